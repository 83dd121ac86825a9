"""A snapshot in the form in which the log holds it."""

import json
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Any

from sso_device.outputs.lines import record
from sso_device.station.snapshot import Snapshot
from sso_device.station.viewfinder import draw_view
from sso_device.storage.archive import archive_bytes
from sso_edge.common.errors import InputError

ARRAYS_KIND, ARRAYS_VERSION = "reading", 1
LONGEST_LABEL = 200  # characters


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


def plain_entry(snapshot: Snapshot, **extras: Any) -> Entry:
    """With what `--json` prints."""
    conditions, reading = snapshot.conditions(), record(snapshot.live) | extras
    return Entry(snapshot.wall_time, snapshot.uptime, json.dumps(conditions), json.dumps(reading))


def saved_entry(snapshot: Snapshot, label: str, *, keep_frame: bool) -> Entry:
    """With its defects, picture and map too, and the model's inputs if `keep_frame`."""
    reading, measured = snapshot.live.reading, snapshot.measured
    assert reading and measured
    arrays = {"map": reading.map, "to_sensor": measured.to_sensor}
    if keep_frame:
        arrays["test"], reference = measured.test.image, measured.reference
        if measured.model.spec.mode == "fixed":
            from sso_edge.models.probe import Probe

            reference = Probe(measured.model, ["reference"]).constants["reference"]
        arrays |= {} if reference is None else {"reference": reference}
    about = {"map_origin": reading.map_origin, "map_step": reading.map_step}
    packed = archive_bytes(ARRAYS_KIND, ARRAYS_VERSION, about, arrays)
    entry = plain_entry(snapshot, defects=[vars(defect) for defect in snapshot.defects])
    return replace(entry, saved=Saved(label, keep_frame, draw_view(snapshot), packed))


def checked_label(label: object) -> str:
    """One line of any text."""
    if not isinstance(label, str) or len(label) > LONGEST_LABEL:
        raise InputError(f"a label must be text of at most {LONGEST_LABEL} characters")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in label):
        raise InputError("a label must be one line, with no control characters")
    return label
