"""Timing that is fair on a busy machine."""

import ctypes
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array


def race(
    contenders: Sequence[Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> Array:
    """Milliseconds, [round, contender]. They take turns, and each is timed with a warm cache."""
    times = np.empty((rounds, len(contenders)))
    for turn in range(rounds):
        for place, contender in enumerate(contenders):
            contender()
            start = clock()
            contender()
            times[turn, place] = 1000 * (clock() - start)
    return times


def whole_process(command: Sequence[str], folder: Path) -> tuple[float, float]:
    """Its CPU seconds and its peak megabytes."""
    # A child's peak memory starts from its parent's, so a small process goes between.
    between = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)"
    )
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(
        [sys.executable, "-c", between, *command],
        cwd=folder,
        env=os.environ | threads,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


@contextmanager
def one_core() -> Iterator[None]:
    """For the threads and processes that start within it. It does nothing but on Linux.

    Virtual cores share hardware, so the same work takes more CPU time when two are busy.
    """
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def keep_freed_memory() -> None:
    """Stop glibc handing large arrays back to the kernel.

    Otherwise page faults can more than double SciPy's time, which would flatter the graph.
    """
    trim_threshold, mmap_max = -1, -4  # from malloc.h
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        libc.mallopt(trim_threshold, 2**30)
        libc.mallopt(mmap_max, 0)


def machine(*packages: str) -> str:
    """The processor, and the versions of `packages`."""
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    return ", ".join([processor, *(f"{name} {version(name)}" for name in packages)])
