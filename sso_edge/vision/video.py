"""The observer in time: each frame goes through the stages of a picture, by way of a memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat, zip_longest
from os import PathLike
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, size_text
from sso_edge.common.colorimetry import as_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.lazy import Plane, lazy
from sso_edge.common.parameters import is_number
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid, checked_ppd, working_grid
from sso_edge.vision.observer import Observer, with_timing
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import Watcher, checked_images, run_stages
from sso_edge.vision.timing import FPS_RANGE, MAX_STEP_SECONDS, STAGES

# Seconds over which a lone clip is averaged to make its reference. A judgement.
_RECENT_MEAN_SECONDS = 1
# Seconds within which the eye's response to a change has peaked, by the stages' time constants.
_RESPONSE_SECONDS = 0.2
# Seconds between the readings that look for that peak within one long frame. A judgement.
_FINE_STEP_SECONDS = 1 / 40
# The share by which two readings may differ from rounding alone. float32 holds seven digits.
_ROUNDING_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class VideoReading(Reading):
    """The reading at a clip's worst moment, which is the end of `frame`, counting from 0."""

    frame: int
    jnds: Array = field(repr=False)  # at each frame


@dataclass(frozen=True, eq=False)
class Past:
    """All that the eye keeps of earlier frames. With no `stages`, it has always seen this one."""

    # The output of each of the five low-pass stages, as 5×H×W, for each channel.
    stages: Mapping[Channel, Array] = field(default_factory=dict)
    recent_mean: Array | None = None  # of a clip that has no reference
    seconds: float = 0  # since the clip began


class Seen(NamedTuple):
    """The reading at the end of a moment, and the past with which the next moment begins."""

    reading: Reading
    past: Past


@dataclass(frozen=True, eq=False)
class Moment:
    """A frame that is held for some `seconds` after a `past`."""

    test: Array
    reference: Array | None
    grid: Grid
    observer: Observer
    past: Past
    seconds: float
    is_shown: bool = True  # Otherwise the clip is over, and the eye's response runs its course.

    def seen(self, watch: Watcher = lambda name, image: None) -> Seen:
        """Run the observer to the end of the moment. `watch` is shown each stage's image.

        With no reference, one is made from the clip's recent mean. The result has the new past too.
        """
        observer = with_timing(self.observer)
        assert observer.timing
        decay = observer.timing.decay(observer.luminance, self.seconds)
        memory = _LowPassStages(self.past.stages, decay, is_shown=self.is_shown)

        has_been_in_colour = Channel.RED_GREEN in self.past.stages  # Such a clip stays in colour.
        test = as_xyz(self.test) if has_been_in_colour else self.test
        recent_mean = self._recent_mean(test) if self.reference is None else None
        if self._has_light(test, self.reference, recent_mean):
            reading = run_stages(
                test, self.reference, self.grid, observer, watch, memory.advance, recent_mean
            )
        else:
            # Black on black has no contrast, but no difference either, just as grey on grey.
            grey = np.ones(test.shape[:2], test.dtype)
            if test.ndim == 3:
                grey = as_xyz(grey)
            reading = run_stages(grey, grey, self.grid, observer, watch, memory.advance)
        return Seen(reading, Past(memory.stages, recent_mean, self.past.seconds + self.seconds))

    def _recent_mean(self, test: Array) -> Array:
        """The clip's mean over about the last second, once the frame `test` has been added."""
        earlier_mean = self.past.recent_mean
        if earlier_mean is None:
            return test.copy()  # The caller may use its array again.
        if test.ndim == 3:
            earlier_mean = as_xyz(earlier_mean)
        earlier_seconds = min(self.past.seconds, _RECENT_MEAN_SECONDS)
        weight = self.seconds / (earlier_seconds + self.seconds)
        return earlier_mean + float(weight) * (test - earlier_mean)

    def _has_light(self, *images: Array | None) -> bool:
        """Whether any of the images is brighter than black in the part that is measured."""
        given = [image for image in images if image is not None]
        return any(luminance_of(image)[self.grid.kept].any() for image in given)


