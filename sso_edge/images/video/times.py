"""When each frame of a video is shown, and which of its packets are no frames to show."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.images.video.containers import read_outline
from sso_edge.images.video.opening import open_video, require_pyav
from sso_edge.images.video.outline import Outline, read_at

_MICROSECONDS_PER_SECOND = 1e6  # FFmpeg gives a container's duration in microseconds.
# Sound that ends within this many seconds of a file's stated duration explains it. A judgement.
_SOUND_END_TOLERANCE_SECONDS = 0.1
# Bytes after a Y4M file's last whole frame that are looked at, for a part of another.
_TRAILING_BYTES = 16
# As a share of a frame. Time stamps further than this from even are not just rounded. A judgement.
_MAX_ROUNDING_FRAMES = 0.4
_ROUNDING_MARGIN = 1.01  # times that tolerance, for the error of floating point
# A stated duration may be this many frames too long, from a delay for reordering. A judgement.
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

    def in_halves(self) -> "Times":
        """The times of twice as many frames, as when each one's two fields are shown in turn."""
        halves = np.arange(2 * self.frames + 1) / 2
        return Times(np.interp(halves, np.arange(self.frames + 1), self.starts))


class Contents(NamedTuple):
    """All that is known of a video before it is played."""

    times: Times
    outline: Outline
    skipped_packets: frozenset[int]  # which no player shows, by their places in the stream from 0


class _Packet(NamedTuple):
    """What is kept of one packet of the video stream."""

    tick: float  # its time stamp; NaN if it has none
    duration_ticks: int
    is_shown: bool  # Otherwise an edit list leaves it out, and it is only a reference for others.
    is_corrupt: bool


class _Stream(NamedTuple):
    """What a file says of its first video stream."""

    packets: list[_Packet]  # in the order of the file
    tick_seconds: float
    stated_fps: float  # 0 if the file states none
    stated_seconds: float  # from its first frame to its end; 0 if the file states none for it


def frame_times(path: PathLike) -> Times:
    """A video's times. Time stamps that are only rounded are made even."""
    return read_contents(path).times


def read_contents(path: PathLike) -> Contents:
    """Look through a video without playing it. One that has lost a part is refused."""
    status = Path(path).stat()
    file_version = (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns)
    return _cached_contents(Path(path), file_version)


# Finding them reads the whole file, so they are kept for a test and its reference.
@lru_cache(2)
def _cached_contents(path: Path, file_version: tuple[int, ...]) -> Contents:
    """A video's contents. `file_version` only keeps a changed file from getting its old ones."""
    require_pyav()
    outline = read_outline(path)
    stream = _read_stream(path)
    skipped = _undecodable_leading_packets(path, stream.packets)
    shown = [
        packet
        for place, packet in enumerate(stream.packets)
        if packet.is_shown and place not in skipped
    ]
    if not shown:
        raise InputError("this video has no frames")
    stream = stream._replace(packets=shown)
    times = _with_last_frame_held(_times_from_stamps(stream), stream, outline)
    return Contents(times, outline, skipped)


def _read_stream(path: Path) -> _Stream:
    """Gather a video's packets, and its stated rate and duration, with nothing decoded.

    A Y4M file that ends within a frame is refused.
    """
    packets = []
    other_end_seconds = 0.0
    frames_end_byte = 0
    with open_video(path) as (container, stream, _):
        for packet in container.demux():
            if not packet.size:
                continue
            if packet.stream.index == stream.index:
                packets.append(
                    _Packet(
                        tick=np.nan if packet.pts is None else packet.pts,
                        duration_ticks=packet.duration or 0,
                        is_shown=not packet.is_discard,
                        is_corrupt=packet.is_corrupt,
                    )
                )
                frames_end_byte = (packet.pos or 0) + packet.size
            elif packet.pts is not None:
                end_seconds = float((packet.pts + (packet.duration or 0)) * packet.time_base)
                other_end_seconds = max(other_end_seconds, end_seconds)
        if container.format.name == "yuv4mpegpipe" and _goes_on_after(path, frames_end_byte):
            raise InputError(f"this video is cut short, in frame {len(packets)}")
        return _Stream(
            packets=packets,
            tick_seconds=float(stream.time_base),
            stated_fps=float(stream.guessed_rate or stream.average_rate or 0),
            stated_seconds=_stated_seconds(container, stream, other_end_seconds),
        )


