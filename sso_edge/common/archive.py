"""The instrument's stored files: NumPy `.npz` archives of arrays, with one JSON description."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike, read_bytes, write_atomically

Contents = tuple[dict[str, Any], Mapping[str, Array]]


def write_archive(
    path: PathLike, kind: str, version: int, about: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    """Replace the file whole."""
    write_atomically(path, archive_bytes(kind, version, about, arrays))


def archive_bytes(
    kind: str, version: int, about: Mapping[str, Any], arrays: Mapping[str, Array]
) -> bytes:
    """The file's content."""
    description = json.dumps({"kind": kind, "format_version": version, **about}, allow_nan=False)
    file, contents = io.BytesIO(), dict[str, Any](arrays, about=description)
    np.savez(file, **contents)
    return file.getvalue()


def read_archive(path: PathLike, kind: str, version: int) -> AbstractContextManager[Contents]:
    """`opened_archive` for a file."""
    return opened_archive(read_bytes(path), str(path), kind, version)


@contextmanager
def opened_archive(data: bytes, name: str, kind: str, version: int) -> Iterator[Contents]:
    """The description and the arrays. Any failure to make sense of them is reported as damage."""
    try:
        archive = np.load(io.BytesIO(data), allow_pickle=False) if data.startswith(b"PK") else {}
        about = json.loads(str(archive["about"])) if "about" in archive else {}
        if about.get("kind") != kind:
            raise InputError(f"{name} is not an sso-edge {kind}")
        if about["format_version"] not in range(1, version + 1):
            found = f"format {about['format_version']!r} and this sso-edge reads up to {version}"
            raise InputError(f"{name} has {found}; upgrade sso-edge")
        yield about, archive
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and json each have their own.
        raise InputError(f"{name} is damaged: {one_line(error)}") from None
