"""An eye that watches a clip: each frame goes through a picture's stages, by way of a memory."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import as_xyz, luminance_of
from sso_edge.common.lazy import Plane, lazy
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer, with_timing
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import Memory, Watcher, run_stages
from sso_edge.vision.timing import MAX_STEP_SECONDS, STAGES

# Seconds over which a lone clip is averaged to make its reference. A judgement.
_RECENT_MEAN_SECONDS = 1
# Seconds within which the eye's response to a change has peaked, by the stages' time constants.
_RESPONSE_SECONDS = 0.2
# Seconds between the readings that look for that peak within one long frame. A judgement.
_FINE_STEP_SECONDS = 1 / 40

# What the eye responds to, by channel: one channel's own signal, and any that is made from it.
_Responses = dict[Channel, Plane]


@dataclass(frozen=True, eq=False)
class Frame:
    """A test and any reference, with the observer that looks at them."""

    test: Array
    reference: Array | None
    grid: Grid
    observer: Observer


@dataclass(frozen=True, eq=False)
class Moment:
    """What the eye had at one instant of a clip. With its frame, that can be read again later."""

    recent_mean: Array | None  # of a clip that has no reference
    responses: Mapping[Channel, _Responses]  # by the channel whose difference caused them

    def reading(self, frame: Frame, watch: Watcher) -> Reading:
        """The reading at this instant, when `frame` was shown. `watch` is shown each stage."""
        frame = _as_seen(frame, channels=self.responses)
        return _read(frame, self.recent_mean, lambda channel, _: self.responses[channel], watch)


class Seen(NamedTuple):
    """A reading, and the instant at which it was taken."""

    reading: Reading
    moment: Moment


class Eye:
    """Is shown a clip's frames in order. It has always been looking at the first."""

    def __init__(self) -> None:
        # For each channel, the output of each of the five low-pass stages.
        self._stages: dict[Channel, list[Array]] = {}
        self._recent_mean: Array | None = None  # of a clip that has no reference
        self._seconds = 0.0  # since the clip began

    def see(self, frame: Frame, seconds: float, *, is_shown: bool = True) -> Seen:
        """Look at a frame for so many seconds, and read it at their end.

        With no reference, one is made from the clip's recent mean. If the frame is not `is_shown`,
        the clip is over, and the eye's response runs its course.
        """
        frame = _as_seen(frame, channels=self._stages)
        assert frame.observer.timing
        decay = frame.observer.timing.decay(frame.observer.luminance, seconds)
        if frame.reference is None:
            self._add_to_recent_mean(frame.test, seconds)
        is_first_frame = not self._stages
        responses: dict[Channel, _Responses] = {}

        def remember(channel: Channel, difference: Plane) -> _Responses:
            """Feed one channel's difference to its stages, and give what the eye responds to."""
            if is_first_frame:
                responses[channel] = self._settle(channel, difference)
            else:
                stage_input = difference if is_shown else self._stages[channel][-1]
                responses[channel] = self._advance(channel, stage_input, decay)
            return responses[channel]

        reading = _read(frame, self._recent_mean, remember)
        self._seconds += seconds
        return Seen(reading, Moment(self._recent_mean, responses))

    def see_peak(self, frame: Frame, seconds: float) -> Seen:
        """Look at a frame for so many seconds, and give the highest reading in that time."""
        steps = (self.see(frame, step_seconds) for step_seconds in self._steps(seconds))
        return max(steps, key=lambda seen: seen.reading.jnd)

    def jnd_after_the_end(self, last: Frame) -> float:
        """The highest reading after the `last` frame. The eye lags, so a flash may peak then."""
        steps = self._steps(_RESPONSE_SECONDS / 2)
        return max(self.see(last, seconds, is_shown=False).reading.jnd for seconds in steps)

    def _steps(self, frame_seconds: float) -> list[float]:
        """The seconds of each step in which the next frame is read.

        A short frame, or a clip's first, is one step. Any other starts with fine steps, so that the
        peak of the eye's response to its onset is not missed.
        """
        if frame_seconds <= MAX_STEP_SECONDS or not self._stages:
            return [frame_seconds]
        onset_seconds = min(frame_seconds, _RESPONSE_SECONDS)
        # Half a step is held back, so that the last step is never a sliver.
        fine_step_count = int(onset_seconds / _FINE_STEP_SECONDS - 0.5)
        fine_steps = [_FINE_STEP_SECONDS] * fine_step_count
        return [*fine_steps, frame_seconds - sum(fine_steps)]

    def _add_to_recent_mean(self, test: Array, seconds: float) -> None:
        """Add an image that is shown for `seconds` to the clip's mean over about a second."""
        earlier_mean = self._recent_mean
        if earlier_mean is None:
            self._recent_mean = test.copy(order="K")  # The caller may use its array again.
            return
        if test.ndim == 3:
            earlier_mean = as_xyz(earlier_mean)
        earlier_seconds = min(self._seconds, _RECENT_MEAN_SECONDS)
        weight = seconds / (earlier_seconds + seconds)
        self._recent_mean = earlier_mean + float(weight) * (test - earlier_mean)

    def _settle(self, channel: Channel, difference: Plane) -> _Responses:
        """Set every stage of a channel to a difference that has always been there."""
        settled = np.asarray(difference)
        self._stages[channel] = [settled.copy() for _ in range(STAGES)]
        return {channel: self._stages[channel][-1]}

    def _advance(self, channel: Channel, stage_input: Plane, decay: Array) -> _Responses:
        """Step a channel's stages on by the matrix `decay`, and give what the eye responds to.

        That is the last stage. Luminance also gives the transient channel, which is the stage
        before the last minus the last.
        """
        precision = stage_input.dtype
        if channel not in self._stages:  # The clip was grey until now.
            self._stages[channel] = [np.zeros(stage_input.shape, precision) for _ in range(STAGES)]
        earlier = [stage.astype(precision, copy=False) for stage in self._stages[channel]]
        # A `Moment` may still hold the stages that the eye responded to. The rest are overwritten.
        held_count = 2 if channel == Channel.LUMINANCE else 1
        stages = [*earlier[:-held_count], *map(np.empty_like, earlier[-held_count:])]
        _step_stages(earlier, stage_input, decay.astype(precision), into=stages)
        self._stages[channel] = stages

        responses: _Responses = {channel: stages[-1]}
        if channel == Channel.LUMINANCE:
            responses[Channel.TRANSIENT] = lazy(stages[-2]) - stages[-1]
        return responses


