"""Finding the outline of a lit panel of a known shape, and following it from frame to frame."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.corners import corners_of, find_outlines, is_bezel
from sso_edge.tracking.edges import Edge, crossings, follow_edges
from sso_edge.tracking.panel_geometry import STRETCH_TOLERANCE
from sso_edge.tracking.pose import DistortionFit, has_shape, stretch
from sso_edge.tracking.projection import Lens
from sso_edge.tracking.rough_corners import edges_near

# The factor by which an outline's aspect ratio may differ from the panel's. A tilt of 40° gives it.
_MAX_ASPECT_FACTOR = 1.3
# The log of an aspect ratio. Beyond this an outline is no panel with a dead strip. A judgement.
_MAX_STRETCH = 0.12
# Degrees either side of an edge that are sampled to show its blur. Tuned on the simulator.
_EDGE_REACH_DEGREES = 0.08
# The least of that reach, in source pixels. Tuned on the simulator.
_MIN_EDGE_REACH_PIXELS = 7
# Source pixels that a corner may move between frames, and be followed with no search. A judgement.
_MAX_FOLLOWED_SHIFT_PIXELS = 2


class Outline(NamedTuple):
    """A panel's outline in one frame, in source pixels."""

    corners: Array
    edges: list[Edge]
    size_degrees: tuple[float, float]  # (width, height), the way up that the panel is held
    ppd: float  # source pixels per degree
    stretch: float  # the log of the lit area's aspect ratio over the stated one
    distortion_fit: DistortionFit  # what the bending of the edges says of the lens
    is_sure: bool = True  # False if it may be more or less than the panel

    @property
    def is_whole(self) -> bool:
        """Whether the lit area has the stated shape, with no strip missing."""
        return abs(self.stretch) <= STRETCH_TOLERANCE


