"""What repeats in a record, and what is left over.

A record that is cut in mid-cycle leaks into slow frequencies, where the eye is keen. So the cycle
is taken out whole, and only the rest is tapered. Frequencies here are cycles a sample.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array

_PADDING = 4
_LEAST_AMPLITUDE = 1e-5  # of the mean
_LEAST_EVENT = 0.005  # of the mean
_FALSE_ALARMS = 1e-5
_FUNDAMENTAL = 0.3  # of the strongest harmonic, at least
_FEW_CYCLES, _FITTED_HARMONICS, _MOST_PHASES = 30, 12, 512
_FINE_PHASES = 1024
_SEGMENTS = 4  # A longer record has so many windows on each sample, so that a brief event counts.


@dataclass(frozen=True, eq=False)
class Peak:
    """The fundamental of the strongest flicker."""

    frequency: float
    amplitude: float


@dataclass(frozen=True, eq=False)
class Cycle:
    """A record, over its mean, as a cycle that repeats and the `rest`."""

    shape: Array = field(repr=False)  # one cycle, in equal steps
    harmonics: Array = field(repr=False)  # amplitudes, from the fundamental
    rest: Array = field(repr=False)


def tapered_power(signals: Array, length: int | None = None) -> Array:
    """For each row, the squared amplitude that a sine would have at each frequency of an FFT."""
    window = np.hanning(signals.shape[-1] + 2)[1:-1]
    centred = signals - (signals @ window / window.sum())[..., None]
    return np.abs(scipy.fft.rfft(centred * window, length) * (2 / window.sum())) ** 2


def noise_power(power: Array) -> float:
    """The mean of white noise in such a spectrum. Its median is not moved by the peaks."""
    return float(np.median(power)) / math.log(2)


def strongest(signals: Array, least_cycles: float) -> tuple[Peak | None, float]:
    """In rows of one length. With it, the amplitude of anything too slow to make so many cycles."""
    count = signals.shape[-1]
    length = scipy.fft.next_fast_len(_PADDING * count)
    powers = np.atleast_2d(tapered_power(signals, length))
    noises = np.median(powers, axis=1) + _LEAST_AMPLITUDE**2
    weights = 1 / noises / np.sum(1 / noises)
    power, rows = weights @ powers, len(powers)
    # In a mean of so many rows, noise seldom rises further than this over its median.
    reach = scipy.special.gammainccinv(rows, _FALSE_ALARMS / count) / scipy.special.gammainccinv(
        rows, 0.5
    )
    floor = max(reach * np.median(power), _LEAST_AMPLITUDE**2)
    first = math.ceil(least_cycles * length / count)
    slow = math.sqrt(power[:first].max()) * (power[:first].max() > floor)
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    skirt = 4 * slow / (peaks * count / length) ** 3  # What a drift leaks through the window.
    peaks = peaks[(peaks >= first) & (power[peaks] > np.maximum(floor, skirt**2))]
    if not peaks.size:
        return None, slow
    top = at = int(peaks[power[peaks].argmax()])
    strong = peaks[power[peaks] > _FUNDAMENTAL**2 * power[top]]
    for divisor in range(2, 33):  # A narrow pulse's harmonics are about as strong as each other.
        lowest, below = (
            strong[np.abs(strong - top * share) <= _PADDING / 3]
            for share in (1 / divisor, 1 - 1 / divisor)
        )
        at = int(lowest[0]) if lowest.size and below.size else at
    before, middle, after = np.log(power[at - 1 : at + 2] + 1e-300)
    place = at + (before - after) / (2 * (before - 2 * middle + after))
    return Peak(float(place) / length, math.sqrt(power[at])), slow


def waves(count: int, frequency: float, harmonics: int) -> Array:
    """Columns for a fit: a constant, each harmonic's cosine, and then each one's sine."""
    angles = 2 * np.pi * frequency * np.outer(np.arange(count), np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(count), np.cos(angles), np.sin(angles)])


def refined(signals: Array, frequency: float, reach: float = 0.3) -> float:
    """Within `reach` cycles in a row. With few cycles, the harmonics move a spectrum's peak."""
    signals = np.atleast_2d(signals)
    if frequency * signals.shape[1] > _FEW_CYCLES:
        return frequency
    step = max(1, int(1 / frequency / 100))
    small = (
        signals[:, : signals.shape[1] // step * step].reshape(len(signals), -1, step).mean(axis=2).T
    )
    count, harmonics = len(small), max(1, min(_FITTED_HARMONICS, int(0.4 / frequency / step)))

    def misfit(cycles: float) -> float:
        basis = waves(count, cycles / count, harmonics)
        return float(np.sum((small - basis @ np.linalg.lstsq(basis, small, rcond=None)[0]) ** 2))

    tried = frequency * step * count + np.linspace(-reach, reach, 13)
    best = float(min(tried, key=misfit))
    bounds = best - reach / 6, best + reach / 6
    found = scipy.optimize.minimize_scalar(
        misfit, bounds=bounds, method="bounded", options={"xatol": 1e-6}
    )
    return float(found.x) / count / step


def split(signal: Array, frequency: float) -> Cycle:
    """Over as many whole cycles as it holds."""
    cycles = math.floor((len(signal) + 0.5) * frequency)
    signal = signal[: round(cycles / frequency)]
    signal = signal / signal.mean()
    spectrum = np.fft.rfft(signal)
    harmonics = 2 * np.abs(spectrum[cycles::cycles]) / len(signal)
    spectrum[::cycles] = 0
    rest = np.fft.irfft(spectrum, len(signal))

    count = int(np.clip(len(signal) // 8, min(1 / frequency, _MOST_PHASES), _MOST_PHASES))
    phases = np.arange(len(signal)) * frequency % 1
    shape = _folded(signal, phases, count)
    if frequency <= 1 / 5 and np.abs(np.diff(signal)).max() > np.ptp(shape) / 4:
        unaliased = _without_aliasing(signal, phases, frequency)
        rest = min(rest, unaliased, key=lambda each: _slow_power(each, cycles))
    return Cycle(shape, harmonics, rest)


def _without_aliasing(signal: Array, phases: Array, frequency: float) -> Array:
    """What each sample has beyond the usual for its exact place in the cycle.

    A sharp edge falls between samples, so its pulses seem to differ in width, which would read as
    slow flicker. Only the samples at the very edge are left out.
    """
    steps, places = np.unique((phases * _FINE_PHASES).astype(int), return_inverse=True)
    means = np.bincount(places, signal) / np.bincount(places)
    # Over a whole sample's width, so that a slow change does not pass for part of the cycle.
    usual = scipy.ndimage.median_filter(means, int(len(steps) * frequency) | 1, mode="wrap")
    rest = signal - usual[places]
    is_astray = np.abs(rest) > np.ptp(usual) / 8
    jumps = np.abs(np.roll(usual, 1) - np.roll(usual, -1)) > np.ptp(usual) / 4
    is_shared = np.bincount(places, is_astray) > np.bincount(places) / 200
    return np.where((jumps & is_shared)[places], 0, rest)


def _folded(signal: Array, phases: Array, count: int) -> Array:
    """The mean in each of so many steps of a cycle."""
    places = np.minimum((phases * count).astype(int), count - 1)
    totals, counts = (np.bincount(places, each, count) for each in (signal, None))
    filled = np.flatnonzero(counts)
    return np.interp(np.arange(count), filled, totals[filled] / counts[filled], period=count)


def _slow_power(rest: Array, cycles: int) -> float:
    return float(tapered_power(rest)[:cycles].sum())


def spectra(rest: Array, most_samples: int) -> tuple[Array, Array]:
    """Frequencies, and a row for each stretch: squared amplitudes that sum to those of its sines.

    White noise is taken off, so some are below zero.
    """
    count = min(len(rest), most_samples)
    starts = np.linspace(0, len(rest) - count, math.ceil(_SEGMENTS * (len(rest) / count - 1)) + 1)
    power = np.array([tapered_power(rest[start : start + count]) for start in starts.astype(int)])
    power = (power - noise_power(power)) / 1.5  # Hann's window spreads a sine over so many bins.
    return np.fft.rfftfreq(count)[1:], power[:, 1:]


def has_event_at_an_end(rest: Array, most_samples: int, block: int) -> bool:
    """Whether the greatest change, in means of `block` samples, lies where `spectra` tapers off."""
    means = rest[: len(rest) // block * block].reshape(-1, block).mean(axis=1)
    end = min(len(rest), most_samples) // block // 4
    if end < 2:
        return False
    places = np.arange(len(means))
    sizes = np.abs(means - np.polyval(np.polyfit(places[end:-end], means[end:-end], 1), places))
    return bool(sizes.max() > max(2.5 * sizes[end:-end].max(), _LEAST_EVENT))
