"""Undoing the blur of a panel's full-detail average, part by part.

Undoing blur raises noise. So it is undone in full only round what stands out of the noise, and the
bounds allow for the rest.
"""

import math
from itertools import pairwise, product

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.vision import filters

# The least and the most that the gain along one axis may reach where there may be only noise. The
# least undoes a soft lens's blur up to 5 cycles per degree on a monitor. Tuned on the simulator.
_USUAL_GAIN_RANGE = (1.4, 4.0)
# That gain times the RMS contrast of the noise, averaged over a square degree. Noise then reads
# about 0.4 JND. Tuned on the simulator.
_GAIN_TIMES_NOISE = 1.1e-4
# The greatest gain round anything that stands out of the noise. Tuned on the simulator.
_MAX_GAIN_AT_DETAIL = 6.0
# The most gain that is allowed besides, against anti-aliasing. A judgement.
_MAX_ANTIALIAS_GAIN = 2.5
# Once the greatest gain restores less than this share, it falls as the MTF does. A judgement.
_MIN_RESTORED_SHARE = 0.5
# Parts along the panel's longer side, in each of which the blur is taken to be even. A judgement.
_PARTS_ALONG = 6
# Frequencies from which a filter is designed, from zero to half a cycle per pixel.
_DESIGN_FREQUENCIES = np.linspace(0, 0.5, 65)
# The MTF below which a frequency counts no less in that design. A judgement.
_MIN_DESIGN_WEIGHT = 0.05
# A point's σ that a filter reaches either side, and the most pixels that it does. A judgement.
_REACH_SIGMAS = 10
_MAX_REACH_PIXELS = 24  # the most pixels
# A point's σ across the square round what stands out, in which blur is undone in full. A judgement.
_NEARNESS_SIGMAS = 8
# The share of light that a lens does not scatter too widely for an edge to show. A judgement.
_UNSCATTERED_SHARE = 0.95
# Cycles per degree along each axis, over which a point's reading is summed. The eye sees no finer.
_VISIBLE_CPD = np.arange(30) + 0.5


def usual_max_gain(noise_density: float) -> float:
    """The greatest gain that noise allows. Its density is its RMS contrast over a square degree."""
    return float(np.clip(_GAIN_TIMES_NOISE / max(noise_density, 1e-30), *_USUAL_GAIN_RANGE))


def deblurred(image: Array, blur: BlurField, max_gain: float, has_detail: Array) -> Array:
    """A copy of an image with its blur undone: up to `max_gain`, or more where it `has_detail`."""
    result = np.empty_like(image)
    reach = _reach_pixels(blur)
    parts = _parts(image.shape)
    middles = np.array([_middle(*part) for part in parts])
    usual_kernels = _kernels(blur, middles, max_gain)
    fullest_kernels = _kernels(blur, middles, _MAX_GAIN_AT_DETAIL)
    for (rows, columns), usual, fullest in zip(parts, usual_kernels, fullest_kernels, strict=True):
        top = max(rows.start - reach, 0)
        left = max(columns.start - reach, 0)
        with_surround = np.s_[top : rows.stop + reach, left : columns.stop + reach]
        part = image[with_surround]
        sharp = _filtered(part, *usual)
        if has_detail[with_surround].any():
            box = (math.ceil(_NEARNESS_SIGMAS * blur.usual_sigma) | 1,) * 2
            is_near = cv2.dilate(has_detail[with_surround], np.ones(box, np.uint8))
            nearness = cv2.blur(is_near.astype(np.float32), box)
            sharpest = _filtered(part, *fullest)
            sharp += nearness * (sharpest - sharp)
        inner = sharp[rows.start - top :, columns.start - left :]
        result[rows, columns] = inner[: rows.stop - rows.start, : columns.stop - columns.start]
    return result


def further_sharpening(
    line: Array, blur: BlurField, max_gain: float, place: Array, axis: int
) -> Array:
    """What undoing the blur in full adds to undoing it up to `max_gain`, across a line at a place.

    `axis` is 0 if that is across the image, and 1 if it is down.
    """
    fullest = _kernels(blur, place, _MAX_GAIN_AT_DETAIL)[axis]
    usual = _kernels(blur, place, max_gain)[axis]
    kernels: list[Array] = [np.ones(1), np.ones(1)]
    kernels[axis] = fullest - usual
    return _filtered(line, *kernels)


