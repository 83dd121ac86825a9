"""The outline of an MP4 or a MOV, which is a row of boxes (ISO/IEC 14496-12)."""

import struct
from typing import BinaryIO

from sso_edge.images.formats.boxes import find_box, split_boxes
from sso_edge.images.video.outline import Crop, Outline, cut_short, damaged_at, read_at

_HEADER_BYTES = 8  # a box's size, and its name
_LONG_HEADER_BYTES = 16  # with a size of 64 bits
_SIZE_FOLLOWS = 1  # as a box's size: the real one follows its name
_RUNS_TO_THE_END = 0  # as a box's size
_ENTRY_LIST_START = 8  # bytes into `stsd`, after its version, flags and count
_VISUAL_FIELDS_BYTES = 78  # of a sample entry, before its own boxes
# In `clap`: the width, the height and the two offsets, each as a numerator and a denominator.
_CLEAN_APERTURE = struct.Struct(">IIIIiIiI")


def quicktime_outline(file: BinaryIO, file_bytes: int) -> Outline:
    """Walk the outermost boxes. A file that has lost a box, or a part of one, is refused.

    Cameras append notes of their own, so anything may follow the last box that holds frames.
    """
    movie = b""
    names: list[bytes] = []
    fragment_number = None
    states_sizes = True
    start = 0
    while start < file_bytes:
        header = read_at(file, start, _LONG_HEADER_BYTES)
        name = header[4:_HEADER_BYTES]
        size = int.from_bytes(header[:4])
        header_bytes = _HEADER_BYTES
        if size == _SIZE_FOLLOWS:
            size = int.from_bytes(header[_HEADER_BYTES:])
            header_bytes = _LONG_HEADER_BYTES
        elif size == _RUNS_TO_THE_END and name == b"mdat":
            size = file_bytes - start
            states_sizes = False

        is_box = size >= header_bytes and name.isascii() and name.decode().isprintable()
        if not is_box or len(header) < header_bytes or start + size > file_bytes:
            if name != b"mdat" and _holds_every_frame(names, movie):
                break
            if is_box or len(header) < header_bytes:
                raise cut_short(file_bytes, start + size if is_box else None)
            raise damaged_at(start)

        if name == b"moov":
            movie = read_at(file, start + header_bytes, size - header_bytes)
        elif name == b"moof":
            fragment = read_at(file, start + header_bytes, size - header_bytes)
            number = int.from_bytes(find_box(fragment, b"mfhd")[4:8])
            # Joined recordings count afresh, but only a loss makes the count leap.
            if fragment_number is not None and number > fragment_number + 1:
                raise damaged_at(start)
            fragment_number = number
        names.append(name)
        start += size

    if names[-1:] == [b"moof"]:  # It lists frames that are not there.
        raise cut_short(file_bytes)
    return Outline(
        is_known_whole=states_sizes and _holds_every_frame(names, movie),
        crop=_clean_aperture(movie),
    )


def _holds_every_frame(names: list[bytes], movie: bytes) -> bool:
    """Whether no more frames are due after the boxes of these names. `movie` is `moov`'s content.

    A file of fragments ends only with their index, `mfra`, and need not have one.
    """
    is_fragmented = bool(find_box(movie, b"mvex"))
    if is_fragmented:
        return b"mfra" in names
    return b"moov" in names and b"mdat" in names


def _clean_aperture(movie: bytes) -> Crop | None:
    """The crop that the `clap` box of the first video track states, or None if there is none."""
    tracks = [box.content for box in split_boxes(movie) if box.name == b"trak"]
    videos = [each for each in tracks if find_box(each, b"mdia", b"hdlr")[8:12] == b"vide"]
    if not videos:
        return None
    descriptions = find_box(videos[0], b"mdia", b"minf", b"stbl", b"stsd")
    entries = split_boxes(descriptions[_ENTRY_LIST_START:])
    aperture = find_box(entries[0].content[_VISUAL_FIELDS_BYTES:], b"clap") if entries else b""
    if len(aperture) < _CLEAN_APERTURE.size:
        return None
    numbers = _CLEAN_APERTURE.unpack_from(aperture)
    numerators = numbers[::2]
    denominators = numbers[1::2]
    if not all(denominators):  # The writer has left it blank.
        return None
    return Crop(*(top / bottom for top, bottom in zip(numerators, denominators, strict=True)))
