"""A flicker's Fourier components, and how visible they are together."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array
from sso_edge.vision.flicker import flicker_sensitivity

# The σ, in bins, of the smoothing that keeps one peak from being cut in two. A judgement.
_PEAK_SMOOTHING_BINS = 0.5
# Hertz. The eye's sensitivity to anything faster is under a millionth. A judgement, for memory.
_MAX_SENSED_HZ = 2000
# Under a Hann window, neighbouring bins share noise, which multiplies a sum's variance by this.
_HANN_VARIANCE_FACTOR = 35 / 18
# The standard deviations by which noise may lower a reading. A judgement.
_NOISE_DEVIATIONS = 2


class SpectralLines(NamedTuple):
    """The frequency and the amplitude, over the mean light, of each peak in a spectrum."""

    hertz: Array
    amplitudes: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Components:
    """The harmonics of the part of a light that repeats, and the spectrum of any residual."""

    fundamental_hz: float | None  # None if nothing repeats
    harmonics: Array  # amplitudes over the mean light, from the fundamental up
    # Sinusoids that are no harmonics of that fundamental.
    others: SpectralLines = field(default_factory=lambda: SpectralLines(np.zeros(0), np.zeros(0)))
    # The frequencies of the residual's bins: the first, twice that, and so on.
    residual_hz: Array = field(default_factory=lambda: np.zeros(0))
    # Squared amplitudes, as [segment of the record, bin].
    residual_power: Array = field(default_factory=lambda: np.zeros((1, 0)))
    noise_power: float = 0  # the mean that was taken off each of those

    @property
    def harmonic_hz(self) -> Array:
        """The frequency of each of the harmonics."""
        orders = np.arange(1, len(self.harmonics) + 1)
        return (self.fundamental_hz or 0) * orders

    @property
    def _sinusoids(self) -> SpectralLines:
        """The harmonics, and then the other sinusoids."""
        return SpectralLines(
            np.append(self.harmonic_hz, self.others.hertz),
            np.append(self.harmonics, self.others.amplitudes),
        )

    def jnd(self, luminance: float, size_degrees: float) -> float:
        """The visibility on a disc of `luminance` cd/m²: `√Σ (amplitude · sensitivity)²`.

        The sum is over the harmonics, the other sinusoids, and the worst segment of the residual.
        """
        hertz, amplitudes = self._sinusoids
        sinusoid_energy = amplitudes**2 @ flicker_sensitivity(hertz, luminance, size_degrees) ** 2

        residual_sensitivity = self._residual_sensitivity(luminance, size_degrees)
        segment_energies = (
            self.residual_power[:, : len(residual_sensitivity)] @ residual_sensitivity**2
        )
        residual_energy = max(segment_energies.max(), 0)  # With noise taken off, it may be below 0.
        return math.sqrt(sinusoid_energy + residual_energy)

    def jnd_hidden_by_noise(self, luminance: float, size_degrees: float) -> float:
        """The JND of a flicker that could read as nothing, since noise is taken off on average."""
        sensitivity = self._residual_sensitivity(luminance, size_degrees)
        deviation = self.noise_power * math.sqrt(_HANN_VARIANCE_FACTOR * np.sum(sensitivity**4))
        return math.sqrt(_NOISE_DEVIATIONS * deviation)

    def _residual_sensitivity(self, luminance: float, size_degrees: float) -> Array:
        """The eye's sensitivity at each of the residual's bins, up to where it has none."""
        hertz = self.residual_hz[self.residual_hz <= _MAX_SENSED_HZ]
        return flicker_sensitivity(hertz, luminance, size_degrees)

    def spectral_lines(self) -> SpectralLines:
        """The peaks of the harmonics and of the residual together.

        A harmonic whose frequency drifts leaves some of its power in the residual, close by. Both
        parts are then one peak.
        """
        harmonic_hz, amplitudes = self._sinusoids
        harmonic_power = amplitudes**2
        if not self.residual_hz.size:
            return SpectralLines(harmonic_hz, np.sqrt(harmonic_power))

        bin_count = len(self.residual_hz)
        bin_width_hz = self.residual_hz[0]
        nearest_bins = np.rint(harmonic_hz / bin_width_hz - 1).astype(int).clip(0, bin_count - 1)
        residual_power = self.residual_power.mean(axis=0).clip(0)
        power = residual_power + np.bincount(nearest_bins, harmonic_power, bin_count)
        # A moment is power times frequency. Over the power, it gives a peak's mean frequency.
        harmonic_moments = np.bincount(nearest_bins, harmonic_power * harmonic_hz, bin_count)
        moments = residual_power * self.residual_hz + harmonic_moments

        peak_starts = _peak_starts(power)
        peak_power = np.add.reduceat(power, peak_starts)
        peak_hz = np.add.reduceat(moments, peak_starts) / np.maximum(peak_power, 1e-300)
        return SpectralLines(peak_hz, np.sqrt(peak_power))


def _peak_starts(power: Array) -> Array:
    """The first bin of each peak, when a spectrum is cut at the bottom of each valley."""
    smoothed = scipy.ndimage.gaussian_filter1d(power, _PEAK_SMOOTHING_BINS)
    inner = smoothed[1:-1]
    is_valley = (inner <= smoothed[:-2]) & (inner < smoothed[2:])
    return np.concatenate([[0], np.flatnonzero(is_valley) + 1])
