"""An MTF from a table, as people and their spreadsheets save it."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_table_text
from sso_edge.common.text_tables import (
    COMMAS_IN_DOUBT,
    TextRow,
    is_missing,
    is_number,
    not_a_number_message,
    parse_number,
    split_cells,
    without_percent_sign,
)
from sso_edge.quality.mtf import Mtf

_SEPARATORS = "\t; ,"  # Of two that do equally well, the earlier is taken.

_CYCLES_PER = r"(?<![a-z])(?:cycles?|cyc?|c|lp|line[ _]?pairs?|1)[ _]*(?:/|per)[ _]*"
# The ways in which each unit of frequency is written.
_UNIT_PATTERNS = {
    "pixel": rf"{_CYCLES_PER}(?:pixels?|pix|pxl?|p)(?![a-z])|(?<![a-z])cpp(?![a-z])",
    "mm": (
        rf"{_CYCLES_PER}(?:mm|millimet(?:re|er)s?)(?![a-z])|(?<![a-z])lpmm(?![a-z])|mm(?:\^?-1|⁻¹)"
    ),
    "degree": rf"{_CYCLES_PER}(?:degrees?|deg|°)(?![a-z])|(?<![a-z])cpd(?![a-z])",
}
_ANY_RATIO_UNIT = re.compile(r"/|(?<![a-z])per(?![a-z])", re.I)
_FREQUENCY_NAME = re.compile(r"freq|^[fu](?![a-z])", re.I)
_MTF_NAME = re.compile(r"mtf|sfr|modulation|contrast", re.I)
_SUMMARY_NAME = re.compile(r"mtf\s*\d\d", re.I)  # such as MTF50
_LUMINANCE_NAME = re.compile(r"(?<![a-z])lum(?:a|inance)?(?![a-z])", re.I)
_RGB_NAME = re.compile(r"^[rgb](?![a-z])", re.I)
_Y_NAME = re.compile(r"^y(?![a-z])", re.I)

# An MTF that goes no higher is in fractions. Sharpening can take it over 1. A judgement.
_MAX_FRACTION = 3
_MIN_PERCENT_PEAK = 30  # An MTF that reaches this is in percent. A judgement.
_ZERO_FREQUENCY_TOLERANCE = 0.05  # by which the MTF at zero may differ from 1. A judgement.
# A curve whose first value is under this share of its last is no MTF. A judgement.
_MIN_FIRST_TO_LAST = 0.5
_MIN_CURVE_ROWS = 3  # A shorter block is taken for settings, if there is a longer. A judgement.


@dataclass
class _Block:
    """A run of rows of numbers. Chart software saves several, of which one is the curve."""

    above: list[TextRow] = field(default_factory=list)  # the rows of words since the last block
    rows: list[TextRow] = field(default_factory=list)

    @property
    def heading(self) -> list[str]:
        """The names of the block's columns, or whatever words stand just above it."""
        return _heading(self.above)


class _ColumnNames(NamedTuple):
    """What a block's columns are called."""

    names: list[str]  # one for each column; empty if the block has no heading
    width: int  # the number of columns

    def of(self, column: int) -> str:
        """The name of one column, counting from 0. It is empty if the block has no heading."""
        return self.names[column] if self.names else ""

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        """The indices of the columns in whose names the pattern is found."""
        return [column for column, name in enumerate(self.names) if pattern.search(name)]


class _Columns(NamedTuple):
    """The indices of the two columns that make a curve."""

    frequency: int
    mtf: int


def read_mtf(path: PathLike, *, unit: str | None = None, column: str | None = None) -> Mtf:
    """Read an MTF from a table of text, such as a CSV file, with a column of frequencies.

    `unit` is "pixel", "mm" or "degree", and is needed if the table does not name it. `column` is
    the MTF's heading or its number from 1, and is needed if several columns could be the MTF.
    """
    text = read_table_text(path)
    try:
        return _parse_mtf(text, given_unit=unit, wanted_column=column)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def mtf_csv(mtf: Mtf) -> bytes:
    """An MTF as a CSV file, which `read_mtf` reads back."""
    lines = [f"cycles_per_{mtf.unit},mtf\n"]
    for frequency, value in zip(mtf.frequencies, mtf.values, strict=True):
        lines.append(f"{frequency:.6g},{value:.6g}\n")
    return "".join(lines).encode()


