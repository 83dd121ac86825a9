"""PBM, PGM, PPM and PFM at their full depth, which Pillow keeps only for grey."""

import math
import re

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.picture import Picture
from sso_edge.images.raster import require_size

_FIELD = re.compile(rb"(?:\s|#[^\r\n]*+)++([^\s#]+)")
_COMMENT = re.compile(rb"#[^\r\n]*")
_NAMES = {"1": "PBM", "2": "PGM", "3": "PPM", "4": "PBM", "5": "PGM", "6": "PPM"}


def decode_netpbm(data: bytes) -> Picture:
    """The first image in the file."""
    code, end, fields = chr(data[1]), 2, []
    name = _NAMES.get(code, "PFM")
    for _ in range(2 if name == "PBM" else 3):
        if not (match := _FIELD.match(data, end)):
            raise InputError(f"this {name}'s header is cut short")
        fields.append(match[1])
        end = match.end()
    shape = int(fields[1]), int(fields[0]), 3 if code in "36F" else 1
    require_size(shape[0] * shape[1])
    maximum = 1 if name == "PBM" else None if name == "PFM" else int(fields[2])
    if min(shape) < 1 or (maximum is not None and not 0 < maximum < 2**16):
        raise InputError(f"this {name}'s header is damaged")

    if code in "123":
        samples, rest = _from_text(data[end:], shape, code), b""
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
    return Picture(kind, 1 - samples if name == "PBM" else samples, maximum, more_pages=bool(rest))


def _from_text(text: bytes, shape: tuple[int, ...], code: str) -> Array:
    text = _COMMENT.sub(b"", text)
    words = re.findall(rb"\S" if code == "1" else rb"\S+", text)
    if len(words) < math.prod(shape):
        raise InputError("it is cut short")
    return np.fromiter(map(int, words), np.int32, math.prod(shape)).reshape(shape)


def _from_bytes(data: bytes, end: int, shape: tuple[int, ...], dtype: str) -> tuple[Array, bytes]:
    """The samples after a header that ends at `end`, and any image that follows them."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    # One white-space byte ends the header, unless it was written as text on Windows.
    start = end + (2 if data[end : end + 2] == b"\r\n" and len(data) == end + 2 + size else 1)
    if len(data) < start + size:
        raise InputError("it is cut short")
    rest = data[start + size :].strip()
    if rest and not rest.startswith(b"P"):
        raise InputError("it holds more pixels than its header says")
    return np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape), rest
