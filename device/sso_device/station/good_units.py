"""The good units in the user's data folder, each with a note of its label and its geometry."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.station.changes import settings_record, with_record
from sso_device.station.remembering import parse_record
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, read_bytes, short_digest, write_atomically
from sso_edge.measuring.good_unit import GoodUnit, save_good_unit

FORMAT_VERSION = 1  # of a note
# The settings that say what the target is and how it is seen. A good unit holds only for its own.
_GEOMETRY = (
    "viewing_distance",
    "camera_distance",
    "focus",
    "panel",
    "resolution",
    "corners",
    "region",
    "region_size",
    "ignore",
)


@dataclass(frozen=True)
class StoredUnit:
    """A good unit's file. One that has no note, or a damaged one, has only a path and a time."""

    path: Path
    time: str  # when it was stored
    label: str = ""
    source: str | None = None  # "picamera" or "demo"
    geometry: dict[str, Any] | None = None  # part of a `settings_record`

    def applied_to(self, settings: LiveSettings) -> LiveSettings:
        """A copy of `settings` with this unit as the reference, and with the unit's geometry."""
        record = settings_record(settings) | (self.geometry or {})
        return with_record(settings, record | {"reference": str(self.path)})


def store_unit(unit: GoodUnit, label: str, settings: LiveSettings) -> Path:
    """Write a good unit and its note into the data folder, and give the unit's absolute path."""
    path = make_parent(_folder() / f"{short_digest(unit.image.tobytes())}.npz")
    record = settings_record(settings)
    note = {
        "format_version": FORMAT_VERSION,
        "label": label,
        "source": settings.source,
        "geometry": {name: record[name] for name in _GEOMETRY},
    }
    write_atomically(path.with_suffix(".json"), json.dumps(note, indent=1).encode())
    save_good_unit(path, unit)
    return path


def stored_units(settings: LiveSettings) -> list[StoredUnit]:
    """The good units that may have come from the settings' camera, the newest first."""
    units = []
    for path in _folder().glob("*.npz"):
        with suppress(OSError):  # It may have been deleted meanwhile.
            units.append(_stored_unit(path))
    own = [unit for unit in units if unit.source in (None, settings.source)]
    return sorted(own, key=lambda unit: unit.time, reverse=True)


def unit_name(path: Path) -> str:
    """What to call a good unit: its label, or else the name of its file."""
    with suppress(OSError):
        return _stored_unit(path).label or path.stem
    return path.stem


def _stored_unit(path: Path) -> StoredUnit:
    """What is known of a good unit, from any note beside it. A missing file is an OSError."""
    time = datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(timespec="milliseconds")
    with suppress(InputError, AttributeError, KeyError, TypeError, ValueError):
        note = json.loads(read_bytes(path.with_suffix(".json")))
        if note["format_version"] == FORMAT_VERSION:
            record = parse_record(note["geometry"], LiveSettings())
            geometry = {name: record[name] for name in _GEOMETRY}
            return StoredUnit(path, time, str(note["label"]), note["source"], geometry)
    return StoredUnit(path, time)


def _folder() -> Path:
    """Where good units are kept, as an absolute path."""
    return (data_folder() / "references").absolute()
