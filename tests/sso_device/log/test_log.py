import csv
import json
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sso_device.folders import data_folder
from sso_device.log.entry import Entry, Saved
from sso_device.log.reader import LogReader
from sso_device.log.writer import LogWriter
from sso_device.station.controls import checked_label
from sso_device.station.notices import Notices
from sso_edge import InputError
from sso_edge.commands.main import main
from sso_edge.measuring import live_reading
from tests.needs import program
from tests.running import PLAIN
from tests.scenes import spot

STORED = Path(__file__).parents[2] / "stored"
LIVE = "live --source units --ppd 30 --average 1 --limit 1 --json --log log.db"


@pytest.fixture
def units(cli):
    def make(count):
        Path("units").mkdir()
        for number in range(count):
            np.save(f"units/{number}.npy", spot((30, 40), 20, 15, 4, 0.001 * (number % 100 + 1)))

    return make


def stored(path="log.db"):
    with LogReader(Path(path)) as reader:
        assert reader.damage() is None
        return list(reader.records())


def test_the_log_holds_all_that_was_printed_in_order_whatever_the_clock_says(
    cli, units, monkeypatch
):
    units(3)
    printed = cli(LIVE).records
    real = live_reading.datetime
    past = type("Past", (), {"now": staticmethod(lambda zone: real.fromtimestamp(0, zone))})
    monkeypatch.setattr(live_reading, "datetime", past)
    printed += cli(LIVE).records
    exported = cli("log export log.db --json").records
    assert [record["id"] for record in exported] == [1, 2, 3, 4, 5, 6]
    assert exported[-1]["time"] == "1970-01-01T00:00:00.000Z"
    assert all(
        ours.items() <= theirs.items() for ours, theirs in zip(printed, exported, strict=True)
    )
    rows = list(csv.DictReader(cli("log export log.db").out.splitlines()))
    assert [float(row["jnd"]) for row in rows] == [record["jnd"] for record in printed]
    assert len(cli("log log.db").out.splitlines()) == 7
    assert sorted(map(str, Path().iterdir())) == ["log.db", "units"]


def test_the_reference_recomputes_a_kept_frame(start, world, cli):
    running = start("--keep-frames")
    running.controls.save("single")
    running.controls.capture_reference()
    world.panel = PLAIN
    running.controls.save("pair")
    running.controls.save("bare", keep_frame=False)
    result = cli("log recompute --json")
    assert (result.status, [record["id"] for record in result.records]) == (0, [1, 2])
    assert all(r["recomputed"] == pytest.approx(r["jnd"], rel=1e-4) for r in result.records)
    assert cli("log recompute --id 3").refused("--keep-frames")
    first, second, _ = (record["conditions"] for record in cli("log --json").records)
    assert first["calibration"] == second["calibration"] is not None
    assert first["model"]["id"] != second["model"]["id"]
    cli("log extract --id 2 -o out")
    assert {"map", "test", "reference"} <= set(np.load(next(Path("out").glob("2-*.npz"))))


def _measure_and_save(output):
    os.dup2(output, 1)
    sys.stdout = os.fdopen(1, "w")
    record = LogWriter.record

    def record_and_save(log, taken):
        saved = Saved(taken.live.source, True, b"picture", bytes(300_000))
        number = log.add(Entry("", 0, "{}", '{"source": null}', saved))
        print(json.dumps({"id": number, "label": saved.label}), flush=True)
        return record(log, taken)

    LogWriter.record = record_and_save
    main(LIVE.split())


@pytest.mark.slow
def test_50_kills_at_random_moments_lose_nothing_that_was_acknowledged(units):
    units(400)
    chance, context = random.Random(0), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.sso_device.log.test_log", "onnxruntime"])
    acknowledged = 0
    for kill in range(50):
        if kill % 10 == 0:  # Some kills then come as the log is being made.
            for path in Path().glob("log.db*"):
                path.unlink()
            known = []
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(
            target=exec, args=(_CHILD, {"pipe": theirs, "at": str(Path.cwd())})
        )
        process.start()
        theirs.close()
        with os.fdopen(os.dup(ours.fileno()), "rb") as output:
            first = output.readline() if kill % 10 else b""
            while not Path("log.db").exists():
                assert process.is_alive()
            time.sleep(chance.uniform(0, 0.06 if kill % 10 else 0.004))
            os.kill(process.pid, signal.SIGKILL)
            lines = (first + output.read()).split(b"\n")[:-1]
        process.join()
        now = stored()
        assert now[: len(known)] == known
        for line in map(json.loads, lines):
            assert any(line.items() <= record.items() for record in now[len(known) :])
        known, acknowledged = now, acknowledged + len(lines)
    assert acknowledged > 100


_CHILD = (
    "import os; os.chdir(at)\n"
    "from tests.sso_device.log.test_log import _measure_and_save\n"
    "_measure_and_save(pipe.fileno())"
)


