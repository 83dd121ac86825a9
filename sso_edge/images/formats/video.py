"""Video files, through PyAV, one frame at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line, require_extra
from sso_edge.common.files import PathLike, read_start
from sso_edge.images.formats.video_frame import frame_picture
from sso_edge.images.picture import Picture, pixel_aspect, with_warning

SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".y4m", ".ivf", ".mxf", ".m2ts")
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
_MICROSECONDS_PER_SECOND = 1e6  # FFmpeg gives a container's duration in microseconds.
# Sound that ends within this many seconds of a file's stated duration explains it. A judgement.
_SOUND_END_TOLERANCE_SECONDS = 0.1
# Bytes after a Y4M file's last whole frame. More than this are part of another. A judgement.
_MAX_TRAILING_BYTES = 16
# As a share of a frame. Time stamps further than this from even are not just rounded. A judgement.
_MAX_ROUNDING_FRAMES = 0.4
_ROUNDING_MARGIN = 1.01  # times that tolerance, for the error of floating point
# A video that falls short of its stated duration by over this many of its longest frames is cut
# short. A judgement.
_MAX_SHORTFALL_FRAMES = 2


@dataclass(frozen=True, eq=False)
class Times:
    """When each frame of a clip is first shown, and when the last ends, in seconds from 0."""

    starts: Array = field(repr=False)

    @staticmethod
    def even(frames: int, fps: float) -> "Times":
        """The times of `frames` frames that are shown at a constant rate."""
        return Times(np.arange(frames + 1) / fps)

    @property
    def frames(self) -> int:
        """The number of frames in the clip."""
        return len(self.starts) - 1

    @property
    def fps(self) -> float:
        """The clip's mean rate, in frames per second."""
        return self.frames / float(self.starts[-1])


class _OpenVideo(NamedTuple):
    """A video file that PyAV has opened."""

    container: Any
    stream: Any  # its first of video
    has_more_streams: bool  # of video


class _Stamps(NamedTuple):
    """What a file says of when its frames are shown."""

    ticks: Array  # each frame's time stamp, in the order of the file; NaN if it has none
    end_tick: int  # when the last frame ends, by its own duration
    tick_seconds: float
    stated_fps: float  # 0 if the file states none
    stated_seconds: float  # the video's duration; 0 if the file states none for it


def container_of(start: bytes) -> str | None:
    """FFmpeg's name for the container of a file that starts with these bytes. None if no video."""
    for signature, name in _CONTAINER_BY_SIGNATURE.items():
        if re.match(signature, start, re.DOTALL):
            return name
    return None


def _container_of_file(path: PathLike) -> str | None:
    """FFmpeg's name for a file's container. None if it is no video, or cannot be read."""
    return container_of(read_start(Path(path), _SIGNATURE_BYTES) or b"")


def is_video(path: PathLike) -> bool:
    """Whether a file is a video, by its content."""
    return _container_of_file(path) is not None


@contextmanager
def _open_video(path: PathLike) -> Iterator[_OpenVideo]:
    """Open a video file with PyAV. While it is open, FFmpeg's errors become `InputError`."""
    av = require_extra("av", "video", "video")
    # PyAV would give up on sound frames for a title that is not UTF-8.
    options = {"format": _container_of_file(path), "metadata_errors": "replace"}
    cover_flag = av.stream.Disposition.attached_pic
    try:
        with Path(path).open("rb") as file, av.open(file, **options) as container:
            streams = [
                each for each in container.streams.video if not each.disposition & cover_flag
            ]
            if not streams:
                raise InputError("it holds no video")
            yield _OpenVideo(container, streams[0], has_more_streams=len(streams) > 1)
    except (av.FFmpegError, OSError) as error:
        raise InputError(
            f"FFmpeg cannot decode this video, which may be cut short: {one_line(error)}"
        ) from None


def frame_times(path: PathLike) -> Times:
    """A video's times, with nothing decoded. Time stamps that are only rounded are made even."""
    status = Path(path).stat()
    file_version = (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns)
    return _cached_frame_times(Path(path), file_version)


