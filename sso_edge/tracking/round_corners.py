"""Four like corners that are missing are the panel's design, and no blemish."""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.projection import Projection, outline

_MOST_RADIUS = 0.2  # of the shorter side
_DEPTH = math.sqrt(2) - 1  # from a corner to its arc, in radii
_MOST_DIFFERENCE, _SLACK = 0.15, 2  # between like depths: a share, plus so many source pixels
_MOST_SOFTNESS = 5  # source pixels. A corner that fades more slowly is a dim one.
_FLIPS = ((1, 1), (1, -1), (-1, -1), (-1, 1))  # These put each corner at the top left.


def corner_radii(
    source: Array, to_source: Projection, shape: tuple[int, int], grain: float
) -> Array:
    """In the model's pixels, clockwise from the top left. All zero, unless the four are alike.

    `grain` is the model's pixels along one of `source`'s.
    """
    along = np.arange(0, _DEPTH * _MOST_RADIUS * min(shape) + 6 * grain, grain)
    inward = np.array(_FLIPS)[:, ::-1] / math.sqrt(2)
    places = outline(shape)[:, None] + (along - 3 * grain)[:, None] * inward[:, None]
    places = to_source(places).astype(np.float32)
    profiles = cv2.remap(source, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    outside = profiles[:, :1]
    step = profiles.max(axis=1, keepdims=True) - outside
    if (step <= 0).any():
        return np.zeros(4)
    lit = (profiles - outside) / step
    begun, depths, done = ((lit > share).argmax(axis=1) - 3 for share in (0.25, 0.5, 0.7))
    is_alike = np.ptp(depths) <= _MOST_DIFFERENCE * depths.min() + _SLACK
    is_sharp = (done - begun).max() <= _MOST_SOFTNESS
    return depths.clip(0) * (grain / _DEPTH) * (is_alike and is_sharp)


def fill_corners(image: Array, radii: Array, rim: int) -> None:
    """In place. What is beyond each arc, or within `rim` of it, is copied from further in."""
    for radius, (down, across) in zip(radii, _FLIPS, strict=True):
        side = min(math.ceil(radius) + 1, min(image.shape) // 2)
        if radius > rim:
            patch = image[::down, ::across][:side, :side]
            y, x = np.indices(patch.shape) + 0.5 - radius
            shrink = ((radius - rim) / np.hypot(x, y).clip(1e-6)).clip(max=1)
            row, column = ((z * shrink + radius).astype(int).clip(0, side - 1) for z in (y, x))
            patch[:] = patch[row, column]