def _as_seen(frame: Frame, channels: Container[Channel]) -> Frame:
    """A frame with an observer of video. It is in colour if the eye's `channels` already are."""
    test = as_xyz(frame.test) if Channel.RED_GREEN in channels else frame.test
    return replace(frame, test=test, observer=with_timing(frame.observer))


def _step_stages(earlier: list[Array], stage_input: Plane, decay: Array, into: list[Array]) -> None:
    """Work out the stages after a steady input: input + decay · (earlier − input).

    They are written `into` arrays that may be the earlier ones.
    """

    def step_strip(rows: slice, strip: Array) -> None:
        """Step the stages in one strip of the input."""
        gaps = np.empty((STAGES, *strip.shape), strip.dtype)
        for gap, stage in zip(gaps, earlier, strict=True):
            np.subtract(stage[rows], strip, out=gap)
        for gap, stage in zip(np.tensordot(decay, gaps, 1), into, strict=True):
            np.add(gap, strip, out=stage[rows])

    lazy(stage_input).for_each_strip(step_strip)


def _read(
    frame: Frame,
    recent_mean: Array | None,
    remember: Memory,
    watch: Watcher = lambda stage, image: None,
) -> Reading:
    """Run the observer on a frame, with the response in time that `remember` gives.

    A frame with no reference has one made from the `recent_mean`. `watch` is shown each stage.
    """
    grid = frame.grid
    images = [image for image in (frame.test, frame.reference, recent_mean) if image is not None]
    if any(luminance_of(image)[grid.kept].any() for image in images):
        return run_stages(
            frame.test, frame.reference, grid, frame.observer, watch, remember, recent_mean
        )
    # Black on black has no contrast, but no difference either, just as grey on grey.
    grey = np.ones(frame.test.shape[:2], frame.test.dtype)
    if frame.test.ndim == 3:
        grey = as_xyz(grey)
    return run_stages(grey, grey, grid, frame.observer, watch, remember)