def _parse_mtf(text: str, *, given_unit: str | None, wanted_column: str | None) -> Mtf:
    """The MTF in a table's text, in fractions and by rising frequency.

    `given_unit` is the user's unit of frequency, and `wanted_column` the MTF's heading or its
    number from 1. A curve that is not near 1 at zero frequency, or that ends far above its start,
    is refused.
    """
    block = _choose_block(_split_blocks(_split_rows(text)), wanted_column)
    width = max(len(row.cells) for row in block.rows)
    names = _column_names(block, width)
    columns = _choose_columns(names, wanted_column)
    frequencies = np.array([_number(row, columns.frequency) for row in block.rows])
    values = np.array([_number(row, columns.mtf) for row in block.rows])

    text_above = "\n".join(text.split("\n")[: block.rows[0].line - 1])
    unit = _frequency_unit(names.of(columns.frequency), text_above, given_unit)
    is_marked_percent = "%" in block.rows[0].cell(columns.mtf) or "%" in names.of(columns.mtf)
    order = np.argsort(frequencies)
    frequencies = frequencies[order]
    values = _as_fractions(values[order], is_marked_percent=is_marked_percent)
    is_wrong_at_zero = frequencies[0] == 0 and abs(values[0] - 1) > _ZERO_FREQUENCY_TOLERANCE
    if is_wrong_at_zero or values[0] < _MIN_FIRST_TO_LAST * values[-1]:
        raise InputError(f"an MTF starts from 1 and falls, but this starts at {values[0]:g}")
    return Mtf(frequencies, values, unit)


def _split_rows(text: str) -> list[TextRow]:
    """A table's rows, split by whichever separator gives the most that start with two numbers."""
    candidates = [_split_by(text, separator) for separator in _SEPARATORS]
    return max(candidates, key=lambda rows: sum(map(_starts_with_two_numbers, rows)))


def _split_by(text: str, separator: str) -> list[TextRow]:
    """The rows of a table with this separator, without empty rows or empty cells at their ends."""
    if separator == "\t" and _tabs_only_align(text):
        text = re.sub(r"\t+", "\t", text)
    rows = []
    for line_number, line in enumerate(text.split("\n"), 1):
        cells = split_cells(line, separator)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(TextRow(line_number, cells))
    return rows


def _tabs_only_align(text: str) -> bool:
    """Whether repeated tabs only line up two columns, and do not stand for empty cells."""
    if re.search(r"(?m)^\t+\S", text):
        return False
    return all(len(re.split(r"\t+", line.strip())) <= 2 for line in text.split("\n"))


