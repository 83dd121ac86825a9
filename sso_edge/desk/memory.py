"""How many of a batch's jobs fit in memory at once."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.desk.clip import is_clip
from sso_edge.desk.jobs import Job
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import load_pages
from sso_edge.images.folders import list_folder

_PROCESS_BYTES = 120e6
_STILL_COPIES, _CLIP_COPIES = 9, 40  # the most that a job holds, in copies of its image


def jobs_that_fit(jobs: Sequence[Job], settings: DeskSettings) -> int:
    """An estimate from the largest file, and at least 1."""
    with suppress(InputError, OSError):  # That job will report its own fault.
        job = max(jobs, key=lambda each: 0 if each.error else each.test.stat().st_size)
        file = list_folder(job.test).pictures[0] if job.test.is_dir() else job.test
        copies = _CLIP_COPIES if is_clip(job.test, job.reference, settings) else _STILL_COPIES
        needed = _PROCESS_BYTES + copies * next(load_pages(file, settings)).light.nbytes
        return max(1, int(min(len(jobs), free_bytes() / needed)))
    return len(jobs)


def free_bytes() -> float:
    """Within any container's limit. It is infinite where Linux does not say."""
    free = math.inf
    for file, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable: *(\d+)", 1024),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
    ):
        with suppress(OSError):
            if found := re.search(pattern, Path(file).read_text()):
                free = min(free, int(found[1]) * unit)
    return free
