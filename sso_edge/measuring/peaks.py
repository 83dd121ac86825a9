"""The weaker defects of a live reading, from its JND map.

The desk finds them in the observer's inner stages, which would cost too much at a camera's rate.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.vision.blobs import find_blobs
from sso_edge.vision.defects import MAX_DEFECTS
from sso_edge.vision.reading import Reading

# The most cells along a side of the JND map that are searched. A judgement, for speed.
_MAX_CELLS = 128
# The share of its top down to which a peak reaches. Two that join above it are one. A judgement.
PEAK_EXTENT_SHARE = 0.8
# Degrees. Anything wider in an adapted observer's map is the spread of other peaks. A judgement.
_WIDEST_PEAK_DEGREES = 5


class Peak(NamedTuple):
    """One peak of a JND map."""

    jnd: float  # without what other peaks add to it
    place: Array  # (x, y) in the model's pixels


@lru_cache(1)  # One reading at full detail serves for many frames.
def lesser_peaks(reading: Reading, ppd: tuple[float, float], min_jnd: float) -> list[Peak]:
    """Every peak of a reading's map above `min_jnd` but the greatest, the most visible first."""
    stride = math.ceil(max(reading.map.shape) / _MAX_CELLS)
    cells = reading.map[::stride, ::stride].astype(float)
    own_jnds = own_map(cells, reading, ppd, stride)

    is_top = (cells == ndimage.maximum_filter(cells, 3)) & (own_jnds > min_jnd)
    levels = np.unique(own_jnds[is_top])[::-1][:MAX_DEFECTS]
    tops = []
    for blob in find_blobs(own_jnds, levels, PEAK_EXTENT_SHARE):
        top_in_box = np.unravel_index((cells[blob.box] * blob.region).argmax(), blob.region.shape)
        tops.append(tuple(np.add(top_in_box, [side.start for side in blob.box])))
    tops.sort(key=lambda top: cells[top], reverse=True)

    peaks = []
    for row, column in tops[1:]:
        place = np.multiply((column, row), reading.map_step) * stride + reading.map_origin
        if own_jnds[row, column] > min_jnd:
            peaks.append(Peak(float(own_jnds[row, column]), place))
    return sorted(peaks, key=lambda peak: peak.jnd, reverse=True)


def own_map(cells: Array, reading: Reading, ppd: tuple[float, float], stride: int) -> Array:
    """Every `stride`th cell of a reading's map, without what far peaks add to each."""
    if not reading.observer.adaptation:
        return cells
    widest_cells = np.divide(ppd, reading.map_step) * _WIDEST_PEAK_DEGREES / stride
    return _without_wide_spread(cells, widest_cells[::-1], reading.observer.beta)


def _without_wide_spread(jnd_map: Array, widest_cells: Array, beta: float) -> Array:
    """A JND map without the wide skirts on which an adapted observer's peaks stand.

    JND add under the power β, so the background is taken from that power, by a top-hat filter.
    `widest_cells` is the (rows, columns) of the widest peak that is kept.
    """
    odd_sides = tuple(widest_cells.astype(int) | 1)
    return ndimage.white_tophat(jnd_map**beta, odd_sides, mode="nearest") ** (1 / beta)
