"""Cyclic filtering of an image with little fine detail, on a fraction of its pixels.

Each axis keeps its low frequencies, and gives the result at a few evenly spaced samples. That
leaves out the seam where the image wraps round, which is a step however smooth the image is. So a
few more basis vectors hold the high frequencies of a step and of a bend at the seam. Each is an
eigenvector of log frequency within their span (Rayleigh-Ritz), so a filter scales it as it would a
cosine. In a rim beside each edge, where they matter, the result is given at every pixel.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.fourier import GainTable
from sso_export.graph.fourier_plans import LowTransform, low_transform
from sso_export.graph.tensor import Tensor, concatenate, take, transpose

# The number of basis vectors for the step at the seam. The bend has as many. A judgement.
_SEAM_VECTOR_COUNT = 4
# How far from an edge the even samples take over from the pixels, in their spacings. A judgement.
_HANDOVER_SPACINGS = 7
# The scale of the Gaussian over which they take over, in their spacings. A judgement.
_FADE_SPACINGS = 3
# The rim's width, in those spacings. At 1.75 scales past the handover the pixels' share is 1e-5.
_RIM_SPACINGS = _HANDOVER_SPACINGS + 1.75 * _FADE_SPACINGS


@dataclass(frozen=True, eq=False)
class Band:
    """One axis. Its samples are the first rim's pixels, the even samples, and the last rim's."""

    low: LowTransform
    seam: Array  # [seam vectors, pixels]
    frequencies: Array  # of the low rows and then the seam's, in cycles per pixel
    to_first_rim: Array  # [rim pixels, whole spectrum]
    to_last_rim: Array  # [rim pixels, whole spectrum]
    seam_to_even: Array  # [even samples, seam vectors]
    positions: Array  # of the samples, in pixels
    areas: Array  # the pixels that each sample stands for, in a sum under a smooth weight

    def forward(self, image: Tensor) -> Tensor:
        """The spectrum of each column of a 2-D tensor: its low frequencies, and then its seam."""
        return concatenate([self.low.of_pixels.forward(image), self.seam @ image], axis=0)

    def to_samples(self, spectrum: Tensor) -> Tensor:
        """The columns that have this spectrum, at the band's `positions`."""
        seam_start = -len(self.seam)
        low_rows = take(spectrum, slice(seam_start), axis=0)
        seam_rows = take(spectrum, slice(seam_start, None), axis=0)
        even_samples = self.low.of_samples.inverse(low_rows) + self.seam_to_even @ seam_rows
        first_rim = self.to_first_rim @ spectrum
        last_rim = self.to_last_rim @ spectrum
        return concatenate([first_rim, even_samples, last_rim], axis=0)


class _SeamBasis(NamedTuple):
    """Orthonormal vectors that hold the high frequencies of a step and of a bend at the seam."""

    spectra: Array  # [vectors, high frequencies], complex, about the seam
    frequencies: Array  # the one at which a filter scales each vector, in cycles per pixel


def filter_to_samples(image: Tensor, gain_table: GainTable, band_y: Band, band_x: Band) -> Tensor:
    """Filter a smooth 2-D tensor cyclically, and give the result at the bands' `positions`."""
    # Bands work down the columns, so the spectrum is held transposed, as [fx, fy].
    spectrum = band_x.forward(transpose(band_y.forward(image)))
    filtered = spectrum * gain_table(band_y.frequencies, band_x.frequencies).T
    return band_y.to_samples(transpose(band_x.to_samples(filtered)))


def approximate_sample_count(length: int, share: float) -> float:
    """About how many samples, with both rims, hold the lowest `share` of an axis's frequencies."""
    return length * share + 2 * _RIM_SPACINGS / share


