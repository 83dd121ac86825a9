"""Finding sinusoids in a few samples that were taken at uneven times.

Uneven times give each frequency a pattern of its own, far above half the mean sample rate. So a
few sinusoids can be told from their aliases, though a whole spectrum cannot.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array

# The degree of the polynomial that stands for a drift, which is not flicker. A judgement.
_DRIFT_DEGREE = 2
# The frequencies that are tried, for each cycle in the whole record. A judgement.
_STEPS_PER_CYCLE = 8
# The fewest samples for each sinusoid, which takes three of their degrees of freedom. A judgement.
_MIN_SAMPLES_PER_SINUSOID = 7
# The chance that noise alone is taken for a sinusoid. A judgement.
_FALSE_ALARM_RATE = 1e-3
# Two frequencies whose samples correlate by more than this cannot be told apart. A judgement.
_MAX_ALIAS_CORRELATION = 0.85
# A smaller RMS, over the mean, is only rounding error. A judgement.
_MIN_RMS = 1e-5


class Sinusoids(NamedTuple):
    """The sinusoids in some samples. Each is `Re(amplitude · exp(2πi · hertz · t))`."""

    hertz: Array
    amplitudes: Array  # complex, over the samples' steady level
    unexplained_rms: float  # of what they and a drift leave, over that level


def find_sinusoids(seconds: Array, samples: Array, band_hz: tuple[float, float]) -> Sinusoids:
    """The sinusoids within a band that explain more of the samples than they would of noise.

    Each is the best for what those before it leave. Several of equal strength stand out only
    together, so all that the samples allow are tried, and the best number of them is kept.
    """
    candidates_hz = _frequency_grid(seconds, band_hz)
    # Noise has a chance at each frequency. This is the evidence that its best seldom reaches.
    price = 2 * math.log(len(candidates_hz) / _FALSE_ALARM_RATE)
    floor = len(samples) * (_MIN_RMS * samples.mean()) ** 2

    hertz: Array = np.zeros(0)
    best_hz = hertz
    squared_error = np.sum(_residual(hertz, seconds, samples) ** 2) + floor
    evidence = 0.0
    best_evidence = 0.0
    for _ in range(len(samples) // _MIN_SAMPLES_PER_SINUSOID):
        hertz = np.append(hertz, _best_addition(hertz, seconds, samples, candidates_hz))
        hertz = _refined(hertz, seconds, samples)
        new_error = np.sum(_residual(hertz, seconds, samples) ** 2) + floor
        evidence += _freedom(hertz, seconds) * math.log(squared_error / new_error) - price
        squared_error = new_error
        if evidence > best_evidence:
            best_hz = hertz
            best_evidence = evidence

    level, amplitudes = fit_at(best_hz, seconds, samples)
    variance = np.sum(_residual(best_hz, seconds, samples) ** 2) / _freedom(best_hz, seconds)
    return Sinusoids(best_hz, amplitudes / level, math.sqrt(variance) / level)


def fit_at(hertz: Array, seconds: Array, samples: Array) -> tuple[float, Array]:
    """The samples' steady level, and their complex amplitude at each of these frequencies."""
    coefficients = np.linalg.lstsq(_basis(hertz, seconds), samples, rcond=None)[0]
    cosines, sines = coefficients[_DRIFT_DEGREE + 1 :].reshape(2, -1)
    return float(coefficients[0]), cosines - 1j * sines


def has_aliases(seconds: Array, band_hz: tuple[float, float]) -> bool:
    """Whether samples at these times make two frequencies look alike, as evenly spaced ones do."""
    differences_hz = _frequency_grid(seconds, band_hz)
    correlations = np.exp(2j * np.pi * np.outer(differences_hz, seconds)).mean(axis=1)
    return bool(np.abs(correlations).max() > _MAX_ALIAS_CORRELATION)


def _frequency_grid(seconds: Array, band_hz: tuple[float, float]) -> Array:
    """Frequencies across a band, so close that none between them would fit much better."""
    return np.arange(*band_hz, 1 / (_STEPS_PER_CYCLE * np.ptp(seconds)))


def _basis(hertz: Array, seconds: Array) -> Array:
    """The columns of a fit: a constant and the drift, each frequency's cosine, then each's sine."""
    from_middle = 2 * (seconds - seconds.min()) / np.ptp(seconds) - 1
    drift = np.polynomial.legendre.legvander(from_middle, _DRIFT_DEGREE)
    angles = 2 * np.pi * np.outer(seconds, hertz)
    return np.column_stack([drift, np.cos(angles), np.sin(angles)])


def _residual(hertz: Array, seconds: Array, samples: Array) -> Array:
    """What a drift and sinusoids of these frequencies leave of the samples, or of their columns."""
    basis = _basis(hertz, seconds)
    return np.asarray(samples - basis @ np.linalg.lstsq(basis, samples, rcond=None)[0])


def _freedom(hertz: Array, seconds: Array) -> int:
    """The degrees of freedom that a drift and sinusoids of these frequencies leave."""
    return len(seconds) - (_DRIFT_DEGREE + 1) - 3 * len(hertz)


def _best_addition(hertz: Array, seconds: Array, samples: Array, candidates_hz: Array) -> float:
    """The candidate that explains most of what sinusoids at `hertz` leave, by least squares."""
    angles = 2 * np.pi * np.outer(seconds, candidates_hz)
    cosines = _residual(hertz, seconds, np.cos(angles))
    sines = _residual(hertz, seconds, np.sin(angles))
    # Each pair is made orthonormal. The 1s keep a pair that is already fitted from counting.
    cosines /= np.sqrt(np.sum(cosines**2, axis=0).clip(1))
    sines -= cosines * np.sum(cosines * sines, axis=0)
    sines /= np.sqrt(np.sum(sines**2, axis=0).clip(1))
    explained = (samples @ cosines) ** 2 + (samples @ sines) ** 2
    return float(candidates_hz[explained.argmax()])


def _refined(hertz: Array, seconds: Array, samples: Array) -> Array:
    """The frequencies, each within a quarter cycle of the record from these, that fit best."""
    reach_hz = 0.25 / np.ptp(seconds)
    best = scipy.optimize.least_squares(
        _residual,
        hertz,
        bounds=(hertz - reach_hz, hertz + reach_hz),
        args=(seconds, samples / samples.std().clip(1e-12)),
    )
    return np.asarray(best.x)
