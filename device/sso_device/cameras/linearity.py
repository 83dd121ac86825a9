"""Checking, as the camera runs, that half the exposure gives half the signal."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from sso_device.cameras.camera import Adjustable
from sso_device.cameras.metered import LONGEST_SECONDS
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.images.exposure import CLIPPING_LEVEL, levels
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame

MOST_ERROR = 0.05  # over one halving. It puts contrast out by about 7%.
BLACK_PLAY = 0.002  # of the range, since the stated black level is only a tuning file's
_FRAMES = 3  # at each exposure
_LEAST_HIGHLIGHT = 0.25
_LEAST_APART, _RECHECK = 256, 64  # frames between checks; and after one has failed
_CELLS = 32, 18


class CheckedCamera:
    """It checks at the first well-exposed frame, and again when the exposure has changed."""

    realtime = True

    def __init__(self, camera: Adjustable) -> None:
        self.ppd, self.exposure_range, self.close = camera.ppd, camera.exposure_range, camera.close
        self._camera, self._exposure, self._checked = camera, 0.0, 0.0
        self._since, self._is_linear = _LEAST_APART, True

    def set_exposure(self, seconds: float) -> None:
        self._exposure = seconds
        self._camera.set_exposure(seconds)

    def read(self) -> Frame:
        frame = self._camera.read()
        self._since += 1
        if self._is_due() and _LEAST_HIGHLIGHT < levels(frame.raster).highlight < CLIPPING_LEVEL:
            self._is_linear = self._passes() or self._passes()
            self._since, self._checked = 0, self._exposure
            frame = self._camera.read()
        faults = () if self._is_linear else (warning.NONLINEAR,)
        return replace(frame, warnings=(*frame.warnings, *faults))

    def _is_due(self) -> bool:
        if not self._is_linear and self._since >= _RECHECK:
            return True
        is_quick = 4 * self.exposure_range[0] < self._exposure <= LONGEST_SECONDS
        return is_quick and self._exposure != self._checked and self._since >= _LEAST_APART

    def _passes(self) -> bool:
        """The full exposure comes before and after, so that a change of light is not blamed."""
        taken = []
        for seconds in (self._exposure, self._exposure / 2, self._exposure):
            self._camera.set_exposure(seconds)
            taken += [sample(self._camera.read().raster) for _ in range(_FRAMES)]
        signals, exposures = lit_signals(taken)
        if signals.min() <= 0:
            return True
        before, half, after = np.split(signals / exposures, 3)
        full = np.concatenate([before, after])
        play = 2 * (np.ptp(full) + np.ptp(half)) / full.mean() + BLACK_PLAY / signals.min()
        # Flicker in step with the frames does not waver, but it differs from row to row.
        rows = _lit_box(taken).mean(axis=2)[:, 1:-1].clip(BLACK_PLAY)
        bands = rows[_FRAMES:-_FRAMES].mean(axis=0) / rows[:_FRAMES].mean(axis=0)
        play += np.ptp(bands) / bands.mean() if bands.size else 0
        return bool(abs(half.mean() / full.mean() - 1) <= MOST_ERROR + play)


def sample(raster: Raster) -> tuple[Array, float]:
    """A frame's coarse cells, as shares of the range, and its exposure."""
    assert raster.white
    black = float(np.mean(raster.black))
    cells = cv2.resize(raster.samples.astype(np.float32), _CELLS, interpolation=cv2.INTER_AREA)
    return (cells - black) / (raster.white - black), raster.exposure


def lit_signals(samples: Sequence[tuple[Array, float]]) -> tuple[Array, Array]:
    """Each one's mean over the box round what is lit in the first, and each one's exposure."""
    exposures = np.array([exposure for _, exposure in samples])
    return _lit_box(samples).mean(axis=(1, 2), dtype=float), exposures


def _lit_box(samples: Sequence[tuple[Array, float]]) -> Array:
    cells = np.array([each for each, _ in samples])
    rows, columns = np.nonzero(cells[0] >= cells[0].max() - abs(cells[0].max()) / 2)
    return cells[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
