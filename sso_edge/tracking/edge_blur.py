"""How blurred a frame is, by its panel's edges, and how much of that is safe to undo.

Each blur is taken for a Gaussian, so that the variances of blurs add.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.sensor.blur import antialias_sigma
from sso_edge.sensor.placement import FINE_DETAIL_CPD
from sso_edge.tracking.edges import Edge
from sso_edge.tracking.projection import Projection

# σ in source pixels, of a pixel's own width and a sharp lens. No photograph has less.
MIN_BLUR_PIXELS = 0.4
# The largest σ that is undone, in degrees. The middle of a panel may be sharper than any edge, and
# must not read much too high. A judgement.
_MAX_UNDONE_BLUR_DEGREES = 0.012
# The factor by which an edge's variance may exceed the calibration's and be the same blur, since
# edges measure it less exactly than a chart does. A judgement.
_CALIBRATION_TOLERANCE = 1.2
# A Gaussian's MTF is exp(−2·π²·σ²·f²). So this is the variance, in degrees², of the blur that takes
# one from the natural logarithm of the MTF at `FINE_DETAIL_CPD`.
_VARIANCE_PER_LOG_LOSS = 1 / (2 * (math.pi * FINE_DETAIL_CPD) ** 2)


class FrameBlur(NamedTuple):
    """A frame's blur, as the σ of Gaussians in degrees."""

    remaining_degrees: float  # at the softest edge, once the frame has been sharpened
    undone_degrees: float  # what sharpening takes away


def frame_blur(
    edges: list[Edge], to_source: Projection, spec: ModelSpec, *, undo: bool
) -> FrameBlur:
    """How blurred a panel is and, with `undo`, how much of that blur to sharpen away.

    What is undone is the blur of the sharpest edge, less what the model itself undoes. It is capped
    at `_MAX_UNDONE_BLUR_DEGREES`. `to_source` maps the model's pixels to the edges'.
    """
    edge_blurs = _edge_blurs_degrees(edges, to_source, spec)
    if not undo:
        return FrameBlur(remaining_degrees=max(edge_blurs), undone_degrees=0)

    observer = spec.observer
    calibrated_log_loss = (FINE_DETAIL_CPD / observer.mtf_scale) ** observer.mtf_power
    calibrated_variance = _VARIANCE_PER_LOG_LOSS * calibrated_log_loss
    excess_variance = min(edge_blurs) ** 2 - _CALIBRATION_TOLERANCE * calibrated_variance
    undone_variance = min(max(excess_variance, 0), _MAX_UNDONE_BLUR_DEGREES**2)

    # The sharpening filter is not an exact inverse, so what it gains is worked out.
    fine_detail_gain = 1 + undone_variance * _gain_per_variance(min(spec.ppd))
    regained_variance = _VARIANCE_PER_LOG_LOSS * math.log(fine_detail_gain)
    remaining_variance = max(max(edge_blurs) ** 2 - regained_variance, 0)
    return FrameBlur(remaining_variance**0.5, undone_variance**0.5)


def _edge_blurs_degrees(edges: list[Edge], to_source: Projection, spec: ModelSpec) -> list[float]:
    """The σ in degrees across each edge, as it is once the panel is resampled for the model."""
    # The middle of the panel, and then those of its left, top, right and bottom sides.
    middle_shares = np.array([(0.5, 0.5), (0, 0.5), (0.5, 0), (1, 0.5), (0.5, 1)])
    steps = to_source.steps(middle_shares * np.array([spec.width, spec.height]))
    left, top, right, bottom = steps[1:] * spec.ppd  # source pixels per degree, as (x, y)
    ppd_across_edges = [left[0], top[1], right[0], bottom[1]]

    camera_blur_pixels = [max(edge.blur, MIN_BLUR_PIXELS) for edge in edges]
    antialias_pixels = antialias_sigma(steps[0].max())
    return (np.hypot(camera_blur_pixels, antialias_pixels) / ppd_across_edges).tolist()


def sharpened(image: Array, blur_degrees: float, ppd: tuple[float, float]) -> Array:
    """A copy of an image of (x, y) pixels per degree, with a small blur of this σ undone."""
    x_ppd, y_ppd = ppd
    across = _sharpening_kernel(blur_degrees * x_ppd)
    down = _sharpening_kernel(blur_degrees * y_ppd)
    return cv2.sepFilter2D(image, -1, across, down, borderType=cv2.BORDER_REPLICATE)


def _sharpening_kernel(blur_pixels: float) -> Array:
    """The three taps whose variance is −σ², which undo a Gaussian blur of that σ to first order."""
    side_tap = blur_pixels**2 / 2
    return np.array([-side_tap, 1 + 2 * side_tap, -side_tap])


def restored(image: Array, fine_detail_mtf: float, ppd: tuple[float, float]) -> Array:
    """An image sharpened until `FINE_DETAIL_CPD`, of which it kept this share, is whole again.

    All coarser detail is then raised by at least as much as it lost.
    """
    variance = (1 / fine_detail_mtf - 1) / _gain_per_variance(min(ppd))
    return np.maximum(sharpened(image, variance**0.5, ppd), 0)


def _gain_per_variance(ppd: float) -> float:
    """The gain that sharpening adds at fine detail, for each degree² of variance that it undoes.

    Three taps that undo σ pixels have the gain 1 + σ²·(1 − cos 2πf), for f in cycles per pixel.
    """
    cycles_per_pixel = min(FINE_DETAIL_CPD / ppd, 0.5)
    return ppd**2 * (1 - math.cos(2 * math.pi * cycles_per_pixel))
