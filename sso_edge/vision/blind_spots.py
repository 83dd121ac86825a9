"""Plain differences that an observer can miss, and that must not pass on its word.

Both tests are in CIELAB, and are set just above what an ordinary JPEG does to a picture. White is
1, and `ppd` is (x, y). A higher `limit` asks for a plainer difference.
"""

import math

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.common.colorimetry import D65, as_xyz, lightness
from sso_edge.vision.convolution import blur
from sso_edge.vision.observer import Observer

_OPTICS = 0.02  # degrees, σ of the eye's own blur
_STARK = 20  # L*
# Less will do if nothing beyond so many degrees differs by a quarter as much: a letter, or a word.
_STARK_ALONE, _ALONE = {0.3: 5, 1: 10}, 4
_PATCHES = {0.05: 10, 0.2: 3}  # for a Gaussian of this σ in degrees, the least change of a* and b*
_GRAIN = 3  # times the usual noise, which is granted too
_WITH_LIGHTNESS = 2.5  # A codec spoils both: colour by up to this many times as much.


def has_stark_change(test: Array, reference: Array, ppd: tuple[float, float], limit: float) -> bool:
    """Whether a detail has turned from light to dark, or back. A mask would hide it by itself."""
    sigma = np.multiply(ppd[::-1], _OPTICS)
    ours, theirs = (ndimage.gaussian_filter(each, sigma, output="f4") for each in (test, reference))
    change = np.abs(lightness(ours) - lightness(theirs))
    row, column = np.unravel_index(change.argmax(), change.shape)
    greatest, leasts = float(change[row, column]), [_STARK]
    for degrees, least in _STARK_ALONE.items():
        x, y = (math.ceil(degrees * each) for each in ppd)
        change[max(0, row - y) : row + y, max(0, column - x) : column + x] = 0
        leasts += [least] * bool(greatest > _ALONE * change.max())
    return greatest >= min(leasts) * math.sqrt(max(limit, 1))


def has_colour_change(
    test: Array, reference: Array, ppd: tuple[float, float], limit: float, rough: Array | float = 0
) -> bool:
    """Whether a patch differs in colour, and hardly in lightness.

    The images are XYZ, and may be small copies. `rough` is then the mean square of the difference
    in L* that the shrinking has hidden.
    """
    test, reference = as_xyz(test), as_xyz(reference)
    squares = np.maximum((lightness(test[..., 1]) - lightness(reference[..., 1])) ** 2, rough)
    for degrees, least in _PATCHES.items():
        step = max(1, int(degrees * min(ppd) / 1.5))
        sigma = (*np.multiply(ppd[::-1], degrees / step), 0)
        ours, theirs, spoilt = (
            ndimage.gaussian_filter(block_means(each, step, step), sigma)
            for each in (test, reference, squares[..., None])
        )
        shifts = _a_b(ours) - _a_b(theirs)
        change = np.hypot(*shifts) - _GRAIN * _grain(shifts, math.ceil(3 * sigma[1]))
        if (change - _WITH_LIGHTNESS * np.sqrt(spoilt[..., 0])).max() >= least * max(limit, 1):
            return True
    return False


def without_blotches(xyz: Array, ppd: tuple[float, float], observer: Observer) -> Array:
    """A reference for a lone image: the same luminance, in the colour round about."""
    if observer.auto_reference == "uniform":
        even = xyz.mean(axis=(0, 1))
    else:
        pitches = 1 / ppd[1], 1 / ppd[0]
        even = np.dstack(
            [blur(xyz[..., i], observer.rscale, pitches, "confined") for i in range(3)]
        )
    return xyz[..., 1:2] * even / np.maximum(even[..., 1:2], 1e-30)


def _grain(shifts: Array, apart: int) -> float:
    """The usual size of what is random in them, from places that are so many cells `apart`."""
    changes = np.hypot(*(shifts[..., apart:] - shifts[..., :-apart]))
    return float(np.median(changes)) / math.sqrt(2) if changes.size else 0


def _a_b(xyz: Array) -> Array:
    x, y, z = np.moveaxis(lightness(xyz / D65), 2, 0)
    return np.array([500 / 116 * (x - y), 200 / 116 * (y - z)])
