"""CIE 1931 XYZ. An image is H×W luminance, which stands for a D65 grey, or H×W×3 XYZ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.errors import InputError

# CIE x and y of red, green, blue and white.
SRGB_PRIMARIES = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)
_ROUNDING = 1e-3  # of the greatest value. A matrix's rounding can take X or Z so far below zero.


def rgb_to_xyz(primaries: Sequence[float]) -> Array:
    """The matrix for these chromaticities, with which white has a Y of 1."""
    x, y = np.reshape(primaries, (4, 2)).T
    columns = np.array([x, y, 1 - x - y])
    if y[3] <= 0 or not abs(np.linalg.det(columns[:, :3])) > 1e-4:
        raise InputError("its colour primaries are impossible")
    return columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3] / y[3])


SRGB_TO_XYZ = rgb_to_xyz(SRGB_PRIMARIES)
D65 = np.array([0.3127 / 0.3290, 1, (1 - 0.3127 - 0.3290) / 0.3290])


def luminance_of(image: Array) -> Array:
    """A view of its Y."""
    return image[..., 1] if image.ndim == 3 else image


def as_xyz(image: Array) -> Array:
    """With three channels, if it has not."""
    return image if image.ndim == 3 else image[..., None] * D65.astype(image.dtype)


def lightness(light: Array) -> Array:
    """CIE L*, from luminance over that of white."""
    return np.where(light > 216 / 24389, 116 * np.cbrt(light) - 16, light * 24389 / 27)


def uv(xyz: Array) -> Array:
    """CIE 1976 u′ and v′, on the last axis. Black has those of D65."""
    xyz = xyz + 1e-30 * D65
    return xyz[..., :2] * (4, 9) / (xyz @ [1.0, 15, 3])[..., None]


def checked_xyz(image: ArrayLike, name: str, dtype: type = np.float64) -> Array:
    """As `checked_luminance`, but it may be H×W×3 XYZ."""
    try:
        array = np.asarray(image)
    except ValueError:
        return checked_luminance(image, name, dtype)  # It names the fault.
    if array.ndim == 2 or hasattr(image, "getbands"):
        return checked_luminance(image, name, dtype)
    if array.ndim != 3 or array.shape[2] != 3 or not array.size:
        raise InputError(f"{name} must be H×W×3 XYZ, or H×W luminance, not of shape {array.shape}")
    if array.dtype == np.uint8:
        raise InputError(f"{name} holds bytes, which look like RGB and not XYZ; pass its file")
    if array.dtype.kind == "f" and -_ROUNDING * array.max() <= array.min() < 0:
        array = np.maximum(array, 0)
    return checked_luminance(array.reshape(len(array), -1), name, dtype).reshape(array.shape)
