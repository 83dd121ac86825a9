"""Tables of text, as instruments and spreadsheets save them: their text, cells and numbers."""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.common.files import decode_text
from sso_edge.common.spreadsheet import MISSING

SNIFFED_BYTES = 2**16  # of a file's start, to tell what it holds. A judgement.
_MAX_CHARACTER_BYTES = 4  # in UTF-8, UTF-16 and UTF-32
_MAX_QUOTED_LENGTH = 30  # characters of a cell that an error shows. A judgement.

# What may stand between groups of thousands: these four, and two spaces that do not break.
_GROUPING_MARKS = ".,' \xa0\u202f"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# A number with a decimal point or comma. The pattern captures nothing, so others can include it.
NUMBER_PATTERN = rf"[-+]?(?:\d+[.,]?\d*|[.,]\d+){_EXPONENT}"
_NUMBER = re.compile(NUMBER_PATTERN)
_GROUPED_NUMBER = re.compile(rf"[-+]?(?:\d+(?:[{_GROUPING_MARKS}]\d+)*\.?|[.,]\d+){_EXPONENT}")
_TO_DIGIT_CLASSES = str.maketrans("123456789", "111155555")
_OVER_FOUR_DIGITS = re.compile(r"(\d{4})\d+")

COMMAS_IN_DOUBT = "its commas are both decimal and between columns; save it with semicolons"


class TextRow(NamedTuple):
    """One line of a table, split into its cells."""

    line: int  # its number in the file, from 1
    cells: list[str]

    def cell(self, column: int) -> str:
        """The cell in a column, counting from 0. It is empty if the row ends before that."""
        return self.cells[column] if column < len(self.cells) else ""


def sniff_text(data: bytes) -> str | None:
    """The text in the first `SNIFFED_BYTES` of a file, or None if they are not text."""
    # The start of a longer file may end inside a character.
    max_dropped_bytes = _MAX_CHARACTER_BYTES - 1 if len(data) >= SNIFFED_BYTES else 0
    for dropped_bytes in range(max_dropped_bytes + 1):
        with suppress(UnicodeError):
            return decode_text(data[: SNIFFED_BYTES - dropped_bytes])
    return None


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of one line of CSV, without their quotes and the spaces round them."""
    if separator != " " and '"' not in line:  # This is quicker, and records can be long.
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        raise InputError("it is not a table of text") from None
    return [cell.strip() for cell in cells]


def is_number(cell: str, *, may_be_grouped: bool = False) -> bool:
    """Whether a cell is a number with a decimal point or comma, such as `-1,5e3`.

    If it `may_be_grouped`, marks between thousands are allowed too, as in `1 234,5`.
    """
    pattern = _GROUPED_NUMBER if may_be_grouped else _NUMBER
    return pattern.fullmatch(cell) is not None


def find_non_number(cells: Sequence[str]) -> int | None:
    """The index of the first cell that is no ungrouped number. None if they all are."""
    matches = list(map(_NUMBER.fullmatch, cells))
    return None if all(matches) else matches.index(None)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a mark for a missing number, such as `n/a` or `NaN`."""
    return MISSING.fullmatch(cell) is not None


def without_percent_sign(cell: str) -> str:
    """A cell such as `80 %` without its percent sign and any space before that."""
    return cell.removesuffix("%").rstrip()


def parse_numbers(cells: Sequence[str], *, decimal_mark: str | None = None) -> list[float]:
    """The numbers in a row's cells, with NaN for each cell that holds none.

    With a `decimal_mark`, every other mark groups thousands. Without one, nothing is grouped, and a
    point and a comma are both decimal.
    """
    # Translating the row in one go is several times as quick, and an image has millions of cells.
    plain_cells = "\n".join(cells).translate(_to_plain_number(decimal_mark)).split("\n")
    try:
        return list(map(float, plain_cells))
    except ValueError:
        numbers = []
    may_be_grouped = decimal_mark is not None
    for cell, plain_cell in zip(cells, plain_cells, strict=True):
        is_readable = is_number(cell, may_be_grouped=may_be_grouped) and is_number(plain_cell)
        numbers.append(float(plain_cell) if is_readable else math.nan)
    return numbers


