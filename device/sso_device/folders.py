"""Where a user's files go, by the XDG base directory specification."""

import os
from pathlib import Path


def data_folder() -> Path:
    """The user's folder for what cannot be made again: calibrations, references and readings."""
    return _own_folder("XDG_DATA_HOME", default="~/.local/share")


def cache_folder() -> Path:
    """The user's folder for what can be made again, such as models. It is safe to delete."""
    return _own_folder("XDG_CACHE_HOME", default="~/.cache")


def _own_folder(variable: str, *, default: str) -> Path:
    """The folder sso-edge within the one that an environment variable names, or else `default`."""
    # Unlike Path's, this expanduser does not raise for a user who has no home.
    base = os.environ.get(variable) or os.path.expanduser(default)  # noqa: PTH111
    return Path(base, "sso-edge")
