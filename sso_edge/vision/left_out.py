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
# The trend is a quadratic along each axis, so it has this many terms in each.
_TREND_TERMS = 3
# Blocks: the radius within which OpenCV inpaints. A judgement.
_INPAINT_RADIUS_BLOCKS = 2
# Blocks: the σ of the blur that smooths the inpainted fill. A judgement.
_FILL_SIGMA_BLOCKS = 2


class _Hole(NamedTuple):
    """One connected part of what is left out, with a border of known light round it."""

    rows: slice
    columns: slice
    unknown_blocks: Array  # 1 for each block that has any pixel left out, and otherwise 0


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

        # The matrix that fits a trend, by least squares, to a sparse grid of the known pixels.
        is_known = ~mask[::_TREND_STEP_PIXELS, ::_TREND_STEP_PIXELS]
        sample_rows, sample_columns = _TREND_STEP_PIXELS * np.array(np.nonzero(is_known))
        self._samples = (sample_rows, sample_columns)
        terms = self._y_powers[sample_rows, :, None] * self._x_powers[sample_columns, None]
        self._trend_fit = np.linalg.pinv(terms.reshape(-1, _TREND_TERMS**2))

    def fill(self, image: Array) -> None:
        """Replace the masked pixels of a 2-D image, in place, with a smooth guess at their light.

        The fill follows the whole image's trend, or it would read as a flat patch.
        """
        coefficients = self._trend_fit @ image[self._samples]
        coefficients = coefficients.reshape(_TREND_TERMS, _TREND_TERMS)
        for hole in self._holes:
            patch = image[hole.rows, hole.columns]
            trend = self._y_powers[hole.rows] @ coefficients @ self._x_powers[hole.columns].T
            trend = trend.astype(np.float32)
            residual = _inpaint_smoothly(patch - trend, hole.unknown_blocks)
            guess = np.maximum(trend + residual, patch.min())  # Light must not go negative.
            np.copyto(patch, guess, where=self.mask[hole.rows, hole.columns])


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
        size_in_blocks = (math.ceil(width / _BLOCK_PIXELS), math.ceil(height / _BLOCK_PIXELS))
        masked_shares = cv2.resize(
            mask[rows, columns].astype(np.float32), size_in_blocks, interpolation=cv2.INTER_AREA
        )
        holes.append(_Hole(rows, columns, (masked_shares > 0).astype(np.uint8)))
    return holes


def _inpaint_smoothly(patch: Array, unknown_blocks: Array) -> Array:
    """A smooth copy of `patch`, in which the `unknown_blocks` are guessed from their neighbours.

    `unknown_blocks` is a coarse grid over the whole patch, with 1 for each block to be guessed.
    """
    import cv2

    blocks = cv2.resize(patch, unknown_blocks.shape[::-1], interpolation=cv2.INTER_AREA)
    # OpenCV's method is tuned for 8-bit values, so the blocks are scaled to reach 100.
    peak = float(np.abs(blocks).max())
    scale = 100 / (peak or 1)
    # It also mistreats an image's own border, so it is given a spare one.
    padded_blocks = np.pad((blocks * scale).astype(np.float32), 1, "edge")
    padded_unknown = np.pad(unknown_blocks, 1, "edge")
    inpainted = cv2.inpaint(padded_blocks, padded_unknown, _INPAINT_RADIUS_BLOCKS, cv2.INPAINT_NS)
    blocks = inpainted[1:-1, 1:-1] / scale
    return cv2.resize(cv2.GaussianBlur(blocks, (0, 0), _FILL_SIGMA_BLOCKS), patch.shape[::-1])
