"""A table's text, read a piece at a time, since its lines and cells would fill the memory."""

import io
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.common.files import text_encoding

MAX_TABLE_BYTES = 10**9  # in a table's file. A judgement, to bound memory and time.
_MAX_LINES = 25_000_000  # in a table. A judgement, to bound time.
_MAX_LINE_CHARACTERS = 4_000_000  # That is 60 for each cell of the widest picture. A judgement.
_PIECE_CHARACTERS = 2**17  # About so many are held at a time. A judgement.
# Zeros may fill out a disk's last sector, so fewer than this many in a row are no damage.
_SECTOR_BYTE_COUNT = 512


class Piece(NamedTuple):
    """Some whole lines of a table."""

    first_line: int  # the number of the first, from 1
    text: str  # with no line end after the last


def require_table_bytes(size: int) -> None:
    """Refuse a table whose file has too many bytes."""
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"a table of {size / 1e6:,.0f} MB is over the limit of {MAX_TABLE_BYTES // 10**6:,} "
            "MB; save it as TIFF or .npy"
        )


def plain_text(text: str) -> str:
    """A table's text with plain minus signs, and without DOS's end mark or padding."""
    return text.replace("\N{MINUS SIGN}", "-").rstrip("\x1a\0")


class TableText:
    """The lines of a table's file. One that is too large, or is not all text, is refused."""

    def __init__(self, data: bytes) -> None:
        require_table_bytes(len(data))
        self._data = data
        self._encoding = text_encoding(data)
        self._first_lines: list[int] = []  # of each piece
        self._positions: list[int] = []  # of each piece, for `seek`
        self.line_count = 0
        self.has_last_line_end = True
        try:
            self._index_pieces()
        except UnicodeError:
            raise InputError("it starts as a table, but is not all text") from None

    def pieces(self, first_line: int = 1, last_line: int = _MAX_LINES) -> Iterator[Piece]:
        """The text from one line to another inclusive, in pieces. Lines count from 1."""
        start = bisect_right(self._first_lines, first_line) - 1
        file = self._open()
        file.seek(self._positions[start])
        for piece_line in self._first_lines[start:]:
            if piece_line > last_line:
                return
            lines = plain_text(_read_piece(file)).removesuffix("\n").split("\n")
            skipped_count = max(0, first_line - piece_line)
            wanted = lines[skipped_count : last_line - piece_line + 1]
            yield Piece(piece_line + skipped_count, "\n".join(wanted))

    def lines(self, first_line: int = 1, last_line: int = _MAX_LINES) -> Iterator[str]:
        """Each line from one to another inclusive, without its line end. Lines count from 1."""
        for piece in self.pieces(first_line, last_line):
            yield from piece.text.split("\n")

    def _open(self) -> io.TextIOWrapper:
        """The file as a stream of text with Unix line ends. Its bytes are not copied."""
        return io.TextIOWrapper(io.BytesIO(self._data), self._encoding)

    def _index_pieces(self) -> None:
        """Count the lines, and note where each piece starts."""
        file = self._open()
        position = file.tell()
        while text := _read_piece(file):
            if "\0" * _SECTOR_BYTE_COUNT in text:
                raise InputError("it is damaged: a part of it is all zero bytes")
            self._first_lines.append(self.line_count + 1)
            self._positions.append(position)
            position = file.tell()
            text = plain_text(text)
            self.has_last_line_end = not text or text.endswith("\n")
            self.line_count += text.removesuffix("\n").count("\n") + 1
            if self.line_count > _MAX_LINES:
                raise InputError(
                    f"it is over a table's limit of {_MAX_LINES:,} lines; save it as TIFF or .npy"
                )


def _read_piece(file: io.TextIOWrapper) -> str:
    """The next whole lines of a stream, or nothing at its end. A huge line is refused."""
    start = file.read(_PIECE_CHARACTERS)
    rest_of_line = file.readline(_MAX_LINE_CHARACTERS)
    if len(rest_of_line) == _MAX_LINE_CHARACTERS:
        raise InputError(f"a line is over the limit of {_MAX_LINE_CHARACTERS:,} characters")
    return start + rest_of_line
