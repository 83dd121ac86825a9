"""What is known of a picture for as long as it stays the same: its average, noise and doubts."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.calibration.correction import smooth_surface
from sso_device.measuring.averaging import Average, Mark, shrunk
from sso_device.measuring.colour_shading import (
    CELLS,
    ColourShading,
    find_colour_shading,
    shows_a_blotch,
)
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
_STEEPEST_COLOUR, _COLOUR_PLAY = 0.5, 0.01  # the same for a colour; a contrast granted to it
_MOVED_PATTERN = 2.5  # What uneven and hot pixels read as they move, over a frame's grain.
_DOUBTS = 2  # A change that recurs more often than this, frame after frame, is noise.


class _Recheck(NamedTuple):
    mark: list[Mark]
    due: int  # the average's count
    jnd: float  # its reading at the mark
    noise: float  # what that of the new frames will read

    @property
    def play(self) -> float:
        """By how much their reading may differ."""
        return 0.05 * self.jnd + self.noise / 2


class SceneAverage:
    """It starts with one frame, of these `planes`. All its frames share the `exposure` warnings.

    With no flat field they are `is_shaded`: the camera's own pattern then moves over the target.
    """

    def __init__(
        self,
        view: View,
        planes: list[Array],
        most: int,
        exposure: set[str],
        good_unit: GoodUnit | None,
        *,
        is_shaded: bool = False,
        has_flat: bool = True,
    ) -> None:
        self.view, self.exposure, self._good_unit = view, exposure, good_unit
        drift, raw = MOST_DRIFT * min(view.model.spec.ppd), view.raw.from_sensor
        self._averages = [
            Average(each, most, raw=raw, rim=view.rim, grain=view.grain, most_drift=drift)
            for each in planes
        ]
        self.average, image = self._averages[0], planes[0]  # of the luminance
        self._first_view, self._has_flat, self._shading = view, has_flat, ColourShading()
        # Whether there is a blotch that an observer of luminance misses. None if it is not known.
        self.has_unseen_colour: bool | None = None
        self.jnd, self.bounds = 0.0, (0.0, math.inf)  # the latest reading's
        self.findings: list[str] = []  # warnings from the latest `check`
        self.moire = Moire(view)
        self.sweep = None if view.corners is None else Sweep(view, image, good_unit)
        self.solution = Solution()
        self.against_uniform = 0.0  # JND, of what a smoothed reference hides
        # Means over the frames: what their blur leaves of fine detail, and the lit area's stretch.
        self.kept, self.stretch = contrast_kept(view.blur, view.model.spec.observer), view.stretch
        self._registered = (
            [good_unit.image, *good_unit.colours][: len(planes)] if good_unit else None
        )
        self._frame_floors: list[float] = []  # what one frame's noise reads
        self._grain_floor = 0.0  # the same by its finest grain, which leaves out moiré
        self._grain = 0.0  # one frame's noise, as RMS contrast
        self._mark = self._marks()
        self._doubts: list[float] = []
        self._most, self._is_shaded = most, is_shaded
        self.limit: float | None = None
        self._recheck: _Recheck | None = None
        self._excused = 0.0  # JND, of the latest change that was put down to the camera's pattern

    def follow(self, earlier: "SceneAverage", *, in_motion: bool) -> None:
        """Take over from the average that ended with this frame."""
        self._doubts, self.jnd = earlier._doubts, earlier.jnd
        if in_motion:  # Nothing is worth checking until it stops.
            self._frame_floors, self._grain = earlier._frame_floors, earlier._grain
            self._registered, self._grain_floor = earlier._registered, earlier._grain_floor

    def add(self, view: View, planes: list[Array], *, thorough: bool) -> bool:
        """Take in another frame, or give False if the picture has changed.

        The average spots a gross change at once. A fine or faint one shows only to the model, which
        looks every few frames, or at each if `thorough`.
        """
        self.view, previous = view, self._marks()
        is_reshaped = abs(view.stretch - self.stretch) > SHORT
        image, left = self.sweep.levelled(view, planes[0]) if self.sweep else (planes[0], 0)
        if self._is_shaded:
            self._note_movement()
            image = self._unshaded(image, self.average, _STEEPEST_SHADING)
        slack = left + self.moire.contrast
        if view.left_out:  # A fill has too little grain to show how much it may vary.
            size = np.shape(left)[::-1] or (64, 64)
            slack = slack + cv2.resize(view.left_out.mask.astype(np.float32), size)
        if (
            is_reshaped
            or len(planes) != len(self._averages)
            or not self.average.add(image, align=view.corners is None, slack=slack)
            or not self._add_colours(planes, image, slack)
        ):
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
        if (
            thorough
            and previous[0].frames > self._mark[0].frames
            and self._noise_since(previous) is None
        ):
            return False
        if is_due or thorough:
            if (found := self._noise_since(self._mark)) is None:
                return False
            if is_due:
                earlier = self._frame_floors[-3:] if self.average.count > 2 else []  # a guess
                self._frame_floors, self._grain = [*earlier, found[0]], found[1]
                self._mark = self._marks()
        if self._recheck and self.average.count >= self._recheck.due:
            if not self._is_borne_out(self._recheck):
                return False
            self._recheck = None
            self._look_for_colour()
        return True

    def _add_colours(self, planes: list[Array], levelled: Array, slack: Array | float) -> bool:
        """They get the gain that the luminance was `levelled` by."""
        if not planes[1:]:
            return True
        gain = np.divide(levelled, planes[0], out=np.ones_like(levelled), where=planes[0] > 0)
        slack = slack + _COLOUR_PLAY * self.view.raw.from_sensor + 2 * self.moire.contrast
        steepest = _STEEPEST_COLOUR * (1 if self._has_flat else 3)
        return all(
            average.add_like(self.average, self._unshaded(plane * gain, average, steepest), slack)
            for average, plane in zip(self._averages[1:], planes[1:], strict=True)
        )

    def _marks(self) -> list[Mark]:
        return [each.mark() for each in self._averages]

    def recheck(self, limit: float | None) -> bool:
        """Have `add` test the average on a few new frames.

        False if a new average would be as quick, or if those frames could miss a change that
        takes the reading across the limit.
        """
        power, edge = self.view.model.spec.observer.final_power, limit or 1
        ratio = min(self._usual_floor / (_RECHECK_NOISE * edge) ** (1 / power), self._most)
        frames = max(_LEAST_RECHECK, math.ceil(ratio**2))
        noise = (self._usual_floor / math.sqrt(frames)) ** power
        self._recheck = _Recheck(self._marks(), self.average.count + frames, self.jnd, noise)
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
        view, planes = self.view, self.planes()
        self.findings = []
        if self._good_unit:
            self._registered, self.findings = self._good_unit.laid_under(planes, view)
        if self.average.count == 1:
            floor, self._grain = self._first_noise(planes)
            self._frame_floors = [floor]
            self._grain_floor = floor
        if view.raw.from_sensor:
            floor = self._grain_floor * math.sqrt(self.average.variance)
            before = self.moire.frame_jnd
            self.moire.check(view, planes, self.inputs(planes)[1], self.average.count, floor)
            if self.sweep and self.moire.frame_jnd != before:
                self.sweep.is_stale = True
                self._solve()
            self.findings += [warning.MOIRE] * (self.moire.jnd > 0)
        self._look_for_colour()

    def planes(self) -> list[Array]:
        """The average as the viewer would see it: its luminance, and then any colours."""
        return [self._as_seen(each.image) for each in self._averages]

    def inputs(self, planes: list[Array]) -> tuple[Array, Array | None]:
        """The model's, for these planes of the test.

        A good unit is put at their mean: no backlight is steady to the 2% that is 1 JND.
        """
        unit, gain, view = self._registered, self.solution.reference_gain, self.view
        if unit is None:
            evened = map(np.multiply, planes[1:], self._shading.gains)
            return view.light([planes[0], *evened] if self._shading.gains else planes), None
        unit = unit if gain is None else [each * gain for each in unit]
        scale = np.float32(planes[0].mean() / unit[0].mean())
        return view.light(planes), view.light([each * scale for each in unit])

    def _as_seen(self, mean: Array) -> Array:
        image, gain = np.maximum(mean, 0), self.solution.gain
        if gain is not None:
            image *= gain
            if self.view.left_out:  # The fill never had the fall-off that the gain takes out.
                self.view.left_out.fill(image)
        return image

    def _look_for_colour(self) -> None:
        """In the latest frame alone, since an observer of luminance has no colours averaged."""
        view, spec = self.view, self.view.model.spec
        self.has_unseen_colour = None
        if spec.observer.chroma or spec.mode == "fixed" or self.moire.frame_jnd:
            return
        if self._good_unit and not self._good_unit.is_one_colour:
            return  # Its pattern may have colours of its own.
        limit = self.limit or 1
        self.has_unseen_colour = shows_a_blotch(view, limit, has_flat=self._has_flat)

    def last_change(self) -> Array:
        """How the frame that ended it differed from it."""
        stray = None if self.average.is_speckled else self.solution.stray
        return self.average.residual if stray is None else stray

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
        doubts = self.solution.doubts + self._shading.doubts
        return Errors(
            self.floor, self.moire.jnd, self.kept, self.view.undone, doubts, self._excused
        )

    def kept_of_reading(self) -> float:
        """Nearer the truth than `kept`, as blur spares a wide blemish. It costs a model's run."""
        view, spec = self.view, self.view.model.spec
        if self.kept < VERY_BLURRED or view.max_frequency < FINE_DETAIL or spec.mode == "fixed":
            return self.kept
        test, reference = self.inputs(self.planes())
        test = restored(test, self.kept, spec.ppd)
        reference = None if reference is None else restored(reference, self.kept, spec.ppd)
        sharp = _RESTORING_MARGIN * view.model.measure(test, reference).jnd
        return max(self.kept, (self.jnd / max(sharp, 1e-9)) ** (1 / spec.observer.final_power))

    def _first_noise(self, planes: list[Array]) -> tuple[float, float]:
        """From the grain, for want of a second frame. A finished photograph's finest is altered."""
        view = self.view
        if view.raw.from_sensor or view.corners is None or view.model.spec.mode != "single":
            sources = enumerate((view.source, *(view.colours() if planes[1:] else ())))
            return self._weigh([view.resample(spatial_noise(each, seed=n)) for n, each in sources])
        block = max(1, round(_SEEN_GRAIN * min(view.model.spec.ppd)))
        noise = spatial_noise(planes[0], block)  # Its colours have been smoothed.
        floor, grain = self._weigh([noise * (each.mean() / planes[0].mean()) for each in planes])
        # Noise is everywhere, so it cannot read far more than the usual place does.
        return min(floor, 2 * float(np.median(view.model.measure(view.light(planes)).map))), grain

    def _solve(self) -> None:
        if self.sweep and self.sweep.is_stale:
            self.solution = self.sweep.solve(self.moire)
        spec = self.view.model.spec
        if spec.mode == "single" and self._averages[1:] and self.view.raw.from_sensor:
            cells = self.sweep.cells.shape if self.sweep else CELLS
            planes = [each.image for each in self._averages]
            self._shading = find_colour_shading(
                self._first_view, planes, cells, has_flat=self._has_flat
            )
        if spec.mode == "single" and spec.observer.auto_reference == "smoothed":
            light = self.inputs(self.planes())[0]
            self.against_uniform = against_uniform(light, spec.ppd, spec.observer)

    def _noise_since(self, mark: list[Mark]) -> tuple[float, float] | None:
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

    def _change_since(self, mark: list[Mark]) -> tuple[float, float, float]:
        """What it reads as one frame's noise, how much that magnifies it, and its RMS contrast."""
        changes = list(map(Average.change_since, self._averages, mark))
        floor, grain = self._weigh([noise for noise, _ in changes])
        return floor, changes[0][1], grain

    @property
    def _usual_floor(self) -> float:
        """What one frame's noise reads."""
        return float(np.mean(self._frame_floors))

    def _is_borne_out(self, recheck: _Recheck) -> bool:
        """The new frames alone must read what the average did, and differ from it only by noise."""
        model, means = self.view.model, map(Average.mean_since, self._averages, recheck.mark)
        power = model.spec.observer.beta / model.spec.observer.final_power
        expected = (recheck.jnd**power + recheck.noise**power) ** (1 / power)
        found = model.measure(*self.inputs(list(map(self._as_seen, means)))).jnd
        floor, gain, _ = self._change_since(recheck.mark)
        is_noise = floor <= NOISE_MARGIN * self._usual_floor or floor / gain <= _LEAST_CHANGE
        return is_noise and recheck.jnd - recheck.play <= found <= expected + recheck.play

    @property
    def _moved(self) -> float:
        """The sensor's pixels by which a panel has, since the first frame."""
        now, then = self.view.corners, self._first_view.corners
        return 0 if now is None or then is None else float(np.abs(now - then).max())

    def _note_movement(self) -> None:
        is_shifted = not np.array_equal(self.average.to_latest, np.eye(3))
        self.average.is_speckled |= is_shifted or self._moved > 1

    def _unshaded(self, image: Array, average: Average, steepest: float) -> Array:
        """Without the smooth change that the lens's shading can make as the camera moves."""
        if self.view.whole is None:
            return image
        now, then = (
            cv2.resize(each, _SHADING_CELLS, interpolation=cv2.INTER_AREA).clip(1e-30)
            for each in (image, average.image)
        )
        most = steepest * self._moved / math.hypot(*self.view.frame_shape)
        return image * np.exp(smooth_surface(np.log(then / now).clip(-most, most), image.shape))

    def _weigh(self, noise: list[Array]) -> tuple[float, float]:
        """Its JND before any final power, and its RMS contrast."""
        planes = self.planes()
        floor = noise_jnd(self.view.model, self.view.mixed(noise), *self.inputs(planes))
        return floor, float(shrunk(noise[0], 4).std() / planes[0].mean())


def _is_due(count: int, every: int) -> bool:
    return count % every == 0 or count & (count - 1) == 0
