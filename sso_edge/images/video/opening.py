"""Recognising a video file by its content, and opening it with PyAV."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sso_edge.common.errors import InputError, one_line, require_extra
from sso_edge.common.files import PathLike, read_start

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".y4m", ".ivf", ".mxf", ".m2ts")
# FFmpeg's name for each container, by a regular expression for a file's first bytes. FFmpeg is
# told the container, so that it never opens a playlist, or what one names.
_CONTAINER_BY_SIGNATURE = {
    rb"....(ftyp(?!avi[fs]|he[iv][cmsx]|m[is]f[12]|crx )|moov|mdat|wide)": "mov",
    rb"\x1a\x45\xdf\xa3": "matroska",
    rb"RIFF....AVI ": "avi",
    rb"YUV4MPEG2": "yuv4mpegpipe",
    rb"DKIF": "ivf",
    rb"\x06\x0e\x2b\x34": "mxf",
    # A transport stream's packets, of 188 or 192 bytes, each have a G at a fixed place.
    rb"G[@\x00\x1f].{186}G.{187}G.{187}G|....G[@\x00\x1f].{190}(G.{191}){3}G": "mpegts",
}
_SIGNATURE_BYTES = 1024  # enough for the longest of those
_MIN_PYAV = (18, 1)  # the first version that gives a container's field order
# An older PyAV gives up on sound frames for a title that is not UTF-8, unless it is told not to.
_PYAV_TAKING_ANY_TITLE = (19,)


class OpenVideo(NamedTuple):
    """A video file that PyAV has opened."""

    container: Any
    stream: Any  # its first of video
    has_more_streams: bool  # of video


def container_of(start: bytes) -> str | None:
    """FFmpeg's name for the container of a file that starts with these bytes. None if no video."""
    for signature, name in _CONTAINER_BY_SIGNATURE.items():
        if re.match(signature, start, re.DOTALL):
            return name
    return None


def container_of_file(path: PathLike) -> str | None:
    """FFmpeg's name for a file's container. None if it is no video, or cannot be read."""
    return container_of(read_start(Path(path), _SIGNATURE_BYTES) or b"")


def is_video(path: PathLike) -> bool:
    """Whether a file is a video, by its content."""
    return container_of_file(path) is not None


def require_pyav() -> Any:
    """The module `av`, or an InputError that names the extra to install."""
    av = require_extra("av", "video", "video")
    if _version_of(av) < _MIN_PYAV:
        raise InputError(
            f"video needs a newer PyAV than {av.__version__}; install sso-edge[video] again"
        )
    return av


def _version_of(av: Any) -> tuple[int, ...]:
    """PyAV's version, as numbers that can be compared."""
    return tuple(map(int, re.findall(r"\d+", av.__version__)))


@contextmanager
def open_video(path: PathLike) -> Iterator[OpenVideo]:
    """Open a video file with PyAV. While it is open, FFmpeg's errors become `InputError`."""
    av = require_pyav()
    options = {"format": container_of_file(path)}
    if _version_of(av) < _PYAV_TAKING_ANY_TITLE:
        options["metadata_errors"] = "replace"
    cover_flag = av.stream.Disposition.attached_pic
    try:
        with Path(path).open("rb") as file, av.open(file, **options) as container:
            streams = [
                each for each in container.streams.video if not each.disposition & cover_flag
            ]
            if not streams:
                raise InputError("it holds no video")
            if streams[0].codec_context is None:
                raise InputError("FFmpeg has no decoder for this video's codec")
            yield OpenVideo(container, streams[0], has_more_streams=len(streams) > 1)
    except (av.FFmpegError, OSError) as error:
        raise InputError(
            f"FFmpeg cannot decode this video, which may be cut short: {one_line(error)}"
        ) from None
