"""Adding to the log.

When `add` returns, a saved reading is on the disk. A live one is with the system, where it outlasts
the program, and another thread flushes it: an SD card can take longer over that than a frame lasts.
"""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

from sso_device.log import default_log
from sso_device.log.entry import Entry, Saved, plain_entry, saved_entry
from sso_device.log.reader import Record, journal_path
from sso_device.log.schema import (
    StorageError,
    clamp_row_id,
    create_tables,
    has_tables,
    read_amendments,
)
from sso_device.station.notices import Notices
from sso_device.station.snapshot import Snapshot
from sso_edge.common import warning
from sso_edge.common.errors import InputError, one_line
from sso_edge.measuring.live_reading import utc_now

# How long to wait for another program that is writing to the log. A judgement.
_LOCK_TIMEOUT_SECONDS = 1.0
# After a failure, live readings go unlogged for this long, so as not to slow them. A judgement.
_RETRY_SECONDS = 2.0
# How often live readings are flushed to the disk, and so what a power cut can lose. A judgement.
_FLUSH_SECONDS = 1.0
# A disk with less free space than this is reported as full. A judgement.
_FULL_DISK_BYTES = 2**20


class LogWriter:
    """Adds readings and surveys to a log, from any thread. A `path` of None is the default log.

    With `outbox`, saved readings and surveys are also queued for an MQTT broker.
    """

    def __init__(self, path: Path | None, notices: Notices, *, outbox: bool = False) -> None:
        self.path = path or default_log()
        self._notices = notices
        self._has_outbox = outbox
        self._lock = threading.Lock()  # guards the connection
        self._connection: sqlite3.Connection | None = None
        self._connected_file: os.stat_result | None = None  # to notice a rename or a deletion
        self._retry_time = 0.0  # on the monotonic clock
        self._closing = threading.Event()

    def open(self) -> None:
        """Make the log if it is new, and start the thread that flushes live readings.

        A path that can never be a log is an InputError. A disk that is full now only gets a notice.
        """
        # Unlike Path's methods, these do not raise for a name that is too long or forbidden.
        if not os.path.isdir(self.path.parent):  # noqa: PTH112
            raise InputError(f"cannot write {self.path}: there is no such folder")
        if os.path.exists(self.path) and not os.path.isfile(self.path):  # noqa: PTH110, PTH113
            raise InputError(f"cannot write {self.path}: it is a folder or a device, not a file")
        with suppress(StorageError), self._transaction():
            pass  # An empty transaction makes the file, or checks its format.
        threading.Thread(target=self._flush_until_closed, name="log", daemon=True).start()

    def add(self, entry: Entry) -> int:
        """Store an entry and give its id. A saved reading is on the disk when this returns.

        With an outbox, a saved reading is also queued for the broker. Success clears the log's
        notice.
        """
        with self._transaction(flush=entry.saved is not None) as connection:
            number = _insert_reading(connection, entry)
            if entry.saved:
                _insert_saved(connection, number, entry.saved)
                if self._has_outbox:
                    connection.execute("INSERT INTO outbox VALUES (?)", [number])
        if entry.saved:
            # Put it in the log's own file too, and not only in the journal.
            with self._lock:
                self._merge_journal("PASSIVE")
        self._notices.set("log", None)
        return number

    def save(self, snapshot: Snapshot, label: str, *, keep_frame: bool) -> int:
        """Store a reading with its label, picture and map, and give its id.

        With `keep_frame` the model's input images are stored too, so that it can be recomputed.
        """
        return self.add(saved_entry(snapshot, label, keep_frame=keep_frame))

    def record(self, snapshot: Snapshot) -> Snapshot:
        """Store a live reading and give it back, with the warning `not_logged` if that failed.

        A failure also puts up a notice, and no write is tried for the next two seconds.
        """
        if time.monotonic() < self._retry_time:
            return _marked_not_logged(snapshot)
        try:
            self.add(plain_entry(snapshot))
        except InputError as error:
            self._retry_time = time.monotonic() + _RETRY_SECONDS
            if not isinstance(error, StorageError):  # The transaction has reported those.
                self._notices.set("log", one_line(error))
            return _marked_not_logged(snapshot)
        return snapshot

    def amend(self, number: int, label: str | None, withdrawn: bool | None) -> bool:
        """Note a new label or a withdrawal beside a saved reading. None leaves either as it is.

        The result is False if no saved reading has the id `number`.
        With an outbox, the reading is queued for the broker again.
        """
        with self._transaction() as connection:
            matches = connection.execute("SELECT 1 FROM saved WHERE id = ?", [clamp_row_id(number)])
            if matches.fetchone() is None:
                return False
            create_tables(connection)  # An old log has no table of amendments yet.
            connection.execute(
                "INSERT INTO amendments (reading, time, label, withdrawn) VALUES (?, ?, ?, ?)",
                [number, utc_now(), label, withdrawn],
            )
            if self._has_outbox:
                connection.execute("INSERT OR IGNORE INTO outbox VALUES (?)", [number])
        return True

    def save_survey(self, record: Mapping[str, Any], report: bytes) -> int:
        """Store a survey and its HTML report, over any earlier state of it, and give its id.

        With an outbox, it is also marked as waiting for the broker.
        """
        uuid = record["uuid"]
        with self._transaction() as connection:
            create_tables(connection)  # An old log has no table of surveys yet.
            connection.execute(
                "INSERT INTO surveys (uuid, is_unsent, json, report) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (uuid) DO UPDATE SET "
                "is_unsent = excluded.is_unsent, json = excluded.json, report = excluded.report",
                [uuid, self._has_outbox, json.dumps(record), report],
            )
            rows = connection.execute("SELECT id FROM surveys WHERE uuid = ?", [uuid])
            return rows.fetchone()[0]

    def mark_survey_sent(self, record: Record) -> None:
        """Note that the broker has a survey, unless it has changed since `record` was read."""
        stored_fields = {name: value for name, value in record.items() if name != "id"}
        with self._transaction() as connection:
            connection.execute(
                "UPDATE surveys SET is_unsent = 0 WHERE json = ?", [json.dumps(stored_fields)]
            )

    def mark_sent(self, record: Record) -> None:
        """Take a saved reading out of the outbox, unless it was amended since `record` was read."""
        number = record["id"]
        with self._transaction() as connection:
            amendments = read_amendments(connection, number, number)
            if len(amendments) != len(record["amendments"]):
                return
            # The uuid is checked since a log that was started afresh uses the same ids again.
            connection.execute(
                "DELETE FROM outbox WHERE id IN (SELECT id FROM saved WHERE id = ? AND uuid = ?)",
                [number, record["uuid"]],
            )

    def close(self) -> None:
        """Stop flushing and disconnect, which leaves the log as one file with no journal."""
        self._closing.set()
        with self._lock:
            self._disconnect()

    def _flush_until_closed(self) -> None:
        """Flush the journal, which holds the latest live readings, to the disk at intervals."""
        while not self._closing.wait(_FLUSH_SECONDS):
            # SQLite holds no lock on its journal, so closing this handle drops none.
            with suppress(OSError), journal_path(self.path).open("rb") as journal:
                os.fsync(journal.fileno())

    @contextmanager
    def _transaction(self, *, flush: bool = True) -> Iterator[sqlite3.Connection]:
        """Commit all that the block writes, or nothing. With `flush`, wait for the disk to have it.

        A fault of SQLite or the disk raises a notice and a StorageError.
        """
        synchronous = "FULL" if flush else "NORMAL"
        with self._lock:
            try:
                with self._current_connection() as connection:
                    connection.execute(f"PRAGMA synchronous = {synchronous}")
                    connection.execute("BEGIN IMMEDIATE")
                    yield connection
            except (sqlite3.Error, OSError) as error:
                self._disconnect()
                cause = _likely_cause(error, self.path.parent)
                message = f"cannot write the log {self.path}: {cause}"
                self._notices.set("log", f"{message}; measuring goes on")
                raise StorageError(message) from None

    def _current_connection(self) -> sqlite3.Connection:
        """The connection to the file that is now at `path`, made anew if the log has been moved."""
        if self._connection and self._connected_file:
            with suppress(FileNotFoundError):  # SQLite would go on writing to a deleted file.
                if os.path.samestat(self._connected_file, self.path.stat()):
                    return self._connection
        self._disconnect()
        return self._connect()

    def _connect(self) -> sqlite3.Connection:
        """Connect to the log, and make its tables if the file is new.

        The connection is kept as the writer's own. The default log's folder is made if it is
        missing.
        """
        if self.path == default_log():
            self.path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(
            self.path.absolute(),
            timeout=_LOCK_TIMEOUT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        self._connection = connection
        is_new = not has_tables(connection, self.path)
        _require_whole_pages(connection, self.path)
        connection.execute("PRAGMA journal_mode = WAL")  # Readers then never hold up measuring.
        if is_new:
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                create_tables(connection)
        self._connected_file = self.path.stat()
        return connection

    def _disconnect(self) -> None:
        """Merge the journal into the log and close the connection, if there is one."""
        if self._connection:
            # If the file was renamed, merely closing would leave its journal behind.
            if self._connected_file:
                self._merge_journal("TRUNCATE")
            self._connection.close()
        self._connection = None
        self._connected_file = None

    def _merge_journal(self, mode: Literal["PASSIVE", "TRUNCATE"]) -> None:
        """Copy the journal's readings into the log's own file. If that fails, they stay safe.

        "PASSIVE" waits for no reader. "TRUNCATE" does wait, and then empties the journal.
        """
        if self._connection:
            with suppress(sqlite3.Error):
                self._connection.execute(f"PRAGMA wal_checkpoint({mode})").fetchall()


def _require_whole_pages(connection: sqlite3.Connection, path: Path) -> None:
    """Refuse a log that ends inside a page, unless its journal may hold the rest.

    SQLite would fill the page with zeros, which would hide the cut and spoil the readings there.
    """
    (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
    journal = journal_path(path)
    if path.stat().st_size % page_bytes and not (journal.exists() and journal.stat().st_size):
        raise sqlite3.DatabaseError("it is cut short; `sso-edge log FILE` salvages it")


def _insert_reading(connection: sqlite3.Connection, entry: Entry) -> int:
    """Add an entry's row to `readings` and give its id. Readings share a row of like conditions."""
    connection.execute("INSERT OR IGNORE INTO conditions (json) VALUES (?)", [entry.conditions])
    cursor = connection.execute(
        "INSERT INTO readings (time, boot, uptime, conditions, json) "
        "SELECT ?, ?, ?, id, ? FROM conditions WHERE json = ?",
        [entry.time, _boot_id(), entry.uptime, entry.record, entry.conditions],
    )
    assert cursor.lastrowid
    return cursor.lastrowid


def _insert_saved(connection: sqlite3.Connection, number: int, saved: Saved) -> None:
    """Add the label, picture and arrays of the reading whose id is `number`, with a new UUID."""
    connection.execute(
        "INSERT INTO saved (id, uuid, label, has_frame, picture, arrays) VALUES (?, ?, ?, ?, ?, ?)",
        [number, str(uuid4()), saved.label, saved.has_frame, saved.picture, saved.arrays],
    )


def _marked_not_logged(snapshot: Snapshot) -> Snapshot:
    """A copy of a snapshot whose reading carries the warning that it is not in the log."""
    warnings = (*snapshot.live.warnings, warning.NOT_LOGGED)
    return replace(snapshot, live=replace(snapshot.live, warnings=warnings))


def _likely_cause(error: Exception, folder: Path) -> str:
    """Why a write in `folder` failed. SQLite says only "disk I/O error" for most causes."""
    with suppress(AttributeError, OSError):  # Windows has no statvfs.
        disk = os.statvfs(folder)
        if disk.f_flag & os.ST_RDONLY:
            return "the disk is read-only"
        if disk.f_bavail * disk.f_frsize < _FULL_DISK_BYTES:
            return "the disk is full"
        if not os.access(folder, os.W_OK):
            return "its folder is read-only"
    return getattr(error, "strerror", None) or one_line(error)


@cache
def _boot_id() -> str | None:
    """Linux's name for this boot, within which `uptime` counts. None on other systems."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
