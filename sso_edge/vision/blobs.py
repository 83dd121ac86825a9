"""The separate hills of a map, and which of them belong together.

`pitch` is the degrees in a cell (y, x), and `window` the scale of the observer's window.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import distance

from sso_edge.common.arrays import Array

_NEIGHBOURS = np.ones((3, 3))
_HALO = 0.5  # The CSF rings a blemish with its opposite. A ring is never this strong.
_WIDEST_CONTOUR = 5  # windows. Anything wider is a frame round a blemish, and no part of it.


@dataclass(frozen=True, eq=False)
class Hill:
    """The cells that are at least half as high as one summit."""

    box: tuple[slice, ...]
    region: Array  # within the box
    height: float

    def positions(self, pitch: tuple[float, float]) -> Array:
        """Of a few hundred of its cells at most, in degrees."""
        cells = np.argwhere(self.region) + np.array([side.start for side in self.box])
        return cells[:: len(cells) // 300 + 1] * pitch


def find_hills(heights: Array, lowest: float) -> Iterator[Hill]:
    """From the highest down, as a falling water level shows islands that hold no earlier hill."""
    taken = np.zeros(heights.shape, bool)
    level = heights.max() / 2
    while level > lowest / 3:
        labels, count = ndimage.label(heights >= level, _NEIGHBOURS)
        is_new = np.zeros(count + 1, bool)
        is_new[labels[heights >= 2 * level]] = True
        is_new[labels[taken]] = False
        boxes, found = ndimage.find_objects(labels), []
        for label in np.flatnonzero(is_new):
            box = boxes[label - 1]
            island = np.where(labels[box] == label, heights[box], 0)
            found.append(Hill(box, island >= island.max() / 2, float(island.max())))
            taken[box] |= island > 0
        yield from sorted(found, key=lambda hill: -hill.height)
        level /= math.sqrt(2)


def is_halo(hill: Hill, stronger: Hill, pitch: tuple[float, float], window: float) -> bool:
    """Whether `hill` is weak and near enough to be only the ring round `stronger`."""
    if hill.height >= _HALO * stronger.height:
        return False
    gap = distance.cdist(hill.positions(pitch), stronger.positions(pitch)).min()
    diameter = 2 * math.sqrt(stronger.region.sum() * math.prod(pitch) / math.pi)
    return bool(hill.height < _HALO * stronger.height * math.exp(-gap / max(window, diameter)))


def are_concentric(one: Hill, other: Hill, pitch: tuple[float, float], window: float) -> bool:
    """As the contours are that 8 bits make of a faint cloud."""
    corners = [
        np.array([(side.start, side.stop) for side in h.box]).T * pitch for h in (one, other)
    ]
    size = max((stop - start).max() for start, stop in corners)
    apart = np.linalg.norm(corners[0].mean(axis=0) - corners[1].mean(axis=0))
    return bool(size <= _WIDEST_CONTOUR * window and apart <= size / 8)


def joined(one: Hill, other: Hill) -> Hill:
    """Both as one."""
    sides = zip(one.box, other.box, strict=True)
    box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in sides)
    region = np.zeros([side.stop - side.start for side in box], bool)
    for hill in (one, other):
        offset = [ours.start - whole.start for ours, whole in zip(hill.box, box, strict=True)]
        region[tuple((np.argwhere(hill.region) + offset).T)] = True
    return Hill(box, region, max(one.height, other.height))
