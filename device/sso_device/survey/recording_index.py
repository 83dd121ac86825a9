"""A recording's index: the steps that its survey was to take, and the frames that it wrote."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sso_device.survey.sequence import Step, parse_steps
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import read_bytes, write_atomically
from sso_edge.images.folders import list_entries

INDEX_NAME = "recording.json"
FORMAT_VERSION = 2  # of a recording. One of format 1 has no index.


@dataclass(frozen=True)
class RecordingIndex:
    """What a recording should hold."""

    steps: tuple[Step, ...]  # Only their patterns and codes are stored.
    checksums: Mapping[str, int]  # of each subfolder that has been written, by its name

    def gaps_in(self, name: str, subfolder: Path) -> list[Gap]:
        """The gap left if the `subfolder` that is called `name` is not as it was recorded.

        A subfolder that the index does not list is someone's addition, and has none.
        """
        if name not in self.checksums or self.checksums[name] == checksum(subfolder):
            return []
        sentence = (
            f"The frames in {name} are not those that were recorded: some are missing, added or "
            "changed. Copy the recording again."
        )
        return [Gap(Aspect.FRAMES, sentence)]


def checksum(subfolder: Path) -> int:
    """The CRC-32 of a folder's pictures, one after another in order of name."""
    crc = 0
    for path in list_entries(subfolder).pictures:
        crc = zlib.crc32(read_bytes(path), crc)
    return crc


def write_index(folder: Path, index: RecordingIndex) -> None:
    """Write the index of the recording in `folder`, in place of any earlier one."""
    document = {
        "format_version": FORMAT_VERSION,
        "steps": [{"pattern": step.pattern, "code": step.code} for step in index.steps],
        "checksums": index.checksums,
    }
    write_atomically(folder / INDEX_NAME, json.dumps(document).encode())


def read_index(folder: Path) -> RecordingIndex:
    """The index of the recording in `folder`, which is empty if it has none.

    One that is damaged, or of a later format, is an InputError.
    """
    path = folder / INDEX_NAME
    if not (path.exists() or path.is_symlink()):
        return RecordingIndex((), {})
    data = read_bytes(path)
    try:
        return _parse_index(json.loads(data))
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {one_line(error)}") from None


def _parse_index(document: Any) -> RecordingIndex:
    """An index from its JSON, or an InputError if that is no index of this format."""
    if not (isinstance(document, dict) and "format_version" in document):
        raise InputError("it is not the index of a recording")
    version = document["format_version"]
    if version != FORMAT_VERSION:
        raise InputError(f"its version is {version!r}; this sso-edge reads {FORMAT_VERSION}")
    tables = document.get("steps")
    checksums = document.get("checksums")
    has_steps = isinstance(tables, list) and all(isinstance(table, dict) for table in tables)
    if not (has_steps and tables and isinstance(checksums, dict)):
        raise InputError("it lacks its steps or its checksums")
    return RecordingIndex(tuple(parse_steps(tables)), checksums)
