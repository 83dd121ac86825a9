"""The defects that a measurement found, and those that it could have missed, for rules to count.

Places are shares of the target's width and height, from its top left.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common.rules import FaultKind

Pair = tuple[float, float]


class Extent(NamedTuple):
    """A rectangle on the target."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def at(cls, place: Pair) -> "Extent":
        """The rectangle of no size that is at one (x, y) place."""
        x, y = place
        return cls(x, y, x, y)

    def holds(self, other: "Extent") -> bool:
        """Whether all of another rectangle lies within this one."""
        is_within_across = self.left <= other.left and other.right <= self.right
        return is_within_across and self.top <= other.top and other.bottom <= self.bottom

    def gap_to(self, other: "Extent") -> Pair:
        """The distances across and down to another rectangle. Both are 0 if the two touch."""
        across = max(0, self.left - other.right, other.left - self.right)
        down = max(0, self.top - other.bottom, other.top - self.bottom)
        return across, down

    def touches(self, other: "Extent") -> bool:
        """Whether this rectangle and another have any place in common."""
        return self.gap_to(other) == (0, 0)


WHOLE_TARGET = Extent(0, 0, 1, 1)


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One defect, with all that is in doubt about it."""

    kinds: frozenset[FaultKind]  # It is one of these.
    place: Pair  # (x, y) of its middle or its peak
    extent: Extent  # that it may reach over
    is_sure: bool = True  # False if it may not be there at all
    may_be_cluster: bool = False  # whether it could be several pixels that touch
    least_jnd: float = 0  # of a blemish
    most_jnd: float = 0


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that is known of one target's defects."""

    faults: tuple[Fault, ...]
    unlisted_jnd: float  # the most that a blemish could read, and not be among the faults
    unseen: Mapping[FaultKind, str]  # for each other kind that may have been missed, why
    size_metres: Pair | None  # (width, height), if it is known
    size_pixels: Pair | None
    merging_share: float  # of the width. Blemishes nearer than this may have been taken for one.