# Finding them reads the whole file, so they are kept for a test and its reference.
@lru_cache(2)
def _cached_frame_times(path: Path, file_version: tuple[int, ...]) -> Times:
    """A video's times. One with no frames, or well short of its stated duration, is refused.

    `file_version` only keeps a changed file from getting its old times.
    """
    stamps = _read_stamps(path)
    if not stamps.ticks.size:
        raise InputError("this video has no frames")
    times = _times_from_stamps(stamps)
    first_seconds = stamps.ticks.min() * stamps.tick_seconds
    tolerance_seconds = _MAX_SHORTFALL_FRAMES * np.diff(times.starts).max()
    earliest_end = stamps.stated_seconds - first_seconds - tolerance_seconds
    ends_early = stamps.stated_fps and times.starts[-1] < earliest_end
    if not ends_early:
        return times
    # A screen recording may hold its last frame for much longer than any other.
    held_end = stamps.end_tick * stamps.tick_seconds - first_seconds
    if held_end >= earliest_end:
        return Times(np.append(times.starts[:-1], held_end))
    raise InputError(
        f"this video is cut short, at {times.starts[-1]:.3g} of its {stamps.stated_seconds:.3g} s"
    )


def _read_stamps(path: Path) -> _Stamps:
    """Gather the time stamps from a video's packets, and its stated rate and duration.

    A Y4M file that ends within a frame is refused.
    """
    ticks = []
    end_tick = 0
    sound_end_seconds = 0.0
    frames_end_byte = 0
    with _open_video(path) as (container, stream, _):
        for packet in container.demux():
            if not packet.size or packet.is_discard:
                continue
            if packet.stream.index == stream.index:
                ticks.append(np.nan if packet.pts is None else packet.pts)
                end_tick = max(end_tick, (packet.pts or 0) + (packet.duration or 0))
                frames_end_byte = (packet.pos or 0) + packet.size
            elif packet.pts is not None:
                end_seconds = float((packet.pts + (packet.duration or 0)) * packet.time_base)
                sound_end_seconds = max(sound_end_seconds, end_seconds)
        is_y4m = container.format.name == "yuv4mpegpipe"  # It states no duration.
        if is_y4m and path.stat().st_size > frames_end_byte + _MAX_TRAILING_BYTES:
            raise InputError(f"this video is cut short, in frame {len(ticks)}")
        stated_seconds = (container.duration or 0) / _MICROSECONDS_PER_SECOND
        if sound_end_seconds >= stated_seconds - _SOUND_END_TOLERANCE_SECONDS:
            stated_seconds = 0  # It is the sound's, which may go on for longer than the video.
        return _Stamps(
            ticks=np.array(ticks, float),
            end_tick=end_tick,
            tick_seconds=float(stream.time_base),
            stated_fps=float(stream.guessed_rate or stream.average_rate or 0),
            stated_seconds=stated_seconds,
        )


def _times_from_stamps(stamps: _Stamps) -> Times:
    """Even times if the stamps agree with the stated rate, or are missing. Else the stamps' own.

    The last frame then lasts as long as the median one. Stamps that cannot be used are refused.
    """
    frames = len(stamps.ticks)
    seconds = (np.sort(stamps.ticks) - stamps.ticks.min()) * stamps.tick_seconds
    if stamps.stated_fps:
        even = Times.even(frames, stamps.stated_fps)
        deviation = np.abs(seconds - even.starts[:-1]).max()
        rounding = min(stamps.tick_seconds, _MAX_ROUNDING_FRAMES / stamps.stated_fps)
        if np.isnan(deviation) or deviation <= _ROUNDING_MARGIN * rounding:
            return even
    durations = np.diff(seconds)
    if frames < 2 or not (durations > 0).all():
        raise InputError("this video's time stamps are missing or repeated")
    return Times(np.append(seconds, seconds[-1] + np.median(durations)))


def decode_video(path: PathLike) -> Iterator[Picture]:
    """Yield each frame of a file's first video stream. One that lacks any frame is refused.

    A file with more video streams gives a warning on every frame.
    """
    frame_count = frame_times(path).frames
    decoded_count = 0
    with _open_video(path) as (container, stream, has_more_streams):
        codec = stream.codec_context
        if codec is None:
            raise InputError("FFmpeg has no decoder for this video's codec")
        codec.options = {"err_detect": "explode"}  # Otherwise FFmpeg hides damage as best it can.
        aspect = pixel_aspect(height=1, width=stream.sample_aspect_ratio)
        for frame in container.decode(stream):
            if frame.is_corrupt or decoded_count == frame_count:
                raise InputError(f"this video is damaged at frame {decoded_count}")
            picture = replace(frame_picture(frame, codec.name), pages=frame_count, aspect=aspect)
            yield with_warning(picture, warning.MORE_PAGES) if has_more_streams else picture
            decoded_count += 1
    if decoded_count < frame_count:
        raise InputError(
            f"only {decoded_count} of this video's {frame_count} frames can be decoded"
        )
