"""Video at the desk: two clips in step, or one, measured a frame at a time."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, size_text
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.desk import cautions
from sso_edge.desk.assess import Shown, assess_shown, show
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.engine import Engine
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import Source, Subject, load, load_pages
from sso_edge.images.folders import list_folder
from sso_edge.images.formats.video import Times, frame_times, is_video
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import working_grid
from sso_edge.vision.video import Moment, Past, afterwards, checked_fps, is_higher, worst_of

_SAME_RATE, _SAME_TIME = 2e-4, 0.0015  # a share; seconds, since Matroska rounds to milliseconds
_THUMBNAIL, _STEP_FRAMES = 160, 3  # pixels; frames in a row that must match a neighbour better


@dataclass(frozen=True, eq=False)
class _Clip:
    name: str
    frames: Iterator[Subject]
    times: Times | None  # None for a still picture, which goes with every frame of the other
    unread: tuple[str, ...] = ()  # in its folder


def is_clip(test: Source, reference: Source | None, settings: DeskSettings) -> bool:
    """Whether they are to be measured in time."""
    files = (each for each in (test, reference) if isinstance(each, str | os.PathLike))
    return bool(settings.fps) or any(map(is_video, files))


def assess_clip(
    test: Source, reference: Source | None, engine: Engine, tell: Callable[[float], None]
) -> Assessment:
    """The worst moment, with the warnings of every frame. `tell` takes the share that is done."""
    settings = engine.settings
    settings.refuse("model", "solve_distance", cause="a clip")
    if getattr(settings, "panel", None):
        raise InputError("--panel does not go with a clip; give it to `sso-edge live --source`")
    clips = [_opened(each, settings) for each in (test, reference) if each is not None]
    times, jnds = _shared_times(clips), list[float]()
    codes = dict.fromkeys([warning.SKIPPED_FILES] * any(clip.unread for clip in clips))
    past, steps, worst, high = Past(), _Steps(), None, 0.0
    pairs = zip(*(clip.frames for clip in clips), strict=all(clip.times for clip in clips))
    for subjects, seconds in zip(pairs, np.diff(times.starts), strict=False):
        shown = _shown(subjects, engine, worst[0] if worst else None)
        observer, ppd = shown.engine.observer, shown.view.ppd
        grid = working_grid(shown.images[0].shape, ppd, observer)
        reading, moment, past = worst_of(Moment(*shown.images, grid, observer, past, seconds))
        if worst is None or is_higher(reading.jnd, high):
            worst, high = (shown, moment, len(jnds)), reading.jnd
        jnds.append(reading.jnd)
        codes |= dict.fromkeys(cautions.of_files(shown.test, shown.reference, shown.images, ppd))
        if (
            settings.limit is not None
            and high <= settings.limit
            and not warning.aspects_left_out(codes)
        ):
            missed = cautions.of_blind_spots(
                shown.test, shown.reference, reading, ppd, settings.limit
            )
            codes |= dict.fromkeys(missed)
        steps.add(*shown.images)
        tell(len(jnds) / times.frames)
    assert worst
    if len(jnds) < times.frames:
        raise InputError(f"{clips[0].name} ends after {len(jnds)} of its {times.frames} frames")
    limit = 1 if settings.limit is None else settings.limit
    codes |= dict.fromkeys([warning.AT_END] * (high <= limit < afterwards(moment, past)))
    codes |= dict.fromkeys([warning.OUT_OF_STEP] * steps.is_out)
    if high > limit:  # It fails anyway, and these were looked for only until it did.
        codes = {code: None for code in codes if code not in warning.BLIND_SPOTS}
    result = assess_shown(*worst[:2])
    unread = "".join(f"; not read: {name}" for clip in clips for name in clip.unread)
    return replace(
        result,
        test=clips[0].name,
        reference=clips[1].name if clips[1:] else None,
        warnings=tuple(dict.fromkeys(result.warnings) | codes),
        conditions=f"{times.frames} frames at {times.fps:.5g} fps; {result.conditions}{unread}",
        frame=worst[2],
        frames=times.frames,
        seconds=times.starts[:-1],
        jnds=np.array(jnds),
    )


def _shown(subjects: tuple[Subject, ...], engine: Engine, earlier: Shown | None) -> Shown:
    """A fade to black has no contrast on an ideal display, so there it gets a monitor's black."""
    test, reference = subjects[0], subjects[1] if subjects[1:] else None
    is_black = not subjects[-1].light.any()
    shown = show(test, reference, engine, Display.of("monitor").black_share * is_black)
    if earlier and shown.images[0].shape[:2] != earlier.images[0].shape[:2]:
        sizes = " to ".join(size_text(each.images[0].shape) for each in (earlier, shown))
        raise InputError(f"{test.name}: the frames' size changes from {sizes}")
    return shown


