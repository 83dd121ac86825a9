"""A snapshot in the form in which the log holds it."""

import json
from dataclasses import dataclass, field, replace

import numpy as np

from sso_device.station.snapshot import Snapshot
from sso_device.station.viewfinder import draw_view
from sso_edge.common.archive import archive_bytes
from sso_edge.common.arrays import Array
from sso_edge.measuring.provenance import Measured
from sso_edge.models.model import Model
from sso_edge.tracking.projection import homography_between, outline

ARRAYS_KIND = "reading"  # what the archive of a saved reading's arrays says that it is
ARRAYS_VERSION = 1  # of that archive's format, as docs/stored-files.md describes it


@dataclass(frozen=True)
class Saved:
    """The parts of an entry that only a saved reading has."""

    label: str
    has_frame: bool  # whether `arrays` holds the model's inputs
    picture: bytes = field(repr=False)  # JPEG
    arrays: bytes = field(repr=False)  # .npz


@dataclass(frozen=True)
class Entry:
    """One reading, ready to be written to the log."""

    time: str  # UTC, in ISO 8601
    uptime: float  # seconds, on a clock that never jumps
    conditions: str  # JSON: the settings, the calibration and the model
    record: str  # JSON: the reading
    saved: Saved | None = None


def plain_entry(snapshot: Snapshot) -> Entry:
    """The entry for a live reading: what `--json` prints, and the conditions of measurement."""
    return Entry(
        time=snapshot.live.time,
        uptime=snapshot.uptime,
        conditions=json.dumps(snapshot.conditions()),
        record=json.dumps(snapshot.live.to_dict()),
    )


def saved_entry(snapshot: Snapshot, label: str, *, keep_frame: bool) -> Entry:
    """The entry for a saved reading, which adds a label, the viewfinder's picture and the JND map.

    With `keep_frame` it holds the model's inputs too, so that the reading can be recomputed.
    """
    reading = snapshot.live.reading
    measured = snapshot.measured
    assert reading and measured
    model_corners = outline(measured.model.spec.shape)
    to_sensor = homography_between(model_corners, measured.to_sensor(model_corners))
    arrays = {"map": reading.map, "to_sensor": to_sensor}
    if keep_frame:
        arrays["test"] = measured.light
        reference = _reference_image(measured)
        if reference is not None:
            arrays["reference"] = reference
        if measured.detail:
            arrays["detail_test"] = measured.detail.test
            arrays["detail_reference"] = measured.detail.reference

    description = {"map_origin": reading.map_origin, "map_step": reading.map_step}
    saved = Saved(
        label=label,
        has_frame=keep_frame,
        picture=draw_view(snapshot).jpeg,
        arrays=archive_bytes(ARRAYS_KIND, ARRAYS_VERSION, description, arrays),
    )
    return replace(plain_entry(snapshot), saved=saved)


def _reference_image(measured: Measured) -> Array | None:
    """The image that the model compared with, or None if it made its own from the test image."""
    model = measured.model
    if isinstance(model, Model) and model.spec.mode == "fixed":
        # Imported late, since only a model with a built-in reference needs it.
        from sso_edge.models.probe import stored_reference

        return stored_reference(model).astype(np.float32)
    return measured.reference
