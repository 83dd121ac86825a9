"""A panel's outline in one frame, and whether it has the shape that the panel should have."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.edges import Edge, crossings, follow_edges, points_along
from sso_edge.tracking.panel_geometry import STRETCH_TOLERANCE
from sso_edge.tracking.pose import DistortionFit, could_be_cropped_view, has_shape, stretch
from sso_edge.tracking.projection import Lens, outline

# The log of an aspect ratio. Beyond this an outline is no panel with a dead strip. A judgement.
_MAX_STRETCH = 0.12
# Degrees either side of an edge that are sampled to show its blur. Tuned on the simulator.
_EDGE_REACH_DEGREES = 0.08
# The least of that reach, in source pixels. Tuned on the simulator.
_MIN_EDGE_REACH_PIXELS = 7
# That reach is also at least this many pixels of any small copy in which the edges were found.
_MIN_EDGE_REACH_SAMPLES = 3


@dataclass(frozen=True, eq=False)
class Sight:
    """One frame's light in source pixels, and what is known of the camera that took it."""

    luminance: Array
    binning: int  # the frame's samples a side in one source pixel
    focal_widths: float | None  # the lens's focal length in widths of the frame, if it is known
    is_from_sensor: bool  # False for a finished picture, which may have been cropped


class Outline(NamedTuple):
    """A panel's outline in one frame, in source pixels."""

    corners: Array
    edges: list[Edge]
    size_degrees: tuple[float, float]  # (width, height), the way up that the panel is held
    ppd: float  # source pixels per degree
    distortion_fit: DistortionFit | None  # what the edges' bending says of the lens, if worked out
    stretch: float = 0  # the log of the lit area's aspect ratio over the stated one
    is_sure: bool = True  # False if it may be more or less than the panel
    cropped_rim_pixels: float = 0  # to leave out, if the outline is merely the picture's border

    @property
    def is_whole(self) -> bool:
        """Whether the lit area has the stated shape, with no strip missing."""
        return abs(self.stretch) <= STRETCH_TOLERANCE

    @property
    def could_be_panel(self) -> bool:
        """Whether the lit area has the stated shape, or has lost no more than a strip of it."""
        return abs(self.stretch) < _MAX_STRETCH

    @property
    def has_true_edges(self) -> bool:
        """Whether all four edges were seen, and none merely supposed."""
        return all(edge.is_seen for edge in self.edges)


def ppd_of(corners: Array, size_degrees: tuple[float, float]) -> float:
    """Source pixels per degree, from the area inside a panel's corners."""
    area_pixels = cv2.contourArea(corners.astype(np.float32))
    return (area_pixels / math.prod(size_degrees)) ** 0.5


def refined_edges(
    luminance: Array, edges: list[Edge], ppd: float, corners: Array | None = None
) -> list[Edge] | None:
    """Four edges located to a fraction of a pixel, with their blur. None if one is not there.

    They are sought near `edges`, between any `corners`. `ppd` is source pixels per degree.
    """
    reach_pixels = max(
        _MIN_EDGE_REACH_PIXELS,
        _MIN_EDGE_REACH_SAMPLES * max(edge.spacing_pixels for edge in edges),
        round(_EDGE_REACH_DEGREES * ppd),
    )
    return follow_edges(luminance, edges, reach_pixels, corners)


def outline_of(
    sight: Sight, edges: list[Edge], size_degrees: tuple[float, float]
) -> Outline | None:
    """The outline that four edges make, with its shape not yet judged. None if they make none."""
    corners = crossings(np.array([edge.line for edge in edges]))
    if corners is None or not cv2.isContourConvex(corners.astype(np.float32)):
        return None
    distortion_fit = DistortionFit.from_edges(edges, Lens.centred_on(sight.luminance.shape))
    return Outline(corners, edges, size_degrees, ppd_of(corners, size_degrees), distortion_fit)


def with_shape_judged(found: Outline, sight: Sight) -> Outline:
    """An outline with its stretch, and made unsure if only an unusual camera gives it no stretch.

    With an unknown lens, a long enough one and a steep enough tilt would explain nearly any shape.
    So would a crop, which moves the lens's axis from the middle of a finished picture.
    """
    shape = sight.luminance.shape
    aspect = found.size_degrees[0] / found.size_degrees[1]
    lit_stretch = stretch(found.edges, shape, aspect, sight.focal_widths, found.distortion_fit)
    judged = found._replace(stretch=lit_stretch)
    if sight.focal_widths:
        return judged
    if judged.is_whole:
        return judged._replace(is_sure=has_shape(found.corners, shape, aspect))
    if not sight.is_from_sensor and could_be_cropped_view(found.corners, shape, aspect):
        return found._replace(is_sure=False)
    return judged


def border_edges(shape: tuple[int, ...]) -> list[Edge]:
    """The four sides of an image of `shape`, as the unseen edges of a panel that fills it."""
    corners = outline(shape)
    return [Edge.unseen(points_along(corners[index - 1], corners[index])) for index in range(4)]
