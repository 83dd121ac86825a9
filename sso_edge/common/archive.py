"""The instrument's stored files: NumPy `.npz` archives of arrays, with one JSON description."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike, read_bytes, write_atomically

_ZIP_SIGNATURE = b"PK"  # An `.npz` is a zip file.


class Contents(NamedTuple):
    """What an archive holds: its JSON description, and its arrays by name."""

    about: dict[str, Any]
    arrays: Mapping[str, Array]


def write_archive(
    path: PathLike, kind: str, version: int, about: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    """Write arrays and their description to an `.npz` file, which is replaced whole or not at all.

    `kind` says what the file is, such as "calibration", and `version` is that of its format.
    """
    write_atomically(path, archive_bytes(kind, version, about, arrays))


def archive_bytes(
    kind: str, version: int, about: Mapping[str, Any], arrays: Mapping[str, Array]
) -> bytes:
    """The bytes of an `.npz` that holds arrays, and as JSON their kind, format and description."""
    description = {"kind": kind, "format_version": version, **about}
    members: dict[str, Any] = {**arrays, "about": json.dumps(description, allow_nan=False)}
    file = io.BytesIO()
    np.savez(file, **members)
    return file.getvalue()


def read_archive(path: PathLike, kind: str, version: int) -> AbstractContextManager[Contents]:
    """Open an archive file of this kind, in any format up to `version`, for a `with` block.

    Any error within the block is reported as damage to the file. Only an InputError is passed on as
    it is.
    """
    return opened_archive(read_bytes(path), str(path), kind, version)


@contextmanager
def opened_archive(data: bytes, name: str, kind: str, version: int) -> Iterator[Contents]:
    """Open an archive's bytes, if it is of this kind and in a format up to `version`.

    Any error within the `with` block, such as a missing array, is reported as damage to `name`.
    """
    try:
        contents = _unpack(data)
        if contents.about.get("kind") != kind:
            raise InputError(f"{name} is not an sso-edge {kind}")
        stored_version = contents.about["format_version"]
        if stored_version not in range(1, version + 1):
            raise InputError(
                f"{name} has format {stored_version!r} and this sso-edge reads up to {version}; "
                "upgrade sso-edge"
            )
        yield contents
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and json each have their own errors.
        raise InputError(f"{name} is damaged: {one_line(error)}") from None


def _unpack(data: bytes) -> Contents:
    """The contents of an archive's bytes. Any other sort of file gives an empty description."""
    if not data.startswith(_ZIP_SIGNATURE):
        return Contents(about={}, arrays={})
    arrays = np.load(io.BytesIO(data), allow_pickle=False)
    if "about" not in arrays:
        return Contents(about={}, arrays=arrays)
    return Contents(about=json.loads(str(arrays["about"])), arrays=arrays)
