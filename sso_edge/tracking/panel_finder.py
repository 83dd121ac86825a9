"""Finding the outline of a lit panel of a known shape, and following it from frame to frame."""

import math
from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.tracking.corners import corners_of, find_outlines, is_bezel
from sso_edge.tracking.edges import Edge, crossings
from sso_edge.tracking.outline import (
    Outline,
    Sight,
    border_edges,
    outline_of,
    ppd_of,
    refined_edges,
    with_shape_judged,
)
from sso_edge.tracking.panel_setup import PanelSetup, mean_sides
from sso_edge.tracking.plain_areas import cropped_rim_pixels, plain_quadrilaterals
from sso_edge.tracking.projection import homography_between, outline, project
from sso_edge.tracking.rough_corners import edges_near

# The factor by which an outline's aspect ratio may differ from the panel's. A tilt of 46° gives it.
_MAX_ASPECT_FACTOR = 1.45
# The same for a picture that is cropped to the panel by hand. A judgement.
_MAX_CROPPED_ASPECT_FACTOR = 1.06
# Pixels along the longer side of the copy in which a larger frame is searched. A judgement.
_MAX_SEARCHED_PIXELS = 1600
# Frames between whole searches. In between, the edges are followed. A judgement, for speed.
_FRAMES_PER_SEARCH = 16
# Frames in which the outline's shape and the lens are always judged, at the start. A judgement.
_FRAMES_ALL_JUDGED = 8
# After them, they are judged in one frame of so many. A judgement, for speed.
_FRAMES_PER_JUDGING = 4
# They are judged too if the log of the aspect ratio changes by this in a frame. A judgement.
_MAX_UNJUDGED_STRETCH = 0.001
# Source pixels that a corner may move, with its edges still well within their profiles.
_MAX_SHIFT_PIXELS = 2
# Times that edges which moved further are measured again from their new places. A judgement.
_MAX_FOLLOWING_PASSES = 3
# How far from a panel's middle the photographer may have aimed, in the panel's own sides. A like
# panel beside it has its middle over one side away. A judgement.
_MAX_AIM_SIDES = 0.8
# A room is dark if this share of it has under `_DARK_SHARE` of the panel's light. A judgement.
_DARK_ROOM_SHARE = 0.95
_DARK_SHARE = 0.2  # of the panel's light
# Corners further apart than this share of the diagonal are of different outlines. A judgement.
_SAME_CORNER_SHARE = 0.002
# The share of the frame's diagonal by which given corners may lie outside it. A judgement.
_MAX_OUTSIDE_SHARE = 0.05


