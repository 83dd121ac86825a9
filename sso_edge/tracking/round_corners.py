"""A panel's round corners. Four like corners that are missing are its design, and no blemish."""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.projection import Projection, outline

# The largest radius that is looked for, as a share of the panel's shorter side. A judgement.
_MAX_RADIUS_SHARE = 0.2
# The distance along the diagonal from a square corner to the arc that rounds it, in radii.
_DEPTH_PER_RADIUS = math.sqrt(2) - 1
# Source pixels by which a profile starts outside a corner, and ends past any arc. A judgement.
_MARGIN_PIXELS = 3
# Like corners' depths may differ by this share of the least of them. A judgement.
_DEPTH_TOLERANCE_SHARE = 0.15
# They may differ by this many source pixels more. A judgement.
_DEPTH_TOLERANCE_PIXELS = 2
# The share of the panel's light at which a corner's rise begins. A judgement.
_RISE_START = 0.25
# The share at which that rise is over. A judgement.
_RISE_END = 0.7
# A corner whose rise takes more source pixels than this is dim, and not round. A judgement.
_MAX_RISE_PIXELS = 5
# The signs of (x, y) that lead inwards from each corner, clockwise from the top left.
_INWARD_SIGNS = ((1, 1), (-1, 1), (-1, -1), (1, -1))


def corner_radii(
    source: Array, to_source: Projection, shape: tuple[int, int], magnification: float
) -> Array:
    """The radii of a panel's corners in the model's pixels, clockwise from the top left.

    All are zero unless the four are alike and sharp. `shape` is the model's, and `magnification` is
    the model's pixels for each pixel of the camera's `source` image.
    """
    profiles = _diagonal_profiles(source, to_source, shape, magnification)
    outside = profiles[:, :1]
    steps = profiles.max(axis=1, keepdims=True) - outside
    if (steps <= 0).any():
        return np.zeros(4)
    lit = (profiles - outside) / steps

    depths = _depths_where_lit(lit, 0.5)
    tolerance = _DEPTH_TOLERANCE_SHARE * depths.min() + _DEPTH_TOLERANCE_PIXELS
    are_alike = np.ptp(depths) <= tolerance
    rises = _depths_where_lit(lit, _RISE_END) - _depths_where_lit(lit, _RISE_START)
    are_sharp = rises.max() <= _MAX_RISE_PIXELS
    if not (are_alike and are_sharp):
        return np.zeros(4)
    return depths.clip(0) * (magnification / _DEPTH_PER_RADIUS)


def _diagonal_profiles(
    source: Array, to_source: Projection, shape: tuple[int, int], magnification: float
) -> Array:
    """The light at 45° inwards through each corner, as [corner, sample], a source pixel apart.

    Each starts `_MARGIN_PIXELS` outside. `shape` is the model's, and `magnification` is the model's
    pixels for each pixel of `source`.
    """
    margin = _MARGIN_PIXELS * magnification
    max_depth = _DEPTH_PER_RADIUS * _MAX_RADIUS_SHARE * min(shape)
    depths = np.arange(0, max_depth + 2 * margin, magnification) - margin
    inward = np.array(_INWARD_SIGNS) / math.sqrt(2)
    model_places = outline(shape)[:, None] + depths[:, None] * inward[:, None]
    places = to_source(model_places).astype(np.float32)
    return cv2.remap(source, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _depths_where_lit(lit: Array, share: float) -> Array:
    """The source pixels in from each corner at which its profile, from 0 to 1, passes `share`."""
    return (lit > share).argmax(axis=1) - _MARGIN_PIXELS


def fill_corners(image: Array, radii: Array, rim_pixels: int) -> None:
    """Fill an image's round corners in place, with light copied from further in.

    All that is beyond each corner's arc, or within `rim_pixels` of it, is replaced.
    """
    for radius, (x_sign, y_sign) in zip(radii, _INWARD_SIGNS, strict=True):
        if radius > rim_pixels:
            flipped_view = image[::y_sign, ::x_sign]
            _fill_top_left_corner(flipped_view, radius, rim_pixels)


def _fill_top_left_corner(image: Array, radius: float, rim_pixels: int) -> None:
    """Replace each pixel beyond the arc's rim by the one on the rim, towards the arc's centre."""
    side = min(math.ceil(radius) + 1, min(image.shape) // 2)
    patch = image[:side, :side]
    y, x = np.indices(patch.shape) + 0.5 - radius  # from the arc's centre
    distances = np.hypot(x, y).clip(1e-6)
    scale = ((radius - rim_pixels) / distances).clip(max=1)
    source_rows = (y * scale + radius).astype(int).clip(0, side - 1)
    source_columns = (x * scale + radius).astype(int).clip(0, side - 1)
    patch[:] = patch[source_rows, source_columns]
