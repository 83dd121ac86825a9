"""Plain differences that an observer can miss, and that must not pass on its word.

Both tests are in CIELAB, and are set just above what an ordinary JPEG does to a picture. White is
1, and `ppd` is (x, y). A higher `limit` asks for a plainer difference.
"""

import math

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.common.colorimetry import D65, as_xyz, lab, lightness
from sso_edge.common.lazy import Lazy
from sso_edge.vision.convolution import blur
from sso_edge.vision.observer import Observer

_OPTICS = 0.05  # degrees, the scale of the eye's own blur
_STARK = 20  # L*
# Less will do if nothing beyond so many degrees differs by a quarter as much: a letter, or a word.
_STARK_ALONE, _ALONE = {0.3: 5, 1: 10}, 4
_EDGE, _MOST_TOUCHED = 0.05, 0.3  # a step of luminance; the share of them that an edit changes
_PATCHES = {0.05: 10, 0.2: 3}  # for a Gaussian of this σ in degrees, the least change of a* and b*
_GRAIN = 3  # times the usual noise, which is granted too
# A codec's error of colour is up to so many times that of lightness, until it reaches the second
# figure, and up to this share of the detail that the colour has.
_WITH_LIGHTNESS, _MOST_WITH_LIGHTNESS, _WITH_DETAIL = 2.5, 4, 0.8


def has_stark_change(test: Lazy, reference: Lazy, ppd: tuple[float, float], limit: float) -> bool:
    """Whether a detail has turned from light to dark, or back. A mask would hide it by itself."""

    def seen(image: Lazy) -> Lazy:
        return blur(image, _OPTICS, (1 / ppd[1], 1 / ppd[0]), "confined").through(lightness)

    change = np.asarray(seen(test))
    abs(seen(reference) - change).into(change)
    row, column = np.unravel_index(change.argmax(), change.shape)
    greatest, leasts = float(change[row, column]), [_STARK]
    if min(_STARK_ALONE.values()) <= greatest and _is_mostly_kept(test, reference):
        leasts += _STARK_ALONE.values()
    for degrees, least in _STARK_ALONE.items():
        x, y = (math.ceil(degrees * each) for each in ppd)
        change[max(0, row - y) : row + y, max(0, column - x) : column + x] = 0
        leasts += [least] * bool(greatest > _ALONE * change.max())
    return greatest >= min(leasts) * math.sqrt(max(limit, 1))


def has_colour_change(
    test: Array, reference: Array, ppd: tuple[float, float], limit: float, rough: Array | float = 0
) -> bool:
    """Whether a patch differs in colour by more than a codec would make it.

    The images are XYZ, and may be small copies. `rough` is then the mean square of the difference
    in L* that the shrinking has hidden.
    """
    test, reference = as_xyz(test), as_xyz(reference)
    squares = np.maximum((lightness(test[..., 1]) - lightness(reference[..., 1])) ** 2, rough)
    colours = [_a_b(test), _a_b(reference)]
    planes = np.dstack(
        [*colours[0], *colours[1], *(np.sum(c**2, axis=0) for c in colours), squares]
    )
    for degrees, least in _PATCHES.items():
        step = max(1, int(degrees * min(ppd) / 1.5))
        sigma = (*np.multiply(ppd[::-1], degrees / step), 0)
        means = np.moveaxis(ndimage.gaussian_filter(block_means(planes, step, step), sigma), 2, 0)
        ours, theirs, powers, spoilt = means[:2], means[2:4], means[4:6], means[6]
        variances = powers - np.sum([ours**2, theirs**2], axis=1)
        granted = (
            _GRAIN * _grain(ours - theirs, math.ceil(3 * sigma[1]))
            + np.minimum(_WITH_LIGHTNESS * np.sqrt(spoilt), _MOST_WITH_LIGHTNESS)
            + _WITH_DETAIL * np.sqrt(variances.min(axis=0).clip(0))
        )
        if (np.hypot(*(ours - theirs)) - granted).max() >= least * max(limit, 1):
            return True
    return False


def _is_mostly_kept(test: Lazy, reference: Lazy) -> bool:
    """A codec touches nearly every edge, and an edit leaves most of them exactly as they were."""
    edges = touched = 0
    for part, rows in reference.in_strips():
        is_edge = np.abs(np.diff(rows, axis=1)) > _EDGE
        is_touched = np.abs(test.rows(part) - rows) > 1e-5
        touched += np.count_nonzero((is_touched[:, 1:] | is_touched[:, :-1]) & is_edge)
        edges += np.count_nonzero(is_edge)
    return touched < _MOST_TOUCHED * edges


def without_blotches(xyz: Array, ppd: tuple[float, float], observer: Observer) -> Array:
    """A reference for a lone image: the same luminance, in the colour round about."""
    if observer.auto_reference == "uniform":
        even = xyz.mean(axis=(0, 1), dtype=float)
    else:
        pitches = 1 / ppd[1], 1 / ppd[0]
        even = np.dstack(
            [np.asarray(blur(xyz[..., i], observer.rscale, pitches, "confined")) for i in range(3)]
        )
    return xyz[..., 1:2] * even / np.maximum(even[..., 1:2], 1e-30)


def _grain(shifts: Array, apart: int) -> float:
    """The usual size of what is random in them, from places that are so many cells `apart`."""
    changes = np.hypot(*(shifts[..., apart:] - shifts[..., :-apart]))
    return float(np.median(changes)) / math.sqrt(2) if changes.size else 0


def _a_b(xyz: Array) -> Array:
    return np.moveaxis(lab(xyz, D65.astype(xyz.dtype)), 2, 0)[1:]
