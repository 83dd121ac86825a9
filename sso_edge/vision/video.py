"""The observer in time: each frame goes through the stages of a picture, by way of a memory."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat, zip_longest
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, size_text
from sso_edge.common.colorimetry import as_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.lazy import Plane, lazy
from sso_edge.common.parameters import is_number
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.geometry import Grid, checked_ppd, working_grid
from sso_edge.vision.observer import Observer, in_time
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import Watcher, checked_images, run_stages
from sso_edge.vision.timing import FPS_RANGE, LONGEST_STEP, STAGES

_STEADY_SECONDS = 1  # A lone clip's reference is its mean over about so long.
_RESPONSE_SECONDS, _FINE_STEP = 0.2, 1 / 40  # The eye's response to a change has peaked by then.


@dataclass(frozen=True, eq=False)
class VideoReading(Reading):
    """The reading at a clip's worst moment, which is the end of `frame`, counting from 0."""

    frame: int
    jnds: Array = field(repr=False)  # at each frame


@dataclass(frozen=True, eq=False)
class Past:
    """All that the eye keeps of earlier frames. With no `stages`, it has always seen this one."""

    stages: Mapping[Channel, Array] = field(default_factory=dict)  # 5×H×W, by channel
    steady: Array | None = None  # the recent mean of a clip that has no reference
    seconds: float = 0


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

    def seen(self, watch: Watcher = lambda name, image: None) -> tuple[Reading, Past]:
        """The reading at its end, and the past of the next."""
        observer, past, stages = in_time(self.observer), self.past, dict[Channel, Array]()
        assert observer.timing
        decay = observer.timing.decay(observer.luminance, self.seconds)

        def remember(channel: Channel, difference: Plane) -> dict[Channel, Plane]:
            shape = STAGES, *difference.shape
            if not past.stages:
                stages[channel] = np.broadcast_to(np.asarray(difference), shape)
                return {channel: stages[channel][0]}
            # If it has no past, it was grey until now.
            earlier = past.stages.get(channel, np.broadcast_to(difference.dtype.type(0), shape))
            now = stages[channel] = np.empty(shape, difference.dtype)
            for part, held in lazy(difference if self.is_shown else earlier[-1]).in_strips():
                gaps = earlier[:, part] - held
                np.add(np.tensordot(decay.astype(now.dtype), gaps, 1), held, out=now[:, part])
            change = (
                {Channel.TRANSIENT: lazy(now[-2]) - now[-1]} if channel == Channel.LUMINANCE else {}
            )
            return {channel: now[-1], **change}

        test, reference, steady = self._images()
        if any(
            luminance_of(each)[self.grid.kept].any()
            for each in (test, reference, steady)
            if each is not None
        ):
            reading = run_stages(test, reference, self.grid, observer, watch, remember, steady)
        else:  # Black on black has no contrast, but no difference either.
            grey = np.ones(test.shape[:2], test.dtype)
            grey = as_xyz(grey) if test.ndim == 3 else grey
            reading = run_stages(grey, grey, self.grid, observer, watch, remember)
        return reading, Past(stages, steady, past.seconds + self.seconds)

    def _images(self) -> tuple[Array, Array | None, Array | None]:
        """The test, and its reference or else its recent mean. Once in colour, a clip stays so."""
        past = self.past
        test = as_xyz(self.test) if OPPONENTS[0] in past.stages else self.test
        if self.reference is not None:
            return test, self.reference, None
        if past.steady is None:
            return test, None, test.copy()  # The caller may use its array again.
        steady = as_xyz(past.steady) if test.ndim == 3 else past.steady
        share = self.seconds / (min(past.seconds, _STEADY_SECONDS) + self.seconds)
        return test, None, steady + float(share) * (test - steady)


def worst_of(frame: Moment) -> tuple[Reading, Moment, Past]:
    """The highest reading while it is held, the moment that gives it, and the past after it."""
    steps = [frame.seconds]
    if frame.seconds > LONGEST_STEP and frame.past.stages:
        steps = [_FINE_STEP] * int(min(frame.seconds, _RESPONSE_SECONDS) / _FINE_STEP - 0.5)
        steps.append(frame.seconds - sum(steps))
    worst, past = None, frame.past
    for seconds in steps:
        moment = replace(frame, past=past, seconds=seconds)
        reading, past = moment.seen()
        worst = (reading, moment) if worst is None or reading.jnd > worst[0].jnd else worst
    assert worst
    return *worst, past


def afterwards(last: Moment, past: Past) -> float:
    """The highest reading after the last frame. The eye lags, so a flash in that peaks too late."""
    return worst_of(replace(last, past=past, seconds=_RESPONSE_SECONDS / 2, is_shown=False))[0].jnd


def checked_fps(fps: Any) -> float:
    """Frames a second."""
    if not (is_number(fps) and FPS_RANGE[0] <= fps <= FPS_RANGE[1]):
        raise InputError(f"fps must be from {FPS_RANGE[0]} to {FPS_RANGE[1]:,}, not {fps!r}")
    return float(fps)


def is_higher(jnd: float, than: float) -> bool:
    """By more than rounding, so that the worst frame of a still clip is its first."""
    return jnd > than * (1 + 1e-6)


def frame_pairs(test: Iterable[ArrayLike], reference: Any) -> Iterator[tuple[Any, Any]]:
    """Of two clips of one length. None or a number for `reference` goes with every frame."""
    if reference is None or is_number(reference):
        yield from zip(test, repeat(reference))
        return
    for number, pair in enumerate(zip_longest(test, reference)):
        if pair[0] is None or pair[1] is None:
            short, long = ("test", "reference")[:: 1 if pair[0] is None else -1]
            raise InputError(f"the {short} ends after {number} frames, but the {long} goes on")
        yield pair


def worst_reading(readings: Iterable[Reading]) -> VideoReading:
    """From that of each frame. Only one map is kept."""
    worst, frame, jnds = None, 0, list[float]()
    try:
        for reading in readings:
            if worst is None or is_higher(reading.jnd, worst.jnd):
                worst, frame = reading, len(jnds)
            jnds.append(reading.jnd)
    except InputError as error:
        raise InputError(f"frame {len(jnds)}: {error}") from None
    if worst is None:
        raise InputError("the clip has no frames")
    return VideoReading(**vars(worst), frame=frame, jnds=np.array(jnds))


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
    chosen, scale, seconds = observer or Observer(), checked_ppd(ppd), 1 / checked_fps(fps)
    if isinstance(test_frames, str | PathLike):
        raise InputError("video_visibility takes frames of light; give a file to `compare`")

    def readings() -> Iterator[Reading]:
        past, shape = Past(), None
        for pair in frame_pairs(test_frames, reference_frames):
            test, reference = checked_images(*pair, chosen)
            if test.shape[:2] != (shape := shape or test.shape[:2]):
                raise InputError(
                    f"it is {size_text(test.shape)}, but the first is {size_text(shape)}"
                )
            grid = working_grid(shape, scale, chosen)
            reading, _, past = worst_of(Moment(test, reference, grid, chosen, past, seconds))
            yield reading

    return worst_reading(readings())
