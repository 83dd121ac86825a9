"""Luminance as a table of text, as instruments and spreadsheets save it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import (
    TextRow,
    cell_patterns,
    find_decimal_mark,
    is_missing,
    is_number,
    not_a_number_message,
    parse_numbers,
    sniff_text,
)
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.formats.table_axes import (
    aspect_of,
    is_count,
    is_evenly_spaced,
    mostly_steps_evenly,
    require_no_skip,
)
from sso_edge.images.formats.table_layout import (
    Block,
    find_layout,
    find_separator,
    is_data_row,
    is_value,
    split_rows,
)
from sso_edge.images.formats.table_points import (
    find_headings,
    holds_points,
    looks_like_points,
    points_picture,
)
from sso_edge.images.formats.table_text import TableText, plain_text
from sso_edge.images.picture import ColourTag, Picture, with_warning
from sso_edge.images.raster import require_size

_MIN_GRID_COLUMNS = 8  # A narrower table is taken for results, and not a picture. A judgement.
_MIN_PIXELS = 48  # A table with fewer is taken for notes. A judgement.
# A first row that is within this share of the second is light, even if it is a ramp. A judgement.
_SIMILAR_ROWS_TOLERANCE = 0.2
# So many lines are looked at, to tell if a table's writer fixes the count of decimals. A judgement.
_LINES_OF_EVIDENCE = 200
# The header of a table from TechnoTeam's LMK: the first and last row, then the same for columns.
_LMK_HEADER = re.compile(r"(?:float|ushort)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s*")


def is_table(start: bytes) -> bool:
    """Whether a file that starts so holds a picture as a table, and not notes or results."""
    text = sniff_text(start)
    if text is None:
        return False
    lines = plain_text(text).split("\n")
    try:
        separator = find_separator(lines)
        data_rows = [row for row in split_rows(lines, separator) if is_data_row(row.cells)]
    except InputError:
        return False
    # The first cell may be a label, and the last may be cut off.
    rows = [row for row in data_rows if all(map(is_value, row.cells[1:-1]))]
    grid_cell_count = sum(len(row.cells) for row in rows if len(row.cells) >= _MIN_GRID_COLUMNS)
    return grid_cell_count >= _MIN_PIXELS or looks_like_points(data_rows, lines, separator)


def decode_table(data: bytes) -> Iterator[Picture]:
    """Yield the picture in a grid, or in a list of points. Grids of one size are pages.

    The values are linear, and in cd/m² if the text above them says so. Empty rows or columns give a
    warning. A table that is cut short, or has only one row, is refused.
    """
    text = TableText(data)
    blocks, has_empty_cells = find_layout(text)
    header = "\n".join(piece.text for piece in text.pieces(1, blocks[0].first_line - 1))
    if header.startswith("rgbfloat"):
        raise InputError("of TechnoTeam's tables only luminance is read; export that")
    decimal_mark = _decimal_mark(blocks)
    _require_whole_last_number(blocks[-1], decimal_mark)
    colour_tag = ColourTag("assumed", partial(measured_encoding, header))
    for block in blocks:
        picture = _block_picture(block, header, decimal_mark)
        rows, columns = picture.samples.shape[:2]
        require_size(columns, rows, len(blocks))
        if min(rows, columns) < 2:
            raise InputError("it has only one row of numbers, which is not a picture")
        _require_stated_size(header, rows=rows, columns=columns)
        if has_empty_cells:
            picture = with_warning(picture, warning.EMPTY_CELLS)
        yield replace(picture, colour_tag=colour_tag, pages=len(blocks))


def _decimal_mark(blocks: list[Block]) -> str:
    """Whether "." or "," is the decimal mark in a table's pictures. Any doubt is refused."""
    patterns: set[str] = set()
    for block in blocks:
        for cells in block.cells_in_pieces():
            patterns |= cell_patterns(cells)
    return find_decimal_mark([TextRow(0, list(patterns))], blocks[0].separator)


def _require_whole_last_number(block: Block, decimal_mark: str) -> None:
    """Refuse a table that ends inside a number: with no line end, and with too few decimals."""
    if block.text.has_last_line_end or block.last_line < block.text.line_count:
        return
    *rows_above, last_row = block.rows(block.last_line - _LINES_OF_EVIDENCE)
    # Other columns may have another format, and so may a first row of labels.
    decimals = [row.cells[-1].partition(decimal_mark)[2] for row in rows_above[1:]]
    lengths = set(map(len, decimals))
    is_fixed = len(lengths) == 1 and any(each.endswith("0") for each in decimals)
    last_cell = last_row.cells[-1]
    is_short = is_fixed and len(last_cell.partition(decimal_mark)[2]) < min(lengths)
    if is_short and is_number(last_cell, may_be_grouped=True):
        raise InputError(f"it is cut short, inside the last number of line {block.last_line}")


