"""A panel's four edges as a test chart: where each runs, and how blurred it is.

Edges are always listed as left, top, right and bottom, and corners clockwise from the top left.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import cv2
import numpy as np

from sso_edge.common.arrays import Array

# Profiles of the light that are taken across each edge. A judgement.
_PROFILE_COUNT = 32
# The shares of a side between which they lie, clear of round corners. A judgement.
_FIRST_PROFILE_SHARE = 0.12
_LAST_PROFILE_SHARE = 0.88  # as far from the side's other end
# The share of the profiles that must show a step. A notch may take the rest. A judgement.
_MIN_SHARE_WITH_STEP = 0.3
# The least step, as a share of the light inside the edge. A judgement.
_MIN_STEP = 0.2
# The share of a step by which the light must rise for the bezel to have ended. A judgement.
_MIN_RISE = 0.15
# Light outside that exceeds the bezel's by this share of the step is a lit wall's. A judgement.
_MIN_WALL_SHARE = 0.03
# The share of an edge's step by which the light must dip to count as a line. Noise makes less.
_MAX_DIP = 0.3
# An edge that strays this many of its samples from its curve is no panel's. A judgement.
_MAX_WOBBLE_SAMPLES = 2.0
# The limits of a profile that runs from 0 to 1. They let noise cancel, and no speck count for much.
_PROFILE_LIMITS = (-0.2, 1.2)
# The variance in pixels² that linear interpolation adds to a blur: that of its triangular kernel.
_INTERPOLATION_VARIANCE = 1 / 6

# Pixels from a fitted line beyond which a point counts for less, by Huber's loss. A judgement.
_HUBER_PIXELS = 0.3
# The accuracy of a fitted line's place and angle, as OpenCV's documentation advises.
_LINE_ACCURACY = 0.01
# Passes of reweighted least squares that fit an edge's parabola. A judgement.
_CURVE_FIT_PASSES = 3
# Corners must be further apart than this many pixels to make a four-sided shape.
_MIN_SIDE_PIXELS = 1

# These are made once, since they are needed for every edge of every frame.
_PARABOLA_POWERS = np.arange(3)
_PROFILE_SHARES = np.linspace(_FIRST_PROFILE_SHARE, _LAST_PROFILE_SHARE, _PROFILE_COUNT)[:, None]
_EVEN_SHARES = np.linspace(0, 1, _PROFILE_COUNT)[:, None]
_NEXT_SIDE = [1, 2, 3, 0]


class Curve(NamedTuple):
    """The parabola to which a lens bends a straight edge."""

    start: float  # the position along the edge of its first point, in pixels
    length: float  # the pixels from there to its last
    coefficients: Array  # of the inward offset, in powers of the share of that length
    wobble_pixels: float  # the median distance from it of the edge's measured points


@dataclass(frozen=True, eq=False)
class Edge:
    """One side of a panel, as it was measured in an image's pixels."""

    points: Array  # (x, y) along it
    inward: Array  # the unit vector that points into the panel
    lit: Array  # a profile across it at each point, from 0 outside to 1 inside
    sign: int = 1  # 1 if the panel is brighter than its bezel, −1 if darker, and 0 if unseen
    spacing_pixels: int = 1  # between the samples of a profile

    @classmethod
    def unseen(cls, points: Array) -> Self:
        """A sharp edge that is taken to run through (x, y) points, though none was seen there."""
        return cls(points, _inward_of(points), np.tile([0.0, 1.0], (len(points), 1)), sign=0)

    @property
    def is_seen(self) -> bool:
        """Whether the edge was measured, and not merely supposed."""
        return self.sign != 0

    @property
    def is_smooth(self) -> bool:
        """Whether the edge keeps as close to a smooth curve as a panel's does."""
        return self.curve.wobble_pixels < _MAX_WOBBLE_SAMPLES * self.spacing_pixels

    def enlarged(self, zoom: int) -> Self:
        """A copy of the edge for an image with `zoom` times as many pixels a side."""
        points = (self.points + 0.5) * zoom - 0.5
        return replace(self, points=points, spacing_pixels=self.spacing_pixels * zoom)

    @property
    def along(self) -> Array:
        """The unit vector along the edge, clockwise round the panel."""
        inward_x, inward_y = self.inward
        return np.array([inward_y, -inward_x])

    @property
    def blur(self) -> float:
        """The σ, in pixels, of the Gaussian blur that would make a sharp edge as wide as this."""
        # Across a step under a Gaussian blur, lit · (1 − lit) adds up to σ/√π.
        widths = (self.lit * (1 - self.lit)).sum(axis=1)
        width = max(0.0, _median(widths))
        variance = math.pi * width**2 - _INTERPOLATION_VARIANCE
        return self.spacing_pixels * max(0.0, variance) ** 0.5

    @property
    def dip(self) -> float:
        """The share of the edge's step by which the light falls again further in, as at a line."""
        brightest_so_far = np.maximum.accumulate(self.lit, axis=1)
        dips = (brightest_so_far - self.lit).max(axis=1)
        return _median(dips)

    @property
    def has_line(self) -> bool:
        """Whether a dark line runs just inside the edge."""
        return self.dip > _MAX_DIP

    @cached_property
    def line(self) -> Array:
        """The straight line that fits the edge: (a, b, c), where a·x + b·y + c = 0, a² + b² = 1."""
        points = self.points.astype(np.float32)
        fit = cv2.fitLine(points, cv2.DIST_HUBER, _HUBER_PIXELS, _LINE_ACCURACY, _LINE_ACCURACY)
        dx, dy, x, y = fit.ravel()
        return np.array([dy, -dx, dx * y - dy * x], float)

    @cached_property
    def curve(self) -> Curve:
        """The parabola that fits the edge's points, and how far they typically lie from it."""
        along = self.along
        positions = self.points @ along
        offsets = self.points @ self.inward
        length = positions[-1] - positions[0]
        coefficients, residuals = _fit_parabola((positions - positions[0]) / length, offsets)
        residuals.sort()  # This is much quicker than np.median on so few.
        return Curve(positions[0], length, coefficients, float(residuals[len(residuals) // 2]))

    def even_points(self, corners: Array | None = None) -> Array:
        """Even (x, y) steps on the edge's curve: where it was measured, or between two corners."""
        along = self.along
        curve = self.curve
        positions = curve.start + _EVEN_SHARES * curve.length
        if corners is not None:
            positions = (points_along(*corners) @ along)[:, None]
        basis = ((positions - curve.start) / curve.length) ** _PARABOLA_POWERS
        return positions * along + (basis @ curve.coefficients)[:, None] * self.inward


def _median(values: Array) -> float:
    """The median of a few values, found much more quickly than by NumPy's own function."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


class _ParabolaFit(NamedTuple):
    """A parabola y = c0 + c1·x + c2·x², and how far each point lies from it."""

    coefficients: Array
    residuals: Array  # absolute


def _fit_parabola(x: Array, y: Array) -> _ParabolaFit:
    """Fit a parabola to y, in pixels, with Cauchy's weights so that a notch does not bend it."""
    basis = x[:, None] ** _PARABOLA_POWERS
    weighted_basis = basis.T
    for _ in range(_CURVE_FIT_PASSES):
        _, solution = cv2.solve(weighted_basis @ basis, weighted_basis @ y[:, None])
        coefficients = solution[:, 0]
        residuals = np.abs(y - basis @ coefficients)
        weighted_basis = basis.T / (1 + residuals**2)
    return _ParabolaFit(coefficients, residuals)


def points_along(start: Array, end: Array) -> Array:
    """The (x, y) points at which the side between two corners is measured."""
    return start + _PROFILE_SHARES * (end - start)


def find_edges(image: Array, corners: Array, reach: int) -> list[Edge] | None:
    """Measure four edges within `reach` pixels of the sides between `corners`, or give None."""
    sides = [points_along(corners[index - 1], corners[index]) for index in range(4)]
    return _all_four([measure_edge(image, side, reach) for side in sides])


def follow_edges(
    image: Array, edges: list[Edge], reach: int, corners: Array | None = None
) -> list[Edge] | None:
    """Measure edges again, within `reach` pixels of where they were. None if one has gone.

    One that was never seen stays where it is. Given the panel's `corners`, each is measured along
    its whole side again, so that it does not creep or shrink from frame to frame.
    """
    followed = []
    for index, edge in enumerate(edges):
        points = edge.even_points(None if corners is None else corners[[index - 1, index]])
        followed.append(measure_edge(image, points, reach, edge.sign) if edge.is_seen else edge)
    return _all_four(followed)


def _all_four(edges: list[Edge | None]) -> list[Edge] | None:
    """The edges, or None if any is missing."""
    found = [edge for edge in edges if edge]
    return found if len(found) == len(edges) else None


def crossings(lines: Array) -> Array | None:
    """The (x, y) at which each of four lines (a, b, c) meets the next, where a·x + b·y + c = 0.

    It is None if two neighbours are parallel, or if two corners all but coincide.
    """
    a, b, c = lines.T
    next_a, next_b, next_c = lines[_NEXT_SIDE].T
    determinants = a * next_b - b * next_a
    if not determinants.all():
        return None
    x = (b * next_c - c * next_b) / determinants
    y = (c * next_a - a * next_c) / determinants
    side_lengths = np.hypot(x - x[_NEXT_SIDE], y - y[_NEXT_SIDE])
    if side_lengths.min() > _MIN_SIDE_PIXELS:
        return np.column_stack([x, y])
    return None


def measure_edge(image: Array, expected_points: Array, reach: int, sign: int = 1) -> Edge | None:
    """Locate an edge to a fraction of a pixel, from a profile across it at each expected point.

    The points run clockwise round the panel, and each profile runs `reach` pixels either side.
    `sign` is −1 for a panel that is darker than its bezel. None if too few profiles show a step.
    """
    inward = _inward_of(expected_points)
    distances = np.arange(-reach, reach + 1)[:, None]
    places = (expected_points[:, None] + distances * inward).astype(np.float32)
    light = cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    profiles = _without_wall(sign * light)

    outside = profiles[:, :1]
    inside = (profiles[:, -2:-1] + profiles[:, -1:]) / 2
    steps = inside - outside
    brighter = inside if sign > 0 else -outside
    has_step = (steps > _MIN_STEP * np.maximum(brighter, brighter.mean()))[:, 0]
    if np.count_nonzero(has_step) < _PROFILE_COUNT * _MIN_SHARE_WITH_STEP:
        return None

    lit = ((profiles - outside)[has_step] / steps[has_step]).clip(*_PROFILE_LIMITS)
    # However an edge is blurred, the light in a profile says how many of its pixels are panel.
    inward_shifts = reach + 0.5 - lit.sum(axis=1)
    points = expected_points[has_step] + inward_shifts[:, None] * inward
    return Edge(points, inward, lit, sign)


def _without_wall(profiles: Array) -> Array:
    """Profiles that rise into a panel, with any lit wall beyond a thin bezel made as dark as it.

    The bezel is the darkest place before the light first rises. A dark line further in is kept.
    """
    darkest_so_far = np.minimum.accumulate(profiles, axis=1)
    darkest = darkest_so_far[:, -1:]
    steps = profiles[:, -1:] - darkest
    has_wall = profiles[:, :1] - darkest > _MIN_WALL_SHARE * steps
    if not has_wall.any():
        return profiles
    has_risen = np.logical_or.accumulate(profiles - darkest_so_far > _MIN_RISE * steps, axis=1)
    bezel = np.where(has_risen, np.inf, profiles).min(axis=1, keepdims=True)
    return np.where(has_wall & (darkest_so_far > bezel), bezel, profiles)


def _inward_of(points: Array) -> Array:
    """The unit vector into a panel, from (x, y) points that run clockwise along one side."""
    along_x, along_y = points[-1] - points[0]
    return np.array([-along_y, along_x]) / math.hypot(along_x, along_y)
