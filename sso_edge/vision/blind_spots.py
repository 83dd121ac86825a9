"""Plain differences that an observer can miss, and that must not pass on its word.

Both tests are in CIELAB, and their constants are set just above what an ordinary JPEG does to a
picture. In every image here, white has a luminance of 1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.common.colorimetry import D65, as_xyz, lab, lightness
from sso_edge.common.lazy import Lazy
from sso_edge.vision.convolution import blur
from sso_edge.vision.observer import Observer


class _LoneChange(NamedTuple):
    """A smaller change of lightness that is still stark, if it stands alone."""

    reach_degrees: float  # how far the change may extend from its peak
    min_change: float  # L*


class _Patch(NamedTuple):
    """One size of patch in which a change of colour is sought."""

    sigma_degrees: float  # of a Gaussian
    min_change: float  # the distance in the plane of a* and b*


# Degrees: the scale of the eye's own blur. A judgement.
_EYE_BLUR_DEGREES = 0.05
# L*. A change this large is stark wherever it is. Set above an ordinary JPEG's errors.
_STARK_CHANGE = 20
# For a changed letter, and for a changed word. Set above an ordinary JPEG's errors.
_LONE_CHANGES = (
    _LoneChange(reach_degrees=0.3, min_change=5),
    _LoneChange(reach_degrees=1, min_change=10),
)
# A change stands alone if it is this many times any change beyond its reach. A judgement.
_MIN_LONE_RATIO = 4
# L*. A change this large is stark if the picture was edited, and not compressed. A judgement.
_STARK_EDIT_CHANGE = 5
# The step in luminance between neighbouring pixels that counts as an edge. A judgement.
_MIN_EDGE_STEP = 0.05
# The change in luminance by which a pixel counts as altered: above float32's rounding.
_MIN_ALTERATION = 1e-5
# An edit alters less than this share of a picture's edges, and a codec more. A judgement.
_MAX_EDITED_EDGE_SHARE = 0.3

# For a thin stroke, and for a blotch. Set above an ordinary JPEG's errors.
_PATCHES = (_Patch(sigma_degrees=0.05, min_change=10), _Patch(sigma_degrees=0.2, min_change=3))
# The patches are averaged on cells, of which at least this many lie in one σ. A judgement.
_MIN_CELLS_PER_SIGMA = 1.5
# A change of colour up to this many times the usual noise is excused. A judgement.
_NOISE_ALLOWANCE = 3
# A codec's error in colour is up to this many times its error in L*. Set from ordinary JPEGs.
_CODEC_COLOUR_PER_LIGHTNESS = 2.5
# The most that errors in L* can excuse, in the plane of a* and b*. Set from ordinary JPEGs.
_MAX_EXCUSED_BY_LIGHTNESS = 4
# A codec's error in colour is also up to this share of the colour's own standard deviation there.
# Set from ordinary JPEGs.
_CODEC_COLOUR_PER_DETAIL = 0.8
# Degrees a side, of the cells in which a wide tint is sought. Noise averages away in them.
_TINT_CELL_DEGREES = 1
# The least wide tint that is plain, in the plane of a* and b*, for each kind of reference. Against
# a smoothed one, the colour observer reads such a tint of σ 2° as a little under 1 JND.
_MIN_WIDE_TINT = {"uniform": 3, "smoothed": 4}


def has_stark_change(test: Lazy, reference: Lazy, ppd: tuple[float, float], limit: float) -> bool:
    """Whether a detail has turned from light to dark, or back, which its own mask would hide.

    The test is of the peak change in L*. A smaller one is enough if it stands alone, or if the
    picture looks edited. The images are luminance with a white of 1, at `ppd` (x, y). `limit` is
    the pass limit in JND: above 1, the change that is needed grows as its square root.
    """
    change = np.asarray(_seen_lightness(test, ppd))
    abs(_seen_lightness(reference, ppd) - change).into(change)  # in place, to hold one image
    row, column = np.unravel_index(change.argmax(), change.shape)
    peak_change = float(change[row, column])

    threshold: float = _STARK_CHANGE
    if peak_change >= _STARK_EDIT_CHANGE and _looks_edited(test, reference):
        threshold = _STARK_EDIT_CHANGE
    for lone in _LONE_CHANGES:
        # Blank out all that is within reach of the peak, to see what differs elsewhere.
        reach_x = math.ceil(lone.reach_degrees * ppd[0])
        reach_y = math.ceil(lone.reach_degrees * ppd[1])
        rows = slice(max(0, row - reach_y), row + reach_y)
        columns = slice(max(0, column - reach_x), column + reach_x)
        change[rows, columns] = 0
        if peak_change > _MIN_LONE_RATIO * change.max():
            threshold = min(threshold, lone.min_change)
    return peak_change >= threshold * math.sqrt(max(limit, 1))


def _seen_lightness(luminance: Lazy, ppd: tuple[float, float]) -> Lazy:
    """The L* of an image at `ppd` (x, y), after the eye's optics have blurred it."""
    pitches = (1 / ppd[1], 1 / ppd[0])
    return blur(luminance, _EYE_BLUR_DEGREES, pitches, "confined").through(lightness)