class PanelFinder:
    """Finds the panel that a `PanelSetup` describes. If it has no size, the first frame sets it."""

    def __init__(self, setup: PanelSetup) -> None:
        self._setup = setup
        self._size_degrees = setup.size_degrees
        self._latest: Outline | None = None
        self._last_sure_corners: Array | None = None  # in a camera's frames
        self._frame_count = 0

    def find(self, sight: Sight) -> Outline | None:
        """The panel's outline in a frame, or None if it is not in view.

        The outline is kept, since in a camera's next frame the panel will hardly have moved.
        """
        rough_corners = self._setup.rough_corners
        is_search_due = rough_corners is None and self._frame_count % _FRAMES_PER_SEARCH == 0
        self._frame_count += 1
        found = self._follow(sight) if sight.is_from_sensor and not is_search_due else None
        if found is None and rough_corners is not None:
            found = self._from_corners(sight, rough_corners / sight.binning)
        elif found is None:
            found = self._search(sight) or self._cropped(sight)

        self._latest = found
        if found:
            self._size_degrees = self._size_degrees or found.size_degrees
        if found and found.is_sure and sight.is_from_sensor:
            self._last_sure_corners = found.corners
        return found

    def _follow(self, sight: Sight) -> Outline | None:
        """The last frame's outline, found again; None unless it is whole and has not moved far."""
        last = self._latest
        if last is None or not last.has_true_edges:
            return None
        edges = last.edges
        corners = last.corners
        for _ in range(_MAX_FOLLOWING_PASSES):
            new_edges = refined_edges(sight.luminance, edges, last.ppd, corners)
            new_corners = corners_of(new_edges, sight.luminance.shape) if new_edges else None
            if new_edges is None or new_corners is None:
                return None
            if np.abs(new_corners - corners).max() <= _MAX_SHIFT_PIXELS:
                found = self._merely_moved(last, new_edges, new_corners)
                found = found or self._judged(sight, new_edges, last.size_degrees)
                return found if found and found.is_whole else None
            edges = new_edges
            corners = new_corners
        return None

    def _merely_moved(self, last: Outline, edges: list[Edge], corners: Array) -> Outline | None:
        """The last outline in a new place, with its shape and its lens not judged again.

        That is the slow part of following. None if it is due, or if the shape has changed.
        """
        is_due = (
            self._frame_count <= _FRAMES_ALL_JUDGED or self._frame_count % _FRAMES_PER_JUDGING == 0
        )
        across_change, down_change = np.log(mean_sides(corners) / mean_sides(last.corners))
        if is_due or abs(across_change - down_change) > _MAX_UNJUDGED_STRETCH or not last.is_whole:
            return None
        ppd = ppd_of(corners, last.size_degrees)
        return last._replace(corners=corners, edges=edges, ppd=ppd, distortion_fit=None)

    def _from_corners(self, sight: Sight, given_corners: Array) -> Outline | None:
        """The outline near where a camera last saw the panel, or else near the given corners.

        Until a camera has seen it for sure, an unsure one will do. After that the panel may have
        moved anywhere, so it is searched for. Corners that are outside the frame are refused.
        """
        _require_within(given_corners, sight)
        copy = _SmallCopy(sight.luminance)
        if self._last_sure_corners is None:
            return self._near(sight, copy, given_corners)
        for corners in (self._last_sure_corners, given_corners):
            found = self._near(sight, copy, corners)
            if found and found.is_sure:
                return found
        found = self._search(sight)
        middle = self._last_sure_corners.mean(axis=0)
        return found if found and _is_aimed_at(found.corners, middle) else None

    def _near(self, sight: Sight, copy: "_SmallCopy", rough_corners: Array) -> Outline | None:
        """The outline near rough corners. It is unsure if an edge is unseen, or its shape wrong."""
        found = self._best_way_up(sight, copy.edges_near(rough_corners), math.inf)
        if found is None:
            return None
        is_in_frame = corners_of(found.edges, sight.luminance.shape) is not None
        if found.has_true_edges and found.could_be_panel and is_in_frame:
            return found
        return found._replace(stretch=0, is_sure=False)

    def _search(self, sight: Sight) -> Outline | None:
        """The first outline that is surely the panel; else an unsure one; else the least short."""
        copy = _SmallCopy(sight.luminance)
        others = []
        for edges in copy.likely_edges():
            found = self._best_way_up(sight, edges, _MAX_ASPECT_FACTOR)
            if not (found and found.could_be_panel) or _may_be_neighbour(found.corners, sight):
                continue
            if found.is_whole and found.is_sure:
                return found if sight.is_from_sensor else self._within_any_bezel(sight, copy, found)
            if not is_bezel(sight.luminance, found.corners):
                others.append(found)
        return min(others, key=lambda found: abs(found.stretch), default=None)

    def _within_any_bezel(self, sight: Sight, copy: "_SmallCopy", found: Outline) -> Outline:
        """A whole outline, or one just within it that is as whole, since a bezel may be thin.

        That one is unsure: what lies between them could also be a dim border of the panel.
        """
        inner = self._near(sight, copy, found.corners)
        if not (inner and inner.is_sure and inner.is_whole):
            return found
        diagonal_pixels = math.hypot(*mean_sides(found.corners))
        tolerance_pixels = max(_MAX_SHIFT_PIXELS, _SAME_CORNER_SHARE * diagonal_pixels)
        shifts_pixels = np.linalg.norm(inner.corners - found.corners, axis=1)
        is_lit = all(edge.sign > 0 for edge in inner.edges)
        is_within = is_lit and shifts_pixels.min() > tolerance_pixels and inner.ppd < found.ppd
        return inner._replace(is_sure=False) if is_within else found

    def _cropped(self, sight: Sight) -> Outline | None:
        """The whole of a finished picture, if it may be cropped to the panel and looks so."""
        if sight.is_from_sensor or not self._setup.may_be_cropped:
            return None
        shape = sight.luminance.shape
        sizes = self._possible_sizes(sight, outline(shape), _MAX_CROPPED_ASPECT_FACTOR)
        rim_pixels = cropped_rim_pixels(sight.luminance) if sizes else None
        found = outline_of(sight, border_edges(shape), sizes[0]) if rim_pixels else None
        return found._replace(cropped_rim_pixels=rim_pixels) if found and rim_pixels else None

    def _best_way_up(
        self, sight: Sight, rough_edges: list[Edge], max_aspect_factor: float
    ) -> Outline | None:
        """The outline of some rough edges, with the panel's size the way up that suits them.

        None if their aspect ratio is further than `max_aspect_factor` from it either way up.
        """
        corners = crossings(np.array([edge.line for edge in rough_edges]))
        sizes = [] if corners is None else self._possible_sizes(sight, corners, max_aspect_factor)
        if corners is None or not sizes:
            return None
        edges = refined_edges(sight.luminance, rough_edges, ppd_of(corners, sizes[0]))
        if edges is None or _are_confused(edges, rough_edges):
            edges = rough_edges
        outlines = list(filter(None, map(partial(self._judged, sight, edges), sizes)))
        sure_outlines = [found for found in outlines if found.is_whole and found.is_sure]
        return next(iter(sure_outlines + outlines), None)

    def _judged(
        self, sight: Sight, edges: list[Edge], size_degrees: tuple[float, float]
    ) -> Outline | None:
        """The outline that edges make. Its shape is judged, unless it gave the panel's size."""
        found = outline_of(sight, edges, size_degrees)
        return with_shape_judged(found, sight) if found and self._setup.size_degrees else found

    def _possible_sizes(
        self, sight: Sight, corners: Array, max_aspect_factor: float
    ) -> list[tuple[float, float]]:
        """The panel's (width, height) in degrees for each way up, the likelier first.

        One whose aspect ratio is further than `max_aspect_factor` from the corners' is left out.
        """
        size = self._size_degrees
        size = size or self._setup.estimated_size(corners, sight.luminance.shape, sight.binning)
        across, down = mean_sides(corners)

        def misfit(way_up: tuple[float, float]) -> float:
            return abs(math.log(across / down * way_up[1] / way_up[0]))

        sizes = sorted([size, size[::-1]], key=misfit)
        return [each for each in sizes if misfit(each) < math.log(max_aspect_factor)]


