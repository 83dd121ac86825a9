"""The four corners of a lit panel in a darker bezel."""

from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.edges import Edge, crossings, find_edges, follow_edges

# About how many columns are kept for the coarse search. A judgement, for speed.
_COARSE_COLUMNS = 300
# The percentile of a frame that stands for its brightest parts. A judgement.
_BRIGHT_PERCENTILE = 98
# Shares of the brightest parts, above which a place is taken to be lit. The first is low enough for
# an uncorrected lens's corners. The others are for a pale bezel in a lit room.
_LIT_THRESHOLDS = (0.2, 0.45, 0.7)
# Dark lines narrower than these shares of the frame are bridged. A dead line must not be taken for
# the panel's edge, nor a thin bezel for a dead line.
_BRIDGED_WIDTHS = (0.015, 0, 0.06)
# How many of the largest lit shapes are looked at. A judgement.
_MAX_SHAPES = 4
# The least share of the frame that a panel may fill. A judgement.
_MIN_AREA_SHARE = 0.04
# The least share of its convex hull that a panel must fill. A judgement.
_MIN_SOLIDITY = 0.8
# How far a hull may stray from the polygon that stands for it, over its perimeter. A judgement.
_POLYGON_TOLERANCE = 0.04
# The cosine of the largest angle, 26°, at which a piece of a hull runs along a side. A judgement.
_MIN_PARALLEL_COSINE = 0.9
# Pixels either side of an edge that are searched for it. A judgement.
_REACH_PIXELS = 5

# The side, in pixels, of the square in which a shape is searched for an inner edge. A judgement.
_SQUARE_PIXELS = 200
# The band that is searched within that square's top: the middle half of it, a quarter of the way
# down, and clear of the shape's own edge.
_BEZEL_BAND = np.s_[3:50, 50:150]
# The least contrast of an inner edge. A judgement.
_MIN_INNER_CONTRAST = 0.03


def find_outlines(image: Array) -> Iterator[tuple[Array, list[Edge]]]:
    """The corners and edges of each whole four-sided shape that could be a panel, likeliest first.

    Corners are (x, y), clockwise from the top left, where straight lines along the edges cross.
    """
    step = max(1, image.shape[1] // _COARSE_COLUMNS)
    coarse_image = np.ascontiguousarray(image[::step, ::step])
    for coarse_corners in _candidate_corners(coarse_image):
        # The coarse corners may be out by two of their own pixels.
        rough_edges = find_edges(image, coarse_corners * step, 2 * step + _REACH_PIXELS)
        if rough_edges is None:
            continue
        edges = follow_edges(image, rough_edges, _REACH_PIXELS)
        if edges is None:
            continue
        corners = corners_of(edges, image.shape)
        if corners is not None:
            yield corners, edges


def corners_of(edges: list[Edge], shape: tuple[int, ...]) -> Array | None:
    """The (x, y) corners of four edges. None if an edge is ragged, or a corner is out of frame."""
    if not all(edge.is_smooth for edge in edges):
        return None
    corners = crossings(np.array([edge.line for edge in edges]))
    if corners is None:
        return None
    rows, columns = shape
    is_in_frame = (corners >= 0).all() and (corners < (columns, rows)).all()
    return corners if is_in_frame else None


def is_bezel(image: Array, corners: Array) -> bool:
    """Whether there is another edge within each side, as when a white bezel has been found.

    `corners` are the shape's (x, y), clockwise from the top left.
    """
    square_corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32) * _SQUARE_PIXELS
    to_square = cv2.getPerspectiveTransform(corners.astype(np.float32), square_corners)
    square = cv2.warpPerspective(image, to_square, (_SQUARE_PIXELS, _SQUARE_PIXELS))
    bands = [np.rot90(square, quarter_turns)[_BEZEL_BAND] for quarter_turns in range(4)]
    profiles = np.median(bands, axis=2)  # [side, distance inwards]
    largest_steps = np.abs(profiles[:, 2:] - profiles[:, :-2]).max(axis=1)
    has_inner_edge = largest_steps > _MIN_INNER_CONTRAST * profiles.mean(axis=1)
    return bool(has_inner_edge.all())


