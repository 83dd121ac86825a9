"""An image at a coarser scale, and the detail at its finest."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array

# The diagonal Haar wavelet. Its squares sum to 1, so white noise keeps its strength.
_DIAGONAL_WAVELET = np.array([[0.5, -0.5], [-0.5, 0.5]])


def diagonal_detail(image: Array) -> Array:
    """The checkerboard part of each 2×2 block of pixels, which is little but noise.

    A blemish or a shift is smooth or runs along a line, and so leaves almost nothing here.
    """
    return cv2.filter2D(image, -1, _DIAGONAL_WAVELET)


def shrunk(image: Array, factor: int) -> Array:
    """The means of squares of about `factor` pixels a side."""
    rows, columns = (max(1, side // factor) for side in image.shape)
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA)


def resized(image: Array, size: tuple[int, int]) -> Array:
    """The means of an image's cells, of which there are `size` (across, down)."""
    width, height = size
    while image.shape[1] >= 4 * width and image.shape[0] >= 4 * height:
        if image.shape[0] % 2 or image.shape[1] % 2:
            break
        # Halving is many times quicker than other ratios.
        image = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def cell_centres(image_shape: tuple[int, ...], grid_shape: tuple[int, ...]) -> Array:
    """The centre of each cell of a grid over an image, as [row, column, (x, y)].

    Places are in pixels from the image's top left edge.
    """
    cell_size = np.divide(image_shape, grid_shape)[::-1]
    cell_indices = np.indices(grid_shape)[::-1].transpose(1, 2, 0)
    return (cell_indices + 0.5) * cell_size
