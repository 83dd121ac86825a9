"""PBM, PGM, PPM and PFM at their full depth, which Pillow keeps only for grey."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.picture import Picture
from sso_edge.images.raster import require_size

_FIELD = re.compile(rb"(?:\s|#[^\r\n]*+)++([^\s#]+)")
_COMMENT = re.compile(rb"#[^\r\n]*")
_END = re.compile(rb"\s*(?=P[1-6Ff]\s|\Z)")
_TOO_MANY = "it holds more pixels than its header says"
_NAMES = {"1": "PBM", "2": "PGM", "3": "PPM", "4": "PBM", "5": "PGM", "6": "PPM"}


def decode_netpbm(data: bytes) -> Iterator[Picture]:
    """A file may hold several, one after another."""
    pictures, rest = list[Picture](), memoryview(data)
    while rest:
        picture, rest = _first(rest)
        pictures.append(picture)
        require_size(1, 1, len(pictures))
    return (replace(picture, pages=len(pictures)) for picture in pictures)


def _first(data: memoryview) -> tuple[Picture, memoryview]:
    """With it, any images that follow."""
    code, end, fields = chr(data[1]), 2, []
    name = _NAMES.get(code, "PFM")
    for _ in range(2 if name == "PBM" else 3):
        if not (match := _FIELD.match(data, end)):
            raise InputError(f"this {name}'s header is cut short")
        fields.append(bytes(match[1]))
        end = match.end()
    shape = int(fields[1]), int(fields[0]), 3 if code in "36F" else 1
    require_size(shape[1], shape[0])
    maximum = 1 if name == "PBM" else None if name == "PFM" else int(fields[2])
    if min(shape) < 1 or (maximum is not None and not 0 < maximum < 2**16):
        raise InputError(f"this {name}'s header is damaged")

    if code in "123":
        samples, rest = _from_text(data[end:], shape, code)
    elif maximum is None:  # The scale's sign is the byte order, and rows run upwards.
        samples, rest = _from_bytes(data, end, shape, "<f4" if float(fields[2]) < 0 else ">f4")
        samples = samples[::-1]
    elif name == "PBM":
        packed, rest = _from_bytes(data, end, (shape[0], -(-shape[1] // 8), 1), "u1")
        samples = np.unpackbits(packed, axis=1, count=shape[1])
    else:
        samples, rest = _from_bytes(data, end, shape, "u1" if maximum < 256 else ">u2")
    if maximum and not 0 <= samples.min() <= samples.max() <= maximum:
        raise InputError(f"this {name} holds values beyond its own maximum of {maximum}")
    kind = f"{maximum.bit_length()}-bit {name}" if maximum else "32-bit float PFM"
    return Picture(kind, 1 - samples if name == "PBM" else samples, maximum), rest


def _from_text(data: memoryview, shape: tuple[int, ...], code: str) -> tuple[Array, memoryview]:
    text, mark, rest = _COMMENT.sub(b"", data).partition(b"P")
    words = re.findall(rb"\S" if code == "1" else rb"\S+", text)
    if len(words) < math.prod(shape):
        raise InputError("it is cut short")
    if len(words) > math.prod(shape):
        raise InputError(_TOO_MANY)
    return np.fromiter(map(int, words), np.int32).reshape(shape), memoryview(mark + rest)


def _from_bytes(
    data: memoryview, end: int, shape: tuple[int, ...], dtype: str
) -> tuple[Array, memoryview]:
    """The samples after a header that ends at `end`, and any image that follows them."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    # One white-space byte ends the header, unless it was written as text on Windows.
    start = end + (
        2 if bytes(data[end : end + 2]) == b"\r\n" and len(data) == end + 2 + size else 1
    )
    if len(data) < start + size:
        raise InputError("it is cut short")
    if not (gap := _END.match(data, start + size)):
        raise InputError(_TOO_MANY)
    rest = data[gap.end() :]
    return np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape), rest
