"""The standard observer as one would write it for speed with SciPy.

It is float32, with filters precomputed, one FFT round trip per convolution and a fixed
reference prepared once. It also takes the graph's short cuts: it subtracts before filtering, takes
no root of the mask, and takes the window's root only of the maximum and a small map.
Its arithmetic is in place, since new arrays would slow it and so flatter the graph.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from benchmarks.timing import race
from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters

Filter = Callable[[Array], Array]

# Pad only until what wraps round is this share of the kernel's peak. A judgement.
_MAX_WRAPPED_SHARE = 1e-4
# Pixels between the samples of the small map, which stands for the graph's coarse one.
_MAP_STEP_PIXELS = 4


class PeerReading(NamedTuple):
    """The greatest visibility in a picture, and a coarse map of visibility, both in JND."""

    jnd: float
    map: Array


class _PreparedReference(NamedTuple):
    """The two images by which a reference divides the test's difference from it."""

    adapting_luminance: Array
    squared_mask: Array


class ScipyPeer:
    """The standard observer in SciPy, with its filters made for the pictures of one model."""

    def __init__(
        self, spec: ModelSpec, fixed_reference: Array, *, threads: int = 1, pad: bool = True
    ) -> None:
        """Without `pad` every convolution is cyclic. That is faster, and wrong near the edges."""
        self._spec = spec
        self._threads = threads
        self._is_padded = pad
        observer = spec.observer
        self._filter_by_csf = self._csf_filter()
        self._smooth_to_reference = self._confined_blur(observer.rscale, gain=1)
        self._local_mean = self._confined_blur(observer.lscale, gain=1)
        self._blur_mask = self._confined_blur(observer.mscale, gain=observer.mgain)
        self._sum_under_window = self._blur(observer.wscale, gain=observer.wscale**2)
        self._fixed_reference = self._prepare(fixed_reference)

    def measure(self, test: Array, reference: Array) -> PeerReading:
        """The visibility of test − reference. In single mode the reference is the smoothed test."""
        mode = self._spec.mode
        beta = self._spec.observer.beta
        if mode == "single":
            reference = self._smooth_to_reference(test)
        prepared = self._fixed_reference if mode == "fixed" else self._prepare(reference)
        contrast = test - reference
        contrast /= prepared.adapting_luminance
        energy = self._filter_by_csf(contrast)
        energy *= energy
        energy /= prepared.squared_mask
        energy **= beta / 2
        pooled = self._sum_under_window(energy)
        jnd = float(pooled.max()) ** (1 / beta)
        coarse = pooled[::_MAP_STEP_PIXELS, ::_MAP_STEP_PIXELS]
        return PeerReading(jnd, np.maximum(coarse, 0) ** (1 / beta))

    def _prepare(self, reference: Array) -> _PreparedReference:
        """A reference's local luminance, and its squared mask, 1 + blur(CSF(contrast)²)."""
        local_mean = self._local_mean(reference)
        min_luminance = self._spec.observer.black_floor * reference.mean()
        adapting_luminance = np.maximum(local_mean, min_luminance)
        contrast = reference - local_mean
        contrast /= adapting_luminance
        energy = self._filter_by_csf(contrast)
        energy *= energy
        squared_mask = self._blur_mask(energy)
        squared_mask += 1
        return _PreparedReference(adapting_luminance, squared_mask)

    def _csf_filter(self) -> Filter:
        """A cyclic filter that weights an image by the contrast sensitivity function."""
        rows, columns = self._spec.shape
        pixel_degrees = 1 / self._spec.ppd[0]
        frequencies_down = fft.fftfreq(rows, pixel_degrees)
        frequencies_across = fft.rfftfreq(columns, pixel_degrees)
        gains = filters.csf(frequencies_down, frequencies_across, self._spec.observer)
        return _fft_filter(gains, self._spec.shape, self._threads)

    def _blur(self, scale_degrees: float, *, gain: float) -> Filter:
        """A Gaussian blur whose kernel sums to `gain`. Padded, it sees zeros beyond the edges."""
        scale_pixels = scale_degrees * self._spec.ppd[0]
        fft_shape = self._spec.shape
        if self._is_padded:
            rows, columns = self._spec.shape
            reach = math.ceil(filters.gaussian_reach(scale_pixels, _MAX_WRAPPED_SHARE))
            fft_shape = _fastest_fft_shape(rows + reach, columns + reach, self._threads)
        kernel_down = _cyclic_gaussian(fft_shape[0], scale_pixels)
        kernel_across = _cyclic_gaussian(fft_shape[1], scale_pixels)
        gains = fft.rfft2(np.outer(kernel_down, kernel_across)).real
        return _fft_filter(gains * gain, fft_shape, self._threads)

    def _confined_blur(self, scale_degrees: float, *, gain: float) -> Filter:
        """A Gaussian blur that makes up for the part of its kernel that falls beyond the edges."""
        blur = self._blur(scale_degrees, gain=gain)
        if not self._is_padded:
            return blur
        correction = gain / blur(np.ones(self._spec.shape, np.float32))
        return lambda image: blur(image) * correction


def _cyclic_gaussian(length: int, scale_pixels: float) -> Array:
    """A Gaussian kernel that sums to 1, with its peak at index 0 and its left half at the end."""
    offsets_pixels = fft.fftfreq(length, 1 / length)
    kernel = filters.gaussian(offsets_pixels, scale_pixels)
    return kernel / kernel.sum()


def _fft_filter(gains: Array, fft_shape: tuple[int, int], threads: int) -> Filter:
    """A filter that pads an image to `fft_shape`, and multiplies its `rfft2` by `gains`."""
    complex_gains = gains.astype(np.complex64)
    fft_rows, fft_columns = fft_shape
    in_place = {"overwrite_x": True, "workers": threads}

    def convolve(image: Array) -> Array:
        """Filter an image an axis at a time, so that rows of padding are never transformed."""
        rows, columns = image.shape
        spectrum = fft.rfft(image, fft_columns, workers=threads)
        spectrum = fft.fft(spectrum, fft_rows, axis=0, **in_place)
        spectrum *= complex_gains
        spectrum = fft.ifft(spectrum, axis=0, **in_place)
        return fft.irfft(spectrum[:rows], fft_columns, **in_place)[:, :columns]

    return convolve


def _fastest_fft_shape(rows: int, columns: int, threads: int) -> tuple[int, int]:
    """The quickest, by trial, of the next few shapes that SciPy calls fast."""
    shapes = list(itertools.product(_next_fast_lengths(rows), _next_fast_lengths(columns)))
    image = np.ones((rows, columns), np.float32)
    contenders = [partial(_fft_filter(np.ones(1), shape, threads), image) for shape in shapes]
    best_times = race(contenders, rounds=3).min(axis=0)
    return shapes[int(best_times.argmin())]


def _next_fast_lengths(min_length: int) -> tuple[int, int]:
    """The two shortest lengths, from `min_length` up, that SciPy calls fast for a real FFT."""
    first = fft.next_fast_len(min_length, real=True)
    second = fft.next_fast_len(first + 1, real=True)
    return first, second
