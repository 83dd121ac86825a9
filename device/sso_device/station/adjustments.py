"""The settings that can be changed while the instrument runs."""

import json
import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_edge.common import units
from sso_edge.common.boxes import parse_box
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import make_parent, read_bytes, write_atomically
from sso_edge.measuring.provenance import Measured
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.models.spec import MAX_SIDE
from sso_edge.tracking.projection import outline
from sso_edge.vision.geometry import pixels_per_degree

FORMAT_VERSION = 2  # Format 1 lacks the observer.
_GEOMETRY = ("viewing_distance", "camera_distance", "panel", "region")
_LEAST_REGION = 32  # pixels a side

Size = tuple[float, float]


@dataclass(frozen=True)
class Adjustments:
    """A part of `LiveSettings`. The API and the log give them by these names."""

    limit: float | None = None
    viewing_distance: float | None = None
    camera_distance: float | None = None
    panel: Size | str | None = None
    region: tuple[int, ...] | None = None
    region_size: Size | str | None = None  # Apart from `panel`, which holds again with no region.
    reference: str | None = None
    focus: float | None = None  # dioptres, once autofocus has found it
    ignore: tuple[str, ...] | None = None
    adapted: bool | None = None
    luminance: float | None = None  # cd/m², if it is stated and not measured
    colour: bool | None = None

    @staticmethod
    def of(given: LiveSettings) -> "Adjustments":
        """As they were at the start."""
        plain = Adjustments(given.limit, given.viewing_distance, given.camera_distance)
        plain = replace(
            plain,
            ignore=given.ignore,
            adapted=given.adapted,
            luminance=given.luminance,
            colour=given.colour,
        )
        if given.region:
            return replace(
                plain, region=given.region, region_size=given.panel, reference=given.reference
            )
        return replace(plain, panel=given.panel, reference=given.reference)

    def over(self, given: LiveSettings) -> LiveSettings:
        """A copy of `given` that says the same as these."""
        values: dict[str, Any] = vars(self).copy()
        size = values.pop("region_size")
        return replace(given, **values | ({"panel": size} if self.region else {}))


def changed(
    old: Adjustments, values: Mapping[str, Any], ppd: Size | None, measured: Measured | None
) -> Adjustments:
    """`old` with the `values` that a user sent. `ppd` and `measured` are of the reading shown."""
    parsed: dict[str, Any] = {}
    parsers = _PARSERS | {"ignore": partial(_boxes, old.ignore or (), measured)}
    for name, value in values.items():
        if name not in parsers:
            raise InputError(f"there is no setting {name!r}; there are {', '.join(parsers)}")
        try:
            parsed[name] = None if value in (None, "") else parsers[name](value)
        except InputError as error:
            raise InputError(f"{name.replace('_', ' ')}: {error}") from None
    if parsed.get("adapted") is False:
        parsed.setdefault("luminance", None)
        parsed.setdefault("colour", None)
    elif (parsed.get("luminance") or parsed.get("colour")) and old.adapted is False:
        parsed.setdefault("adapted", None)
    new = replace(old, **parsed)
    if new.reference not in MADE_REFERENCES and any(
        getattr(new, name) != getattr(old, name) for name in _GEOMETRY
    ):
        raise InputError(
            "the good unit holds only for the present geometry; choose another reference first"
        )
    is_moved = new.camera_distance != old.camera_distance
    if new.region and (new.panel != old.panel or (is_moved and (old.region_size or old.panel))):
        raise InputError(
            "the region's scale came from the panel and the camera's distance; clear it first"
        )
    new = replace(new, focus=None) if is_moved else new
    if new.region == old.region:
        return new
    if new.ignore and "ignore" not in parsed:
        raise InputError("the parts that are left out would move with the region; clear them first")
    if not new.region or not isinstance(old.region_size if old.region else old.panel, tuple):
        return replace(new, region_size=None)
    # The scale came from a known size, so the region must inherit it.
    if not (ppd and old.viewing_distance):
        raise InputError("aim at the panel first: its size gives the region's scale")
    per_degree = 0.001 * pixels_per_degree(0.001, old.viewing_distance)  # metres
    size = new.region[2] / ppd[0] * per_degree, new.region[3] / ppd[1] * per_degree
    return replace(new, region_size=size)


