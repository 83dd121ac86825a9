"""Blobs: the separate peaks of a map, each with the region round it, and which belong together."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array

_EIGHT_NEIGHBOURS = np.ones((3, 3))
# The CSF rings a blemish with its opposite. The ring never reaches this share of the blemish's
# height. A judgement.
_MAX_HALO_SHARE = 0.5
# In scales of the observer's window. A wider contour is a frame round a blemish, and no part of it.
# A judgement.
_MAX_CONTOUR_WINDOWS = 5
# The distance between the centres of concentric blobs, as a share of their size. A judgement.
_MAX_CENTRE_OFFSET_SHARE = 1 / 8
# Cells of a blob that stand for all of it when distances are measured. A judgement.
_MAX_SAMPLED_CELLS = 300


@dataclass(frozen=True, eq=False)
class Blob:
    """One peak of a map, and the connected cells round it that are above a share of its height."""

    box: tuple[slice, ...]  # the rows and the columns of the map that hold it
    region: Array  # True for its cells, within the box
    height: float  # the map's value at the peak

    @cached_property
    def cell_count(self) -> int:
        """The number of cells in the blob's region."""
        return int(self.region.sum())

    def positions(self, pitch: tuple[float, float]) -> Array:
        """The (y, x) in degrees of up to a few hundred of the blob's cells, one to a row.

        `pitch` is the degrees in a cell, (y, x).
        """
        top_left = np.array([side.start for side in self.box])
        cells = np.argwhere(self.region) + top_left
        stride = len(cells) // _MAX_SAMPLED_CELLS + 1
        return cells[::stride] * pitch


def find_blobs(heights: Array, tops: Iterable[float], share: float) -> Iterator[Blob]:
    """Yield a blob for each separate peak of the map `heights`, the highest first.

    A peak is separate if the map falls to `share` of it on the way to any higher one. `tops` are
    the heights at which to look for peaks, from the highest down.
    """
    is_claimed = np.zeros(heights.shape, bool)
    for top in tops:
        labels, island_count = ndimage.label(heights >= top * share, _EIGHT_NEIGHBOURS)
        # An island is a new blob if it reaches the top, and holds no part of an earlier blob.
        is_new = np.zeros(island_count + 1, bool)
        is_new[labels[heights >= top]] = True
        is_new[labels[is_claimed]] = False

        boxes = ndimage.find_objects(labels)
        blobs = []
        for label in np.flatnonzero(is_new):
            box = boxes[label - 1]
            island = np.where(labels[box] == label, heights[box], 0)
            peak = island.max()
            blobs.append(Blob(box, region=island >= peak * share, height=float(peak)))
            is_claimed[box] |= island > 0
        yield from sorted(blobs, key=lambda blob: -blob.height)


def is_halo(blob: Blob, stronger: Blob, pitch: tuple[float, float], window_degrees: float) -> bool:
    """Whether `blob` is weak and near enough to be only the ring that the CSF puts round another.

    `pitch` is the degrees in a cell, (y, x), and `window_degrees` the scale of the eye's window.
    """
    max_halo_height = _MAX_HALO_SHARE * stronger.height
    if blob.height >= max_halo_height:
        return False
    # A ring is taken to fade by a factor of e over the stronger blob's diameter, or over a window.
    diameter_degrees = 2 * math.sqrt(stronger.cell_count * math.prod(pitch) / math.pi)
    fading_degrees = max(window_degrees, diameter_degrees)
    max_gap_degrees = fading_degrees * math.log(max_halo_height / blob.height)

    if _degrees_between_boxes(blob, stronger, pitch) > max_gap_degrees:
        return False  # This is far quicker than comparing their cells.
    offsets = blob.positions(pitch)[:, None] - stronger.positions(pitch)
    return bool(np.linalg.norm(offsets, axis=2).min() < max_gap_degrees)


def _degrees_between_boxes(first: Blob, second: Blob, pitch: tuple[float, float]) -> float:
    """The gap between two blobs' boxes, or 0 if they overlap. `pitch` is the degrees in a cell."""
    gaps = []
    for first_side, second_side, cell_degrees in zip(first.box, second.box, pitch, strict=True):
        cells = max(0, first_side.start - second_side.stop, second_side.start - first_side.stop)
        gaps.append(cells * cell_degrees)
    return math.hypot(*gaps)


def are_concentric(
    first: Blob, second: Blob, pitch: tuple[float, float], window_degrees: float
) -> bool:
    """Whether two blobs share a centre, as do the contours that 8 bits make of one faint cloud.

    `pitch` is the degrees in a cell, (y, x), and `window_degrees` the scale of the eye's window.
    """
    size_degrees = 0.0
    centre_offsets = []
    for first_side, second_side, cell_degrees in zip(first.box, second.box, pitch, strict=True):
        for side in (first_side, second_side):
            size_degrees = max(size_degrees, (side.stop - side.start) * cell_degrees)
        first_centre = (first_side.start + first_side.stop) / 2
        second_centre = (second_side.start + second_side.stop) / 2
        centre_offsets.append((first_centre - second_centre) * cell_degrees)
    if size_degrees > _MAX_CONTOUR_WINDOWS * window_degrees:
        return False
    return math.hypot(*centre_offsets) <= _MAX_CENTRE_OFFSET_SHARE * size_degrees


def joined(first: Blob, second: Blob) -> Blob:
    """One blob that has the cells of both, and the greater of their heights."""
    box = tuple(
        slice(min(first_side.start, second_side.start), max(first_side.stop, second_side.stop))
        for first_side, second_side in zip(first.box, second.box, strict=True)
    )
    rows, columns = box
    region = np.zeros((rows.stop - rows.start, columns.stop - columns.start), bool)
    for blob in (first, second):
        top = blob.box[0].start - rows.start
        left = blob.box[1].start - columns.start
        height, width = blob.region.shape
        region[top : top + height, left : left + width] |= blob.region
    return Blob(box, region, max(first.height, second.height))
