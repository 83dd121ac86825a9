"""The result of a measurement."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.vision.geometry import measured_part
from sso_edge.vision.observer import Observer

_EDGE = 0.25  # degrees. A step between opposite edges peaks 0.17° from one of them.
_OTHER_LIGHT = 3  # times brighter or dimmer. Fine detail then reads up to twice too high or low.


class Point(NamedTuple):
    """Pixels from the image's top left."""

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
    """Locate the peak, between the map's samples if they are more than a pixel apart."""
    row, column = divmod(int(np.argmax(jnd_map)), jnd_map.shape[1])
    peak = Point(
        x=origin.x + round(step.x * _summit(jnd_map[row, :], column)),
        y=origin.y + round(step.y * _summit(jnd_map[:, column], row)),
    )
    return Reading(jnd, peak, jnd_map, origin, step, observer=observer)


def is_at_an_edge(reading: Reading, ppd: tuple[float, float], observer: Observer) -> bool:
    """Whether the peak may owe something to the CSF joining opposite edges."""
    inside = np.subtract(reading.peak, reading.map_origin) / ppd
    size = np.multiply(reading.map.shape[::-1], reading.map_step) / ppd
    is_joined = observer.border == "none" and not observer.chroma
    return is_joined and bool(np.minimum(inside, size - inside).min() < _EDGE)


def other_light(
    reading: Reading, image: Array, ppd: tuple[float, float], candelas: float | None
) -> float | None:
    """The cd/m² within a degree of the peak, if that is far from an adapted observer's.

    `candelas` is the cd/m² of a value of 1 in `image`. If None, its mean is taken at its word.
    """
    luminance = reading.observer.luminance
    if luminance is None:
        return None
    x, y = (
        slice(max(0, at - math.ceil(reach)), at + math.ceil(reach) + 1)
        for at, reach in zip(reading.peak, ppd, strict=True)
    )
    if candelas:
        scale = candelas / luminance
    else:
        scale = 1 / image[measured_part(image.shape, reading.observer)].mean()
    ratio = float(image[y, x].mean() * scale)
    if 1 / _OTHER_LIGHT <= ratio <= _OTHER_LIGHT:
        return None
    return float(np.clip(ratio * luminance, *LUMINANCE_RANGE))


def _summit(values: Array, index: int) -> float:
    """The top of the parabola through the greatest value and its two neighbours."""
    if not 0 < index < len(values) - 1:
        return index
    before, top, after = (float(value) for value in values[index - 1 : index + 2])
    curvature = before - 2 * top + after
    return index + (before - after) / (2 * curvature) if curvature else index
