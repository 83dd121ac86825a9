"""Filling in what is not to be measured, from the light round it.

OpenCV is imported where it is used, since that is slow and the desk seldom needs it.
"""

import math
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

# The share of the target that may be left out. A judgement.
_MAX_LEFT_OUT_SHARE = 0.5
# Pixels along a block's side. The fill is made from the blocks' means, which have little noise.
# A judgement.
_BLOCK_PIXELS = 6
# Blocks of known light round each hole, from which it is filled. A judgement.
_BORDER_BLOCKS = 3
# Pixels between the samples to which the whole image's trend is fitted. A judgement.
_TREND_STEP_PIXELS = 8
_TREND_GRID = np.s_[::_TREND_STEP_PIXELS, ::_TREND_STEP_PIXELS]
# The weight with which the trend is drawn to the mean light within a hole, against 1 for a known
# pixel. With none, it runs away where a large hole meets a dim edge. A judgement.
_HOLE_WEIGHT = 0.2
# The trend is a quadratic along each axis, so it has this many terms in each.
_TREND_TERMS = 3
# Passes that fit the trend again without what lies far from it, such as a logo. A judgement.
_TREND_PASSES = 3
# How far that is, in multiples of the median distance. A judgement.
_MAX_TREND_MISFIT = 4
# Passes of smoothing at each size, as the fill is enlarged from its coarsest. A judgement.
_SMOOTHING_PASSES = 12
# The share of a side, at each end, within which an edge's own shading is carried through a hole.
# It fades out over as much again. A judgement.
_EDGE_SHARE = 0.08
# The fewest known pixels of a row from which that shading is found, against noise. A judgement.
_MIN_SHADING_SAMPLES = 48


class _EdgeRows(NamedTuple):
    """The rows of a hole that lie near an edge of the image, with known pixels of each."""

    rows: Array
    known_columns: Array  # [row, sample], from either side of the hole
    weights: Array  # for each row: 1 beside the edge, and fading to 0 further in


class _Hole(NamedTuple):
    """One connected part of what is left out, with a border of known light round it."""

    rows: slice
    columns: slice
    is_known: Array  # float32: 1 for each of its pixels that is not left out, and otherwise 0
    edge_rows: _EdgeRows
    edge_columns: _EdgeRows  # the same, of the transposed image


def require_mostly_measured(mask: Array) -> None:
    """Raise an InputError if `mask` leaves out more than half of the target.

    A mask that is the wrong way round would otherwise pass anything.
    """
    if mask.mean() > _MAX_LEFT_OUT_SHARE:
        raise InputError(f"--ignore covers {mask.mean():.0%} of the target; at most half")


class LeftOut:
    """Fills the parts of an image that are not to be measured, so that they read as nothing.

    `mask` is True for the pixels to fill, and has the shape of the images. All that depends on it
    alone is worked out once, so that each frame is quick.
    """

    def __init__(self, mask: Array) -> None:
        self.mask = mask
        self._holes = _find_holes(mask)

        # The powers of y at each row, and of x at each column.
        rows, columns = mask.shape
        self._y_powers = np.vander(np.linspace(-1, 1, rows), _TREND_TERMS)
        self._x_powers = np.vander(np.linspace(-1, 1, columns), _TREND_TERMS)

        # The matrix that fits a trend, by weighted least squares, to a sparse grid of pixels.
        self._is_sample_known = ~mask[_TREND_GRID].ravel()
        y_powers = self._y_powers[::_TREND_STEP_PIXELS]
        self._trend_terms = np.kron(y_powers, self._x_powers[::_TREND_STEP_PIXELS])
        root_weights = np.where(self._is_sample_known, 1, math.sqrt(_HOLE_WEIGHT))
        self._trend_fit = np.linalg.pinv(self._trend_terms * root_weights[:, None]) * root_weights

    def fill(self, image: Array) -> None:
        """Replace the masked pixels of a 2-D image, in place, with a smooth guess at their light.

        The fill follows the whole image's trend, or it would read as a flat patch. It follows a
        dim or bright edge too, or it would read as a gap in that.
        """
        coefficients = self._trend_coefficients(image[_TREND_GRID].ravel())
        row_terms = self._y_powers @ coefficients
        column_terms = self._x_powers @ coefficients.T
        for hole in self._holes:
            patch = image[hole.rows, hole.columns]
            trend = row_terms[hole.rows] @ self._x_powers[hole.columns].T
            by_row = _edge_shading(image, hole.edge_rows, row_terms, self._x_powers)
            by_column = _edge_shading(image.T, hole.edge_columns, column_terms, self._y_powers)
            trend += by_row[hole.rows, None] + by_column[hole.columns]
            trend = trend.astype(np.float32)
            residual = _spread_inwards(patch - trend, hole.is_known, _BLOCK_PIXELS)
            guess = np.maximum(trend + residual, patch.min())  # Light must not go negative.
            np.copyto(patch, guess, where=self.mask[hole.rows, hole.columns])

    def _trend_coefficients(self, samples: Array) -> Array:
        """The trend's coefficients as [power of y, power of x], which no strong blemish sways."""
        known = samples[self._is_sample_known]
        samples = np.where(self._is_sample_known, samples, known.mean() if known.size else 0)
        coefficients = self._trend_fit @ samples
        for _ in range(_TREND_PASSES):
            misfits = samples - self._trend_terms @ coefficients
            max_misfit = _MAX_TREND_MISFIT * np.median(np.abs(misfits))
            limits = np.where(self._is_sample_known, max_misfit, np.inf)
            coefficients += self._trend_fit @ misfits.clip(-limits, limits)
        return coefficients.reshape(_TREND_TERMS, _TREND_TERMS)