def parse_number(cell: str, *, decimal_mark: str | None = None) -> float:
    """The number in one cell, or NaN. Without a `decimal_mark`, a point or a comma is decimal."""
    return parse_numbers([cell], decimal_mark=decimal_mark)[0]


@cache
def _to_plain_number(decimal_mark: str | None) -> dict[int, str | None]:
    """The table for `str.translate` that makes the decimal mark a point, and drops any grouping."""
    if decimal_mark is None:
        return {ord(","): "."}
    table: dict[int, str | None] = {ord(mark): None for mark in _GROUPING_MARKS}
    table[ord(decimal_mark)] = "."
    return table


def cell_patterns(cells: Sequence[str]) -> set[str]:
    """A few cells that stand for many, and from which `find_decimal_mark` finds the same.

    It heeds only whether a digit is 0, under 5 or from 5 up, and counts no further than four.
    """
    patterns = set("\n".join(cells).translate(_TO_DIGIT_CLASSES).split("\n"))
    return set(_OVER_FOUR_DIGITS.sub(r"\1", "\n".join(patterns)).split("\n"))


def find_decimal_mark(rows: Sequence[TextRow], separator: str) -> str:
    """Whether "." or "," is the decimal mark of a table whose thousands may be grouped.

    A table that could be read in two ways is refused. One with neither mark gives ".". `separator`
    is the character between its cells.
    """
    cells = "\n".join("\n".join(row.cells) for row in rows)  # one on each line
    has_point = "." in cells
    has_comma = "," in cells
    # Only the part of a number after its decimal mark starts with a needless zero.
    if separator == "," and not has_point and re.search(r"(?m)^0\d+$", cells):
        raise InputError(COMMAS_IN_DOUBT)
    if has_point and has_comma:
        if _only_groups_thousands(cells, ",", decimal_mark="."):
            return "."
        if _only_groups_thousands(cells, ".", decimal_mark=","):
            return ","
        raise InputError("it has both decimal points and decimal commas; save it with one of them")
    if not (has_point or has_comma):
        return "."
    mark = "." if has_point else ","
    if _may_group_thousands(cells, mark):
        raise InputError(
            f"{mark!r} may be a decimal mark or may group thousands; save it without grouping"
        )
    return mark


def _only_groups_thousands(cells: str, mark: str, *, decimal_mark: str) -> bool:
    """Whether `mark` always comes before exactly three digits, and never after `decimal_mark`.

    `cells` has one cell on each line.
    """
    mark = re.escape(mark)
    not_before_three_digits = rf"{mark}(?!\d{{3}}\b)"
    after_decimal_mark = rf"{re.escape(decimal_mark)}\d*{mark}"
    return not re.search(f"{not_before_three_digits}|{after_decimal_mark}", cells)


def _may_group_thousands(cells: str, mark: str) -> bool:
    """Whether a table's only mark might group thousands, as where `1,002` stands beside `998`.

    `cells` has one cell on each line.
    """
    mark = re.escape(mark)
    not_before_three_digits = rf"{mark}(?!\d{{3}}\b)"
    after_three_digits_or_zero = rf"\d{{3}}{mark}|\b0{mark}"
    if re.search(f"{not_before_three_digits}|{after_three_digits_or_zero}", cells):
        return False
    # Values that straddle 1000 would leave some just under it, with no mark.
    has_number_from_500_to_999 = re.search(r"(?m)^[5-9]\d\d$", cells)
    return bool(has_number_from_500_to_999)


def quoted(cell: str) -> str:
    """The start of a cell in quotes, for an error."""
    return repr(cell[:_MAX_QUOTED_LENGTH])


def not_a_number_message(row: TextRow, column: int) -> str:
    """The words of the error for a cell that should hold a number, and does not."""
    return f"line {row.line} has {quoted(row.cell(column))} where a number should be"
