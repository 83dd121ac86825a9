"""From a panel's full-detail average to the picture that its viewer would see.

The preview is the coarse average that each frame is checked against, and that has been corrected
for fall-off and reflections. It gives the picture its smooth light and its colours.
"""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.average import DetailAverage, DetailGrid
from sso_edge.measuring.detail.blur_field import BlurField, blur_field
from sso_edge.measuring.detail.deblur import deblurred, further_sharpening, usual_max_gain
from sso_edge.measuring.detail.defect_colour import WHOLE_PIXEL, DefectColour, defect_colour
from sso_edge.measuring.detail.edge_profiles import EdgeProfiles, edge_profiles
from sso_edge.measuring.detail.gratings import hidden_grating_jnd
from sso_edge.measuring.detail.rim import without_edges
from sso_edge.measuring.detail.search import (
    LINE_BLOCK_DEGREES,
    Finding,
    Floors,
    Search,
    Shape,
    search,
)
from sso_edge.measuring.image_scales import resized
from sso_edge.sensor.correction import TO_PLANES
from sso_edge.sensor.trend import trend
from sso_edge.tracking.view import View

# Pixels per degree of the small copies from which smooth light is worked out. A judgement.
SMOOTH_PPD = 10
# σ in degrees. Light that is coarser than this comes from the preview, whose blur spares it.
_CROSSOVER_DEGREES = 0.15
# The share of the mean light below which a ratio of lights would be mostly noise. A judgement.
_DARK_SHARE = 0.02
# JND. A fainter point or line is not looked for. A judgement.
_MIN_FOUND_JND = 0.1
# A point's σ within which an edge's own step is still felt: it has risen to 99.9% there.
_RIM_SIGMAS = 3
# The least rim in source pixels, which cubic resampling mixes with the bezel.
_MIN_RIM_PIXELS = 2
# The same for a finished picture, whose camera has put a halo along each edge. A judgement.
_MIN_FINISHED_RIM_PIXELS = 5
# A point's σ out to which a coloured defect's contrast is corrected. They hold 99% of its light.
_DEFECT_SIGMAS = 3.2
# A line's σ out to which its blur is undone in full. A judgement.
_SHARPENED_SIGMAS = 6


@dataclass(frozen=True, eq=False)
class DetailPicture:
    """A panel at full detail, and what was learnt on the way. Lengths are in its own pixels."""

    light: Array = field(repr=False)  # luminance or XYZ, on the scale of the preview's
    profiles: EdgeProfiles | None = field(repr=False)  # None if the edges do not show
    blur: BlurField
    max_gain: float  # with which that was undone, where nothing stood out of the noise
    rim: int  # along each edge. Only points, and lines that run into it, are measured there.
    search: Search
    colours: list[DefectColour]  # of the search's findings
    grating_jnd: float  # the most that fine banding could read, before any final power


