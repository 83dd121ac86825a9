"""From a panel's full-detail average to the picture that its viewer would see.

The preview is the coarse average that each frame is checked against, and that has been corrected
for fall-off and reflections. It gives the picture its smooth light and its colours.
"""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.average import DetailAverage
from sso_edge.measuring.detail.blur_field import BlurField, blur_field
from sso_edge.measuring.detail.defect_colour import WHOLE_PIXEL, DefectColour, defect_colour
from sso_edge.measuring.detail.edge_profiles import EdgeProfiles, edge_profiles
from sso_edge.measuring.detail.finding import PointAndLine
from sso_edge.measuring.detail.gratings import hidden_grating_jnd
from sso_edge.measuring.detail.restoring import correct_contrast, raise_to_zero, sharpened
from sso_edge.measuring.detail.rim import without_edges
from sso_edge.measuring.detail.search import Search, search
from sso_edge.measuring.detail.smooth_light import DARK_SHARE, SmoothLight
from sso_edge.sensor.correction import TO_PLANES
from sso_edge.tracking.view import View

# A finding's σ within which the preview shows it, with its own coarser pixels. A judgement.
_SPOILT_SIGMAS = 4
# JND. A fainter point or line is not looked for. A judgement.
_MIN_FOUND_JND = 0.1
# A point's σ within which an edge's own step is still felt: it has risen to 99.9% there.
_RIM_SIGMAS = 3
# The least rim in source pixels, which cubic resampling mixes with the bezel.
_MIN_RIM_PIXELS = 2
# The same for a finished picture, whose camera has put a halo along each edge. A judgement.
_MIN_FINISHED_RIM_PIXELS = 5


@dataclass(frozen=True, eq=False)
class DetailPicture:
    """A panel at full detail, and what was learnt on the way. Lengths are in its own pixels."""

    light: Array = field(repr=False)  # luminance or XYZ, on the scale of the preview's
    profiles: EdgeProfiles | None = field(repr=False)  # None if the edges do not show
    blur: BlurField
    rim: int  # along each edge. Only points, and lines that run into it, are measured there.
    rim_point_flux: float  # of the strongest point that may have been missed there
    search: Search
    colours: list[DefectColour]  # of the search's findings
    grating_jnd: float  # the most that fine banding could read, before any final power


def detail_picture(
    average: DetailAverage,
    view: View,
    preview: Array,
    is_masked: Array,
    jnd_per_flux: PointAndLine,
    max_gain: float,
) -> DetailPicture:
    """Take the edges and the blur out of an `average`, and bring it to its `preview`'s light.

    Where `is_masked`, in the preview's pixels, the preview itself is used. `jnd_per_flux` is what
    a point and a line of unit flux read. `view` is the latest frame's. Where nothing stands out,
    blur is undone by no more than `max_gain`.
    """
    assert view.panel
    margin = average.grid.margin
    has_edges = view.panel.has_true_edges
    profiles = edge_profiles(average.image, margin) if has_edges else None
    blur = blur_field(average, view, profiles)
    rim = _rim_pixels(view, blur)
    point_sigma = blur.usual_sigma if has_edges else None
    grey, rim_point_flux = without_edges(average.image, margin, rim, point_sigma)

    size = (grey.shape[1], grey.shape[0])
    preview_grey = _preview_grey(preview, view, average)
    smooth = SmoothLight.of(preview_grey, grey, view, is_masked)
    gain = smooth.gain()
    grey *= cv2.resize(gain, size)
    background = cv2.resize(smooth.background, size)
    masked = None
    if is_masked.any():
        masked = np.nonzero(cv2.resize(255 * is_masked.view(np.uint8), size))
        grey[masked] = background[masked]

    contrast = cv2.divide(grey, background)
    found = search(contrast, blur, PointAndLine(*(_MIN_FOUND_JND / each for each in jnd_per_flux)))
    colours = [defect_colour(each, average, blur, view.image.to_xyz) for each in found.findings]
    if found.findings:  # The preview has their strength wrong, and must not pass that on.
        boxes = [each.surroundings(blur, _SPOILT_SIGMAS).box for each in found.findings]
        grey *= cv2.resize(smooth.without(boxes, grey.shape).gain() / gain, size)
    coloured = [
        (finding, colour.luminance_factor)
        for finding, colour in zip(found.findings, colours, strict=True)
        if colour.name != WHOLE_PIXEL
    ]
    for finding, factor in coloured:
        correct_contrast(grey, background, finding, factor, blur, min(blur.aliased_share, 1))

    light = sharpened(grey, found, blur, max_gain)
    if masked:
        light[masked] = cv2.resize(preview_grey, size)[masked]
    if preview.ndim == 3:  # Only what the preview lacks is added to its colours.
        in_preview = cv2.resize(preview_grey, size)
        for finding, factor in coloured:
            correct_contrast(in_preview, background, finding, factor, blur, redrawn_share=0)
        mean_colour = np.float32(cv2.mean(preview)[:3]) / smooth.of_preview.mean()
        light = cv2.resize(preview, size) + (light - in_preview)[..., None] * mean_colour
    raise_to_zero(light)
    return DetailPicture(
        light=light,
        profiles=profiles,
        blur=blur,
        rim=rim,
        rim_point_flux=rim_point_flux,
        search=found,
        colours=colours,
        grating_jnd=hidden_grating_jnd(contrast, blur),
    )


def _rim_pixels(view: View, blur: BlurField) -> int:
    """The grid's pixels along each edge in which the panel's light is mixed with the bezel's."""
    assert view.panel
    spec = blur.grid.spec
    if view.panel.has_true_edges:
        least = _MIN_RIM_PIXELS if view.image.is_from_sensor else _MIN_FINISHED_RIM_PIXELS
        by_resampling = least / blur.steps(blur.lattice).min()
        rim = max(by_resampling, _RIM_SIGMAS * blur.sigmas(blur.lattice).max())
    else:
        rim = view.panel.rim_pixels * spec.width / view.spec.width
    return min(math.ceil(rim), min(spec.shape) // 4)


def _preview_grey(light: Array, view: View, average: DetailAverage) -> Array:
    """A preview's luminance, or the mix of its XYZ `light` that the full-detail average is of."""
    if light.ndim == 2:
        return light
    to_planes = np.linalg.inv(view.image.to_xyz)
    if not average.uses_every_site:
        return cv2.transform(light, to_planes[:1])
    to_rgb = np.linalg.solve(TO_PLANES, to_planes)
    mean_xyz = np.array(cv2.mean(light)[:3])
    mean_rgb = (to_rgb @ mean_xyz).clip(DARK_SHARE * mean_xyz[1])
    site_colours = ["RGB".index(colour) for colour in view.image.raster.bayer]
    shares = np.bincount(site_colours, average.balance.weights) / average.balance.weights.sum()
    return cv2.transform(light, (mean_xyz[1] * shares / mean_rgb @ to_rgb)[None])
