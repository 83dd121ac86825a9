"""Which files a command measures, and what each is compared with."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.images.folders import Listing, list_folder

# Names that stand for a different file in each process.
_OWN_PROCESS_PATHS = ("/dev/stdin", "/dev/fd/", "/proc/self/")


@dataclass(frozen=True)
class Job:
    """One measurement, or the reason that it cannot be made."""

    test: Path
    reference: Path | None = None
    error: str | None = None
    name: str = ""  # the test's, within its folder
    outputs: Mapping[str, Path] = field(default_factory=dict)  # by the keys of OUTPUT_SUFFIXES


class JobList(NamedTuple):
    """The jobs of a run, and a sentence on each file in its folders that has no job."""

    jobs: list[Job]
    skipped: list[str]


def list_jobs(
    tests: Sequence[Path], reference: Path | None, *, recursive: bool, is_strict: bool
) -> JobList:
    """A job for each test file, and for each picture in a test folder.

    A folder of references is paired with the tests by name. If the run `is_strict`, a file that may
    be a picture and cannot be read is an error. Otherwise it is skipped. If every test is a folder,
    a reference with no test is an error too.
    """
    folders = _Folders([*tests, reference] if reference else list(tests), recursive=recursive)
    references = {}
    if reference and os.path.isdir(reference):
        references = folders.pictures_in(reference)

    jobs = []
    for test in tests:
        jobs += _jobs_for(test, reference, folders)
    if references:
        jobs = [job if job.error else _paired(job, references) for job in jobs]
        if all(os.path.isdir(test) for test in tests):  # A lot with a file missing must not pass.
            jobs += _errors_for_unused(references.values(), jobs)

    unread = folders.unread()
    skipped = [f"{path} is not a picture to measure" for path in folders.non_pictures()]
    if is_strict:
        jobs += [Job(path, error=f"{why}, so --limit cannot pass") for path, why in unread.items()]
    else:
        skipped = [*unread.values(), *skipped]
    return JobList(jobs, list(dict.fromkeys(skipped)))


def first_pipe(jobs: Iterable[Job]) -> Path | None:
    """The first input that only this process can read, such as standard input; else None."""
    inputs = [path for job in jobs for path in (job.test, job.reference) if path]
    for path in dict.fromkeys(inputs):
        is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        if is_special or str(path).startswith(_OWN_PROCESS_PATHS):
            return path
    return None


class _Folders:
    """Lists a run's folders, and remembers what they hold besides their pictures."""

    def __init__(self, named_paths: list[Path], *, recursive: bool) -> None:
        self._named_paths = (
            named_paths  # One of these is not also a part of a folder that holds it.
        )
        self._recursive = recursive
        self._listings: list[Listing] = []

    def pictures_in(self, folder: Path) -> dict[Path, Path]:
        """The path of each picture in a folder, by its name within the folder.

        The listing is kept, for `unread` and `non_pictures`.
        """
        listing = list_folder(folder, self._recursive, self._named_paths)
        self._listings.append(listing)
        return {path.relative_to(folder): path for path in listing.pictures}

    def unread(self) -> dict[Path, str]:
        """A sentence on each thing in the folders that may be a picture, and cannot be read."""
        return {
            path: f"{path} {why}"
            for listing in self._listings
            for path, why in listing.unread.items()
        }

    def non_pictures(self) -> list[Path]:
        """The files in the folders that are surely not pictures to measure."""
        return [path for listing in self._listings for path in listing.others]


def _jobs_for(test: Path, reference: Path | None, folders: _Folders) -> list[Job]:
    """The job for a file, a job for each picture in a folder, or the error of a bad folder."""
    if not os.path.isdir(test):
        return [Job(test, reference, name=test.name)]
    try:
        pictures = folders.pictures_in(test)
    except InputError as error:
        return [Job(test, error=str(error))]
    return [Job(path, reference, name=str(name)) for name, path in pictures.items()]


def _paired(job: Job, references: Mapping[Path, Path]) -> Job:
    """A job with the reference of the same name, or else of the same name but for its ending.

    If there is not just one, the job becomes an error.
    """
    name = Path(job.name)
    if name in references:
        return replace(job, reference=references[name])
    matches = [
        path
        for other_name, path in references.items()
        if other_name.parent == name.parent and other_name.stem == name.stem
    ]
    if len(matches) == 1:
        return replace(job, reference=matches[0])
    problem = "more than one reference" if matches else "no reference"
    return Job(job.test, error=f"{job.test} has {problem} of the same name in {job.reference}")


def _errors_for_unused(references: Iterable[Path], jobs: list[Job]) -> list[Job]:
    """A job that is an error for each reference that none of `jobs` uses."""
    used = {job.reference for job in jobs}
    return [
        Job(path, error=f"{path} has no test image of the same name")
        for path in references
        if path not in used
    ]
