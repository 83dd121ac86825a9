"""The panel as its viewer would see it, from the frames of a camera that moves.

A blemish stays put on the panel, while fall-off and reflections follow the lens. Both are smooth,
so all of this is done on a coarse grid, with a few frames that were taken well apart.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.measuring.averaging import shrunk
from sso_device.measuring.fall_off import POWERS, Cells, fit_fall_off
from sso_device.measuring.flicker_bands import bands, sensor_rows, waves
from sso_device.measuring.good_unit import GoodUnit, Outlook
from sso_device.measuring.moire import Moire
from sso_device.measuring.reflections import cell_noise, find_reflections
from sso_device.measuring.verdict import Doubt
from sso_device.tracking.view import View
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.vision.coarse import coarse_map

_CELLS = 72  # along the longer side
_MOST_FRAMES, _LEAST_FOR_REFLECTIONS, _LEAST_FOR_SWEEP = 12, 4, 6
_APART = 4  # errors of a viewpoint. Nearer ones may differ by noise alone.
_WIDER = 1.5  # A frame replaces a kept one only if it widens the narrowest gap this many times.
_FULL_SWEEP = 0.05  # RMS tangent. A circle of 10 mm radius at 14 cm gives it.
_DARK = 0.1  # of the mean. Below it, logs would be mostly noise.
_USUAL_DISTANCE = 1.0  # widths of the panel, for an unknown lens
# Shares of a correction that it may be out by. A focal length is known only to a few per cent, and
# not all that is mirrored is far away.
_FALL_OFF_ERROR, _REFLECTION_ERROR = 0.03, 0.15
_LIT_ROOM = 0.03  # of the panel's light, round the frame's edges
_MOST_GLOSS = 0.1  # of that light
_MOST_MOIRE = 1  # JND. More would be taken for a reflection, and magnified.
_SMOOTH_MOIRE = 0.02  # of its contrast, in each smooth shape
_EDGE_PLAY = 0.03  # of a step
_UNSEEN = 0.001  # contrast


class _Frame(NamedTuple):
    number: int
    place: Array  # (x, y, distance)
    log: Array
    change: Array  # since the first frame, as far as motion can explain it
    levelling: Array  # the same without noise, which was taken from `log`
    rows: Array  # the sensor's, for each cell


@dataclass(frozen=True, eq=False)
class Solution:
    """The gains are in the model's pixels, and None if there is nothing to correct."""

    outlook: Outlook | None = None
    gain: Array | None = field(default=None, repr=False)
    reference_gain: Array | None = field(default=None, repr=False)
    doubts: tuple[Doubt, ...] = ()
    unsteady: float = 0  # JND, of the reflections that come and go
    stray: Array | None = field(default=None, repr=False)  # the newest frame's, if it does not fit


