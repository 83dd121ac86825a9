"""One cycle of a backlight's waveform, from the harmonics that were fitted to its bands."""

from typing import NamedTuple

import numpy as np

from sso_device.flicker.harmonic_fit import HarmonicFit
from sso_edge.common.arrays import Array

# The equal steps in which a cycle is drawn. A judgement.
_CYCLE_STEPS = 1000
# The phase at the middle of each step, in cycles from the crest of the fundamental.
_PHASES = (np.arange(_CYCLE_STEPS) + 0.5) / _CYCLE_STEPS - 0.5
# A squared error of so many variances, which is three σ, is more than noise.
_SIGNIFICANT_VARIANCES = 9
# Beside its noise, each harmonic may be out by this share of the fundamental. A judgement.
_SYSTEMATIC_ERROR_SHARE = 0.01
# A shape fits if its squared error is under so many variances for each harmonic. A judgement.
_MAX_VARIANCES_PER_HARMONIC = 2
# To that is added this share of the squared error of a plain sine. A judgement.
_MAX_SHARE_OF_SINE_ERROR = 0.05
# Light cannot fall by more than its mean, which is 1. A fit may, by a tenth. A judgement.
_MAX_FALL = 1.1


class _ShapeFit(NamedTuple):
    """One of the usual shapes of a cycle, scaled to fit some harmonics."""

    cycle: Array  # the light over its mean
    squared_error: float  # of its harmonics, summed, in variances


def cycle_shape(fit: HarmonicFit) -> Array:
    """One cycle of the light over its mean, in 1,000 steps.

    A few harmonics of a pulse ring, which would overstate its depth. So the cycle is a pulse or a
    rectified sine if one fits well. Otherwise it is the sum of the harmonics that are above noise.
    """
    orders = np.arange(1, len(fit.amplitudes) + 1)
    unit_waves = np.exp(2j * np.pi * np.outer(orders, _PHASES))
    weights = 1 / (fit.variances + (_SYSTEMATIC_ERROR_SHARE * abs(fit.amplitudes[0])) ** 2)

    usual = _best_usual_shape(fit.amplitudes, weights, unit_waves)
    sine_error = np.abs(fit.amplitudes[1:]) ** 2 @ weights[1:]
    max_error = _MAX_VARIANCES_PER_HARMONIC * len(orders) + _MAX_SHARE_OF_SINE_ERROR * sine_error
    beats_sine = usual.squared_error < sine_error - _SIGNIFICANT_VARIANCES
    if beats_sine and usual.squared_error < max_error:
        cycle = usual.cycle
    else:
        is_significant = np.abs(fit.amplitudes) ** 2 > _SIGNIFICANT_VARIANCES * fit.variances
        is_significant[0] = True
        cycle = 1 + (fit.amplitudes[is_significant] @ unit_waves[is_significant]).real
    cycle = cycle.clip(0)
    return cycle / cycle.mean()


def _best_usual_shape(amplitudes: Array, weights: Array, unit_waves: Array) -> _ShapeFit:
    """The pulse or the rectified sine whose harmonics best fit `amplitudes`, by least squares.

    `amplitudes` are complex shares of the mean light, with phase 0 at the fundamental's crest.
    `weights` are the harmonics' inverse variances, and `unit_waves` is [harmonic, step of phase].
    """
    shapes = _usual_shapes()
    # Each shape is symmetrical about a phase of 0, so its harmonics are cosines.
    harmonics = shapes @ unit_waves.real.T * (2 / _CYCLE_STEPS)
    heights = (harmonics * weights) @ amplitudes.real / (harmonics**2 @ weights)
    squared_errors = np.abs(heights[:, None] * harmonics - amplitudes) ** 2 @ weights
    goes_below_zero = heights * shapes.min(axis=1) < -_MAX_FALL
    squared_errors[goes_below_zero] = np.inf
    best = int(squared_errors.argmin())
    return _ShapeFit(1 + heights[best] * shapes[best], squared_errors[best])


def _usual_shapes() -> Array:
    """A pulse of every duty, and a rectified sine, as [shape, step]. Each has a mean of 0."""
    half_widths = _PHASES[_CYCLE_STEPS // 2 + 1 :]
    pulses = np.abs(_PHASES) < half_widths[:, None]
    rectified_sine = np.cos(np.pi * _PHASES)
    shapes = np.vstack([pulses, rectified_sine])
    shapes -= shapes.mean(axis=1, keepdims=True)
    return shapes
