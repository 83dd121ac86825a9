"""Where a picture lies in a table of text: the separator, and the rows and columns that hold it."""

from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import TextRow, is_missing, is_number, quoted, split_cells

Block = list[TextRow]  # the rows of one picture

_SEPARATORS = ("\t", ";", "|", " ", ",", ":")  # A comma is late: it may be a decimal one.
_SAMPLED_LINES = 200  # About so many are looked at, to choose the separator. A judgement.
_TRIED_LINES = 20  # The longest of those are split by each separator. A judgement.
_TRIED_CHARACTERS = 2000  # at the start of each of them. A judgement.
# The first separator to find this share of the most numbers that any finds is taken. A judgement.
_MIN_SHARE_OF_BEST = 0.6
_SAMPLED_CELLS = 40  # About so many of a row's are looked at, to tell if it is data. A judgement.
_MIN_SHARE_OF_VALUES = 0.7  # of those that are not empty, in a row of data. A judgement.
_LMK_BOUNDS_CELLS = 4  # TechnoTeam's LMK gives its first and last row and column above a table.


class Layout(NamedTuple):
    """The parts of a table that are pictures."""

    blocks: list[Block]  # all of one width, without the empty columns at either side
    has_empty_columns: bool  # that were left out


def find_separator(lines: list[str]) -> str:
    """The character between a table's cells, by the numbers that each finds in its long lines.

    It is the first of `_SEPARATORS` that does nearly as well as the best.
    """
    sampled_lines = lines[:: len(lines) // _SAMPLED_LINES + 1]
    longest_lines = sorted(sampled_lines, key=len)[-_TRIED_LINES:]
    tried_lines = [line[:_TRIED_CHARACTERS] for line in longest_lines]
    counts = {separator: _count_numbers(tried_lines, separator) for separator in _SEPARATORS}
    enough = _MIN_SHARE_OF_BEST * max(counts.values())
    return next(separator for separator in _SEPARATORS if counts[separator] >= enough)


def _count_numbers(lines: list[str], separator: str) -> int:
    """How many numbers a separator finds in those lines that it splits into three cells or more."""
    rows = [row for row in split_rows(lines, separator) if len(row.cells) > 2]
    return sum(is_number(cell, may_be_grouped=True) for row in rows for cell in row.cells)


def split_rows(lines: list[str], separator: str) -> list[TextRow]:
    """Split each line into cells, and leave out those whose cells are all empty."""
    rows = []
    for line_number, line in enumerate(lines, 1):
        if separator == " " and '"' not in line:
            # Not `split()`, which would also part the thousands at a space that does not break.
            cells = [cell for cell in line.replace("\t", " ").split(" ") if cell]
        else:
            cells = split_cells(line, separator)
        if any(cells):
            rows.append(TextRow(line_number, cells))
    return rows


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or is empty or marked as missing one."""
    return is_number(cell, may_be_grouped=True) or is_missing(cell)


def is_data_row(row: TextRow) -> bool:
    """Whether a row has three cells or more, which are nearly all numbers or marks for them."""
    if len(row.cells) < 3:
        return False
    step = len(row.cells) // _SAMPLED_CELLS + 1
    sampled = [cell for cell in row.cells[::step] if cell]
    is_ruled_line = all(set(cell) == {"-"} and len(cell) > 2 for cell in sampled)
    value_count = sum(map(is_value, sampled))
    # Even a mostly empty row needs three values, or if it is short, one in every three cells.
    min_value_count = max(_MIN_SHARE_OF_VALUES * len(sampled), min(3, len(row.cells) // 3))
    return not is_ruled_line and value_count >= min_value_count


def find_layout(rows: list[TextRow]) -> Layout:
    """Find the runs of rows that are pictures. Shorter rows above and below are notes on them.

    Short rows within a picture, and runs of unequal height, are refused. A first row that lacks a
    corner cell is given an empty one, in place.
    """
    data_rows = [row for row in rows if is_data_row(row)]
    if not data_rows:
        raise InputError("it has no rows of numbers")
    usual_cell_count = int(np.median([len(row.cells) for row in data_rows]))
    width = max(_filled_width(row) for row in data_rows if len(row.cells) >= usual_cell_count)
    picture_lines = _picture_lines(rows, data_rows, usual_cell_count=usual_cell_count, width=width)
    runs = groupby(rows, lambda row: row.line in picture_lines)
    blocks = [list(run) for is_picture, run in runs if is_picture]
    if not blocks:
        raise InputError("it has no rows of numbers")
    _require_equal_blocks(blocks, rows)

    first_row = blocks[0][0]
    if len(first_row.cells) == width - 1:  # R leaves out the heading of its row names.
        first_row.cells.insert(0, "")
    _require_whole_rows(blocks, rows, width=width)

    left = min(_leading_empty_cells(row) for row in chain(*blocks))
    trimmed = [[TextRow(row.line, row.cells[left:width]) for row in block] for block in blocks]
    # One empty cell at the right is only a separator that ends each line.
    return Layout(trimmed, has_empty_columns=left > 0 or usual_cell_count > width + 1)


def _filled_width(row: TextRow) -> int:
    """The number of a row's cells up to and with the last that is not empty."""
    return next(count for count in range(len(row.cells), 0, -1) if row.cells[count - 1])


def _leading_empty_cells(row: TextRow) -> int:
    """The number of empty cells at the start of a row."""
    return next(column for column, cell in enumerate(row.cells) if cell)


def _picture_lines(
    rows: list[TextRow], data_rows: list[TextRow], *, usual_cell_count: int, width: int
) -> set[int]:
    """The numbers of the lines that belong to a picture `width` cells wide, and not to notes."""
    # A spreadsheet pads a few notes with empty cells, but an instrument that leaves its masked
    # pixels empty has many such rows.
    short_row_count = sum(_filled_width(row) < width for row in data_rows)
    # "Many" is over four, and over a tenth of the rows. A judgement.
    is_masked = short_row_count > max(4, len(data_rows) // 10)
    lines = set()
    for row in data_rows:
        is_masked_row = is_masked and len(row.cells) >= usual_cell_count
        if _filled_width(row) > width / 2 or is_masked_row:
            lines.add(row.line)

    # A row also belongs if many of its cells say "over range" or the like, but enough are numbers.
    for row in rows:
        if row.line in lines or not 3 < usual_cell_count <= len(row.cells):
            continue
        number_count = sum(is_number(cell, may_be_grouped=True) for cell in row.cells[:width])
        # "Enough" is over three, and over a quarter of the width. A judgement.
        if number_count > max(3, width / 4):
            lines.add(row.line)

    # A first row of just four numbers over a wider table is LMK's header.
    if len(data_rows[0].cells) == _LMK_BOUNDS_CELLS < usual_cell_count:
        lines.discard(data_rows[0].line)
    return lines


def _require_equal_blocks(blocks: list[Block], rows: list[TextRow]) -> None:
    """Refuse blocks that differ in height. They are one picture with a bad row, and not pages."""
    for block, next_block in pairwise(blocks):
        if len(block) != len(next_block):
            row = next(row for row in rows if row.line > block[-1].line)
            raise InputError(f"line {row.line} breaks the table: {quoted(' '.join(row.cells))}")


def _require_whole_rows(blocks: list[Block], rows: list[TextRow], *, width: int) -> None:
    """Refuse a row of a picture that has too few cells, and a stump of numbers after the last."""
    short_rows = [row for row in chain(*blocks) if len(row.cells) < width]
    last_line = blocks[-1][-1].line
    for row in rows:
        is_ruled_line = set(row.cells[0]) == {"-"}
        if row.line > last_line and not is_ruled_line and all(map(is_value, row.cells)):
            short_rows.append(row)
    if short_rows:
        row = short_rows[0]
        raise InputError(f"line {row.line} has {_filled_width(row)} cells, and others {width}")
