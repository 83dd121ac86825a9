"""What is known of a picture for as long as it stays the same: its average, noise and doubts."""

import math
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.calibration.correction import smooth_surface
from sso_device.measuring.averaging import Average, Mark, shrunk
from sso_device.measuring.good_unit import GoodUnit
from sso_device.measuring.moire import Moire
from sso_device.measuring.noise import noise_jnd, spatial_noise
from sso_device.measuring.sweep import Solution, Sweep
from sso_device.measuring.verdict import NOISE_MARGIN, VERY_BLURRED, Errors, contrast_kept
from sso_device.tracking.edge_blur import FINE_DETAIL, restored
from sso_device.tracking.registration import MOST_DRIFT
from sso_device.tracking.targets import SHORT
from sso_device.tracking.view import View
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.vision.coarse import against_uniform

_CHECK_EVERY, _SLOW_CHECK_EVERY = 8, 32  # frames, after the powers of two below them
_LEAST_CHANGE, _LEAST_CHANGE_SHARE = 0.25, 0.1  # JND, and of the reading
_SEEN_GRAIN = 1 / 6  # degrees. The eye is most sensitive to it.
_RESTORING_MARGIN = 1.03
_LEAST_RECHECK, _RECHECK_NOISE = 4, 0.25  # frames; and what their noise may read, of the limit
_SHADING_CELLS, _STEEPEST_SHADING = (16, 12), 4  # The second is of log light, over the diagonal.
_MOVED_PATTERN = 2.5  # What uneven and hot pixels read as they move, over a frame's grain.
_DOUBTS = 2  # A change that recurs more often than this, frame after frame, is noise.


class _Recheck(NamedTuple):
    mark: Mark
    due: int  # the average's count
    jnd: float  # its reading at the mark
    noise: float  # what that of the new frames will read

    @property
    def play(self) -> float:
        """By how much their reading may differ."""
        return 0.05 * self.jnd + self.noise / 2


