"""The four corners of a lit panel in a darker bezel."""

from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.edges import Edge, crossings, find_edges, follow_edges

_COARSE_WIDTH = 300  # pixels
# Shares of the brightest parts, above which a place is taken to be lit. The first is low enough for
# an uncorrected lens's corners. The others are for a pale bezel in a lit room.
_LEVELS = (0.2, 0.45, 0.7)
# Dark lines narrower than these shares of the frame are bridged. A dead line must not be taken for
# the panel's edge, nor a thin bezel for a dead line.
_BRIDGES = (0.015, 0, 0.06)
_LEAST_AREA = 0.04  # of the frame
_REACH = 5  # pixels either side of an edge
_LEAST_INNER_STEP = 0.03  # contrast
_MOST_WOBBLE = 2.0  # pixels, of an edge about its curve


def find_outlines(image: Array) -> Iterator[tuple[Array, list[Edge]]]:
    """The corners and edges of each whole four-sided shape that could be a panel, likeliest first.

    Corners are (x, y), clockwise from the top left, where straight lines along the edges cross.
    """
    step = max(1, image.shape[1] // _COARSE_WIDTH)
    small, tried = np.ascontiguousarray(image[::step, ::step]), list[Array]()
    for level, bridge in product(_LEVELS, _BRIDGES):
        rough = _coarse_corners(small, bridge, level)
        if rough is None or any(np.array_equal(rough, earlier) for earlier in tried):
            continue
        tried.append(rough)
        edges = find_edges(image, rough * step, 2 * step + _REACH)
        edges = edges and follow_edges(image, edges, _REACH)
        if edges and (corners := corners_of(edges, image.shape)) is not None:
            yield corners, edges


def corners_of(edges: list[Edge], shape: tuple[int, ...]) -> Array | None:
    """None unless the edges are smooth, and meet within the frame."""
    if max(edge.curve[1] for edge in edges) >= _MOST_WOBBLE:
        return None
    corners = crossings(np.array([edge.line() for edge in edges]))
    is_inside = corners is not None and (corners >= 0).all() and (corners < shape[::-1]).all()
    return corners if is_inside else None


def is_bezel(image: Array, corners: Array) -> bool:
    """Whether there is another edge within each side, as when a white bezel has been found."""
    square = np.array([(0, 0), (200, 0), (200, 200), (0, 200)], np.float32)
    to_square = cv2.getPerspectiveTransform(corners.astype(np.float32), square)
    small = cv2.warpPerspective(image, to_square, (200, 200))
    inwards = np.array([np.median(np.rot90(small, i)[3:50, 50:150], axis=1) for i in range(4)])
    steps = np.abs(inwards[:, 2:] - inwards[:, :-2]).max(axis=1)
    return bool((steps > _LEAST_INNER_STEP * inwards.mean(axis=1)).all())


def _coarse_corners(small: Array, bridge: float, level: float) -> Array | None:
    lit = (small > level * np.percentile(small[::3, ::3], 98)).astype(np.uint8)
    if bridge:
        side = round(bridge * small.shape[1]) | 1
        padded = np.pad(lit, side)  # or the gap to the frame's edge would be bridged too
        closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
        lit = np.ascontiguousarray(closed[side:-side, side:-side])
    outlines, _ = cv2.findContours(lit, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    # An outline that runs the other way is that of a dark hole, such as the bezel.
    areas = [-cv2.contourArea(outline, oriented=True) for outline in outlines]
    for index in np.argsort(areas)[::-1][:4]:
        if areas[index] < _LEAST_AREA * small.size:
            break
        hull = cv2.convexHull(outlines[index])
        if hull.min() == 0 or (hull.max(axis=(0, 1)) + 1 == small.shape[::-1]).any():
            continue
        quad = cv2.approxPolyDP(hull, 0.04 * cv2.arcLength(hull, True), True)[:, 0].astype(float)
        if len(quad) == 4 and areas[index] > 0.8 * cv2.contourArea(hull):
            x, y = (quad - quad.mean(axis=0)).T
            clockwise = quad[np.argsort(np.arctan2(y, x))]
            top = np.argmax([_direction(clockwise[i], clockwise[(i + 1) % 4])[0] for i in range(4)])
            return _sharpened(np.roll(clockwise, -top, axis=0), hull[:, 0].astype(float))
    return None


def _sharpened(quad: Array, hull: Array) -> Array | None:
    """Rounded corners pull `quad` inwards. The hull's longest pieces lie along the true sides."""
    starts, ends = hull, np.roll(hull, -1, axis=0)
    lines = []
    for i in range(4):
        along = _direction(quad[i - 1], quad[i])
        is_on_this_side = ((starts + ends) / 2 - quad.mean(axis=0)) @ (along[1], -along[0]) > 0
        run = np.abs((ends - starts) @ along)
        is_parallel = run > 0.9 * np.linalg.norm(ends - starts, axis=1)
        best = np.argmax(run * is_on_this_side * is_parallel)
        (x, y), (end_x, end_y) = starts[best], ends[best]
        lines.append((y - end_y, end_x - x, x * end_y - y * end_x))
    return crossings(np.array(lines))


def _direction(start: Array, end: Array) -> Array:
    return (end - start) / np.linalg.norm(end - start)