def detail_picture(
    average: DetailAverage, view: View, preview: Array, is_masked: Array, jnd_per_flux: Floors
) -> DetailPicture:
    """Take the edges and the blur out of an `average`, and bring it to its `preview`'s light.

    Where `is_masked`, in the preview's pixels, the preview itself is used. `jnd_per_flux` is what
    a point and a line of unit flux read. `view` is the latest frame's.
    """
    grid = average.grid
    assert view.panel
    profiles = edge_profiles(average.image, grid.margin) if view.panel.has_true_edges else None
    is_undone = view.image.is_from_sensor and grid.spec.observer.mtf_scale == math.inf
    blur = blur_field(
        grid, grid.to_source(view), profiles, _known_variance(view, grid), is_undone=is_undone
    )
    rim = _rim_pixels(view, blur, has_edges=profiles is not None)
    point_sigma = None if profiles is None else blur.usual_sigma
    grey = without_edges(average.image, grid.margin, rim, point_sigma)

    size = grey.shape[::-1]
    preview_grey = _preview_grey(preview, view, average)
    smooth_size = smooth_size_of(grid.spec.size_degrees)
    small_preview = resized(preview_grey, smooth_size)
    floor = np.float32(_DARK_SHARE * small_preview.mean())
    grey *= cv2.resize(_gain_to(small_preview, grey, view, is_masked), size)
    background = cv2.resize(cv2.medianBlur(small_preview, 5).clip(floor), size)
    has_masked_parts = is_masked.any()
    if has_masked_parts:
        masked_places = np.nonzero(cv2.resize(is_masked.view(np.uint8) * np.uint8(255), size))
        grey[masked_places] = background[masked_places]
    contrast = cv2.divide(grey, background)
    found = search(contrast, blur, Floors(*(_MIN_FOUND_JND / each for each in jnd_per_flux)))
    max_gain = usual_max_gain(found.missable.point * jnd_per_flux.point)
    colours = [defect_colour(each, average, blur, view.image.to_xyz) for each in found.findings]

    grey = _with_true_luminance(grey, background, found, colours, blur)
    light = _sharpened(grey, found, blur, max_gain)
    if has_masked_parts:
        light[masked_places] = cv2.resize(preview_grey, size)[masked_places]
    if preview.ndim == 3:  # Only what the preview lacks is added to its colours.
        light -= _with_true_luminance(
            cv2.resize(preview_grey, size), background, found, colours, blur
        )
        mean_colour = np.float32(cv2.mean(preview)[:3]) / small_preview.mean()
        light = cv2.resize(preview, size) + light[..., None] * mean_colour
    np.maximum(light, 0, out=light)
    grating_jnd = hidden_grating_jnd(contrast, blur)
    return DetailPicture(light, profiles, blur, max_gain, rim, found, colours, grating_jnd)


def smooth_size_of(size_degrees: tuple[float, float]) -> tuple[int, int]:
    """The (width, height) in pixels of a small copy that holds a panel's smooth light."""
    width, height = (math.ceil(side * SMOOTH_PPD) for side in size_degrees)
    return width, height


def _known_variance(view: View, grid: DetailGrid) -> float:
    """The variance of a camera's calibrated blur in source pixels², or 0 if it has none."""
    mtf = view.image.correction.profile.mtf
    if mtf is None:
        return 0
    scale, _ = mtf  # At this many cycles a binned pixel, the MTF is 1/e.
    binned_variance = 1 / (2 * (math.pi * scale) ** 2)
    count = view.image.raster.natural_binning / grid.binning
    # Binning so many source pixels a side had added a variance of its own.
    return count**2 * binned_variance - (count**2 - 1) / 12


def _rim_pixels(view: View, blur: BlurField, *, has_edges: bool) -> int:
    """The grid's pixels along each edge in which the panel's light is mixed with the bezel's."""
    assert view.panel
    spec = blur.grid.spec
    if has_edges:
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
    mix = to_planes[0]
    if average.uses_every_site:
        to_rgb = np.linalg.solve(TO_PLANES, to_planes)
        mean_xyz = np.array(cv2.mean(light)[:3])
        colours = ["RGB".index(colour) for colour in view.image.raster.bayer]
        weights = np.bincount(colours, average.balance.weights) / average.balance.weights.sum()
        mix = mean_xyz[1] * (weights / (to_rgb @ mean_xyz).clip(_DARK_SHARE * mean_xyz[1])) @ to_rgb
    return cv2.transform(light, mix[None])


