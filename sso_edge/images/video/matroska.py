"""The outline of a Matroska or a WebM file, which is a tree of elements (RFC 8794 and 9559)."""

import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import BinaryIO, NamedTuple

from sso_edge.images.video.outline import Crop, Outline, cut_short, damaged_at, read_at


class _Id(IntEnum):
    """The identifiers of elements, from RFC 9559."""

    FILE_HEADER = 0x1A45DFA3
    SEGMENT = 0x18538067
    CLUSTER = 0x1F43B675
    TRACKS = 0x1654AE6B
    TRACK = 0xAE
    VIDEO = 0xE0
    COLOUR = 0x55B0
    CHECKSUM = 0xBF
    PADDING = 0xEC
    PIXEL_WIDTH = 0xB0
    PIXEL_HEIGHT = 0xBA
    CROP_BOTTOM = 0x54AA
    CROP_TOP = 0x54BB
    CROP_LEFT = 0x54CC
    CROP_RIGHT = 0x54DD
    CHROMA_SITING_ACROSS = 0x55B7


# What else a segment may hold: its seek head, information, cues, attachments, chapters and tags.
_SECTIONS = (0x114D9B74, 0x1549A966, 0x1C53BB6B, 0x1941A469, 0x1043A770, 0x1254C367)
# What a cluster may hold: its time, position and previous size, and the kinds of block.
_CLUSTER_PARTS = (0xE7, 0xA7, 0xAB, 0xA3, 0xA0, 0xAF, 0x5854)
_STEPPED_OVER = {
    _Id.FILE_HEADER,
    _Id.TRACKS,
    _Id.CHECKSUM,
    _Id.PADDING,
    *_SECTIONS,
    *_CLUSTER_PARTS,
}
_SITED_HALF_WAY = 2  # as the value of a chroma siting

_MAX_IDENTIFIER_BYTES = 4  # from RFC 9559
_MAX_SIZE_BYTES = 8  # from RFC 9559
_CHECKSUM_BYTES = 4  # of a CRC-32
_READ_BYTES = 2**20  # at a time, for a checksum


class _Element(NamedTuple):
    """Where an element's content lies in the file."""

    identifier: int
    start: int
    end: int | None  # None if a live recording could not know it


def matroska_outline(file: BinaryIO, file_bytes: int) -> Outline:
    """Walk every cluster's blocks. A file that has lost an element, or a part of one, is refused.

    The walk steps into segments and clusters and over all else, so their sizes may be unknown.
    """
    video_fields: dict[int, int] = {}
    segment_end: int | None = None
    cluster: _Element | None = None
    position = 0
    while position < file_bytes:
        is_past_segment = segment_end is not None and position >= segment_end
        if is_past_segment and int.from_bytes(read_at(file, position, 4)) != _Id.FILE_HEADER:
            break  # Players read no further.
        element = _element_at(file, position, file_bytes)
        if element.identifier == _Id.SEGMENT:
            segment_end = element.end
            position = element.start
            continue
        if element.identifier == _Id.CLUSTER:
            cluster = element
            position = element.start
            continue
        if element.end is None or element.identifier not in _STEPPED_OVER:
            raise damaged_at(position)

        if element.identifier == _Id.TRACKS and not video_fields:
            video_fields = _video_fields(file, element)
        if element.identifier == _Id.CHECKSUM and cluster and position == cluster.start:
            _require_checksum(file, cluster, element)
        position = element.end

    return Outline(
        is_known_whole=segment_end is not None,
        crop=_crop(video_fields),
        states_centred_chroma=video_fields.get(_Id.CHROMA_SITING_ACROSS) == _SITED_HALF_WAY,
    )


def _element_at(file: BinaryIO, position: int, file_bytes: int) -> _Element:
    """The element whose header is at an offset. One that is malformed or not whole is refused.

    Its identifier and its size each take one byte more than they have leading zero bits.
    """
    header = read_at(file, position, _MAX_IDENTIFIER_BYTES + _MAX_SIZE_BYTES)
    identifier_bytes = 9 - header[0].bit_length()
    if identifier_bytes > _MAX_IDENTIFIER_BYTES:
        raise damaged_at(position)
    if len(header) <= identifier_bytes:
        raise cut_short(file_bytes)
    size_bytes = 9 - header[identifier_bytes].bit_length()
    if size_bytes > _MAX_SIZE_BYTES:
        raise damaged_at(position)

    header_bytes = identifier_bytes + size_bytes
    unknown_size = 2 ** (7 * size_bytes) - 1  # all ones, which also masks off the length's mark
    size = int.from_bytes(header[identifier_bytes:header_bytes]) & unknown_size
    start = position + header_bytes
    end = None if size == unknown_size else start + size
    if max(start, end or 0) > file_bytes:
        raise cut_short(file_bytes, end)
    return _Element(int.from_bytes(header[:identifier_bytes]), start, end)


def _require_checksum(file: BinaryIO, cluster: _Element, stated: _Element) -> None:
    """Refuse a cluster whose content does not have the CRC-32 that is `stated` at its start."""
    if cluster.end is None or stated.end is None:
        return
    checksum = 0
    for start in range(stated.end, cluster.end, _READ_BYTES):
        checksum = zlib.crc32(read_at(file, start, min(_READ_BYTES, cluster.end - start)), checksum)
    if checksum != int.from_bytes(read_at(file, stated.start, _CHECKSUM_BYTES), "little"):
        raise damaged_at(cluster.start)


def _children(file: BinaryIO, parent: _Element) -> Iterator[_Element]:
    """The elements inside one whose size is known."""
    position: int | None = parent.start
    while position is not None and parent.end is not None and position < parent.end:
        child = _element_at(file, position, parent.end)
        yield child
        position = child.end


def _video_fields(file: BinaryIO, tracks: _Element) -> dict[int, int]:
    """The numbers that describe the first video track's picture and colour, by identifier."""
    entries = [each for each in _children(file, tracks) if each.identifier == _Id.TRACK]
    parts = [part for entry in entries for part in _children(file, entry)]
    videos = [part for part in parts if part.identifier == _Id.VIDEO]
    fields = list(_children(file, videos[0])) if videos else []
    for colour in [each for each in fields if each.identifier == _Id.COLOUR]:
        fields += _children(file, colour)
    return {
        each.identifier: int.from_bytes(read_at(file, each.start, each.end - each.start))
        for each in fields
        if each.end is not None and each.end - each.start <= _MAX_SIZE_BYTES
    }


def _crop(video_fields: dict[int, int]) -> Crop | None:
    """The crop that a video track states, or None if it shows the whole frame."""
    sides = (_Id.CROP_LEFT, _Id.CROP_RIGHT, _Id.CROP_TOP, _Id.CROP_BOTTOM)
    left, right, top, bottom = (video_fields.get(side, 0) for side in sides)
    if not (left or right or top or bottom):
        return None
    return Crop(
        width=video_fields.get(_Id.PIXEL_WIDTH, 0) - left - right,
        height=video_fields.get(_Id.PIXEL_HEIGHT, 0) - top - bottom,
        right_of_centre=(left - right) / 2,
        below_centre=(top - bottom) / 2,
    )
