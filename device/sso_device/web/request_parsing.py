"""Checking what a client of the API sends: its body, its query and its settings."""

from collections.abc import Collection
from typing import Any

import numpy as np
from flask import abort, request

from sso_device.station.changes import with_metres
from sso_device.station.viewfinder import LAYERS, WIDTH, ViewOptions
from sso_edge.common import units
from sso_edge.common.boxes import parse_box
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Region
from sso_edge.measuring.provenance import Measured
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.models.spec import MAX_SIDE
from sso_edge.tracking.projection import outline

# Pixels a side. A smaller region is most likely a slip of the finger. A judgement.
_MIN_REGION_PIXELS = 32
# The viewfinder's least and greatest height in pixels, for its fixed width. A judgement.
_HEIGHT_RANGE = (WIDTH // 4, 2 * WIDTH)

Json = dict[str, Any]


def json_object() -> Json:
    """The request's body, which must be a JSON object or empty."""
    if not request.is_json:  # A form on another site cannot send that type, even with no body.
        abort(415, "send JSON, with Content-Type: application/json")
    try:
        body = request.get_json(silent=True) if request.get_data() else {}
    except RecursionError:
        body = None
    if not isinstance(body, dict):
        abort(400, "the body must be a JSON object")
    return body


def checked_body(**types: type) -> Json:
    """The request's JSON object, which may hold only the keys named, with values of those types."""
    body = json_object()
    for name, value in body.items():
        if name not in types:
            raise InputError(f"this takes {', '.join(types) or 'nothing'}, not {name!r}")
        if not isinstance(value, types[name]):
            raise InputError(f"{name} must be {'text' if types[name] is str else 'true or false'}")
    return body


def requested_look() -> ViewOptions:
    """What the query of `GET /view.jpg` asks to have drawn.

    `x` and `y` centre a close-up, as shares of the target's sides. A bad value is an InputError.
    """
    query = request.args
    layer = query.get("layer", ViewOptions.layer)
    if layer not in LAYERS:
        raise InputError(f"the layer must be one of {', '.join(LAYERS)}")
    height = units.count(query["height"]) if "height" in query else None
    min_height, max_height = _HEIGHT_RANGE
    if height and not min_height <= height <= max_height:
        raise InputError(f"the height must be from {min_height} to {max_height}")
    if "x" not in query:
        return ViewOptions(layer, height, is_turned="turned" in query)
    x = units.real(query["x"])
    y = units.real(query.get("y", ""))
    if not (0 <= x <= 1 and 0 <= y <= 1):
        raise InputError("x and y must be from 0 to 1")
    return ViewOptions(layer, height, close_up=(x, y))


def as_flag_values(body: Json, ignored_now: Collection[str], measured: Measured | None) -> Json:
    """The settings that a client sent, spelt as the flags take them. It may name no new file.

    `ignored_now` is the present `ignore`, and `measured` is of the reading that the client sees.
    Boxes to ignore that come in the frame's pixels are turned into percentages of that target.
    """
    values = with_metres(body)
    given = {name: value for name, value in body.items() if value not in (None, "")}
    if given.get("reference") not in MADE_REFERENCES:
        raise InputError("reference: it must be smoothed or uniform")
    if "region" in given:
        _require_pixel_box("region", given["region"], _MIN_REGION_PIXELS)
    if "ignore" in given:
        boxes = given["ignore"] if isinstance(given["ignore"], list) else [given["ignore"]]
        values["ignore"] = [_box_text(box, ignored_now, measured) for box in boxes]
    return values


def _require_pixel_box(name: str, box: Any, min_side_pixels: int) -> None:
    """Raise an InputError about the setting `name` unless `box` is [x, y, width, height].

    Its sides must be at least `min_side_pixels`, and no number may exceed an image's greatest side.
    """
    if not (isinstance(box, list) and len(box) == 4 and all(type(part) is int for part in box)):
        raise InputError(f"{name}: give four whole numbers: x, y, width and height")
    _, _, width, height = box
    if min(width, height) < min_side_pixels or max(map(abs, box)) > MAX_SIDE:
        min_size = f"{min_side_pixels}×{min_side_pixels}"
        raise InputError(f"{name}: it must be in the frame, and at least {min_size} pixels")


def _box_text(box: Any, ignored_now: Collection[str], measured: Measured | None) -> str:
    """One box of `ignore` as text, from text or from four numbers in the frame's pixels.

    Text must be a box, or be in `ignored_now` already. Numbers become percentages of the target
    that was `measured`.
    """
    if not isinstance(box, str):
        _require_pixel_box("ignore", box, min_side_pixels=1)
        return _as_shares_of_target(Region(*box), measured)
    if box not in ignored_now:
        try:
            parse_box(box)  # This refuses a file's name, which the flag would take.
        except InputError as error:
            raise InputError(f"ignore: {error}") from None
    return box


def _as_shares_of_target(box: Region, measured: Measured | None) -> str:
    """A box in the frame's pixels as percentages of the target, such as `40,0,20,5%`.

    Raises an InputError if no target was `measured`, or the box lies outside it.
    """
    if not measured:
        raise InputError("ignore: aim at the target first")
    in_frame = outline((box.height, box.width)) + np.array([box.x, box.y])
    in_model = measured.to_sensor.back(in_frame) + 0.5  # from the corner of its first pixel
    rows, columns = measured.model.spec.shape
    percentages = (100 * in_model / (columns, rows)).clip(0, 100).round(1)
    left, top = percentages.min(axis=0)
    width, height = np.ptp(percentages, axis=0)
    if not (width and height):
        raise InputError("ignore: the box lies outside the target")
    return f"{left:g},{top:g},{width:g},{height:g}%"