# A model asks for the same two bands for its known answer and for its graph.
@lru_cache(2)
def axis_band(length: int, share: float) -> Band:
    """The band of an axis of `length` pixels that keeps the lowest `share` of its frequencies."""
    # Enough high frequencies must be left over for the seam's vectors to be independent.
    low = low_transform(length, share, max_samples=length - 4 * _SEAM_VECTOR_COUNT)
    spacing = length / low.sample_count
    even_positions = np.arange(low.sample_count) * spacing
    pixels = np.arange(length)
    rim_width = math.ceil(_RIM_SPACINGS * spacing)
    first_rim = pixels[:rim_width]
    last_rim = pixels[-rim_width:]

    high_frequencies = np.arange(math.ceil(low.sample_count / 2), length // 2 + 1) / length
    seam_basis = _seam_basis(high_frequencies)
    seam_spectra = seam_basis.spectra * _cosine_norms(high_frequencies)
    seam = _waves_at(pixels, seam_spectra, high_frequencies, length)
    # The finest ripple reaches far. A sum over pixels cancels it, but the even samples would alias.
    taper = np.cos(np.linspace(0, np.pi / 2, len(high_frequencies))) ** 2
    seam_at_even = _waves_at(even_positions, seam_basis.spectra * taper, high_frequencies, length)

    areas = [
        _rim_share(first_rim, length, spacing),
        (1 - _rim_share(even_positions, length, spacing)) * spacing,
        _rim_share(last_rim, length, spacing),
    ]
    return Band(
        low=low,
        seam=seam,
        frequencies=np.concatenate([low.of_pixels.frequencies, seam_basis.frequencies]),
        to_first_rim=_spectrum_to_pixels(first_rim, low, seam),
        to_last_rim=_spectrum_to_pixels(last_rim, low, seam),
        seam_to_even=seam_at_even.T,
        positions=np.concatenate([first_rim, even_positions, last_rim]),
        areas=np.concatenate(areas),
    )


def _seam_basis(high_frequencies: Array) -> _SeamBasis:
    """The seam's vectors, over `high_frequencies` in cycles per pixel.

    They span the spectra of a step and of a bend, each times the polynomials in log frequency.
    """
    log_frequencies = np.log(high_frequencies)
    polynomials = np.vander(log_frequencies - log_frequencies.mean(), _SEAM_VECTOR_COUNT)
    sine = np.sin(np.pi * high_frequencies)
    cosine = np.cos(np.pi * high_frequencies)
    step_spectrum = _cosine_norms(high_frequencies) / sine
    bend_spectrum = cosine / sine**2

    spectra = []
    frequencies = []
    # A step is odd about the seam, so its spectrum is imaginary. A bend is even.
    for spectrum, phase in ((step_spectrum, 1j), (bend_spectrum, 1)):
        span, _ = np.linalg.qr(polynomials * spectrum[:, None])
        eigenvalues, eigenvectors = np.linalg.eigh((span.T * log_frequencies) @ span)
        spectra.append((span @ eigenvectors).T * phase)
        frequencies.append(np.exp(eigenvalues))
    return _SeamBasis(np.concatenate(spectra), np.concatenate(frequencies))


def _waves_at(positions: Array, spectra: Array, frequencies: Array, length: int) -> Array:
    """The signals that have these `spectra` about the seam, as [spectra, positions].

    The seam lies half a pixel before pixel 0 of an axis of `length` pixels.
    """
    waves = np.exp(2j * np.pi * np.outer(frequencies, positions + 0.5))
    return (spectra @ waves).real * math.sqrt(2 / length)


def _spectrum_to_pixels(pixels: Array, low: LowTransform, seam: Array) -> Array:
    """The matrix from a band's whole spectrum to the signal at some `pixels`.

    The basis is orthonormal, so each row is the spectrum of an impulse at that pixel.
    """
    length = seam.shape[1]
    impulses = np.equal.outer(np.arange(length), pixels).astype(float)
    low_spectra = np.asarray(low.of_pixels.forward(impulses))
    return np.vstack([low_spectra, seam[:, pixels]]).T


def _rim_share(positions: Array, length: int, spacing: float) -> Array:
    """The share of a sum that the rim's pixels carry at `positions`: 1 at an edge, 0 far inside.

    The even samples, `spacing` pixels apart, carry the rest.
    """
    pixels_from_edge = np.minimum(positions, length - 1 - positions)
    spacings_past_handover = pixels_from_edge / spacing - _HANDOVER_SPACINGS
    scaled_distances = spacings_past_handover * math.sqrt(math.pi) / _FADE_SPACINGS
    return np.array([math.erfc(distance) / 2 for distance in scaled_distances])


def _cosine_norms(frequencies: Array) -> Array:
    """The gain that gives each wave equal energy: one at the Nyquist frequency has double."""
    return np.where(frequencies == 0.5, math.sqrt(0.5), 1)
