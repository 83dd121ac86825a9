"""The log's tables, as docs/stored-files.md describes them."""

import sqlite3
from pathlib import Path
from typing import NamedTuple

from sso_edge.common.errors import InputError

# Format 1 lacks `amendments`, and format 2 `surveys`. A log gets them when it first needs one.
FORMAT_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"SSOE")  # in SQLite's header, to mark the file as a log
MAX_ROW_ID = 2**63 - 1  # the largest integer that SQLite can hold

_COLUMNS_BY_TABLE = {
    "conditions": (
        "id INTEGER PRIMARY KEY",
        "json TEXT NOT NULL UNIQUE",
    ),
    "readings": (
        "id INTEGER PRIMARY KEY AUTOINCREMENT",
        "time TEXT NOT NULL",
        "boot TEXT",
        "uptime REAL NOT NULL",
        "conditions INTEGER NOT NULL REFERENCES conditions",
        "json TEXT NOT NULL",
    ),
    "saved": (
        "id INTEGER PRIMARY KEY REFERENCES readings",
        "uuid TEXT NOT NULL",
        "label TEXT NOT NULL",
        "has_frame INTEGER NOT NULL",
        "picture BLOB NOT NULL",
        "arrays BLOB NOT NULL",
    ),
    "outbox": ("id INTEGER PRIMARY KEY REFERENCES saved",),
    "amendments": (
        "id INTEGER PRIMARY KEY",
        "reading INTEGER NOT NULL REFERENCES saved",
        "time TEXT NOT NULL",
        "label TEXT",
        "withdrawn INTEGER",
    ),
    "surveys": (
        "id INTEGER PRIMARY KEY",
        "uuid TEXT NOT NULL UNIQUE",
        "is_unsent INTEGER NOT NULL",
        "json TEXT NOT NULL",
        "report BLOB NOT NULL",
    ),
}


class StorageError(InputError):
    """The log cannot be read or written now."""


class Amendment(NamedTuple):
    """A later correction to a saved reading. A field that it left alone is None."""

    reading_id: int
    time: str
    label: str | None
    withdrawn: int | None  # 1 or 0, since SQLite has no booleans


def has_tables(connection: sqlite3.Connection, path: Path) -> bool:
    """True for a log of a known format, and False for an empty file. Any other is an InputError."""
    not_a_log = InputError(f"{path} is not an sso-edge log")
    try:
        application_id, version, table_count = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise not_a_log from None
        raise

    is_empty = application_id == 0 and version == 0 and table_count == 0
    if is_empty:
        if path.stat().st_size == 1:  # SQLite takes any file of one byte for an empty one.
            raise not_a_log
        return False
    if application_id != _APPLICATION_ID:
        raise not_a_log
    if not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path} has log format {version} and this sso-edge reads up to {FORMAT_VERSION}; "
            "upgrade sso-edge"
        )
    return True


def create_tables(connection: sqlite3.Connection) -> None:
    """Bring a log up to the current format, by adding what it lacks. Call it in a transaction."""
    for table, columns in _COLUMNS_BY_TABLE.items():
        connection.execute(f"CREATE TABLE IF NOT EXISTS {table} ({', '.join(columns)})")
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def read_amendments(connection: sqlite3.Connection, first_id: int, last_id: int) -> list[Amendment]:
    """The amendments to the readings from `first_id` to `last_id` inclusive, the oldest first."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version == 1:  # That format has no such table.
        return []
    rows = connection.execute(
        "SELECT reading, time, label, withdrawn FROM amendments "
        "WHERE reading BETWEEN ? AND ? ORDER BY id",
        [first_id, last_id],
    )
    return [Amendment(*row) for row in rows]


def clamp_row_id(number: int) -> int:
    """Limit a user's number to the range of SQLite's ids, so that a huge one just finds no row."""
    return max(0, min(number, MAX_ROW_ID))
