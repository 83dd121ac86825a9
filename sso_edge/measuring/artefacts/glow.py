"""Allowing for the smooth unevenness that glow with angle, or a lens's shading, can make."""

from dataclasses import replace

import cv2
import numpy as np

from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.verdict import Measurement
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.provenance import Measured
from sso_edge.sensor.correction import smooth_surface

# Cells (across, down) through which the smooth surface goes, so that it is a quartic. A judgement.
_SURFACE_CELLS = (5, 5)
# The share of the mean that a cell is taken to have at least, so that its log is finite.
_MIN_CELL_SHARE = 0.01


def allowing_for_glow(
    measurement: Measurement, measured: Measured, noise_jnd: float
) -> Measurement:
    """A measurement whose lower bound counts only what a smooth surface cannot explain.

    `noise_jnd` is the reading's noise floor. The model is run again, on the image with the surface
    divided out.
    """
    luminance = luminance_of(measured.light)
    cells = cv2.resize(luminance, _SURFACE_CELLS, interpolation=cv2.INTER_AREA)
    log_cells = np.log(cells.clip(_MIN_CELL_SHARE * luminance.mean()))
    gain = np.exp(-smooth_surface(log_cells, luminance.shape))
    gain *= luminance.mean() / (luminance * gain).mean()
    if measured.light.ndim == 3:
        gain = gain[..., None]
    local_jnd = measured.model.measure(measured.light * gain).jnd
    local_lower = max(0, local_jnd - NOISE_MARGIN * noise_jnd)
    return replace(measurement, lower=min(measurement.lower, local_lower))
