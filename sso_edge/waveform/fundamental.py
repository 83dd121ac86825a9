"""Finding the fundamental frequency of the strongest flicker in one signal or in several.

Frequencies are cycles per sample. Signals are light over its mean, and so are amplitudes.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array
from sso_edge.waveform.spectrum import (
    LONG_SIGNAL_SAMPLES,
    block_means,
    has_small_factors,
    tapered_power,
)

# The FFT is so many times as long as the signal, so that a peak spans several bins. A judgement.
_PADDING = 4
# A smaller amplitude is taken for noise, even in a signal that has none. A judgement.
_MIN_AMPLITUDE = 1e-5
# The chance that white noise alone makes a peak somewhere in a spectrum. A judgement.
_FALSE_ALARM_RATE = 1e-5
# A Hann window leaks as 1 / cycles³. This factor on that gives a margin. A judgement.
_LEAKAGE_FACTOR = 4
# A fundamental has at least this share of the amplitude of its strongest harmonic. A judgement.
_MIN_FUNDAMENTAL_SHARE = 0.3
# The strongest peak is taken for a harmonic of no higher order than this. A judgement.
_MAX_STRONGEST_ORDER = 32
# Bins of the padded FFT by which a harmonic may miss its place: a third of a cycle. A judgement.
_HARMONIC_TOLERANCE_BINS = _PADDING / 3

# With more cycles than this in a signal, the spectrum's peak needs no refining. A judgement.
_MAX_CYCLES_TO_REFINE = 30
# Samples are averaged down to about so many in a cycle before a fit. A judgement, for speed.
_FIT_SAMPLES_PER_CYCLE = 100
# The most harmonics in that fit. A judgement, for speed.
_MAX_FIT_HARMONICS = 12
# Cycles per sample. No harmonic in that fit is faster, since Nyquist is at 0.5. A judgement.
_MAX_FIT_FREQUENCY = 0.4
# The fit searches this many cycles in the whole signal to each side of the peak. A judgement.
_SEARCH_CYCLES = 0.3
# The steps to each side in the coarse part of that search. A judgement.
_SEARCH_STEPS = 6


class Peak(NamedTuple):
    """The fundamental of a flicker, as a peak in its spectrum."""

    frequency: float
    amplitude: float


class PeakSearch(NamedTuple):
    """What a search of a spectrum for flicker turned up."""

    peak: Peak | None  # None if nothing stands above the noise
    drift_amplitude: float  # of any change that is too slow to be a peak; else 0


def find_fundamental(signals: Array, min_cycles: float) -> PeakSearch:
    """Find the fundamental of the strongest flicker in one signal, or in rows of equal length.

    A change that makes fewer than `min_cycles` cycles in a row is reported as drift.
    """
    sample_count = signals.shape[-1]
    fft_length = scipy.fft.next_fast_len(_PADDING * sample_count)
    if sample_count > LONG_SIGNAL_SAMPLES:  # Padding would take too much memory.
        sample_count = next(filter(has_small_factors, range(sample_count, 0, -1)))
        fft_length = sample_count
    row_spectra = np.atleast_2d(tapered_power(signals[..., :sample_count], fft_length))
    power = _mean_weighted_by_noise(row_spectra)
    noise_ceiling = _noise_ceiling(power, len(row_spectra), sample_count)

    first_bin = math.ceil(min_cycles * fft_length / sample_count)
    drift_power = power[:first_bin].max()
    drift_amplitude = math.sqrt(drift_power) if drift_power > noise_ceiling else 0.0

    peak_bins = _local_maxima(power)
    peak_cycles = peak_bins * sample_count / fft_length
    drift_leakage = _LEAKAGE_FACTOR * drift_amplitude / peak_cycles**3
    stands_out = power[peak_bins] > np.maximum(noise_ceiling, drift_leakage**2)
    peak_bins = peak_bins[(peak_bins >= first_bin) & stands_out]
    if not peak_bins.size:
        return PeakSearch(None, drift_amplitude)

    fundamental_bin = _fundamental_bin(power, peak_bins)
    interpolated_bin = _unpadded_peak_bin if fft_length == sample_count else _padded_peak_bin
    peak = Peak(
        frequency=interpolated_bin(power, fundamental_bin) / fft_length,
        amplitude=math.sqrt(power[fundamental_bin]),
    )
    return PeakSearch(peak, drift_amplitude)


def _mean_weighted_by_noise(spectra: Array) -> Array:
    """The mean of some power spectra, in which each counts in inverse proportion to its noise."""
    noises = np.median(spectra, axis=1) + _MIN_AMPLITUDE**2
    weights = 1 / noises / np.sum(1 / noises)
    return weights @ spectra


def _noise_ceiling(power: Array, spectrum_count: int, sample_count: int) -> float:
    """The power that noise almost never exceeds, anywhere in a mean of `spectrum_count` spectra.

    Noise in such a mean has a gamma distribution, whose scale the spectrum's median gives.
    `sample_count` is the length of each signal. The result is never below `_MIN_AMPLITUDE` squared.
    """
    chance_per_bin = _FALSE_ALARM_RATE / sample_count
    rare_level = scipy.special.gammainccinv(spectrum_count, chance_per_bin)
    median_level = scipy.special.gammainccinv(spectrum_count, 0.5)
    return float(max(rare_level / median_level * np.median(power), _MIN_AMPLITUDE**2))


def _local_maxima(power: Array) -> Array:
    """The bins of a spectrum that are above the one before, and not below the one after."""
    inner = power[1:-1]
    return np.flatnonzero((inner > power[:-2]) & (inner >= power[2:])) + 1


def _fundamental_bin(power: Array, peak_bins: Array) -> int:
    """The bin of the strongest peak, or of the fundamental of which that peak is a harmonic.

    A narrow pulse's harmonics are about as strong as each other, so any may be the strongest. It
    is taken for harmonic `n` if there are strong peaks where harmonics 1 and `n − 1` would be.
    """
    strongest_bin = int(peak_bins[power[peak_bins].argmax()])
    is_strong = power[peak_bins] > _MIN_FUNDAMENTAL_SHARE**2 * power[strongest_bin]
    strong_bins = peak_bins[is_strong]

    def strong_bins_near(share: float) -> Array:
        """The strong peaks that lie at this share of the strongest one's frequency."""
        distances = np.abs(strong_bins - strongest_bin * share)
        return strong_bins[distances <= _HARMONIC_TOLERANCE_BINS]

    for order in range(_MAX_STRONGEST_ORDER, 1, -1):
        first_harmonic = strong_bins_near(1 / order)
        previous_harmonic = strong_bins_near(1 - 1 / order)
        if first_harmonic.size and previous_harmonic.size:
            return int(first_harmonic[0])
    return strongest_bin


