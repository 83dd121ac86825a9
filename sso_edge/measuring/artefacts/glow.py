"""Allowing for the smooth unevenness that glow with angle, or a lens's shading, can make."""

from dataclasses import replace

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.verdict import Measurement
from sso_edge.measuring.bounds import lower_bound
from sso_edge.measuring.detail.border import fade_broad_shading
from sso_edge.measuring.provenance import Measured
from sso_edge.models.still_model import ReferenceModel
from sso_edge.sensor.correction import smooth_surface

# Cells (across, down) through which the smooth surface goes, so that it is a quartic. A judgement.
_SURFACE_CELLS = (5, 5)
# The share of the mean that a cell is taken to have at least, so that its log is finite.
_MIN_CELL_SHARE = 0.01


def allowing_for_glow(measurement: Measurement, measured: Measured) -> Measurement:
    """A measurement whose lower bound counts only what a smooth surface cannot explain.

    The model is run again, on the image with the surface divided out. A point or a line that has
    been found still counts.
    """
    if measurement.lower == 0:
        return measurement
    detail = measured.detail
    if detail:
        test = _without_surface(detail.light)
        fade_broad_shading(test, detail.reference, detail.spec)
        local = ReferenceModel(detail.spec).measure(test, detail.reference)
    else:
        local = measured.model.measure(_without_surface(measured.light))
    # The doubts about the map are of smooth light, or are in the bound already.
    local_lower = lower_bound(local, replace(measured.budget, map_doubts=()))
    return replace(measurement, lower=min(measurement.lower, local_lower))


def _without_surface(light: Array) -> Array:
    """A copy of luminance or XYZ with a smooth surface divided out, and the same mean."""
    luminance = luminance_of(light)
    cells = cv2.resize(luminance, _SURFACE_CELLS, interpolation=cv2.INTER_AREA)
    log_cells = np.log(cells.clip(_MIN_CELL_SHARE * luminance.mean()))
    gain = np.exp(-smooth_surface(log_cells, luminance.shape))
    gain *= luminance.mean() / (luminance * gain).mean()
    return light * (gain[..., None] if light.ndim == 3 else gain)
