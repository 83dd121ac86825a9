"""A batch in several processes, and on a real Dask cluster of this machine."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from PIL import Image

from sso_edge.desk import batch, engine, memory, workers
from tests.scenes import texture

COMMAND = [sys.executable, "-m", "sso_edge"]
BATCH = "compare lot good.png --ppd 30 --limit 1 --json"
EVERYTHING = f"{BATCH} --ignore mask.png --csv rows.csv --report report.html --heatmap maps"


def save(name, levels):
    Image.fromarray(np.rint(levels).clip(0, 255).astype(np.uint8)).save(name)


def make_lot(count, shape=(60, 80)):
    """The third is damaged."""
    Path("lot").mkdir()
    good = 128 * texture(shape, contrast=0.05) / texture(shape, contrast=0.05).mean()
    save("good.png", good)
    save("mask.png", 255 * (np.indices(shape)[0] < 5))
    for number in range(count):
        test = good.copy()
        test[20:30, 30:40] += number
        save(f"lot/{number:02}.png", test)
    Path("lot/02.png").write_bytes(Path("good.png").read_bytes()[:200])


def all_that_is_made(cli, flags):
    result = cli(EVERYTHING, flags)
    paths = [Path("rows.csv"), Path("report.html"), *sorted(Path("maps").iterdir())]
    files = {path: path.read_bytes() for path in paths}
    for path in paths:
        path.unlink()
    return result, files


@contextmanager
def running(words):
    with subprocess.Popen(
        [*COMMAND, *words.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_many_tests_share_the_work_of_one_reference_and_read_as_they_do_alone(cli, monkeypatch):
    make_lot(5)
    alone = [cli(f"compare lot/0{n}.png good.png --ppd 30 --json").records[0] for n in (1, 3, 4)]
    made, real = [], engine.make_background
    monkeypatch.setattr(engine, "make_background", lambda *a: made.append(1) or real(*a))
    together = cli("compare lot/01.png lot/03.png lot/04.png good.png --ppd 30 --json").records
    assert (together, len(made)) == (alone, 1)


@pytest.mark.parametrize("flags", ["", "--colour"])
def test_each_test_of_two_folders_has_its_own_reference(cli, flags):
    for folder in ("tests", "references"):
        Path(folder).mkdir()
        for seed in range(3):
            save(f"{folder}/{seed}.png", 2.5 * texture((40, 50), seed) + (folder == "tests"))
    together = cli("compare tests references --ppd 30 --json", flags).records
    for seed, found in enumerate(together):
        command = f"compare tests/{seed}.png references/{seed}.png --ppd 30 --json"
        assert [found] == cli(command, flags).records


def test_jobs_give_just_what_one_process_does(cli):
    make_lot(6)
    alone = all_that_is_made(cli, "")
    assert alone[0].status == 2 and alone[0].out.count("\n") == 6
    assert all_that_is_made(cli, "--jobs 2") == alone


def test_no_more_jobs_are_started_than_fit_in_memory(cli, monkeypatch):
    make_lot(4)
    assert 1e8 < memory.free_bytes() <= psutil.virtual_memory().total
    monkeypatch.setattr(memory, "free_bytes", lambda: 200e6)
    monkeypatch.delattr(workers, "in_processes")
    result = cli(BATCH, "--jobs 2")
    assert "memory for only 1 of these" in result.err and result.out == cli(BATCH).out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--jobs 0", "1 or more"), ("--jobs 2 --scheduler x", "not allowed with")],
)
def test_bad_flags_are_refused(cli, flags, cause):
    assert cli(BATCH, flags).refused(cause)


def test_a_piped_reference_is_measured_in_one_process_and_refused_for_a_cluster(cli):
    make_lot(2)

    def run(flags):
        reader, writer = os.pipe()
        os.write(writer, Path("good.png").read_bytes())
        os.close(writer)
        result = cli(f"compare lot /dev/fd/{reader} --ppd 30 --json", flags)
        os.close(reader)
        return replace(result, out=result.out.replace(f"/dev/fd/{reader}", "the pipe"))

    both = run("--jobs 2")
    assert both.out == run("").out and '"jnd": 0.0' in both.out
    assert run("--scheduler 127.0.0.1:1").refused("is a pipe")


def test_a_broken_pool_is_halved_and_a_job_that_kills_a_lone_process_is_an_error(cli, monkeypatch):
    make_lot(5)
    expected = cli(BATCH).out.splitlines()
    real, sizes = workers.run_in_worker, []

    def run_in_worker(order, job):
        if job.name == "03.png":
            raise BrokenProcessPool
        return real(order, job)

    monkeypatch.setattr(batch, "core_count", lambda: 2)
    monkeypatch.setattr(workers, "run_in_worker", run_in_worker)
    monkeypatch.setattr(
        workers, "_process_pool", lambda n: sizes.append(n) or ThreadPoolExecutor(1)
    )
    result = cli(BATCH, "--jobs 2")
    lines = result.out.splitlines()
    assert "going on with 1" in result.err and sizes == [2, 1, 1]
    assert "was killed" in lines.pop(3) and lines == expected[:3] + expected[4:]


def test_silencing_dask_leaves_our_own_messages(caplog):
    with workers._dask_silenced():
        logging.getLogger("distributed.client").error("of Dask")
        logging.getLogger("sso_edge.desk").error("of ours")
    assert caplog.messages == ["of ours"]


@pytest.mark.slow
def test_a_killed_process_loses_nothing(cli):
    make_lot(30, (300, 400))
    with running(f"{BATCH} --jobs 2") as process:
        lines = [process.stdout.readline()]
        workers_of(process)[0].kill()
        lines += process.stdout
        assert "going on with 1" in process.stderr.read()
    assert "".join(lines) == cli(BATCH).out


@pytest.mark.parametrize(
    "ending", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)]
)
def test_no_process_outlives_the_command(cli, ending):
    make_lot(30, (300, 400))
    with running(f"{BATCH} --jobs 2 --csv rows.csv") as process:
        process.stdout.readline()
        children = workers_of(process)
        process.send_signal(ending)
        errors = process.communicate(timeout=30)[1]  # The workers hold these pipes too.
    assert len(children) == 2 and "Traceback" not in errors
    assert Path("rows.csv").exists() == (ending == signal.SIGINT)


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    """Its two workers have another folder than the command."""
    from distributed import LocalCluster

    with monkeypatch.context() as elsewhere:
        elsewhere.chdir(tmp_path_factory.mktemp("cluster"))
        made = LocalCluster(
            n_workers=2, threads_per_worker=2, dashboard_address="127.0.0.1:0", host="127.0.0.1"
        )
    with made:
        yield made


@pytest.mark.slow
def test_a_cluster_gives_just_what_one_process_does_and_forgets_an_earlier_run(cli, cluster):
    make_lot(6)
    for _ in range(2):
        on_cluster = all_that_is_made(cli, f"--scheduler {cluster.scheduler_address}")
        assert on_cluster == all_that_is_made(cli, "")
        save("good.png", np.full((60, 80), 128))
    mixed = "compare lot/01.png", Path("lot/01.png").absolute(), "--ppd 30 --csv -"
    mixed += "--ignore", Path("mask.png").absolute()
    assert cli(*mixed, f"--scheduler {cluster.scheduler_address}") == cli(*mixed)


@pytest.mark.slow
def test_a_worker_killed_midway_leaves_no_result_lost_or_doubled(cli, cluster):
    make_lot(40, (300, 400))
    with running(f"{BATCH} --scheduler {cluster.scheduler_address}") as process:
        lines = [process.stdout.readline()]
        busy = max(cluster.scheduler.workers.values(), key=lambda each: len(each.processing))
        assert busy.processing
        os.kill(cluster.workers[busy.name].pid, signal.SIGKILL)
        lines += process.stdout
    assert [json.loads(line)["test"] for line in lines] == [f"lot/{n:02}.png" for n in range(40)]
    assert "".join(lines) == cli(BATCH).out


@pytest.mark.slow
def test_a_lost_scheduler_is_an_error_and_what_was_measured_is_kept(cli, cluster):
    make_lot(60, (600, 800))
    with running(f"{BATCH} --csv rows.csv --scheduler {cluster.scheduler_address}") as process:
        process.stdout.readline()
        cluster.sync(cluster.scheduler.close)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 2 and "Traceback" not in errors
    assert "was lost" in errors.splitlines()[-1] and "lot/00.png" in Path("rows.csv").read_text()


def test_a_cluster_that_cannot_take_the_job_is_one_line(cli, monkeypatch):
    def refuse(*job):
        raise RuntimeError("Error during deserialization of the task graph.\nThis occurs if")

    make_lot(2)
    executor = SimpleNamespace(submit=refuse)
    client = SimpleNamespace(nthreads=lambda: {"worker": 1}, get_executor=lambda pure: executor)
    monkeypatch.setattr(workers, "_connect", lambda *_: nullcontext(client))
    assert cli(BATCH, "--scheduler nowhere").refused("cannot take the job: Error during")


def test_an_address_with_no_scheduler_is_refused(cli, monkeypatch):
    make_lot(3)
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert cli(BATCH, f"--scheduler {address}").refused("no Dask scheduler answers")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert cli(BATCH, f"--scheduler {address}").refused("[cluster]")