def _holds_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a percent sign."""
    return is_number(without_percent_sign(cell))


def _number(row: TextRow, column: int) -> float:
    """The number in a cell, whatever percent sign follows it. Anything else is refused."""
    if not _holds_number(row.cell(column)):
        raise InputError(not_a_number_message(row, column))
    return parse_number(without_percent_sign(row.cell(column)))


def _filled_cells(row: TextRow) -> list[str]:
    """The cells of a row that are not empty."""
    return [cell for cell in row.cells if cell]


def _starts_with_two_numbers(row: TextRow) -> bool:
    """Whether the first two cells of a row that are not empty are both numbers."""
    first_two = _filled_cells(row)[:2]
    return len(first_two) == 2 and all(map(_holds_number, first_two))


def _is_data_row(row: TextRow) -> bool:
    """Whether a row belongs among numbers, though it may lack some."""
    if len(row.cells) > 1 and _holds_number(row.cells[0]):
        return True
    filled = _filled_cells(row)
    return _starts_with_two_numbers(row) or (len(filled) > 1 and is_missing(filled[0]))


def _is_row_of_names(row: TextRow) -> bool:
    """Whether a row has two or more cells of words, and no number or mark for a missing one."""
    filled = _filled_cells(row)
    return len(filled) > 1 and not any(_holds_number(cell) or is_missing(cell) for cell in filled)


def _heading(rows_above: list[TextRow]) -> list[str]:
    """The names of a block's columns: the cells of the last row of words above it. Empty if none.

    If that row holds only units, each is joined to the name over it.
    """
    cell_lists = [[cell.lstrip("# ") for cell in row.cells] for row in rows_above[-2:]]
    if len(cell_lists) < 2:
        return cell_lists[0] if cell_lists else []
    names, last = cell_lists
    # A cell of one character or none, such as `%` or `(-)`, counts as a unit too.
    is_units = all(len(cell.strip("()[]")) < 2 or _unit_in(cell) for cell in last)
    if len(names) == len(last) and is_units:
        return [f"{name} {unit}" for name, unit in zip(names, last, strict=True)]
    return last


def _is_curve_heading(heading: list[str]) -> bool:
    """Whether a heading names a frequency, and is not that of a summary such as MTF50."""
    has_frequency = any(_unit_in(name) or _FREQUENCY_NAME.search(name) for name in heading)
    return has_frequency and not any(map(_SUMMARY_NAME.search, heading))


def _unit_in(text: str) -> str | None:
    """The unit of frequency that some text names. None if it names none, or several."""
    units = [unit for unit, pattern in _UNIT_PATTERNS.items() if re.search(pattern, text, re.I)]
    return units[0] if len(units) == 1 else None


def _split_blocks(rows: list[TextRow]) -> list[_Block]:
    """Part a table into its runs of numbers. A bad row amid numbers stays, to be refused later.

    Comments amid numbers are dropped. A table with no row of two numbers is refused.
    """
    blocks = [_Block()]
    for row, next_row in zip_longest(rows, rows[1:]):
        block = blocks[-1]
        if _is_data_row(row):
            block.rows.append(row)
        elif not block.rows:
            block.above.append(row)
        elif row.cells[0].startswith("#") and not _is_curve_heading(_heading([row])):
            continue  # a comment
        elif _is_bad_data_row(row, next_row):
            block.rows.append(row)
        else:
            blocks.append(_Block(above=[row]))
    blocks = [block for block in blocks if any(map(_starts_with_two_numbers, block.rows))]
    if not blocks:
        raise InputError("it has no rows of a frequency and an MTF")
    return blocks


def _is_bad_data_row(row: TextRow, next_row: TextRow | None) -> bool:
    """Whether an odd row after numbers is a spoilt one of them, and not the start of a block."""
    is_cut_off = len(row.cells) == 1 and _holds_number(row.cells[0])
    is_amid_numbers = next_row is not None and _is_data_row(next_row)
    return is_cut_off or (is_amid_numbers and not _is_row_of_names(row))


def _choose_block(blocks: list[_Block], wanted_column: str | None) -> _Block:
    """The one block that is the curve. Each test narrows the choice, unless it would leave none.

    `wanted_column` is the user's name for the MTF's column. Several curves are refused, and so is
    one that rows of words have broken in two.
    """
    curves = [block for block in blocks if len(block.rows) >= _MIN_CURVE_ROWS] or blocks
    curves = [block for block in curves if _is_curve_heading(block.heading)] or curves
    if wanted_column:
        name = wanted_column.lower()
        curves = [block for block in curves if name in map(str.lower, block.heading)] or curves
    elif not any(_MTF_NAME.search(" ".join(block.heading)) for block in curves):
        # Even a short block is the curve if it alone has a column that is called MTF.
        named = [block for block in blocks if any(map(_MTF_NAME.fullmatch, block.heading))]
        curves = named or curves
    if len(curves) > 1:
        lines = " and ".join(str(block.rows[0].line) for block in curves)
        raise InputError(f"it has several tables, from lines {lines}; keep only the curve wanted")
    curve = curves[0]
    later_blocks = blocks[blocks.index(curve) + 1 :]
    if later_blocks and _continues_curve(later_blocks[0], curve):
        first_odd_row = later_blocks[0].above[0]
        if not _holds_number(first_odd_row.cell(0)):
            raise InputError(not_a_number_message(first_odd_row, 0))
    return curve


def _continues_curve(later: _Block, curve: _Block) -> bool:
    """Whether the next block is the rest of a curve after some bad rows, and no table of its own.

    It is if it has no heading, or if it names no unit and carries on the curve's frequencies.
    """
    if not any(map(_is_row_of_names, later.above)):
        return True
    rows = [*curve.rows[-2:], later.rows[0]]
    frequencies = [
        _number(row, 0) for row in rows if _starts_with_two_numbers(row) and row.cells[0]
    ]
    if len(frequencies) < 3 or _unit_in(" ".join(later.heading)):
        return False
    last_step, jump = np.diff(frequencies)
    # The jump is one step, and one more for each bad row. Half a step allows for rounding.
    max_steps = len(later.above) + 1.5
    return bool(last_step and 0 < jump / last_step < max_steps)


def _column_names(block: _Block, width: int) -> _ColumnNames:
    """The names of a block's `width` columns. Words above it that are only a title give none.

    A heading with too few names over bare digits is refused, since its commas may be decimal.
    """
    heading = block.heading
    is_all_digits = all(cell.isdecimal() for row in block.rows for cell in row.cells)
    if 2 <= len(heading) < width and is_all_digits:
        raise InputError(COMMAS_IN_DOUBT)
    if len(heading) == width:
        return _ColumnNames(heading, width)
    # A longer row is a title, unless it starts with a column's name.
    if len(heading) > width and (_unit_in(heading[0]) or _MTF_NAME.fullmatch(heading[0])):
        return _ColumnNames(heading[:width], width)
    return _ColumnNames([], width)


def _choose_columns(names: _ColumnNames, wanted_column: str | None) -> _Columns:
    """The columns of the frequency and of the MTF. If the MTF's is in doubt, it is refused.

    `wanted_column` is the MTF's heading, or its number from 1.
    """
    frequency_columns = _frequency_columns(names)
    candidates = [
        column
        for column in range(names.width)
        if column not in frequency_columns and (names.of(column) or not names.names)
    ]
    if wanted_column:
        wanted = wanted_column.lower()
        matches = [
            column for column in candidates if wanted in (str(column + 1), names.of(column).lower())
        ]
    else:
        matches = _likeliest_mtf_columns(names, candidates)
    if len(matches) != 1:
        listed = ", ".join(names.of(column) or str(column + 1) for column in candidates)
        raise InputError(f"say which column is the MTF with --column: {listed}")
    return _Columns(frequency=frequency_columns[0], mtf=matches[0])


def _frequency_columns(names: _ColumnNames) -> list[int]:
    """The columns that hold frequencies, of which there is at least one. The first is used.

    They are those that name a unit, or else a frequency. Failing that it is the first column, or
    the second of two if the first is called MTF. A heading whose first name is blank is then
    refused.
    """
    mtf_columns = names.matching(_MTF_NAME)
    with_unit = [column for column, name in enumerate(names.names) if _unit_in(name)]
    named = with_unit or names.matching(_FREQUENCY_NAME)
    if named:  # An MTF's own heading may name the unit too.
        return [column for column in named if column not in mtf_columns] or named[:1]
    if names.names and not names.of(0):
        raise InputError("its first column has no name; name the frequency's, as in cycles/mm")
    is_mtf_first = mtf_columns == [0] and names.width == 2
    return [1] if is_mtf_first else [0]


def _likeliest_mtf_columns(names: _ColumnNames, candidates: list[int]) -> list[int]:
    """The only candidate, or else the only one called MTF, or else luminance's. Empty if none."""
    luminance_columns = names.matching(_LUMINANCE_NAME)
    if len(names.matching(_RGB_NAME)) == 3:  # Beside R, G and B, a Y is luminance.
        luminance_columns += names.matching(_Y_NAME)
    for preferred in (candidates, names.matching(_MTF_NAME), luminance_columns):
        matches = [column for column in preferred if column in candidates]
        if len(matches) == 1:
            return matches
    return []


