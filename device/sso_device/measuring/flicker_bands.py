"""The bands that a rolling shutter makes of a backlight's flicker."""

import cv2
import numpy as np

from sso_device.tracking.view import View
from sso_edge.common.arrays import Array

_BANDED = 0.7  # the share of a change that goes with the sensor's rows
_MOST_CREST = 2.5  # a wave's peak over its RMS. One line has more.


def sensor_rows(view: View, shape: tuple[int, ...]) -> Array:
    """For each cell of a grid over the target, the band of the sensor's rows that sees it."""
    cell = np.divide(view.model.spec.shape, shape)[::-1]
    places = (np.indices(shape)[::-1].transpose(1, 2, 0) + 0.5) * cell
    rows = view.to_sensor(places)[..., 1]
    return np.rint((rows - rows.min()) / np.ptp(rows) * shape[0]).astype(int)


def bands(change: Array, rows: Array) -> Array:
    """The part of `change` that goes with these rows. It is all zero, unless that is most of it."""
    change = change - change.mean()
    counts = np.maximum(np.bincount(rows.ravel()), 1)
    found = (np.bincount(rows.ravel(), change.ravel()) / counts)[rows]
    return found * (np.mean(found**2) > _BANDED * np.mean(change**2))


def waves(log: Array, rows: Array) -> Array:
    """The same in one frame, which cannot say whether they are the panel's own."""
    found = bands(log, rows)
    return found * (np.percentile(np.abs(found), 99) < _MOST_CREST * found.std())


def is_flicker(change: Array, view: View) -> bool:
    """Whether a change between frames is bands along the rows of the rolling shutter."""
    size = np.array(view.model.spec.shape[::-1]) // 8
    if size.min() < 8:
        return False
    blocks = cv2.resize(change, size, interpolation=cv2.INTER_AREA).astype(float)
    return bool(bands(blocks, sensor_rows(view, blocks.shape)).any())
