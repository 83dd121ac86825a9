"""Cyclic filtering of an image with little fine detail, on a fraction of its pixels.

Each axis keeps its low frequencies, and gives the result at a few even samples. That leaves out
the seam where the image wraps round, which is a step however smooth the image is. So a few more
basis vectors hold the high frequencies of a step and of a bend at the seam. Each is an eigenvector
of log frequency within their span (Rayleigh-Ritz), so a filter scales it as it would a cosine.
Beside the edges, where they matter, the result is given at every pixel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph import fourier
from sso_export.graph.tensor import Tensor, concatenate, take, transpose

_SEAM_VECTORS = 4  # for the step, and as many for the bend
# In spacings of the even samples: how far from an edge they take over from the pixels, the scale
# of the Gaussian over which they do so, and where the pixels' share is down to 1e-5.
_HANDOVER, _FADE = 7, 3
_RIM = _HANDOVER + 1.75 * _FADE


@dataclass(frozen=True, eq=False)
class Band:
    """One axis. Its samples are the first pixels, the even samples, and the last pixels."""

    low: fourier.LowTransform
    seam: Array  # [vectors, pixels]
    frequencies: Array  # of the low rows and then the seam's, in cycles per pixel
    to_first: Array  # from the whole spectrum
    to_last: Array
    seam_to_even: Array
    positions: Array  # of the samples, in pixels
    areas: Array  # the pixels that each stands for, in a sum under a smooth weight


def sample_count(length: int, share: float) -> float:
    """About how many samples an axis has, if it keeps `share` of its frequencies."""
    return length * share + 2 * _RIM / share


def filter_to_samples(
    image: Tensor, table: Callable[[Array, Array], Array], y: Band, x: Band
) -> Tensor:
    """As `fourier.filter_image`, but the result is at the bands' `positions`."""
    spectrum = _forward(x, transpose(_forward(y, image)))
    spectrum = spectrum * table(y.frequencies, x.frequencies).T
    return _to_samples(y, transpose(_to_samples(x, spectrum)))


def _forward(band: Band, x: Tensor) -> Tensor:
    return concatenate([fourier.forward(band.low.of_pixels, x), band.seam @ x], axis=0)


def _to_samples(band: Band, spectrum: Tensor) -> Tensor:
    split = -len(band.seam)
    low, seam = take(spectrum, 0, slice(split)), take(spectrum, 0, slice(split, None))
    even = fourier.inverse(band.low.of_samples, low) + band.seam_to_even @ seam
    return concatenate([band.to_first @ spectrum, even, band.to_last @ spectrum], axis=0)


@lru_cache(2)
def axis_band(length: int, share: float) -> Band:
    """For an axis of `length` pixels that keeps the lowest `share` of its frequencies."""
    low = fourier.low_plan(length, share, most=length - 4 * _SEAM_VECTORS)
    spacing, pixels = length / low.count, np.arange(length)
    rim = math.ceil(_RIM * spacing)
    first, even, last = pixels[:rim], np.arange(low.count) * spacing, pixels[-rim:]

    high = np.arange(math.ceil(low.count / 2), length // 2 + 1) / length
    spectra, seam_frequencies = _seam_spectra(high)

    def seam_at(positions: Array, gains: Array) -> Array:
        waves = np.exp(2j * np.pi * np.outer(high, positions + 0.5))
        return (spectra * gains @ waves).real * math.sqrt(2 / length)

    seam = seam_at(pixels, _cosine_norms(high))
    # The finest ripple reaches far. A sum over pixels cancels it, but the even samples would alias.
    taper = np.cos(np.linspace(0, np.pi / 2, len(high))) ** 2

    def to_pixels(chosen: Array) -> Array:
        impulses = np.equal.outer(pixels, chosen).astype(float)
        return np.vstack([np.asarray(fourier.forward(low.of_pixels, impulses)), seam[:, chosen]]).T

    def pixels_share(positions: Array) -> Array:
        beyond = np.minimum(positions, length - 1 - positions) / spacing - _HANDOVER
        return np.array([math.erfc(each * math.sqrt(math.pi) / _FADE) / 2 for each in beyond])

    return Band(
        low,
        seam,
        frequencies=np.r_[low.of_pixels.frequencies, seam_frequencies],
        to_first=to_pixels(first),
        to_last=to_pixels(last),
        seam_to_even=seam_at(even, taper).T,
        positions=np.r_[first, even, last],
        areas=np.r_[pixels_share(first), (1 - pixels_share(even)) * spacing, pixels_share(last)],
    )


def _seam_spectra(high: Array) -> tuple[Array, Array]:
    """Orthonormal spectra about the seam, over the frequencies `high`, and a frequency for each."""
    logs = np.log(high)
    polynomials = np.vander(logs - logs.mean(), _SEAM_VECTORS)
    sine, cosine = np.sin(np.pi * high), np.cos(np.pi * high)
    spectra, frequencies = [], []
    for shape, phase in ((_cosine_norms(high) / sine, 1j), (cosine / sine**2, 1)):
        span = np.linalg.qr(polynomials * shape[:, None])[0]
        own, turn = np.linalg.eigh(span.T * logs @ span)
        spectra.append((span @ turn).T * phase)
        frequencies.append(np.exp(own))
    return np.concatenate(spectra), np.concatenate(frequencies)


def _cosine_norms(frequencies: Array) -> Array:
    """A wave at the Nyquist frequency has twice the energy of any other."""
    return np.where(frequencies == 0.5, math.sqrt(0.5), 1)