def _candidate_corners(image: Array) -> Iterator[Array]:
    """The corners of each different four-sided shape that some threshold and bridging shows."""
    # Every third pixel each way is enough for a percentile.
    bright_level = np.percentile(image[::3, ::3], _BRIGHT_PERCENTILE)
    already_given: list[Array] = []
    for threshold, bridged_width in product(_LIT_THRESHOLDS, _BRIDGED_WIDTHS):
        lit = (image > threshold * bright_level).astype(np.uint8)
        if bridged_width:
            lit = _bridge_dark_lines(lit, bridged_width)
        for corners in quadrilaterals(lit):
            if not any(np.array_equal(corners, other) for other in already_given):
                already_given.append(corners)
                yield corners


def _bridge_dark_lines(lit: Array, width_share: float) -> Array:
    """A mask of lit pixels, with the gaps narrower than this share of its width filled in."""
    side = round(width_share * lit.shape[1]) | 1  # odd, so that the kernel has a middle
    padded = np.pad(lit, side)  # or the gap to the frame's edge would be bridged too
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
    return np.ascontiguousarray(closed[side:-side, side:-side])


def quadrilaterals(lit: Array) -> Iterator[Array]:
    """The corners of each large, solid, four-sided shape wholly within a mask, largest first."""
    contours, _ = cv2.findContours(lit, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    # A contour that runs the other way, for a negative area, is round a dark hole such as a bezel.
    areas = [-cv2.contourArea(contour, oriented=True) for contour in contours]
    largest_first = np.argsort(areas)[::-1]
    for index in largest_first[:_MAX_SHAPES]:
        if areas[index] < _MIN_AREA_SHARE * lit.size:
            break
        hull = cv2.convexHull(contours[index])
        hull_points = hull[:, 0].astype(float)
        if _touches_border(hull_points, lit.shape):
            continue
        tolerance_pixels = _POLYGON_TOLERANCE * cv2.arcLength(hull, closed=True)
        polygon = cv2.approxPolyDP(hull, tolerance_pixels, closed=True)[:, 0].astype(float)
        is_solid = areas[index] > _MIN_SOLIDITY * cv2.contourArea(hull)
        if len(polygon) == 4 and is_solid:
            corners = _unrounded_corners(_clockwise_from_top_left(polygon), hull_points)
            if corners is not None:
                yield corners


def _touches_border(points: Array, shape: tuple[int, ...]) -> bool:
    """Whether any of these (x, y) pixels is in the first or last row or column of an image."""
    rows, columns = shape
    max_x, max_y = points.max(axis=0)
    return bool(points.min() == 0 or max_x == columns - 1 or max_y == rows - 1)


def _clockwise_from_top_left(corners: Array) -> Array:
    """Put four corners in order. The top is the side that runs most nearly to the right."""
    x, y = (corners - corners.mean(axis=0)).T
    clockwise = corners[np.argsort(np.arctan2(y, x))]
    rightward_parts = [_direction(clockwise[i], clockwise[(i + 1) % 4])[0] for i in range(4)]
    top_left_index = np.argmax(rightward_parts)
    return np.roll(clockwise, -top_left_index, axis=0)


def _unrounded_corners(rough_corners: Array, hull: Array) -> Array | None:
    """Where a shape's straight sides would meet, since rounding pulls `rough_corners` inwards.

    Each side is taken from the longest piece of the convex `hull` that runs along it.
    """
    starts = hull
    ends = np.roll(hull, -1, axis=0)
    pieces = ends - starts
    piece_lengths = np.linalg.norm(pieces, axis=1)
    piece_middles = (starts + ends) / 2 - rough_corners.mean(axis=0)
    lines = []
    for index in range(4):
        along = _direction(rough_corners[index - 1], rough_corners[index])
        outward = (along[1], -along[0])
        is_on_this_side = piece_middles @ outward > 0
        lengths_along = np.abs(pieces @ along)
        is_parallel = lengths_along > _MIN_PARALLEL_COSINE * piece_lengths
        longest = np.argmax(np.where(is_on_this_side & is_parallel, lengths_along, 0))
        lines.append(_line_through(starts[longest], ends[longest]))
    return crossings(np.array(lines))


def _line_through(start: Array, end: Array) -> tuple[float, float, float]:
    """The (a, b, c) of the line a·x + b·y + c = 0 through two (x, y) points."""
    start_x, start_y = start
    end_x, end_y = end
    return start_y - end_y, end_x - start_x, start_x * end_y - start_y * end_x


def _direction(start: Array, end: Array) -> Array:
    """The unit vector from one (x, y) point towards another."""
    return (end - start) / np.linalg.norm(end - start)