def fine_contrast_kept(blur: BlurField, max_gain: float) -> float:
    """The least share that is left of what a fine grain reads, with a gain of up to `max_gain`.

    Such grain has all frequencies alike, as a point has, but does not stand out of the noise.
    """
    places = np.array([_middle(*part) for part in _parts(blur.grid.spec.shape)])
    frequencies = _VISIBLE_CPD / (blur.steps(places) * blur.grid.spec.ppd)[..., None]
    gains = _gain(blur, frequencies, places, max_gain)
    kept = (gains * blur.mtf(frequencies, blur.camera_variances(places)[..., None])) ** 2
    energies = filters.csf(_VISIBLE_CPD, _VISIBLE_CPD, blur.grid.spec.observer) ** 2
    kept_energies = np.einsum("px,py,yx->p", kept[:, 0], kept[:, 1], energies)
    return _UNSCATTERED_SHARE * min(math.sqrt(kept_energies.min() / energies.sum()), 1)


def _reach_pixels(blur: BlurField) -> int:
    """The pixels that a filter reaches either side."""
    return min(math.ceil(_REACH_SIGMAS * blur.usual_sigma), _MAX_REACH_PIXELS)


def _parts(shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """The rows and columns of roughly square parts that cover an image of this shape."""
    spans = []
    for side in shape:
        count = math.ceil(_PARTS_ALONG * side / max(shape))
        bounds = np.linspace(0, side, count + 1).astype(int).tolist()
        spans.append([slice(start, stop) for start, stop in pairwise(bounds)])
    return list(product(spans[0], spans[1]))


def _middle(rows: slice, columns: slice) -> Array:
    """The (x, y) of the middle of a part."""
    return np.array([columns.start + columns.stop, rows.start + rows.stop]) / 2


def _filtered(image: Array, across: Array, down: Array) -> Array:
    """An image filtered by one kernel along its rows, and by another down its columns."""
    return cv2.sepFilter2D(image, -1, across, down, borderType=cv2.BORDER_REFLECT)


def _kernels(blur: BlurField, places: Array, max_gain: float) -> Array:
    """The taps that undo the blur at (x, y) places, up to `max_gain`, as [..., axis, tap].

    They are fitted by least squares, most closely where the blur has left most.
    """
    frequencies = _DESIGN_FREQUENCIES / blur.steps(places)[..., None]
    mtf = blur.mtf(frequencies, blur.undone_variances(places)[..., None])
    # The gain that each pair of taps adds, if the middle tap gives way so that even light is kept.
    distances = np.arange(1, _reach_pixels(blur) + 1)
    pair_gains = 2 * np.cos(2 * np.pi * np.outer(_DESIGN_FREQUENCIES, distances)) - 2
    weighted = pair_gains.T * np.maximum(mtf, _MIN_DESIGN_WEIGHT)[..., None, :] ** 2
    wanted = _gain(blur, frequencies, places, max_gain)[..., None] - 1
    taps = np.linalg.solve(weighted @ pair_gains, weighted @ wanted)[..., 0]
    middle_tap = 1 - 2 * taps.sum(axis=-1, keepdims=True)
    return np.concatenate([taps[..., ::-1], middle_tap, taps], axis=-1)


def _gain(blur: BlurField, frequencies: Array, places: Array, max_gain: float) -> Array:
    """The gain that undoes the blur at (x, y) places. Where little but noise is left, it fades.

    `frequencies` are in cycles per source pixel, as [..., axis, frequency]. The gain may exceed
    `max_gain` to undo anti-aliasing, which has lowered the noise too.
    """
    mtf = blur.mtf(frequencies, blur.undone_variances(places)[..., None]).clip(1e-6)
    antialias_loss = 2 * (math.pi * blur.grid.antialias_sigma * frequencies) ** 2
    cap = max_gain * np.exp(antialias_loss.clip(max=math.log(_MAX_ANTIALIAS_GAIN)))
    return np.minimum(np.minimum(1 / mtf, cap), cap * (mtf * cap / _MIN_RESTORED_SHARE))
