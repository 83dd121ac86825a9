"""Blobs: the separate peaks of a map, each with the region round it, and which belong together.

`pitch` is the degrees in a cell (y, x), and `window` the scale of the observer's window.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array

_NEIGHBOURS = np.ones((3, 3))
_HALO = 0.5  # The CSF rings a blemish with its opposite. A ring is never this strong.
_WIDEST_CONTOUR = 5  # windows. Anything wider is a frame round a blemish, and no part of it.


@dataclass(frozen=True, eq=False)
class Blob:
    """One peak, and the connected cells round it that are above a share of its height."""

    box: tuple[slice, ...]
    region: Array  # within the box
    height: float

    @cached_property
    def cells(self) -> int:
        """How many its region has."""
        return int(self.region.sum())

    def positions(self, pitch: tuple[float, float]) -> Array:
        """Of a few hundred of its cells at most, in degrees."""
        cells = np.argwhere(self.region) + np.array([side.start for side in self.box])
        return cells[:: len(cells) // 300 + 1] * pitch


def find_blobs(heights: Array, tops: Iterable[float], share: float) -> Iterator[Blob]:
    """A peak has a blob of its own if the map falls to `share` of it on the way to any higher one.

    `tops` are the heights at which to look for peaks, from the highest down.
    """
    taken = np.zeros(heights.shape, bool)
    for top in tops:
        labels, count = ndimage.label(heights >= top * share, _NEIGHBOURS)
        is_new = np.zeros(count + 1, bool)
        is_new[labels[heights >= top]] = True
        is_new[labels[taken]] = False
        boxes, found = ndimage.find_objects(labels), []
        for label in np.flatnonzero(is_new):
            box = boxes[label - 1]
            island = np.where(labels[box] == label, heights[box], 0)
            found.append(Blob(box, island >= island.max() * share, float(island.max())))
            taken[box] |= island > 0
        yield from sorted(found, key=lambda blob: -blob.height)


def is_halo(blob: Blob, stronger: Blob, pitch: tuple[float, float], window: float) -> bool:
    """Whether `blob` is weak and near enough to be only the ring round `stronger`."""
    if blob.height >= _HALO * stronger.height:
        return False
    reach = max(window, 2 * math.sqrt(stronger.cells * math.prod(pitch) / math.pi))
    farthest = reach * math.log(_HALO * stronger.height / blob.height)
    sides = zip(blob.box, stronger.box, pitch, strict=True)
    if (
        math.hypot(*(max(0, a.start - b.stop, b.start - a.stop) * p for a, b, p in sides))
        > farthest
    ):
        return False
    gaps = np.linalg.norm(blob.positions(pitch)[:, None] - stronger.positions(pitch), axis=2)
    return bool(gaps.min() < farthest)


def are_concentric(one: Blob, other: Blob, pitch: tuple[float, float], window: float) -> bool:
    """As the contours are that 8 bits make of a faint cloud."""
    sides = list(zip(one.box, other.box, pitch, strict=True))
    size = max(max(a.stop - a.start, b.stop - b.start) * p for a, b, p in sides)
    apart = math.hypot(*((a.start + a.stop - b.start - b.stop) / 2 * p for a, b, p in sides))
    return size <= _WIDEST_CONTOUR * window and apart <= size / 8


def joined(one: Blob, other: Blob) -> Blob:
    """Both as one."""
    sides = zip(one.box, other.box, strict=True)
    box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in sides)
    region = np.zeros([side.stop - side.start for side in box], bool)
    for blob in (one, other):
        offset = [ours.start - whole.start for ours, whole in zip(blob.box, box, strict=True)]
        region[tuple((np.argwhere(blob.region) + offset).T)] = True
    return Blob(box, region, max(one.height, other.height))
