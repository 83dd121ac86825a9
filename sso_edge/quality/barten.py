"""Barten's eye: its contrast sensitivity (1999), and its discrimination of contrast (Eq. 1)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.parameters import require_within

K = 3.0  # the signal-to-noise ratio at threshold
INTEGRATION_SECONDS = 0.1
_EFFICIENCY, _PHOTONS = 0.03, 1.2274e6  # the second is a second, a square degree and a troland
_BLUR, _ABERRATION = 0.5 / 60, 0.08 / 60  # degrees, and degrees a millimetre of pupil
_WIDEST, _MOST_CYCLES = 12, 15  # that the eye sums over, in degrees and in cycles
_NEURAL_NOISE, _INHIBITION_END = 3e-8, 7  # s·deg², and cycles per degree


def pupil_diameter(luminance: float, field: float) -> float:
    """Millimetres, for a square field of so many degrees and cd/m²."""
    return 5 - 3 * math.tanh(0.4 * math.log10(luminance * field**2 / 40**2))


def contrast_sensitivity(
    frequency: ArrayLike, *, luminance: float, field: float, noise: float = 0
) -> Array:
    """The physical model, for both eyes. `noise` is the display's spectral density, in s·deg²."""
    require_within(1e-6, 1e6, luminance=luminance)
    require_within(1e-4, 180, field=field)
    require_within(0, 1e3, noise=noise)
    u = np.maximum(np.abs(np.asarray(frequency, float)), 1e-9)
    pupil = pupil_diameter(luminance, field)
    stiles_crawford = 1 - (pupil / 9.7) ** 2 + (pupil / 12.4) ** 4
    trolands = math.pi * pupil**2 / 4 * luminance * stiles_crawford
    optics = np.exp(-2 * (math.pi * math.hypot(_BLUR, _ABERRATION * pupil) * u) ** 2)
    summation = 2 / INTEGRATION_SECONDS * (field**-2 + _WIDEST**-2 + (u / _MOST_CYCLES) ** 2)
    neural = _NEURAL_NOISE / -np.expm1(-((u / _INHIBITION_END) ** 2))
    return (
        optics / K / np.sqrt(summation * (1 / (_EFFICIENCY * _PHOTONS * trolands) + neural + noise))
    )


def short_contrast_sensitivity(frequency: ArrayLike, *, luminance: float, field: float) -> Array:
    """His approximation of 2003."""
    u = np.maximum(np.abs(np.asarray(frequency, float)), 1e-9)
    optics = np.exp(-0.0016 * u**2 * (1 + 100 / luminance) ** 0.08)
    noise = 63 / luminance**0.83 - 1 / np.expm1(-0.02 * u**2)
    return 5200 * optics / np.sqrt((1 + 144 / field**2 + 0.64 * u**2) * noise)


def discrimination(modulation: float, threshold: float) -> float:
    """Eq. 1: the just-noticeable increase of a grating's `modulation`."""
    require_within(0, 1e6, modulation=modulation)
    require_within(1e-9, 1e300, threshold=threshold)
    m = modulation / threshold
    return threshold * (math.sqrt((1 + 0.04 * (K * m) ** 2) / (1 + 0.004 * K * m) + m**2) - m)


def discriminable_levels(modulation: float, threshold: float) -> float:
    """The steps of Eq. 1 from 0 to `modulation`. The last counts in part."""
    discrimination(modulation, threshold)
    require_within(0, 1e5, modulation_over_threshold=modulation / threshold)
    reached, count = 0.0, 0
    while reached + (step := discrimination(reached, threshold)) < modulation:
        reached, count = reached + step, count + 1
    return count + (modulation - reached) / step