def _block_picture(block: Block, header: str, decimal_mark: str) -> Picture:
    """The picture in one block of rows, which is a list of points or else a grid.

    `header` is the text above the table.
    """
    values = np.empty((block.row_count, block.right - block.left))
    filled_count = 0
    for cells in block.cells_in_pieces():
        numbers = parse_numbers(cells, decimal_mark=decimal_mark)
        values.reshape(-1)[filled_count : filled_count + len(numbers)] = numbers
        filled_count += len(numbers)
    headings = find_headings(header.split("\n"), block.separator, block.right)[block.left :]
    if holds_points(values, headings):
        return points_picture(values, headings, block)
    return _grid_picture(values, block)


def _grid_picture(values: Array, block: Block) -> Picture:
    """The picture in a block's `values`, without its labels. A cell that is no number is NaN.

    Labels that are positions give the pixels' shape, and are refused if they skip some.
    """
    has_column_labels = False
    has_row_labels = False
    if min(values.shape) > 3:
        first_row, second_row = islice(block.rows(), 2)
        has_column_labels = _starts_with_labels(values, first_row.cells[1])
        has_row_labels = _starts_with_labels(values.T, second_row.cells[0])
    top = 1 if has_column_labels else 0
    left = 1 if has_row_labels else 0
    light = values[top:, left:]
    xs = values[0, left:]
    ys = values[top:, 0]
    if has_column_labels:
        require_no_skip(xs, "column")
    if has_row_labels:
        require_no_skip(ys, "row")

    nan_error = ""
    is_nan = np.isnan(light)
    if is_nan.any():
        y, x = divmod(int(is_nan.argmax()), light.shape[1])
        nan_error = not_a_number_message(block.row(top + y), left + x)

    kind = f"table from line {block.first_line}"
    aspect = 1.0
    if has_column_labels and has_row_labels:
        kind += ", less its column and row labels"
        # Beside positions, a plain count may be a program's own numbering of the lines.
        if not (is_count(xs) or is_count(ys)):
            aspect = aspect_of(xs, ys)
    elif has_column_labels:
        kind += ", less its column labels"
    elif has_row_labels:
        kind += ", less its row labels"
    return Picture(
        kind=kind, samples=light[..., None], max_level=None, aspect=aspect, nan_error=nan_error
    )


@np.errstate(invalid="ignore", over="ignore")  # A cell may hold infinity.
def _starts_with_labels(values: Array, second_cell: str) -> bool:
    """Whether a grid's first row only names, numbers or places its columns.

    `second_cell` is the text of that row's second cell. Its first may head a column of labels.
    """
    first_row = values[0, 1:]
    second_row = values[1, 1:]
    if np.isnan(first_row).all():
        return not is_missing(second_cell)
    is_ramp = is_evenly_spaced(first_row) or mostly_steps_evenly(first_row)
    return is_ramp and not np.allclose(first_row, second_row, rtol=_SIMILAR_ROWS_TOLERANCE)


def _require_stated_size(header: str, *, rows: int, columns: int) -> None:
    """Refuse a table with the width that its header states, but with fewer rows.

    A table has no end mark, so only its header can show that it was cut short.
    """
    if bounds := _LMK_HEADER.fullmatch(header):
        first_row, last_row, first_column, last_column = map(int, bounds.groups())
        stated_rows = [last_row - first_row + 1]
        stated_columns = [last_column - first_column + 1]
    else:
        stated_rows = _stated_counts(header, "height|rows|lines")
        stated_columns = _stated_counts(header, "width|columns|cols")
    if stated_rows and stated_columns == [columns] and stated_rows[0] > rows:
        raise InputError(
            f"it is cut short: it has {rows} rows, and its header says {stated_rows[0]}"
        )


def _stated_counts(header: str, names: str) -> list[int]:
    """The number on each line such as `Width: 640`, where `names` is a regular expression."""
    return [int(count) for count in re.findall(rf"(?im)^\W*(?:{names})\W+(\d+)\W*$", header)]
