"""Checking, as the camera runs, that half the exposure gives half the signal.

Users of picamera2 report that a raw response can go non-linear when the exposure is changed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.cameras.camera import Adjustable
from sso_device.cameras.metered import MAX_HAND_HELD_SECONDS
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.images.exposure import CLIPPING_LEVEL, exposure_levels
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame

# The share by which signal per second may change over one halving of the exposure. A power law
# that is so far out has an exponent of 1 ± 0.07, and so puts contrast out by about 7%.
MAX_LINEARITY_ERROR = 0.05
# The share of the range by which the black level may be wrong, since the stated one is a tuning
# file's constant and not a measurement. A judgement.
BLACK_LEVEL_TOLERANCE = 0.002
# Frames taken at each exposure of a check. A judgement.
_FRAMES_PER_EXPOSURE = 3
# The dimmest highlight, as a share of the range, at which a check is made. A judgement.
_MIN_HIGHLIGHT = 0.25
# An exposure is checked only if it is so many times the camera's shortest. A judgement.
_MIN_EXPOSURE_RATIO = 4
# Frames between checks at least, since each check holds up the readings. A judgement.
_MIN_FRAMES_BETWEEN_CHECKS = 256
# Frames after a check has failed, until the next. A judgement.
_FRAMES_UNTIL_RECHECK = 64
# A thumbnail's cells, across and down: few, so that a hand's shake matters little. A judgement.
_THUMBNAIL_SIZE = (32, 18)


class Thumbnail(NamedTuple):
    """A frame reduced to a few cells, with its exposure."""

    cells: Array  # shares of the range from black to white
    exposure: float  # seconds times gain


class Response(NamedTuple):
    """How a camera responded in a series of frames. Each array has one value for each frame."""

    signals: Array  # the mean of the lit part, as a share of the range
    exposures: Array  # seconds times gain


class CheckedCamera:
    """A camera whose frames carry a warning while its response is not linear.

    The check is made at the first well-exposed frame, and again when the exposure has changed.
    """

    realtime = True

    def __init__(self, camera: Adjustable) -> None:
        self._camera = camera
        self.ppd = camera.ppd
        self.exposure_range = camera.exposure_range
        self._exposure_seconds = 0.0
        self._checked_exposure_seconds = 0.0
        self._frames_since_check = _MIN_FRAMES_BETWEEN_CHECKS
        self._is_linear = True

    def set_exposure(self, seconds: float) -> None:
        """Set the camera's exposure time, which is also the one that the next check tests."""
        self._exposure_seconds = seconds
        self._camera.set_exposure(seconds)

    def stretch_frames(self, seconds: float) -> None:
        """Make the camera's frames last this much longer than usual."""
        self._camera.stretch_frames(seconds)

    def read(self) -> Frame:
        """The next frame, after a check of linearity if one is due.

        It has the warning `nonlinear` for as long as the latest check has failed.
        """
        frame = self._camera.read()
        self._frames_since_check += 1
        if self._is_check_due() and _is_well_exposed(frame.raster):
            # One failure may be chance, so a second try is allowed.
            self._is_linear = self._passes_check() or self._passes_check()
            self._frames_since_check = 0
            self._checked_exposure_seconds = self._exposure_seconds
            frame = self._camera.read()
        if self._is_linear:
            return frame
        return replace(frame, warnings=(*frame.warnings, warning.NONLINEAR))

    def close(self) -> None:
        """Close the camera that is being checked."""
        self._camera.close()

    def _is_check_due(self) -> bool:
        """Whether it is time to repeat a failed check, or to check a new exposure.

        A new one must be short enough for a hand and long enough to halve, and not follow too soon.
        """
        if not self._is_linear and self._frames_since_check >= _FRAMES_UNTIL_RECHECK:
            return True
        can_be_halved = self._exposure_seconds > _MIN_EXPOSURE_RATIO * self.exposure_range[0]
        is_quick = self._exposure_seconds <= MAX_HAND_HELD_SECONDS
        is_new = self._exposure_seconds != self._checked_exposure_seconds
        has_waited = self._frames_since_check >= _MIN_FRAMES_BETWEEN_CHECKS
        return can_be_halved and is_quick and is_new and has_waited

    def _passes_check(self) -> bool:
        """Take frames at the full, half and full exposure, and say whether they look linear.

        The full exposure comes before and after, so that a change of light is not blamed.
        """
        full_seconds = self._exposure_seconds
        thumbnails = []
        for seconds in (full_seconds, full_seconds / 2, full_seconds):
            self._camera.set_exposure(seconds)
            for _ in range(_FRAMES_PER_EXPOSURE):
                thumbnails.append(thumbnail_of(self._camera.read().raster))
        return _looks_linear(thumbnails)


