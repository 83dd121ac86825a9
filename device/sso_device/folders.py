"""Where a user's files go, by the XDG base directory specification."""

import os
from pathlib import Path


def data_folder() -> Path:
    """For what cannot be made again: calibrations, references and saved readings."""
    return _folder("XDG_DATA_HOME", "~/.local/share")


def cache_folder() -> Path:
    """For what can."""
    return _folder("XDG_CACHE_HOME", "~/.cache")


def _folder(variable: str, default: str) -> Path:
    # Unlike Path's, this does not raise for a user who has no home.
    return Path(os.environ.get(variable) or os.path.expanduser(default), "sso-edge")  # noqa: PTH111
