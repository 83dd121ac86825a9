"""The columns of numbers in the text that an oscilloscope or a logger saves."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import (
    TextRow,
    find_non_number,
    is_number,
    not_a_number_message,
    parse_numbers,
    split_cells,
)

_EMPTY_LINE_CHARACTERS = ' \t,;"\x1a'  # The last is DOS's mark for the end of a file.
_TYPICAL_LINE_COUNT = 5  # So many lines show which columns hold numbers. A judgement.
# Tektronix puts its settings beside the first samples, and not above them. So many rows of
# samples are searched for them. A judgement.
_ROWS_WITH_SETTINGS = 20
_BATCH_LINES = 256  # Parsing so many at once is quicker than one by one. A judgement.
_SPACE_BEFORE_BRACKET = re.compile(r"\s+(?=[(\[])")


class SampleTable(NamedTuple):
    """Columns of numbers, with the words round them."""

    values: Array  # [rows, columns]
    headings: list[str]  # one for each column; empty if it has none
    notes: str  # the lines in which a sample rate may be stated

    def without_first_column(self) -> "SampleTable":
        """A view of the table from its second column onwards."""
        return SampleTable(self.values[:, 1:], self.headings[1:], self.notes)


class _Line(NamedTuple):
    """A line that is not empty. It is split only when it is needed, to save memory."""

    number: int  # from 1
    text: str


def read_sample_table(text: str) -> SampleTable:
    """Find the run of samples in a record's text, with any headings and notes above it."""
    lines = [
        _Line(number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(_EMPTY_LINE_CHARACTERS)
    ]
    # Two thirds of the way down is past any header, and before any footer.
    typical_start = len(lines) * 2 // 3
    typical_lines = lines[typical_start : typical_start + _TYPICAL_LINE_COUNT]
    separator = _find_separator(typical_lines[0].text if lines else "")
    columns = _number_columns([_split(line, separator) for line in typical_lines])
    start, end = _sample_span(lines, separator, columns)

    values = np.empty((end - start, len(columns)))
    sample_lines = lines[start:end]
    for first in range(0, len(sample_lines), _BATCH_LINES):
        batch = slice(first, first + _BATCH_LINES)
        values[batch] = _parse_lines(sample_lines[batch], separator, columns)

    rows_above = [_split(line, separator) for line in lines[:start]]
    has_cells_beside_samples = columns[0] > 0
    notes_end = start + _ROWS_WITH_SETTINGS if has_cells_beside_samples else start
    notes = [line.text for line in lines[:notes_end]] + _settings_named_above(rows_above)
    return SampleTable(values, _headings(rows_above, columns), "\n".join(notes))


def _find_separator(line: str) -> str:
    """The character between the cells of a line of samples. A comma may be decimal, so is last.

    It is a space if nothing but spaces parts two of the numbers.
    """
    for separator in "\t;|":
        if separator in line.strip():
            return separator
    has_space_between_numbers = re.search(r"\d +[-+\d]", line)
    return " " if has_space_between_numbers else ","


def _split(line: _Line, separator: str) -> TextRow:
    """A line's cells. If spaces part them, a unit in brackets stays with its name: `Time (s)`."""
    text = line.text
    if separator == " ":
        text = " ".join(_SPACE_BEFORE_BRACKET.sub("", text).split())
    return TextRow(line.number, split_cells(text, separator))


def _number_columns(rows: list[TextRow]) -> list[int]:
    """The indices of the columns in which any of these rows has a number, from left to right."""
    columns = {column for row in rows for column, cell in enumerate(row.cells) if is_number(cell)}
    if not columns:
        raise InputError("it has no columns of numbers")
    return sorted(columns)


def _sample_span(lines: list[_Line], separator: str, columns: list[int]) -> tuple[int, int]:
    """The index in `lines` of the first row of samples, and that after the last."""

    def has_numbers(index: int, in_columns: list[int]) -> bool:
        """Whether the line at `index` has a number in each of these columns."""
        row = _split(lines[index], separator)
        return all(is_number(row.cell(column)) for column in in_columns)

    # A line of settings may be all numbers too, but then no number starts the next.
    for start in range(len(lines) - 1):
        if has_numbers(start, columns) and has_numbers(start + 1, columns[:1]):
            break
    else:
        raise InputError("it has no columns of numbers")
    end = len(lines)
    while not has_numbers(end - 1, columns[:1]):
        end -= 1
    return start, end


def _parse_lines(lines: list[_Line], separator: str, columns: list[int]) -> Array:
    """The numbers in some lines of samples. A cell that is no number is refused by its line."""
    rows = [_split(line, separator) for line in lines]
    cells = [row.cell(column) for row in rows for column in columns]
    non_number = find_non_number(cells)
    if non_number is not None:
        row_index, column_index = divmod(non_number, len(columns))
        raise InputError(not_a_number_message(rows[row_index], columns[column_index]))
    return np.reshape(parse_numbers(cells), (len(rows), len(columns)))


def _headings(rows_above: list[TextRow], columns: list[int]) -> list[str]:
    """Each column's heading, from the last two full rows above it: a name, and perhaps a unit."""
    full_rows = [row for row in rows_above if len(row.cells) > columns[-1]]
    heading_rows = [
        row for row in full_rows[-2:] if not any(is_number(row.cells[column]) for column in columns)
    ]
    return [" ".join(row.cells[column] for row in heading_rows) for column in columns]


def _settings_named_above(rows_above: list[TextRow]) -> list[str]:
    """A line `name value` for each number in a header that has its name above it, as Rigol's do."""
    settings = []
    for names, values in pairwise(rows_above):
        for name, value in zip(names.cells, values.cells, strict=False):
            if is_number(value):
                settings.append(f"{name} {value}")
    return settings
