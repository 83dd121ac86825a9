"""The directories of tags in TIFF files, which DNG, EXIF and a JPEG's index of pictures use too.

They are read here, one tag at a time, because a tag that is broken must be told from one that is
absent, and must not hide the others. tifffile drops it in silence, and Pillow drops all after it.
"""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import tifffile

from sso_edge.common.errors import InputError

TagName = str | int  # as in the TIFF, EXIF or DNG specification, or the tag's number

_BYTE_ORDERS = {b"II": "<", b"MM": ">"}
_BIG_TIFF_VERSION = 43  # in the header, where a classic TIFF has 42
_TEXT_TYPE = 2  # TIFF 6.0's number for ASCII
_RATIONAL_TYPES = (5, 10)  # TIFF 6.0's numbers for them. Each value is a pair of integers.
_MAX_MAGNITUDE = 2**64  # No integer type of TIFF holds more, so a greater float is junk.
# NumPy's type for each of TIFF's and BigTIFF's.
_NUMPY_TYPES = {
    1: "u1",
    _TEXT_TYPE: "u1",
    3: "u2",
    4: "u4",
    5: "u4",
    6: "i1",
    7: "u1",
    8: "i2",
    9: "i4",
    10: "i4",
    11: "f4",
    12: "f8",
    13: "u4",
    16: "u8",
    17: "i8",
    18: "u8",
}


class UnusableTagError(InputError):
    """A tag is there, but does not hold what its specification says."""

    def __init__(self, name: TagName) -> None:
        super().__init__(f"its {name} tag holds no usable value")


class _Entry(NamedTuple):
    """One line of a directory."""

    data_type: int
    value_count: int
    value_or_offset: bytes  # the values themselves if they fit here, and else where they are


@dataclass(frozen=True)
class Directory:
    """One image file directory (IFD), with the bytes that its offsets count from.

    For a tag that is absent, every method gives an empty value.
    """

    data: bytes = field(repr=False)
    byte_order: str = "<"  # as `struct` and NumPy write it
    entries: dict[int, _Entry] = field(default_factory=dict)

    def __contains__(self, name: TagName) -> bool:
        return _code(name) in self.entries

    def raw(self, name: TagName) -> bytes:
        """A tag's bytes. An unknown type, or an offset past the end, is an `UnusableTagError`."""
        entry = self.entries.get(_code(name))
        if entry is None:
            return b""
        if entry.data_type not in _NUMPY_TYPES:
            raise UnusableTagError(name)
        size = entry.value_count * np.dtype(_NUMPY_TYPES[entry.data_type]).itemsize
        if entry.data_type in _RATIONAL_TYPES:
            size *= 2
        if size <= len(entry.value_or_offset):
            return entry.value_or_offset[:size]
        start = _unsigned(entry.value_or_offset, self.byte_order)
        if not 0 < start <= len(self.data) - size:
            raise UnusableTagError(name)
        return self.data[start : start + size]

    def text(self, name: TagName) -> str:
        """A tag's text, in UTF-8 or else Latin-1. It is empty if the tag cannot be read."""
        try:
            stored = self.raw(name).rstrip(b"\0")
        except UnusableTagError:
            return ""
        try:
            return stored.decode().strip()
        except UnicodeDecodeError:
            return stored.decode("latin-1").strip()

    def any_numbers(self, name: TagName) -> list[float]:
        """A tag's numbers, of whatever type, with NaN for 0/0. Junk is an `UnusableTagError`."""
        stored = self.raw(name)
        if not stored:
            return []
        data_type = self.entries[_code(name)].data_type
        if data_type == _TEXT_TYPE:
            try:
                return [float(word) for word in self.text(name).split()]
            except ValueError:
                raise UnusableTagError(name) from None
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.frombuffer(stored, self.byte_order + _NUMPY_TYPES[data_type]).astype(float)
            if data_type in _RATIONAL_TYPES:
                values = values[::2] / values[1::2]
        return values.tolist()

    def numbers(self, name: TagName, *, count: int | None = None) -> list[float]:
        """The numbers of a tag that decides what the pixels mean, and so cannot be passed over.

        If the tag is there, it must hold finite numbers, and `count` of them if that is given.
        Otherwise this raises `UnusableTagError`.
        """
        if name not in self:
            return []
        values = self.any_numbers(name)
        is_right_count = len(values) == count if count else bool(values)
        if not (is_right_count and all(abs(value) <= _MAX_MAGNITUDE for value in values)):
            raise UnusableTagError(name)
        return values

    def optional_numbers(self, name: TagName) -> list[float]:
        """The finite numbers of a tag that can be done without. Junk gives none."""
        try:
            return self.numbers(name)
        except UnusableTagError:
            return []

    def optional_number(self, name: TagName, default: float) -> float:
        """The first number of a tag that can be done without. Junk gives `default`."""
        values = self.optional_numbers(name)
        return values[0] if values else default

    def subdirectory(self, name: TagName) -> "Directory":
        """The directory that a tag such as `ExifTag` points to. Junk gives an empty one."""
        return read_directory(self.data, int(self.optional_number(name, default=0)))


def first_directory(data: bytes) -> Directory:
    """The first directory of bytes that start with a TIFF header. Junk gives an empty one."""
    byte_order = _BYTE_ORDERS.get(data[:2], "<")
    offset_bytes = data[8:16] if _is_big_tiff(data, byte_order) else data[4:8]
    return read_directory(data, _unsigned(offset_bytes, byte_order))


def read_directory(data: bytes, offset: int) -> Directory:
    """The directory at `offset` in bytes that start with a TIFF header, as far as it is whole."""
    byte_order = _BYTE_ORDERS.get(data[:2])
    if byte_order is None or not 0 < offset < len(data):
        return Directory(data)
    if _is_big_tiff(data, byte_order):
        start = offset + 8
        layout = struct.Struct(byte_order + "HHQ8s")
    else:
        start = offset + 2
        layout = struct.Struct(byte_order + "HHI4s")
    stated_count = _unsigned(data[offset:start], byte_order)
    entry_count = min(stated_count, (len(data) - start) // layout.size)
    entries: dict[int, _Entry] = {}
    for index in range(entry_count):
        code, data_type, value_count, value = layout.unpack_from(data, start + index * layout.size)
        entries.setdefault(code, _Entry(data_type, value_count, value))
    return Directory(data, byte_order, entries)


def _is_big_tiff(data: bytes, byte_order: str) -> bool:
    """Whether a TIFF header is that of BigTIFF, whose counts and offsets have 64 bits."""
    return _unsigned(data[2:4], byte_order) == _BIG_TIFF_VERSION


def _unsigned(stored: bytes, byte_order: str) -> int:
    """The unsigned integer in some bytes, whose order is "<" or ">"."""
    return int.from_bytes(stored, "little" if byte_order == "<" else "big")


def _code(name: TagName) -> int:
    """The number by which a directory lists a tag."""
    return name if isinstance(name, int) else tifffile.TIFF.TAGS[name]
