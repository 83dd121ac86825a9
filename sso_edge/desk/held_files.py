"""A file's bytes, or a file object, measured just as that file would be."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, TypeAlias

from sso_edge.common.errors import InputError, one_line
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.subject import Source

HeldFile: TypeAlias = bytes | bytearray | IO[bytes]

_MAX_SUFFIX_LENGTH = 8  # characters. No format's ending is longer.


def with_files_on_disk(
    assess: Callable[[Source, Source | None], Assessment],
    test: Any,
    reference: Any,
) -> Assessment:
    """Call `assess` with a temporary copy of each held file, since a video is read from disk.

    The result and any error call each copy by its file object's name, or else by its role.
    """
    if not (_is_held(test) or _is_held(reference)):
        return assess(test, reference)
    with TemporaryDirectory(prefix="sso-edge-") as folder:
        names: dict[str, str] = {}  # by the path of each copy

        def on_disk(source: Any, role: str) -> Any:
            """The path of a copy of a held file, whose name is noted. Anything else as it is."""
            if not _is_held(source):
                return source
            name = _own_name(source) or f"the {role}'s bytes"
            path = Path(folder, role + Path(name).suffix[:_MAX_SUFFIX_LENGTH])
            path.write_bytes(_content(source, name))
            names[str(path)] = name
            return path

        def renamed(text: str) -> str:
            """A text in which each copy has the name of what it was made from."""
            for path, name in names.items():
                text = text.replace(path, name)
            return text

        try:
            result = assess(on_disk(test, "test"), on_disk(reference, "reference"))
        except InputError as error:
            raise InputError(renamed(str(error))) from None
    return replace(
        result,
        test=renamed(result.test),
        reference=result.reference and renamed(result.reference),
    )


def _is_held(source: object) -> bool:
    """Whether a source is a file's bytes or a file object, and not a path, image or array."""
    is_file_object = hasattr(source, "read") and not hasattr(source, "__array__")
    return isinstance(source, bytes | bytearray) or is_file_object


def _own_name(source: object) -> str | None:
    """The name of the file that an object was opened from, if it has one."""
    name = getattr(source, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else None


def _content(source: Any, name: str) -> bytes:
    """All the bytes of a held file. One that can seek is read from its start, and then put back."""
    if isinstance(source, bytes | bytearray):
        return bytes(source)
    try:
        if hasattr(source, "seekable") and source.seekable():
            position = source.tell()
            source.seek(0)
            content = source.read()
            source.seek(position)
        else:
            content = source.read()
    except UnicodeError:
        content = None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {one_line(error)}") from None
    if not isinstance(content, bytes):
        raise InputError(f'{name} is open as text; open it with "rb"')
    return content
