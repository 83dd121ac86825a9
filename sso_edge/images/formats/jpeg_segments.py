"""The segments at the start of a JPEG, parted into those that code its pixels and its metadata.

Pillow and libjpeg are given the pixels alone. They give up on sound pixels for odd metadata, and
Pillow drops in silence a profile whose parts it cannot count.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.images.icc import DAMAGED_PROFILE
from sso_edge.images.picture import ColourTag, unusable_colour_tag
from sso_edge.images.tags import EXIF_PREFIX, icc_tag
from sso_edge.images.tiff_tags import UnusableTagError, first_directory

PICTURE_START = b"\xff\xd8\xff"
_PICTURE_END = b"\xff\xd9"
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8\xda-\xfe]")  # but for restarts and the end of a picture

# The second byte of each marker, from ITU-T T.81.
_START_OF_IMAGE = 0xD8
_START_OF_SCAN = 0xDA  # T.81
_APP0 = 0xE0  # T.81. It holds JFIF.
_APP1 = 0xE1  # T.81. It holds EXIF or XMP.
_APP2 = 0xE2  # T.81. It holds an ICC profile, or an index of pictures.
_APP14 = 0xEE  # T.81. In it Adobe says whether the colours are stored as YCbCr.
_METADATA_MARKERS = {*range(_APP0, _APP0 + 16), 0xFE}  # The last is a comment.
_START_OF_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_START_OF_JPEG_LS_FRAME = 0xF7  # ITU-T T.87

_JFIF_PREFIX = b"JFIF\0"
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_ICC_PREFIX = b"ICC_PROFILE\0"
_INDEX_PREFIX = b"MPF\0"
_MIN_JFIF_BYTES = 14  # libjpeg passes over a shorter segment.
_MIN_ADOBE_BYTES = 12  # libjpeg passes over a shorter segment.
# Version 1.1, with square pixels. That it is there tells libjpeg that the colours are YCbCr.
_PLAIN_JFIF_SEGMENT = b"\xff\xe0\0\x10JFIF\0\1\1\0\0\1\0\1\0\0"

_MP_ENTRY_TAG = 0xB002  # the list of pictures, in the Multi-Picture Format (CIPA DC-007)
_MP_ENTRY_FORMAT = "III4x"  # a picture's attributes, size and offset
_MP_THUMBNAIL_CLASS = 1  # CIPA DC-007
_MP_MULTI_FRAME_CLASS = 2  # CIPA DC-007: a panorama, a stereo pair or a set of angles


class _Segment(NamedTuple):
    """One segment of a JPEG's header."""

    marker: int
    start: int  # the offset in the file of its content, after the marker and the length
    content: bytes

    @property
    def end(self) -> int:
        """The offset in the file of the byte after the segment."""
        return self.start + len(self.content)


class IndexedPicture(NamedTuple):
    """A further picture that a JPEG's index lists, other than a thumbnail."""

    start: int  # its offset in the file
    is_frame: bool  # The index calls it one of a set. Otherwise it may be a depth map or the like.


