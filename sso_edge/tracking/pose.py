"""What a panel's edges say of the lens, of where the camera is, and of the lit area's shape.

A dead strip along an edge looks like more bezel, and shows only as a side that is too short.
Focal lengths are in widths of the frame.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.edges import Edge, crossings
from sso_edge.tracking.projection import Lens, homography_between

_USUAL_LENSES, _ANY_LENS = np.geomspace(0.35, 1.3, 20), np.geomspace(0.35, 8, 160)
_FOCUS_RANGE = np.linspace(0.97, 1.1, 8)  # A lens that is focused near acts as a longer one.
_MOST_STRETCH, _MOST_SKEW = 0.03, 0.07
_SKEW_ERROR = 0.003  # radians
_POINT_ERROR = 0.2  # pixels
_USUAL_DISTORTION, _STORED_ERROR = 0.1, 0.005
_CORNER_ERROR = 0.03  # pixels


@dataclass(frozen=True, eq=False)
class DistortionFit:
    """The evidence for a lens's distortion (k1, k2), as the normal equations of least squares."""

    weight: Array
    pull: Array

    @classmethod
    def expected(cls, stored: tuple[float, float] | None = None) -> Self:
        """Before any edge is seen."""
        weight = np.eye(2) * (_POINT_ERROR / (_STORED_ERROR if stored else _USUAL_DISTORTION)) ** 2
        return cls(weight, weight @ (stored or (0, 0)))

    @classmethod
    def of(cls, edges: list[Edge], lens: Lens) -> Self:
        """From edges that are really straight."""
        bows, effects = [], []
        for edge in edges:
            radial = edge.points - lens.centre
            inward = (radial @ edge.inward)[:, None]
            offsets = inward * lens.squared_radius(edge.points) ** np.arange(3)
            # Only what is left of an offset once its straight line is taken out tells of the lens.
            along = radial @ (edge.inward[1], -edge.inward[0])
            along, offsets = along - along.mean(), offsets - offsets.mean(axis=0)
            offsets -= np.outer(along, along @ offsets / (along @ along))
            bows.append(offsets[:, 0])
            effects.append(offsets[:, 1:])
        bow, effect = np.concatenate(bows), np.concatenate(effects)
        trust, usual = np.ones(len(bow)), cls.expected()
        for _ in range(4):  # A speck on an edge must not pass for distortion.
            found = cls((effect.T * trust) @ effect, -(effect.T * trust) @ bow)
            misses = bow + effect @ found.plus(usual).distortion()
            trust = 1 / (1 + (misses / _POINT_ERROR) ** 2)
        return found

    def plus(self, other: "DistortionFit", share: float = 1) -> Self:
        """With that share of other evidence."""
        return type(self)(self.weight + share * other.weight, self.pull + share * other.pull)

    @property
    def is_ample(self) -> bool:
        """Whether it fixes both terms as well as a stored distortion is taken to."""
        return bool(np.linalg.eigvalsh(self.weight)[0] > (_POINT_ERROR / _STORED_ERROR) ** 2)

    def distortion(self, terms: int = 2) -> tuple[float, float]:
        """That which makes the edges straightest."""
        found = np.linalg.solve(self.weight[:terms, :terms], self.pull[:terms])
        return float(found[0]), float(found[1]) if terms == 2 else 0.0


class Viewpoint(NamedTuple):
    """Where a lens or an eye is, in widths of the panel from the panel's middle."""

    x: float  # to the right
    y: float  # down
    distance: float
    error: float = 0  # about how far `x` and `y` may be out


def true_corners(edges: list[Edge], lens: Lens) -> Array | None:
    """As a perfect lens would have put them."""
    lines = [replace(edge, points=lens.undistorted(edge.points)).line() for edge in edges]
    return crossings(np.array(lines))


def stretch(
    edges: list[Edge],
    shape: tuple[int, ...],
    aspect: float,
    focal_length: float | None,
    distortion_fit: DistortionFit | None = None,
) -> float:
    """The log of the lit area's aspect ratio over `aspect`. Infinite if it is no rectangle.

    Of all the lenses that fit the edges, it is by the one that leaves least to explain.
    """
    lens = Lens.of(shape)
    distortion_fit = (distortion_fit or DistortionFit.of(edges, lens)).plus(
        DistortionFit.expected()
    )
    lenses = _ANY_LENS if focal_length is None else focal_length * _FOCUS_RANGE
    found: list[float] = []
    for terms in (1, 2):
        corners = true_corners(edges, replace(lens, distortion=distortion_fit.distortion(terms)))
        if corners is not None:
            stretches, skew = _unfolded(corners, shape, aspect, lenses)
            found += stretches[skew < min(skew.min() + _SKEW_ERROR, _MOST_SKEW)].tolist()
    return float(np.clip(0, min(found), max(found))) if found else math.inf


def has_shape(corners: Array, shape: tuple[int, ...], aspect: float) -> bool:
    """Whether a usual lens would see a rectangle of `aspect`, width over height, much like this."""
    stretch, skew = _unfolded(corners, shape, aspect, _USUAL_LENSES)
    return bool(((np.abs(stretch) < _MOST_STRETCH) & (skew < _MOST_SKEW)).any())


def viewpoint(
    corners: Array, shape: tuple[int, ...], aspect: float, focal_length: float, wobble: float = 0
) -> Viewpoint:
    """From which a perfect lens would see a panel of `aspect` with these corners.

    `wobble` is by how many pixels points on its edges typically miss them.
    """
    sides = _from_panel(corners, shape, aspect) * [[1], [1], [focal_length]]
    across, down, middle = (sides / np.linalg.norm(sides[:, :2], axis=0).mean()).T
    normal = np.cross(across, down)
    x, y, z = np.linalg.solve(np.column_stack([across, down, normal]), -middle)
    # Tilt shows as one side being longer than the side across from it.
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).min()
    return Viewpoint(
        x, y, abs(z), 2 * max(_CORNER_ERROR, wobble / 2) / shortest * z**2 * max(aspect, 1)
    )


def _unfolded(
    corners: Array, shape: tuple[int, ...], aspect: float, focal_lengths: Array
) -> tuple[Array, Array]:
    """For each lens, the stretch and the skew of the parallelogram that it would see so."""
    sides = _from_panel(corners, shape, aspect)[:, :2]
    # The dot products of the two sides in space. Only their depths depend on the lens.
    depths = np.multiply.outer(focal_lengths**2, np.outer(sides[2], sides[2]))
    dots = sides[:2].T @ sides[:2] + depths
    width, height = np.sqrt(dots[:, 0, 0]), np.sqrt(dots[:, 1, 1])
    return np.log(width / height), np.abs(dots[:, 0, 1]) / (width * height)


def _from_panel(corners: Array, shape: tuple[int, ...], aspect: float) -> Array:
    """The homography between the panel and the frame, each in its own widths from its middle."""
    rectangle = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / (2, 2 * aspect)
    return homography_between(rectangle, (corners - Lens.of(shape).centre) / shape[1])