def _find_holes(mask: Array) -> list[_Hole]:
    """Divide what `mask` leaves out into holes. Parts whose borders touch make one hole."""
    import cv2

    kernel_side = 2 * _BORDER_BLOCKS * _BLOCK_PIXELS + 1
    with_borders = cv2.dilate(mask.astype(np.uint8), np.ones((kernel_side, kernel_side), np.uint8))
    _, _, boxes, _ = cv2.connectedComponentsWithStats(with_borders)
    holes = []
    for left, top, width, height, _ in boxes[1:]:  # The first is the background's.
        rows = slice(top, top + height)
        columns = slice(left, left + width)
        is_known = (~mask[rows, columns]).astype(np.float32)
        edge_rows = _edge_rows(mask, rows, columns)
        edge_columns = _edge_rows(mask.T, columns, rows)
        holes.append(_Hole(rows, columns, is_known, edge_rows, edge_columns))
    return holes


def _edge_rows(mask: Array, rows: slice, columns: slice) -> _EdgeRows:
    """The rows of a hole that are near the top or the bottom of `mask`, and not wholly left out.

    Each is sampled as widely as the hole is wide, so that carrying it across adds no noise. The
    corners are passed over, since they have another edge's shading too.
    """
    row_count, column_count = mask.shape
    indices = np.arange(rows.start, rows.stop)
    edge_distances = np.minimum(indices, row_count - 1 - indices) / (_EDGE_SHARE * row_count)
    sample_count = max(_MIN_SHADING_SAMPLES, columns.stop - columns.start)
    middle = (columns.start + columns.stop) / 2
    corner_columns = int(2 * _EDGE_SHARE * column_count)
    usable = np.arange(corner_columns, column_count - corner_columns)
    nearest_first = usable[np.argsort(np.abs(usable - middle))]
    is_used = (edge_distances < 2) & ~mask[rows][:, usable].all(axis=1)
    known_columns = [
        np.resize(nearest_first[~mask[row, nearest_first]], sample_count)
        for row in indices[is_used]
    ]
    weights = (1 + np.cos(np.pi * (edge_distances[is_used] - 1).clip(0))) / 2
    return _EdgeRows(indices[is_used], np.array(known_columns, int), weights)


def _edge_shading(image: Array, edge_rows: _EdgeRows, row_terms: Array, x_powers: Array) -> Array:
    """For each row of an image, the shading near an edge that the trend misses, plus a constant.

    The trend at a pixel is the dot product of its row's `row_terms` and its column's `x_powers`.
    """
    rows, known_columns, weights = edge_rows
    if not rows.size:
        return np.zeros(len(image))
    trend = np.take_along_axis(row_terms[rows] @ x_powers.T, known_columns, axis=1)
    levels = np.median(image[rows[:, None], known_columns] - trend, axis=1)
    # It is the slope that fades out, since a level that faded would leave a crease.
    shading = np.cumsum(weights * np.diff(levels, prepend=levels[0]))
    return np.interp(np.arange(len(image)), rows, shading)


def _spread_inwards(values: Array, weights: Array, block_pixels: int = 2) -> Array:
    """The smoothest surface that meets a patch's `values` where their `weights` are above 0.

    It is found on blocks of `block_pixels` a side, starting from a yet coarser copy of itself.
    """
    import cv2

    size = [math.ceil(side / block_pixels) for side in values.shape[::-1]]
    block_weights = cv2.resize(weights, size, interpolation=cv2.INTER_AREA)
    sums = cv2.resize((values * weights).astype(np.float32), size, interpolation=cv2.INTER_AREA)
    is_known = block_weights > 0
    blocks = np.divide(sums, block_weights, out=np.zeros_like(sums), where=is_known)
    if is_known.any() and not is_known.all():
        guess = _spread_inwards(blocks, block_weights)
        for _ in range(_SMOOTHING_PASSES):
            np.copyto(guess, blocks, where=is_known)
            guess = cv2.blur(guess, (3, 3), borderType=cv2.BORDER_REPLICATE)
        blocks = np.where(is_known, blocks, guess)
    return cv2.resize(blocks, values.shape[::-1])
