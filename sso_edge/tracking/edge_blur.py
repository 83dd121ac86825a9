"""How blurred a frame is, by its panel's edges, and how much of that is safe to undo."""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.sensor.blur import antialias_sigma
from sso_edge.tracking.edges import Edge
from sso_edge.tracking.projection import Projection

FINE_DETAIL = 12  # cycles per degree. The eye still has a third of its sensitivity there.
# σ in source pixels, of a pixel's own width and a sharp lens. No photograph has less.
LEAST_BLUR = 0.4
# σ in degrees. The middle may be sharper than any edge, and must not read much too high.
_MOST_UNDONE = 0.012
_CALIBRATION_PLAY = 1.2  # Edges measure a variance less exactly than a chart does.


def blurs(
    edges: list[Edge], to_source: Projection, spec: ModelSpec, *, undo: bool
) -> tuple[float, float]:
    """σ in degrees: what is left at the softest edge, and what is undone, by the sharpest."""
    middles = np.array([spec.width, spec.height]) / 2 * ((1, 1), (0, 1), (1, 0), (2, 1), (1, 2))
    steps = to_source.steps(middles)  # of the panel, and then of each side
    added, ppd_across = antialias_sigma(steps[0].max()), (steps * spec.ppd)[range(1, 5), (0, 1) * 2]
    found = (np.hypot([max(edge.blur, LEAST_BLUR) for edge in edges], added) / ppd_across).tolist()
    if not undo:
        return max(found), 0
    # Variances, which add. A Gaussian's is `per_log` times the log of what it loses.
    observer, per_log = spec.observer, 1 / (2 * (math.pi * FINE_DETAIL) ** 2)
    calibrated = per_log * (FINE_DETAIL / observer.mtf_scale) ** observer.mtf_power
    undone = min(max(min(found) ** 2 - _CALIBRATION_PLAY * calibrated, 0), _MOST_UNDONE**2)
    gain = 1 + undone * _gain_per_variance(min(spec.ppd))
    return max(max(found) ** 2 - per_log * math.log(gain), 0) ** 0.5, undone**0.5


def sharpened(image: Array, blur: float, ppd: tuple[float, float]) -> Array:
    """With a small blur of this σ in degrees undone."""
    sides = ((blur * each) ** 2 / 2 for each in ppd)
    across, down = (np.array([-side, 1 + 2 * side, -side]) for side in sides)
    return cv2.sepFilter2D(image, -1, across, down, borderType=cv2.BORDER_REPLICATE)


def restored(image: Array, kept: float, ppd: tuple[float, float]) -> Array:
    """With `FINE_DETAIL` raised from that share to its whole, and all coarser detail by enough."""
    variance = (1 / kept - 1) / _gain_per_variance(min(ppd))
    return np.maximum(sharpened(image, variance**0.5, ppd), 0)


def _gain_per_variance(ppd: float) -> float:
    """What `sharpened` adds to `FINE_DETAIL`, for each square degree of blur."""
    return ppd**2 * (1 - math.cos(2 * math.pi * min(FINE_DETAIL / ppd, 0.5)))