@dataclass(frozen=True)
class JpegHeader:
    """All that comes before the pixels of one picture in a JPEG file."""

    data: bytes  # the whole file
    start: int  # the offset of the picture
    scan_start: int  # the offset of the marker at which its pixels begin
    segments: list[_Segment]

    def without_metadata(self) -> bytes:
        """A JPEG file of the picture's pixels alone, with only what is needed to decode them."""
        view = memoryview(self.data)
        parts: list[bytes | memoryview] = [PICTURE_START[:2]]
        for segment in self.segments:
            size = len(segment.content)
            is_jfif = segment.marker == _APP0 and segment.content.startswith(_JFIF_PREFIX)
            is_adobe = segment.marker == _APP14 and segment.content.startswith(b"Adobe")
            if is_jfif and size >= _MIN_JFIF_BYTES:
                parts.append(_PLAIN_JFIF_SEGMENT)
            elif (is_adobe and size >= _MIN_ADOBE_BYTES) or segment.marker not in _METADATA_MARKERS:
                # The four bytes before its content are its marker and its length.
                parts.append(view[segment.start - 4 : segment.end])
        parts.append(view[self.scan_start :])
        return b"".join(parts)

    def exif(self) -> bytes:
        """The picture's EXIF, which may run over several segments. Empty if it has none."""
        return b"".join(self._payloads(_APP1, EXIF_PREFIX))

    def xmp(self) -> bytes:
        """The picture's XMP. Empty if it has none."""
        payloads = self._payloads(_APP1, _XMP_PREFIX)
        return payloads[-1] if payloads else b""

    def resolution(self) -> tuple[int, int] | None:
        """The pixels per unit of length across and down, if the JFIF segment gives them."""
        for payload in reversed(self._payloads(_APP0, _JFIF_PREFIX)):
            if len(payload) >= 7:  # They follow a version and a unit.
                return int.from_bytes(payload[3:5]), int.from_bytes(payload[5:7])
        return None

    def profile_tag(self, channels: int) -> ColourTag | None:
        """The colour tag for the picture's ICC profile, or None if it has none.

        A profile is stored in parts, each of which starts with its number and the count of them. If
        they do not add up, the tag raises an InputError when it is read.
        """
        parts = sorted(set(self._payloads(_APP2, _ICC_PREFIX)))
        if not parts:
            return unusable_colour_tag(DAMAGED_PROFILE) if self._has_stray_profile() else None
        profile = b"".join(part[2:] for part in parts)
        stated_part_count = int.from_bytes(parts[0][1:2])
        stated_size = int.from_bytes(profile[:4])
        if len(parts) != stated_part_count and len(profile) != stated_size:
            return unusable_colour_tag(f"{DAMAGED_PROFILE}: its parts do not add up")
        return icc_tag(profile, channels)

    def indexed_pictures(self) -> list[IndexedPicture] | None:
        """The further pictures that the index lists. None if there is no index that can be read."""
        for segment in self.segments:
            if segment.marker == _APP2 and segment.content.startswith(_INDEX_PREFIX):
                return _read_index(segment)
        return None

    def _payloads(self, marker: int, prefix: bytes) -> list[bytes]:
        """What follows `prefix` in each segment that has this marker and starts with it."""
        return [
            segment.content.removeprefix(prefix)
            for segment in self.segments
            if segment.marker == marker and segment.content.startswith(prefix)
        ]

    def _has_stray_profile(self) -> bool:
        """Whether an ICC profile lies between the segments, as it does if its marker is lost."""
        gap_starts = [self.start, *(segment.end for segment in self.segments)]
        gap_ends = [*(segment.start for segment in self.segments), self.scan_start]
        gaps = zip(gap_starts, gap_ends, strict=True)
        return any(self.data.find(_ICC_PREFIX, start, end) >= 0 for start, end in gaps)


def read_header(data: bytes, start: int = 0) -> JpegHeader:
    """The header of the picture at byte `start` of a JPEG file. A rare coding is refused."""
    *segments, scan = _segments(data, start)
    for segment in segments:
        if segment.marker == _START_OF_JPEG_LS_FRAME:
            raise InputError("JPEG-LS cannot be read; save it as PNG or TIFF")
        bits = int.from_bytes(segment.content[:1])
        if segment.marker in _START_OF_FRAME_MARKERS and bits != 8:
            raise InputError(f"JPEG of {bits} bits cannot be read; save it as PNG or TIFF")
    # The scan's marker and length take the four bytes before its content.
    return JpegHeader(data, start, scan_start=scan.start - 4, segments=segments)


def _segments(data: bytes, start: int) -> Iterator[_Segment]:
    """Yield a picture's segments, up to and with the start of its scan.

    Bytes between segments are passed over. They are the rest of one whose length is too short.
    """
    position = start + 2
    while match := _MARKER.search(data, position):
        marker = match[0][1]
        if marker == _START_OF_IMAGE:  # A thumbnail, among such bytes
            position = data.find(_PICTURE_END, match.end())
            if position < 0:
                break
            continue
        content_start = match.end() + 2
        length = int.from_bytes(data[match.end() : content_start])  # It counts its own two bytes.
        position = max(content_start, match.end() + length)
        yield _Segment(marker, content_start, data[content_start:position])
        if marker == _START_OF_SCAN:
            return
    raise InputError("this JPEG is damaged or cut short: its header leads to no pixels")


def _read_index(segment: _Segment) -> list[IndexedPicture] | None:
    """The pictures after the first in a Multi-Picture Format segment. None if it is junk."""
    directory = first_directory(segment.content.removeprefix(_INDEX_PREFIX))
    try:
        entries = directory.raw(_MP_ENTRY_TAG)
    except UnusableTagError:
        return None
    layout = struct.Struct(directory.byte_order + _MP_ENTRY_FORMAT)
    if len(entries) < 2 * layout.size or len(entries) % layout.size:
        return None
    origin = segment.start + len(_INDEX_PREFIX)  # The offsets count from here.
    pictures = []
    for attributes, _, offset in layout.iter_unpack(entries[layout.size :]):
        # The class is in bits 16 to 23 of the attributes.
        picture_class = (attributes >> 16) & 0xFF
        if picture_class != _MP_THUMBNAIL_CLASS:
            pictures.append(IndexedPicture(origin + offset, picture_class == _MP_MULTI_FRAME_CLASS))
    return pictures
