"""The bands that a rolling shutter makes of a backlight's flicker."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.image_scales import cell_centres
from sso_edge.tracking.view import View

# The share of a change's variance that must go with the sensor's rows. Tuned on the simulator.
_MIN_BANDED_SHARE = 0.7
# A wave's peak over its RMS, at most. A sine has 1.4, and a single line has more than this.
_MAX_CREST_FACTOR = 2.5
# Pixels a side, of the blocks in which bands are looked for. A judgement.
_BLOCK_PIXELS = 8
# Blocks a side. In a smaller target bands cannot be told from anything else. A judgement.
_MIN_BLOCKS = 8


def sensor_rows(view: View, grid_shape: tuple[int, ...]) -> Array:
    """For each cell of a grid over the target, the number of its band of sensor rows."""
    rows = view.to_sensor(cell_centres(view.spec.shape, grid_shape))[..., 1]
    return np.rint((rows - rows.min()) / np.ptp(rows) * grid_shape[0]).astype(int)


def banded_part(change: Array, bands: Array) -> Array:
    """The part of a change that is constant along each band; zero unless that is most of it.

    `bands` numbers each cell's band of sensor rows.
    """
    change = change - change.mean()
    cells_per_band = np.maximum(np.bincount(bands.ravel()), 1)
    band_means = np.bincount(bands.ravel(), change.ravel()) / cells_per_band
    banded = band_means[bands]
    if np.mean(banded**2) > _MIN_BANDED_SHARE * np.mean(change**2):
        return banded
    return np.zeros_like(banded)


def wavy_part(log_image: Array, bands: Array) -> Array:
    """The part of one frame that could be flicker: bands that form a wave, not one line.

    `bands` numbers each cell's band of sensor rows. It is all zero if there is no such wave.
    """
    banded = banded_part(log_image, bands)
    # The 99th percentile stands for the peak, so that a stray cell does not.
    if np.percentile(np.abs(banded), 99) < _MAX_CREST_FACTOR * banded.std():
        return banded
    return np.zeros_like(banded)


def is_flicker(change: Array, view: View) -> bool:
    """Whether a change between frames is bands along the rows of the rolling shutter.

    False if the target is too small to tell.
    """
    size = np.array(view.spec.shape[::-1]) // _BLOCK_PIXELS
    if size.min() < _MIN_BLOCKS:
        return False
    blocks = cv2.resize(change, size, interpolation=cv2.INTER_AREA).astype(float)
    return bool(banded_part(blocks, sensor_rows(view, blocks.shape)).any())
