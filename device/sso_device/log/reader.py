"""Reading the log, even while it is being written."""

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self

from sso_device.log.schema import (
    MAX_ROW_ID,
    Amendment,
    StorageError,
    clamp_row_id,
    has_tables,
    read_amendments,
)
from sso_edge.common.errors import InputError, one_line

# Readings fetched at a time, so that a slow reader holds no transaction open. A judgement.
_PAGE_ROWS = 200
_SELECT_READINGS = """
    SELECT readings.id, time, label, uuid, has_frame, boot, uptime, readings.json, conditions.json
    FROM readings
    {join} saved ON saved.id = readings.id
    JOIN conditions ON conditions.id = readings.conditions
    WHERE {where}
"""

Record = dict[str, Any]  # a reading or a survey, as `sso-edge log --json` prints it


class LogReader:
    """Reads a log's readings and surveys. Use it in a `with` block, from one thread.

    A log that is `optional` need not exist yet, and then reads as empty.
    """

    def __init__(self, path: Path, *, optional: bool = False) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None  # None for a missing or empty log
        # Unlike Path.is_file, this does not raise for a name that is too long or forbidden.
        if os.path.isfile(path):  # noqa: PTH113
            with self._as_storage_errors():
                self._connection = _connect(path)
        elif not optional:
            raise InputError(f"cannot read {path}: there is no such file")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection:
            self._connection.close()

    def records(self, *, saved_only: bool = False) -> Iterator[Record]:
        """Every reading, or every saved one, from the first stored to the last."""
        # Paging by the small table's id spares SQLite a scan of all the live readings.
        id_column = "saved.id" if saved_only else "readings.id"
        where = f"{id_column} > ? ORDER BY {id_column} LIMIT ?"
        last_id = 0
        while True:
            page = self._select_readings(where, [last_id, _PAGE_ROWS], saved_only=saved_only)
            if not page:
                return
            yield from page
            last_id = page[-1]["id"]

    def latest_saved(self, count: int, before: int | None = None) -> list[Record]:
        """Up to `count` saved readings, the newest first, with ids below `before` if given."""
        end_id = MAX_ROW_ID if before is None else clamp_row_id(before)
        where = "saved.id < ? ORDER BY saved.id DESC LIMIT ?"
        return self._select_readings(where, [end_id, count], saved_only=True)

    def saved(self, number: int) -> Record | None:
        """The saved reading whose id is `number`, or None if there is none."""
        records = self._select_readings("saved.id = ?", [clamp_row_id(number)], saved_only=True)
        return records[0] if records else None

    def labelled(self, label: str) -> list[Record]:
        """The saved readings that now have a label and are not withdrawn, the oldest first.

        Spaces round a label do not count, and an empty one matches nothing.
        """
        serial = label.strip()
        if not serial:
            return []
        rows = self._query("SELECT id, label FROM saved")
        if self._has_table("amendments"):
            rows += self._query("SELECT reading, label FROM amendments WHERE label IS NOT NULL")
        numbers = sorted({number for number, ever in rows if ever.strip() == serial})
        records = filter(None, map(self.saved, numbers))
        return [
            each for each in records if each["label"].strip() == serial and not each["withdrawn"]
        ]

    def first_unsent(self, after: int) -> Record | None:
        """The oldest saved reading with an id above `after` that still waits for an MQTT broker."""
        where = "saved.id = (SELECT min(id) FROM outbox WHERE id > ?)"
        records = self._select_readings(where, [after], saved_only=True)
        return records[0] if records else None

    def attachment(self, number: int, part: Literal["picture", "arrays"]) -> bytes | None:
        """The JPEG or the `.npz` of the saved reading `number`, or None if there is no such one."""
        rows = self._query(f"SELECT {part} FROM saved WHERE id = ?", [clamp_row_id(number)])
        return rows[0][0] if rows else None

    def surveys(self, *, unsent_only: bool = False) -> list[Record]:
        """Every survey, or those that still wait for an MQTT broker, the oldest first."""
        where = "WHERE is_unsent" if unsent_only else ""
        return self._select_surveys(f"{where} ORDER BY id")

    def latest_surveys(self, count: int, before: int | None = None) -> list[Record]:
        """Up to `count` surveys, the newest first, with ids below `before` if given."""
        end_id = MAX_ROW_ID if before is None else clamp_row_id(before)
        return self._select_surveys("WHERE id < ? ORDER BY id DESC LIMIT ?", [end_id, count])

    def _select_surveys(self, clauses: str, parameters: Sequence[int] = ()) -> list[Record]:
        """The surveys that a query's last `clauses` pick. `parameters` fill its question marks."""
        if not self._has_table("surveys"):
            return []
        rows = self._query(f"SELECT id, json FROM surveys {clauses}", parameters)
        with self._as_storage_errors():
            return [{"id": number, **json.loads(survey_json)} for number, survey_json in rows]

    def survey_report(self, number: int) -> bytes | None:
        """The HTML report of the survey whose id is `number`, or None if there is none."""
        if not self._has_table("surveys"):
            return None
        rows = self._query("SELECT report FROM surveys WHERE id = ?", [clamp_row_id(number)])
        return rows[0][0] if rows else None

    def damage(self) -> str | None:
        """The first fault that SQLite finds in the file, or None if the file is sound."""
        for (finding,) in self._query("PRAGMA quick_check(1)"):
            if finding != "ok":
                return finding
        return None

    def _has_table(self, name: str) -> bool:
        """Whether the log has a table. Format 1 lacks `amendments`, and 1 and 2 lack `surveys`."""
        return (name,) in self._query("SELECT name FROM sqlite_master")

    def _select_readings(
        self, where: str, parameters: Sequence[int], *, saved_only: bool
    ) -> list[Record]:
        """The readings that meet an SQL condition, each with its amendments applied.

        `where` follows WHERE in the query, and `parameters` fill its question marks.
        """
        join = "JOIN" if saved_only else "LEFT JOIN"
        rows = self._query(_SELECT_READINGS.format(join=join, where=where), parameters)
        with self._as_storage_errors():
            records = [_record_from_row(row) for row in rows]
            saved_by_id = {record["id"]: record for record in records if record["saved"]}
            if saved_by_id and self._connection:
                amendments = read_amendments(self._connection, min(saved_by_id), max(saved_by_id))
                for amendment in amendments:
                    _apply_amendment(saved_by_id[amendment.reading_id], amendment)
        return records

    def _query(self, sql: str, parameters: Sequence[int] = ()) -> list[Any]:
        """All the rows that an SQL query gives. A missing or empty log gives none."""
        if self._connection is None:
            return []
        with self._as_storage_errors():
            return self._connection.execute(sql, parameters).fetchall()

    @contextmanager
    def _as_storage_errors(self) -> Iterator[None]:
        """Turn a fault of SQLite, the disk or stored JSON into a StorageError naming the log."""
        try:
            yield
        except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
            raise StorageError(f"cannot read the log {self.path}: {one_line(error)}") from None


