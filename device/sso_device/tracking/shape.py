"""Whether the lit area has the panel's shape, once perspective and distortion are allowed for.

A dead strip along an edge looks like more bezel, and shows only as a side that is too short.
"""

import math
from dataclasses import replace

import cv2
import numpy as np

from sso_device.tracking.edges import Edge, crossings
from sso_edge.common.arrays import Array

# Focal lengths are in widths of the frame.
_USUAL_LENSES, _ANY_LENS = np.geomspace(0.35, 1.3, 20), np.geomspace(0.35, 8, 160)
_FOCUS_RANGE = np.linspace(0.97, 1.1, 8)  # A lens that is focused near acts as a longer one.
_MOST_STRETCH, _MOST_SKEW = 0.03, 0.07
_SKEW_ERROR = 0.003  # radians
_POINT_ERROR, _USUAL_DISTORTION = 0.2, 0.1  # pixels; a share of the distance from the centre


def has_shape(corners: Array, shape: tuple[int, ...], aspect: float) -> bool:
    """Whether a usual lens would see a rectangle of `aspect`, width over height, much like this."""
    stretch, skew = _unfolded(corners, shape, aspect, _USUAL_LENSES)
    return bool(((np.abs(stretch) < _MOST_STRETCH) & (skew < _MOST_SKEW)).any())


def stretch(
    edges: list[Edge], shape: tuple[int, ...], aspect: float, focal_length: float | None
) -> float:
    """The log of the lit area's aspect ratio over `aspect`. Infinite if it is no rectangle.

    Of all the lenses that fit the edges, it is by the one that leaves least to explain.
    """
    lenses = _ANY_LENS if focal_length is None else focal_length * _FOCUS_RANGE
    found: list[float] = []
    for terms in (1, 2):
        if (corners := _undistorted_corners(edges, shape, terms)) is not None:
            stretches, skew = _unfolded(corners, shape, aspect, lenses)
            found += stretches[skew < min(skew.min() + _SKEW_ERROR, _MOST_SKEW)].tolist()
    return float(np.clip(0, min(found), max(found))) if found else math.inf


def _unfolded(
    corners: Array, shape: tuple[int, ...], aspect: float, focal_lengths: Array
) -> tuple[Array, Array]:
    """For each lens, the stretch and the skew of the parallelogram that it would see so."""
    centred = (corners - _centre(shape)) / shape[1]
    rectangle = np.array([(0, 0), (aspect, 0), (aspect, 1), (0, 1)], np.float32)
    sides = cv2.getPerspectiveTransform(rectangle, centred.astype(np.float32))[:, :2]
    # The dot products of the two sides in space. Only their depths depend on the lens.
    depths = np.multiply.outer(focal_lengths**2, np.outer(sides[2], sides[2]))
    dots = sides[:2].T @ sides[:2] + depths
    width, height = np.sqrt(dots[:, 0, 0]), np.sqrt(dots[:, 1, 1])
    return np.log(width / height), np.abs(dots[:, 0, 1]) / (width * height)


def _undistorted_corners(edges: list[Edge], shape: tuple[int, ...], terms: int) -> Array | None:
    """The corners, once radial distortion of so many terms has made the edges straightest."""
    centre = _centre(shape)
    moves, bows, effects = [], [], []
    for edge in edges:
        radial = edge.points - centre
        field = (radial**2).sum(axis=1) / (centre @ centre)
        moves.append(radial[:, :, None] * (field[:, None] ** np.arange(1, terms + 1))[:, None])
        # Only what is left of an offset once its straight line is taken out tells of the lens.
        along = radial @ (edge.inward[1], -edge.inward[0])
        offsets = np.column_stack([radial @ edge.inward, edge.inward @ moves[-1]])
        along, offsets = along - along.mean(), offsets - offsets.mean(axis=0)
        offsets -= np.outer(along, along @ offsets / (along @ along))
        bows.append(offsets[:, 0])
        effects.append(offsets[:, 1:])
    bow, effect = np.concatenate(bows), np.concatenate(effects)
    prior = np.eye(terms) * (_POINT_ERROR / _USUAL_DISTORTION) ** 2
    weights = np.ones(len(bow))
    for _ in range(4):  # A speck on an edge must not pass for distortion.
        weighted = effect.T * weights
        distortion = -np.linalg.solve(weighted @ effect + prior, weighted @ bow)
        weights = 1 / (1 + ((bow + effect @ distortion) / _POINT_ERROR) ** 2)
    straight = [
        replace(edge, points=edge.points + move @ distortion).line()
        for edge, move in zip(edges, moves, strict=True)
    ]
    return crossings(np.array(straight))


def _centre(shape: tuple[int, ...]) -> Array:
    return (np.array(shape[::-1]) - 1) / 2
