"""A sensor's time from row to row, from the durations of its frames.

libcamera does not state it, and it varies with the kernel and the board. But every frame lasts a
whole number of lines, and its metadata gives that duration to the microsecond.
"""

import math
from collections.abc import Collection

import numpy as np

from sso_edge.sensor.optics import chip_name

# Different durations that are needed. With so many, a wrong line time of 4 µs or more fits them by
# chance for under one camera in a thousand.
DURATION_COUNT = 16
# Microseconds by which frames may spread about whole lines: 1 since libcamera rounds them down, and
# a little more for the line time that is tried.
_MAX_SPREAD_US = 1.1
# The picture's rows are at least this share of the lines in a mode's shortest frame. The IMX500's
# are 0.58 by its driver. A lower share would admit half the true line time, which fits as well.
_MIN_ROW_SHARE = 0.51
# The line times in seconds that the kernel's drivers have given a sensor with so many rows. The
# first is the one that sso-edge assumed before its recordings stated theirs. An IMX219's others are
# on four lanes, and with analogue binning.
_POSSIBLE_LINE_SECONDS = {
    ("imx477", 1520): (15.17e-6, 14.11e-6),
    ("imx219", 1232): (18.90e-6, 12.28e-6, 9.76e-6),
}


def possible_line_seconds(sensor: str, rows: int) -> tuple[float, ...]:
    """The line times, in seconds, that frames which state none may have had. Empty if unknown."""
    return _POSSIBLE_LINE_SECONDS.get((chip_name(sensor), rows), ())


def line_seconds_from(
    durations_us: Collection[int], rows: int, shortest_frame_us: float
) -> float | None:
    """The line time, in seconds, of which all these frames last a whole number. None if none is.

    The durations must all differ, by up to a tenth and with no regular step. `rows` and
    `shortest_frame_us` are those of the sensor's mode, and bound the answer.
    """
    if len(durations_us) < DURATION_COUNT:
        return None
    middles_us = np.array(sorted(durations_us)) + 0.5  # Each was rounded down.
    max_line_us = shortest_frame_us / rows
    fewest_lines = math.floor(middles_us[0] / max_line_us)
    line_counts = np.arange(fewest_lines, fewest_lines / _MIN_ROW_SHARE)
    candidates_us = middles_us[0] / line_counts[:, None]
    remainders_us = middles_us - np.rint(middles_us / candidates_us) * candidates_us
    spreads_us = np.ptp(remainders_us, axis=1)
    if spreads_us.min() > _MAX_SPREAD_US:
        return None
    return float(candidates_us[spreads_us.argmin(), 0]) / 1e6
