"""The columns of numbers in the text that an oscilloscope or a logger saves."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import TextRow, is_number, not_a_number_message, split_cells
from sso_edge.waveform.record_checks import require_within_limit
from sso_edge.waveform.sample_numbers import (
    is_failed_reading,
    is_reading,
    parse_readings,
    proven_decimal_mark,
    require_no_hidden_thousands,
)

_EMPTY_LINE_CHARACTERS = ' \t,;"\x1a'  # The last is DOS's mark for the end of a file.
_TYPICAL_LINE_COUNT = 5  # So many lines show which columns hold numbers. A judgement.
# Tektronix puts its settings beside the first samples, and not above them. So many rows of
# samples are searched for them. A judgement.
_ROWS_WITH_SETTINGS = 20
# The most lines above the samples, and the most below them. A judgement, for memory.
_MAX_NOTE_LINES = 10_000
# Lines from so many places in a table show each column's decimal mark. A judgement.
_SAMPLED_PLACES = 200
_BATCH_CHARACTERS = 2**18  # So many are parsed at once. A judgement, for memory.
_SPACE_BEFORE_BRACKET = re.compile(r"\s+(?=[(\[])")
# A cell that starts as a decimal number does, as a sample that was garbled may.
_STARTS_AS_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+[^\s.,]*")


class SampleTable(NamedTuple):
    """Columns of numbers, with the words round them."""

    values: Array  # [rows, columns]
    headings: list[str]  # one for each column; empty if it has none
    notes: str  # the lines in which a sample rate may be stated
    faults: list[str]  # for each column, the error for its first cell that is no number; or empty

    def without_first_column(self) -> "SampleTable":
        """A view of the table from its second column onwards."""
        return SampleTable(self.values[:, 1:], self.headings[1:], self.notes, self.faults[1:])

    def column(self, index: int) -> Array:
        """The numbers in one column. Raises an InputError if any of its cells is no number."""
        if self.faults[index]:
            raise InputError(self.faults[index])
        return self.values[:, index]


class _Line(NamedTuple):
    """A line that is not empty."""

    start: int  # its place in the whole text
    text: str


class _Layout(NamedTuple):
    """How the lines of samples are cut into numbers."""

    separator: str
    columns: list[int]  # the indices of the cells that hold numbers


def read_sample_table(text: str) -> SampleTable:
    """Find the run of samples in a record's text, with any headings and notes above it."""
    layout = _find_layout(text)
    lines_above, start = _lines_above_samples(text, layout)
    end = _end_of_samples(text, layout)
    values, faults = _parse_samples(text, start, end, layout)

    rows_above = [_cells(line.text, layout.separator) for line in lines_above]
    has_cells_beside_samples = layout.columns[0] > 0
    lines_beside = islice(_lines(text, start), _ROWS_WITH_SETTINGS)
    note_lines = [*lines_above, *lines_beside] if has_cells_beside_samples else lines_above
    notes = [line.text for line in note_lines] + _settings_named_above(rows_above)
    return SampleTable(values, _headings(rows_above, layout.columns), "\n".join(notes), faults)


def _lines(text: str, place: int) -> Iterator[_Line]:
    """The lines that are not empty, from the one that holds the character at `place` onwards."""
    start = text.rfind("\n", 0, place) + 1
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if text[start:end].strip(_EMPTY_LINE_CHARACTERS):
            yield _Line(start, text[start:end])
        start = end + 1


def _lines_from_end(text: str) -> Iterator[_Line]:
    """The lines that are not empty, from the last one upwards."""
    end = len(text)
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        if text[start:end].strip(_EMPTY_LINE_CHARACTERS):
            yield _Line(start, text[start:end])
        end = start - 1


