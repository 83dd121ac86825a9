"""What one frame's noise reads, and whether an average has changed by more than that."""

from typing import NamedTuple

import numpy as np

from sso_device.measuring.as_seen import AsSeen
from sso_device.measuring.averaging import Average, Mark, shrunk
from sso_device.measuring.change_estimate import ChangeEstimates
from sso_device.measuring.noise import noise_jnd, spatial_noise
from sso_device.measuring.verdict import NOISE_MARGIN
from sso_edge.common.arrays import Array

_LEAST_CHANGE, _LEAST_CHANGE_SHARE = 0.25, 0.1  # JND, and of the reading
_SEEN_GRAIN = 1 / 6  # degrees. The eye is most sensitive to it.
_MOVED_PATTERN = 2.5  # What uneven and hot pixels read as they move, over a frame's grain.
_DOUBTS = 2  # A change that recurs more often than this, frame after frame, is noise.


class Noise(NamedTuple):
    """One frame's."""

    floor: float  # JND, before any final power
    grain: float  # RMS contrast


class ChangeCheck:
    """It watches the `averages` of a picture's luminance and colours. JND have no final power."""

    def __init__(self, averages: list[Average]) -> None:
        self._averages, self._average = averages, averages[0]
        self.grain = 0.0  # one frame's noise, as RMS contrast
        self.grain_floor = 0.0  # what its finest grain reads, which leaves out moiré
        self.excused = 0.0  # JND, of the latest change that was put down to the camera's pattern
        self._floors: list[float] = []  # what one frame's noise reads
        self._doubts: list[float] = []
        self._mark, self._estimates = self.marks(), ChangeEstimates()

    @property
    def usual_floor(self) -> float:
        """What one frame's noise reads."""
        return float(np.mean(self._floors))

    def marks(self) -> list[Mark]:
        """The averages as they are now."""
        return [each.mark() for each in self._averages]

    def begin(self, first: AsSeen) -> None:
        """Take a first guess at the noise."""
        self.grain_floor, self.grain = _lone_frames_noise(first)
        self._floors = [self.grain_floor]

    def follow(self, earlier: "ChangeCheck", *, keep_noise: bool) -> None:
        """Take over from that of the average before."""
        self._doubts = earlier._doubts
        if keep_noise:
            self._floors, self.grain = earlier._floors, earlier.grain
            self.grain_floor = earlier.grain_floor

    def forget_doubts(self) -> None:
        """The picture has plainly changed."""
        self._doubts = []

    def is_steady(
        self, now: AsSeen, previous: list[Mark] | None, jnd: float, granted: float, *, renew: bool
    ) -> bool:
        """Whether only noise has come since the last mark, and since the `previous` frame if given.

        `jnd` is the reading, and `granted` a change that has other causes. `renew` measures the
        noise again, and makes a new mark.
        """
        least = max(_LEAST_CHANGE, _LEAST_CHANGE_SHARE * jnd) + granted
        marks = [self._mark]
        if previous:
            self._estimates.note(now, self._average.count, self._mark[0].frames)
            marks = [previous] * (previous[0].frames > self._mark[0].frames) + marks
        for mark in marks:
            scale, gain = self._average.scales_since(mark[0])
            most = max(least * gain, NOISE_MARGIN * self.usual_floor)
            estimate = self._estimates.since(mark, now) if previous else None
            is_reported = renew and mark is self._mark
            if estimate and not is_reported and scale * self._estimates.at_most(estimate) <= most:
                self.excused, self._doubts = 0, []
                continue
            found = self._change_since(mark, now)
            if estimate:
                self._estimates.compare(scale * estimate, found.floor)
            if not self._is_allowed(found.floor, gain, most, granted):
                return False
            if is_reported:
                earlier = self._floors[-3:] if self._average.count > 2 else []  # a guess
                self._floors, self.grain = [*earlier, found.floor], found.grain
                self._mark = self.marks()
        return True

    def is_only_noise_since(self, mark: list[Mark], now: AsSeen) -> bool:
        """A stricter test, which grants nothing."""
        floor, gain = self._change_since(mark, now).floor, self._average.scales_since(mark[0])[1]
        return floor <= NOISE_MARGIN * self.usual_floor or floor / gain <= _LEAST_CHANGE

    def _is_allowed(self, floor: float, gain: float, most: float, granted: float) -> bool:
        """Whether the average may go on, after a change that reads `floor` as one frame's noise."""
        self.excused = 0
        if floor > most:
            is_slight = floor / gain < _MOVED_PATTERN * self.grain_floor + granted
            alike = [d for d in self._doubts if max(d / floor, floor / d) < NOISE_MARGIN]
            if self._average.is_speckled and is_slight:
                self.excused = floor / gain  # It may be real, so the bounds must allow for it.
            elif len(alike) < _DOUBTS:
                self._doubts = [*alike, floor]
                return False
        self._doubts = []
        return True

    def _change_since(self, mark: list[Mark], now: AsSeen) -> Noise:
        return _weighed(list(map(Average.change_since, self._averages, mark)), now)


def _lone_frames_noise(seen: AsSeen) -> Noise:
    """From the grain, for want of a second frame. A finished photograph's finest is altered."""
    view, planes = seen.view, seen.planes
    if view.raw.from_sensor or view.corners is None or view.model.spec.mode != "single":
        sources = enumerate((view.source, *(view.colours() if planes[1:] else ())))
        return _weighed([view.resample(spatial_noise(each, seed=n)) for n, each in sources], seen)
    block = max(1, round(_SEEN_GRAIN * min(view.model.spec.ppd)))
    noise = spatial_noise(planes[0], block)  # Its colours have been smoothed.
    floor, grain = _weighed([noise * (each.mean() / planes[0].mean()) for each in planes], seen)
    # Noise is everywhere, so it cannot read far more than the usual place does.
    usual = float(np.median(view.model.measure(view.light(planes)).map))
    return Noise(min(floor, 2 * usual), grain)


def _weighed(noise: list[Array], seen: AsSeen) -> Noise:
    floor = noise_jnd(seen.view.model, seen.view.mixed(noise), *seen.inputs)
    return Noise(floor, float(shrunk(noise[0], 4).std() / seen.planes[0].mean()))
