"""Where each job's heat map and other files go, and the check that they overwrite nothing."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, require_replaceable
from sso_edge.desk.jobs import Job
from sso_edge.images.folders import OUTPUT_SUFFIXES, may_overwrite_picture


def with_outputs(jobs: list[Job], places: Mapping[str, str], *, is_batch: bool) -> list[Job]:
    """The jobs with their outputs' paths. `places` has the user's path for each kind of output.

    In a batch each place is a folder, and outputs are named after their inputs.
    """
    planned = []
    for job, name in zip(jobs, _distinct_names(jobs), strict=True):
        if job.error:
            planned.append(job)
            continue
        outputs = {
            kind: _output_path(kind, place, name, is_batch=is_batch)
            for kind, place in places.items()
        }
        planned.append(replace(job, outputs=outputs))
    return planned


def prepare_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Make the outputs' folders, once it is sure that none would replace an input or another.

    An output that is a folder, or a picture that sso-edge did not make, is refused too.
    """
    outputs = list(outputs)
    roles = {_file_identity(path): "an input" for path in inputs}
    for path in outputs:
        identity = _file_identity(path)
        if identity in roles:
            raise InputError(f"writing {path} would overwrite {roles[identity]}")
        if os.path.isdir(path):
            raise InputError(f"cannot write {path}: it is a folder")
        require_replaceable(path, may_overwrite_picture)
        roles[identity] = "another output"
    for path in outputs:
        make_parent(path)


def _distinct_names(jobs: list[Job]) -> list[str]:
    """Each job's name, with "-2" and so on where inputs from different folders share one."""
    names = []
    taken = set()  # without case, which some file systems ignore
    for job in jobs:
        name = job.name
        copy_number = 1
        while name.casefold() in taken:
            copy_number += 1
            name = f"{job.name}-{copy_number}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _output_path(kind: str, place: str, name: str, *, is_batch: bool) -> Path:
    """Where one output of the input `name` goes, given the user's `place`: a folder, or a file.

    `kind` is a key of `OUTPUT_SUFFIXES`. A batch must be given a folder. One image must be given a
    file with that kind's ending, or a folder that exists or ends in a slash.
    """
    in_folder = Path(place, name + OUTPUT_SUFFIXES[kind])
    if os.path.isdir(place) or place.endswith(("/", os.sep)):
        return in_folder
    ending = Path(OUTPUT_SUFFIXES[kind]).suffix
    looks_like_file = place.lower().endswith(ending)
    if is_batch and looks_like_file:
        raise InputError(f"--{kind} needs a folder when there are several images, not {place}")
    if not is_batch and not looks_like_file:
        raise InputError(f"--{kind} needs a {ending} file, not {place}")
    return in_folder if is_batch else Path(place)


def _file_identity(path: Path) -> object:
    """A value that is equal for all the names of one file, whether or not it exists yet."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