class _SmallCopy:
    """A frame at a size that suits a search. Corners and edges are in the frame's own pixels."""

    def __init__(self, luminance: Array) -> None:
        self._zoom = math.ceil(max(luminance.shape) / _MAX_SEARCHED_PIXELS)
        self._image = luminance
        if self._zoom > 1:
            rows, columns = (max(1, side // self._zoom) for side in luminance.shape)
            whole_blocks = luminance[: rows * self._zoom, : columns * self._zoom]
            self._image = cv2.resize(whole_blocks, (columns, rows), interpolation=cv2.INTER_AREA)

    def edges_near(self, rough_corners: Array) -> list[Edge]:
        """The four edges near rough (x, y) corners, of which some may be unseen."""
        return self._enlarged(edges_near(self._image, (rough_corners + 0.5) / self._zoom - 0.5))

    def likely_edges(self) -> Iterator[list[Edge]]:
        """The edges of each shape that could be a lit panel: the bright ones, then the plain."""
        for _, edges in find_outlines(self._image):
            yield self._enlarged(edges)
        for rough_corners in plain_quadrilaterals(self._image):
            edges = edges_near(self._image, rough_corners)
            is_lit = all(edge.sign > 0 for edge in edges)
            if is_lit and corners_of(edges, self._image.shape) is not None:
                yield self._enlarged(edges)

    def _enlarged(self, edges: list[Edge]) -> list[Edge]:
        """Edges of the copy, in the frame's pixels."""
        return edges if self._zoom == 1 else [edge.enlarged(self._zoom) for edge in edges]


def _are_confused(edges: list[Edge], rough_edges: list[Edge]) -> bool:
    """Whether noise, or the panel's own pixels, spoil edges that were clear in a small copy.

    Those pixels look like a dark line inside both of two opposite edges.
    """
    left, top, right, bottom = (edge.has_line for edge in edges)
    is_from_copy = rough_edges[0].spacing_pixels > 1
    shows_pixels = is_from_copy and ((left and right) or (top and bottom))
    return shows_pixels or not all(edge.is_smooth for edge in edges)


def _require_within(given_corners: Array, sight: Sight) -> None:
    """Refuse given (x, y) corners, in source pixels, that lie well outside the frame."""
    rows, columns = sight.luminance.shape
    margin = _MAX_OUTSIDE_SHARE * math.hypot(rows, columns)
    if given_corners.min() < -margin or (given_corners - (columns, rows)).max() > margin:
        size = f"{columns * sight.binning}x{rows * sight.binning}"
        raise InputError(f"--corners lie outside the picture, which has {size} pixels")


def _may_be_neighbour(corners: Array, sight: Sight) -> bool:
    """Whether an outline in a photograph is off to one side, in a room that is not dark.

    The photographer then meant something else. At a live camera, the user sees what was found.
    """
    rows, columns = sight.luminance.shape
    if sight.is_from_sensor or _is_aimed_at(corners, np.array([columns, rows]) / 2):
        return False
    is_panel = cv2.fillConvexPoly(np.zeros((rows, columns), np.uint8), corners.astype(int), 1) > 0
    room_light = np.quantile(sight.luminance[~is_panel], _DARK_ROOM_SHARE)
    return bool(room_light > _DARK_SHARE * np.median(sight.luminance[is_panel]))


def _is_aimed_at(corners: Array, aim: Array) -> bool:
    """Whether an (x, y) point is within an outline, or just outside it."""
    from_middle = project(homography_between(corners, outline((1, 1))), aim)
    return bool(np.abs(from_middle).max() < _MAX_AIM_SIDES)
