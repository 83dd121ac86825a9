"""A point or a line that has been found in a panel's full-detail average.

Blur spreads a point's light but keeps its sum, which is called its flux here. A point's flux is
contrast times square pixels of the grid. A line's is contrast times pixels of width.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.enums import Word
from sso_edge.measuring.detail.blur_field import BlurField

# Degrees along a line that are averaged. A line must show in three such lengths in a row.
LINE_BLOCK_DEGREES = 0.5


class Shape(Word):
    """What a pixel defect covers."""

    POINT = "point"
    COLUMN = "column"
    ROW = "row"


class PointAndLine(NamedTuple):
    """A figure for a point, and the same for a long line."""

    point: float
    line: float


class Surroundings(NamedTuple):
    """The pixels round a finding."""

    box: tuple[slice, slice]
    offsets: Array  # (x, y) of each from the point, or from the line at its nearest
    nearness: Array  # a weight that falls from 1 at the finding to 0 at the box's sides


@dataclass(frozen=True, eq=False)
class Finding:
    """A point or a line that is no wider than a display's pixel could be."""

    shape: Shape
    places: Array  # (x, y): one for a point, and several along a line
    flux: float  # below zero if it is dark
    flux_error: float  # σ
    width_factor: float  # how many times wider it is than the blur alone would make it

    @property
    def middle(self) -> Array:
        """The (x, y) of a point, or of the middle of a line."""
        return (self.places[0] + self.places[-1]) / 2

    @property
    def is_narrow(self) -> Array:
        """Whether it is narrow across, and whether it is down."""
        return np.array([self.shape != Shape.ROW, self.shape != Shape.COLUMN])

    def surroundings(self, blur: BlurField, sigma_count: float) -> Surroundings:
        """The pixels within about so many of its own σ."""
        radii = sigma_count * blur.sigmas(self.middle) * self.width_factor
        # A line may go on beyond the last place at which it was measured.
        reach = 1.5 * np.where(self.is_narrow, radii, LINE_BLOCK_DEGREES * blur.grid.ppd)
        left, top = np.floor(self.places.min(axis=0) - reach).astype(int).clip(0)
        ends = np.ceil(self.places.max(axis=0) + reach).astype(int) + 1
        right, bottom = np.minimum(ends, blur.grid.spec.shape[::-1])
        y, x = np.mgrid[top:bottom, left:right]

        places_x, places_y = self.places.T
        offset_x = x - np.interp(y, places_y, places_x) if self.is_narrow[0] else 0 * x
        offset_y = y - np.interp(x, places_x, places_y) if self.is_narrow[1] else 0 * y
        offsets = np.dstack([offset_x, offset_y])
        nearness = np.exp(-(((offsets / radii) ** 2).sum(axis=2) ** 4))
        return Surroundings(np.s_[top:bottom, left:right], offsets, nearness)