def _opened(source: Source, settings: DeskSettings) -> _Clip:
    fps = settings.fps and checked_fps(settings.fps)
    if not isinstance(source, str | os.PathLike):
        if np.ndim(source) > 2 + settings.sees_colour:
            raise InputError("for an array of frames, use sso_edge.video_visibility")
        still = load(source, settings)
        return _Clip(still.name, repeat(still), None)
    if os.path.isdir(source):
        if not fps:
            raise InputError(f"{source} is a folder of frames, which needs --fps")
        listing = list_folder(Path(source))
        frames = (load(path, settings, np.float32) for path in listing.pictures)
        unread = tuple(path.name for path in listing.unread)
        return _Clip(str(source), frames, Times.even(len(listing.pictures), fps), unread)
    pages = load_pages(source, settings)
    first = next(pages)
    if is_video(source):
        times = frame_times(source)
        if fps and abs(fps / times.fps - 1) > 10 * _SAME_RATE:
            raise InputError(f"{source} has its own rate of {times.fps:.5g} fps, and not {fps:g}")
    elif first.pages == 1:
        return _Clip(first.name, repeat(first), None)
    elif fps:
        times = Times.even(first.pages, fps)
    else:
        raise InputError(f"{source} is an animation or a stack, which needs --fps")
    return _Clip(first.name, chain(iter([first]), pages), times)


def _shared_times(clips: list[_Clip]) -> Times:
    timed = [(clip.name, clip.times) for clip in clips if clip.times]
    if not timed:
        raise InputError(f"--fps is for a clip, and {clips[0].name} is a still picture")
    (name, ours), (other, theirs) = timed[0], timed[-1]
    is_even = all(np.ptp(np.diff(each.starts)) < 1e-9 for each in (ours, theirs))
    if ours.frames != theirs.frames or (is_even and abs(ours.fps / theirs.fps - 1) > _SAME_RATE):
        said = [f"{n} has {each.frames} frames at {each.fps:.5g} fps" for n, each in timed]
        raise InputError(f"{' but '.join(said)}; clips must be of one length and one rate")
    is_apart = np.abs(ours.starts - theirs.starts)[:-1] > _SAME_TIME
    if is_apart.any() and not is_even:
        frame = is_apart.argmax()
        raise InputError(
            f"frame {frame} comes at {ours.starts[frame]:.3f} s in {name}, but at "
            f"{theirs.starts[frame]:.3f} s in {other}"
        )
    return ours


class _Steps:
    """Notices when each test frame looks more like the reference's frame before or after."""

    def __init__(self) -> None:
        self.is_out, self._runs, self._last = False, [0, 0], list[Array]()

    def add(self, test: Array, reference: Array | None) -> None:
        if reference is None:
            return
        block = max(1, max(test.shape) // _THUMBNAIL)
        now = [np.sqrt(block_means(luminance_of(each), block, block)) for each in (test, reference)]
        for side, earlier in enumerate(self._last):
            aligned = min(np.mean((a - b) ** 2) for a, b in (now, self._last))
            is_nearer = np.mean((now[1 - side] - earlier) ** 2) < aligned / 2
            self._runs[side] = (self._runs[side] + 1) * bool(is_nearer)
        self.is_out |= max(self._runs) >= _STEP_FRAMES
        self._last = now
