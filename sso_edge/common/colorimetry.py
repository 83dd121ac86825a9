"""CIE 1931 XYZ. An image is H×W luminance, which stands for a D65 grey, or H×W×3 XYZ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, power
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
    curve = 116 * power(np.maximum(light, 0), 1 / 3) - 16
    return np.maximum(curve, np.minimum(light * (24389 / 27), 8))  # Below 8 it is a straight line.


def lab(xyz: Array, white: Array) -> Array:
    """CIE L*, a* and b*, on the last axis."""
    x, y, z = np.moveaxis(lightness(xyz / white), -1, 0)
    return np.stack([y, 500 / 116 * (x - y), 200 / 116 * (y - z)], axis=-1)


def delta_e_2000(first: Array, second: Array) -> Array:
    """CIEDE2000 between L*a*b* colours, as Sharma, Wu and Dalal (2005) set it out.

    >>> round(float(delta_e_2000(np.array([50, 2.5, 0]), np.array([73, 25, -18]))), 4)
    27.1492
    """

    def vividness(chroma: Array) -> Array:
        return np.sqrt(chroma**7 / (chroma**7 + 25.0**7))

    light, a, b = np.moveaxis(np.stack(np.broadcast_arrays(first, second)), -1, 0)
    a = a * (1.5 - vividness(np.hypot(a, b).mean(axis=0)) / 2)
    chroma, hues = np.hypot(a, b), np.arctan2(b, a)
    turn = (hues[1] - hues[0] + np.pi) % (2 * np.pi) - np.pi
    hue, middle = (hues[0] + turn / 2) % (2 * np.pi), (light.mean(axis=0) - 50) ** 2
    terms = ((-0.17, 1, -30), (0.24, 2, 0), (0.32, 3, 6), (-0.20, 4, -63))
    weight = 1 + sum(size * np.cos(n * hue + np.radians(shift)) for size, n, shift in terms)
    mean = chroma.mean(axis=0)
    of_light = (light[1] - light[0]) / (1 + 0.015 * middle / np.sqrt(20 + middle))
    of_chroma = (chroma[1] - chroma[0]) / (1 + 0.045 * mean)
    of_hue = 2 * np.sqrt(chroma.prod(axis=0)) * np.sin(turn / 2) / (1 + 0.015 * mean * weight)
    blue = np.radians(60) * np.exp(-(((np.degrees(hue) - 275) / 25) ** 2))
    rotation = 2 * vividness(mean) * np.sin(blue)
    return np.sqrt(of_light**2 + of_chroma**2 + of_hue**2 - rotation * of_chroma * of_hue)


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
