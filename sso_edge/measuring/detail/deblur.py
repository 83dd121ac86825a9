"""Undoing the blur of a panel's full-detail average, part by part."""

import math
from itertools import pairwise, product

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.sensor.placement import FINE_DETAIL_CPD

# The greatest gain along one axis where there is only noise. With it, the blur of a Camera Module 3
# is undone up to 12 cycles per degree on a 27-inch monitor. Tuned on the simulator.
_USUAL_MAX_GAIN = 2.5
# The same round anything that stands out of the noise. Tuned on the simulator.
_MAX_GAIN_AT_DETAIL = 6.0
# Once the greatest gain restores less than this share, the gain falls back to 1. A judgement.
_MIN_RESTORED_SHARE = 0.25
# Parts along the panel's longer side, in each of which the blur is taken to be even. A judgement.
_PARTS_ALONG = 6
# Frequencies from which a filter is designed, from zero to half a cycle per pixel.
_DESIGN_FREQUENCIES = np.linspace(0, 0.5, 65)
# A point's σ that a filter reaches either side. A judgement.
_REACH_SIGMAS = 8


def deblurred(image: Array, blur: BlurField, has_detail: Array) -> Array:
    """A copy of an image with its blur undone, and more fully round wherever it `has_detail`."""
    result = np.empty_like(image)
    reach = math.ceil(_REACH_SIGMAS * min(_middle_sigma(blur), 2))
    for rows, columns in _parts(image.shape):
        middle = np.array([columns.start + columns.stop, rows.start + rows.stop]) / 2
        top = max(rows.start - reach, 0)
        left = max(columns.start - reach, 0)
        with_surround = np.s_[top : rows.stop + reach, left : columns.stop + reach]
        part = image[with_surround]
        sharp = _filtered(part, blur, middle, _USUAL_MAX_GAIN, reach)
        if has_detail[with_surround].any():
            box = (reach | 1, reach | 1)
            is_near = cv2.dilate(has_detail[with_surround], np.ones(box, np.uint8))
            nearness = cv2.blur(is_near.astype(np.float32), box)
            sharp += nearness * (_filtered(part, blur, middle, _MAX_GAIN_AT_DETAIL, reach) - sharp)
        inner = sharp[rows.start - top :, columns.start - left :]
        result[rows, columns] = inner[: rows.stop - rows.start, : columns.stop - columns.start]
    return result


def fine_contrast_kept(blur: BlurField) -> float:
    """The least share of a faint grating at `FINE_DETAIL_CPD` that is left after `deblurred`."""
    middles = np.array(
        [
            (columns.start + columns.stop, rows.start + rows.stop)
            for rows, columns in _parts(blur.grid.spec.shape)
        ]
    )
    places = middles / 2
    frequencies = FINE_DETAIL_CPD / (blur.steps(places) * blur.grid.spec.ppd)
    gains = _gain(blur.mtf(frequencies, blur.undone_variances(places)), _USUAL_MAX_GAIN)
    return min(float((gains * blur.mtf(frequencies, blur.camera_variances(places))).min()), 1)


def _middle_sigma(blur: BlurField) -> float:
    """The σ of a point in the middle of the panel, in the grid's pixels."""
    return float(blur.sigmas(np.array(blur.grid.spec.shape[::-1]) / 2).max())


def _parts(shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """The rows and columns of roughly square parts that cover an image of this shape."""
    spans = []
    for side in shape:
        count = math.ceil(_PARTS_ALONG * side / max(shape))
        bounds = np.linspace(0, side, count + 1).astype(int).tolist()
        spans.append([slice(start, stop) for start, stop in pairwise(bounds)])
    return list(product(spans[0], spans[1]))


def _filtered(part: Array, blur: BlurField, place: Array, max_gain: float, reach: int) -> Array:
    """Part of an image with the blur at an (x, y) `place` undone, by taps that `reach` so far."""
    kernels = []
    for step, variance in zip(blur.steps(place), blur.undone_variances(place), strict=True):
        gains = _gain(blur.mtf(_DESIGN_FREQUENCIES / step, variance), max_gain)
        taps = np.fft.irfft(gains)[np.arange(-reach, reach + 1)]
        # What the cut-off taps held is spread over the rest, so that even light stays as it is.
        window = np.hanning(2 * reach + 3)[1:-1]
        kernels.append(taps + (1 - taps.sum()) * window / window.sum())
    return cv2.sepFilter2D(part, -1, kernels[0], kernels[1], borderType=cv2.BORDER_REFLECT)


def _gain(mtf: Array, max_gain: float) -> Array:
    """The gain that undoes an MTF, up to `max_gain`. Where little but noise is left, it is 1."""
    mtf = mtf.clip(1e-6)
    fading_gain = np.maximum(max_gain * (mtf * max_gain / _MIN_RESTORED_SHARE), 1)
    return np.minimum(np.minimum(1 / mtf, max_gain), fading_gain)