def _frequency_unit(column_name: str, text_above: str, given_unit: str | None) -> str:
    """The unit of frequency: the user's or the table's, which must not contradict each other.

    The table's is sought in the column's name, and then in the text above. With no unit from
    either, it raises an InputError.
    """
    stated_unit = _unit_in(column_name)
    # A heading such as LW/PH has a unit of its own, which one in the notes does not change.
    if not stated_unit and not _ANY_RATIO_UNIT.search(column_name):
        stated_unit = _unit_in(text_above)
    if given_unit and stated_unit and given_unit != stated_unit:
        raise InputError(f"it is in cycles per {stated_unit}, not per {given_unit}")
    unit = given_unit or stated_unit
    if not unit:
        raise InputError("it does not name its frequency's unit; give --unit pixel, mm or degree")
    return unit


def _as_fractions(values: Array, *, is_marked_percent: bool) -> Array:
    """An MTF's values as fractions, from fractions or percent. A scale in doubt is refused."""
    peak = values.max()
    if peak <= _MAX_FRACTION:
        if is_marked_percent:
            raise InputError("its MTF is marked % but looks like fractions; remove the mark")
        return values
    if peak < _MIN_PERCENT_PEAK and not is_marked_percent:
        raise InputError(f"its MTF reaches {peak:g}, which is neither a fraction nor percent")
    return values / 100
