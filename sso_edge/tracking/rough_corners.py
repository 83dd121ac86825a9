"""From roughly where a panel's corners are, to its true edges.

A user may give the rough corners, or a search may. Near each side there may be several straight
steps in the light: the panel's edge, the bezel's, and a shelf behind it. The panel's is the
innermost, whichever way the light steps, unless that one is a blemish.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.tracking.edges import Edge, measure_edge, points_along

# How far from a rough side its edge is sought, as a share of the panel's diagonal. A judgement.
_REACH_SHARE = 0.055
# The most samples either side of a rough side. A judgement: a thin bezel must span two.
_MAX_SAMPLES = 44
# Pixels along a side that are averaged into each profile, against noise and moiré. A judgement.
_PROFILE_WIDTH_PIXELS = 5
# Samples by which the best line's start and end are then moved, and by which its middle is bowed.
_FINE_CHANGES = np.mgrid[-2:3, -2:3, -8:9].reshape(3, -1, 1)
# A line where the light falls outwards is preferred, if it is this share as good. A judgement.
_MIN_DARKENING_SHARE = 0.5
# Paths whose scores differ by less than this, of one for each profile, are as good. A judgement.
_SCORE_TOLERANCE = 0.5
# Light below this share of the panel's counts as black, so that its noise makes no steps.
_BLACK_SHARE = 0.05
# The change in the log of the light, over two samples, that is a plain edge. A judgement.
_PLAIN_LOG_CHANGE = 0.3
# The change in that log from one sample to the next, below which it is shading. A judgement.
_MIN_LOG_SLOPE = 0.025
# The least change in that log across a whole step. A judgement.
_MIN_LOG_STEP = 0.15
# A step must also be this many times the usual change between samples within the panel, whose
# rows of pixels may show. A judgement.
_RIPPLE_FACTOR = 6
# Light within this share of the panel's may be more of the panel. A judgement.
_SAME_LIGHT_SHARE = 0.15
# A step that leaves this much more of the panel's light than the other sides' do may be a dim
# strip of the panel, and not its edge. A judgement.
_DIM_STRIP_SHARE = 0.3
# Pixels either side of a step within which it is then located exactly. A judgement.
_EXACT_REACH_PIXELS = 5
# Pixels. Given corners that are closer than this outline nothing measurable. A judgement.
_MIN_SIDE_PIXELS = 16


class _Step(NamedTuple):
    """A change in the light that runs along most of a side."""

    points: Array  # (x, y) along it
    inner_light: float
    outer_light: float


def checked_corners(given: Sequence[Sequence[float]]) -> Array:
    """Four (x, y) corners as an array. They are refused unless they run clockwise round a panel."""
    corners = np.array(given, float)
    sides = np.roll(corners, -1, axis=0) - corners
    next_sides = np.roll(sides, -1, axis=0)
    turns = sides[:, 0] * next_sides[:, 1] - sides[:, 1] * next_sides[:, 0]
    if np.hypot(*sides.T).min() < _MIN_SIDE_PIXELS:
        raise InputError(f"--corners must be at least {_MIN_SIDE_PIXELS} pixels apart")
    if not (turns > 0).all():
        raise InputError("--corners must run clockwise round the panel, from its top left")
    return corners


def edges_near(image: Array, corners: Array) -> list[Edge]:
    """A panel's left, top, right and bottom edges, from its rough (x, y) corners.

    An edge that cannot be confirmed is not `is_seen`, and lies on the best guess there is.
    """
    diagonal_pixels = float(np.linalg.norm(corners[:2] - corners[2:], axis=1).mean())
    sides = [points_along(corners[index - 1], corners[index]) for index in range(4)]
    steps_by_side = [_steps_near(image, side, _REACH_SHARE * diagonal_pixels) for side in sides]

    # A line inside one or two sides is a blemish. Round the whole panel, it is the bezel's groove.
    past_lines = [_past_any_line(steps) for steps in steps_by_side]
    line_count = sum(len(a) != len(b) for a, b in zip(steps_by_side, past_lines, strict=True))
    if line_count <= 2:
        steps_by_side = past_lines

    bezel_shares = [steps[0].outer_light / steps[0].inner_light for steps in steps_by_side if steps]
    return [
        _edge_of(image, steps, float(np.median(bezel_shares))) if steps else Edge.unseen(side)
        for side, steps in zip(sides, steps_by_side, strict=True)
    ]


def _edge_of(image: Array, steps: list[_Step], bezel_share: float) -> Edge:
    """The edge at the first of a side's steps, which is unseen if it is faint or in doubt.

    `bezel_share` is the light outside a typical side, over that inside it.
    """
    step = steps[0]
    doubtful_light = (bezel_share + _DIM_STRIP_SHARE) * step.inner_light
    is_dim = doubtful_light < step.outer_light < step.inner_light
    if is_dim and len(steps) > 1 and steps[1].outer_light < doubtful_light:
        return Edge.unseen(step.points)
    sign = 1 if step.inner_light > step.outer_light else -1
    edge = measure_edge(image, step.points, _EXACT_REACH_PIXELS, sign)
    return edge if edge and edge.is_smooth else Edge.unseen(step.points)


def _past_any_line(steps: list[_Step]) -> list[_Step]:
    """A side's steps without the first two, if they are a line with more of the panel beyond it."""
    if len(steps) < 3:
        return steps
    first, _, third, *_ = steps
    is_same_light = abs(third.inner_light / first.inner_light - 1) < _SAME_LIGHT_SHARE
    return steps[2:] if is_same_light and third.outer_light < third.inner_light else steps


