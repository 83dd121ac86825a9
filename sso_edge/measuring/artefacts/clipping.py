"""What can still be said of a picture whose highlights are clipped.

Clipping can hide a blemish, so nothing passes. It can also make one: it puts a crease in smooth
shading, a flat field then prints itself on the plateau, and what is clipped may be a glint. But it
only ever lowers the light round a dark shape. So a shape that is much darker than its surroundings
is truly at least as dark as it looks.
"""

from dataclasses import replace

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.coverage import Aspect
from sso_edge.common.verdict import Measurement
from sso_edge.measuring.corrected_image import CorrectedImage

# The share of its surroundings' light that a place must be under to count as dark. A judgement:
# neither a crease nor a flat field's print goes so low.
_DARK_SHARE = 0.85
# Cells a side to which a picture is reduced, to find the light round each place. A judgement.
_SURROUND_CELLS = 24
# Cells a side of the median filter that takes shapes out of that light: OpenCV's most for floats.
_MEDIAN_CELLS = 5


def despite_clipping(
    measurement: Measurement, image: CorrectedImage, limit: float | None
) -> Measurement:
    """A clipped picture's measurement, made fit to fail if its dark shapes alone exceed `limit`.

    Its lower bound is then theirs. Any other measurement is given back as it is. `limit` is in JND.
    """
    is_only_clipped = set(warning.blocking(measurement.warnings)) == {warning.CLIPPED}
    # Beside a reference that was not clipped alike, the clipped parts would themselves look dark.
    is_own_reference = image.view.spec.mode == "single"
    if not (is_only_clipped and is_own_reference) or limit is None or measurement.lower <= limit:
        return measurement
    dark_jnd = image.view.model.measure(_dark_shapes(image.inputs.test)).jnd
    doubt_jnd = max(measurement.jnd - measurement.lower, 0)
    lower = min(measurement.lower, dark_jnd - doubt_jnd)
    if lower <= limit:
        return measurement
    coverage = measurement.coverage.without(Aspect.LIGHT)
    return replace(measurement, lower=lower, coverage=coverage, is_reliable=True)


def _dark_shapes(light: Array) -> Array:
    """A plain field of a picture's mean light and colour, with only its dark shapes on it."""
    luminance = np.ascontiguousarray(luminance_of(light), np.float32)
    cells = cv2.resize(luminance, (_SURROUND_CELLS,) * 2, interpolation=cv2.INTER_AREA)
    # The darkest of nine neighbours is taken, so that a glint makes nothing beside it look dark.
    cells = cv2.erode(cv2.medianBlur(cells, _MEDIAN_CELLS), np.ones((3, 3)))
    dark_level = _DARK_SHARE * cv2.resize(cells, luminance.shape[::-1])
    shares = np.divide(luminance, dark_level, np.ones_like(luminance), where=luminance < dark_level)
    return np.multiply.outer(shares, light.mean(axis=(0, 1)))