class _LowPassStages:
    """Carries the eye's chain of low-pass stages through one moment, a channel at a time."""

    def __init__(self, earlier: Mapping[Channel, Array], decay: Array, *, is_shown: bool) -> None:
        self.stages: dict[Channel, Array] = {}  # at the moment's end
        self._earlier = earlier
        self._decay = decay
        self._is_shown = is_shown

    def advance(self, channel: Channel, difference: Plane) -> dict[Channel, Plane]:
        """Feed one channel's difference to its stages, and give what the eye then responds to.

        That is the last stage. After the first frame, luminance also gives the transient channel,
        which is the stage before the last minus the last. The new stages are kept in `self.stages`.
        """
        shape = (STAGES, *difference.shape)
        if not self._earlier:  # The first frame has always been there, so every stage has settled.
            self.stages[channel] = np.broadcast_to(np.asarray(difference), shape)
            return {channel: self.stages[channel][0]}

        # A colour channel with no past was grey until now.
        no_difference = np.broadcast_to(difference.dtype.type(0), shape)
        stages = self._decayed(self._earlier.get(channel, no_difference), difference)
        self.stages[channel] = stages
        responses: dict[Channel, Plane] = {channel: stages[-1]}
        if channel == Channel.LUMINANCE:
            responses[Channel.TRANSIENT] = lazy(stages[-2]) - stages[-1]
        return responses

    def _decayed(self, earlier: Array, difference: Plane) -> Array:
        """The stages after a steady input: input + decay · (earlier − input).

        Once the clip is over, the last stage's output stands in for the input.
        """
        stage_input = difference if self._is_shown else earlier[-1]
        stages = np.empty(earlier.shape, difference.dtype)
        decay = self._decay.astype(stages.dtype)
        # A strip at a time and in place, so that no third set of five images is held.
        for rows, strip in lazy(stage_input).in_strips():
            gaps = earlier[:, rows] - strip
            np.add(np.tensordot(decay, gaps, 1), strip, out=stages[:, rows])
        return stages


class FramePeak(NamedTuple):
    """The highest reading while one frame is held."""

    reading: Reading
    moment: Moment  # that gives the reading
    past: Past  # after the whole frame


def frame_peak(frame: Moment) -> FramePeak:
    """Find the highest reading while a frame is held, which may come before the frame's end."""
    peak: tuple[Reading, Moment] | None = None
    past = frame.past
    for seconds in _step_seconds(frame):
        moment = replace(frame, past=past, seconds=seconds)
        reading, past = moment.seen()
        if peak is None or reading.jnd > peak[0].jnd:
            peak = (reading, moment)
    assert peak
    return FramePeak(*peak, past)


def _step_seconds(frame: Moment) -> list[float]:
    """The seconds of each step in which a frame is read.

    A short frame, or a clip's first, is one step. Any other starts with fine steps, so that the
    peak of the eye's response to its onset is not missed.
    """
    is_first_frame = not frame.past.stages
    if frame.seconds <= MAX_STEP_SECONDS or is_first_frame:
        return [frame.seconds]
    onset_seconds = min(frame.seconds, _RESPONSE_SECONDS)
    # Half a step is held back, so that the last step is never a sliver.
    fine_step_count = int(onset_seconds / _FINE_STEP_SECONDS - 0.5)
    fine_steps = [_FINE_STEP_SECONDS] * fine_step_count
    return [*fine_steps, frame.seconds - sum(fine_steps)]


def jnd_after_the_end(last: Moment, past: Past) -> float:
    """The highest reading after a clip has ended. The eye lags, so a late flash peaks only then.

    `last` is the clip's last frame, and `past` is what the eye keeps once that is over.
    """
    afterwards = replace(last, past=past, seconds=_RESPONSE_SECONDS / 2, is_shown=False)
    return frame_peak(afterwards).reading.jnd


class _HasJnd(Protocol):
    """Whatever is known of one frame, so long as that includes its reading."""

    @property
    def jnd(self) -> float:
        """The frame's reading, in JND."""


_Frame = TypeVar("_Frame", bound=_HasJnd)


class WorstFrame(NamedTuple, Generic[_Frame]):
    """The worst of a run of frames, its place among them from 0, and the JND of each."""

    frame: _Frame
    number: int
    jnds: list[float]


