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

# Every picture that sso-edge writes holds this text, near its start or at its end.
SIGNATURE = "made by sso-edge"

# The first bytes of a zip file (.xlsx, .ods), and of an older Excel file (.xls).
_WORKBOOK_STARTS = (b"PK\3\4", b"\xd0\xcf")
_CHECKED_BYTES = 2**20  # So many are tried as UTF-8 at a time, to spare memory. A judgement.


def read_bytes(path: PathLike) -> bytes:
    """The content of a file. Raises an InputError if it cannot be read, or is empty."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not data:
        raise InputError(f"{path} is empty")
    return data


def read_start(path: Path, size: int) -> bytes | None:
    """The first `size` bytes of a file, or None if `path` is no file that can be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return None


def short_digest(data: bytes) -> str:
    """A name for `data`: the first 16 hexadecimal digits of its SHA-256."""
    return hashlib.sha256(data).hexdigest()[:16]


def text_encoding(data: bytes) -> str:
    """Python's name for the encoding of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        # UTF-16 with no byte-order mark. A first character in ASCII has a zero for its high byte.
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHECKED_BYTES):
            decoder.decode(data[start : start + _CHECKED_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"  # what Windows calls ANSI
    return "utf-8-sig"


def decode_text(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with Unix line ends."""
    return data.decode(text_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")


def read_table_text(path: PathLike) -> str:
    """The text of a table that a spreadsheet may have saved, with its minus signs made ASCII."""
    data = read_bytes(path)
    if data.startswith(_WORKBOOK_STARTS):
        raise InputError(f"{path} is a workbook; save the sheet as CSV")
    try:
        return decode_text(data).replace("\N{MINUS SIGN}", "-")
    except UnicodeError:
        raise InputError(f"{path} is not a table of text") from None


def require_replaceable(path: Path, may_go: Callable[[Path], bool]) -> None:
    """Raise an InputError if something is at `path`, and `may_go(path)` does not let it go.

    This is the one guard against overwriting a user's file.
    """
    if os.path.lexists(path) and not may_go(path):
        raise InputError(
            f"{path} is in the way, and will not be overwritten: sso-edge did not make it for "
            "this purpose; move it, or choose another name"
        )


def marked(mark: str = SIGNATURE) -> Callable[[Path], bool]:
    """Make a test for `require_replaceable`, by which a file may go if empty or holding `mark`."""

    def may_go(path: Path) -> bool:
        """Whether writing to `path` would destroy no file of the user's."""
        if not path.is_file():
            return True  # `write_atomically` refuses a folder or a device, in better words.
        content = path.read_bytes()
        return not content or mark.encode() in content

    return may_go


def make_parent(path: Path) -> Path:
    """Make the folder that `path` lies in, if it is missing, and return `path`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from None
    return path


def write_atomically(path: PathLike, data: bytes, *, private: bool = False) -> None:
    """Replace a file whole, or leave it as it was, even if the power fails.

    A symbolic link is followed and kept. Only its owner can read a `private` file.
    """
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".sso-edge-{secrets.token_hex(8)}.tmp"
    permissions = 0o600 if private else 0o666
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        with open(temporary, "xb", opener=partial(os.open, mode=permissions)) as file:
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
    """Write a folder's entries to the disk, so that a power cut cannot undo a rename in it."""
    with suppress(OSError):  # Not every system can open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
