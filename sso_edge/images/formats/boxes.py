"""The nested boxes of which HEIC, AVIF and JPEG 2000 files are made."""

import struct
from typing import NamedTuple

_HEADER = struct.Struct(">I4s")  # a box's size in bytes, and its name
_PIXEL_BOXES = (b"mdat", b"jp2c")


class Box(NamedTuple):
    """One box, without its header."""

    name: bytes
    start: int  # the offset of its content
    content: bytes  # left empty for a box of pixels, to save copying them


def split_boxes(data: bytes) -> list[Box]:
    """The boxes that follow one another in a file, or in the content of another box."""
    boxes = []
    start = 0
    while start + _HEADER.size <= len(data):
        size, name = _HEADER.unpack_from(data, start)
        content_start = start + _HEADER.size
        if size == 1:  # The real size follows, in 64 bits.
            size = int.from_bytes(data[content_start : content_start + 8])
            content_start += 8
        elif size == 0:  # The box runs to the end.
            size = len(data) - start
        end = max(start + size, content_start)
        content = b"" if name in _PIXEL_BOXES else data[content_start:end]
        boxes.append(Box(name, content_start, content))
        start = end
    return boxes


def find_box(data: bytes, *path: bytes) -> bytes:
    """The content of the first box with each name in turn, one inside another. Empty if none."""
    for name in path:
        contents = (box.content for box in split_boxes(data) if box.name == name)
        data = next(contents, b"")
    return data
