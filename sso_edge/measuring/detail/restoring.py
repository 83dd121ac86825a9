"""Giving what a search has found its true contrast: its colour's luminance, and its sharpness."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.deblur import deblurred, further_sharpening
from sso_edge.measuring.detail.finding import LINE_BLOCK_DEGREES, Finding, Shape, Surroundings
from sso_edge.measuring.detail.search import Search

# A point's σ out to which a coloured defect's contrast is corrected. They hold 99% of its light.
_DEFECT_SIGMAS = 3.2
# A line's σ out to which its blur is undone in full. A judgement.
_SHARPENED_SIGMAS = 6
# Times that light below zero is passed on to its neighbours. A judgement.
_SPREADING_PASSES = 3
# The shares in which it is passed on.
_NEIGHBOUR_SHARES = np.array([[1, 4, 1], [4, 0, 4], [1, 4, 1]]) / 20


def correct_contrast(
    image: Array,
    background: Array,
    finding: Finding,
    factor: float,
    blur: BlurField,
    redrawn_share: float,
) -> None:
    """Multiply a coloured finding's contrast with the smooth `background` by a factor, in place.

    A still mosaic shows such a thing in patches, so a share of it is redrawn from its flux.
    """
    around = finding.surroundings(blur, _DEFECT_SIGMAS)
    light = background[around.box]
    departure = image[around.box] - light
    if factor > 1:  # The noise along a line must not be raised with it.
        departure = _along(departure, finding, blur)
    redrawn = redrawn_share * _is_measured(finding, around, blur)
    wanted = factor * (departure + redrawn * (light * _drawn(finding, around, blur) - departure))
    image[around.box] += around.nearness * (wanted - departure)


def sharpened(image: Array, found: Search, blur: BlurField, max_gain: float) -> Array:
    """A copy of an image with its blur undone: up to `max_gain`, or more for what is `found`."""
    lines = [each for each in found.findings if each.shape != Shape.POINT]
    surroundings = [line.surroundings(blur, _SHARPENED_SIGMAS) for line in lines]
    has_other_detail = found.has_detail.copy()
    for box, _, nearness in surroundings:
        has_other_detail[box][nearness > 0.5] = 0
    sharp = deblurred(image, blur, max_gain, has_other_detail)

    is_done = np.zeros(image.shape, bool)  # Lines may lie close together.
    for line, (box, _, nearness) in zip(lines, surroundings, strict=True):
        axis = 0 if line.shape == Shape.COLUMN else 1
        along = _along(image[box], line, blur)
        further = further_sharpening(along, blur, max_gain, line.middle, axis)
        sharp[box] += nearness * further * ~is_done[box]
        is_done[box] |= nearness > 0.5
    return sharp


def raise_to_zero(light: Array) -> None:
    """Overwrite light below zero with zero, and take what that adds from the pixels beside it.

    Sharpening takes a black point below zero, and it would read low if it were merely clipped.
    """
    for _ in range(_SPREADING_PASSES):
        if light.min() >= 0:
            return
        lacking = np.minimum(light, 0)
        light -= lacking
        light += cv2.filter2D(lacking, -1, _NEIGHBOUR_SHARES, borderType=cv2.BORDER_REFLECT)
    np.maximum(light, 0, out=light)


def _drawn(finding: Finding, around: Surroundings, blur: BlurField) -> Array:
    """The contrast that a finding's flux makes under the blur, at the pixels round it."""
    contrast = np.full(around.nearness.shape, finding.flux)
    widths = np.array([finding.width_factor])
    for axis in np.flatnonzero(finding.is_narrow):
        offsets = around.offsets[..., axis]
        table_offsets = np.arange(offsets.min(), offsets.max() + 0.2, 0.1)
        (spread,) = blur.spread(table_offsets, finding.middle, axis, widths)
        contrast *= np.interp(offsets, table_offsets, spread)
    return contrast


def _is_measured(finding: Finding, around: Surroundings, blur: BlurField) -> Array:
    """Whether each pixel is round a point, or beside the length of a line whose flux is known."""
    y, x = np.mgrid[around.box]
    from_middle = np.abs(np.dstack([x, y]) - finding.middle)
    half_lengths = (np.ptp(finding.places, axis=0) + LINE_BLOCK_DEGREES * blur.grid.ppd) / 2
    return np.asarray(((from_middle <= half_lengths) | finding.is_narrow).all(axis=2))


def _along(part: Array, finding: Finding, blur: BlurField) -> Array:
    """Part of an image, averaged along a line to lessen its noise. Round a point it is kept."""
    length = round(LINE_BLOCK_DEGREES * blur.grid.ppd) | 1
    width, height = np.where(finding.is_narrow, 1, length).tolist()
    return cv2.blur(part, (width, height), borderType=cv2.BORDER_REFLECT)
