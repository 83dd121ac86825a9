"""Video at the desk: two clips in step, or one, measured a frame at a time."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, size_text
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.coverage import Aspect, Coverage, Gap
from sso_edge.common.errors import InputError
from sso_edge.desk import cautions
from sso_edge.desk.assess import assess_shown
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.clip_files import Clip, length_text, open_clip, shared_times
from sso_edge.desk.engine import Engine
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.showing import Shown, show
from sso_edge.desk.subject import Loader, Source, Subject
from sso_edge.images.picture import Playback
from sso_edge.images.video.opening import is_video
from sso_edge.images.video.times import Times
from sso_edge.vision.eye import Eye, Frame, Moment
from sso_edge.vision.reading import Reading
from sso_edge.vision.video import WorstFrame, find_worst_frame

# Pixels along the longer side of the copies that show whether two clips are in step. A judgement.
_THUMBNAIL_PIXELS = 160
# Frames in a row that must match a neighbour better, for clips to be out of step. A judgement.
_OUT_OF_STEP_FRAMES = 3
# A picture that is nowhere above this share of white is black. It is video's level 21, which a
# codec's noise on black does not reach, and half of sRGB's level 1.
_MAX_BLACK = 1.5e-4
_BLACK_GAP = Gap(
    Aspect.LIGHT,
    "Every frame is black, so there was no picture to measure. Check the capture or the export.",
)


class _PlayedFrame(NamedTuple):
    """A frame's highest reading, and all that is needed to assess it in full if it is the worst."""

    jnd: float
    loaders: list[Loader]  # of the test and of any reference. Their light is too large to keep.
    moment: Moment


class _PlayedClip(NamedTuple):
    """What is known of a clip once all its frames have been read."""

    worst: WorstFrame[_PlayedFrame]
    warnings: list[str]
    gaps: list[Gap]  # what was not measured
    other_playbacks: frozenset[Playback]  # in which any frame would look different


def is_clip(test: Source, reference: Source | None, settings: DeskSettings) -> bool:
    """Whether the sources are to be measured in time: there is a --fps, or one is a video."""
    files = [source for source in (test, reference) if isinstance(source, str | os.PathLike)]
    return bool(settings.fps) or any(is_video(file) for file in files)


