"""The log's tables, as docs/stored-files.md describes them."""

import sqlite3
from pathlib import Path
from typing import Any

from sso_edge.common.errors import InputError

# Format 1 lacks `amendments`, and format 2 `surveys`. A log gets them when it first needs one.
FORMAT_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"SSOE")

_TABLES = {
    "conditions": "id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE",
    "readings": "id INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT NOT NULL, boot TEXT, "
    "uptime REAL NOT NULL, conditions INTEGER NOT NULL REFERENCES conditions, json TEXT NOT NULL",
    "saved": "id INTEGER PRIMARY KEY REFERENCES readings, uuid TEXT NOT NULL, label TEXT NOT NULL, "
    "has_frame INTEGER NOT NULL, picture BLOB NOT NULL, arrays BLOB NOT NULL",
    "outbox": "id INTEGER PRIMARY KEY REFERENCES saved",
    "amendments": "id INTEGER PRIMARY KEY, reading INTEGER NOT NULL REFERENCES saved, "
    "time TEXT NOT NULL, label TEXT, withdrawn INTEGER",
    "surveys": "id INTEGER PRIMARY KEY, uuid TEXT NOT NULL UNIQUE, is_unsent INTEGER NOT NULL, "
    "json TEXT NOT NULL, report BLOB NOT NULL",
}


class StorageError(InputError):
    """The log cannot be read or written now."""


def has_tables(connection: sqlite3.Connection, path: Path) -> bool:
    """False for a file that is still empty. Anything but a log of a known format is refused."""
    foreign = InputError(f"{path} is not an sso-edge log")
    try:
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise foreign from None
        raise
    if (application, version, tables) == (0, 0, 0):
        if path.stat().st_size == 1:  # SQLite takes any file of one byte for an empty one.
            raise foreign
        return False
    if application != _APPLICATION_ID:
        raise foreign
    if version not in range(1, FORMAT_VERSION + 1):
        found = f"log format {version} and this sso-edge reads up to {FORMAT_VERSION}"
        raise InputError(f"{path} has {found}; upgrade sso-edge")
    return True


def create_tables(connection: sqlite3.Connection) -> None:
    """Those that are missing. Call it within a transaction."""
    for name, columns in _TABLES.items():
        connection.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def amendments(connection: sqlite3.Connection, first: int, last: int) -> list[tuple[Any, ...]]:
    """(reading, time, label, withdrawn) for that range of readings, the oldest first."""
    if connection.execute("PRAGMA user_version").fetchone()[0] == 1:
        return []
    query = "SELECT reading, time, label, withdrawn FROM amendments WHERE reading BETWEEN ? AND ?"
    return connection.execute(f"{query} ORDER BY id", [first, last]).fetchall()
