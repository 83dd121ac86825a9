"""A coarse grid on a panel, and the angles at which a lens sees its cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array


class Tangents(NamedTuple):
    """The tangents of the rays from a lens to a grid's cells. Leading axes count the places."""

    across: Array  # u, for each column
    down: Array  # v, for each row


@dataclass(frozen=True)
class PanelGrid:
    """Lengths on it are in widths of the panel, from the panel's middle."""

    shape: tuple[int, int]  # (rows, columns)
    aspect: float  # the panel's width over its height

    def tangents(self, places: Array) -> Tangents:
        """The tangents of the rays to the cells, from each (x, y, distance) of `places`."""
        y, x = ((np.arange(count) + 0.5) / count - 0.5 for count in self.shape)
        distance = places[..., 2:]
        across = (x - places[..., :1]) / distance
        down = (y / self.aspect - places[..., 1:2]) / distance
        return Tangents(across, down)
