"""The standard observer as one would write it for speed with SciPy.

It is float32, with filters precomputed, one FFT round trip per convolution and a fixed
reference prepared once. It also takes the graph's short cuts: it subtracts before filtering, takes
no root of the mask, and takes the window's root only of the maximum and a small map.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from benchmarks.timing import race
from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters

Filter = Callable[[Array], Array]
Peer = Callable[[Array, Array], tuple[float, Array]]

# Pad only until what wraps round is this share of the kernel's peak.
_WRAP_ALLOWED = 1e-4


def make_peer(spec: ModelSpec, fixed_reference: Array, threads: int, *, pad: bool = True) -> Peer:
    """A function from (test, reference) to (jnd, map), for the default observer.

    Without `pad` every convolution is cyclic. That is faster, and wrong near the edges.
    """
    observer, ppd, (rows, columns) = spec.observer, spec.ppd[0], spec.shape

    def gaussian(scale: float, gain: float, *, confined: bool) -> Filter:
        reach = math.ceil(filters.gaussian_reach(scale * ppd, _WRAP_ALLOWED))
        size = _fastest_size(rows + reach, columns + reach, threads) if pad else spec.shape
        y, x = (filters.gaussian(fft.fftfreq(n, 1 / n), scale * ppd) for n in size)
        table = fft.rfft2(np.outer(y / y.sum(), x / x.sum())).real
        convolve = _round_trip(table * gain, size, threads)
        if not (confined and pad):
            return convolve
        correction = gain / convolve(np.ones(spec.shape, np.float32))
        return lambda image: convolve(image) * correction

    table = filters.csf(fft.fftfreq(rows, 1 / ppd), fft.rfftfreq(columns, 1 / ppd), observer)
    csf = _round_trip(table, spec.shape, threads)
    smooth = gaussian(observer.rscale, 1, confined=True)
    local_mean = gaussian(observer.lscale, 1, confined=True)
    mask_blur = gaussian(observer.mscale, observer.mgain, confined=True)
    window = gaussian(observer.wscale, observer.wscale**2, confined=False)

    def prepare(reference: Array) -> tuple[Array, Array]:
        mean = local_mean(reference)
        adaptation = np.maximum(mean, observer.black_floor * reference.mean())
        contrast = reference - mean
        contrast /= adaptation
        energy = csf(contrast)
        energy *= energy
        mask_squared = mask_blur(energy)
        mask_squared += 1
        return adaptation, mask_squared

    prepared = prepare(fixed_reference)

    def measure(test: Array, reference: Array) -> tuple[float, Array]:
        if spec.mode == "single":
            reference = smooth(test)
        adaptation, mask_squared = prepared if spec.mode == "fixed" else prepare(reference)
        contrast = test - reference
        contrast /= adaptation
        energy = csf(contrast)
        energy *= energy
        energy /= mask_squared
        energy **= observer.beta / 2
        summed = window(energy)
        root = 1 / observer.beta
        return float(summed.max()) ** root, np.maximum(summed[::4, ::4], 0) ** root

    return measure


def _round_trip(table: Array, size: tuple[int, int], threads: int) -> Filter:
    """`rfft2` and back, an axis at a time so that rows of padding are never transformed."""
    gains = table.astype(np.complex64)
    in_place = {"overwrite_x": True, "workers": threads}

    def convolve(image: Array) -> Array:
        rows, columns = image.shape
        spectrum = fft.fft(fft.rfft(image, size[1], workers=threads), size[0], axis=0, **in_place)
        spectrum *= gains
        spectrum = fft.ifft(spectrum, axis=0, **in_place)
        return fft.irfft(spectrum[:rows], size[1], **in_place)[:, :columns]

    return convolve


def _fastest_size(rows: int, columns: int, threads: int) -> tuple[int, int]:
    """The quickest, by trial, of the next few sizes that SciPy calls fast."""

    def candidates(length: int) -> tuple[int, int]:
        first = fft.next_fast_len(length, real=True)
        return first, fft.next_fast_len(first + 1, real=True)

    sizes = list(itertools.product(candidates(rows), candidates(columns)))
    image = np.ones((rows, columns), np.float32)
    trials = [partial(_round_trip(np.ones(1), size, threads), image) for size in sizes]
    return sizes[int(race(trials, rounds=3).min(axis=0).argmin())]
