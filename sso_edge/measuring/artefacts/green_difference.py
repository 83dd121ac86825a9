"""The difference between a Bayer tile's two greens, which shows moiré and little else."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster
from sso_edge.measuring.image_scales import shrunk
from sso_edge.tracking.view import View

# Moiré in luminance, over that in a green. The greens' cancels, leaving red's and blue's share.
LUMINANCE_SHARE = 0.3
# Tiles a side, of the blocks in which a pattern is looked for. A judgement.
_BLOCK_TILES = 24
# The correlation of neighbouring tiles that shows a pattern, not noise. Tuned on the simulator.
_MIN_CORRELATION = 0.35
# The share of the evenly lit blocks that must show it. Tuned on the simulator.
_MIN_PATTERNED_SHARE = 0.05
# The darkest of nine neighbouring blocks over the brightest, where the light is even. A judgement.
_MIN_EVENNESS = 0.7
# The share of the mean below which a tile's ratio would be mostly noise. A judgement.
_DARK_SHARE = 0.05


def greens_show_pattern(raster: Raster) -> bool:
    """Whether the difference of the greens is a pattern, and not noise, where the light is even.

    A pattern is correlated between neighbouring tiles. False for a frame under three blocks a side.
    """
    difference = _green_contrast(raster)
    if min(difference.shape) < 3 * _BLOCK_TILES:
        return False
    is_even = _evenly_lit_blocks(raster)  # The greens differ along an edge too.
    difference = difference - _wide_mean(difference, is_even)

    def block_means(image: Array) -> Array:
        return cv2.resize(image, is_even.shape[::-1], interpolation=cv2.INTER_AREA)

    here = difference[1:, 1:]
    variance = block_means(here * here)
    with_above = block_means(here * difference[:-1, 1:])
    with_left = block_means(here * difference[1:, :-1])
    is_patterned = np.maximum(np.abs(with_above), np.abs(with_left)) > _MIN_CORRELATION * variance
    return bool(is_patterned[is_even].sum() > _MIN_PATTERNED_SHARE * is_even.sum())


def moire_trace(view: View) -> Array:
    """A picture of a frame's moiré in the model's pixels, of roughly the strength it has there."""
    luminance = view.image.luminance
    contrast = cv2.resize(_green_contrast(view.image.raster), luminance.shape[::-1])
    return view.resample(LUMINANCE_SHARE * contrast.clip(-1, 1) * luminance)


def _green_contrast(raster: Raster) -> Array:
    """(upper − lower) / (upper + lower) of the two greens, at each tile's upper green."""
    rows, columns = (side // 2 * 2 for side in raster.samples.shape)
    upper_column = raster.bayer.index("G")
    lower_column = 1 - upper_column
    upper_samples = raster.samples[0:rows:2, upper_column:columns:2]
    lower_samples = raster.samples[1:rows:2, lower_column:columns:2]
    upper = np.subtract(upper_samples, raster.black[upper_column], dtype=np.float32)
    lower = np.subtract(lower_samples, raster.black[2 + lower_column], dtype=np.float32)
    lower = cv2.blur(lower, (2, 2), anchor=(lower_column, 1))  # the four round each upper green
    # The rest is done in place, since these images are large.
    total = upper + lower
    # Put a floor under dark tiles. Every eighth tile each way is enough for the mean.
    np.maximum(total, np.float32(_DARK_SHARE * total[::8, ::8].mean() + 1e-6), out=total)
    upper -= lower
    return np.divide(upper, total, out=upper)


def _evenly_lit_blocks(raster: Raster) -> Array:
    """For each block of a raster, whether it and its eight neighbours have about the same light."""
    levels = shrunk(raster.samples.astype(np.float32), 2 * _BLOCK_TILES) - np.mean(raster.black)
    padded = np.pad(levels, 1)  # with darkness, so that no block at the frame's edge is even
    neighbours = np.ones((3, 3))
    is_even = cv2.erode(padded, neighbours) > _MIN_EVENNESS * cv2.dilate(padded, neighbours)
    return is_even[1:-1, 1:-1]


def _wide_mean(image: Array, is_even: Array) -> Array:
    """An image's mean over the even ones of the 5×5 blocks round each pixel."""
    block_means = cv2.resize(image, is_even.shape[::-1], interpolation=cv2.INTER_AREA) * is_even
    # The floor avoids 0 / 0 where no block nearby is even.
    even_share = np.maximum(cv2.blur(is_even.astype(np.float32), (5, 5)), 0.01)
    return cv2.resize(cv2.blur(block_means, (5, 5)) / even_share, image.shape[::-1])