def thumbnail_of(raster: Raster) -> Thumbnail:
    """Reduce a raw frame to the means of 32×18 cells."""
    assert raster.white
    black = float(np.mean(raster.black))
    samples = raster.samples.astype(np.float32)
    counts = cv2.resize(samples, _THUMBNAIL_SIZE, interpolation=cv2.INTER_AREA)
    return Thumbnail((counts - black) / (raster.white - black), raster.exposure)


def response_of(thumbnails: Sequence[Thumbnail]) -> Response:
    """Each frame's exposure, and its mean over the box round what is lit in the first frame."""
    signals = _lit_cells(thumbnails).mean(axis=(1, 2), dtype=float)
    exposures = np.array([thumbnail.exposure for thumbnail in thumbnails])
    return Response(signals, exposures)


def _is_well_exposed(raster: Raster) -> bool:
    """Whether a frame is unclipped, and bright enough to be measured at half its exposure."""
    return _MIN_HIGHLIGHT < exposure_levels(raster).highlight < CLIPPING_LEVEL


def _looks_linear(thumbnails: Sequence[Thumbnail]) -> bool:
    """Whether three equal runs of frames, at full, half and full exposure, agree in their light.

    Whatever unsteady light, flicker or a wrong black level could explain is allowed for.
    """
    signals, exposures = response_of(thumbnails)
    if signals.min() <= 0:  # The light has gone, so there is nothing to judge by.
        return True
    rates_before, half_rates, rates_after = np.split(signals / exposures, 3)
    full_rates = np.concatenate([rates_before, rates_after])
    error = abs(half_rates.mean() / full_rates.mean() - 1)

    # Twice the spread within the runs is put down to the light. The factor is a judgement.
    unsteadiness = 2 * (np.ptp(full_rates) + np.ptp(half_rates)) / full_rates.mean()
    black_level_doubt = BLACK_LEVEL_TOLERANCE / signals.min()
    tolerance = unsteadiness + black_level_doubt + _banding(thumbnails)
    return bool(error <= MAX_LINEARITY_ERROR + tolerance)


def _banding(thumbnails: Sequence[Thumbnail]) -> float:
    """How much the half exposure's signal over the full one's varies by row, as a share.

    Flicker in step with the frames does not vary from frame to frame, but it shows here.
    `thumbnails` are three equal runs, at full, half and full exposure.
    """
    # The first and last rows are left out, since they may be only partly lit.
    row_means = _lit_cells(thumbnails).mean(axis=2)[:, 1:-1].clip(BLACK_LEVEL_TOLERANCE)
    full_rows, half_rows, _ = np.split(row_means, 3)
    ratios = half_rows.mean(axis=0) / full_rows.mean(axis=0)
    if not ratios.size:
        return 0
    return np.ptp(ratios) / ratios.mean()


def _lit_cells(thumbnails: Sequence[Thumbnail]) -> Array:
    """The cells, by frame, row and column, in the box where the first is over half its peak."""
    cells = np.array([thumbnail.cells for thumbnail in thumbnails])
    peak = cells[0].max()
    # With `abs`, the peak's own cell counts as lit even if it is below the black level.
    rows, columns = np.nonzero(cells[0] >= peak - abs(peak) / 2)
    return cells[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
