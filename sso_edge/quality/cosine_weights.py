"""Nill's visual weights. Frequencies are cycles per degree."""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

TRANSFORMS = ("cosine", "fourier")
BLOCK = 16
ALPHA = 11.636  # per degree: the paper's, for which Eq. 20 was fitted
# It keeps a flat reference's weights at 1. Its root, over the mean, is far below anything seen.
FLAT_VARIANCE = 1e-8


def visual_response(r: Array) -> Array:
    """Eq. 19: H."""
    return (0.2 + 0.45 * r) * np.exp(-0.18 * r)


def cosine_correction(v: Array, alpha: float = ALPHA) -> Array:
    """Eq. 18: |A|."""
    return np.sqrt(0.25 + (np.arcsinh(2 * np.pi * v / alpha) / np.pi) ** 2)


def fitted_cosine_response(r: Array) -> Array:
    """Eq. 20: the paper's fit to |A|H in two dimensions."""
    low = 0.05 * np.exp(np.minimum(r, 7) ** 0.554)
    return np.where(r < 7, low, np.exp(-9 * np.abs(np.log10(np.maximum(r, 7) / 9)) ** 2.3))


def cosine_response(r: Array, alpha: float) -> Array:
    """|A|H for any α, as Eq. 18 times Eq. 19, with a peak of 1."""
    grid = np.linspace(0, 40, 4001)
    peak = (cosine_correction(grid, alpha) * visual_response(grid)).max()
    return cosine_correction(r, alpha) * visual_response(r) / peak


def alpha_for(pulse_width: float, distance: float) -> float:
    """Appendix B: one over the degrees that the scene's average step subtends."""
    return 1 / math.degrees(2 * math.asin(pulse_width / 2 / math.hypot(pulse_width / 2, distance)))


def coefficient_frequencies(transform: str, block: int, ppd: tuple[float, float]) -> Array:
    """The radial frequency of each coefficient of a block."""
    if transform not in TRANSFORMS:
        raise InputError(f"transform must be cosine or fourier, not {transform!r}")
    if not isinstance(block, int) or not 2 <= block <= 64:
        raise InputError(f"a block must be 2 to 64 pixels a side, not {block!r}")
    cycles = np.arange(block) / (2 * block) if transform == "cosine" else np.fft.fftfreq(block)
    return np.hypot(cycles[:, None] * ppd[1], cycles * ppd[0])


def coefficient_weights(
    transform: str, block: int, ppd: tuple[float, float], alpha: float | None = None
) -> Array:
    """What stands for H in Eq. 5."""
    r = coefficient_frequencies(transform, block, ppd)
    if alpha is not None and (transform == "fourier" or not 0 < alpha < math.inf):
        raise InputError("α must be above zero, and is only for the cosine transform")
    if transform == "fourier":
        return visual_response(r)
    return fitted_cosine_response(r) if alpha is None else cosine_response(r, alpha)
