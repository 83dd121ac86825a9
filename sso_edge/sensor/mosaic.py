"""A Bayer mosaic as one grey picture, so that every photosite is a pixel.

That holds for a target of one colour, once each colour's sites are balanced to show it alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster, tiled
from sso_edge.sensor.correction import Correction, light_per_count
from sso_edge.sensor.trend import trend

# The (row, column) of each of a tile's four sites, in the order of a raster's `bayer`.
SITES = ((0, 0), (0, 1), (1, 0), (1, 1))
# Cells across the frame in which the colours are compared. A judgement.
_CELLS_ACROSS = 72
# The share of the brightest site's light that a site is taken to have at least.
_MIN_LIGHT_SHARE = 1e-3
# The share of the brightest site's signal, below which a site is too noisy to stand alone. On a
# white display, red has a third to a half of green's. A judgement.
_MIN_SIGNAL_SHARE = 0.25
# The filter that averages a site with its neighbours, in which each colour has its usual share.
_NEIGHBOURS = np.array([0.25, 0.5, 0.25])


@dataclass(frozen=True, eq=False)
class Balance:
    """What makes one target's colour even over the mosaic."""

    gain: Array = field(repr=False)  # for each sample, with the flat field's in it
    light: Array  # the target's mean at each of the four sites, after the flat field alone
    signal_shares: Array  # each site's raw signal, over that of the strongest

    @property
    def weights(self) -> Array:
        """The share of each of the four sites' values that is its own, and not its neighbours'."""
        return np.minimum(self.signal_shares / _MIN_SIGNAL_SHARE, 1)

    def grey(self, raster: Raster, correction: Correction) -> Array:
        """A frame of the target as a grey picture, on the scale of its mean corrected light.

        Sites of a colour that the target hardly has are partly filled in from their neighbours.
        """
        picture = correction.signal(raster)
        cv2.multiply(picture, self.gain, picture, scale=light_per_count(raster))
        weights = self.weights
        if weights.min() == 1:
            return picture
        weight = tiled(weights.tolist(), picture.shape)
        weighted = picture * weight
        neighbours = cv2.sepFilter2D(weighted, -1, _NEIGHBOURS, _NEIGHBOURS)
        return weighted + (1 - weight) * neighbours / np.float32(weights.mean())


def find_balance(
    raster: Raster, correction: Correction, is_on_target: Callable[[Array], Array]
) -> Balance:
    """The balance for the target in a mosaic. `is_on_target` says so of (x, y) places in it.

    The ratios of the colours may vary smoothly across the frame, as they do with no flat field.
    """
    signal = correction.signal(raster)
    gain = correction.sample_gain(raster)
    cell_tiles = max(1, signal.shape[1] // 2 // _CELLS_ACROSS)
    signals = _cell_means(signal, cell_tiles)
    lights = signals * _cell_means(gain, cell_tiles)

    rows, columns = np.indices(signals.shape[1:])
    centres = (np.dstack([columns, rows]) + 0.5) * 2 * cell_tiles
    corners = centres + cell_tiles * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])[:, None, None]
    is_used = np.asarray(is_on_target(corners).all(axis=0))
    if not is_used.any():
        is_used[:] = True

    mean_signals = signals[:, is_used].mean(axis=1).clip(1e-9)
    lights = lights.clip(max(_MIN_LIGHT_SHARE * lights[:, is_used].mean(axis=1).max(), 1e-9))
    log_ratios = np.log(lights.mean(axis=0) / lights)
    for (row, column), log_ratio in zip(SITES, log_ratios, strict=True):
        site_gain = gain[row::2, column::2]
        site_gain *= cv2.resize(np.exp(trend(log_ratio, is_used)), site_gain.shape[::-1])
    return Balance(gain, lights[:, is_used].mean(axis=1), mean_signals / mean_signals.max())


def _cell_means(mosaic: Array, cell_tiles: int) -> Array:
    """The mean of each site's samples in cells of so many tiles a side, as [site, row, column]."""
    rows, columns = (max(1, side // (2 * cell_tiles)) for side in mosaic.shape)
    whole_cells = mosaic[: 2 * cell_tiles * rows, : 2 * cell_tiles * columns]
    row_sums = whole_cells.reshape(rows, -1, 2, whole_cells.shape[1]).sum(axis=1)
    sums = row_sums.reshape(rows, 2, columns, -1, 2).sum(axis=3)
    return sums.transpose(1, 3, 0, 2).reshape(4, rows, columns) / cell_tiles**2
