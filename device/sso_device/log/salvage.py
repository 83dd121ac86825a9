"""Copying the whole rows of a damaged log into a new one. The damaged file is never changed."""

import filecmp
import json
import os
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sso_device.log.reader import journal_path
from sso_device.log.schema import StorageError, create_tables, has_tables
from sso_edge.common.errors import one_line
from sso_edge.common.files import read_start

# From SQLite's header: its mark, the size of a page in bytes, and the number of pages.
_HEADER = struct.Struct(">16sH10xI")
_SQLITE_MARK = b"SQLite format 3\0"
_MAX_PAGE_BYTES = 65_536  # which the header gives as 1
# A table has ended once so many ids in a row cannot be read. A judgement.
_MAX_UNREADABLE_IDS = 100_000
_ZIP_END_MARK = b"PK\5\6"
_ZIP_END_BYTES = 22  # from that mark to the end of an archive
# Each table in the order of copying; its name for people, unless its losses are counted as
# readings; and any column that must be the id of a row in an earlier table.
_TABLES = (
    ("conditions", None, None),
    ("readings", None, ("conditions", "conditions")),
    ("saved", "saved labels and pictures", ("id", "readings")),
    ("outbox", "marks of unsent readings", ("id", "saved")),
    ("amendments", "corrections and withdrawals", ("reading", "saved")),
    ("surveys", "surveys", None),
)


@dataclass(frozen=True, kw_only=True)
class Salvage:
    """What was saved from a damaged log."""

    path: Path  # of a sound log that holds it
    is_kept: bool  # False if that is only temporary, since none could be made beside the old one
    whole_count: int  # of readings
    lost_count: int | None  # of readings; None if the log no longer says how many it had
    other_losses: tuple[str, ...]  # what else is lost in part, such as "surveys"

    def message(self, damaged: Path) -> str:
        """A sentence for people on what was lost from the log at `damaged`, and what was not."""
        lost = "an unknown number" if self.lost_count is None else self.lost_count
        text = (
            f"{damaged} is damaged or cut short. Readings whole: {self.whole_count}; lost: {lost}."
        )
        if self.other_losses:
            text += f" Also lost, in whole or in part: {'; '.join(self.other_losses)}."
        if self.is_kept:
            return f"{text} What is whole is now in {self.path} too"
        return f"{text} No copy of what is whole could be written beside it"


@contextmanager
def salvage_if_damaged(path: Path, *, checks_every_page: bool) -> Iterator[Salvage | None]:
    """Copy what is whole in a damaged log to a new file beside it. A sound log gives None.

    An end that is cut off is always found. Other damage is found only if it `checks_every_page`.
    """
    is_suspect = _is_cut_short(path) or (checks_every_page and _has_damaged_page(path))
    with ExitStack() as stack:
        salvage = None
        if is_suspect:
            try:
                folder = Path(stack.enter_context(_temporary_folder(path.parent)))
                salvage = _salvage(path, folder)
            except (sqlite3.Error, OSError) as error:
                message = f"the log {path} is damaged or cut short, and cannot be salvaged"
                raise StorageError(f"{message}: {one_line(error)}") from None
        yield salvage


def _stated_bytes(path: Path) -> int:
    """The size that a log's header gives it, or 0 if it has no header of SQLite's."""
    header = read_start(path, _HEADER.size) or b""
    if len(header) < _HEADER.size or not header.startswith(_SQLITE_MARK):
        return 0
    _, page_bytes, page_count = _HEADER.unpack(header)
    return page_count * (_MAX_PAGE_BYTES if page_bytes == 1 else page_bytes)


def _is_cut_short(path: Path) -> bool:
    """Whether a log is smaller than its header says. Its journal may still hold the rest."""
    stated_bytes = _stated_bytes(path)
    return stated_bytes > 0 and path.stat().st_size < stated_bytes


def _has_damaged_page(path: Path) -> bool:
    """Whether SQLite finds damage in a log. One that it cannot open for another cause has none."""
    if not _stated_bytes(path):
        return False
    # Only with a journal to merge would `rw` change the file, and `ro` leaves an empty one behind.
    mode = "ro" if journal_path(path).exists() else "rw"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", uri=True)) as log:
            return not _passes_check(log)
    except sqlite3.Error:
        return False


def _passes_check(log: sqlite3.Connection) -> bool:
    """Whether a log's pages are sound, and no reading has zero bytes. Other faults are raised."""
    with_zeros = "SELECT id FROM readings WHERE instr(CAST(json AS BLOB), x'00')"
    try:
        (finding,) = log.execute("PRAGMA quick_check(1)").fetchone()
        return finding == "ok" and log.execute(with_zeros).fetchone() is None
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_CORRUPT:
            return False
        raise


def _temporary_folder(parent: Path) -> TemporaryDirectory[str]:
    """A temporary folder in `parent`, or in the system's own if that cannot be written."""
    try:
        return TemporaryDirectory(prefix=".sso-edge-", dir=parent)
    except OSError:
        return TemporaryDirectory()