def _looks_edited(test: Lazy, reference: Lazy) -> bool:
    """Whether most of the reference's edges are exactly as they were in the test.

    An edit leaves them so, whereas a codec alters nearly every one.
    """

    def count_edges(part: slice, reference_rows: Array) -> tuple[int, int]:
        """How many edges one strip of the reference has, and how many of those are altered."""
        is_edge = np.abs(np.diff(reference_rows, axis=1)) > _MIN_EDGE_STEP
        is_altered = np.abs(test.rows(part) - reference_rows) > _MIN_ALTERATION
        is_either_side_altered = is_altered[:, 1:] | is_altered[:, :-1]
        is_altered_edge = is_either_side_altered & is_edge
        return int(np.count_nonzero(is_edge)), int(np.count_nonzero(is_altered_edge))

    edge_count, altered_count = np.sum(reference.map_strips(count_edges), axis=0)
    return bool(altered_count < _MAX_EDITED_EDGE_SHARE * edge_count)


def has_colour_change(
    test: Array, reference: Array, ppd: tuple[float, float], limit: float, rough: Array | float = 0
) -> bool:
    """Whether a patch differs in colour by more than noise or a codec would make it.

    The images are XYZ with a white of 1, at `ppd` (x, y), and may be small copies. `rough` is then
    the mean square of the difference in L* that the shrinking has hidden. `limit` is the pass limit
    in JND: above 1, the change that is needed grows in proportion.
    """
    test = as_xyz(test)
    reference = as_xyz(reference)
    lightness_change = lightness(test[..., 1]) - lightness(reference[..., 1])
    test_colour = _a_star_b_star(test)
    reference_colour = _a_star_b_star(reference)
    # All that is to be averaged over a patch, in the order that `_unexcused_change` expects.
    planes = np.dstack(
        [
            *test_colour,
            *reference_colour,
            np.sum(test_colour**2, axis=0),
            np.sum(reference_colour**2, axis=0),
            np.maximum(lightness_change**2, rough),
        ]
    )
    return any(
        _unexcused_change(planes, ppd, patch.sigma_degrees) >= patch.min_change * max(limit, 1)
        for patch in _PATCHES
    )


