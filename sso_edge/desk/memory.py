"""How many of a batch's jobs fit in memory at once."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.desk.clip import is_clip
from sso_edge.desk.jobs import Job
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import load_pages
from sso_edge.images.folders import list_folder

# Bytes that a worker takes before it reads an image: Python and its libraries. An estimate.
_PROCESS_BYTES = 120e6
# The most that a still picture's job holds, in copies of its image. An estimate.
_STILL_COPIES = 9
# The most that a clip's job holds, in copies of one frame. The eye's memory is most of it.
_CLIP_COPIES = 30


def jobs_that_fit(jobs: Sequence[Job], settings: DeskSettings) -> int:
    """How many of the jobs could run at once, judged by the largest file. It is at least 1.

    If a file cannot be read to judge by, all the jobs are taken to fit.
    """
    try:
        largest = max(jobs, key=lambda job: 0 if job.error else job.test.stat().st_size)
        bytes_per_job = _bytes_needed(largest, settings)
    except (InputError, OSError):  # That job will report its own fault.
        return len(jobs)
    return max(1, int(min(len(jobs), free_bytes() / bytes_per_job)))


def free_bytes() -> float:
    """The memory that is free, within any container's limit. Infinite where Linux does not say."""
    available_bytes = 1024 * _number_in("/proc/meminfo", r"MemAvailable: *(\d+)")
    container_bytes = _number_in("/sys/fs/cgroup/memory.max", r"(\d+)")
    return min(available_bytes, container_bytes)


def _bytes_needed(job: Job, settings: DeskSettings) -> float:
    """An estimate of the bytes that a job's process needs. It decodes the first frame to tell."""
    file = list_folder(job.test).pictures[0] if job.test.is_dir() else job.test
    copies = _CLIP_COPIES if is_clip(job.test, job.reference, settings) else _STILL_COPIES
    first_frame = next(load_pages(file, settings))
    return _PROCESS_BYTES + copies * first_frame.light.nbytes


def _number_in(file: str, pattern: str) -> float:
    """The whole number that a pattern's group matches in a file; infinite if there is none."""
    try:
        match = re.search(pattern, Path(file).read_text())
    except OSError:
        return math.inf
    return int(match[1]) if match else math.inf
