"""What is known of a panel and the lens before the first frame."""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.pose import likeliest_aspect


@dataclass(frozen=True, kw_only=True, eq=False)
class PanelSetup:
    """A panel and its lens. Just one of the first four fields is given, in the viewer's degrees."""

    size_degrees: tuple[float, float] | None = None  # (width, height)
    width_degrees: float | None = None
    diagonal_degrees: float | None = None
    sample_ppd: tuple[float, float] | None = None  # the frame's samples per degree
    rough_corners: Array | None = None  # (x, y) in the frame's samples, as the user gave them
    may_be_cropped: bool = False  # whether a plain picture with no edges is taken for the panel
    viewing_distance_metres: float | None = None
    focal_length_metres: float | None = None  # if it is not that of the sensor's stock lens
    undoes_lens: bool = True  # False for an old good unit, which kept the distortion and the blur

    def estimated_size(
        self, corners: Array, shape: tuple[int, ...], binning: int
    ) -> tuple[float, float]:
        """The (width, height) in degrees of a panel whose size was not wholly stated.

        `corners` are in an image of `shape`, which has `binning` samples a side in each pixel.
        """
        if self.sample_ppd:
            across, down = binning * mean_sides(corners) / self.sample_ppd
            return float(across), float(down)
        aspect = likeliest_aspect(corners, shape)
        width = self.width_degrees or (self.diagonal_degrees or 0) / math.hypot(1, 1 / aspect)
        return width, width / aspect


def mean_sides(corners: Array) -> Array:
    """The mean length of an outline's top and bottom, and that of its other two sides."""
    top, right, bottom, left = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
    return np.array([top + bottom, left + right]) / 2
