"""PBM, PGM, PPM and PFM at their full depth, which Pillow keeps only for grey."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.picture import Picture
from sso_edge.images.raster import require_size


class _Variant(NamedTuple):
    """One of the formats of the family."""

    name: str
    channels: int
    is_text: bool = False


# By the character after the `P` that starts a file.
_VARIANTS = {
    b"1": _Variant("PBM", channels=1, is_text=True),
    b"2": _Variant("PGM", channels=1, is_text=True),
    b"3": _Variant("PPM", channels=3, is_text=True),
    b"4": _Variant("PBM", channels=1),
    b"5": _Variant("PGM", channels=1),
    b"6": _Variant("PPM", channels=3),
    b"f": _Variant("PFM", channels=1),
    b"F": _Variant("PFM", channels=3),
}
_HEADER_FIELD = re.compile(rb"(?:\s|#[^\r\n]*+)++([^\s#]+)")  # after white space and comments
_COMMENT = re.compile(rb"#[^\r\n]*")
_SPACE_AFTER_IMAGE = re.compile(rb"\s*(?=P[1-6Ff]\s|\Z)")
_TOO_MANY_PIXELS = "it holds more pixels than its header says"


class _Header(NamedTuple):
    """What the header of one image says."""

    variant: _Variant
    shape: tuple[int, int, int]  # rows, columns and channels
    max_level: int | None  # None for floats
    is_little_endian: bool  # Only PFM can be.
    end: int  # the offset of the byte after its last field


def decode_netpbm(data: bytes) -> Iterator[Picture]:
    """Yield each picture of a Netpbm file, which may hold several, one after another."""
    pictures = []
    remaining = memoryview(data)
    while remaining:
        header = _read_header(remaining)
        read_samples = _text_samples if header.variant.is_text else _binary_samples
        samples, remaining = read_samples(remaining, header)
        pictures.append(_picture(samples, header))
        # This limits only the number of pictures.
        require_size(1, 1, len(pictures))
    for picture in pictures:
        yield replace(picture, pages=len(pictures))


def _read_header(data: memoryview) -> _Header:
    """Read the header of the first image in `data`, and refuse an image that is too large."""
    variant = _VARIANTS.get(bytes(data[1:2]))
    # The first image's signature is known, so these are bytes left over after an image.
    if variant is None:
        raise InputError(_TOO_MANY_PIXELS)
    fields = []
    end = 2
    for _ in range(2 if variant.name == "PBM" else 3):
        match = _HEADER_FIELD.match(data, end)
        if not match:
            raise InputError(f"this {variant.name}'s header is cut short")
        fields.append(bytes(match[1]))
        end = match.end()

    damaged = InputError(f"this {variant.name}'s header is damaged")
    max_level: int | None = 1
    is_little_endian = False
    try:
        columns, rows = map(int, fields[:2])
        if variant.name == "PFM":  # The third field is a scale, whose sign is the byte order.
            max_level = None
            is_little_endian = float(fields[2]) < 0
        elif variant.name != "PBM":
            max_level = int(fields[2])
    except ValueError:
        raise damaged from None
    require_size(columns, rows)
    if min(rows, columns) < 1 or (max_level is not None and not 0 < max_level <= 65535):
        raise damaged
    return _Header(variant, (rows, columns, variant.channels), max_level, is_little_endian, end)


def _picture(samples: Array, header: _Header) -> Picture:
    """The picture that one image's samples stand for, with its top row first and 0 for black."""
    name = header.variant.name
    max_level = header.max_level
    if max_level is None:  # PFM's rows run upwards.
        return Picture(kind="32-bit float PFM", samples=samples[::-1], max_level=None)
    if samples.min() < 0 or samples.max() > max_level:
        raise InputError(f"this {name} holds values beyond its own maximum of {max_level}")
    if name == "PBM":  # In it, 1 is black.
        samples = 1 - samples
    return Picture(
        kind=f"{max_level.bit_length()}-bit {name}", samples=samples, max_level=max_level
    )


def _text_samples(data: memoryview, header: _Header) -> tuple[Array, memoryview]:
    """The samples of an image that is written as text, and the bytes of any images after it."""
    without_comments = _COMMENT.sub(b"", data[header.end :])
    text, next_start, after = without_comments.partition(b"P")
    # The digits of a PBM need no space between them.
    words = re.findall(rb"\S" if header.variant.name == "PBM" else rb"\S+", text)
    if len(words) < math.prod(header.shape):
        raise InputError("it is cut short")
    if len(words) > math.prod(header.shape):
        raise InputError(_TOO_MANY_PIXELS)
    try:
        samples = np.fromiter(map(int, words), np.int32)
    except (ValueError, OverflowError):
        raise InputError(f"this {header.variant.name} holds a sample that is no level") from None
    return samples.reshape(header.shape), memoryview(next_start + after)


def _binary_samples(data: memoryview, header: _Header) -> tuple[Array, memoryview]:
    """The samples of an image that is written as bytes, and the bytes of any images after it."""
    rows, columns, channels = header.shape
    is_packed = header.variant.name == "PBM"  # It has eight pixels to a byte.
    stored_shape = (rows, math.ceil(columns / 8) if is_packed else columns, channels)
    if header.max_level is None:
        dtype = "<f4" if header.is_little_endian else ">f4"
    else:
        dtype = "u1" if header.max_level < 256 else ">u2"
    count = math.prod(stored_shape)
    size = count * np.dtype(dtype).itemsize

    # One white-space byte ends the header, unless it was written as text on Windows.
    start = header.end + 1
    if bytes(data[header.end : start + 1]) == b"\r\n" and len(data) == start + 1 + size:
        start += 1
    if len(data) < start + size:
        raise InputError("it is cut short")
    space = _SPACE_AFTER_IMAGE.match(data, start + size)
    if not space:
        raise InputError(_TOO_MANY_PIXELS)
    samples: Array = np.frombuffer(data, dtype, count, start).reshape(stored_shape)
    if is_packed:
        samples = np.unpackbits(samples, axis=1, count=columns)
    return samples, data[space.end() :]
