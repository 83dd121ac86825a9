"""The patent's border aperture, for broad shading alone.

Shading near a bezel is hard to see, and the aperture fades it out. But a buyer counts a point, a
line or a spot wherever it lies, so those keep their contrast up to the edge.
"""

import math
from itertools import product

import cv2
import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.edge_profiles import edge_views
from sso_edge.measuring.detail.smooth_light import DARK_SHARE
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
    band_degrees = filters.gaussian_reach(observer.bscale, _NEGLIGIBLE_FADE)
    broads = []  # the test over the reference, in each edge's band
    fades: list[Array] = []
    for edge, (turned, turned_reference) in enumerate(
        zip(edge_views(test), edge_views(reference), strict=True)
    ):
        ppd_across, ppd_along = spec.ppd[::-1] if edge % 2 else spec.ppd
        band = min(math.ceil(band_degrees * ppd_across), len(turned) // 2)
        depth = band + math.ceil(_LINE_WINDOW_DEGREES * ppd_across / 2)
        floor = np.float32(DARK_SHARE * turned_reference[:depth].mean() + 1e-30)
        ratio = (turned[:depth] + floor) / (turned_reference[:depth] + floor)
        broads.append(_broad_part(ratio, ppd_across, ppd_along)[:band])
        fade = observer.bgain * filters.gaussian(np.arange(band) / ppd_across, observer.bscale)
        fades.append(np.outer(fade, np.ones(turned.shape[1])))

    _join_corners(broads, fades)
    for turned, turned_reference, broad, fade in zip(
        edge_views(test), edge_views(reference), broads, fades, strict=True
    ):
        in_band = turned[: len(broad)]
        faded = in_band - fade * (broad - 1) * turned_reference[: len(broad)]
        np.maximum(faded, 0, out=in_band, casting="unsafe")


def _join_corners(broads: list[Array], fades: list[Array]) -> None:
    """Give each corner to the top or the bottom band, with the shading of both its edges, in place.

    The lists are of the left, top, right and bottom bands, as [depth, along].
    """
    for side, end in product((0, 2), (1, 3)):
        # Each view has the corner at its top left.
        side_broad, side_fade = (each[side][:, :: 2 - end] for each in (broads, fades))
        end_broad, end_fade = (each[end][:, :: 1 - side] for each in (broads, fades))
        rows = len(end_broad)
        columns = len(side_broad)
        shared = end_broad[-1, :columns].clip(DARK_SHARE)  # Neither edge's own shading is in it.
        end_broad[:, :columns] *= side_broad[:, :rows].T / shared
        end_fade[:, :columns] = np.maximum(end_fade[:, :columns], side_fade[:, :rows].T)
        side_fade[:, :rows] = 0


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
