"""The file in which `--remember` keeps changed settings. docs/stored-files.md describes it."""

import json
import os
from pathlib import Path
from typing import Any

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.station.changes import parse_changes, settings_record, with_metres, with_record
from sso_edge.common import units
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import make_parent, read_bytes, write_atomically

FORMAT_VERSION = 3  # Format 2 lacks `corners` and `resolution`, and 1 the observer too.
_OBSERVER = ("adapted", "luminance", "colour")


def remember(launched: LiveSettings, current: LiveSettings) -> None:
    """Store the `current` settings, for a later run that is `launched` with the same flags."""
    stored = {
        "format_version": FORMAT_VERSION,
        "launched": _lasting_record(launched),
        "now": _lasting_record(current),
    }
    write_atomically(make_parent(_path(launched)), json.dumps(stored, indent=1).encode())


def recall(launched: LiveSettings) -> LiveSettings:
    """The remembered settings, or just those `launched` if the flags have changed since.

    With no file it is those `launched` too. A file that cannot be used is an InputError.
    """
    path = _path(launched)
    if not path.exists():
        path = data_folder() / "settings.json"  # Earlier releases kept the demo's here too.
    if not os.path.lexists(path):
        return launched
    data = read_bytes(path)
    try:
        stored = json.loads(data)
        if stored["format_version"] not in (1, 2, FORMAT_VERSION):
            raise ValueError("it is of another format version")
        launched_then = parse_record(stored["launched"], launched)
        remembered = parse_record(stored["now"], launched)
        if launched_then != settings_record(launched):
            return launched
        return with_record(launched, remembered)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be used: {one_line(error)}") from None


def _lasting_record(settings: LiveSettings) -> dict[str, Any]:
    """The settings to store. The operator is left out, since the next run may be another's."""
    record = settings_record(settings)
    del record["operator"]
    return record


def parse_record(stored: dict[str, Any], launched: LiveSettings) -> dict[str, Any]:
    """A stored `settings_record`, checked and whole. If it has no observer, the flags' serves."""
    changeable = stored.copy()
    focus = changeable.pop("focus", None)
    region_size = changeable.pop("region_size", None)

    record: dict[str, Any] = dict.fromkeys(settings_record(launched))
    record |= {name: getattr(launched, name) for name in (*_OBSERVER, "operator")}
    record |= parse_changes(with_metres(changeable))
    record["region_size"] = parse_changes(with_metres({"panel": region_size}))["panel"]
    record["focus"] = None if focus is None else units.real(str(focus))
    return record


def _path(launched: LiveSettings) -> Path:
    """Where settings are remembered. The demo has a file of its own."""
    name = "settings-demo.json" if launched.source == "demo" else "settings.json"
    return data_folder() / name
