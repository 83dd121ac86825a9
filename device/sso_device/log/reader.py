"""Reading the log, even while it is being written."""

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from sso_device.log.schema import StorageError, amendments, has_tables
from sso_edge.common.errors import InputError, one_line

_PAGE = 200  # rows. A slow reader then holds no transaction open.
_BEYOND = 2**63 - 1
_SELECT = (
    "SELECT r.id, time, label, uuid, has_frame, boot, uptime, r.json, c.json FROM readings r "
    "{join} saved s ON s.id = r.id JOIN conditions c ON c.id = r.conditions WHERE "
)

Record = dict[str, Any]


class LogReader:
    """For use in a `with` block, by one thread. A log that is `optional` may not exist yet."""

    def __init__(self, path: Path, *, optional: bool = False) -> None:
        self.path, self._connection = path, None
        if os.path.isfile(path):  # noqa: PTH113
            with self._faults():
                self._connection = self._connect()
        elif not optional:
            raise InputError(f"cannot read {path}: there is no such file")

    def __enter__(self) -> "LogReader":
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection:
            self._connection.close()

    def records(self, *, saved_only: bool = False) -> Iterator[Record]:
        """From the first stored to the last."""
        last = 0
        key = "s.id" if saved_only else "r.id"
        while page := self._select(f"{key} > ? ORDER BY {key} LIMIT ?", [last, _PAGE], saved_only):
            yield from page
            last = page[-1]["id"]

    def latest_saved(self, count: int, before: int | None = None) -> list[Record]:
        """The newest first."""
        return self._select("s.id < ? ORDER BY s.id DESC LIMIT ?", [bounded(before), count])

    def saved(self, number: int) -> Record | None:
        """One saved reading."""
        return next(iter(self._select("s.id = ?", [bounded(number)])), None)

    def first_unsent(self, after: int) -> Record | None:
        """Of the saved readings that wait for a broker."""
        found = self._select("s.id = (SELECT min(id) FROM outbox WHERE id > ?)", [after])
        return next(iter(found), None)

    def attachment(self, number: int, part: Literal["picture", "arrays"]) -> bytes | None:
        """A saved reading's JPEG or `.npz`."""
        rows = self._rows(f"SELECT {part} FROM saved WHERE id = ?", [bounded(number)])
        return rows[0][0] if rows else None

    def surveys(self, *, unsent_only: bool = False) -> list[Record]:
        """The oldest first."""
        rows = self._of_surveys("id, json", "is_unsent >= ? ORDER BY id", int(unsent_only))
        with self._faults():
            return [{"id": number, **json.loads(text)} for number, text in rows]

    def survey_report(self, number: int) -> bytes | None:
        """Its HTML."""
        return next((row[0] for row in self._of_surveys("report", "id = ?", bounded(number))), None)

    def _of_surveys(self, columns: str, where: str, value: int) -> list[Any]:
        if not self._rows("SELECT 1 FROM sqlite_master WHERE name = 'surveys'"):
            return []
        return self._rows(f"SELECT {columns} FROM surveys WHERE {where}", [value])

    def damage(self) -> str | None:
        """The first fault that SQLite finds in the file."""
        return next((text for (text,) in self._rows("PRAGMA quick_check(1)") if text != "ok"), None)

    def _select(self, where: str, values: Sequence[int], saved_only: bool = True) -> list[Record]:
        rows = self._rows(
            _SELECT.format(join="JOIN" if saved_only else "LEFT JOIN") + where, values
        )
        with self._faults():
            records = [
                {"id": number, "time": time, "saved": uuid is not None, "label": label}
                | json.loads(reading)
                | {"uuid": uuid, "has_frame": bool(has_frame), "boot": boot, "uptime": uptime}
                | {"conditions": json.loads(conditions)}
                | {"withdrawn": False, "first_label": label, "amendments": []}
                for number, time, label, uuid, has_frame, boot, uptime, reading, conditions in rows
            ]
            self._amend({record["id"]: record for record in records if record["saved"]})
        return records

    def _amend(self, saved: dict[int, Record]) -> None:
        if not (saved and self._connection):
            return
        for number, time, label, withdrawn in amendments(self._connection, min(saved), max(saved)):
            changes = {} if label is None else {"label": label}
            changes |= {} if withdrawn is None else {"withdrawn": bool(withdrawn)}
            saved[number] |= changes
            saved[number]["amendments"].append({"time": time, **changes})

    def _rows(self, query: str, values: Sequence[int] = ()) -> list[Any]:
        with self._faults():
            return self._connection.execute(query, values).fetchall() if self._connection else []

    def _connect(self) -> sqlite3.Connection | None:
        try:
            return self._open("mode=rw")  # so that SQLite can recover after a crash, and tidy up
        except sqlite3.OperationalError:
            # A full or read-only disk has no room for SQLite's index of the journal.
            journal = Path(f"{os.path.realpath(self.path)}-wal")
            if journal.exists() and journal.stat().st_size:
                raise
            return self._open("immutable=1")

    def _open(self, options: str) -> sqlite3.Connection | None:
        connection = sqlite3.connect(f"{self.path.absolute().as_uri()}?{options}", uri=True)
        is_filled = False
        try:
            is_filled = has_tables(connection, self.path)
            return connection if is_filled else None
        finally:
            if not is_filled:
                connection.close()

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
            raise StorageError(f"cannot read the log {self.path}: {one_line(error)}") from None


def bounded(number: int | None) -> int:
    """One that SQLite can hold. None is beyond every reading."""
    return _BEYOND if number is None else max(0, min(number, _BEYOND))