def quantity(parse: Callable[[str], float], unit: str = "") -> Callable[[Any], float]:
    """A parser of JSON values: text as on the command line, or a number of `unit`."""
    return lambda value: parse(value if isinstance(value, str) else f"{value}{unit}")


def _panel(value: Any) -> Size:
    if isinstance(value, list | tuple) and len(value) == 2:
        width, height = map(quantity(units.length, "m"), value)
        return width, height
    return units.dimensions(str(value))


def _pixels(value: Any, least: int = 1) -> tuple[int, ...]:
    if not (isinstance(value, list | tuple) and [type(part) for part in value] == [int] * 4):
        raise InputError("give four whole numbers: x, y, width and height")
    if min(value[2:]) < least or max(map(abs, value)) > MAX_SIDE:
        raise InputError(f"it must be in the frame, and at least {least}×{least} pixels")
    return tuple(value)


def _boxes(known: Collection[str], measured: Measured | None, value: Any) -> tuple[str, ...] | None:
    """Each is text as for `--ignore`, or four numbers in the frame's pixels."""
    boxes = []
    for box in value if isinstance(value, list | tuple) else [value]:
        if not isinstance(box, str):
            box = _on_target(_pixels(box), measured)
        elif box not in known:  # A client must not be able to name a file.
            parse_box(box)
        boxes.append(box)
    return tuple(boxes) or None


def _on_target(box: tuple[int, ...], measured: Measured | None) -> str:
    if not measured:
        raise InputError("aim at the target first")
    corners = measured.to_sensor.back(outline(box[:1:-1]) + box[:2]) + 0.5
    shares = (100 * corners / measured.model.spec.shape[::-1]).clip(0, 100).round(1)
    if not (size := np.ptp(shares, axis=0)).all():
        raise InputError("the box lies outside the target")
    return ",".join(f"{number:g}" for number in (*shares.min(axis=0), *size)) + "%"


def _reference(value: Any) -> str:
    if value not in MADE_REFERENCES:  # A client must not be able to name a file.
        raise InputError("it must be smoothed or uniform")
    return str(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError("it must be true or false")
    return value


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "limit": quantity(units.positive),
    "viewing_distance": quantity(units.length, "m"),
    "camera_distance": quantity(units.length, "m"),
    "panel": _panel,
    "region": partial(_pixels, least=_LEAST_REGION),
    "reference": _reference,
    "adapted": _switch,
    "colour": _switch,
    "luminance": quantity(units.adapting_luminance),
}


def remember(given: LiveSettings, current: Adjustments) -> None:
    """Store `current` for a later run that is launched in the same way."""
    launched = Adjustments.of(given)
    stored = {"format_version": FORMAT_VERSION, "launched": vars(launched), "now": vars(current)}
    write_atomically(
        make_parent(_path(given.source == "demo")), json.dumps(stored, indent=1).encode()
    )


def recall(launched: Adjustments, *, is_demo: bool = False) -> Adjustments:
    """What was remembered, unless the flags have changed since: then they are the later word."""
    path = _path(is_demo and _path(is_demo).exists())  # The demo once shared the file.
    if not os.path.lexists(path):
        return launched
    data = read_bytes(path)
    try:
        stored = json.loads(data)
        if stored["format_version"] not in (1, FORMAT_VERSION):
            raise ValueError("it is of another format version")
        observer = {name: getattr(launched, name) for name in ("adapted", "luminance", "colour")}
        then, now = (_restored(observer | stored[part]) for part in ("launched", "now"))
        return now if then == launched else launched
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be used: {one_line(error)}") from None


def _restored(stored: dict[str, Any]) -> Adjustments:
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    settings = Adjustments(**values)
    for number in (settings.limit, settings.viewing_distance, settings.camera_distance):
        if number is not None and not 0 < number < math.inf:
            raise ValueError(f"{number} is not above zero")
    return settings


def _path(is_demo: bool) -> Path:
    return data_folder() / ("settings-demo.json" if is_demo else "settings.json")
