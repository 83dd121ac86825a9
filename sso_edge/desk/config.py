"""Settings from a TOML file, however an editor saved it."""

import codecs
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from sso_edge.desk.settings import GEOMETRY, PIXEL_SIZES, Settings, make_settings, require_known
from sso_edge.errors import InputError
from sso_edge.files import PathLike, read_bytes
from sso_edge.observer import Observer

FORMAT_VERSION = 1

# What a value given directly makes void in the file. The rest of the file's geometry still holds.
_REPLACES = {
    "ppd": GEOMETRY,
    "setup": GEOMETRY,
    "distance": ("ppd",),
    **dict.fromkeys(PIXEL_SIZES, ("ppd", *PIXEL_SIZES)),
}


def load_settings(
    config: PathLike | None, given: Mapping[str, Any], observer_options: Mapping[str, Any]
) -> Settings:
    """The file's settings, if there is a file, overridden by those given directly."""
    stored, stored_options = read_config(config) if config else ({}, {})
    given = {name: value for name, value in given.items() if value is not None}
    void = {other for name in given for other in _REPLACES.get(name, ())}
    merged = {name: value for name, value in stored.items() if name not in void}
    if stored_options or observer_options:
        merged["observer"] = Observer(**(stored_options | dict(observer_options)))
    return make_settings(merged | given)


def read_config(path: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """The file's settings, and its `[observer]` table. Both are checked."""
    data = read_bytes(path)
    try:
        return _checked(tomllib.loads(_text(data)), Path(path).parent)
    except tomllib.TOMLDecodeError as error:
        advice = 'text needs straight quotes, as in distance = "50cm"'
        raise InputError(f"{path} is not valid TOML: {error}; {advice}") from None
    except UnicodeError:
        raise InputError(f"{path} is not a text file; save it as UTF-8") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(document: dict[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    settings = _plain_keys(document)
    if (version := settings.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"its version is {version!r}, and this sso-edge reads the number {FORMAT_VERSION}"
        )
    options = settings.pop("observer", {})
    if not isinstance(options, dict):
        raise InputError("observer must be a table, headed [observer]")
    options = _plain_keys(options)

    parameters = [parameter.name for parameter in fields(Observer)]
    names = [setting.name for setting in fields(Settings)]
    require_known([*settings, *options], [*names, *parameters, "version"])
    if misplaced := [name for name in settings if name in parameters]:
        raise InputError(f"{misplaced[0]} belongs under the heading [observer]")
    if misplaced := [name for name in options if name not in parameters]:
        raise InputError(f"{misplaced[0]} belongs above the heading [observer]")
    Observer(**options)
    if model := make_settings(settings).model:
        settings["model"] = folder / model
    return settings, options


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    """A key may be spelt as its flag is."""
    plain = {}
    for key, value in table.items():
        name = key.replace("-", "_").replace("viewing_distance", "distance")
        if name in plain:
            raise InputError(f"{name} is given twice")
        plain[name] = value
    return plain


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif 0 in data[:2]:  # UTF-16 with no mark: TOML starts with an ASCII character.
        text = data.decode("utf-16-le" if data[0] else "utf-16-be")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:  # Only comments, units and a model's name can be affected.
            text = data.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")
