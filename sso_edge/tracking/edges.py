"""A panel's four edges as a test chart: where each runs, and how blurred it is."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from sso_edge.common.arrays import Array

_PROFILES = 32  # across each edge
_POWERS = np.arange(3)
_EVEN = np.linspace(0, 1, _PROFILES)[:, None] ** _POWERS
_NEXT = [1, 2, 3, 0]
_LEAST_FOUND = 0.3  # of them. A notch may take the rest.
_LEAST_STEP = 0.2  # of the light inside
_INTERPOLATION_VARIANCE = 1 / 6  # pixels², that reading between pixels adds to a blur


@dataclass(frozen=True, eq=False)
class Edge:
    """In an image's pixels."""

    points: Array  # (x, y) along it
    inward: Array  # a unit vector
    lit: Array  # a profile across it at each point, from 0 outside to 1 inside

    @property
    def blur(self) -> float:
        """σ of the Gaussian that would make it as wide."""
        # Across a step under a Gaussian blur, lit · (1 − lit) adds up to σ/√π.
        width = max(0.0, float(np.median((self.lit * (1 - self.lit)).sum(axis=1))))
        return max(0.0, math.pi * width**2 - _INTERPOLATION_VARIANCE) ** 0.5

    @property
    def dip(self) -> float:
        """The share of its step by which the light falls again, further in."""
        return float(np.median((np.maximum.accumulate(self.lit, axis=1) - self.lit).max(axis=1)))

    def line(self) -> Array:
        """The nearest (a, b, c), with a·x + b·y + c = 0 and a² + b² = 1."""
        fit = cv2.fitLine(self.points.astype(np.float32), cv2.DIST_HUBER, 0.3, 0.01, 0.01)
        dx, dy, x, y = fit.ravel()
        return np.array([dy, -dx, dx * y - dy * x], float)

    @cached_property
    def curve(self) -> tuple[Array, float]:
        """Even points on the parabola that a lens bends it to, and its typical miss of them."""
        along = np.array([self.inward[1], -self.inward[0]])
        places, offsets = self.points @ along, self.points @ self.inward
        powers = ((places - places[0]) / (places[-1] - places[0]))[:, None] ** _POWERS
        weighted = powers.T
        for _ in range(3):  # A notch must not bend it.
            terms = cv2.solve(weighted @ powers, weighted @ offsets[:, None])[1][:, 0]
            misses = np.abs(offsets - powers @ terms)
            weighted = powers.T / (1 + misses**2)
        points = (places[0] + _EVEN[:, 1:2] * (places[-1] - places[0])) * along
        misses.sort()
        return points + (_EVEN @ terms)[:, None] * self.inward, float(misses[len(misses) // 2])


def find_edges(image: Array, corners: Array, reach: int) -> list[Edge] | None:
    """Left, top, right and bottom, within `reach` pixels of the sides. None if one is missing."""
    shares = np.linspace(0.12, 0.88, _PROFILES)[:, None]
    sides = [corners[i - 1] + shares * (corners[i] - corners[i - 1]) for i in range(4)]
    return _edges(image, sides, reach)


def follow_edges(image: Array, edges: list[Edge], reach: int) -> list[Edge] | None:
    """The same, within `reach` of the curves of edges that were found before."""
    return _edges(image, [edge.curve[0] for edge in edges], reach)


def _edges(image: Array, sides: list[Array], reach: int) -> list[Edge] | None:
    edges = []
    for side in sides:
        if (edge := _edge(image, side, reach)) is None:
            return None
        edges.append(edge)
    return edges


def crossings(lines: Array) -> Array | None:
    """Where each of four lines meets the next."""
    (a, b, c), (next_a, next_b, next_c) = lines.T, lines[_NEXT].T
    if not (scale := a * next_b - b * next_a).all():
        return None
    corners = (np.array([b * next_c - c * next_b, c * next_a - a * next_c]) / scale).T.copy()
    return corners if np.hypot(*(corners - corners[_NEXT]).T).min() > 1 else None


def _edge(image: Array, stations: Array, reach: int) -> Edge | None:
    along = (stations[-1] - stations[0]) / np.linalg.norm(stations[-1] - stations[0])
    inward = np.array([-along[1], along[0]])
    places = stations[:, None] + np.arange(-reach, reach + 1)[:, None] * inward
    profiles = cv2.remap(
        image, places.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    outside, inside = profiles[:, :1], profiles[:, -2:].mean(axis=1, keepdims=True)
    is_edge = (inside - outside > _LEAST_STEP * np.maximum(inside, inside.mean()))[:, 0]
    if is_edge.sum() < _PROFILES * _LEAST_FOUND:
        return None
    # However an edge is blurred, the light in a profile says how much of it is panel.
    lit = ((profiles - outside)[is_edge] / (inside - outside)[is_edge]).clip(-0.2, 1.2)
    points = stations[is_edge] + (reach + 0.5 - lit.sum(axis=1))[:, None] * inward
    return Edge(points, inward, lit)
