"""Any sensor's samples as a Bayer mosaic, which is what the rest of sso-edge measures."""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.raster import BAYER_ORDERS

_RGGB = np.array([[0, 1], [1, 2]])


def repeated(tile: Array, shape: tuple[int, ...]) -> Array:
    """`tile` over the first two axes of `shape`."""
    return tile[np.arange(shape[0]) % tile.shape[0]][:, np.arange(shape[1]) % tile.shape[1]]


def bayer_order(pattern: Array) -> str:
    """Its name, if a tile of 0 for red, 1 for green and 2 for blue is a Bayer one."""
    order = "".join("RGB?"[min(code, 3)] for code in pattern.ravel())
    return order if pattern.shape == (2, 2) and order in BAYER_ORDERS else ""


def as_rggb(samples: Array, pattern: Array | None = None) -> Array:
    """From three full planes, or from a mosaic such as X-Trans that repeats `pattern`."""
    wanted = repeated(_RGGB.astype(np.uint8), samples.shape)
    if pattern is None:
        return np.take_along_axis(samples, wanted[..., None], axis=2)[..., 0]
    from scipy import ndimage  # It is slow to import, and seldom needed.

    if set(pattern.ravel()) != {0, 1, 2}:
        raise InputError("its sensor's colour filters are not red, green and blue")
    colours, mosaic = repeated(pattern.astype(np.uint8), samples.shape), samples.astype(np.float32)
    for colour in range(3):  # Each missing sample is the mean of those of its colour round it.
        has = (colours == colour).astype(np.float32)
        total, count = (ndimage.gaussian_filter(each, 0.7) for each in (samples * has, has))
        np.divide(total, count, out=mosaic, where=(wanted == colour) & (has == 0))
    return mosaic
