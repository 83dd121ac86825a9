"""Any sensor's samples as a Bayer mosaic, which is what the rest of sso-edge measures.

A `pattern` is one tile of a sensor's colour filters, with 0 for red, 1 for green and 2 for blue.
"""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.raster import BAYER_ORDERS

_RGGB_PATTERN = np.array([[0, 1], [1, 2]], np.uint8)
_COLOUR_LETTERS = {0: "R", 1: "G", 2: "B"}
# The Gaussian's σ, in pixels, with which a missing colour is filled in. A judgement.
_FILL_SIGMA_PIXELS = 0.7


def repeat_over(tile: Array, shape: tuple[int, ...]) -> Array:
    """Repeat `tile` down and across, to cover the first two axes of `shape`."""
    tile_rows = np.arange(shape[0]) % tile.shape[0]
    tile_columns = np.arange(shape[1]) % tile.shape[1]
    return tile[tile_rows][:, tile_columns]


def bayer_order(pattern: Array) -> str:
    """The name of a Bayer pattern, such as "RGGB". Empty for any other pattern."""
    order = "".join(_COLOUR_LETTERS.get(code, "?") for code in pattern.ravel().tolist())
    return order if pattern.shape == (2, 2) and order in BAYER_ORDERS else ""


def planes_as_rggb(planes: Array) -> Array:
    """The RGGB mosaic that samples whole planes of red, green and blue, with channels last."""
    wanted_colours = repeat_over(_RGGB_PATTERN, planes.shape)
    return np.take_along_axis(planes, wanted_colours[..., None], axis=2)[..., 0]


def mosaic_as_rggb(samples: Array, pattern: Array) -> Array:
    """Resample a mosaic of another pattern, such as X-Trans, as an RGGB one in float32.

    Where RGGB wants another colour than was measured, it gets the mean of that colour round about.
    """
    from scipy.ndimage import gaussian_filter  # It is slow to import, and seldom needed.

    if set(pattern.ravel()) != {0, 1, 2}:
        raise InputError("its sensor's colour filters are not red, green and blue")
    wanted_colours = repeat_over(_RGGB_PATTERN, samples.shape)
    measured_colours = repeat_over(pattern.astype(np.uint8), samples.shape)
    mosaic = samples.astype(np.float32)
    for colour in range(3):
        is_measured = measured_colours == colour
        weights = is_measured.astype(np.float32)
        weighted_sum = gaussian_filter(samples * weights, _FILL_SIGMA_PIXELS)
        total_weight = gaussian_filter(weights, _FILL_SIGMA_PIXELS)
        is_missing = (wanted_colours == colour) & ~is_measured
        np.divide(weighted_sum, total_weight, out=mosaic, where=is_missing)
    return mosaic
