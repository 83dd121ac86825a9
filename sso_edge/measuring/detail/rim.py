"""The rim of a panel, where blur mixes it with the bezel: the points in it, and any line."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.edge_profiles import EdgeProfiles, edge_views, lopsided_light
from sso_edge.measuring.detail.significance import POINT_SIGMAS

# A point's σ, over which the usual light along an edge is taken. A judgement.
_BASELINE_SIGMAS = 20
# A point's σ either side of its peak, within which its light is kept. They hold all but 0.3% of it.
_POINT_REACH_SIGMAS = 3
# Pixels by which an edge may seem to wander over a point's width, and be no point. A judgement.
_MIN_POINT_RESPONSE = 0.04
# A line in the rim, over the part of it that makes the edge lopsided. Tuned on the simulator.
_RIM_LINE_FACTOR = 1.5
# A point's σ beyond the rim, within which a line cannot be told from the edge's own fall.
_RIM_LINE_SIGMAS = 2
# Source pixels by which sampling, and the stripes of the last pixels, can seem to shift part of an
# edge's step. Tuned on the simulator.
_ALIASED_SHIFT_PIXELS = 0.2
# An edge may be softer than the opposite one by this many source pixels², plus this share of the
# usual variance. Beyond that a line has widened it. Tuned on the simulator.
_EDGE_VARIANCE_TOLERANCE = 0.1
_EDGE_VARIANCE_SHARE = 0.3  # the share
# The percentile of the noise's size that stands for its crests, and that in σ of normal noise.
_CREST_PERCENTILE = 90
_CREST_SIGMAS = 1.645  # σ
# Pixels along an edge over which its noise is taken. A judgement.
_NOISE_LENGTH_PIXELS = 200


class Rimless(NamedTuple):
    """A panel with even light up to its edges."""

    image: Array
    missable_flux: float  # of the strongest point in the rim that may not have been kept


def without_edges(image: Array, margin: int, rim: int, point_sigma: float | None) -> Rimless:
    """A copy of a panel without the `margin` round it, and with even light up to its edges.

    Within `rim` pixels of an edge, the light is that from further in. But a point there stands out
    from the light beside it along the edge, and is kept, with the light that blur took outside.
    That is not so in the corners, which are seldom sharp. `point_sigma` is a point's σ in pixels,
    or None if there is no true edge and none are sought.
    """
    image = image.copy()
    corner = margin + rim
    missable_fluxes = [
        _flatten_edge(turned[:, corner:-corner], margin, rim, point_sigma)
        for turned in edge_views(image)
    ]
    panel = np.ascontiguousarray(image[margin:-margin, margin:-margin])
    for turned in (panel, panel[::-1], panel[:, ::-1], panel[::-1, ::-1]):
        turned[:rim, :rim] = (turned[rim, :rim].mean() + turned[:rim, rim].mean()) / 2
    return Rimless(panel, max(missable_fluxes))


def _flatten_edge(turned: Array, margin: int, rim: int, point_sigma: float | None) -> float:
    """Overwrite the `rim` of the edge that runs `margin` rows below the top of `turned`.

    Give the flux of the strongest point that may have been lost, or 0 if none were sought.
    """
    reach_outside = min(rim, margin)
    strip = turned[margin - reach_outside : margin + rim + 1]
    length = math.ceil(_BASELINE_SIGMAS * (point_sigma or 1)) | 1
    # A mosaic makes a zip of an edge, between whose teeth a median would jump.
    unzipped = ndimage.gaussian_filter1d(strip, point_sigma or 1, mode="mirror")
    usual = ndimage.median_filter(unzipped, (1, length), mode="mirror")
    inner_light = usual[-1]
    if point_sigma is None:
        turned[margin : margin + rim] = inner_light
        return 0

    departure = strip - usual
    folded = departure[reach_outside:]
    folded[:reach_outside] += departure[:reach_outside][::-1]
    level = max(float(inner_light.mean()), 1e-30)
    response = ndimage.gaussian_filter1d(folded.sum(axis=0) / level, point_sigma, mode="mirror")
    # The noise is greater towards the corners. It is taken from its crests, since a still mosaic
    # makes a wave of it, whose median would overstate them.
    stretches = np.array_split(response, max(1, len(response) // _NOISE_LENGTH_PIXELS))
    crests = [np.percentile(np.abs(each), _CREST_PERCENTILE) for each in stretches]
    sigmas = ndimage.maximum_filter1d(crests, 3) / _CREST_SIGMAS
    noise = np.repeat(sigmas, [len(each) for each in stretches])
    threshold = np.maximum(POINT_SIGMAS * noise, _MIN_POINT_RESPONSE)
    reach = 2 * math.ceil(_POINT_REACH_SIGMAS * point_sigma) + 1
    is_point = ndimage.maximum_filter1d(np.abs(response) - threshold, reach) > 0
    is_point[:rim] = False
    is_point[-rim:] = False
    turned[margin : margin + rim] = inner_light + folded[:rim] * is_point
    # A point of unit flux, smoothed by its own σ, has a peak of 1 / (2σ√π).
    return float(np.median(threshold)) * 2 * point_sigma * math.sqrt(math.pi)


def rim_line_flux(profiles: EdgeProfiles | None, blur: BlurField, rim: int) -> float:
    """The flux of a line along an edge that is too near it to be measured, going by the edge.

    A line makes an edge lopsided. One that is very near only seems to soften it: at a depth of one
    source pixel, it adds twice its flux to the edge's variance. Sampling makes an edge lopsided
    too, unless the camera has moved.
    """
    if profiles is None:
        return 0
    lattice = blur.lattice
    usual_variance = np.median(blur.camera_variances(lattice))
    tolerance = _EDGE_VARIANCE_TOLERANCE + _EDGE_VARIANCE_SHARE * usual_variance
    added_variance = blur.unmatched_edge_variance - tolerance
    by_softness = added_variance / 2 / np.median(blur.steps(lattice))

    depth = rim + _RIM_LINE_SIGMAS * blur.usual_sigma
    depth = min(depth, blur.grid.margin - 1)
    shift = _ALIASED_SHIFT_PIXELS * blur.aliased_share / float(np.median(blur.steps(lattice)))
    return max(float(by_softness), _RIM_LINE_FACTOR * lopsided_light(profiles, depth, shift))
