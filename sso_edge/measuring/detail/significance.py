"""Telling what stands out of an image's noise."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array

# σ of the noise by which a point must stand out. Noise does so in one picture of 300, of a monitor.
POINT_SIGMAS = 6
# σ by which a thing must exceed its threshold to be found 95 times in 100.
SURE_SIGMAS = 1.645
# A normal variable's σ over its median size: 1 / 0.6745.
_SIGMA_PER_MEDIAN = 1.4826
# Samples a side from which each cell's noise is estimated. They give it to 6%.
_CELL_SAMPLES = 20


def robust_sigma(values: Array) -> float:
    """The σ of noise about zero, which a few large values do not raise."""
    return _SIGMA_PER_MEDIAN * float(np.median(np.abs(values)))


def noise_cells(response: Array, strides: tuple[int, int]) -> Array:
    """A coarse map of the σ of a filter's `response`, which lies about zero but for a few places.

    Samples are taken `strides` (down, across) apart, so that they share little of their noise.
    """
    sizes = np.abs(response[:: strides[0], :: strides[1]])
    row_count, column_count = (max(1, side // _CELL_SAMPLES) for side in sizes.shape)
    height = sizes.shape[0] // row_count
    width = sizes.shape[1] // column_count
    row_starts = np.linspace(0, sizes.shape[0] - height, row_count).astype(int)
    column_starts = np.linspace(0, sizes.shape[1] - width, column_count).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(sizes, (height, width))
    cells = windows[np.ix_(row_starts, column_starts)].reshape(row_count, column_count, -1)
    middle = cells.shape[2] // 2
    sigmas = _SIGMA_PER_MEDIAN * np.partition(cells, middle, axis=2)[..., middle]
    # A cell that is low by chance, or partly filled in, is given its neighbours' noise.
    return np.maximum(sigmas, cv2.medianBlur(sigmas, 3))
