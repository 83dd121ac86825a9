"""Which files a command measures, and where the outputs of each go."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, require_replaceable
from sso_edge.images.folders import OUTPUT_SUFFIXES, images_in, is_no_users_picture


@dataclass(frozen=True)
class Job:
    """One measurement, or the reason that it cannot be made."""

    test: Path
    reference: Path | None = None
    error: str | None = None
    outputs: Mapping[str, Path] = field(default_factory=dict)  # by the keys of OUTPUT_SUFFIXES


def list_jobs(tests: Sequence[Path], reference: Path | None) -> list[Job]:
    """Folders are opened. If the reference is a folder too, files are paired by name."""
    partners = images_in(reference) if reference and os.path.isdir(reference) else None
    jobs = []
    for given in tests:
        try:
            paths = images_in(given) if os.path.isdir(given) else [given]
        except InputError as error:
            jobs.append(Job(given, error=str(error)))
            continue
        jobs += [_paired(path, partners) if partners else Job(path, reference) for path in paths]
    if partners and all(map(os.path.isdir, tests)):  # A lot with a file missing must not pass.
        used = {job.reference for job in jobs}
        jobs += [
            Job(p, error=f"{p} has no test image of the same name")
            for p in partners
            if p not in used
        ]
    return jobs


def _paired(test: Path, partners: list[Path]) -> Job:
    """By the whole name, else by the name without its ending."""
    found = [path for path in partners if path.name == test.name]
    found = found or [path for path in partners if path.stem == test.stem]
    if len(found) == 1:
        return Job(test, found[0])
    problem = "more than one reference" if found else "no reference"
    return Job(test, error=f"{test} has {problem} of the same name in {partners[0].parent}")


def with_outputs(jobs: list[Job], wanted: Mapping[str, str], is_batch: bool) -> list[Job]:
    """In a batch each of `wanted` is a folder, and outputs are named after their inputs."""
    names, taken = [], set()
    for job in jobs:
        name, copy = job.test.name, 1
        while name.casefold() in taken:  # Inputs from different folders may share a name.
            copy += 1
            name = f"{job.test.name}-{copy}"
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
        replace(job, outputs={kind: target(kind, place, name) for kind, place in wanted.items()})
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
