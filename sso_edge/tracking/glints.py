"""Glints: lamps mirrored in a panel's cover glass, which run on across the bezel.

No fault of the panel's can light the bezel as brightly as it lights the panel.
"""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.tracking.projection import Projection, affine, pixel_places

# The share of the panel's longer side for which a glint must run on beyond it. A judgement.
_MARGIN_SHARE = 0.012
# A glint is at least this many times the panel's light round it. A judgement.
_GLINT_RATIO = 1.5
# Its fringe is at least this many times that light. A judgement.
_FRINGE_RATIO = 1.15
# Beyond the panel it is at least this share of its brightest on the panel. A judgement.
_MIN_OUTSIDE_SHARE = 0.5
# Degrees that are added round a glint, for what is fainter than its fringe. A judgement.
_BORDER_DEGREES = 0.25
# The share of the panel beyond which bright light is no glint. A judgement.
_MAX_GLINT_SHARE = 0.2
# Cells a side to which the panel is reduced, to find its own light. A judgement.
_BACKGROUND_CELLS = 9
# Cells a side of the median filter that takes glints out of that light: OpenCV's most for floats.
_MEDIAN_CELLS = 5


def find_glints(source: Array, to_source: Projection, spec: ModelSpec) -> Array | None:
    """True for each of the model's pixels that a glint covers. None if there is no glint.

    `source` is the camera's luminance, and `to_source` maps the model's pixels to its pixels.
    """
    margin = math.ceil(_MARGIN_SHARE * max(spec.shape))
    wider_shape = (spec.height + 2 * margin, spec.width + 2 * margin)
    places = pixel_places(to_source.after(affine(1, -margin, -margin)), wider_shape)
    light = cv2.remap(source, places, None, cv2.INTER_LINEAR)
    panel = np.s_[margin:-margin, margin:-margin]
    cells = cv2.resize(light[panel], (_BACKGROUND_CELLS,) * 2, interpolation=cv2.INTER_AREA)
    background = cv2.resize(cv2.medianBlur(cells, _MEDIAN_CELLS), wider_shape[::-1])
    ratios = light / np.maximum(background, np.finfo(np.float32).eps)

    # A dark bezel, however thin, parts a bright place on the panel from a bright wall.
    _, labels = cv2.connectedComponents((ratios > _FRINGE_RATIO).astype(np.uint8), connectivity=4)
    is_outermost = np.ones(wider_shape, bool)
    is_outermost[1:-1, 1:-1] = False
    is_glint = np.zeros(spec.shape, bool)
    bright_labels = labels[panel][ratios[panel] > _GLINT_RATIO]
    for label in np.intersect1d(bright_labels, labels[is_outermost]):
        is_on_panel = labels[panel] == label
        outside_light = light[is_outermost & (labels == label)].max()
        if outside_light > _MIN_OUTSIDE_SHARE * light[panel][is_on_panel].max():
            is_glint |= is_on_panel
    if not is_glint.any():
        return None
    distances = cv2.distanceTransform((~is_glint).astype(np.uint8), cv2.DIST_L2, 3)
    mask = distances <= _BORDER_DEGREES * max(spec.ppd)
    return mask if mask.mean() < _MAX_GLINT_SHARE else None