def _salvage(path: Path, folder: Path) -> Salvage | None:
    """Salvage a log, with `folder` to work in. None if its journal makes it whole after all."""
    copy = folder / "damaged.sqlite"
    shutil.copyfile(path, copy)
    has_journal = False
    with suppress(FileNotFoundError):
        has_journal = shutil.copyfile(journal_path(path), journal_path(copy)).stat().st_size > 0

    new_path = folder / "salvaged.sqlite"
    with closing(sqlite3.connect(copy)) as old, closing(sqlite3.connect(new_path)) as new:
        old.execute("PRAGMA writable_schema = ON")  # SQLite then opens a file that is too short.
        has_tables(old, path)  # It refuses another program's file, or a later format.
        old.row_factory = sqlite3.Row
        with new:
            new.execute("BEGIN")
            create_tables(new)
            other_losses = _copy_tables(old, new)
            (whole_count,) = new.execute("SELECT count(*) FROM readings").fetchone()
            lost_count = _note_lost_readings(old, new, whole_count)
        if has_journal and lost_count == 0 and not other_losses and _passes_check(old):
            return None

    kept_path = _keep_beside(new_path, path)
    return Salvage(
        path=kept_path or new_path,
        is_kept=kept_path is not None,
        whole_count=whole_count,
        lost_count=lost_count,
        other_losses=other_losses,
    )


def _copy_tables(old: sqlite3.Connection, new: sqlite3.Connection) -> tuple[str, ...]:
    """Copy every whole row, and give the names of what has lost some, other than the readings."""
    old_tables = {row["name"] for row in old.execute("SELECT name FROM sqlite_master")}
    if "readings" not in old_tables:
        raise sqlite3.DatabaseError("its list of tables is lost")
    losses = []
    for table, words, needed in _TABLES:
        if table not in old_tables:  # An older format lacks some.
            continue
        for row in filter(_is_whole, _readable_rows(old, table)):
            _insert(new, table, row, needed)
        if words and _row_count(old, table) != _row_count(new, table):
            losses.append(words)
    return tuple(losses)


def _row_count(log: sqlite3.Connection, table: str) -> int | None:
    """The number of rows in a table, whole or not. None if one of its pages is lost."""
    try:
        return log.execute(f"SELECT count(*) FROM {table} NOT INDEXED").fetchone()[0]
    except sqlite3.DatabaseError:
        return None


def _readable_rows(log: sqlite3.Connection, table: str) -> Iterator[sqlite3.Row]:
    """Each row of a table that SQLite can still give, in order.

    Rows are asked for one at a time, since a damaged page would end any longer query.
    """
    query = f"SELECT * FROM {table} WHERE id >= ? ORDER BY id LIMIT 1"
    next_id = 0
    unreadable_count = 0
    while unreadable_count < _MAX_UNREADABLE_IDS:
        try:
            row = log.execute(query, [next_id]).fetchone()
            if row is None:
                return
        except sqlite3.DatabaseError:
            row = None
        if row is None or row["id"] < next_id:  # A row that is all zeros has the id 0.
            next_id += 1
            unreadable_count += 1
        else:
            yield row
            next_id = row["id"] + 1
            unreadable_count = 0


def _is_whole(row: sqlite3.Row) -> bool:
    """Whether a row has all its bytes. SQLite gives zeros for those past the end of a file."""
    cells: dict[str, Any] = dict(row)
    if any(isinstance(cell, str) and "\0" in cell for cell in cells.values()):
        return False
    try:
        json.loads(cells.get("json", "{}"))
        is_report_cut = cells.get("report", b"").endswith(b"\0")
        end_of_arrays = cells.get("arrays", _ZIP_END_MARK)[-_ZIP_END_BYTES:]
        return end_of_arrays.startswith(_ZIP_END_MARK) and not is_report_cut
    except (ValueError, TypeError, AttributeError):  # Damage can change a cell's type.
        return False


def _insert(
    log: sqlite3.Connection, table: str, row: sqlite3.Row, needed: tuple[str, str] | None
) -> None:
    """Add a row to a table, unless it lacks a cell or a row that it needs.

    `needed` names a column of the row, and the table in which that must be the id of a row.
    """
    if needed:
        column, other_table = needed
        if not log.execute(f"SELECT 1 FROM {other_table} WHERE id = ?", [row[column]]).fetchone():
            return
    marks = ", ".join("?" for _ in row)
    log.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", tuple(row))


def _note_lost_readings(
    old: sqlite3.Connection, new: sqlite3.Connection, whole_count: int
) -> int | None:
    """Count the readings that are lost, and keep the new log from using their ids again.

    The count is None if the old log no longer says how many it had.
    """
    try:
        row = old.execute("SELECT seq FROM sqlite_sequence WHERE name = 'readings'").fetchone()
    except sqlite3.DatabaseError:
        return None
    if row is None or not isinstance(row["seq"], int):
        return None
    new.execute("DELETE FROM sqlite_sequence")
    new.execute("INSERT INTO sqlite_sequence VALUES ('readings', ?)", [row["seq"]])
    return row["seq"] - whole_count


def _keep_beside(new_path: Path, damaged: Path) -> Path | None:
    """Move a salvaged log beside the damaged one, and give its path. None if it cannot be done.

    No file is replaced. One that an earlier salvage made is used again, if it is just the same.
    """
    for number in count(1):
        ending = ".salvaged" if number == 1 else f".salvaged-{number}"
        path = damaged.with_name(f"{damaged.stem}{ending}{damaged.suffix}")
        has_journal = os.path.lexists(journal_path(path))
        with suppress(OSError):
            if not has_journal and filecmp.cmp(path, new_path, shallow=False):
                return path
        if not (has_journal or os.path.lexists(path)):
            break
    try:
        return new_path.rename(path)
    except OSError:
        return None
