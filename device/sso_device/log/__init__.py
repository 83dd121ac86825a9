"""The log: readings in an SQLite file, in the order in which they were stored."""

from pathlib import Path

from sso_device.folders import data_folder


def default_log() -> Path:
    """Where saved readings go when no `--log` is named."""
    return data_folder() / "readings.sqlite"
