"""Checking that a video file is whole. FFmpeg plays what is left of one, and says nothing.

MP4, MOV and Matroska have files of their own. The simpler containers are here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from sso_edge.images.video.matroska import matroska_outline
from sso_edge.images.video.opening import container_of_file
from sso_edge.images.video.outline import Outline, cut_short, damaged_at, read_at
from sso_edge.images.video.quicktime import quicktime_outline

_RIFF_HEADER_BYTES = 8  # a chunk's name, and its size
_RIFF_LIST_HEADER_BYTES = 12  # with the name of its kind
_RIFF_UNKNOWN_SIZES = (0, 2**32 - 1)  # as left by a writer that could not go back

_TRANSPORT_PACKET_BYTES = 188  # from ISO/IEC 13818-1
_TRANSPORT_STAMP_BYTES = 4  # before each packet of an M2TS file
_TRANSPORT_SYNC = b"G"
_TRANSPORT_PACKETS_READ = 4096  # at a time

_IVF_HEADER_BYTES = 32  # at the start of the file
_IVF_LENGTH_START = 24  # bytes into that header
_IVF_FRAME_HEADER_BYTES = 12  # a size of 4 bytes, and a time stamp of 8

_MXF_KEY_BYTES = 16  # from SMPTE ST 336
_MXF_KEY_START = bytes.fromhex("060e2b34")
_MXF_FOOTER_KEY_START = bytes.fromhex("060e2b34020501010d0102010104")  # from SMPTE ST 377-1
_MXF_LONG_LENGTH = 0x80  # A length's first byte, less this, is the count of those that follow.
_MXF_MAX_LENGTH_BYTES = 9  # from SMPTE ST 379


def read_outline(path: Path) -> Outline:
    """Walk through a video's container. One that is cut short or has a hole is refused."""
    walks: dict[str | None, Callable[[BinaryIO, int], Outline]] = {
        "mov": quicktime_outline,
        "matroska": matroska_outline,
        "avi": _avi_outline,
        "mpegts": _transport_stream_outline,
        "ivf": _ivf_outline,
        "mxf": _mxf_outline,
    }
    walk = walks.get(container_of_file(path))
    if walk is None:  # Y4M has only frames, and its header means centred unless it says not.
        return Outline(is_known_whole=False, states_centred_chroma=True)
    with path.open("rb") as file:
        return walk(file, path.stat().st_size)


def _avi_outline(file: BinaryIO, file_bytes: int) -> Outline:
    """Walk an AVI's chunks, stepping into each RIFF and each list of frames."""
    states_sizes = True
    stated_end = 0
    position = 0
    while position < file_bytes:
        header = read_at(file, position, _RIFF_LIST_HEADER_BYTES)
        name = header[:4]
        size = int.from_bytes(header[4:_RIFF_HEADER_BYTES], "little")
        end = position + _RIFF_HEADER_BYTES + size
        if name == b"RIFF":
            states_sizes = size not in _RIFF_UNKNOWN_SIZES
            # Some writers count the header in the size.
            stated_end = end - _RIFF_HEADER_BYTES
            if states_sizes and stated_end > file_bytes:
                raise cut_short(file_bytes, end)
        elif states_sizes and position >= stated_end:
            break  # Players read no further.

        if name == b"RIFF" or (name == b"LIST" and header[-4:] in (b"movi", b"rec ")):
            position += _RIFF_LIST_HEADER_BYTES
        elif not (name.isascii() and name.decode().isprintable()):
            raise damaged_at(position)
        elif end > file_bytes:
            raise cut_short(file_bytes, end)
        else:
            position = end + size % 2  # Chunks start at even offsets.
    return Outline(is_known_whole=states_sizes)


def _transport_stream_outline(file: BinaryIO, file_bytes: int) -> Outline:
    """Check that an MPEG-TS is made of whole packets, each of which starts as one must."""
    is_bare = read_at(file, 0, 1) == read_at(file, _TRANSPORT_PACKET_BYTES, 1) == _TRANSPORT_SYNC
    sync_offset = 0 if is_bare else _TRANSPORT_STAMP_BYTES
    packet_bytes = sync_offset + _TRANSPORT_PACKET_BYTES
    read_bytes = packet_bytes * _TRANSPORT_PACKETS_READ
    for start in range(0, file_bytes, read_bytes):
        sync_bytes = read_at(file, start, read_bytes)[sync_offset::packet_bytes]
        sound_count = len(sync_bytes) - len(sync_bytes.lstrip(_TRANSPORT_SYNC))
        if sound_count < len(sync_bytes):
            raise damaged_at(start + sound_count * packet_bytes)
    if file_bytes % packet_bytes:
        raise cut_short(file_bytes)
    return Outline(is_known_whole=False)


def _ivf_outline(file: BinaryIO, file_bytes: int) -> Outline:
    """Walk an IVF's frames, and count them against its header."""
    stated_length = int.from_bytes(read_at(file, _IVF_LENGTH_START, 4), "little")
    frame_count = 0
    last_tick = 0
    position = _IVF_HEADER_BYTES
    while position < file_bytes:
        header = read_at(file, position, _IVF_FRAME_HEADER_BYTES)
        size = int.from_bytes(header[:4], "little")
        if frame_count and not any(header):
            raise damaged_at(position)
        last_tick = int.from_bytes(header[4:], "little")
        frame_count += 1
        position += _IVF_FRAME_HEADER_BYTES + size
    if position > file_bytes:
        raise cut_short(file_bytes, position)
    # Some writers state the duration there instead, which is checked against the time stamps.
    if frame_count < stated_length <= last_tick:
        raise cut_short(file_bytes)
    return Outline(is_known_whole=frame_count == stated_length)


def _mxf_outline(file: BinaryIO, file_bytes: int) -> Outline:
    """Walk an MXF's triplets of key, length and value, as far as its footer."""
    position = 0
    while position < file_bytes:
        header = read_at(file, position, _MXF_KEY_BYTES + _MXF_MAX_LENGTH_BYTES)
        if header.startswith(_MXF_FOOTER_KEY_START):
            return Outline(is_known_whole=True)
        if len(header) <= _MXF_KEY_BYTES:
            raise cut_short(file_bytes)
        if not header.startswith(_MXF_KEY_START):
            raise damaged_at(position)
        length = header[_MXF_KEY_BYTES]
        header_bytes = _MXF_KEY_BYTES + 1
        if length >= _MXF_LONG_LENGTH:
            header_bytes += length - _MXF_LONG_LENGTH
            length = int.from_bytes(header[_MXF_KEY_BYTES + 1 : header_bytes])
        position += header_bytes + length
    # Without a footer it is still being written, or never was to the end.
    raise cut_short(file_bytes, position)