def _record_from_row(row: Sequence[Any]) -> Record:
    """A reading as it was first stored, from a row of `_SELECT_READINGS`."""
    number, time, label, uuid, has_frame, boot, uptime, reading_json, conditions_json = row
    conditions = json.loads(conditions_json)
    return {
        "id": number,
        "time": time,
        "saved": uuid is not None,
        "label": label,
        **json.loads(reading_json),
        "uuid": uuid,
        "has_frame": bool(has_frame),
        "boot": boot,
        "uptime": uptime,
        "conditions": conditions,
        "operator": conditions.get("operator"),
        "withdrawn": False,
        "first_label": label,
        "amendments": [],
    }


def _apply_amendment(record: Record, amendment: Amendment) -> None:
    """Change a record's label or its withdrawal in place, and add the change to its history."""
    changes: Record = {}
    if amendment.label is not None:
        changes["label"] = amendment.label
    if amendment.withdrawn is not None:
        changes["withdrawn"] = bool(amendment.withdrawn)
    record.update(changes)
    record["amendments"].append({"time": amendment.time, **changes})


def _connect(path: Path) -> sqlite3.Connection | None:
    """Open an existing log, even on a full or read-only disk. An empty file gives None."""
    try:
        return _open_log(path, "mode=rw")  # so that SQLite can recover after a crash, and tidy up
    except sqlite3.OperationalError:
        # Such a disk has no room for SQLite's index of the journal. The log can be read without
        # its journal only if that holds no readings.
        journal = journal_path(path)
        if journal.exists() and journal.stat().st_size > 0:
            raise
        return _open_log(path, "immutable=1")


def _open_log(path: Path, uri_options: str) -> sqlite3.Connection | None:
    """Connect to a log with SQLite's URI options, and check its format. None if it is empty."""
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{uri_options}", uri=True)
    try:
        if has_tables(connection, path):
            return connection
    except BaseException:
        connection.close()
        raise
    connection.close()
    return None


def journal_path(log: Path) -> Path:
    """Where SQLite keeps a log's write-ahead journal: beside the real file, not beside a link."""
    return Path(f"{os.path.realpath(log)}-wal")
