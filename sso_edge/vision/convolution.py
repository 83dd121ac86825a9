"""The reference's Gaussian convolution: padded, confined (Eq. 2.8) or cyclic (Eq. 5c).

The sums are taken directly. A Fourier transform would leave noise of 1e-16 of the peak everywhere,
which the root in Eq. 18 raises to a visible level.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sso_edge.common.arrays import Array, strips
from sso_edge.vision.filters import gaussian, gaussian_reach, gaussian_sum
from sso_edge.vision.observer import Edges

_KERNEL_TAIL = 1e-40
_BLOCK_ROWS = 256
# Of the scale, between knots. By Poisson's formula, sampling so finely errs by under 1e-16.
_SPACING = 1 / 7
_LEAST_SPACING, _MOST_KNOTS = 3, 800  # pixels. Otherwise knots would save nothing.


def blur(image: Array, scale: float, pitches: tuple[float, float], edges: Edges) -> Array:
    """Convolve with a Gaussian of unit gain. `scale` and `pitches` (y, x) are in degrees."""
    level = 0 if edges == "padded" else image.min()  # Set aside, so a uniform field stays exact.
    image = image - level
    scales = [scale / pitch for pitch in pitches]
    if edges != "cyclic" and all(map(_is_wide, scales, image.shape)):
        (down, up), (across, back) = map(_halves, scales, image.shape, [edges] * 2)
        image = up @ (down @ image @ across.T @ back.T)
        image += level
        return image
    for pitch in pitches:  # The Gaussian is separable: do the rows, turn, and repeat.
        rows, columns = image.shape
        for strip in strips(columns, rows, least=_BLOCK_ROWS):
            image[:, strip] = _blur_columns(image[:, strip], scale / pitch, edges)
        image = image.T
    image += level
    return image


def sum_under_gaussian(
    samples: Array,
    places: tuple[Array, Array],
    shape: tuple[int, ...],
    scale: float,
    pitches: tuple[float, float],
) -> Array:
    """An image of `shape`: a Gaussian as high as each sample, at its pixel in `places` (y, x)."""
    for at, length, pitch in zip(places, shape, pitches, strict=True):
        summed, pixels = np.empty((length, samples.shape[1])), np.arange(length)
        for strip in strips(length, len(at)):
            summed[strip] = gaussian(np.subtract.outer(pixels[strip], at), scale / pitch) @ samples
        samples = summed.T
    return samples


def _is_wide(scale: float, length: int) -> bool:
    return scale * _SPACING >= max(_LEAST_SPACING, length / _MOST_KNOTS)


def _halves(scale: float, length: int, edges: Edges) -> tuple[Array, Array]:
    """A wide Gaussian is two narrower ones in a row, which meet on a coarse grid of knots."""
    reach = gaussian_reach(scale / 2, 1e-17)
    knots = np.arange(-reach, length + reach, scale * _SPACING)
    there = gaussian(np.subtract.outer(knots, np.arange(length)), scale / math.sqrt(2))
    there[there < _KERNEL_TAIL] = 0
    if edges == "confined":
        return there, there.T / (there.T @ there.sum(axis=1))[:, None]
    return there, there.T * (2 * _SPACING / gaussian_sum(scale))


def _blur_columns(image: Array, scale: float, edges: Edges) -> Array:
    rows = len(image)
    reach = math.ceil(gaussian_reach(scale, _KERNEL_TAIL))
    if edges != "cyclic":
        reach = min(reach, rows - 1)  # Farther taps would meet only zeros.
    offsets = np.arange(-reach, reach + 1)
    kernel: Array = gaussian(offsets, scale) / gaussian_sum(scale)
    if edges == "cyclic":
        if len(kernel) > rows:  # Taps that are a whole image apart meet the same pixel.
            kernel = np.bincount((offsets + rows // 2) % rows, kernel)
        return _pad_convolve_crop(kernel, image, wrap=True)
    blurred = _pad_convolve_crop(kernel, image)
    if edges == "confined":
        blurred /= _pad_convolve_crop(kernel, np.ones((rows, 1)))
    return blurred


def _pad_convolve_crop(kernel: Array, image: Array, *, wrap: bool = False) -> Array:
    """The patent's PCC down each column, for a symmetric kernel centred on `len(kernel) // 2`."""
    rows, taps = len(image), len(kernel)
    padding = ((taps // 2, (taps - 1) // 2), (0, 0))
    padded = np.pad(image, padding, "wrap") if wrap else np.pad(image, padding)
    # One product with shifted copies of the kernel gives a block of rows at a time.
    block = min(rows, _BLOCK_ROWS)
    shifted = sliding_window_view(np.pad(kernel, block - 1), taps + block - 1)[::-1].copy()
    result = np.empty(image.shape)
    for start in range(0, rows, block):
        count = min(block, rows - start)
        span = count + taps - 1
        result[start : start + count] = shifted[:count, :span] @ padded[start : start + span]
    return result
