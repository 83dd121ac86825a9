"""CIE 1931 XYZ, and the colour spaces made from it.

An image is either H×W luminance, which stands for a D65 grey, or H×W×3 XYZ.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, is_pillow_image, power
from sso_edge.common.errors import InputError

# CIE x and y of sRGB's red, green, blue and white.
SRGB_PRIMARIES = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)
# XYZ of that white, with a Y of 1.
D65 = np.array([0.3127 / 0.3290, 1, (1 - 0.3127 - 0.3290) / 0.3290])

# Primaries with a smaller determinant lie almost on one line, and span no gamut. A judgement.
_MIN_PRIMARIES_DETERMINANT = 1e-4
# How far below zero a matrix's rounding can take X or Z, as a share of the image's greatest value.
# A judgement.
_ROUNDING_TOLERANCE = 1e-3
# The L* up to which CIELAB's lightness is a straight line.
_LINEAR_LIGHTNESS_END = 8
# The slope of that line, in L* for a relative luminance of 1: the CIE's κ.
_LINEAR_LIGHTNESS_SLOPE = 24389 / 27


def rgb_to_xyz(primaries: Sequence[float]) -> Array:
    """The 3×3 matrix from linear RGB to XYZ, with which white has a Y of 1.

    `primaries` is the CIE x and y of red, green, blue and white, in that order.
    """
    x, y = np.reshape(primaries, (4, 2)).T
    chromaticities = np.array([x, y, 1 - x - y])  # one column for each colour
    red_green_blue = chromaticities[:, :3]
    white = chromaticities[:, 3]
    white_y = y[3]
    if white_y <= 0 or not abs(np.linalg.det(red_green_blue)) > _MIN_PRIMARIES_DETERMINANT:
        raise InputError("its colour primaries are impossible")
    amounts_in_white = np.linalg.solve(red_green_blue, white / white_y)
    return red_green_blue * amounts_in_white


SRGB_TO_XYZ = rgb_to_xyz(SRGB_PRIMARIES)


def luminance_of(image: Array) -> Array:
    """The Y of an XYZ image, as a view and not a copy. A luminance image is returned as it is."""
    return image[..., 1] if image.ndim == 3 else image


def as_xyz(image: Array) -> Array:
    """A luminance image as the XYZ of a D65 grey. An XYZ image is returned as it is."""
    if image.ndim == 3:
        return image
    return image[..., None] * D65.astype(image.dtype)


def lightness(light: Array) -> Array:
    """CIE L*, from 0 for black to 100 for white. `light` is luminance over that of white."""
    cube_root_part = 116 * power(np.maximum(light, 0), 1 / 3) - 16
    linear_part = np.minimum(light * _LINEAR_LIGHTNESS_SLOPE, _LINEAR_LIGHTNESS_END)
    # The cube root is the lower of the two below the join, and the higher above it.
    return np.maximum(cube_root_part, linear_part)


def lab(xyz: Array, white: Array) -> Array:
    """CIE L*, a* and b* on the last axis, from XYZ on the last axis and the XYZ of `white`."""
    # Each of these is 116·f(t) − 16, where f is CIELAB's cube root.
    x_curve, y_curve, z_curve = np.moveaxis(lightness(xyz / white), -1, 0)
    a_star = 500 / 116 * (x_curve - y_curve)
    b_star = 200 / 116 * (y_curve - z_curve)
    return np.stack([y_curve, a_star, b_star], axis=-1)


def delta_e_2000(first: Array, second: Array) -> Array:
    """CIEDE2000 between L*a*b* colours, as Sharma, Wu and Dalal (2005) set it out.

    >>> round(float(delta_e_2000(np.array([50, 2.5, 0]), np.array([73, 25, -18]))), 4)
    27.1492
    """
    # Each of these arrays has the first colour at index 0, and the second at index 1.
    pair = np.stack(np.broadcast_arrays(first, second))
    l_star, a_star, b_star = np.moveaxis(pair, -1, 0)
    a_prime = a_star * (1.5 - _chroma_weight(np.hypot(a_star, b_star).mean(axis=0)) / 2)
    chroma = np.hypot(a_prime, b_star)
    hue_radians = np.arctan2(b_star, a_prime)

    # Hues are compared the short way round the circle.
    hue_change = (hue_radians[1] - hue_radians[0] + np.pi) % (2 * np.pi) - np.pi
    mean_hue = (hue_radians[0] + hue_change / 2) % (2 * np.pi)
    mean_chroma = chroma.mean(axis=0)
    from_mid_grey_squared = (l_star.mean(axis=0) - 50) ** 2

    # The paper's S_L, S_C and S_H.
    lightness_scale = 1 + 0.015 * from_mid_grey_squared / np.sqrt(20 + from_mid_grey_squared)
    chroma_scale = 1 + 0.045 * mean_chroma
    hue_scale = 1 + 0.015 * mean_chroma * _hue_weight(mean_hue)

    lightness_term = (l_star[1] - l_star[0]) / lightness_scale
    chroma_term = (chroma[1] - chroma[0]) / chroma_scale
    hue_term = 2 * np.sqrt(chroma.prod(axis=0)) * np.sin(hue_change / 2) / hue_scale

    # The paper's −R_T, which turns the ellipses of equal difference among the blues.
    blue_angle = np.radians(60) * np.exp(-(((np.degrees(mean_hue) - 275) / 25) ** 2))
    rotation = 2 * _chroma_weight(mean_chroma) * np.sin(blue_angle)
    squares = lightness_term**2 + chroma_term**2 + hue_term**2
    return np.sqrt(squares - rotation * chroma_term * hue_term)


def _chroma_weight(chroma: Array) -> Array:
    """CIEDE2000's `√(C⁷ / (C⁷ + 25⁷))`, which is 0 for a grey and nears 1 for a vivid colour."""
    return np.sqrt(chroma**7 / (chroma**7 + 25.0**7))


