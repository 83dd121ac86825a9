"""The weaker defects of a live reading, from its JND map.

The desk finds them in the observer's inner stages, which would cost too much at a camera's rate.
"""

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.vision.blobs import find_blobs
from sso_edge.vision.defects import MOST_DEFECTS
from sso_edge.vision.reading import Reading

_MAP_CELLS, _MAP_SHARE, _WIDEST_PEAK = 128, 0.8, 5  # across the JND map; of a peak; degrees


def lesser_peaks(
    reading: Reading, ppd: tuple[float, float], least_jnd: float
) -> list[tuple[float, Array]]:
    """The JND and (x, y) of each peak of the map but the greatest, the most visible first."""
    stride, beta = -(-max(reading.map.shape) // _MAP_CELLS), reading.observer.beta
    own = cells = reading.map[::stride, ::stride].astype(float)
    if reading.observer.adaptation:  # Its map spreads widely, so each peak stands on the others'.
        sides = (np.divide(ppd, reading.map_step) * _WIDEST_PEAK / stride)[::-1].astype(int) | 1
        own = ndimage.white_tophat(cells**beta, tuple(sides), mode="nearest") ** (1 / beta)
    tops = np.unique(own[(cells == ndimage.maximum_filter(cells, 3)) & (own > least_jnd)])
    peaks = []
    for blob in find_blobs(own, tops[::-1][:MOST_DEFECTS], _MAP_SHARE):
        top = np.unravel_index((cells[blob.box] * blob.region).argmax(), blob.region.shape)
        row, column = np.add(top, [side.start for side in blob.box])
        place = np.multiply((column, row), reading.map_step) * stride + reading.map_origin
        peaks.append((cells[row, column], float(own[row, column]), place))
    lesser = sorted(peaks, key=lambda peak: -peak[0])[1:]
    return sorted(((jnd, at) for _, jnd, at in lesser if jnd > least_jnd), key=lambda p: -p[0])
