"""A panel's four edges as a test chart: where each runs, and how blurred it is."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from sso_edge.common.arrays import Array

_PROFILES = 32  # across each edge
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


def find_edges(image: Array, corners: Array, reach: int) -> list[Edge] | None:
    """Left, top, right and bottom, within `reach` pixels of the sides. None if one is missing."""
    found = [_edge(image, corners[i - 1], corners[i], reach) for i in range(4)]
    edges = [edge for edge in found if edge]
    return edges if len(edges) == 4 else None


def crossings(lines: Array) -> Array | None:
    """Where each line meets the next."""
    points = np.cross(lines, np.roll(lines, -1, axis=0))
    if not points[:, 2].all():
        return None
    corners = points[:, :2] / points[:, 2:]
    return (
        corners if np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).min() > 1 else None
    )


def _edge(image: Array, start: Array, end: Array, reach: int) -> Edge | None:
    along = (end - start) / np.linalg.norm(end - start)
    inward = np.array([-along[1], along[0]])
    stations = start + np.linspace(0.12, 0.88, _PROFILES)[:, None] * (end - start)
    places = stations[:, None] + np.arange(-reach, reach + 1)[:, None] * inward
    profiles = cv2.remap(
        image, places.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    outside, inside = profiles[:, :1], profiles[:, -2:].mean(axis=1, keepdims=True)
    is_edge = (inside - outside > _LEAST_STEP * np.maximum(inside, inside.mean()))[:, 0]
    if is_edge.sum() < _PROFILES / 2:
        return None
    # However an edge is blurred, the light in a profile says how much of it is panel.
    lit = ((profiles - outside)[is_edge] / (inside - outside)[is_edge]).clip(-0.2, 1.2)
    points = stations[is_edge] + (reach + 0.5 - lit.sum(axis=1))[:, None] * inward
    return Edge(points, inward, lit)
