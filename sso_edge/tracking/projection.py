"""The way from the model's pixels to the camera's: perspective, then the lens's distortion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np

from sso_edge.common.arrays import Array

_GRID = 16  # pixels between the places that are projected exactly


@dataclass(frozen=True)
class Lens:
    """What lies at r from `centre` belongs at r·(1 + k1·q + k2·q²), where q = (r / `radius`)².

    So barrel distortion has a positive k1. `radius` is half the frame's diagonal.
    """

    centre: tuple[float, float] = (0, 0)
    radius: float = 1
    distortion: tuple[float, float] = (0, 0)  # k1, k2

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> Self:
        """With no distortion, for a frame of this shape."""
        rows, columns = shape
        return cls(((columns - 1) / 2, (rows - 1) / 2), float(np.hypot(rows, columns)) / 2)

    def undistorted(self, points: Array) -> Array:
        """Where a perfect lens would have put these (x, y) points."""
        (k1, k2), field = self.distortion, self.field(points)
        return points + (points - self.centre) * (field * (k1 + k2 * field))

    def distorted(self, points: Array) -> Array:
        """The inverse, by Newton's method."""
        if not any(self.distortion):
            return points
        (k1, k2), wanted = self.distortion, self.field(points)
        scale = np.ones_like(wanted)
        for _ in range(3):
            field = wanted * scale**2
            slope = np.maximum(1 + field * (3 * k1 + 5 * k2 * field), 0.2)
            scale -= (scale * (1 + field * (k1 + k2 * field)) - 1) / slope
        return (points - self.centre) * scale + self.centre

    def field(self, points: Array) -> Array:
        """q, with a last axis of length 1."""
        radial = (points - self.centre) / self.radius
        return radial[..., :1] ** 2 + radial[..., 1:] ** 2


@dataclass(frozen=True, eq=False)
class Projection:
    """Call it with (x, y) points."""

    homography: Array  # to where a perfect lens would put them
    lens: Lens = Lens()

    def __call__(self, points: Array) -> Array:
        return self.lens.distorted(project(self.homography, points))

    def back(self, points: Array) -> Array:
        """From the camera's pixels."""
        return project(np.linalg.inv(self.homography), self.lens.undistorted(points))

    def after(self, matrix: Array) -> Self:
        """From the pixels that `matrix` takes to the model's."""
        return replace(self, homography=self.homography @ matrix)

    def scaled(self, zoom: float) -> Self:
        """To the same frame, with `zoom` times as many pixels a side."""
        matrix = resizing(zoom)
        x, y = project(matrix, np.array(self.lens.centre))
        lens = replace(self.lens, centre=(x, y), radius=self.lens.radius * zoom)
        return replace(self, homography=matrix @ self.homography, lens=lens)

    def steps(self, points: Array) -> Array:
        """How far one pixel across, and one down, reach at these (x, y) points."""
        found = self(points[..., None, :] + np.array([(0, 0), (1, 0), (0, 1)]))
        return np.linalg.norm(found[..., 1:, :] - found[..., :1, :], axis=-1)


def project(homography: Array, points: Array) -> Array:
    """Apply it to (x, y) points."""
    mapped = np.asarray(points, float) @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def affine(scale: float, x: float, y: float) -> Array:
    """A homography that scales, and then shifts."""
    return np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]], float)


def resizing(zoom: float) -> Array:
    """From an image's pixels to those of a copy that is `zoom` times as large."""
    return affine(zoom, (zoom - 1) / 2, (zoom - 1) / 2)


def outline(shape: tuple[int, ...]) -> Array:
    """An image's own corners, clockwise from the top left."""
    rows, columns = shape
    return np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)]) - 0.5


def homography_between(corners: Array, others: Array) -> Array:
    """The one that takes four points to four others."""
    return cv2.getPerspectiveTransform(corners.astype(np.float32), others.astype(np.float32))


def places(way: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Where a smooth `way` takes every pixel of an image of this shape, for `cv2.remap`."""
    y, x = ((np.arange(side // _GRID + 3) - 0.5) * _GRID - 0.5 for side in shape)
    coarse = way(np.stack(np.meshgrid(x, y), axis=2)).astype(np.float32)
    fine = cv2.resize(coarse, None, fx=_GRID, fy=_GRID)
    return fine[_GRID : _GRID + shape[0], _GRID : _GRID + shape[1]]