def _goes_on_after(path: Path, byte: int) -> bool:
    """Whether a file holds more than the end of a line from that offset on."""
    with path.open("rb") as file:
        return bool(read_at(file, byte, _TRAILING_BYTES).strip())


def _stated_seconds(container: Any, stream: Any, other_end_seconds: float) -> float:
    """How long a video stream is said to last, from its first frame. 0 if that is not said.

    A duration of the whole file says nothing if another stream, such as sound, lasts that long.
    """
    if stream.duration:
        return float(stream.duration * stream.time_base)
    file_seconds = (container.duration or 0) / _MICROSECONDS_PER_SECOND
    if other_end_seconds >= file_seconds - _SOUND_END_TOLERANCE_SECONDS:
        return 0
    return float(file_seconds - (stream.start_time or 0) * stream.time_base)


def _undecodable_leading_packets(path: Path, packets: list[_Packet]) -> frozenset[int]:
    """The places of the frames that were to be shown before the first, and cannot be decoded.

    A clip that was trimmed at the key frame of an open GOP has such frames, and players skip them.
    """
    if not packets or np.isnan(packets[0].tick):
        return frozenset()
    later = (place for place, packet in enumerate(packets) if packet.tick > packets[0].tick)
    count = next(later, 0)  # of the first frame and the leading ones
    leading = [place for place in range(1, count) if packets[place].is_shown]
    if not leading:
        return frozenset()

    with open_video(path) as (container, stream, _):
        first_packets = list(islice(container.demux(stream), count))
        if not first_packets[0].is_keyframe:
            return frozenset()
        frames = [frame for each in (*first_packets, None) for frame in stream.decode(each)]
    if len(frames) >= len(leading) + packets[0].is_shown:
        return frozenset()
    decoded_ticks = {frame.pts for frame in frames}
    return frozenset(place for place in leading if packets[place].tick not in decoded_ticks)


def _times_from_stamps(stream: _Stream) -> Times:
    """Even times if the stamps agree with the stated rate, or are missing. Else the stamps' own.

    The last frame then lasts as long as the median one. Stamps that cannot be used are refused,
    and so are uneven ones where packets were lost.
    """
    ticks = np.array([packet.tick for packet in stream.packets], float)
    frames = len(ticks)
    seconds = (np.sort(ticks) - ticks.min()) * stream.tick_seconds
    if stream.stated_fps:
        even = Times.even(frames, stream.stated_fps)
        deviation = np.abs(seconds - even.starts[:-1]).max()
        rounding = min(stream.tick_seconds, _MAX_ROUNDING_FRAMES / stream.stated_fps)
        if np.isnan(deviation) or deviation <= _ROUNDING_MARGIN * rounding:
            return even
    # FFmpeg marks a break in a transport stream's count of packets. So it marks the joints of
    # whole segments too, but there no frame is missing, and the stamps are even.
    breaks = [number for number, packet in enumerate(stream.packets) if packet.is_corrupt]
    if breaks:
        raise InputError(f"this video is damaged near frame {breaks[0]}, so a part of it is lost")
    durations = np.diff(seconds)
    if frames < 2 or not (durations > 0).all():
        raise InputError("this video's time stamps are missing or repeated")
    return Times(np.append(seconds, seconds[-1] + np.median(durations)))


def _with_last_frame_held(times: Times, stream: _Stream, outline: Outline) -> Times:
    """The times with the last frame held until the stated end, as a screen recording holds it.

    If the file may have been cut, and the frame does not itself last so long, it is refused.
    """
    tolerance_seconds = _MAX_SHORTFALL_FRAMES * np.median(np.diff(times.starts))
    earliest_end = stream.stated_seconds - tolerance_seconds
    if times.starts[-1] >= earliest_end:
        return times
    end_ticks = np.max([packet.tick + packet.duration_ticks for packet in stream.packets])
    first_tick = np.min([packet.tick for packet in stream.packets])
    if outline.is_known_whole or (end_ticks - first_tick) * stream.tick_seconds >= earliest_end:
        return Times(np.append(times.starts[:-1], stream.stated_seconds))
    raise InputError(
        f"this video is cut short, at {times.starts[-1]:.3g} of its {stream.stated_seconds:.3g} s"
    )