def test_when_writing_fails_measuring_goes_on_and_says_so(cli, units):
    units(60)
    kept = len(cli(LIVE).records)

    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    command = [sys.executable, "-m", "sso_edge", *LIVE.split()]
    result = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True)
    printed = [json.loads(line) for line in result.stdout.splitlines()]
    logged = [record["jnd"] for record in printed if "not_logged" not in record["warnings"]]
    assert 0 < len(logged) < len(printed) == 60
    assert "cannot write the log log.db" in result.stderr
    assert [record["jnd"] for record in stored()[kept:]] == logged


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("cat /dev/zero >disk/filler", "disk is full"),
        pytest.param("mount -o remount,ro disk", "read-only", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_truly_full_or_read_only_disk(units, spoil, cause):
    units(3)
    Path("disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount, tool = "mount -t tmpfs -o size=1m none disk", f"{sys.executable} -m sso_edge"
    if not shutil.which("unshare") or subprocess.run([*private, mount]).returncode:
        pytest.skip("needs a mount namespace")
    live = f"{tool} {LIVE.replace('log.db', 'disk/log.db')}"
    script = f"{mount}; {live} >1; {spoil}; {live} >2; {tool} log export disk/log.db --json >3"
    errors = subprocess.run([*private, script], capture_output=True, text=True).stderr
    before, after, exported = ([*map(json.loads, Path(n).read_text().splitlines())] for n in "123")
    assert errors.count(f"{cause}; measuring goes on") == 1, errors
    assert [record["warnings"] for record in after] == [["not_logged"]] * 3
    assert [r["jnd"] for r in exported] == [r["jnd"] for r in before] == [r["jnd"] for r in after]


@pytest.mark.parametrize("moved", ["log.db", "log.db*"])
def test_a_log_that_is_renamed_loses_nothing_and_is_started_afresh(start, moved):
    running = start("--log log.db")
    running.controls.save("old")
    for _ in range(3):
        running.next()
    for path in sorted(Path().glob(moved), reverse=True):
        path.rename(path.name.replace("log", "old"))
    running.controls.save("new")
    running.close()
    old, new = stored("old.db"), stored()
    assert [[r["label"] for r in log if r["saved"]] for log in (old, new)] == [["old"], ["new"]]
    assert [r["frame"] for r in old + new if not r["saved"]] == [*range(len(running.readings))]


@pytest.mark.parametrize("kind", ["text", "one byte", "database", "newer"])
def test_another_file_is_refused_and_left_alone(cli, units, kind):
    units(1)
    if kind in ("text", "one byte"):
        Path("log.db").write_text("x" if kind == "one byte" else "my notes\n" * 99)
    else:
        if kind == "newer":
            cli(LIVE)
        with closing(sqlite3.connect("log.db")) as database:
            database.executescript("CREATE TABLE mine (a); PRAGMA user_version = 99")
    before = Path("log.db").read_bytes()
    for command in (LIVE, "log export log.db"):
        assert cli(command).refused("upgrade" if kind == "newer" else "not an sso-edge log")
    assert Path("log.db").read_bytes() == before


def test_bad_usage(cli, units):
    units(1)
    assert cli("log export log.db").refused("no such file")
    assert cli("log exprot").refused("neither")
    assert cli(LIVE.replace("log.db", "missing/log.db")).refused("no such folder")
    assert cli(LIVE.replace("log.db", "units")).refused("folder")
    assert cli("log export").out.count("\n") == 1


@given(st.text(max_size=40))
@settings(max_examples=60)
def test_any_label_is_refused_or_comes_back_whole(tmp_path, label):
    try:
        checked_label(label)
    except InputError:
        assert not label.isprintable()
        return
    with closing(LogWriter(tmp_path / "a b?#%.db", Notices())) as log:
        number = log.add(Entry("", 0, "{}", "{}", Saved(label, False, b"", b"")))
    with LogReader(log.path) as reader:
        assert reader.saved(number)["label"] == label


def test_format_1_still_opens(cli, units):
    units(1)
    shutil.copy(STORED / "log_format_1.sqlite", "log.db")
    cli(LIVE)
    plain, saved, added = cli("log export log.db --json").records
    assert (plain["saved"], saved["label"], added["id"]) == (False, "Prüfling 7", 3)
    assert saved["jnd"] == pytest.approx(1.934965)
    assert cli("log recompute log.db").out.endswith("agrees\n")
    assert "Prüfling 7" in cli("log export log.db").out
    with closing(LogWriter(Path("log.db"), Notices())) as log:
        assert log.amend(saved["id"], "Prüfling 8", withdrawn=True)
    changed = {key for key, value in stored()[1].items() if value != saved[key]}
    assert changed == {"label", "withdrawn", "amendments"}


def test_format_2_still_opens():
    _, saved = stored(shutil.copy(STORED / "log_format_2.sqlite", data_folder().parent))
    assert (saved["label"], saved["first_label"], saved["withdrawn"]) == (
        "Prüfling 8",
        "Prüfling 7",
        True,
    )


_COUNT_FLUSHES = """
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <unistd.h>
int fsync(int file) { if (gettid() == getpid()) write(2, "~", 1); return syscall(SYS_fsync, file); }
int fdatasync(int file) { return fsync(file); }
"""


@pytest.mark.slow
def test_the_measuring_thread_does_not_flush_the_disk_for_each_reading(units):
    units(100)
    build = [program("gcc"), "-shared", "-fPIC", "-o", "count.so", "-x", "c", "-"]
    subprocess.run(build, input=_COUNT_FLUSHES, text=True, check=True)
    environment = os.environ | {"LD_PRELOAD": str(Path("count.so").absolute())}
    command = [sys.executable, "-m", "sso_edge", *LIVE.split()]
    flushes = subprocess.run(command, env=environment, capture_output=True).stderr.count(b"~")
    assert 0 < flushes < 25 < len(stored())
