"""Reading and writing whole files, with one-line errors."""

import codecs
import hashlib
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from sso_edge.common.errors import InputError

PathLike = str | os.PathLike[str]
SIGNATURE = "made by sso-edge"  # in each picture that it writes, near the start or at the end


def read_bytes(path: PathLike) -> bytes:
    """The content of a file that must exist and not be empty."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not data:
        raise InputError(f"{path} is empty")
    return data


def read_start(path: Path, size: int) -> bytes | None:
    """Its first bytes, or None if it is no file that can be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    return None


def short_digest(data: bytes) -> str:
    """The start of its SHA-256, as a name for it."""
    return hashlib.sha256(data).hexdigest()[:16]


def decode_text(data: bytes) -> str:
    """However an editor saved it, with plain line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif 0 in data[:2]:  # UTF-16 with no mark: the text starts with an ASCII character.
        text = data.decode("utf-16-le" if data[0] else "utf-16-be")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:  # It is what Windows calls ANSI.
            text = data.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table_text(path: PathLike) -> str:
    """The text of a file that a spreadsheet may have saved."""
    data = read_bytes(path)
    if data.startswith((b"PK\3\4", b"\xd0\xcf")):
        raise InputError(f"{path} is a workbook; save the sheet as CSV")
    try:
        return decode_text(data).replace("\u2212", "-")
    except UnicodeError:
        raise InputError(f"{path} is not a table of text") from None


def require_replaceable(path: Path, may_go: Callable[[Path], bool]) -> None:
    """The one guard against overwriting. `may_go` says if what is there now can be replaced."""
    if os.path.lexists(path) and not may_go(path):
        raise InputError(
            f"{path} is in the way, and will not be overwritten: sso-edge did not make it for "
            "this purpose; move it, or choose another name"
        )


def marked(mark: str = SIGNATURE) -> Callable[[Path], bool]:
    """For `require_replaceable`: a file may go if it is empty, or holds `mark`."""
    return lambda path: not path.is_file() or mark.encode() in (path.read_bytes() or mark.encode())


def make_parent(path: Path) -> Path:
    """`path`, once its folder exists."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from None
    return path


def write_atomically(path: PathLike, data: bytes, *, private: bool = False) -> None:
    """Replace the file whole, or leave it as it was. Only its owner can read a `private` one."""
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".sso-edge-{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        with open(
            temporary, "xb", opener=partial(os.open, mode=0o600 if private else 0o666)
        ) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
        _flush_folder(target.parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _flush_folder(folder: Path) -> None:
    """Until this, a power cut could undo a rename. Not every system can do it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
