"""Sharp things on a display, as the simulated sensor's sites see them: its edge and its bad pixels.

Each is a box on the panel. What a site takes from it is worked out in closed form, for a square
site behind a blur that is a sum of Gaussians. So no light is lost or gained, however small the box.
"""

import math
from typing import NamedTuple

import numpy as np

from sso_device.cameras.scene import SUBPIXEL_OFFSETS, Panel, PixelDefect
from sso_edge.common.arrays import Array

# A blurred step is taken to be complete at so many σ, where 3e-7 of it is left.
_STEP_REACH_SIGMAS = 5
# Pixels², for each subpixel: a whole pixel's variance, 1/12, less that of a third of one.
_NARROWING = (1 - 1 / 9) / 12
# The least share of a blur's variance that narrowing leaves, where subpixels are resolved.
_MIN_VARIANCE_SHARE = 0.25


class Spread(NamedTuple):
    """One Gaussian of the blur at each of some sites."""

    share: float  # of the light
    variance_x: Array  # mm² on the panel
    variance_y: Array


class Sites(NamedTuple):
    """Some of the sensor's sites, as they lie on the panel. Lengths are in millimetres."""

    x: Array
    y: Array
    width: Array
    height: Array
    responses: Array  # [site, primary]: what its filter takes from the colour that the panel shows
    spreads: list[Spread]


def defect_light(panel: Panel, defect: PixelDefect, sites: Sites) -> Array:
    """The light that a defect adds at each site, as [site, primary], over the panel's white."""
    box = panel.box_of(defect)
    centre_x, centre_y = box.centre
    pitch_mm = panel.pitch[0]
    covers = np.zeros_like(sites.responses)
    for share, variance_x, variance_y in sites.spreads:
        down = _box(sites.y - centre_y, box.bottom - box.top, sites.height, variance_y)
        for primary in np.flatnonzero(defect.tint):
            from_centre = sites.x - (centre_x + SUBPIXEL_OFFSETS[primary] * pitch_mm)
            if defect.columns == 1:  # It gives all its primary's light from a third of the pixel.
                across = 3 * _box(from_centre, pitch_mm / 3, sites.width, variance_x)
            else:  # A run of stripes blurs to a band, whose ends are a little sharper.
                narrowed = _changed_variance(variance_x, -_NARROWING * pitch_mm**2)
                across = _box(from_centre, box.right - box.left, sites.width, narrowed)
            covers[:, primary] += share * across * down
    return defect.contrast * covers * defect.tint * sites.responses


def lit_share(panel: Panel, sites: Sites) -> Array:
    """The share of each site's light that comes from the lit area, and not from the bezel.

    The side edges lie where each filter's own subpixels end, so they have a fringe of colour.
    """
    pitch_mm = panel.pitch[0] if panel.resolution else 0.0
    weights = sites.responses / sites.responses.sum(axis=1, keepdims=True)
    offsets = np.float32(pitch_mm) * np.array(SUBPIXEL_OFFSETS, np.float32)
    shift = weights @ offsets
    added_variance = weights @ offsets**2 - shift**2 - _NARROWING * pitch_mm**2
    x = sites.x - shift
    from_side = panel.width / 2 - np.abs(x)
    from_top_or_bottom = panel.height / 2 - np.abs(sites.y)
    in_corner = np.flatnonzero((from_side < panel.radius) & (from_top_or_bottom < panel.radius))
    corner_depth = panel.depth_inside(x[in_corner], sites.y[in_corner])

    lit = np.zeros_like(x)
    for share, variance_x, variance_y in sites.spreads:
        narrowed = _changed_variance(variance_x, added_variance)
        part = _step(from_side, sites.width, narrowed)
        part *= _step(from_top_or_bottom, sites.height, variance_y)
        if panel.radius:
            part[in_corner] = _step(corner_depth, sites.width[in_corner], variance_x[in_corner])
        lit += share * part
    return lit


def _changed_variance(variance: Array, change: Array | float) -> Array:
    """A blur's variance with a change that stands in for the stripes, kept well above zero."""
    return np.maximum(variance + change, _MIN_VARIANCE_SHARE * variance)


def _box(from_centre: Array, length: float, site_side: Array, variance: Array) -> Array:
    """The share of a site's light that comes from a band of this `length`, along one axis."""
    distance = np.abs(from_centre)
    to_far_side = _step(length / 2 + distance, site_side, variance)
    return to_far_side - _step(distance - length / 2, site_side, variance)


def _step(depth: Array, site_side: Array, variance: Array) -> Array:
    """The share of a site's light that comes from one side of an edge, at a `depth` on that side.

    It is a step, blurred by a Gaussian of this `variance`, and averaged over the site's side.
    """
    from scipy.special import ndtr  # SciPy is slow to import, and most scenes do not need it.

    sigma = np.sqrt(variance)
    is_near = np.abs(depth) < _STEP_REACH_SIGMAS * sigma + site_side / 2
    near_sigma = sigma[is_near]
    side = site_side[is_near] / near_sigma
    ends = depth[is_near] / near_sigma + np.stack([side, -side]) / 2
    # The integral of the normal distribution function Φ(t) is t·Φ(t) + φ(t).
    integrals = ends * ndtr(ends) + np.exp(-ends * ends / 2) / math.sqrt(2 * math.pi)
    step = (depth > 0).astype(depth.dtype)
    step[is_near] = (integrals[0] - integrals[1]) / side
    return step