class Sweep:
    """It starts with one frame, `image`."""

    def __init__(self, view: View, image: Array, good_unit: GoodUnit | None) -> None:
        spec = view.model.spec
        self._spec, self._good_unit = spec, good_unit
        self._degrees = width, height = spec.width / spec.ppd[0], spec.height / spec.ppd[1]
        rows, columns = (
            max(8, round(_CELLS * side / max(width, height))) for side in (height, width)
        )
        self.cells = Cells((rows, columns), width / height)
        self._viewer = np.array([0, 0, 1 / math.radians(width)])
        self._room = view.surround / float(image.mean()) if view.camera else 0
        log = self._log(image)
        zero = np.zeros_like(log)
        self._frames = [_Frame(0, _place(view), log, zero, zero, sensor_rows(view, log.shape))]
        self._count, self.is_stale = 1, True

    @property
    def progress(self) -> float:
        """The share of a full sweep that has been made."""
        places = np.array([frame.place for frame in self._frames])
        tangents = (places[:, :2] - places[:, :2].mean(axis=0)) / places[:, 2].mean()
        spreads = np.sqrt(np.linalg.eigvalsh(tangents.T @ tangents / len(places)).clip(0))
        share = np.minimum(spreads / _FULL_SWEEP, 1).mean()
        return float(share * min(len(places) / _LEAST_FOR_SWEEP, 1))

    def levelled(self, view: View, image: Array) -> tuple[Array, Array | float]:
        """The next frame, without the smooth change that the camera's motion can explain.

        With it comes the contrast that may be left of that change in each cell.
        """
        self._count += 1
        self.is_stale |= self._count == 2  # One frame left flicker open.
        if view.camera is None:
            return image, 0
        place = _place(view)
        gaps = [math.dist(place, frame.place) for frame in self._frames]
        nearest, gap = self._frames[np.argmin(gaps)], min(gaps)
        is_apart = gap > _APART * view.camera.error
        if len(self._frames) == 1 and not is_apart:
            return image, 0
        log = self._log(image)
        reach = gap * self.cells.shape[1]
        side = 2 * math.ceil(reach) + 1
        slope = cv2.dilate(np.maximum(_slope(log), _slope(nearest.log)), np.ones((side, side)))
        most = 1.5 * reach * slope
        change = nearest.change + np.clip(log - nearest.log, -most, most)
        levelling = _denoised(change)
        if is_apart and self._make_room(gap):
            rows, self.is_stale = sensor_rows(view, log.shape), True
            self._frames.append(_Frame(self._count, place, log, change, levelling, rows))
        bends = cv2.Laplacian(levelling, -1, ksize=1, borderType=cv2.BORDER_REPLICATE)
        left = np.abs(bends) + np.abs(cv2.blur(change - levelling, (3, 3)))
        return image * self._gain(-levelling), left

    def solve(self, moire: Moire) -> Solution:
        """How to correct the mean of the levelled frames, and what then remains in doubt."""
        cells, self.is_stale = self.cells, False
        numbers, places, logs, _, levellings, rows = map(np.array, zip(*self._frames, strict=True))
        theirs = self._good_unit.outlook if self._good_unit else None
        expected = np.array(theirs.fall_off) if theirs else np.zeros(len(POWERS))
        noise = _SMOOTH_MOIRE * moire.contrast
        terms = fit_fall_off(cells, logs, places, numbers, expected, noise)
        middle = places.mean(axis=0)
        moving = logs - cells.fall_off(terms.shown, places)
        is_flicker = bands(moving[-1] - moving.mean(axis=0), rows[-1]).any()
        # A good unit has the same fall-off, so only the difference in their places counts.
        base = (np.array(theirs.place) if theirs else middle) if self._good_unit else self._viewer

        def excess(terms: Array, over: Array = base) -> Array:
            return cells.fall_off(terms, places).mean(axis=0) - cells.fall_off(terms, over)

        mirrored = np.zeros_like(logs)
        can_separate = len(logs) >= _LEAST_FOR_REFLECTIONS and moire.frame_jnd < _MOST_MOIRE
        if can_separate:
            mirrored = find_reflections(cells, moving, places)
        if mirrored.any():  # They have misled the first fit.
            terms = fit_fall_off(cells, logs - mirrored, places, numbers, expected, noise)
        panels, reflection = logs - cells.fall_off(terms.shown, places) - mirrored, mirrored.mean(0)
        panel = panels.mean(axis=0)
        misfits = _above_noise(panels - panel)

        error = 1 - (1 - _REFLECTION_ERROR) * self.progress
        unshown = terms.possible - terms.shown
        correction = levellings.mean(axis=0) - excess(terms.shown, self._viewer) - reflection
        new = terms.shown - expected
        of_angle = Doubt(
            warning.VIEW_ANGLE,
            np.hypot(self._jnd(_FALL_OFF_ERROR * excess(new)), self._jnd(excess(terms.error))),
            self._jnd(1.1 * excess(unshown)),
        )
        removed = self._jnd(reflection)
        even = panel - cells.fall_off(unshown, middle)
        of_reflection = Doubt(
            warning.FLICKER if is_flicker else warning.REFLECTION,
            error * removed + self._jnd(misfits[-1]),
            self._jnd(self._possible_reflection(even) * (not can_separate)),
        )
        doubts = [of_angle, of_reflection]
        if self._count == 1:
            banded = np.maximum(*(self._jnd(waves(each, rows[0])) for each in (even, panel)))
            doubts.append(Doubt(warning.FLICKER, np.zeros_like(banded), 1.2 * banded))
        return Solution(
            Outlook(tuple(middle.tolist()), tuple(terms.shown.tolist())),
            self._gain(correction) if correction.any() else None,
            self._gain(cells.fall_off(new, self._viewer) - cells.fall_off(new, base))
            if self._good_unit and new.any()
            else None,
            tuple(doubts),
            float(removed.max()),
            misfits[-1] if _is_stray(misfits, panel, moire.contrast) else None,
        )

    def _make_room(self, gap: float) -> bool:
        """For a frame that is `gap` from the nearest, if it is worth keeping.

        Those that are kept spread ever more widely, so holding still loses no sweep.
        """
        if len(self._frames) == _MOST_FRAMES:
            places = np.array([kept.place for kept in self._frames])
            gaps = np.linalg.norm(places[:, None] - places, axis=2) + 1e9 * np.eye(len(places))
            if gap < _WIDER * gaps.min():
                return False
            del self._frames[int(gaps.min(axis=1).argmin())]
        return True

    def _possible_reflection(self, panel: Array) -> Array:
        """All that could be a lit room's reflection, until motion can tell."""
        if self._room < _LIT_ROOM or self._good_unit:
            return np.zeros_like(panel)
        return 1.2 * np.maximum(panel - np.median(panel), -_MOST_GLOSS * self._room)

    def _log(self, image: Array) -> Array:
        while image.shape[1] > 4 * self.cells.shape[1] and not any(n % 2 for n in image.shape):
            image = shrunk(image, 2)  # Halving is many times quicker.
        small = cv2.resize(image, self.cells.shape[::-1], interpolation=cv2.INTER_AREA)
        return np.log(np.maximum(small, _DARK * small.mean()), dtype=float)

    def _gain(self, log: Array) -> Array:
        return cv2.resize(np.exp(log, dtype=np.float32), self._spec.shape[::-1])

    def _jnd(self, log: Array) -> Array:
        """The JND map of this contrast on an even panel."""
        if np.ptp(log) < _UNSEEN:
            return np.zeros_like(log)
        observer = self._spec.observer
        reference = "uniform" if self._good_unit else observer.auto_reference
        return coarse_map(np.exp(log), self._degrees, observer, reference)


