"""A damaged log gives the rows that are whole, and is not changed."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sso_device.log import salvage
from sso_device.log.entry import Entry, Saved
from sso_device.log.reader import LogReader
from sso_device.log.schema import StorageError
from sso_device.log.writer import LogWriter
from sso_device.station.notices import Notices
from sso_edge.common.archive import archive_bytes

PAGE = 4096
ARRAYS = archive_bytes("reading", 1, {}, {"map": np.random.default_rng(0).random(1200)})
REPORT = b"<html>" + b"report " * 1500


def entry(number, saved=None):
    record = json.dumps({"jnd": number, "padding": "x" * 700, "end": f"<{number}>"})
    return Entry(time="2026-01-01", uptime=number, conditions="{}", record=record, saved=saved)


def write(count, saved=()):
    writer = LogWriter(Path("run.db"), Notices())
    for number in range(1, count + 1):
        attached = Saved(f"unit {number}", False, b"picture", ARRAYS)
        writer.add(entry(number, attached if number in saved else None))
    return writer


def names():
    return sorted(path.name for path in Path().iterdir())


def listed(cli):
    """The result of listing the log, which must leave it as it was."""
    before = Path("run.db").read_bytes()
    result = cli("log run.db --json")
    assert Path("run.db").read_bytes() == before
    return result


@pytest.mark.parametrize("cut", [1, 100, 2000, PAGE, PAGE + 1500, 5 * PAGE])
def test_every_reading_whose_bytes_are_left_is_salvaged(cli, cut):
    write(58).close()
    whole = listed(cli).records
    assert names() == ["run.db"]
    left = Path("run.db").read_bytes()[:-cut]
    Path("run.db").write_bytes(left)
    expected = [record for record in whole if entry(record["id"]).record.encode() in left]
    assert 20 < len(expected) < 58

    result = listed(cli)
    assert (result.status, result.records) == (1, expected)
    assert f"whole: {len(expected)}; lost: {58 - len(expected)}." in result.err
    assert listed(cli) == result
    assert names() == ["run.db", "run.salvaged.db"]
    again = cli("log run.salvaged.db --json")
    assert (again.status, again.err, again.records) == (0, "", expected)


def test_a_cut_log_is_not_added_to_and_its_copy_is_not_overwritten(cli):
    write(30).close()
    os.truncate("run.db", Path("run.db").stat().st_size - 100)
    before = Path("run.db").read_bytes()
    with pytest.raises(StorageError, match="cut short"):
        write(1)
    assert Path("run.db").read_bytes() == before
    listed(cli)
    with closing(LogWriter(Path("run.salvaged.db"), Notices())) as writer:
        assert writer.add(entry(31)) == 31
    assert "run.salvaged-2.db" in listed(cli).err
    assert cli("log run.salvaged.db --json").records[-1]["id"] == 31


def test_no_cut_or_hole_gives_a_wrong_row_or_goes_unsaid(cli, monkeypatch):
    monkeypatch.setattr(salvage, "_MAX_UNREADABLE_IDS", 50)
    with closing(write(20, saved=(3, 9, 20))) as writer:
        writer.amend(3, None, withdrawn=True)
        writer.save_survey({"uuid": "a"}, REPORT)
    whole = {record["id"]: record for record in listed(cli).records}
    data = Path("run.db").read_bytes()
    cuts = [data[:size] for size in range(50, len(data), 1777)]
    holes = [data[:at] + bytes(PAGE) + data[at + PAGE :] for at in range(PAGE, len(data), PAGE)]
    holes += [data[: at - 50] + bytes(50) + data[at:] for at in range(2 * PAGE, len(data), PAGE)]
    for damaged in cuts + holes:
        Path("run.db").write_bytes(damaged)
        result = listed(cli)
        if result.status == 2:
            assert len(damaged) < PAGE and result.refused("cut short")
            continue
        for record in result.records:
            assert record["jnd"] == record["id"]
            if record != whole[record["id"]]:
                assert ("withdrawals" if record["saved"] else "saved labels") in result.err
        if result.status == 0:  # A hole at the very end of an attachment breaks no page.
            assert result.records == list(whole.values()) and damaged in holes
            continue
        with LogReader(Path("run.salvaged.db")) as reader:
            assert reader.damage() is None
            assert {reader.attachment(number, "arrays") for number in whole} <= {None, ARRAYS}
            assert reader.survey_report(1) == (None if "surveys" in result.err else REPORT)
        Path("run.salvaged.db").unlink()


def test_a_short_file_whose_journal_holds_the_rest_is_sound(cli):
    with closing(write(30)):
        shutil.copy("run.db-wal", "journal")
    os.truncate("run.db", Path("run.db").stat().st_size - PAGE)  # as a power cut can leave it
    shutil.move("journal", "run.db-wal")
    result = cli("log run.db --json")
    assert (result.status, result.err, len(result.records)) == (0, "", 30)


def test_another_programs_damaged_file_is_not_salvaged(cli):
    with closing(sqlite3.connect("run.db")) as other, other:
        other.execute("CREATE TABLE readings AS SELECT zeroblob(20000)")
    os.truncate("run.db", 3 * PAGE)
    assert listed(cli).refused("not an sso-edge log")
    assert names() == ["run.db"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_log_of_any_release_is_salvaged(cli, version):
    shutil.copy(Path(__file__).parents[2] / f"stored/log_format_{version}.sqlite", "run.db")
    whole = listed(cli).records
    os.truncate("run.db", Path("run.db").stat().st_size - 100)
    result = listed(cli)
    assert result.status == 1 and result.records
    assert {record["jnd"] for record in result.records} <= {record["jnd"] for record in whole}
