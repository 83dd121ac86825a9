"""The result of a measurement."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.vision.geometry import measured_part
from sso_edge.vision.observer import Observer

# Degrees from an edge. A step between opposite edges peaks 0.17° from one of them.
_EDGE_ZONE_DEGREES = 0.25
# Light this many times brighter or dimmer than the observer's makes fine detail read up to twice
# too high or too low. A judgement.
_MAX_LUMINANCE_RATIO = 3


class Point(NamedTuple):
    """A position, in pixels from the image's top left, or a step in pixels."""

    x: int
    y: int


@dataclass(frozen=True, eq=False)
class Reading:
    """How visible a difference is. 1 JND is the threshold.

    `map[row, column]` is the JND for an eye fixed on the image pixel
    `(map_origin.x + column * map_step.x, map_origin.y + row * map_step.y)`.
    `peak` is the image pixel where that is greatest.
    """

    jnd: float
    peak: Point
    map: Array = field(repr=False)
    map_origin: Point
    map_step: Point
    observer: Observer = field(default_factory=Observer, kw_only=True, repr=False)  # that made it


def make_reading(
    jnd: float, jnd_map: Array, origin: Point, step: Point, observer: Observer
) -> Reading:
    """Make a `Reading` from a JND map, whose first sample is at the image pixel `origin`.

    If the samples are a `step` of several pixels apart, the peak is placed between them.
    """
    row, column = divmod(int(np.argmax(jnd_map)), jnd_map.shape[1])
    peak = Point(
        x=origin.x + round(step.x * _parabolic_peak(jnd_map[row, :], column)),
        y=origin.y + round(step.y * _parabolic_peak(jnd_map[:, column], row)),
    )
    return Reading(jnd, peak, jnd_map, origin, step, observer=observer)


def _parabolic_peak(values: Array, index: int) -> float:
    """The fractional index of the top of a parabola through `values[index]` and its neighbours.

    It is `index` itself at either end of `values`, or where the three lie on a straight line.
    """
    if not 0 < index < len(values) - 1:
        return index
    before, highest, after = values[index - 1 : index + 2].tolist()
    curvature = before - 2 * highest + after
    if curvature == 0:
        return index
    return index + (before - after) / (2 * curvature)


def is_at_an_edge(reading: Reading, ppd: tuple[float, float], observer: Observer) -> bool:
    """Whether a reading's peak is so near an edge that the opposite edge may have caused it.

    The patent's CSF treats opposite edges as if they touched. An observer with a border, or the
    colour observer, does not, and gives False. `ppd` is (x, y).
    """
    joins_edges = observer.border == "none" and not observer.chroma
    if not joins_edges:
        return False
    # Each of these is (x, y), in degrees.
    map_size = np.multiply(reading.map.shape[::-1], reading.map_step) / ppd
    from_top_left = np.subtract(reading.peak, reading.map_origin) / ppd
    from_bottom_right = map_size - from_top_left
    return bool(np.minimum(from_top_left, from_bottom_right).min() < _EDGE_ZONE_DEGREES)


def differing_peak_luminance(
    reading: Reading, image: Array, ppd: tuple[float, float], candelas: float | None
) -> float | None:
    """The cd/m² within a degree of the peak, if that is far from an adapted observer's, or None.

    `candelas` is the cd/m² of a value of 1 in `image`. If it is None, the image's mean is taken to
    have the observer's luminance. `ppd` is (x, y).
    """
    adapted_luminance = reading.observer.luminance
    if adapted_luminance is None:
        return None
    if candelas:
        to_ratio = candelas / adapted_luminance
    else:
        to_ratio = 1 / image[measured_part(image.shape, reading.observer)].mean()

    x, y = reading.peak
    reach_x = math.ceil(ppd[0])
    reach_y = math.ceil(ppd[1])
    near_peak = image[max(0, y - reach_y) : y + reach_y + 1, max(0, x - reach_x) : x + reach_x + 1]
    ratio = float(near_peak.mean() * to_ratio)  # the luminance there, over the observer's
    if 1 / _MAX_LUMINANCE_RATIO <= ratio <= _MAX_LUMINANCE_RATIO:
        return None
    return float(np.clip(ratio * adapted_luminance, *LUMINANCE_RANGE))