def _place(view: View) -> Array:
    return np.array(view.camera[:3] if view.camera else (0, 0, _USUAL_DISTANCE))


def _slope(log: Array) -> Array:
    return np.hypot(*np.gradient(log))


def _is_stray(misfits: Array, panel: Array, slack: float) -> bool:
    """Whether the last frame fits far worse than the rest, away from edges, whose blur varies."""
    steps = cv2.morphologyEx(panel, cv2.MORPH_GRADIENT, np.ones((5, 5)))
    sizes = (np.abs(misfits) - _EDGE_PLAY * steps)[:, 1:-1, 1:-1].max(axis=(1, 2))
    return len(sizes) > 2 and sizes[-1] > max(3 * np.median(sizes[:-1]), 5 * _UNSEEN) + slack


def _denoised(change: Array) -> Array:
    """Or every later frame would be given the noise of a kept one."""
    smooth = cv2.GaussianBlur(np.pad(change, 8, "reflect", reflect_type="odd"), (17, 17), 2.5)
    detail, noise = change - smooth[8:-8, 8:-8], 3 * cell_noise(change)
    return change - detail.clip(-noise, noise)


def _above_noise(changes: Array) -> Array:
    """What stands out in each frame's change, apart from its own level."""
    smooth = np.array([cv2.GaussianBlur(change - change.mean(), (0, 0), 0.8) for change in changes])
    return np.sign(smooth) * np.maximum(np.abs(smooth) - cell_noise(changes[-1]), 0)
