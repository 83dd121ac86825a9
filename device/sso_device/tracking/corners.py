"""The four corners of a lit panel in a dark bezel."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array

_COARSE_WIDTH = 300  # pixels
_LIT = 0.2  # of the brightest parts. It must be low enough for an uncorrected lens's corners.
_LEAST_AREA = 0.04  # of the frame
_PROFILES = 32  # across each edge
_REACH = 5  # pixels either side of it
_MOST_WOBBLE = 2.0  # pixels, of an edge about its straight line
# In widths of the frame. A longer lens foreshortens by little more than the tolerance, at 15°.
_FOCAL_LENGTHS = np.geomspace(0.35, 1.3, 20)
_MOST_STRETCH, _MOST_SKEW = 0.03, 0.07


def find_corners(image: Array, bridge: float = 0) -> Array | None:
    """(x, y) of the top left, top right, bottom right and bottom left, to a fraction of a pixel.

    None unless a whole four-sided panel is in view. Dark lines across it are bridged, if they are
    narrower than `bridge` times the image.
    """
    step = max(1, image.shape[1] // _COARSE_WIDTH)
    corners = _coarse_corners(np.ascontiguousarray(image[::step, ::step]), bridge)
    if corners is None:
        return None
    corners = corners * step
    for reach in (2 * step + _REACH, _REACH):
        edges = [_edge(image, corners[i - 1], corners[i], reach) for i in range(4)]
        lines = [edge for edge in edges if edge is not None]
        if len(lines) < 4 or (corners := _crossings(np.array(lines))) is None:
            return None
    is_inside = (corners >= 0).all() and (corners < image.shape[::-1]).all()
    return corners if is_inside else None


def has_shape(corners: Array, shape: tuple[int, ...], aspect: float) -> bool:
    """Whether some lens would see a rectangle of `aspect`, its width over its height, like this.

    Perspective says how much a tilt has shortened a side. A side that is shorter still has lost a
    part, which must not be taken for bezel.
    """
    centred = (corners - np.array(shape[::-1]) / 2) / shape[1]
    rectangle = np.array([(0, 0), (aspect, 0), (aspect, 1), (0, 1)], np.float32)
    sides = cv2.getPerspectiveTransform(rectangle, centred.astype(np.float32)).T[:2]
    for focal_length in _FOCAL_LENGTHS:
        across, down = sides * (1, 1, focal_length)
        width, height = np.linalg.norm(across), np.linalg.norm(down)
        if abs(width / height - 1) < _MOST_STRETCH and abs(across @ down) < _MOST_SKEW * width**2:
            return True
    return False


def _coarse_corners(small: Array, bridge: float) -> Array | None:
    lit = (small > _LIT * np.percentile(small[::3, ::3], 98)).astype(np.uint8)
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
        lines.append(np.cross([*starts[best], 1], [*ends[best], 1]))
    return _crossings(np.array(lines))


def _crossings(lines: Array) -> Array | None:
    """Where each line meets the next."""
    points = np.cross(lines, np.roll(lines, -1, axis=0))
    if not points[:, 2].all():
        return None
    corners = points[:, :2] / points[:, 2:]
    return (
        corners if np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).min() > 1 else None
    )


def _direction(start: Array, end: Array) -> Array:
    return (end - start) / np.linalg.norm(end - start)


def _edge(image: Array, start: Array, end: Array, reach: int) -> Array | None:
    """The line (a, b, c), with a·x + b·y + c = 0, of the edge near a clockwise side."""
    along = _direction(start, end)
    inward = np.array([-along[1], along[0]])
    stations = start + np.linspace(0.12, 0.88, _PROFILES)[:, None] * (end - start)
    places = stations[:, None] + np.arange(-reach, reach + 1)[:, None] * inward
    profiles = cv2.remap(
        image, places.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    outside, inside = profiles[:, :1], profiles[:, -2:].mean(axis=1, keepdims=True)
    is_edge = (inside > 2 * outside)[:, 0]
    if is_edge.sum() < _PROFILES / 2:
        return None
    # However an edge is blurred, the light in a profile says how much of it is panel.
    lit = ((profiles - outside)[is_edge] / (inside - outside)[is_edge]).clip(-0.2, 1.2).sum(axis=1)
    points = stations[is_edge] + (reach + 0.5 - lit)[:, None] * inward
    dx, dy, x, y = cv2.fitLine(points.astype(np.float32), cv2.DIST_HUBER, 0.3, 0.01, 0.01).ravel()
    line = np.array([dy, -dx, dx * y - dy * x], float)
    return line if np.median(np.abs(points @ line[:2] + line[2])) < _MOST_WOBBLE else None
