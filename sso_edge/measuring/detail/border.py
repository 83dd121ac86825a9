"""The patent's border aperture, for broad shading alone.

Shading near a bezel is hard to see, and the aperture fades it out. But a buyer counts a point, a
line or a spot wherever it lies, so those keep their contrast up to the edge.
"""

import math

import cv2
import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.edge_profiles import edge_views
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters

# The aperture is within this of 1, beyond the band in which anything is faded.
_NEGLIGIBLE_FADE = 0.002
# Degrees along an edge. What is under half as long is a point or a spot. A judgement.
_SPOT_WINDOW_DEGREES = 3.0
# Degrees across an edge. What is under half as wide, with even light on both sides, is a line.
_LINE_WINDOW_DEGREES = 0.7
# Degrees along an edge that are averaged before those medians. A judgement, for speed.
_BLOCK_DEGREES = 0.2


def fade_broad_shading(test: Array, reference: Array, spec: ModelSpec) -> None:
    """Fade the broad part of how `test` differs from `reference` near its edges, in place.

    The images are of `spec`'s size, and its observer gives the aperture. They may be XYZ.
    """
    if test.ndim == 3:
        for plane in range(3):
            fade_broad_shading(test[..., plane], reference[..., plane], spec)
        return
    observer = spec.observer
    x_ppd, y_ppd = spec.ppd
    band_degrees = filters.gaussian_reach(observer.bscale, _NEGLIGIBLE_FADE)
    changes = []
    for edge, (turned, turned_reference) in enumerate(
        zip(edge_views(test), edge_views(reference), strict=True)
    ):
        ppd_across, ppd_along = (y_ppd, x_ppd) if edge % 2 else (x_ppd, y_ppd)
        band = min(math.ceil(band_degrees * ppd_across), len(turned) // 2)
        depth = band + math.ceil(_LINE_WINDOW_DEGREES * ppd_across / 2)
        difference = turned[:depth] - turned_reference[:depth]
        broad = _broad_part(difference, ppd_across, ppd_along)[:band]

        degrees_in = np.arange(band)[:, None] / ppd_across
        along = np.arange(turned.shape[1])
        degrees_from_end = np.minimum(along, along[::-1]) / ppd_along
        # The nearest edge decides. On a corner's diagonal, that is the top or the bottom.
        is_nearest = degrees_in <= degrees_from_end if edge % 2 else degrees_in < degrees_from_end
        fade = observer.bgain * filters.gaussian(degrees_in, observer.bscale) * is_nearest
        changes.append(fade * broad)
    for turned, change in zip(edge_views(test), changes, strict=True):
        band_view = turned[: len(change)]
        np.maximum(band_view - change, 0, out=band_view, casting="unsafe")


def _broad_part(strip: Array, ppd_across: float, ppd_along: float) -> Array:
    """A strip [depth, along] without its points, spots and lines.

    Medians leave any shading that only rises or only falls just as it is, however steep.
    """
    depth, length = strip.shape
    block_count = max(1, round(length / (_BLOCK_DEGREES * ppd_along)))
    strip = np.ascontiguousarray(strip)
    blocks = cv2.resize(strip, (block_count, depth), interpolation=cv2.INTER_AREA)
    spot_window = round(_SPOT_WINDOW_DEGREES / _BLOCK_DEGREES) | 1
    blocks = ndimage.median_filter(blocks, (1, spot_window), mode="reflect")
    line_window = round(_LINE_WINDOW_DEGREES * ppd_across) | 1
    blocks = ndimage.median_filter(blocks, (line_window, 1), mode="nearest")
    return cv2.resize(blocks, (length, depth))
