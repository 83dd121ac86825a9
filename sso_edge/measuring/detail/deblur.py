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

# The greatest gain along one axis where there may be only noise. With it, a soft lens's blur is
# undone up to 5 cycles per degree on a 27-inch monitor. Tuned on the simulator.
_USUAL_MAX_GAIN = 1.4
# The same round anything that stands out of the noise. Tuned on the simulator.
_MAX_GAIN_AT_DETAIL = 6.0
# Once the greatest gain restores less than this share, it falls as the MTF does. A judgement.
_MIN_RESTORED_SHARE = 0.5
# Parts along the panel's longer side, in each of which the blur is taken to be even. A judgement.
_PARTS_ALONG = 6
# Frequencies from which a filter is designed, from zero to half a cycle per pixel.
_DESIGN_FREQUENCIES = np.linspace(0, 0.5, 65)
# A point's σ that a filter reaches either side, and the most pixels that it does. A judgement.
_REACH_SIGMAS = 8
_MAX_REACH_PIXELS = 24  # the most pixels
# Cycles per degree along each axis, over which a point's reading is summed. The eye sees no finer.
_VISIBLE_CPD = np.arange(30) + 0.5


def deblurred(image: Array, blur: BlurField, has_detail: Array) -> Array:
    """A copy of an image with its blur undone, and more fully round wherever it `has_detail`."""
    result = np.empty_like(image)
    reach = _reach_pixels(blur)
    for rows, columns in _parts(image.shape):
        middle = _middle(rows, columns)
        top = max(rows.start - reach, 0)
        left = max(columns.start - reach, 0)
        with_surround = np.s_[top : rows.stop + reach, left : columns.stop + reach]
        part = image[with_surround]
        sharp = _filtered(part, _kernels(blur, middle, _USUAL_MAX_GAIN))
        if has_detail[with_surround].any():
            box = (reach | 1, reach | 1)
            is_near = cv2.dilate(has_detail[with_surround], np.ones(box, np.uint8))
            nearness = cv2.blur(is_near.astype(np.float32), box)
            sharpest = _filtered(part, _kernels(blur, middle, _MAX_GAIN_AT_DETAIL))
            sharp += nearness * (sharpest - sharp)
        inner = sharp[rows.start - top :, columns.start - left :]
        result[rows, columns] = inner[: rows.stop - rows.start, : columns.stop - columns.start]
    return result


def further_sharpening(line: Array, blur: BlurField, place: Array, axis: int) -> Array:
    """What undoing the blur in full adds to what is usually undone, across a `line` at a place.

    `axis` is 0 if that is across the image, and 1 if it is down.
    """
    fullest = _kernels(blur, place, _MAX_GAIN_AT_DETAIL)[axis]
    usual = _kernels(blur, place, _USUAL_MAX_GAIN)[axis]
    kernels = [np.ones(1), np.ones(1)]
    kernels[axis] = fullest - usual
    return _filtered(line, kernels)


def fine_contrast_kept(blur: BlurField) -> float:
    """The least share that is left of what a fine grain would read, once it is `deblurred`.

    Such grain has all frequencies alike, as a point has, but does not stand out of the noise.
    """
    places = np.array([_middle(*part) for part in _parts(blur.grid.spec.shape)])
    frequencies = _VISIBLE_CPD / (blur.steps(places) * blur.grid.spec.ppd)[..., None]
    gains = _gain(blur.mtf(frequencies, blur.undone_variances(places)[..., None]), _USUAL_MAX_GAIN)
    kept = (gains * blur.mtf(frequencies, blur.camera_variances(places)[..., None])) ** 2
    energies = filters.csf(_VISIBLE_CPD, _VISIBLE_CPD, blur.grid.spec.observer) ** 2
    kept_energies = np.einsum("px,py,yx->p", kept[:, 0], kept[:, 1], energies)
    return min(math.sqrt(kept_energies.min() / energies.sum()), 1)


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


def _filtered(image: Array, kernels: list[Array]) -> Array:
    """An image filtered across by the first kernel, and down by the second."""
    return cv2.sepFilter2D(image, -1, kernels[0], kernels[1], borderType=cv2.BORDER_REFLECT)


def _kernels(blur: BlurField, place: Array, max_gain: float) -> list[Array]:
    """The taps across and down that undo the blur at an (x, y) `place`, up to `max_gain`."""
    reach = _reach_pixels(blur)
    frequencies = _DESIGN_FREQUENCIES / blur.steps(place)[:, None]
    gains = _gain(blur.mtf(frequencies, blur.undone_variances(place)[:, None]), max_gain)
    taps = np.fft.irfft(gains)[:, np.arange(-reach, reach + 1)]
    # What the cut-off taps held is spread over the rest, so that even light stays as it is.
    window = np.hanning(2 * reach + 3)[1:-1]
    return list(taps + np.outer(1 - taps.sum(axis=1), window / window.sum()))


def _gain(mtf: Array, max_gain: float) -> Array:
    """The gain that undoes an MTF, up to `max_gain`. Where little but noise is left, it fades."""
    mtf = mtf.clip(1e-6)
    fading_gain = max_gain * (mtf * max_gain / _MIN_RESTORED_SHARE)
    return np.minimum(np.minimum(1 / mtf, max_gain), fading_gain)