class SceneAverage:
    """It starts with one frame, `image`. All its frames share the `exposure` warnings.

    With no flat field they are `is_shaded`: the camera's own pattern then moves over the target.
    """

    def __init__(
        self,
        view: View,
        image: Array,
        most: int,
        exposure: set[str],
        good_unit: GoodUnit | None,
        *,
        is_shaded: bool = False,
    ) -> None:
        self.view, self.exposure, self._good_unit = view, exposure, good_unit
        self.average = Average(
            image,
            most,
            raw=view.raw.from_sensor,
            rim=view.rim,
            grain=view.grain,
            most_drift=MOST_DRIFT * min(view.model.spec.ppd),
        )
        self.jnd, self.bounds = 0.0, (0.0, math.inf)  # the latest reading's
        self.findings: list[str] = []  # warnings from the latest `check`
        self.moire = Moire(view)
        self.sweep = None if view.corners is None else Sweep(view, image, good_unit)
        self.solution = Solution()
        self.against_uniform = 0.0  # JND, of what a smoothed reference hides
        # Means over the frames: what their blur leaves of fine detail, and the lit area's stretch.
        self.kept, self.stretch = contrast_kept(view.blur, view.model.spec.observer), view.stretch
        self._registered = good_unit.image if good_unit else None
        self._frame_floors: list[float] = []  # what one frame's noise reads
        self._grain_floor = 0.0  # the same by its finest grain, which leaves out moiré
        self._grain = 0.0  # one frame's noise, as RMS contrast
        self._mark = self.average.mark()
        self._doubts: list[float] = []
        self._most, self._is_shaded, self._first_corners = most, is_shaded, view.corners
        self._recheck: _Recheck | None = None
        self._excused = 0.0  # JND, of the latest change that was put down to the camera's pattern

    def follow(self, earlier: "SceneAverage", *, in_motion: bool) -> None:
        """Take over from the average that ended with this frame."""
        self._doubts, self.jnd = earlier._doubts, earlier.jnd
        if in_motion:  # Nothing is worth checking until it stops.
            self._frame_floors, self._grain = earlier._frame_floors, earlier._grain
            self._registered, self._grain_floor = earlier._registered, earlier._grain_floor

    def add(self, view: View, image: Array, *, thorough: bool) -> bool:
        """Take in another frame, or give False if the picture has changed.

        The average spots a gross change at once. A fine or faint one shows only to the model, which
        looks every few frames, or at each if `thorough`.
        """
        self.view, previous = view, self.average.mark()
        is_reshaped = abs(view.stretch - self.stretch) > SHORT
        image, left = self.sweep.levelled(view, image) if self.sweep else (image, 0)
        if self._is_shaded:
            image = self._unshaded(image)
        slack = left + self.moire.contrast
        if view.left_out:  # A fill has too little grain to show how much it may vary.
            size = np.shape(left)[::-1] or (64, 64)
            slack = slack + cv2.resize(view.left_out.mask.astype(np.float32), size)
        if is_reshaped or not self.average.add(image, align=view.corners is None, slack=slack):
            self._doubts = []
            return False
        is_due = _is_due(self.average.count, _CHECK_EVERY)
        if is_due or thorough:
            self._solve()
            if self.solution.stray is not None and not self.average.is_speckled:
                return False
        weight = self.average.weight
        self.moire.add(view, self.average.count, weight)
        self.kept += weight * (contrast_kept(view.blur, view.model.spec.observer) - self.kept)
        self.stretch += weight * (view.stretch - self.stretch)
        if thorough and previous.frames > self._mark.frames and self._noise_since(previous) is None:
            return False
        if is_due or thorough:
            if (found := self._noise_since(self._mark)) is None:
                return False
            if is_due:
                earlier = self._frame_floors[-3:] if self.average.count > 2 else []  # a guess
                self._frame_floors, self._grain = [*earlier, found[0]], found[1]
                self._mark = self.average.mark()
        if self._recheck and self.average.count >= self._recheck.due:
            if not self._is_borne_out(self._recheck):
                return False
            self._recheck = None
        return True

    def recheck(self, limit: float | None) -> bool:
        """Have `add` test the average on a few new frames.

        False if a new average would be as quick, or if those frames could miss a change that
        takes the reading across the limit.
        """
        power, edge = self.view.model.spec.observer.final_power, limit or 1
        ratio = min(self._usual_floor / (_RECHECK_NOISE * edge) ** (1 / power), self._most)
        frames = max(_LEAST_RECHECK, math.ceil(ratio**2))
        noise = (self._usual_floor / math.sqrt(frames)) ** power
        self._recheck = _Recheck(self.average.mark(), self.average.count + frames, self.jnd, noise)
        lower, upper = self.bounds
        play = self._recheck.play + noise / 2
        is_clear = limit is None or not lower - play <= limit < upper + play
        return is_clear and frames < min(self.average.count, self._most) and not self._is_shaded

    @property
    def is_rechecking(self) -> bool:
        """Whether that test is still to come."""
        return self._recheck is not None

    def check(self) -> None:
        """The slower checks, when they are due."""
        if not _is_due(self.average.count, _SLOW_CHECK_EVERY):
            return
        if self.average.count == 1:
            self._solve()
        view, image = self.view, self.image()
        self.findings = []
        if self._good_unit:
            is_square = view.corners is not None
            unit = replace(self._good_unit, image=view.filled(self._good_unit.image))
            self._registered, self.findings = unit.laid_under(image, is_square=is_square)
        if self.average.count == 1:
            floor, self._grain = self._first_noise(image)
            self._frame_floors = [floor]
            self._grain_floor = floor
        if view.raw.from_sensor:
            floor = self._grain_floor * math.sqrt(self.average.variance)
            before = self.moire.frame_jnd
            self.moire.check(view, image, self.reference(image), self.average.count, floor)
            if self.sweep and self.moire.frame_jnd != before:
                self.sweep.is_stale = True
                self._solve()
            self.findings += [warning.MOIRE] * (self.moire.jnd > 0)

    def image(self) -> Array:
        """The average, as luminance, as the viewer would see it."""
        return self._as_seen(self.average.image)

    def _as_seen(self, mean: Array) -> Array:
        image, gain = np.maximum(mean, 0), self.solution.gain
        if gain is not None:
            image *= gain
            if self.view.left_out:  # The fill never had the fall-off that the gain takes out.
                self.view.left_out.fill(image)
        return image

    def last_change(self) -> Array:
        """How the frame that ended it differed from it."""
        stray = None if self.average.is_speckled else self.solution.stray
        return self.average.residual if stray is None else stray

    def reference(self, image: Array) -> Array | None:
        """The good unit at `image`'s mean: no backlight is steady to the 2% that is 1 JND."""
        unit, gain = self._registered, self.solution.reference_gain
        unit = unit if unit is None or gain is None else unit * gain
        return None if unit is None else unit * np.float32(image.mean() / unit.mean())

    @property
    def noise(self) -> float:
        """The average's, as RMS contrast."""
        return self._grain * math.sqrt(self.average.variance)

    @property
    def floor(self) -> float:
        """What the noise of the average and of the good unit would read."""
        variance = self.average.variance
        if self._good_unit and self._grain:
            variance += (self._good_unit.noise / self._grain) ** 2
        unpowered = self._usual_floor * math.sqrt(variance)
        return unpowered**self.view.model.spec.observer.final_power

    @property
    def errors(self) -> Errors:
        """All that may have put the reading out."""
        doubts = self.solution.doubts
        return Errors(
            self.floor, self.moire.jnd, self.kept, self.view.undone, doubts, self._excused
        )

    def kept_of_reading(self) -> float:
        """Nearer the truth than `kept`, as blur spares a wide blemish. It costs a model's run."""
        view, spec = self.view, self.view.model.spec
        if self.kept < VERY_BLURRED or view.max_frequency < FINE_DETAIL or spec.mode == "fixed":
            return self.kept
        image = self.image()
        test, reference = restored(image, self.kept, spec.ppd), self.reference(image)
        reference = None if reference is None else restored(reference, self.kept, spec.ppd)
        sharp = _RESTORING_MARGIN * view.model.measure(test, reference).jnd
        return max(self.kept, (self.jnd / max(sharp, 1e-9)) ** (1 / spec.observer.final_power))

    def _first_noise(self, image: Array) -> tuple[float, float]:
        """From the grain, for want of a second frame. A finished photograph's finest is altered."""
        view = self.view
        if view.raw.from_sensor or view.corners is None or view.model.spec.mode != "single":
            return self._weigh(view.resample(spatial_noise(view.source)))
        block = max(1, round(_SEEN_GRAIN * min(view.model.spec.ppd)))
        floor, grain = self._weigh(spatial_noise(image, block))
        # Noise is everywhere, so it cannot read far more than the usual place does.
        return min(floor, 2 * float(np.median(view.model.measure(image).map))), grain

    def _solve(self) -> None:
        if self.sweep and self.sweep.is_stale:
            self.solution = self.sweep.solve(self.moire)
        spec = self.view.model.spec
        if spec.mode == "single" and spec.observer.auto_reference == "smoothed":
            self.against_uniform = against_uniform(self.image(), spec.ppd, spec.observer)

    def _noise_since(self, mark: Mark) -> tuple[float, float] | None:
        """What the frames since `mark` say of one frame's noise. None if it is more than noise."""
        floor, gain, grain = self._change_since(mark)
        jnd = self.jnd ** (1 / self.view.model.spec.observer.final_power)
        granted = 4 * self.moire.frame_jnd + self.solution.unsteady
        is_seen = floor / gain > max(_LEAST_CHANGE, _LEAST_CHANGE_SHARE * jnd) + granted
        is_seen, self._excused = is_seen and floor > NOISE_MARGIN * self._usual_floor, 0
        if (
            is_seen
            and self.average.is_speckled
            and floor / gain < _MOVED_PATTERN * self._grain_floor + granted
        ):
            self._excused = floor / gain  # It may be real, so the bounds must allow for it.
        elif is_seen:
            alike = [d for d in self._doubts if max(d / floor, floor / d) < NOISE_MARGIN]
            if len(alike) < _DOUBTS:
                self._doubts = [*alike, floor]
                return None
        self._doubts = []
        return floor, grain

    def _change_since(self, mark: Mark) -> tuple[float, float, float]:
        """What it reads as one frame's noise, how much that magnifies it, and its RMS contrast."""
        noise, gain = self.average.change_since(mark)
        floor, grain = self._weigh(noise)
        return floor, gain, grain

    @property
    def _usual_floor(self) -> float:
        """What one frame's noise reads."""
        return float(np.mean(self._frame_floors))

    def _is_borne_out(self, recheck: _Recheck) -> bool:
        """The new frames alone must read what the average did, and differ from it only by noise."""
        model, image = self.view.model, self._as_seen(self.average.mean_since(recheck.mark))
        power = model.spec.observer.beta / model.spec.observer.final_power
        expected = (recheck.jnd**power + recheck.noise**power) ** (1 / power)
        found = model.measure(image, self.reference(image)).jnd
        floor, gain, _ = self._change_since(recheck.mark)
        is_noise = floor <= NOISE_MARGIN * self._usual_floor or floor / gain <= _LEAST_CHANGE
        return is_noise and recheck.jnd - recheck.play <= found <= expected + recheck.play

    def _unshaded(self, image: Array) -> Array:
        """Without the smooth change that the lens's shading can make as the camera moves."""
        view = self.view
        if view.whole is None or view.corners is None or self._first_corners is None:
            self.average.is_speckled |= not np.array_equal(self.average.to_latest, np.eye(3))
            return image
        moved = np.abs(view.corners - self._first_corners).max()  # the sensor's pixels
        self.average.is_speckled |= moved > 1
        now, then = (
            cv2.resize(each, _SHADING_CELLS, interpolation=cv2.INTER_AREA).clip(1e-30)
            for each in (image, self.average.image)
        )
        most = _STEEPEST_SHADING * moved / math.hypot(*view.whole.samples.shape)
        return image * np.exp(smooth_surface(np.log(then / now).clip(-most, most), image.shape))

    def _weigh(self, noise: Array) -> tuple[float, float]:
        """Its JND before any final power, and its RMS contrast."""
        image = self.image()
        floor = noise_jnd(self.view.model, noise, image, self.reference(image))
        return floor, float(shrunk(noise, 4).std() / image.mean())


def _is_due(count: int, every: int) -> bool:
    return count % every == 0 or count & (count - 1) == 0
