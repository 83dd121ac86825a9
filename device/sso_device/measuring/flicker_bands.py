"""The bands that a rolling shutter makes of a backlight's flicker."""

import numpy as np

from sso_device.measuring.averaging import shrunk
from sso_device.tracking.projection import Projection
from sso_edge.common.arrays import Array

_BANDED = 0.7  # the share of a change that goes with the sensor's rows


def is_flicker(change: Array, to_sensor: Projection) -> bool:
    """Whether a change between frames is bands along the rows of the rolling shutter."""
    factor = 8
    blocks = shrunk(change, factor).astype(float)
    blocks -= blocks.mean()
    row, column = (np.indices(blocks.shape) + 0.5) * factor
    sensor_row = to_sensor(np.stack([column, row], axis=2))[..., 1].ravel()
    if min(blocks.shape) < 8 or not blocks.any():
        return False
    band = np.rint((sensor_row - sensor_row.min()) / np.ptp(sensor_row) * len(blocks)).astype(int)
    means = np.bincount(band, blocks.ravel()) / np.maximum(np.bincount(band), 1)
    return bool(np.mean(means[band] ** 2) > _BANDED * np.mean(blocks**2))
