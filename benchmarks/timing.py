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
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array

Work = Callable[[], object]
Clock = Callable[[], float]  # in seconds

# The option of `mallopt` for the free bytes above which the heap shrinks. From glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
# The option of `mallopt` for how many blocks may be mapped apart. From glibc's malloc.h.
_M_MMAP_MAX = -4

# A child's peak memory starts from its parent's, so this small program goes between them.
_RUN_AND_PRINT_COST = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""
# One thread for linear algebra; and bytecode is cached, as it is for a user.
_CHILD_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "PYTHONDONTWRITEBYTECODE": "",
}


class ProcessCost(NamedTuple):
    """The processor time and the resident memory that a process took, from start to exit."""

    cpu_seconds: float
    peak_megabytes: float


def seconds_taken(work: Work, clock: Clock = time.perf_counter) -> float:
    """Call `work` once, and give the seconds that it took by `clock`."""
    start = clock()
    work()
    return clock() - start


def race(contenders: Sequence[Work], rounds: int, clock: Clock = time.perf_counter) -> Array:
    """The milliseconds that each contender takes in each round, as [round, contender].

    The contenders take turns, so that a change in the machine's load falls on them all alike.
    """
    milliseconds = np.empty((rounds, len(contenders)))
    for round_index in range(rounds):
        for index, contender in enumerate(contenders):
            contender()  # The one before has left the processor's cache cold.
            milliseconds[round_index, index] = 1000 * seconds_taken(contender, clock)
    return milliseconds


def ratios_to_first(times: Array) -> Array:
    """Each contender's time over the first one's: the median of `times`, [round, contender]."""
    return np.median(times / times[:, :1], axis=0)


def process_cost(command: Sequence[str], folder: Path) -> ProcessCost:
    """Run a command in `folder`, and give its time and memory. Exit if the command fails."""
    finished = subprocess.run(
        [sys.executable, "-c", _RUN_AND_PRINT_COST, *command],
        cwd=folder,
        env=os.environ | _CHILD_ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        raise SystemExit(f"{command} failed:\n{finished.stderr}")
    seconds, megabytes = finished.stdout.split()
    return ProcessCost(float(seconds), float(megabytes))


@contextmanager
def one_core() -> Iterator[None]:
    """Confine to one core the threads and processes that start in the block. Linux only.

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
    with suppress(OSError, AttributeError):  # The C library is not glibc.
        libc = ctypes.CDLL("libc.so.6")
        libc.mallopt(_M_TRIM_THRESHOLD, 2**30)
        libc.mallopt(_M_MMAP_MAX, 0)


def describe_machine(*packages: str) -> str:
    """One line that names the processor, and the installed version of each of `packages`."""
    versions = [f"{name} {version(name)}" for name in packages]
    return ", ".join([_processor_name(), *versions])


def _processor_name() -> str:
    """The processor's model if Linux gives it, and otherwise its architecture."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.split(": ")[1]
    return platform.machine()