def _hue_weight(hue_radians: Array) -> Array:
    """CIEDE2000's T, by which the tolerance of a change in hue varies round the hue circle."""
    return 1 + (
        -0.17 * np.cos(hue_radians - np.radians(30))
        + 0.24 * np.cos(2 * hue_radians)
        + 0.32 * np.cos(3 * hue_radians + np.radians(6))
        - 0.20 * np.cos(4 * hue_radians - np.radians(63))
    )


def uv(xyz: Array) -> Array:
    """CIE 1976 `(u′, v′) = (4X, 9Y) / (X + 15Y + 3Z)`, on the last axis."""
    xyz = xyz + 1e-30 * D65  # A trace of white gives black the chromaticity of D65, and not NaN.
    denominator = xyz @ [1.0, 15, 3]
    return xyz[..., :2] * np.array([4, 9]) / denominator[..., None]


def checked_xyz(image: ArrayLike, name: str, dtype: type = np.float64) -> Array:
    """Convert `image` to H×W×3 XYZ or H×W luminance of `dtype`, finite and not negative.

    Values that rounding took just below zero become zero. Anything else raises an InputError,
    which calls the image `name`.
    """
    try:
        array = np.asarray(image)
    except ValueError:
        return checked_luminance(image, name, dtype)  # That raises, and names the fault.
    if array.ndim == 2 or is_pillow_image(image):
        return checked_luminance(image, name, dtype)
    if array.ndim != 3 or array.shape[2] != 3 or array.size == 0:
        raise InputError(f"{name} must be H×W×3 XYZ, or H×W luminance, not of shape {array.shape}")
    if array.dtype == np.uint8:
        raise InputError(f"{name} holds bytes, which look like RGB and not XYZ; pass its file")
    if array.dtype.kind == "f" and -_ROUNDING_TOLERANCE * array.max() <= array.min() < 0:
        array = np.maximum(array, 0)
    flattened = array.reshape(len(array), -1)
    return checked_luminance(flattened, name, dtype).reshape(array.shape)
