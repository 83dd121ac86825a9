"""A frame of the run that shows slow flicker, reduced to a few thousand cells.

A thumbnail is itself a raw frame, so a survey records it as a DNG and replays the same numbers.
"""

import math
from dataclasses import replace

import numpy as np

from sso_device.flicker.rows import require_unclipped
from sso_edge.common.arrays import block_means
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame

# The most rows of cells. They are too few to show bands, which tells a thumbnail from a frame.
_MAX_ROWS = 48
# The most columns of cells. A judgement.
_MAX_COLUMNS = 64
# A thumbnail's white level. Its black is 0.
_WHITE = 65535


def thumbnail_of(frame: Frame) -> Frame:
    """A frame's mean light in cells of whole Bayer tiles. A clipped frame is an InputError."""
    require_unclipped(frame)
    raster = frame.raster
    assert raster.white
    row_count, column_count = raster.samples.shape
    height = rows_per_cell(row_count)
    width = 2 * math.ceil(column_count / _MAX_COLUMNS / 2)
    whole_cells = raster.samples[: row_count // height * height, : column_count // width * width]
    black = np.mean(raster.black)
    levels = (block_means(whole_cells, height, width) - black) / (raster.white - black)
    thumbnail = Raster(
        samples=np.rint(_WHITE * levels.clip(0, 1)).astype(np.uint16),
        white=_WHITE,
        from_sensor=True,
        sensor=raster.sensor,
        exposure=raster.exposure,
        seconds=raster.seconds,
        clock_seconds=raster.clock_seconds,
    )
    return replace(frame, raster=thumbnail)


def rows_per_cell(row_count: int) -> int:
    """How many of a frame's `row_count` rows make one row of its thumbnail."""
    return 2 * math.ceil(row_count / _MAX_ROWS / 2)


def is_thumbnail(raster: Raster) -> bool:
    """Whether a recorded frame is one of a run's thumbnails."""
    return raster.clock_seconds is not None and len(raster.samples) <= _MAX_ROWS
