"""A raw frame, reduced to the mean of each of its rows."""

from dataclasses import dataclass, field

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame

# A column is lit if it has this share of the brightest column's light. A judgement.
_MIN_LIT_COLUMN_SHARE = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class RowMeans:
    """The mean of the green pixels in each row of one frame, and that frame's exposure."""

    levels: Array = field(repr=False)  # shares of the sensor's range, above black
    seconds: float  # the exposure time
    exposure: float  # seconds times gain
    is_exposure_exact: bool  # `exposure` is known to 1%.
    clock_seconds: float | None  # when the first row was read, if known
    # For each row, the factor on its light from any slow flicker that is already measured.
    slow_factors: Array = field(repr=False)


def row_means(frame: Frame, columns: slice = slice(None)) -> RowMeans:
    """Average the green pixels in these `columns` of each row. A clipped frame is an InputError."""
    require_unclipped(frame)
    raster = frame.raster
    assert raster.white and raster.seconds

    samples = raster.samples[:, columns]
    means = np.empty(len(samples))
    for tile_row in (0, 1):
        # A Bayer tile's four pixels are numbered row by row, as their colours and blacks are.
        first_in_row = 2 * tile_row
        green = raster.bayer.index("G", first_in_row) if raster.bayer else first_in_row
        tile_column = green % 2
        greens = samples[tile_row::2, tile_column::2]
        means[tile_row::2] = greens.mean(axis=1) - raster.black[green]

    full_range = raster.white - float(np.mean(raster.black))
    return RowMeans(
        levels=means / full_range,
        seconds=raster.seconds,
        exposure=raster.exposure,
        is_exposure_exact=raster.is_exposure_exact,
        clock_seconds=raster.clock_seconds,
        slow_factors=np.ones(len(means)),
    )


def is_clipped(frame: Frame) -> bool:
    """Whether some of a frame is at the top of the sensor's range."""
    return warning.CLIPPED in exposure_warnings(frame.raster)


def require_unclipped(frame: Frame) -> None:
    """Raise an InputError if a frame is clipped, which would flatten any flicker."""
    if is_clipped(frame):
        raise InputError(f"{frame.source} is clipped; use less light or a shorter exposure")


def lit_columns(raster: Raster) -> slice:
    """The columns that the display covers, in whole Bayer tiles. Others would add only noise."""
    even_width = raster.samples.shape[1] // 2 * 2
    column_means = raster.samples[:, :even_width].mean(axis=0)
    tile_means = column_means.reshape(-1, 2).mean(axis=1)
    tile_means -= np.mean(raster.black)
    lit_tiles = np.flatnonzero(tile_means >= _MIN_LIT_COLUMN_SHARE * tile_means.max())
    return slice(2 * lit_tiles[0], 2 * lit_tiles[-1] + 2)