def assess_clip(
    test: Source,
    reference: Source | None,
    engine: Engine,
    *,
    background: float | None = None,
    playback: Playback | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Assessment:
    """The assessment of a clip's worst moment, with the warnings of every frame.

    `on_progress` is told the share that is done, from 0 to 1. A `background` takes the place of
    the settings', and a `playback` that of a video's usual one.
    """
    settings = engine.settings
    if background is not None:
        settings = replace(settings, background=background)
    _require_settings_for_clip(settings)
    sources = [source for source in (test, reference) if source is not None]
    clips = [open_clip(source, settings, playback) for source in sources]
    times = shared_times(clips)

    played = _Player(engine).play(clips, times, on_progress)
    worst = played.worst
    result = assess_shown(_show(worst.frame.loaders, engine), worst.frame.moment)

    unread = [name for clip in clips for name in clip.unread]
    clip_warnings = [warning.SKIPPED_FILES] if unread else []
    clip_warnings += played.warnings
    is_measured = {
        **result.coverage.is_measured,
        Aspect.FRAMES: len(worst.jnds) == times.frames and not unread,
        Aspect.TIME: warning.AT_END not in clip_warnings,
    }
    conditions = [length_text(times), result.conditions, *(f"not read: {name}" for name in unread)]
    return replace(
        result,
        test=clips[0].name,
        reference=None if reference is None else clips[1].name,
        warnings=tuple(dict.fromkeys([*result.warnings, *clip_warnings])),
        coverage=Coverage(is_measured, gaps=()),
        conditions="; ".join(conditions),
        frame=worst.number,
        frames=times.frames,
        seconds=times.starts[:-1],
        jnds=np.array(worst.jnds),
        other_playbacks=played.other_playbacks,
    ).with_gaps(*played.gaps)


def _require_settings_for_clip(settings: DeskSettings) -> None:
    """Refuse the settings that are for still pictures alone."""
    settings.refuse("model", "solve_distance", cause="a clip")
    if isinstance(settings, InspectSettings) and settings.panel:
        raise InputError("--panel does not go with a clip; give it to `sso-edge live --source`")


class _Player:
    """Shows a clip's frames to one eye, in order, and gathers their warnings."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._eye = Eye()
        self._shape: tuple[int, ...] | None = None  # of the frames so far
        self._last_frame: Frame | None = None  # once the clip has ended
        self._max_jnd = 0.0
        self._warnings: dict[str, None] = {}  # of all the frames so far, as an ordered set
        self._gaps: dict[Gap, None] = {}  # likewise
        self._has_seen_light = False
        self._step_check = _StepCheck()
        self._other_playbacks: set[Playback] = set()

    def play(
        self, clips: list[Clip], times: Times, on_progress: Callable[[float], None]
    ) -> _PlayedClip:
        """Read each frame of the test clip, against any reference clip that follows it.

        `on_progress` is told the share that is done.
        """
        limit = self._engine.settings.limit_or_threshold
        frames = self._play_frames(clips, times, on_progress)
        worst = find_worst_frame(frames, severity=lambda frame: frame.jnd > limit)
        gaps = [*self._gaps] if self._has_seen_light else [*self._gaps, _BLACK_GAP]
        return _PlayedClip(worst, self._final_warnings(), gaps, frozenset(self._other_playbacks))

    def _play_frames(
        self, clips: list[Clip], times: Times, on_progress: Callable[[float], None]
    ) -> Iterator[_PlayedFrame]:
        """Measure each frame of the clips as it is asked for, and tell `on_progress`."""
        for number, seconds in enumerate(np.diff(times.starts)):
            loaders = [_next_loader(clip, number) for clip in clips]
            yield self._play_frame(loaders, seconds, is_last=number == times.frames - 1)
            on_progress((number + 1) / times.frames)
        for clip in clips:
            next(clip.frames, None)  # This reads a file to its end, which is where a cut shows.

    def _final_warnings(self) -> list[str]:
        """The warnings of every frame that was played, and those of the clip as a whole."""
        assert self._last_frame
        limit = self._engine.settings.limit_or_threshold
        codes = list(self._warnings)
        if self._max_jnd > limit:  # It fails anyway, and blind spots were sought only until it did.
            codes = [code for code in codes if code not in warning.BLIND_SPOTS]
        elif self._eye.jnd_after_the_end(self._last_frame) > limit:
            codes.append(warning.AT_END)
        if self._step_check.is_out_of_step:
            codes.append(warning.OUT_OF_STEP)
        return codes

    def _play_frame(self, loaders: list[Loader], seconds: float, *, is_last: bool) -> _PlayedFrame:
        """Hold one frame before the eye for so many seconds, and give its highest reading.

        The eye's memory, the highest reading so far, the warnings and the check of step all move
        on.
        """
        shown = _show(loaders, self._engine)
        self._require_same_size(shown)

        frame = shown.as_frame()
        peak = self._eye.see_peak(frame, seconds)
        self._last_frame = frame if is_last else None
        self._max_jnd = max(self._max_jnd, peak.reading.jnd)

        self._note_warnings(shown, peak.reading)
        for subject in shown.subjects:
            self._gaps.update(dict.fromkeys(subject.gaps))
            self._other_playbacks |= subject.other_playbacks
            self._has_seen_light = self._has_seen_light or not _is_black(subject)
        if shown.reference_light is not None:
            self._step_check.add(shown.test_light, shown.reference_light)
        return _PlayedFrame(peak.reading.jnd, loaders, peak.moment)

    def _require_same_size(self, shown: Shown) -> None:
        """Refuse a frame that is not of the size of those before it."""
        shape = shown.test_light.shape[:2]
        self._shape = self._shape or shape
        if shape != self._shape:
            sizes = f"{size_text(self._shape)} to {size_text(shape)}"
            raise InputError(f"{shown.test.name}: the frames' size changes from {sizes}")

    def _note_warnings(self, shown: Shown, reading: Reading) -> None:
        """Keep a frame's warnings. Blind spots are slow to seek, so that stops when no pass can.

        With no limit they are not sought at all.
        """
        self._warnings.update(dict.fromkeys(cautions.of_files(shown)))
        limit = self._engine.settings.limit
        if limit is None or self._max_jnd > limit or warning.aspects_left_out(self._warnings):
            return
        codes = cautions.of_blind_spots(shown.test, shown.reference, reading, shown.view.ppd, limit)
        self._warnings.update(dict.fromkeys(codes))


def _next_loader(clip: Clip, number: int) -> Loader:
    """The loader of a clip's next frame, which has that `number`. A clip cut short is refused."""
    loader = next(clip.frames, None)
    if loader is None:
        assert clip.times  # A still picture never ends.
        raise InputError(f"{clip.name} ends after {number} of its {clip.times.frames} frames")
    return loader


def _show(loaders: list[Loader], engine: Engine) -> Shown:
    """Load one frame of the test and of any reference, and put them on the display."""
    test = loaders[0]()
    reference = loaders[1]() if len(loaders) > 1 else None
    # A fade to black has no contrast on an ideal display, so there it gets a monitor's black.
    is_black = not (reference or test).light.any()
    return show(test, reference, engine, lifts_black=is_black, in_place=True)


def _is_black(subject: Subject) -> bool:
    """Whether a frame shows nothing. Linear light has no white, so there only 0 is black."""
    return bool(subject.luminance.max() <= (_MAX_BLACK if subject.is_picture else 0))


class _Thumbnails(NamedTuple):
    """Small copies of a pair of frames, as the square root of luminance, so that shadows count."""

    test: Array
    reference: Array


class _StepCheck:
    """Notices when each test frame looks more like the reference's frame before or after."""

    def __init__(self) -> None:
        self.is_out_of_step = False
        self._previous: _Thumbnails | None = None
        self._early_frames = 0  # in a row, in which the test was a frame ahead of the reference
        self._late_frames = 0  # in a row, in which it was a frame behind

    def add(self, test: Array, reference: Array) -> None:
        """Compare the next pair of frames with the pair before, both in step and crosswise.

        Set `is_out_of_step` once several frames in a row match crosswise with under half the error.
        """
        current = _Thumbnails(_thumbnail(test), _thumbnail(reference))
        previous = self._previous
        self._previous = current
        if previous is None:
            return
        in_step_error = min(_mean_square_error(*current), _mean_square_error(*previous))
        is_early = _mean_square_error(current.reference, previous.test) < in_step_error / 2
        is_late = _mean_square_error(current.test, previous.reference) < in_step_error / 2
        self._early_frames = self._early_frames + 1 if is_early else 0
        self._late_frames = self._late_frames + 1 if is_late else 0
        if max(self._early_frames, self._late_frames) >= _OUT_OF_STEP_FRAMES:
            self.is_out_of_step = True


def _thumbnail(light: Array) -> Array:
    """A small copy of a frame, as the square root of its luminance."""
    block = max(1, max(light.shape) // _THUMBNAIL_PIXELS)
    return np.sqrt(block_means(luminance_of(light), block, block))


def _mean_square_error(one: Array, other: Array) -> float:
    """The mean of the squared differences between two images."""
    return float(np.mean((one - other) ** 2))
