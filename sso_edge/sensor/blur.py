"""A camera's blur, modelled as the MTF exp(−(f/scale)^power), with f in cycles per binned pixel."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array

# (scale, power). It stays a plain tuple, since its repr is part of a calibration's identity.
Blur = tuple[float, float]

# Cycles per binned pixel at which a blur is fitted. Above these, aliasing matters more than blur.
FREQUENCIES = np.linspace(0.01, 0.4, 40)
# The MTF below which the gain that undoes a blur is capped, so that a fit need not hold there.
MIN_FITTED_MTF = 0.2
# The scales and the powers among which a fit searches. A judgement.
_CANDIDATE_SCALES = np.geomspace(0.02, 2, 800)
_CANDIDATE_POWERS = np.linspace(0.8, 4, 33)

# The σ that an anti-aliased image should have, in its own pixels. A judgement.
_ANTIALIAS_SIGMA_PIXELS = 0.45
# A step of up to this many pixels aliases too little to need a blur before it. A judgement.
_MAX_UNFILTERED_STEP = 1.2
# Points at which the cubic kernel is sampled, from its middle to its end. A judgement.
_KERNEL_SAMPLES = 400
# Cycles per pixel at which that kernel's MTF is tabulated. It is all but zero beyond them.
_TABLE_FREQUENCIES = np.linspace(0, 2, 401)


class BlurFit(NamedTuple):
    """The blur that best matches a measured MTF, and how well it does."""

    blur: Blur
    max_error: float  # the largest |log(fitted / measured)|, which is about the relative error


def fit_blur(mtf: Array) -> BlurFit:
    """Fit exp(−(f/scale)^power) to an MTF at `FREQUENCIES`, by least squares on its logarithm.

    Frequencies from the first at which the MTF falls to `MIN_FITTED_MTF` are left out.
    """
    is_fitted = np.minimum.accumulate(mtf) > MIN_FITTED_MTF
    # The axes of these are [scale, power, frequency].
    relative_frequencies = FREQUENCIES[is_fitted] / _CANDIDATE_SCALES[:, None, None]
    candidate_logs = -(relative_frequencies ** _CANDIDATE_POWERS[:, None])
    errors = candidate_logs - np.log(mtf[is_fitted])

    squared_errors = (errors**2).sum(axis=2)
    scale_index, power_index = np.unravel_index(squared_errors.argmin(), squared_errors.shape)
    scale = round(float(_CANDIDATE_SCALES[scale_index]), 4)
    power = round(float(_CANDIDATE_POWERS[power_index]), 1)
    max_error = float(np.abs(errors[scale_index, power_index]).max(initial=0))
    return BlurFit((scale, power), max_error)


def antialias_sigma(step: float) -> float:
    """The σ, in pixels, of the Gaussian blur to apply before taking every `step`-th pixel.

    It is 0 for a step so small that it hardly aliases.
    """
    if step > _MAX_UNFILTERED_STEP:
        return _ANTIALIAS_SIGMA_PIXELS * math.sqrt(step**2 - 1)
    return 0


@lru_cache(8)
def after_resampling(blur: Blur, step: float) -> Blur:
    """A camera's blur, with that of anti-aliasing and cubic resampling at `step` pixels added."""
    scale, power = blur
    camera_loss = (FREQUENCIES / scale) ** power
    antialias_loss = 2 * (np.pi * antialias_sigma(step) * FREQUENCIES) ** 2
    mtf = cubic_interpolation_mtf(FREQUENCIES) * np.exp(-(camera_loss + antialias_loss))
    return fit_blur(mtf).blur


def cubic_interpolation_mtf(cycles_per_pixel: Array) -> Array:
    """The MTF of OpenCV's cubic interpolation, which is Keys's kernel with a = −0.75."""
    return np.interp(np.abs(cycles_per_pixel), _TABLE_FREQUENCIES, _cubic_mtf_table())


@lru_cache(1)
def _cubic_mtf_table() -> Array:
    """The MTF of that cubic kernel at `_TABLE_FREQUENCIES`."""
    x = np.linspace(0, 2, _KERNEL_SAMPLES, endpoint=False) + 1 / _KERNEL_SAMPLES  # in pixels
    inner_lobe = 1 - 2.25 * x**2 + 1.25 * x**3
    outer_lobe = -0.75 * (x - 1) * (x - 2) ** 2
    kernel = np.where(x < 1, inner_lobe, outer_lobe)
    cosines = np.cos(2 * np.pi * np.outer(_TABLE_FREQUENCIES, x))
    return cosines @ kernel / kernel.sum()
