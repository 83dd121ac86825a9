"""The desk tool's settings from a TOML file."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.common.toml_file import read_toml, require_in_place, require_known
from sso_edge.desk.settings import GEOMETRY, PIXEL_SIZES, Settings, make_settings
from sso_edge.vision.observer import PARAMETER_NAMES, Observer

FORMAT_VERSION = 1

# What a value given directly makes void in the file. The rest of the file's geometry still holds.
_REPLACES = {
    "ppd": GEOMETRY,
    "setup": GEOMETRY,
    "distance": ("ppd",),
    "luminance": ("adapted",),
    "adapted": ("luminance",),
    **dict.fromkeys(PIXEL_SIZES, ("ppd", *PIXEL_SIZES)),
}


def load_settings(
    config: PathLike | None, given: Mapping[str, Any], observer_options: Mapping[str, Any]
) -> Settings:
    """The file's settings, if there is a file, overridden by those given directly."""
    stored, stored_options = read_config(config) if config else ({}, {})
    given = {name: value for name, value in given.items() if value is not None}
    void = {other for name in given for other in _REPLACES.get(name, ())}
    if isinstance(observer := given.get("observer"), Observer) and observer.adaptation:
        void |= {"adapted", "luminance"}
    merged = {name: value for name, value in stored.items() if name not in void}
    if stored_options or observer_options:
        merged["observer"] = Observer(**(stored_options | dict(observer_options)))
    return make_settings(merged | given)


def read_config(path: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """The file's settings, and its `[observer]` table. Both are checked."""
    settings, options = read_toml(path, FORMAT_VERSION)
    try:
        return _checked(settings, options, Path(path).parent), options
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(settings: dict[str, Any], options: dict[str, Any], folder: Path) -> dict[str, Any]:
    for as_in_live, name, table in (
        ("viewing_distance", "distance", settings),
        ("reference", "auto_reference", options),
    ):
        if as_in_live in settings:
            if name in table:
                raise InputError(f"{name} is given twice")
            table[name] = settings.pop(as_in_live)
    names = [setting.name for setting in fields(Settings)]
    require_known([*settings, *options], [*names, *PARAMETER_NAMES, "version"])
    require_in_place(settings, options, PARAMETER_NAMES)
    Observer(**options)
    if model := make_settings(settings).model:
        settings["model"] = folder / model
    return settings
