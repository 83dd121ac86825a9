"""A TOML file of settings, however an editor saved it."""

import difflib
import tomllib
from collections.abc import Collection
from typing import Any

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, decode_text, read_bytes


def read_toml(path: PathLike, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its settings and its `[observer]` table, with any `-` in a key made `_`."""
    data = read_bytes(path)
    try:
        settings = _plain_keys(tomllib.loads(decode_text(data)))
        if (found := settings.pop("version", version)) != version:
            raise InputError(
                f"its version is {found!r}, and this sso-edge reads the number {version}"
            )
        options = settings.pop("observer", {})
        if not isinstance(options, dict):
            raise InputError("observer must be a table, headed [observer]")
        return settings, _plain_keys(options)
    except tomllib.TOMLDecodeError as error:
        advice = 'text needs straight quotes, as in "50cm"'
        raise InputError(f"{path} is not valid TOML: {error}; {advice}") from None
    except UnicodeError:
        raise InputError(f"{path} is not a text file; save it as UTF-8") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def require_known(given: Collection[str], known: Collection[str]) -> None:
    """Name the first misspelt key, and the nearest right one."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            advice = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"there is no setting {name!r}{advice}")


def require_in_place(
    settings: Collection[str], options: Collection[str], parameters: Collection[str]
) -> None:
    """The observer's `parameters` belong in its table, and nothing else does."""
    if misplaced := [name for name in settings if name in parameters]:
        raise InputError(f"{misplaced[0]} belongs under the heading [observer]")
    if misplaced := [name for name in options if name not in parameters]:
        raise InputError(f"{misplaced[0]} belongs above the heading [observer]")


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    plain = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) in plain:
            raise InputError(f"{name} is given twice")
        plain[name] = value
    return plain
