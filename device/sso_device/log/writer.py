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
from typing import Any
from uuid import uuid4

from sso_device.log import default_log
from sso_device.log.entry import Entry, plain_entry, saved_entry
from sso_device.log.reader import Record, bounded
from sso_device.log.schema import StorageError, amendments, create_tables, has_tables
from sso_device.station.notices import Notices
from sso_device.station.snapshot import Snapshot
from sso_edge.common import warning
from sso_edge.common.errors import InputError, one_line
from sso_edge.measuring.live_reading import utc_now

_LOCK_SECONDS = 1.0  # to wait for another program that is writing
_RETRY_SECONDS, _FLUSH_SECONDS = 2.0, 1.0


class LogWriter:
    """Any thread may use it. With `outbox`, saved readings are also queued for a broker."""

    def __init__(self, path: Path | None, notices: Notices, *, outbox: bool = False) -> None:
        self.path, self._notices, self._outbox = path or default_log(), notices, outbox
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._opened: os.stat_result | None = None
        self._retry_at = 0.0
        self._closing = threading.Event()

    def open(self) -> None:
        """Refuse a path that can never be the log. A disk that is full now only gets a notice."""
        # Unlike Path's, these do not raise for a name that is too long or forbidden.
        if not os.path.isdir(self.path.parent):  # noqa: PTH112
            raise InputError(f"cannot write {self.path}: there is no such folder")
        if os.path.exists(self.path) and not os.path.isfile(self.path):  # noqa: PTH110, PTH113
            raise InputError(f"cannot write {self.path}: it is a folder or a device, not a file")
        with suppress(StorageError), self._transaction():
            pass
        threading.Thread(target=self._keep_flushing, name="log", daemon=True).start()

    def add(self, entry: Entry) -> int:
        """Its number in the log."""
        with self._transaction(flush=bool(entry.saved)) as run:
            run.execute("INSERT OR IGNORE INTO conditions (json) VALUES (?)", [entry.conditions])
            number = run.execute(
                "INSERT INTO readings SELECT NULL, ?, ?, ?, id, ? FROM conditions WHERE json = ?",
                [entry.time, _boot(), entry.uptime, entry.record, entry.conditions],
            ).lastrowid
            if saved := entry.saved:
                row = number, str(uuid4()), *vars(saved).values()
                run.execute("INSERT INTO saved VALUES (?, ?, ?, ?, ?, ?)", row)
                if self._outbox:
                    run.execute("INSERT INTO outbox VALUES (?)", [number])
        if entry.saved:
            with self._lock:
                self._merge_journal("PASSIVE")
        self._notices.set("log", None)
        assert number
        return number

    def save(self, snapshot: Snapshot, label: str, *, keep_frame: bool) -> int:
        """Add a reading with its label, picture and map."""
        return self.add(saved_entry(snapshot, label, keep_frame=keep_frame))

    def record(self, snapshot: Snapshot) -> Snapshot:
        """Add a live reading. One that cannot be stored comes back with a warning."""
        if time.monotonic() >= self._retry_at:
            try:
                self.add(plain_entry(snapshot))
                return snapshot
            except InputError as error:
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                if not isinstance(error, StorageError):
                    self._notices.set("log", one_line(error))
        live = snapshot.live
        return replace(snapshot, live=replace(live, warnings=(*live.warnings, warning.NOT_LOGGED)))

    def amend(self, number: int, label: str | None, withdrawn: bool | None) -> bool:
        """Note a correction beside a saved reading. False if there is no such reading."""
        with self._transaction() as run:
            if not run.execute("SELECT 1 FROM saved WHERE id = ?", [bounded(number)]).fetchone():
                return False
            create_tables(run)
            row = number, utc_now(), label, withdrawn
            run.execute("INSERT INTO amendments VALUES (NULL, ?, ?, ?, ?)", row)
            if self._outbox:
                run.execute("INSERT OR IGNORE INTO outbox VALUES (?)", [number])
        return True

    def save_survey(self, record: Mapping[str, Any], report: bytes) -> int:
        """In place of any earlier state of the same survey. It gives its number."""
        with self._transaction() as run:
            create_tables(run)
            run.execute(
                "INSERT INTO surveys VALUES (NULL, ?, ?, ?, ?) ON CONFLICT (uuid) DO UPDATE SET "
                "is_unsent = excluded.is_unsent, json = excluded.json, report = excluded.report",
                [record["uuid"], self._outbox, json.dumps(record), report],
            )
            query = "SELECT id FROM surveys WHERE uuid = ?"
            return run.execute(query, [record["uuid"]]).fetchone()[0]

    def mark_survey_sent(self, record: Record) -> None:
        """If it has changed meanwhile, it must go again."""
        stored = json.dumps({name: value for name, value in record.items() if name != "id"})
        with self._transaction() as run:
            run.execute("UPDATE surveys SET is_unsent = 0 WHERE json = ?", [stored])

    def mark_sent(self, record: Record) -> None:
        """The broker has it. If it has been amended meanwhile, it must go again."""
        number, sent = record["id"], len(record["amendments"])
        with self._transaction() as run:
            if len(amendments(run, number, number)) == sent:
                same = "SELECT id FROM saved WHERE id = ? AND uuid = ?"
                run.execute(f"DELETE FROM outbox WHERE id IN ({same})", [number, record["uuid"]])

    def close(self) -> None:
        """The log is then one file again."""
        self._closing.set()
        with self._lock:
            self._disconnect()

    def _keep_flushing(self) -> None:
        while not self._closing.wait(_FLUSH_SECONDS):
            # SQLite holds no lock on its journal, so closing this handle drops none.
            with (
                suppress(OSError),
                Path(f"{os.path.realpath(self.path)}-wal").open("rb") as journal,
            ):
                os.fsync(journal.fileno())

    @contextmanager
    def _transaction(self, *, flush: bool = True) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                with self._connect() as connection:
                    connection.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
                    connection.execute("BEGIN IMMEDIATE")
                    yield connection
            except (sqlite3.Error, OSError) as error:
                self._disconnect()
                text = f"cannot write the log {self.path}: {self._cause(error)}"
                self._notices.set("log", f"{text}; measuring goes on")
                raise StorageError(text) from None

    def _connect(self) -> sqlite3.Connection:
        if self._connection and self._opened:
            with suppress(FileNotFoundError):  # SQLite would go on writing to a deleted file.
                if os.path.samestat(self._opened, self.path.stat()):
                    return self._connection
        self._disconnect()
        if self.path == default_log():
            self.path.parent.mkdir(parents=True, exist_ok=True)
        connection = self._connection = sqlite3.connect(
            self.path.absolute(), _LOCK_SECONDS, isolation_level=None, check_same_thread=False
        )
        is_new = not has_tables(connection, self.path)
        connection.execute("PRAGMA journal_mode = WAL")  # Readers then never hold up measuring.
        if is_new:
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                create_tables(connection)
        self._opened = self.path.stat()
        return connection

    def _disconnect(self) -> None:
        if self._connection:
            if self._opened:  # If the file was renamed, closing would leave its journal behind.
                self._merge_journal("TRUNCATE")
            self._connection.close()
        self._connection = self._opened = None

    def _merge_journal(self, mode: str) -> None:
        """If this fails, the readings are still safe in the journal."""
        with suppress(sqlite3.Error):
            if self._connection:
                self._connection.execute(f"PRAGMA wal_checkpoint({mode})").fetchall()

    def _cause(self, error: Exception) -> str:
        """SQLite says only "disk I/O error" or "unable to open" for most of these."""
        with suppress(AttributeError, OSError):
            disk = os.statvfs(self.path.parent)
            if disk.f_flag & os.ST_RDONLY:
                return "the disk is read-only"
            if disk.f_bavail * disk.f_frsize < 2**20:
                return "the disk is full"
            if not os.access(self.path.parent, os.W_OK):
                return "its folder is read-only"
        return getattr(error, "strerror", None) or one_line(error)


@cache
def _boot() -> str | None:
    """Linux's name for this boot, within which `uptime` counts."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None
