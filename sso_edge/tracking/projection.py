"""The way from the model's pixels to the camera's: perspective, then the lens's distortion.

Points are arrays whose last axis is (x, y), with the centre of the top left pixel at (0, 0).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np

from sso_edge.common.arrays import Array

# Pixels between the places that `pixel_places` maps exactly. A judgement, for speed.
_GRID_STEP_PIXELS = 16
# Steps of Newton's method that invert the distortion. A judgement: it starts near the answer.
_NEWTON_STEPS = 3
# The least slope that a step divides by, since the polynomial can fold over outside the frame.
_MIN_NEWTON_SLOPE = 0.2

PointMap = Callable[[Array], Array]  # takes points from one image's pixels to another's


@dataclass(frozen=True)
class Lens:
    """A lens's radial distortion, in the pixels of one frame.

    What is seen at r from `centre` belongs at r·(1 + k1·q + k2·q²), where q = (r / `radius`)².
    So barrel distortion has a positive k1.
    """

    centre: tuple[float, float] = (0, 0)
    radius: float = 1  # half the frame's diagonal
    distortion: tuple[float, float] = (0, 0)  # k1, k2

    @classmethod
    def centred_on(cls, shape: tuple[int, ...]) -> Self:
        """A lens with no distortion, centred on a frame of this (rows, columns) shape."""
        rows, columns = shape
        centre = ((columns - 1) / 2, (rows - 1) / 2)
        return cls(centre, radius=float(np.hypot(rows, columns)) / 2)

    def undistorted(self, points: Array) -> Array:
        """Where a perfect lens would have put the points that this lens put at `points`."""
        k1, k2 = self.distortion
        q = self.squared_radius(points)
        return points + (points - self.centre) * (q * (k1 + k2 * q))

    def distorted(self, points: Array) -> Array:
        """Where this lens puts the points that a perfect lens would put at `points`.

        Newton's method finds the factor s on the radius for which s·(1 + k1·q + k2·q²) = 1.
        """
        if not any(self.distortion):
            return points
        k1, k2 = self.distortion
        undistorted_q = self.squared_radius(points)
        scale = np.ones_like(undistorted_q)
        for _ in range(_NEWTON_STEPS):
            q = undistorted_q * scale**2
            error = scale * (1 + q * (k1 + k2 * q)) - 1
            slope = 1 + q * (3 * k1 + 5 * k2 * q)
            scale -= error / np.maximum(slope, _MIN_NEWTON_SLOPE)
        return (points - self.centre) * scale + self.centre

    def squared_radius(self, points: Array) -> Array:
        """Each point's q = (distance from the centre / `radius`)², on a last axis of length 1."""
        offsets = (points - self.centre) / self.radius
        return offsets[..., :1] ** 2 + offsets[..., 1:] ** 2


@dataclass(frozen=True, eq=False)
class Projection:
    """A map from the model's pixels to a camera image's. Call it with (x, y) points."""

    homography: Array  # to where a perfect lens would put them
    lens: Lens = Lens()

    def __call__(self, points: Array) -> Array:
        return self.lens.distorted(project(self.homography, points))

    def back(self, points: Array) -> Array:
        """Take points from the camera image's pixels back to the model's."""
        return project(np.linalg.inv(self.homography), self.lens.undistorted(points))

    def after(self, matrix: Array) -> Self:
        """The projection that first applies the 3×3 `matrix` to a point, and then this one."""
        return replace(self, homography=self.homography @ matrix)

    def scaled(self, zoom: float) -> Self:
        """The projection to a copy of the camera image with `zoom` times as many pixels a side."""
        to_copy = resizing(zoom)
        centre_x, centre_y = project(to_copy, np.array(self.lens.centre))
        lens = replace(self.lens, centre=(centre_x, centre_y), radius=self.lens.radius * zoom)
        return replace(self, homography=to_copy @ self.homography, lens=lens)

    def steps(self, points: Array) -> Array:
        """The camera pixels that one model pixel spans, (across, down), at each of these points."""
        with_neighbours = points[..., None, :] + np.array([(0, 0), (1, 0), (0, 1)])
        projected = self(with_neighbours)
        to_neighbours = projected[..., 1:, :] - projected[..., :1, :]
        return np.linalg.norm(to_neighbours, axis=-1)


def project(homography: Array, points: Array) -> Array:
    """Apply a 3×3 homography to (x, y) points."""
    homogeneous = np.asarray(points, float) @ homography[:, :2].T + homography[:, 2]
    return homogeneous[..., :2] / homogeneous[..., 2:]


def affine(scale: float, x: float, y: float) -> Array:
    """The 3×3 matrix that scales about the origin, and then shifts by (x, y)."""
    return np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]], float)


def resizing(zoom: float) -> Array:
    """The 3×3 matrix from an image's pixels to those of a copy that is `zoom` times as large."""
    shift = (zoom - 1) / 2  # The images' outer corners coincide, not their first pixels' centres.
    return affine(zoom, shift, shift)


def outline(shape: tuple[int, ...]) -> Array:
    """The outer (x, y) corners of an image of this shape, clockwise from the top left."""
    rows, columns = shape
    return np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)]) - 0.5


def homography_between(corners: Array, others: Array) -> Array:
    """The 3×3 homography that takes four (x, y) `corners` to four `others`."""
    return cv2.getPerspectiveTransform(corners.astype(np.float32), others.astype(np.float32))


def pixel_places(point_map: PointMap, shape: tuple[int, ...]) -> Array:
    """Where a smooth map takes each pixel of an image, as [row, column, (x, y)] for `cv2.remap`.

    For speed, only a coarse grid is mapped, and the pixels between are interpolated.
    """
    rows, columns = shape
    step = _GRID_STEP_PIXELS
    grid = np.stack(np.meshgrid(_grid_positions(columns), _grid_positions(rows)), axis=2)
    coarse_places = point_map(grid).astype(np.float32)
    fine_places = cv2.resize(coarse_places, None, fx=step, fy=step)
    return fine_places[step : step + rows, step : step + columns]


def _grid_positions(length: int) -> Array:
    """The centres of the grid's cells along `length` pixels, with a spare cell beyond each end."""
    cell_count = length // _GRID_STEP_PIXELS + 3  # the whole cells, a part of one, and two spares
    return (np.arange(cell_count) - 0.5) * _GRID_STEP_PIXELS - 0.5
