"""Which files a command measures, and where the outputs of each go."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, require_replaceable
from sso_edge.images.folders import OUTPUT_SUFFIXES, Listing, is_no_users_picture, list_folder


@dataclass(frozen=True)
class Job:
    """One measurement, or the reason that it cannot be made."""

    test: Path
    reference: Path | None = None
    error: str | None = None
    name: str = ""  # the test's, within its folder
    outputs: Mapping[str, Path] = field(default_factory=dict)  # by the keys of OUTPUT_SUFFIXES


def list_jobs(
    tests: Sequence[Path], reference: Path | None, *, recursive: bool, is_strict: bool
) -> tuple[list[Job], list[str]]:
    """With them, words for each file that is skipped. Two folders are paired by name.

    If the run `is_strict`, a file that may be a picture and cannot be read is an error.
    """
    apart, listings = [*tests, *filter(None, [reference])], list[Listing]()
    partners: dict[Path, Path] = {}
    if reference and os.path.isdir(reference):
        listings.append(list_folder(reference, recursive, apart))
        partners = {path.relative_to(reference): path for path in listings[0].pictures}
    jobs = []
    for given in tests:
        named = {Path(given.name): given}
        if os.path.isdir(given):
            try:
                listings.append(list_folder(given, recursive, apart))
            except InputError as error:
                jobs.append(Job(given, error=str(error)))
                continue
            named = {path.relative_to(given): path for path in listings[-1].pictures}
        for name, path in named.items():
            job = Job(path, reference, name=str(name))
            jobs.append(_paired(job, partners) if partners else job)
    if partners and all(map(os.path.isdir, tests)):  # A lot with a file missing must not pass.
        used = {job.reference for job in jobs}
        jobs += [
            Job(p, error=f"{p} has no test image of the same name")
            for p in partners.values()
            if p not in used
        ]
    unread = {path: f"{path} {why}" for each in listings for path, why in each.unread.items()}
    skipped = [f"{path} is not a picture to measure" for each in listings for path in each.others]
    if is_strict:
        jobs += [
            Job(path, error=f"{text}, so --limit cannot pass") for path, text in unread.items()
        ]
    return jobs, list(dict.fromkeys(skipped if is_strict else [*unread.values(), *skipped]))


def _paired(job: Job, partners: Mapping[Path, Path]) -> Job:
    """By the whole name, else by the name without its ending."""
    name = Path(job.name)
    found = [partners[name]] if name in partners else []
    found = found or [
        path for own, path in partners.items() if (own.parent, own.stem) == (name.parent, name.stem)
    ]
    if len(found) == 1:
        return replace(job, reference=found[0])
    problem = "more than one reference" if found else "no reference"
    return Job(job.test, error=f"{job.test} has {problem} of the same name in {job.reference}")


def first_pipe(jobs: Iterable[Job]) -> Path | None:
    """Any input that only this process can read, such as standard input."""
    for path in filter(None, dict.fromkeys(p for job in jobs for p in (job.test, job.reference))):
        is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        if is_special or str(path).startswith(("/dev/stdin", "/dev/fd/", "/proc/self/")):
            return path
    return None


def with_outputs(jobs: list[Job], wanted: Mapping[str, str], is_batch: bool) -> list[Job]:
    """In a batch each of `wanted` is a folder, and outputs are named after their inputs."""
    names, taken = [], set()
    for job in jobs:
        name, copy = job.name, 1
        while name.casefold() in taken:  # Inputs from different folders may share a name.
            copy += 1
            name = f"{job.name}-{copy}"
        taken.add(name.casefold())
        names.append(name)

    def target(kind: str, place: str, name: str) -> Path:
        if os.path.isdir(place) or place.endswith(("/", os.sep)):
            return Path(place, name + OUTPUT_SUFFIXES[kind])
        ending = Path(OUTPUT_SUFFIXES[kind]).suffix
        if is_batch == place.lower().endswith(ending):
            need = "a folder when there are several images" if is_batch else f"a {ending} file"
            raise InputError(f"--{kind} needs {need}, not {place}")
        return Path(place, name + OUTPUT_SUFFIXES[kind]) if is_batch else Path(place)

    return [
        job
        if job.error
        else replace(job, outputs={kind: target(kind, at, name) for kind, at in wanted.items()})
        for job, name in zip(jobs, names, strict=True)
    ]


def prepare_outputs(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """Make their folders, once it is sure that none would replace an input or another output."""
    outputs = list(outputs)
    taken = {_identity(path): "an input" for path in inputs if path}
    for path in outputs:
        if (identity := _identity(path)) in taken:
            raise InputError(f"writing {path} would overwrite {taken[identity]}")
        if os.path.isdir(path):
            raise InputError(f"cannot write {path}: it is a folder")
        require_replaceable(path, is_no_users_picture)
        taken[identity] = "another output"
    for path in outputs:
        make_parent(path)


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