def _find_layout(text: str) -> _Layout:
    """The separator, and the columns that hold readings, from a few typical lines."""
    # Two thirds of the way down is past any header, and before any footer.
    if text.count("\n") < _MAX_NOTE_LINES:  # Notes may then be most of the characters.
        starts = [line.start for line in _lines(text, 0)] or [0]
        place = starts[len(starts) * 2 // 3]
    else:
        last_line = next(_lines_from_end(text), _Line(0, ""))
        place = last_line.start * 2 // 3
    typical_lines = list(islice(_lines(text, place), _TYPICAL_LINE_COUNT))
    separator = _find_separator(typical_lines[0].text if typical_lines else "")
    columns = {
        column
        for line in typical_lines
        for column, cell in enumerate(_cells(line.text, separator))
        if is_reading(cell) or is_failed_reading(cell)
    }
    if not columns:
        raise InputError("it has no columns of numbers")
    return _Layout(separator, sorted(columns))


def _find_separator(line: str) -> str:
    """The character between the cells of a line of samples. A comma may be decimal, so is last.

    It is a space if nothing but spaces parts two of the numbers.
    """
    for separator in "\t;|":
        if separator in line.strip():
            return separator
    has_space_between_numbers = re.search(r"\d +[-+\d∞]", re.sub('"[^"]*"', "0", line))
    return " " if has_space_between_numbers else ","


def _cells(line: str, separator: str) -> list[str]:
    """A line's cells. If spaces part them, a unit in brackets stays with its name: `Time (s)`."""
    if separator == " ":
        line = " ".join(_SPACE_BEFORE_BRACKET.sub("", line).split())
    return split_cells(line, separator)


def _sample_cells(line: str, layout: _Layout) -> list[str]:
    """A line's cell in each column of numbers, which is empty if the line ends before that."""
    cells = _cells(line, layout.separator)
    return [cells[column] if column < len(cells) else "" for column in layout.columns]


def _is_sample(line: str, layout: _Layout) -> bool:
    """Whether a line is a row of samples, sound or damaged, and so is no heading or note."""
    first, *others = _sample_cells(line, layout)
    if is_failed_reading(first):
        return True
    if is_reading(first):
        is_full = len(_cells(line, layout.separator)) > layout.columns[-1]
        return is_full or not first.isdigit()  # A lone whole number may be a count of rows.
    if first:
        return bool(_STARTS_AS_DECIMAL.fullmatch(first)) and all(map(is_reading, others))
    # Whole numbers after an empty cell are how pandas heads columns that have no names.
    return any(is_reading(cell) and not cell.isdigit() for cell in others)


def _lines_above_samples(text: str, layout: _Layout) -> tuple[list[_Line], int]:
    """The lines of headings and notes, and the place in the text at which the samples start."""
    lines_above: list[_Line] = []
    for line, next_line in islice(pairwise(_lines(text, 0)), _MAX_NOTE_LINES):
        # A line of settings may be all numbers too, but then no sample follows it.
        if _is_sample(line.text, layout) and _is_sample(next_line.text, layout):
            return lines_above, line.start
        lines_above.append(line)
    raise InputError("it has no columns of numbers")


def _end_of_samples(text: str, layout: _Layout) -> int:
    """The place in the text at which the last row of samples ends, before any footer."""
    for line in islice(_lines_from_end(text), _MAX_NOTE_LINES):
        if _is_sample(line.text, layout):
            return line.start + len(line.text)
    raise InputError("it has no columns of numbers")


def _decimal_marks(text: str, start: int, end: int, layout: _Layout) -> list[str | None]:
    """Each column's decimal mark: its own, or else that of another. None if no cell proves one."""
    places = np.linspace(start, end - 1, _SAMPLED_PLACES).astype(int)
    lines = [line for place in places for line in islice(_lines(text, place), _TYPICAL_LINE_COUNT)]
    rows = [_sample_cells(line.text, layout) for line in lines if line.start < end]
    own_marks = [proven_decimal_mark(cells) for cells in zip(*rows, strict=True)]
    table_mark = next(filter(None, own_marks), None)
    return [mark or table_mark for mark in own_marks]


def _parse_samples(text: str, start: int, end: int, layout: _Layout) -> tuple[Array, list[str]]:
    """The numbers from `start` to `end` of a text, and the error, if any, for each column."""
    marks = _decimal_marks(text, start, end, layout)
    line_count = text.count("\n", start, end) + 1
    values = np.empty((line_count, len(layout.columns)), order="F")
    _require_no_split_thousands(text, start, end, layout)
    faults = [""] * len(layout.columns)
    row_count = 0
    line_number = text.count("\n", 0, start) + 1
    while start < end:
        batch_end = text.find("\n", start + _BATCH_CHARACTERS, end)
        batch_end = end if batch_end < 0 else batch_end
        lines = text[start:batch_end].split("\n")
        batch = _parse_batch(lines, layout, marks)
        for column in np.flatnonzero(np.isnan(batch).any(axis=0)):
            row = int(np.isnan(batch[:, column]).argmax())
            faults[column] = faults[column] or _fault(lines, line_number, row, column, layout)
        values[row_count : row_count + len(batch)] = batch
        row_count += len(batch)
        require_within_limit(row_count)
        line_number += len(lines)
        start = batch_end + 1

    if not any(marks):
        for column_values in values[:row_count].T:
            require_no_hidden_thousands(column_values)
    return values[:row_count], faults


def _require_no_split_thousands(text: str, start: int, end: int, layout: _Layout) -> None:
    """Refuse samples of which some have one cell too many, as `1,001` does without its quotes."""
    if layout.separator != ",":
        return
    cells_before = rf'(?:[^,\n"]*,){{{layout.columns[-1]}}}'
    split_number = re.compile(
        rf"^{cells_before} *-?[1-9]\d{{0,2}},\d{{3}}(?:\.\d*)?$", re.MULTILINE
    )
    if split_number.search(text, start, end):
        raise InputError(
            "its commas both group thousands and part columns; save it without grouping"
        )


def _parse_batch(lines: list[str], layout: _Layout, marks: list[str | None]) -> Array:
    """The numbers in some lines of samples, as [row, column], with NaN for a cell that is none."""
    lines = [line for line in lines if line.strip(_EMPTY_LINE_CHARACTERS)]
    if not lines:
        return np.empty((0, len(layout.columns)))
    if "," not in marks and not any('"' in line for line in lines):
        # NumPy reads plain numbers many times as quickly.
        with suppress(ValueError):
            delimiter = layout.separator.strip(" ") or None
            plain = np.loadtxt(
                lines, delimiter=delimiter, usecols=layout.columns, comments=None, ndmin=2
            )
            if np.isfinite(plain).all() and len(plain) == len(lines):
                return plain
    columns = zip(*(_sample_cells(line, layout) for line in lines), strict=True)
    return np.column_stack([parse_readings(*each) for each in zip(columns, marks, strict=True)])


def _fault(lines: list[str], first_number: int, row: int, column: int, layout: _Layout) -> str:
    """The error for one cell of a batch of lines, the first of which is line `first_number`."""
    numbered = enumerate(lines, first_number)
    number, line = [each for each in numbered if each[1].strip(_EMPTY_LINE_CHARACTERS)][row]
    text_row = TextRow(number, _cells(line, layout.separator))
    return not_a_number_message(text_row, layout.columns[column])


def _headings(rows_above: list[list[str]], columns: list[int]) -> list[str]:
    """Each column's heading, from the last two full rows above it: a name, and perhaps a unit."""
    full_rows = [row for row in rows_above if len(row) > columns[-1]]
    heading_rows = [
        row for row in full_rows[-2:] if not any(is_number(row[column]) for column in columns)
    ]
    return [" ".join(row[column] for row in heading_rows) for column in columns]


def _settings_named_above(rows_above: list[list[str]]) -> list[str]:
    """A line `name value` for each number in a header that has its name above it, as Rigol's do."""
    settings = []
    for names, values in pairwise(rows_above):
        for name, value in zip(names, values, strict=False):
            if is_number(value):
                settings.append(f"{name} {value}")
    return settings
