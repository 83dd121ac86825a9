"""Where a stored reading's or survey's defects lie on its unit, and of what kind they are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sso_device.log.reader import Record
from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.finding import Shape
from sso_edge.tracking.projection import homography_between, project

BLEMISH = "blemish"
# JND: the threshold of visibility. A fainter blemish is no fault, unless it is over the limit.
_VISIBLE_JND = 1
# Degrees within which a blemish is taken for another sight of the same defect. A judgement.
_SAME_BLEMISH_DEGREES = 0.5
# Degrees within which two patterns show the same faulty pixel: about three pixels. A judgement.
_SAME_PIXEL_DEGREES = 0.07
_UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class Spot(NamedTuple):
    """One defect. Its place is in shares of the target's width and height, from the top left."""

    kind: str  # "blemish", or such as "dark pixel" or "bright line"
    shape: str  # "point", "column" or "row"
    x: float
    y: float
    jnd: float


class Spots(NamedTuple):
    """A unit's defects, and its target's width over its height, if that is known."""

    spots: list[Spot]
    aspect: float | None


def spots_of_reading(record: Record) -> Spots:
    """The faulty pixels of a saved reading, and its other defects that are visible or fail it."""
    model = record["conditions"].get("model")
    if not (model and record["peak"]):
        return Spots([], None)
    size_degrees = np.divide((model["width"], model["height"]), model["ppd"])
    spots = [
        _pixel_spot(defect, _place_in_reading(defect, record, size_degrees))
        for defect in record.get("pixel_defects", ())
    ]
    for defect in record.get("defects", ()):
        if _is_fault(defect, record, record["conditions"].get("limit")):
            x, y = _place_in_reading(defect, record, size_degrees)
            spots.append(Spot(BLEMISH, Shape.POINT, x, y, defect["jnd"]))
    return Spots(_distinct(spots, size_degrees), float(size_degrees[0] / size_degrees[1]))


def spots_of_survey(steps: Sequence[Record]) -> Spots:
    """The defects of a survey's measured even patterns, each once, as for a saved reading."""
    if not steps:
        return Spots([], None)
    conditions = steps[0]["conditions"]
    size_mm = np.multiply(conditions["panel"], 1000)
    size_degrees = np.degrees(np.divide(conditions["panel"], conditions["viewing_distance"]))
    pixels = []
    blemishes = []
    for step in steps:
        for defect in step.get("pixel_defects", ()):
            pixels.append(_pixel_spot(defect, _place_in_survey(defect, size_mm)))
        for defect in step["defects"]:
            if _is_fault(defect, step, step["limit"]):
                x, y = _place_in_survey(defect, size_mm)
                blemishes.append(Spot(BLEMISH, Shape.POINT, x, y, defect["jnd"]))
    return Spots(_distinct(pixels + blemishes, size_degrees), float(size_mm[0] / size_mm[1]))


def _is_fault(defect: Record, record: Record, limit: float | None) -> bool:
    """Whether a blemish of a reading or a step is visible or over `limit`, and is no artefact.

    It may be one, such as moiré, if the record's lower bound is neither.
    """
    lower = record.get("jnd_lower")  # An old log's readings have none.
    jnd = defect["jnd"] if lower is None else min(defect["jnd"], lower)
    return jnd > min(limit or _VISIBLE_JND, _VISIBLE_JND)


def _place_in_reading(defect: Record, record: Record, size_degrees: Array) -> list[float]:
    """A defect's (x, y) on the target, from its place in the frame's pixels."""
    in_frame = np.array([defect["x"], defect["y"]])
    if record["corners"]:
        shares = project(homography_between(np.array(record["corners"]), _UNIT_SQUARE), in_frame)
    else:  # The peak's place is stored both ways, and so ties the frame to the target.
        peak = (record["peak"]["x"], record["peak"]["y"])
        peak_degrees = (record["peak_degrees"]["x"], record["peak_degrees"]["y"])
        shares = ((in_frame - peak) / record["ppd"] + peak_degrees) / size_degrees
    return shares.clip(0, 1).tolist()


def _place_in_survey(defect: Record, size_mm: Array) -> list[float]:
    """A defect's (x, y) on the panel, from its place in millimetres."""
    return np.divide((defect["x_mm"], defect["y_mm"]), size_mm).clip(0, 1).tolist()


def _pixel_spot(defect: Record, place: Sequence[float]) -> Spot:
    """One of a record's `pixel_defects`, at an (x, y) on the target."""
    if defect["shape"] != Shape.POINT:
        thing = "line"
    elif defect["colour"] == "white":
        thing = "pixel"
    else:
        thing = "subpixel"
    x, y = place
    return Spot(f"{defect['kind']} {thing}", defect["shape"], x, y, defect["jnd"])


def _distinct(spots: Sequence[Spot], size_degrees: Array) -> list[Spot]:
    """The spots without any that is an earlier one seen again. Faulty pixels must come first."""
    kept: list[Spot] = []
    for spot in spots:
        reach = _SAME_BLEMISH_DEGREES if spot.kind == BLEMISH else _SAME_PIXEL_DEGREES
        if all(_degrees_to(other, spot, size_degrees) > reach for other in kept):
            kept.append(spot)
    return kept


def _degrees_to(spot: Spot, other: Spot, size_degrees: Array) -> float:
    """The distance from a point or a line to the middle of another spot."""
    across = 0 if spot.shape == Shape.ROW else (spot.x - other.x) * size_degrees[0]
    down = 0 if spot.shape == Shape.COLUMN else (spot.y - other.y) * size_degrees[1]
    return math.hypot(across, down)
