"""Luminance as a table of text, as instruments and spreadsheets save it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import decode_text
from sso_edge.common.text_tables import (
    TextRow,
    find_decimal_mark,
    is_missing,
    not_a_number_message,
    parse_numbers,
    sniff_text,
)
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.formats.table_layout import (
    Block,
    find_layout,
    find_separator,
    is_data_row,
    is_value,
    split_rows,
)
from sso_edge.images.picture import ColourTag, Picture, with_warning
from sso_edge.images.raster import require_size

_MIN_GRID_COLUMNS = 8  # A narrower table is taken for results, and not a picture. A judgement.
_MIN_PIXELS = 48  # A table with fewer is taken for notes. A judgement.
_POINT_COLUMNS = 3  # in a list of x, y and luminance
# A first row that is within this share of the second is light, even if it is a ramp. A judgement.
_SIMILAR_ROWS_TOLERANCE = 0.2
# Evenly spaced positions may be out by this share of a step, if they are rounded. A judgement.
_ROUNDING_STEPS = 0.7
# They may also be out by this share of their whole span. A judgement.
_ROUNDING_SHARE_OF_SPAN = 0.01
# The header of a table from TechnoTeam's LMK: the first and last row, then the same for columns.
_LMK_HEADER = re.compile(r"(?:float|ushort)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s*")


def is_table(start: bytes) -> bool:
    """Whether a file that starts so holds a picture as a table, and not notes or results."""
    text = sniff_text(start)
    if text is None:
        return False
    lines = _split_lines(text)
    try:
        rows = split_rows(lines, find_separator(lines))
    except InputError:
        return False
    # The first cell may be a label, and the last may be cut off.
    rows = [row for row in rows if is_data_row(row) and all(map(is_value, row.cells[1:-1]))]
    grid_cell_count = sum(len(row.cells) for row in rows if len(row.cells) >= _MIN_GRID_COLUMNS)
    return grid_cell_count >= _MIN_PIXELS or _is_list_of_points(rows)


def _is_list_of_points(rows: list[TextRow]) -> bool:
    """Whether rows look like x, y and luminance: three cells, with x or y repeating down them."""
    points = [row.cells for row in rows if len(row.cells) == _POINT_COLUMNS]
    if len(points) < _MIN_PIXELS:
        return False
    # The very last row may be cut off, so the three before it are tried.
    last_whole_points = points[-4:-1]
    distinct_xs = {cells[0] for cells in last_whole_points}
    distinct_ys = {cells[1] for cells in last_whole_points}
    return min(len(distinct_xs), len(distinct_ys)) < len(last_whole_points)


def _split_lines(text: str) -> list[str]:
    """A table's lines, with plain minus signs, and without DOS's end mark or padding."""
    return text.replace("\u2212", "-").rstrip("\x1a\0").split("\n")


def decode_table(data: bytes) -> Iterator[Picture]:
    """Yield the picture in a grid, or a list of x, y and luminance. Grids of one size are pages.

    The values are linear, and in cd/m² if the text above them says so. Empty rows or columns give a
    warning. A table that is cut short, or has only one row, is refused.
    """
    try:
        lines = _split_lines(decode_text(data))
    except UnicodeError:
        raise InputError("it starts as a table, but is not all text") from None
    separator = find_separator(lines)
    blocks, has_empty_columns = find_layout(split_rows(lines, separator))
    first_line = blocks[0][0].line
    has_empty_rows = _has_empty_rows(lines[first_line : blocks[-1][-1].line], separator)
    header = "\n".join(lines[: first_line - 1])
    if header.startswith("rgbfloat"):
        raise InputError("of TechnoTeam's tables only luminance is read; export that")
    decimal_mark = find_decimal_mark(list(chain(*blocks)), separator)
    colour_tag = ColourTag("assumed", partial(measured_encoding, header))
    for block in blocks:
        picture = _block_picture(block, decimal_mark)
        rows, columns = picture.samples.shape[:2]
        require_size(columns, rows, len(blocks))
        if min(rows, columns) < 2:
            raise InputError("it has only one row of numbers, which is not a picture")
        _require_stated_size(header, rows=rows, columns=columns)
        if has_empty_columns or has_empty_rows:
            picture = with_warning(picture, warning.EMPTY_CELLS)
        yield replace(picture, colour_tag=colour_tag, pages=len(blocks))


def _has_empty_rows(lines: list[str], separator: str) -> bool:
    """Whether any line is a row of empty cells: several separators, and nothing else."""
    if separator == " ":
        return False
    return any(line.count(separator) > 2 and not line.strip(separator + ' "') for line in lines)


def _block_picture(block: Block, decimal_mark: str) -> Picture:
    """The picture in one block of rows, without its labels. A cell that is no number is NaN.

    A block of three columns is x, y and luminance. It is made a grid, and may lack no number.
    """
    values = np.empty((len(block), len(block[0].cells)))
    for index, row in enumerate(block):
        values[index] = parse_numbers(row.cells, decimal_mark=decimal_mark)
    is_large_enough_for_labels = min(values.shape) > 3
    has_column_labels = is_large_enough_for_labels and _starts_with_labels(
        values, block[0].cells[1]
    )
    has_row_labels = is_large_enough_for_labels and _starts_with_labels(values.T, block[1].cells[0])
    top = 1 if has_column_labels else 0
    left = 1 if has_row_labels else 0
    light = values[top:, left:]

    nan_error = ""
    if np.isnan(light).any():
        y, x = np.argwhere(np.isnan(light))[0]
        nan_error = not_a_number_message(block[top + y], left + x)

    kind = f"table from line {block[0].line}"
    if values.shape[1] == _POINT_COLUMNS:
        if nan_error:
            raise InputError(nan_error)
        light = _points_as_grid(values)
        kind += ", as x, y and luminance"
    elif has_column_labels and has_row_labels:
        kind += ", less its column and row labels"
    elif has_column_labels:
        kind += ", less its column labels"
    elif has_row_labels:
        kind += ", less its row labels"
    return Picture(kind=kind, samples=light[..., None], max_level=None, nan_error=nan_error)


@np.errstate(invalid="ignore", over="ignore")  # A cell may hold infinity.
def _starts_with_labels(values: Array, second_cell: str) -> bool:
    """Whether a grid's first row only names, numbers or places its columns.

    `second_cell` is the text of that row's second cell. Its first may head a column of labels.
    """
    first_row = values[0, 1:]
    second_row = values[1, 1:]
    if np.isnan(first_row).all():
        return not is_missing(second_cell)
    is_ramp = first_row[0] != first_row[-1] and _is_evenly_spaced(first_row)
    return bool(is_ramp and not np.allclose(first_row, second_row, rtol=_SIMILAR_ROWS_TOLERANCE))


@np.errstate(invalid="ignore", over="ignore")  # A cell may hold infinity.
def _is_evenly_spaced(positions: Array) -> bool:
    """Whether positions are equally spaced, but for rounding."""
    even_positions, step = np.linspace(positions[0], positions[-1], len(positions), retstep=True)
    tolerance_steps = max(_ROUNDING_STEPS, _ROUNDING_SHARE_OF_SPAN * len(positions))
    return bool(np.abs(positions - even_positions).max() <= tolerance_steps * abs(step))


def _points_as_grid(points: Array) -> Array:
    """The 2-D luminance of rows of x, y and luminance, which must cover an even grid just once."""
    xs, column_indices = np.unique(points[:, 0], return_inverse=True)
    ys, row_indices = np.unique(points[:, 1], return_inverse=True)
    is_even = all(len(axis) > 1 and _is_evenly_spaced(axis) for axis in (xs, ys))
    distinct_point_count = len(np.unique(row_indices * len(xs) + column_indices))
    if not (is_even and len(xs) * len(ys) == len(points) == distinct_point_count):
        raise InputError("its three columns are not x, y and luminance at each point of a grid")
    grid = np.empty((len(ys), len(xs)))
    grid[row_indices, column_indices] = points[:, 2]
    return grid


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
