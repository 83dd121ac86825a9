"""Barten's eye: its contrast sensitivity (1999), and its discrimination of contrast (Eq. 1).

The constants are those of his physical model (1999, 2003), with his symbol for each.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.parameters import require_within

THRESHOLD_SNR = 3.0  # k: the signal-to-noise ratio at which a pattern is just seen
INTEGRATION_SECONDS = 0.1  # T: the time over which the eye sums
_QUANTUM_EFFICIENCY = 0.03  # η: the share of photons that the eye uses
_PHOTONS_PER_TROLAND = 1.2274e6  # p: in each second and square degree
_BASE_BLUR_DEGREES = 0.5 / 60  # σ0: the σ of the eye's blur with a small pupil
_ABERRATION_DEGREES_PER_MM = 0.08 / 60  # Cab: the blur that each millimetre of pupil adds
_MAX_SUMMED_DEGREES = 12  # Xmax: the widest field over which the eye sums
_MAX_SUMMED_CYCLES = 15  # Nmax: the most cycles of a grating over which it sums
_NEURAL_NOISE = 3e-8  # Φ0: its spectral density, in s·deg²
_INHIBITION_FREQUENCY = 7  # u0: the cycles per degree above which lateral inhibition ceases


def pupil_diameter(luminance: float, field: float) -> float:
    """The pupil's diameter in mm, before a square of `luminance` cd/m², `field` degrees a side."""
    return 5 - 3 * math.tanh(0.4 * math.log10(luminance * field**2 / 40**2))


def contrast_sensitivity(
    frequency: ArrayLike, *, luminance: float, field: float, noise: float = 0
) -> Array:
    """One over the contrast at which both eyes just see a grating, by Barten's physical model.

    The grating has `frequency` cycles per degree, and fills a square of `field` degrees a side at
    `luminance` cd/m². `noise` is the spectral density of the display's noise, in s·deg².
    """
    require_within(1e-6, 1e6, luminance=luminance)
    require_within(1e-4, 180, field=field)
    require_within(0, 1e3, noise=noise)
    cycles_per_degree = _above_zero(frequency)

    pupil_mm = pupil_diameter(luminance, field)
    blur_degrees = math.hypot(_BASE_BLUR_DEGREES, _ABERRATION_DEGREES_PER_MM * pupil_mm)
    optical_mtf = np.exp(-2 * (math.pi * blur_degrees * cycles_per_degree) ** 2)

    # Light that enters near the pupil's rim counts for less: the Stiles-Crawford effect.
    stiles_crawford = 1 - (pupil_mm / 9.7) ** 2 + (pupil_mm / 12.4) ** 4
    trolands = math.pi * pupil_mm**2 / 4 * luminance * stiles_crawford
    photon_noise = 1 / (_QUANTUM_EFFICIENCY * _PHOTONS_PER_TROLAND * trolands)
    left_by_inhibition = -np.expm1(-((cycles_per_degree / _INHIBITION_FREQUENCY) ** 2))
    neural_noise = _NEURAL_NOISE / left_by_inhibition
    total_noise = photon_noise + neural_noise + noise

    # The eye averages that noise over a time, and over an area that three things limit.
    inverse_area = (
        field**-2 + _MAX_SUMMED_DEGREES**-2 + (cycles_per_degree / _MAX_SUMMED_CYCLES) ** 2
    )
    noise_variance = 2 / INTEGRATION_SECONDS * inverse_area * total_noise
    return optical_mtf / THRESHOLD_SNR / np.sqrt(noise_variance)


def short_contrast_sensitivity(frequency: ArrayLike, *, luminance: float, field: float) -> Array:
    """Contrast sensitivity by Barten's short formula (2003), which approximates his physical model.

    The grating has `frequency` cycles per degree, and fills a square of `field` degrees a side at
    `luminance` cd/m².
    """
    frequency_squared = _above_zero(frequency) ** 2
    optical_mtf = np.exp(-0.0016 * frequency_squared * (1 + 100 / luminance) ** 0.08)
    noise = 63 / luminance**0.83 - 1 / np.expm1(-0.02 * frequency_squared)
    inverse_area = 1 + 144 / field**2 + 0.64 * frequency_squared
    return 5200 * optical_mtf / np.sqrt(inverse_area * noise)


def _above_zero(frequency: ArrayLike) -> Array:
    """The size of each frequency, kept just above zero, where both formulas would divide by 0."""
    return np.maximum(np.abs(np.asarray(frequency, float)), 1e-9)


def discrimination(modulation: float, threshold: float) -> float:
    """Barten's Eq. 1: the just-noticeable increase in a grating's `modulation`.

    `threshold` is the modulation at which that grating is just seen.
    """
    _require_modulations(modulation, threshold)
    # Here modulations are in units of the threshold.
    relative = modulation / threshold
    masking = (1 + 0.04 * (THRESHOLD_SNR * relative) ** 2) / (1 + 0.004 * THRESHOLD_SNR * relative)
    just_different = math.sqrt(masking + relative**2)
    return threshold * (just_different - relative)


def discriminable_levels(modulation: float, threshold: float) -> float:
    """Count the just-noticeable steps (Eq. 1) from 0 to `modulation`. The last counts in part.

    `threshold` is the modulation at which the grating is just seen.
    """
    _require_modulations(modulation, threshold)
    require_within(0, 1e5, modulation_over_threshold=modulation / threshold)
    reached = 0.0
    whole_steps = 0
    step = discrimination(reached, threshold)
    while reached + step < modulation:
        reached += step
        whole_steps += 1
        step = discrimination(reached, threshold)
    return whole_steps + (modulation - reached) / step


def _require_modulations(modulation: float, threshold: float) -> None:
    """Raise an InputError unless `modulation` is 0 or more, and `threshold` is above zero."""
    require_within(0, 1e6, modulation=modulation)
    require_within(1e-9, 1e300, threshold=threshold)