def _unexcused_change(planes: Array, ppd: tuple[float, float], sigma_degrees: float) -> float:
    """The greatest change of a Gaussian patch's mean a* and b*, less what noise or a codec excuses.

    On its last axis, `planes` has the test's a* and b*, the reference's a* and b*, the test's
    a*² + b*², the reference's a*² + b*², and the square of the change in L*.
    """
    cell = max(1, int(sigma_degrees * min(ppd) / _MIN_CELLS_PER_SIGMA))
    sigma_x_cells = ppd[0] * (sigma_degrees / cell)
    sigma_y_cells = ppd[1] * (sigma_degrees / cell)
    cells = block_means(planes, cell, cell)
    means = np.moveaxis(ndimage.gaussian_filter(cells, (sigma_y_cells, sigma_x_cells, 0)), 2, 0)
    test_colour = means[0:2]
    reference_colour = means[2:4]
    test_variance = means[4] - np.sum(test_colour**2, axis=0)
    reference_variance = means[5] - np.sum(reference_colour**2, axis=0)
    rms_lightness_change = np.sqrt(means[6])

    shifts = test_colour - reference_colour
    # Patches that are 3σ apart hardly overlap, so their noise is independent.
    by_noise = _NOISE_ALLOWANCE * _usual_noise(shifts, cells_apart=math.ceil(3 * sigma_x_cells))
    by_lightness = np.minimum(
        _CODEC_COLOUR_PER_LIGHTNESS * rms_lightness_change, _MAX_EXCUSED_BY_LIGHTNESS
    )
    colour_detail = np.sqrt(np.minimum(test_variance, reference_variance).clip(0))
    excused = by_noise + by_lightness + _CODEC_COLOUR_PER_DETAIL * colour_detail
    return (np.hypot(*shifts) - excused).max()


def _usual_noise(shifts: Array, *, cells_apart: int) -> float:
    """The median size of what is random in two planes of `shifts`, one in a* and one in b*.

    It compares places that are `cells_apart` along a row, so that an even shift does not count. It
    is 0 if the rows are too short for that.
    """
    differences = shifts[..., cells_apart:] - shifts[..., :-cells_apart]
    sizes = np.hypot(*differences)
    if sizes.size == 0:
        return 0
    return float(np.median(sizes)) / math.sqrt(2)  # A difference has the noise of both places.


def _a_star_b_star(xyz: Array) -> Array:
    """The a* and b* of an XYZ image whose white is D65, as two planes on the first axis."""
    l_a_b = np.moveaxis(lab(xyz, D65.astype(xyz.dtype)), 2, 0)
    return l_a_b[1:]


def has_uneven_colour(
    xyz: Array, ppd: tuple[float, float], observer: Observer, limit: float
) -> bool:
    """Whether a lone XYZ image with a white of 1 has a patch or a wide tint of another colour.

    A patch is judged against the image's mean colour or a wide blur, as `observer.auto_reference`
    says. `limit` is in JND.
    """
    min_tint = _MIN_WIDE_TINT[observer.auto_reference] * max(limit, 1)
    if _widest_tint(xyz, ppd) >= min_tint:
        return True
    if observer.auto_reference == "uniform":
        even_xyz = xyz.mean(axis=(0, 1), dtype=float)
    else:
        pitches = (1 / ppd[1], 1 / ppd[0])
        planes = np.moveaxis(xyz, 2, 0)
        even_xyz = np.dstack(
            [np.asarray(blur(plane, observer.rscale, pitches, "confined")) for plane in planes]
        )
    return has_colour_change(xyz, _in_colour_of(even_xyz, xyz), ppd, limit)


def _widest_tint(xyz: Array, ppd: tuple[float, float]) -> float:
    """The furthest in a* and b* that the mean of any wide cell lies from the usual colour.

    The test for a patch would take such a gentle slope for noise, or find it in the reference too.
    """
    cell = max(1, min(round(_TINT_CELL_DEGREES * min(ppd)), *xyz.shape[:2]))
    cells = block_means(xyz, cell, cell)
    in_usual_colour = _in_colour_of(np.median(cells, axis=(0, 1)), cells)
    return float(np.hypot(*(_a_star_b_star(cells) - _a_star_b_star(in_usual_colour))).max())


def _in_colour_of(even_xyz: Array, xyz: Array) -> Array:
    """An XYZ image with each pixel's own luminance, but the chromaticity of `even_xyz`."""
    even_luminance = np.maximum(even_xyz[..., 1:2], 1e-30)  # Black must not give NaN.
    return xyz[..., 1:2] * even_xyz / even_luminance
