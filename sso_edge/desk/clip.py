"""Video at the desk: two clips in step, or one, measured a frame at a time."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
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
from sso_edge.desk.subject import Source, Subject
from sso_edge.images.picture import Playback
from sso_edge.images.video.opening import is_video
from sso_edge.images.video.times import Times
from sso_edge.vision.geometry import working_grid
from sso_edge.vision.reading import Reading
from sso_edge.vision.video import Moment, Past, find_worst_frame, frame_peak, jnd_after_the_end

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
    shown: Shown
    moment: Moment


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
    limit = settings.limit_or_threshold

    player = _Player(engine)
    played = player.play(clips, times, on_progress)
    worst = find_worst_frame(played, severity=lambda frame: frame.jnd > limit)
    if len(worst.jnds) < times.frames:
        raise InputError(
            f"{clips[0].name} ends after {len(worst.jnds)} of its {times.frames} frames"
        )

    unread = [name for clip in clips for name in clip.unread]
    clip_warnings = [warning.SKIPPED_FILES] if unread else []
    clip_warnings += player.final_warnings()
    result = assess_shown(worst.frame.shown, worst.frame.moment)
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
        other_playbacks=frozenset(player.other_playbacks),
    ).with_gaps(*player.final_gaps())


def _require_settings_for_clip(settings: DeskSettings) -> None:
    """Refuse the settings that are for still pictures alone."""
    settings.refuse("model", "solve_distance", cause="a clip")
    if isinstance(settings, InspectSettings) and settings.panel:
        raise InputError("--panel does not go with a clip; give it to `sso-edge live --source`")


class _Player:
    """Shows a clip's frames to one eye, in order, and gathers their warnings."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._past = Past()
        self._last_moment: Moment | None = None
        self._max_jnd = 0.0
        self._warnings: dict[str, None] = {}  # of all the frames so far, as an ordered set
        self._gaps: dict[Gap, None] = {}  # likewise
        self._has_seen_light = False
        self._step_check = _StepCheck()
        self.other_playbacks: set[Playback] = set()  # in which any frame would look different

    def play(
        self, clips: list[Clip], times: Times, on_progress: Callable[[float], None]
    ) -> Iterator[_PlayedFrame]:
        """Read each frame of the test clip, against any reference clip that follows it.

        Each frame is measured as it is asked for. `on_progress` is told the share that is done.
        """
        references = clips[1].frames if len(clips) > 1 else repeat(None)
        # A strict zip reads both files to their ends, which is where a cut shows.
        are_both_timed = len(clips) > 1 and all(clip.times for clip in clips)
        pairs = zip(clips[0].frames, references, strict=are_both_timed)
        frame_seconds = np.diff(times.starts)
        for (test, reference), number in zip(pairs, range(times.frames), strict=False):
            yield self._play_frame(test, reference, frame_seconds[number])
            on_progress((number + 1) / times.frames)

    def final_warnings(self) -> list[str]:
        """The warnings of every frame that was played, and those of the clip as a whole."""
        assert self._last_moment
        limit = self._engine.settings.limit_or_threshold
        codes = list(self._warnings)
        if self._max_jnd > limit:  # It fails anyway, and blind spots were sought only until it did.
            codes = [code for code in codes if code not in warning.BLIND_SPOTS]
        elif jnd_after_the_end(self._last_moment, self._past) > limit:
            codes.append(warning.AT_END)
        if self._step_check.is_out_of_step:
            codes.append(warning.OUT_OF_STEP)
        return codes

    def final_gaps(self) -> list[Gap]:
        """What was not measured in any frame that was played, or in the clip as a whole."""
        return [*self._gaps] if self._has_seen_light else [*self._gaps, _BLACK_GAP]

    def _play_frame(self, test: Subject, reference: Subject | None, seconds: float) -> _PlayedFrame:
        """Hold one frame before the eye for so many seconds, and give its highest reading.

        The eye's memory, the highest reading so far, the warnings and the check of step all move
        on.
        """
        # A fade to black has no contrast on an ideal display, so there it gets a monitor's black.
        is_black = not (reference or test).light.any()
        shown = show(test, reference, self._engine, lifts_black=is_black)
        self._require_same_size(shown)

        observer = shown.engine.observer
        grid = working_grid(shown.test_light.shape, shown.view.ppd, observer)
        frame = Moment(shown.test_light, shown.reference_light, grid, observer, self._past, seconds)
        peak = frame_peak(frame)
        self._past = peak.past
        self._last_moment = peak.moment
        self._max_jnd = max(self._max_jnd, peak.reading.jnd)

        self._note_warnings(shown, peak.reading)
        for subject in shown.subjects:
            self._gaps.update(dict.fromkeys(subject.gaps))
            self.other_playbacks |= subject.other_playbacks
            self._has_seen_light = self._has_seen_light or not _is_black(subject)
        if shown.reference_light is not None:
            self._step_check.add(shown.test_light, shown.reference_light)
        return _PlayedFrame(peak.reading.jnd, shown, peak.moment)

    def _require_same_size(self, shown: Shown) -> None:
        """Refuse a frame that is not of the size of the one before it."""
        if self._last_moment is None:
            return
        earlier_shape = self._last_moment.test.shape[:2]
        shape = shown.test_light.shape[:2]
        if shape != earlier_shape:
            sizes = f"{size_text(earlier_shape)} to {size_text(shape)}"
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