class PanelFinder:
    """Finds a panel of `size_degrees`, or else of the size that `sample_ppd` gives it at first."""

    def __init__(
        self,
        size_degrees: tuple[float, float] | None,
        sample_ppd: tuple[float, float] | None,
        rough_corners: Array | None = None,
    ) -> None:
        self._rough_corners = rough_corners
        self._size_degrees = size_degrees
        self._sample_ppd = sample_ppd
        self._latest: Outline | None = None

    def find(
        self, luminance: Array, binning: int, focal_widths: float | None, *, may_follow: bool
    ) -> Outline | None:
        """The panel's outline in a frame, or None if it is not in view.

        `focal_widths` is the lens's focal length in widths of the frame, if it is known. With
        `may_follow`, a panel that has hardly moved since the last frame needs no search. `binning`
        is the samples a side in one pixel of `luminance`. The outline is kept for the next call.
        """
        followed = self._follow(luminance, focal_widths) if may_follow else None
        if not followed and self._rough_corners is not None:
            last = self._latest
            corners = last.corners if last and last.is_sure else self._rough_corners / binning
            followed = self._near(luminance, corners, binning, focal_widths)
        self._latest = followed or self._search(luminance, binning, focal_widths)
        return self._latest

    def _near(
        self, luminance: Array, rough_corners: Array, binning: int, focal_widths: float | None
    ) -> Outline | None:
        """The outline near some rough corners, which is unsure unless all its edges are seen."""
        edges = edges_near(luminance, rough_corners)
        corners = crossings(np.array([edge.line() for edge in edges]))
        sizes = [] if corners is None else self._possible_sizes(corners, binning)
        if corners is None or not sizes:
            return None
        ppd = _ppd_of(corners, sizes[0])
        edges = _refined_edges(luminance, edges, ppd) or edges
        outline = self._outline(luminance, corners, edges, sizes[0], ppd, focal_widths)
        if all(edge.is_seen for edge in edges) and abs(outline.stretch) < _MAX_STRETCH:
            return outline
        return outline._replace(stretch=0, is_sure=False)

    def _search(self, luminance: Array, binning: int, focal_widths: float | None) -> Outline | None:
        """The first outline of the right shape, or else the one that has lost the least strip.

        None if there is neither. `binning` is the samples a side in one pixel of `luminance`, and
        `focal_widths` is the lens's focal length in widths of the frame, if it is known.
        """
        short_outlines = []
        for corners, rough_edges in find_outlines(luminance):
            for size_degrees in self._possible_sizes(corners, binning):
                ppd = _ppd_of(corners, size_degrees)
                edges = _refined_edges(luminance, rough_edges, ppd)
                if edges is None:
                    break
                outline = self._outline(luminance, corners, edges, size_degrees, ppd, focal_widths)
                if not outline.is_whole:
                    if abs(outline.stretch) < _MAX_STRETCH and not is_bezel(luminance, corners):
                        short_outlines.append(outline)
                    continue
                # With an unknown lens nearly any shape has no stretch, so ask for a usual lens.
                is_shape_known = self._sample_ppd or focal_widths
                aspect = size_degrees[0] / size_degrees[1]
                if is_shape_known or has_shape(corners, luminance.shape, aspect):
                    return outline
        return min(short_outlines, key=lambda outline: abs(outline.stretch), default=None)

    def _follow(self, luminance: Array, focal_widths: float | None) -> Outline | None:
        """The last frame's outline, found again; None unless it is whole and has hardly moved.

        `focal_widths` is the lens's focal length in widths of the frame, if it is known.
        """
        last = self._latest
        if last is None or not last.is_sure:
            return None
        ppd = _ppd_of(last.corners, last.size_degrees)
        edges = _refined_edges(luminance, last.edges, ppd)
        if edges is None:
            return None
        corners = corners_of(edges, luminance.shape)
        if corners is None or np.abs(corners - last.corners).max() > _MAX_FOLLOWED_SHIFT_PIXELS:
            return None
        outline = self._outline(luminance, corners, edges, last.size_degrees, ppd, focal_widths)
        return outline if outline.is_whole else None

    def _outline(
        self,
        luminance: Array,
        corners: Array,
        edges: list[Edge],
        size_degrees: tuple[float, float],
        ppd: float,
        focal_widths: float | None,
    ) -> Outline:
        """An outline, with what its edges say of the lens and of the lit area's shape.

        `ppd` is source pixels per degree, and `focal_widths` the focal length in widths of the
        frame.
        """
        distortion_fit = DistortionFit.from_edges(edges, Lens.centred_on(luminance.shape))
        lit_stretch = 0.0  # A size that was taken from the outline itself has none.
        if not self._sample_ppd:
            aspect = size_degrees[0] / size_degrees[1]
            lit_stretch = stretch(edges, luminance.shape, aspect, focal_widths, distortion_fit)
        return Outline(corners, edges, size_degrees, ppd, lit_stretch, distortion_fit)

    def _possible_sizes(self, corners: Array, binning: int) -> list[tuple[float, float]]:
        """The panel's (width, height) in degrees, for each way up that could give these corners.

        If no size was stated, the first corners that are seen set it. `binning` is the samples a
        side in one of the corners' pixels.
        """
        top, right, bottom, left = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
        samples_across = binning * (top + bottom) / 2
        samples_down = binning * (left + right) / 2
        if self._size_degrees is None:
            assert self._sample_ppd
            x_ppd, y_ppd = self._sample_ppd
            self._size_degrees = (samples_across / x_ppd, samples_down / y_ppd)
        sizes = []
        for width, height in (self._size_degrees, self._size_degrees[::-1]):
            aspect_ratio_error = samples_across / samples_down * height / width
            if abs(math.log(aspect_ratio_error)) < math.log(_MAX_ASPECT_FACTOR):
                sizes.append((width, height))
        return sizes


def _ppd_of(corners: Array, size_degrees: tuple[float, float]) -> float:
    """Source pixels per degree, from the area inside a panel's corners."""
    area_pixels = cv2.contourArea(corners.astype(np.float32))
    return (area_pixels / math.prod(size_degrees)) ** 0.5


def _refined_edges(luminance: Array, rough_edges: list[Edge], ppd: float) -> list[Edge] | None:
    """Four edges located to a fraction of a pixel, with their blur. None if one is not there.

    `ppd`, in source pixels per degree, sets how far either side of `rough_edges` they are sought.
    """
    reach_pixels = max(_MIN_EDGE_REACH_PIXELS, round(_EDGE_REACH_DEGREES * ppd))
    return follow_edges(luminance, rough_edges, reach_pixels)