def _steps_near(image: Array, side: Array, reach_pixels: float) -> list[_Step]:
    """The steps within `reach_pixels` of a side's (x, y) points, from the innermost outwards."""
    along_x, along_y = (side[-1] - side[0]) / np.linalg.norm(side[-1] - side[0])
    spacing_pixels = max(1, reach_pixels / _MAX_SAMPLES)
    reach = max(2, round(reach_pixels / spacing_pixels))
    outward = spacing_pixels * np.array([along_y, -along_x])
    offsets = np.arange(-reach, reach + 1)

    strip = _strip(image, side, offsets[:, None] * outward)
    black = _BLACK_SHARE * float(np.median(strip[:, 0])) + np.finfo(np.float32).tiny
    path = _straightest_path(np.log(strip + black)) - reach
    # The same band again, but now parallel to the edges in it.
    parallel_side = side + (path - path.mean())[:, None] * outward
    profile = np.median(_strip(image, parallel_side, offsets[:, None] * outward), axis=0) + black
    return [
        _Step(parallel_side + (place - reach) * outward, inner_light, outer_light)
        for place, inner_light, outer_light in _steps_in(profile)
    ]


def _strip(image: Array, points: Array, offsets: Array) -> Array:
    """The light at each (x, y) offset from each of a side's points, as [point, offset]."""
    along = (points[-1] - points[0]) / np.linalg.norm(points[-1] - points[0])
    shifts = np.arange(_PROFILE_WIDTH_PIXELS) - _PROFILE_WIDTH_PIXELS // 2
    widened = (points + shifts[:, None, None] * along).reshape(-1, 1, 2)
    places = (widened + offsets).astype(np.float32)
    light = cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return light.reshape(len(shifts), len(points), -1).mean(axis=0).clip(0)


def _straightest_path(log_strip: Array) -> Array:
    """For each row of a strip, the column of the line along which the light steps most steadily.

    Every straight line is tried, and then the best is bowed as a lens might have bowed it.
    """
    row_count, column_count = log_strip.shape
    # Limiting each change lets a faint edge along a whole side outweigh a glint along a part.
    changes = np.tanh(2 * np.gradient(log_strip, axis=1) / _PLAIN_LOG_CHANGE)
    rows = np.arange(row_count)
    shares = rows / (row_count - 1)

    def scores_of(paths: Array) -> Array:
        columns = np.rint(paths).astype(int).clip(0, column_count - 1)
        return changes[rows, columns].sum(axis=1)

    starts, ends = np.mgrid[:column_count:2, :column_count:2].reshape(2, -1, 1)
    lines = starts + shares * (ends - starts)
    scores = scores_of(lines)
    # A bezel is mostly darker than its panel, and the side of a glint is brighter.
    sign = -1 if -scores.min() > _MIN_DARKENING_SHARE * scores.max() else 1
    line = lines[(sign * scores).argmax()]

    start_shifts, end_shifts, bows = _FINE_CHANGES
    paths = line + start_shifts + shares * (end_shifts - start_shifts)
    bow_shape = 4 * shares * (1 - shares)
    paths += bows * (bow_shape - bow_shape.mean())
    scores = sign * scores_of(paths)
    # A wide edge suits several paths about equally, and the truth is in the middle of them.
    return paths[scores >= scores.max() - _SCORE_TOLERANCE].mean(axis=0)


def _steps_in(profile: Array) -> list[tuple[float, float, float]]:
    """Each step in a profile of light: its place in samples, and the light before and after it."""
    log_slopes = np.diff(np.log(profile))
    directions = np.sign(log_slopes) * (np.abs(log_slopes) > _MIN_LOG_SLOPE)
    ripple = float(np.median(np.abs(log_slopes[: len(profile) // 4])))
    min_log_step = max(_MIN_LOG_STEP, _RIPPLE_FACTOR * ripple)
    steps = []
    start = 0
    for direction, run in groupby(directions):
        end = start + len(list(run))
        before = float(profile[start])
        after = float(profile[end])
        if direction and abs(log_slopes[start:end].sum()) > min_log_step:
            progress = (profile[start : end + 1] - before) / (after - before)
            place = float(np.interp(0.5, progress, np.arange(start, end + 1)))
            steps.append((place, before, after))
        start = end
    return steps
