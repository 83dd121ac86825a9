"""The smooth shading of a region of a camera's frame, which may be only the angle of view.

A region has no outline to track, so no sweep can tell fall-off with angle from the target's own.
"""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of

# The least share of the mean that light is taken to have, so that its log is finite. A judgement.
_MIN_LEVEL = 0.01


def without_smooth_shading(light: Array) -> Array:
    """An image of luminance or XYZ, divided by the slope and the curve that fit it along each side.

    Fall-off with angle is nearly a quadratic in logs, across and down. The mean level stays.
    """
    luminance = luminance_of(light)
    logs = np.log(np.maximum(luminance / luminance.mean(), _MIN_LEVEL))
    down = _fitted_quadratic(logs.mean(axis=1))
    across = _fitted_quadratic(logs.mean(axis=0))
    gain = np.exp(-down[:, None] - across[None, :]).astype(light.dtype)
    return light * (gain[..., None] if light.ndim == 3 else gain)


def _fitted_quadratic(profile: Array) -> Array:
    """The quadratic that fits a row of numbers best, less its own mean."""
    powers = np.vander(np.linspace(-1, 1, len(profile)), 3)
    terms, *_ = np.linalg.lstsq(powers, profile, rcond=None)
    fitted: Array = powers @ terms
    return fitted - float(fitted.mean())