def _unpadded_peak_bin(power: Array, peak_bin: int) -> float:
    """Where a peak lies between the bins of an FFT with no padding, by a Hann window's shape."""
    before, middle, after = np.sqrt(power[peak_bin - 1 : peak_bin + 2])
    return float(peak_bin + 2 * (after - before) / (before + 2 * middle + after))


def _padded_peak_bin(power: Array, peak_bin: int) -> float:
    """Where a peak lies between bins: the top of a parabola through three bins' log power."""
    before, middle, after = np.log(power[peak_bin - 1 : peak_bin + 2] + 1e-300)
    offset = (before - after) / (2 * (before - 2 * middle + after))
    return float(peak_bin + offset)


def harmonic_basis(sample_count: int, frequency: float, harmonic_count: int) -> Array:
    """The columns for a least-squares fit: a constant, each harmonic's cosine, then each's sine.

    `frequency` is the fundamental's, in cycles per sample.
    """
    orders = np.arange(1, harmonic_count + 1)
    angles = 2 * np.pi * frequency * np.outer(np.arange(sample_count), orders)
    return np.column_stack([np.ones(sample_count), np.cos(angles), np.sin(angles)])


def refine_frequency(signals: Array, frequency: float) -> float:
    """The frequency, near the given one, whose harmonics best fit one signal or rows of them.

    With few cycles in a row, the harmonics pull the spectrum's peak aside. With many they do not,
    and `frequency` is returned as it is. Frequencies are in cycles per sample.
    """
    signals = np.atleast_2d(signals)
    if frequency * signals.shape[1] > _MAX_CYCLES_TO_REFINE:
        return frequency

    block_samples = max(1, int(1 / frequency / _FIT_SAMPLES_PER_CYCLE))
    columns = block_means(signals, block_samples).T
    block_count = len(columns)
    harmonics_that_fit = int(_MAX_FIT_FREQUENCY / frequency / block_samples)
    harmonic_count = max(1, min(_MAX_FIT_HARMONICS, harmonics_that_fit))

    def squared_error(cycles: float) -> float:
        """What is left by the best waveform that repeats `cycles` times in a row."""
        basis = harmonic_basis(block_count, cycles / block_count, harmonic_count)
        coefficients = np.linalg.lstsq(basis, columns, rcond=None)[0]
        return float(np.sum((columns - basis @ coefficients) ** 2))

    # The error has several minima, so a coarse search comes before the fine one.
    offsets = np.linspace(-_SEARCH_CYCLES, _SEARCH_CYCLES, 2 * _SEARCH_STEPS + 1)
    candidates = frequency * block_samples * block_count + offsets
    coarse_cycles = float(min(candidates, key=squared_error))
    step = _SEARCH_CYCLES / _SEARCH_STEPS
    best = scipy.optimize.minimize_scalar(
        squared_error,
        bounds=(coarse_cycles - step, coarse_cycles + step),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return float(best.x) / block_count / block_samples
