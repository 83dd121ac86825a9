"""A snapshot in the form in which the log holds it."""

import json
from dataclasses import dataclass, field, replace

from sso_device.station.snapshot import Snapshot
from sso_device.station.viewfinder import draw_view
from sso_edge.common.archive import archive_bytes
from sso_edge.models.model import Model
from sso_edge.tracking.projection import homography_between, outline

ARRAYS_KIND, ARRAYS_VERSION = "reading", 1


@dataclass(frozen=True)
class Saved:
    """What only a saved reading has."""

    label: str
    has_frame: bool
    picture: bytes = field(repr=False)  # JPEG
    arrays: bytes = field(repr=False)  # .npz


@dataclass(frozen=True)
class Entry:
    """`conditions` and `record` are JSON."""

    time: str
    uptime: float
    conditions: str
    record: str
    saved: Saved | None = None


def plain_entry(snapshot: Snapshot) -> Entry:
    """With what `--json` prints."""
    conditions, reading = snapshot.conditions(), snapshot.live.to_dict()
    return Entry(snapshot.live.time, snapshot.uptime, json.dumps(conditions), json.dumps(reading))


def saved_entry(snapshot: Snapshot, label: str, *, keep_frame: bool) -> Entry:
    """With its picture and map too, and the model's inputs if `keep_frame`."""
    reading, measured = snapshot.live.reading, snapshot.measured
    assert reading and measured
    corners = outline(measured.model.spec.shape)
    to_sensor = homography_between(corners, measured.to_sensor(corners))
    arrays = {"map": reading.map, "to_sensor": to_sensor}
    if keep_frame:
        arrays["test"], reference = measured.light, measured.reference
        if isinstance(measured.model, Model) and measured.model.spec.mode == "fixed":
            from sso_edge.models.probe import stored_reference

            reference = stored_reference(measured.model).astype("f4")
        arrays |= {} if reference is None else {"reference": reference}
    about = {"map_origin": reading.map_origin, "map_step": reading.map_step}
    packed = archive_bytes(ARRAYS_KIND, ARRAYS_VERSION, about, arrays)
    return replace(
        plain_entry(snapshot), saved=Saved(label, keep_frame, draw_view(snapshot).jpeg, packed)
    )