def find_worst_frame(
    frames: Iterable[_Frame], *, severity: Callable[[_Frame], int] = lambda frame: 0
) -> WorstFrame[_Frame]:
    """Find the frame of greatest `severity`, and among equals the one with the highest reading.

    Readings that differ only by rounding are a tie, so a still clip's worst frame is its first.
    With no frames at all, it raises an InputError.
    """
    worst: WorstFrame[_Frame] | None = None
    jnds: list[float] = []
    for frame in frames:
        if worst is None:
            is_worse = True
        elif severity(frame) != severity(worst.frame):
            is_worse = severity(frame) > severity(worst.frame)
        else:
            is_worse = frame.jnd > worst.frame.jnd * (1 + _ROUNDING_SHARE)
        if is_worse:
            worst = WorstFrame(frame, len(jnds), jnds)
        jnds.append(frame.jnd)
        del frame  # Only the worst is held while the next is measured.
    if worst is None:
        raise InputError("the clip has no frames")
    return worst


def worst_reading(readings: Iterable[Reading]) -> VideoReading:
    """A clip's reading, from that of each frame. Only the worst frame's map is kept."""
    worst = find_worst_frame(_with_frame_in_errors(readings))
    return VideoReading(**vars(worst.frame), frame=worst.number, jnds=np.array(worst.jnds))


def _with_frame_in_errors(readings: Iterable[Reading]) -> Iterator[Reading]:
    """Pass on each frame's reading. An InputError gains the number of the frame that caused it."""
    number = 0
    try:
        for reading in readings:
            yield reading
            number += 1
    except InputError as error:
        raise InputError(f"frame {number}: {error}") from None


def checked_fps(fps: Any) -> float:
    """A rate in frames a second, as a float. Anything else, or one out of range, is refused."""
    min_fps, max_fps = FPS_RANGE
    if not (is_number(fps) and min_fps <= fps <= max_fps):
        raise InputError(f"fps must be from {min_fps} to {max_fps:,}, not {fps!r}")
    return float(fps)


def frame_pairs(test: Iterable[ArrayLike], reference: Any) -> Iterator[tuple[Any, Any]]:
    """Each frame of `test` with that of `reference`. Clips of different lengths are refused.

    None or a number for `reference` goes with every frame.
    """
    if reference is None or is_number(reference):
        yield from zip(test, repeat(reference))
        return
    for number, (test_frame, reference_frame) in enumerate(zip_longest(test, reference)):
        if test_frame is None:
            raise InputError(f"the test ends after {number} frames, but the reference goes on")
        if reference_frame is None:
            raise InputError(f"the reference ends after {number} frames, but the test goes on")
        yield test_frame, reference_frame


def video_visibility(
    test_frames: Iterable[ArrayLike],
    reference_frames: Iterable[ArrayLike] | float | None = None,
    ppd: float | tuple[float, float] | None = None,
    *,
    fps: float,
    observer: Observer | None = None,
) -> VideoReading:
    """How visible the difference between two clips is, at its worst.

    Each is T×H×W, or any iterable of frames that `visibility` would take. With no reference, one is
    made from the test's recent mean, so that flicker counts. A still clip reads as its picture.

    >>> y, x = (np.mgrid[:128, :128] - 64) / 32
    >>> spot = 50 * (1 + 0.03 * np.exp(-(x**2 + y**2) / (2 * 0.25**2)))
    >>> clip = [np.full((128, 128), 50)] + [spot] * 9
    >>> round(video_visibility(clip, 50, ppd=32, fps=60, observer=Observer.adapted(50)).jnd, 2)
    1.9
    """
    checked_scale = checked_ppd(ppd)
    frame_seconds = 1 / checked_fps(fps)
    if isinstance(test_frames, str | PathLike):
        raise InputError("video_visibility takes frames of light; give a file to `compare`")
    pairs = frame_pairs(test_frames, reference_frames)
    readings = _frame_readings(pairs, checked_scale, frame_seconds, observer or Observer())
    return worst_reading(readings)


def _frame_readings(
    pairs: Iterable[tuple[Any, Any]],
    ppd: tuple[float, float],
    frame_seconds: float,
    observer: Observer,
) -> Iterator[Reading]:
    """The highest reading during each (test, reference) pair of frames, as they are played.

    Each is held for `frame_seconds`. One of another size than the first raises an InputError.
    """
    past = Past()
    first_shape = None
    for pair in pairs:
        test, reference = checked_images(*pair, observer)
        first_shape = first_shape or test.shape[:2]
        if test.shape[:2] != first_shape:
            raise InputError(
                f"it is {size_text(test.shape)}, but the first is {size_text(first_shape)}"
            )
        grid = working_grid(first_shape, ppd, observer)
        reading, _, past = frame_peak(Moment(test, reference, grid, observer, past, frame_seconds))
        yield reading
