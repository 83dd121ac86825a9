"""Taking the blurred step out of a panel's edges, while keeping any point that lies in it."""

import math

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.edge_profiles import edge_views
from sso_edge.measuring.detail.significance import POINT_SIGMAS, robust_sigma

# A point's σ, over which the usual light along an edge is taken. A judgement.
_BASELINE_SIGMAS = 14
# A point's σ either side of its peak, within which its light is kept. They hold all but 0.3% of it.
_POINT_REACH_SIGMAS = 3
# The contrast, summed over the rim's depth in pixels, of a point too faint to matter.
_MIN_POINT_CONTRAST = 0.005


def without_edges(image: Array, margin: int, rim: int, point_sigma: float | None) -> Array:
    """A copy of a panel without the `margin` round it, and with even light up to its edges.

    Within `rim` pixels of an edge, the light is that from further in. But a point there stands out
    from the light beside it along the edge, and is kept, with the light that blur took outside.
    `point_sigma` is a point's σ in pixels, or None if there is no true edge and none are sought.
    """
    image = image.copy()
    left, top, right, bottom = edge_views(image)
    for turned in (left, right):
        _flatten_edge(turned, margin, rim, point_sigma)
    for turned in (top, bottom):
        _flatten_edge(turned[:, margin:-margin], margin, rim, point_sigma)
    return np.ascontiguousarray(image[margin:-margin, margin:-margin])


def _flatten_edge(turned: Array, margin: int, rim: int, point_sigma: float | None) -> None:
    """Overwrite the `rim` of the edge that runs `margin` rows below the top of `turned`."""
    reach_outside = min(rim, margin)
    strip = turned[margin - reach_outside : margin + rim + 1]
    length = math.ceil(_BASELINE_SIGMAS * (point_sigma or 1)) | 1
    usual = ndimage.median_filter(strip, (1, length), mode="nearest")
    inner_light = usual[-1]
    if point_sigma is None:
        turned[margin : margin + rim] = inner_light
        return

    departure = strip - usual
    folded = departure[reach_outside:]
    folded[:reach_outside] += departure[:reach_outside][::-1]
    response = ndimage.gaussian_filter1d(folded.sum(axis=0), point_sigma)
    threshold = max(POINT_SIGMAS * robust_sigma(response), _MIN_POINT_CONTRAST * inner_light.mean())
    reach = 2 * math.ceil(_POINT_REACH_SIGMAS * point_sigma) + 1
    is_point = ndimage.maximum_filter1d(np.abs(response), reach) > threshold
    turned[margin : margin + rim] = inner_light + folded[:rim] * is_point
