"""Opening a video, an animation or a folder of frames as a clip, and timing two clips as one."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path

import numpy as np
from PIL.Image import Image as PillowImage

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import Loader, Source, Subject, load, page_loaders
from sso_edge.images.folders import list_folder
from sso_edge.images.picture import MAX_CHANNELS, Playback
from sso_edge.images.video.opening import is_video
from sso_edge.images.video.times import Times, frame_times
from sso_edge.vision.video import checked_fps

# The share by which two clips' rates may differ: a fifth of the gap between 30 and 29.97 fps.
_RATE_TOLERANCE = 2e-4
# The share by which --fps may differ from a video's own rate, so that 30 will do for 29.97.
_STATED_RATE_TOLERANCE = 2e-3
# Seconds by which two frames' times may differ, since Matroska rounds them to milliseconds.
_TIME_TOLERANCE_SECONDS = 0.0015
# Seconds. Frames whose lengths differ by less than this differ by rounding alone.
_EVEN_TOLERANCE_SECONDS = 1e-9


@dataclass(frozen=True, eq=False)
class Clip:
    """Frames that are decoded as they are asked for, and the times at which they are shown."""

    name: str
    frames: Iterator[Loader]  # Each call of one gives new light, which the caller may overwrite.
    times: Times | None  # None for a still picture, which goes with every frame of the other clip
    unread: tuple[str, ...] = ()  # the names of what its folder holds besides its frames


def open_clip(source: Source, settings: DeskSettings, playback: Playback | None = None) -> Clip:
    """Open a video, an animation, a stack, a folder of frames, or a still picture or array.

    Played by fields, any clip has two pictures for each frame, to keep step with a video.
    """
    clip = _open_source(source, settings, playback)
    if playback != Playback.BY_FIELDS or clip.times is None:
        return clip
    frames = clip.frames
    if not (isinstance(source, str | os.PathLike) and is_video(source)):
        frames = (frame for frame in clip.frames for _ in range(2))
    return replace(clip, frames=frames, times=clip.times.in_halves())


def _open_source(source: Source, settings: DeskSettings, playback: Playback | None) -> Clip:
    """Open any kind of clip, with the times of its whole frames."""
    fps = checked_fps(settings.fps) if settings.fps else None
    if not isinstance(source, str | os.PathLike):
        shape = () if isinstance(source, PillowImage) else np.shape(source)
        if math.prod(shape[2:]) > MAX_CHANNELS:
            raise InputError("for an array of frames, use sso_edge.video_visibility")
        still = load(source, settings)
        return Clip(still.name, repeat(partial(_copy_of, lambda: still)), times=None)
    if os.path.isdir(source):
        return _open_folder(source, settings, fps)
    return _open_file(source, settings, fps, playback)


def shared_times(clips: list[Clip]) -> Times:
    """When the frames of one clip or two are shown. Clips that disagree on that are refused."""
    timed = [(clip.name, clip.times) for clip in clips if clip.times]
    if not timed:
        raise InputError(f"--fps is for a clip, and {clips[0].name} is a still picture")
    name, times = timed[0]
    other_name, other_times = timed[-1]

    are_even = _is_even(times) and _is_even(other_times)
    differ_in_rate = are_even and abs(times.fps / other_times.fps - 1) > _RATE_TOLERANCE
    if times.frames != other_times.frames or differ_in_rate:
        raise InputError(
            f"{name} has {length_text(times)} but {other_name} has {length_text(other_times)}; "
            "clips must be of one length and one rate"
        )
    # The last of `starts` is when the clip ends.
    is_apart = np.abs(times.starts - other_times.starts)[:-1] > _TIME_TOLERANCE_SECONDS
    if is_apart.any() and not are_even:
        frame = is_apart.argmax()
        raise InputError(
            f"frame {frame} comes at {times.starts[frame]:.3f} s in {name}, but at "
            f"{other_times.starts[frame]:.3f} s in {other_name}"
        )
    return times


def length_text(times: Times) -> str:
    """A clip's length in words, as in "12 frames at 29.97 fps"."""
    return f"{times.frames} frames at {times.fps:.5g} fps"


def _open_folder(folder: PathLike, settings: DeskSettings, fps: float | None) -> Clip:
    """The pictures in a folder, as a clip of `fps` frames a second."""
    if not fps:
        raise InputError(f"{folder} is a folder of frames, which needs --fps")
    listing = list_folder(Path(folder))
    return Clip(
        name=str(folder),
        frames=(partial(load, path, settings, dtype=np.float32) for path in listing.pictures),
        times=Times.even(len(listing.pictures), fps),
        unread=tuple(path.name for path in listing.unread),
    )


def _open_file(
    path: PathLike, settings: DeskSettings, fps: float | None, playback: Playback | None
) -> Clip:
    """A video at its own rate, an animation or a stack at `fps`, or a still picture.

    An `fps` that disagrees with a video's rate is refused, and so is a stack with no `fps`.
    """
    loaders = page_loaders(path, settings, playback=playback)
    load_first = next(loaders)
    first = load_first()
    frames: Iterator[Loader] = chain([load_first], loaders)
    if is_video(path):
        times = frame_times(path)
        if fps and abs(fps / times.fps - 1) > _STATED_RATE_TOLERANCE:
            raise InputError(f"{path} has its own rate of {times.fps:.5g} fps, and not {fps:g}")
    elif first.pages == 1:
        return Clip(first.name, repeat(partial(_copy_of, lambda: first)), times=None)
    elif fps:
        times = Times.even(first.pages, fps)
        frames = (partial(_copy_of, load_page) for load_page in frames)  # A stack may hold light.
    else:
        raise InputError(f"{path} is an animation or a stack, which needs --fps")
    return Clip(first.name, frames, times)


def _copy_of(loader: Loader) -> Subject:
    """What a loader gives, with light that is not shared with anything."""
    subject = loader()
    return replace(subject, light=subject.light.copy(order="K"))


def _is_even(times: Times) -> bool:
    """Whether every frame of a clip is shown for the same time."""
    return bool(np.ptp(np.diff(times.starts)) < _EVEN_TOLERANCE_SECONDS)
