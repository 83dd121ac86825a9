"""Nill's visual weights for the coefficients of a block's cosine or Fourier transform.

Equation numbers are his paper's. Frequencies are cycles per degree.
"""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError

BLOCK = 16  # pixels along a block's side, as in the paper
ALPHA = 11.636  # per degree: the paper's α, for which Eq. 20 was fitted
# Added to each block's variance, over the squared mean, to keep a flat reference's weights at 1.
# Its root is a contrast far below anything seen.
FLAT_VARIANCE = 1e-8
# Pixels along a block's side. A judgement.
_BLOCK_RANGE = (2, 64)
# Cycles per degree, at which the two branches of Eq. 20 meet.
_BRANCH_FREQUENCY = 7
# Cycles per degree, at which Eq. 20 peaks.
_PEAK_FREQUENCY = 9


class Transform(Word):
    """The transform that is taken of each block."""

    COSINE = "cosine"
    FOURIER = "fourier"


def visual_response(frequency: Array) -> Array:
    """Eq. 19: H, the eye's relative sensitivity at `frequency` cycles per degree."""
    return (0.2 + 0.45 * frequency) * np.exp(-0.18 * frequency)


def cosine_correction(frequency: Array, alpha: float = ALPHA) -> Array:
    """Eq. 18: |A|, the factor that suits the eye's response to a cosine transform.

    `frequency` is in cycles per degree. `alpha` is one over the degrees of a scene's average step.
    """
    return np.sqrt(0.25 + (np.arcsinh(2 * np.pi * frequency / alpha) / np.pi) ** 2)


def fitted_cosine_response(frequency: Array) -> Array:
    """Eq. 20: the paper's fit to |A|·H in two dimensions, at `frequency` cycles per degree."""
    # Each branch is given only frequencies of its own, so that neither overflows.
    low = np.minimum(frequency, _BRANCH_FREQUENCY)
    high = np.maximum(frequency, _BRANCH_FREQUENCY)
    low_branch = 0.05 * np.exp(low**0.554)
    high_branch = np.exp(-9 * np.abs(np.log10(high / _PEAK_FREQUENCY)) ** 2.3)
    return np.where(frequency < _BRANCH_FREQUENCY, low_branch, high_branch)


def cosine_response(frequency: Array, alpha: float) -> Array:
    """The weight |A|·H of a cosine coefficient, as Eq. 18 times Eq. 19, scaled to a peak of 1.

    `frequency` is in cycles per degree. `alpha` is one over the degrees of a scene's average step.
    """
    all_visible = np.linspace(0, 40, 4001)  # cycles per degree
    peak = (cosine_correction(all_visible, alpha) * visual_response(all_visible)).max()
    return cosine_correction(frequency, alpha) * visual_response(frequency) / peak


def alpha_for(pulse_width: float, distance: float) -> float:
    """Appendix B: α, which is one over the degrees that a scene's average step subtends.

    That step is `pulse_width` wide, and is seen from `distance`. Both lengths share one unit.
    """
    half_width = pulse_width / 2
    half_angle = math.asin(half_width / math.hypot(half_width, distance))
    return 1 / math.degrees(2 * half_angle)


def coefficient_frequencies(transform: str, block: int, ppd: tuple[float, float]) -> Array:
    """The radial frequency, in cycles per degree, of each coefficient of a block at `ppd` (x, y).

    Raises an InputError for an unknown transform, or a block of an unusable size.
    """
    if transform not in tuple(Transform):
        raise InputError(f"transform must be cosine or fourier, not {transform!r}")
    smallest, largest = _BLOCK_RANGE
    if not isinstance(block, int) or not smallest <= block <= largest:
        raise InputError(f"a block must be {smallest} to {largest} pixels a side, not {block!r}")
    if transform == Transform.COSINE:
        cycles_per_pixel = np.arange(block) / (2 * block)
    else:
        cycles_per_pixel = np.fft.fftfreq(block)
    return np.hypot(cycles_per_pixel[:, None] * ppd[1], cycles_per_pixel * ppd[0])


def coefficient_weights(
    transform: str, block: int, ppd: tuple[float, float], alpha: float | None = None
) -> Array:
    """The visual weight of each coefficient of a block at `ppd` (x, y): the H of Eq. 5.

    For the cosine transform that is the paper's own fit, unless an `alpha` is given. `block` is the
    pixels along its side. `alpha` is per degree, and is refused for Fourier's.
    """
    frequencies = coefficient_frequencies(transform, block, ppd)
    if alpha is not None and (transform == Transform.FOURIER or not 0 < alpha < math.inf):
        raise InputError("α must be above zero, and is only for the cosine transform")
    if transform == Transform.FOURIER:
        return visual_response(frequencies)
    if alpha is None:
        return fitted_cosine_response(frequencies)
    return cosine_response(frequencies, alpha)