def _gain_to(small_preview: Array, grey: Array, view: View, is_masked: Array) -> Array:
    """The smooth gain that gives `grey` the light of a small copy of its preview.

    It is found where the preview is measured: inside its rim, and not where it `is_masked`.
    """
    assert view.panel
    size = (small_preview.shape[1], small_preview.shape[0])
    rim = view.panel.rim_pixels
    is_unmeasured = np.ones(is_masked.shape, np.float32)
    is_unmeasured[rim:-rim, rim:-rim] = is_masked[rim:-rim, rim:-rim]
    is_measured = resized(is_unmeasured, size) == 0
    if not is_measured.any():
        is_measured[:] = True

    small_grey = resized(grey, size)
    wanted, given = (
        image + np.float32(_DARK_SHARE * image.mean()) for image in (small_preview, small_grey)
    )
    # The trend carries the gain's slope on into what is not measured.
    broad_gain = np.exp(trend(np.log(wanted / given.clip(1e-30)), is_measured))
    near_means = []
    for image in (small_preview, small_grey * broad_gain):
        near = cv2.GaussianBlur(image * is_measured, (0, 0), _CROSSOVER_DEGREES * SMOOTH_PPD)
        near_means.append(near + np.float32(_DARK_SHARE**2 * small_preview.mean()))
    return broad_gain * near_means[0] / near_means[1].clip(1e-30)


def _with_true_luminance(
    image: Array, background: Array, found: Search, colours: list[DefectColour], blur: BlurField
) -> Array:
    """An image in which each coloured finding has the contrast of its luminance. It is overwritten.

    `background` is the image's smooth light.
    """
    for finding, colour in zip(found.findings, colours, strict=True):
        if colour.name != WHOLE_PIXEL:
            box, nearness = _surroundings(finding, blur, _DEFECT_SIGMAS)
            departure = _along(image[box] - background[box], finding, blur)
            image[box] += (colour.luminance_factor - 1) * nearness * departure
    return image


def _sharpened(image: Array, found: Search, blur: BlurField, max_gain: float) -> Array:
    """A copy of an image with its blur undone: up to `max_gain`, or more for what is `found`."""
    lines = [each for each in found.findings if each.shape != Shape.POINT]
    surroundings = [_surroundings(line, blur, _SHARPENED_SIGMAS) for line in lines]
    has_other_detail = found.has_detail.copy()
    for box, nearness in surroundings:
        has_other_detail[box][nearness > 0.5] = 0
    sharp = deblurred(image, blur, max_gain, has_other_detail)

    is_done = np.zeros(image.shape, bool)  # Lines may lie close together.
    for line, (box, nearness) in zip(lines, surroundings, strict=True):
        axis = 0 if line.shape == Shape.COLUMN else 1
        along = _along(image[box], line, blur)
        further = further_sharpening(along, blur, max_gain, line.middle, axis)
        sharp[box] += nearness * further * ~is_done[box]
        is_done[box] |= nearness > 0.5
    return sharp


def _surroundings(
    finding: Finding, blur: BlurField, sigma_count: float
) -> tuple[tuple[slice, slice], Array]:
    """A box round a finding, and a weight in it that falls from 1 to 0 at so many of its σ."""
    radii = sigma_count * blur.sigmas(finding.middle) * max(finding.width_factor, 1)
    is_along = np.array([finding.shape == Shape.ROW, finding.shape == Shape.COLUMN])
    # A line may go on beyond the last place at which it was measured.
    reach = np.where(is_along, 1.5 * LINE_BLOCK_DEGREES * blur.grid.ppd, 1.5 * radii)
    left, top = np.floor(finding.places.min(axis=0) - reach).astype(int).clip(0)
    ends = np.ceil(finding.places.max(axis=0) + reach).astype(int) + 1
    right, bottom = np.minimum(ends, blur.grid.spec.shape[::-1])
    y, x = np.mgrid[top:bottom, left:right]
    offsets = (np.dstack([x, y]) - finding.places.mean(axis=0)) / radii
    return np.s_[top:bottom, left:right], np.exp(-((offsets**2 @ ~is_along) ** 4))


def _along(part: Array, finding: Finding, blur: BlurField) -> Array:
    """Part of an image, averaged along a line to lessen its noise. Round a point it is kept."""
    length = round(LINE_BLOCK_DEGREES * blur.grid.ppd) | 1
    box = {Shape.POINT: (1, 1), Shape.COLUMN: (1, length), Shape.ROW: (length, 1)}[finding.shape]
    return cv2.blur(part, box, borderType=cv2.BORDER_REFLECT)
