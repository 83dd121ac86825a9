"""What is known of a picture for as long as it stays the same: its average, noise and doubts."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.calibration.correction import smooth_surface
from sso_device.measuring.as_seen import AsSeen, Corrections
from sso_device.measuring.averaging import Average, Mark
from sso_device.measuring.change_check import ChangeCheck
from sso_device.measuring.colour_shading import (
    CELLS,
    ColourShading,
    find_colour_shading,
    shows_a_blotch,
)
from sso_device.measuring.good_unit import GoodUnit
from sso_device.measuring.moire import Moire
from sso_device.measuring.sweep import Solution, Sweep
from sso_device.measuring.verdict import VERY_BLURRED, Errors, contrast_kept
from sso_device.tracking.edge_blur import FINE_DETAIL, restored
from sso_device.tracking.registration import MOST_DRIFT
from sso_device.tracking.targets import SHORT
from sso_device.tracking.view import View
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.vision.coarse import against_uniform

_CHECK_EVERY, _SLOW_CHECK_EVERY = 8, 32  # frames, after the powers of two below them
_RESTORING_MARGIN = 1.03
_LEAST_RECHECK, _RECHECK_NOISE = 4, 0.25  # frames; and what their noise may read, of the limit
_SHADING_CELLS, _STEEPEST_SHADING = (16, 12), 4  # The second is of log light, over the diagonal.
_STEEPEST_COLOUR, _COLOUR_PLAY = 0.5, 0.01  # the same for a colour; a contrast granted to it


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
        # JND, of what a smoothed reference hides. It is worked out only if it is asked for.
        self.against_uniform: Callable[[], float] = lambda: 0.0
        # Means over the frames: what their blur leaves of fine detail, and the lit area's stretch.
        self.kept, self.stretch = contrast_kept(view.blur, view.model.spec.observer), view.stretch
        self._registered = (
            [good_unit.image, *good_unit.colours][: len(planes)] if good_unit else None
        )
        self._changes = ChangeCheck(self._averages)
        self._seen: AsSeen | None = None
        self._most, self._is_shaded = most, is_shaded
        self.limit: float | None = None
        self._recheck: _Recheck | None = None

    def follow(self, earlier: "SceneAverage", *, in_motion: bool) -> None:
        """Take over from the average that ended with this frame."""
        self.jnd = earlier.jnd
        self._changes.follow(earlier._changes, keep_noise=in_motion)
        if in_motion:  # Nothing is worth checking until it stops.
            self._registered = earlier._registered

    def add(self, view: View, planes: list[Array], *, thorough: bool) -> bool:
        """Take in another frame, or give False if the picture has changed.

        The average spots a gross change at once. A fine or faint one shows only to the model, which
        looks every few frames, or at each if `thorough`.
        """
        self.view, self._seen, previous = view, None, self._changes.marks()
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
            self._changes.forget_doubts()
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
        if is_due or thorough:
            jnd = self.jnd ** (1 / view.model.spec.observer.final_power)
            granted = 4 * self.moire.frame_jnd + self.solution.unsteady
            before = previous if thorough else None
            if not self._changes.is_steady(self.seen, before, jnd, granted, renew=is_due):
                return False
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

    def recheck(self, limit: float | None) -> bool:
        """Have `add` test the average on a few new frames.

        False if a new average would be as quick, or if those frames could miss a change that
        takes the reading across the limit.
        """
        power, edge = self.view.model.spec.observer.final_power, limit or 1
        floor = self._changes.usual_floor
        ratio = min(floor / (_RECHECK_NOISE * edge) ** (1 / power), self._most)
        frames = max(_LEAST_RECHECK, math.ceil(ratio**2))
        noise, due = (floor / math.sqrt(frames)) ** power, self.average.count + frames
        self._recheck = _Recheck(self._changes.marks(), due, self.jnd, noise)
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
        view, planes = self.view, self.seen.planes
        self.findings = []
        if self._good_unit:
            self._registered, self.findings = self._good_unit.laid_under(planes, view)
        if self.average.count == 1:
            self._changes.begin(self.seen)
        if view.raw.from_sensor:
            floor = self._changes.grain_floor * math.sqrt(self.average.variance)
            before = self.moire.frame_jnd
            self.moire.check(view, planes, self.seen.inputs[1], self.average.count, floor)
            if self.sweep and self.moire.frame_jnd != before:
                self.sweep.is_stale = True
                self._solve()
            self.findings += [warning.MOIRE] * (self.moire.jnd > 0)
        self._look_for_colour()

    @property
    def seen(self) -> AsSeen:
        """The average as it is now."""
        solution, colour_gains = self.solution, self._shading.gains or None
        now = Corrections(solution.gain, colour_gains, self._registered, solution.reference_gain)
        if not (self._seen and self._seen.corrections.are(now)):
            self._seen = AsSeen(self.view, [each.image for each in self._averages], now)
        return self._seen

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
        return self._changes.grain * math.sqrt(self.average.variance)

    @property
    def floor(self) -> float:
        """What the noise of the average and of the good unit would read."""
        variance, grain = self.average.variance, self._changes.grain
        if self._good_unit and grain:
            variance += (self._good_unit.noise / grain) ** 2
        unpowered = self._changes.usual_floor * math.sqrt(variance)
        return unpowered**self.view.model.spec.observer.final_power

    @property
    def errors(self) -> Errors:
        """All that may have put the reading out."""
        doubts = self.solution.doubts + self._shading.doubts
        return Errors(
            self.floor, self.moire.jnd, self.kept, self.view.undone, doubts, self._changes.excused
        )

    def kept_of_reading(self) -> float:
        """Nearer the truth than `kept`, as blur spares a wide blemish. It costs a model's run."""
        view, spec = self.view, self.view.model.spec
        if self.kept < VERY_BLURRED or view.max_frequency < FINE_DETAIL or spec.mode == "fixed":
            return self.kept
        test, reference = self.seen.inputs
        test = restored(test, self.kept, spec.ppd)
        reference = None if reference is None else restored(reference, self.kept, spec.ppd)
        sharp = _RESTORING_MARGIN * view.model.measure(test, reference).jnd
        return max(self.kept, (self.jnd / max(sharp, 1e-9)) ** (1 / spec.observer.final_power))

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
            light = self.seen.inputs[0]
            self.against_uniform = cache(partial(against_uniform, light, spec.ppd, spec.observer))

    def _is_borne_out(self, recheck: _Recheck) -> bool:
        """The new frames alone must read what the average did, and differ from it only by noise."""
        observer, seen = self.view.model.spec.observer, self.seen
        power = observer.beta / observer.final_power
        expected = (recheck.jnd**power + recheck.noise**power) ** (1 / power)
        means = list(map(Average.mean_since, self._averages, recheck.mark))
        found = AsSeen(self.view, means, seen.corrections).reading.jnd
        is_noise = self._changes.is_only_noise_since(recheck.mark, seen)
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


def _is_due(count: int, every: int) -> bool:
    return count % every == 0 or count & (count - 1) == 0
