"""A table with a row for each point: its x and y, its luminance, and perhaps other figures."""

import re
from contextlib import suppress
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from sso_edge.common import units
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import TextRow, is_number, not_a_number_message
from sso_edge.images.encoding import names_luminance_unit
from sso_edge.images.formats.table_axes import aspect_of, is_evenly_spaced, require_no_skip
from sso_edge.images.formats.table_layout import Block, is_value, split_rows
from sso_edge.images.picture import Picture

_PLAIN_COLUMNS = 3  # in a list of only x, y and luminance
_MIN_POINTS = 48  # A list of fewer is taken for notes. A judgement.
_HEADING_LINES = 4  # The headings are among so many lines above the numbers. A judgement.
_MAX_UNHEADED_COLUMNS = 32  # A wider table with no headings is a grid. A judgement.
_MIN_SIDE_POINTS = 3  # along each side, for two columns to look like positions. A judgement.
_MIN_SHARE_OF_GRID = 0.5  # that points must cover, to look like positions. A judgement.
_PLACED_POINTS = 2**16  # So many are placed in the grid at a time, to spare memory. A judgement.

_ACROSS_NAMES = {"x", "col", "cols", "column", "columns", "horizontal"}
_DOWN_NAMES = {"y", "row", "rows", "line", "lines", "vertical"}
_LUMINANCE_NAMES = {"l", "lv", "lum", "luminance", "brightness", "luminanz", "leuchtdichte"}
# Words in a heading that say nothing of which column it is.
_FILLER_WORDS = {"pos", "position", "coord", "coordinate", "index", "idx", "no", "number", "cie"}
# A unit: in brackets, or as the last word.
_UNIT = re.compile(
    r"[(\[](.*?)[)\]]|(?<=[ _/])(cd/m\S*|nits?|[cmuµμ]?m|in|inch|px|pixels?|deg|°|%)$", re.I
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W_]+|['′*]")


class Heading(NamedTuple):
    """What stands above a column."""

    text: str
    name: str  # without its unit and any filler words, in its own case
    unit: str


_NO_HEADING = Heading("", "", "")


class _Axes(NamedTuple):
    """The two columns that place each point, and the positions in them, sorted and each once."""

    x_column: int
    y_column: int
    xs: Array
    ys: Array


def find_headings(lines_above: list[str], separator: str, column_count: int) -> list[Heading]:
    """The heading of each column, from the lines above a table. They are empty if it has none.

    The line that names a position is taken. A line of units may follow it.
    """
    lines = [line.lstrip("#% ") for line in lines_above if line.strip()][-_HEADING_LINES:]
    if separator == " ":  # A unit in brackets belongs to the word before it.
        lines = [re.sub(r"(?<=\w) (?=[(\[])", "", line) for line in lines]
    rows = [row for row in split_rows(lines, separator) if len(row.cells) >= _PLAIN_COLUMNS]
    row_below = TextRow(0, [])
    for row in reversed(rows):
        headings = [
            _heading(row.cell(column), row_below.cell(column)) for column in range(column_count)
        ]
        names_a_position = _columns_named(headings, _ACROSS_NAMES | _DOWN_NAMES)
        if names_a_position and _could_be_headings(row.cells, column_count):
            return headings
        row_below = row
    return [_NO_HEADING] * column_count


def _could_be_headings(cells: list[str], column_count: int) -> bool:
    """Whether a row has words over most columns, and is no note or spreadsheet's lettering."""
    words = [cell for cell in cells if cell]
    is_aligned = len(cells) >= column_count and not any(cells[column_count:])
    is_lettering = "V W X Y" in " ".join(words).upper()
    is_filled = len(words) > column_count / 2
    return is_aligned and is_filled and not (is_lettering or any(map(is_number, words)))


def _heading(text: str, text_below: str) -> Heading:
    """The name and the unit in a heading. If it has no unit, that is the text below it."""
    unit = _UNIT.search(text)
    words = _WORD.findall(_UNIT.sub("", text))
    name = " ".join(word for word in words if word.lower() not in {*_FILLER_WORDS, "pixel"})
    return Heading(text, name, (unit[1] or unit[2] or "") if unit else text_below.strip("()[]"))


def _columns_named(headings: list[Heading], names: set[str]) -> list[int]:
    """The columns whose headings have one of these names, in any case."""
    return [column for column, heading in enumerate(headings) if heading.name.lower() in names]


def _named_axes(headings: list[Heading]) -> list[tuple[int, int]]:
    """Each pair of columns that the headings could mean as the positions across and down.

    There may be several, since x, y, X and Y also name colours.
    """
    across = _columns_named(headings, _ACROSS_NAMES)
    return list(product(across, _columns_named(headings, _DOWN_NAMES)))


def looks_like_points(data_rows: list[TextRow], lines: list[str], separator: str) -> bool:
    """Whether the first `lines` of a file, with these rows of numbers, start a list of points.

    One position must repeat down the rows. A list of over three columns needs headings too.
    """
    if len(data_rows) < _MIN_POINTS:
        return False
    last_rows = data_rows[-4:-1]  # The very last row may be cut off.
    column_count = len(last_rows[0].cells)
    rows = [row for row in data_rows if len(row.cells) == column_count]
    if column_count > _PLAIN_COLUMNS and not any(row.cells[-1] for row in rows):
        column_count -= 1  # A separator ends each line.
    headings = find_headings(lines[: rows[0].line - 1], separator, column_count)
    columns = {column for pair in _named_axes(headings) for column in pair}
    if column_count == _PLAIN_COLUMNS:
        rows = [row for row in rows if is_value(row.cells[1])]
        columns = columns or {0, 1}
    elif not _luminance_columns(headings, list(range(column_count))):
        return False
    distinct_counts = [len({row.cell(column) for row in last_rows}) for column in columns]
    return len(rows) >= _MIN_POINTS and any(count < len(last_rows) for count in distinct_counts)


def holds_points(values: Array, headings: list[Heading]) -> bool:
    """Whether a table's numbers are a list of points, and not a grid of light.

    Three columns always are. More are if they are headed so, or if two look like positions.
    """
    row_count, column_count = values.shape
    if column_count == _PLAIN_COLUMNS or _named_axes(headings):
        return True
    if column_count > _MAX_UNHEADED_COLUMNS or row_count < _MIN_POINTS:
        return False
    distinct_counts = {}
    for column in range(column_count):
        positions = np.unique(values[:, column])
        if len(positions) >= _MIN_SIDE_POINTS and is_evenly_spaced(positions):
            distinct_counts[column] = len(positions)
    for first, second in combinations(distinct_counts, 2):
        share_of_grid = row_count / (distinct_counts[first] * distinct_counts[second])
        if _MIN_SHARE_OF_GRID <= share_of_grid <= 1:
            places = values[:, first] + 1j * values[:, second]
            if len(np.unique(places)) == row_count:
                return True
    return False


def points_picture(values: Array, headings: list[Heading], block: Block) -> Picture:
    """The picture in a block's `values`, which must list each point of an even grid just once.

    The headings say which column is which. Three columns with none are x, y and luminance.
    """
    candidates = _named_axes(headings) or [_unnamed_axes(headings)]
    _require_numbers(values, candidates[0], block)
    axes = _find_axes(values, candidates)
    column = _luminance_column(headings, axes)
    _require_numbers(values, (column,), block)

    kind = f"table from line {block.first_line}, as x, y and luminance"
    chosen = (axes.x_column, axes.y_column, column)
    if len(headings) > _PLAIN_COLUMNS or chosen != (0, 1, 2):
        kind += " from columns {}, {} and {}".format(*(each + 1 for each in chosen))
    return Picture(
        kind=kind,
        samples=_as_grid(values, axes, column)[..., None],
        max_level=None,
        aspect=_aspect(axes, headings[axes.x_column].unit, headings[axes.y_column].unit),
    )


def _unnamed_axes(headings: list[Heading]) -> tuple[int, int]:
    """The columns across and down, if the headings do not name both. Over three are refused."""
    if len(headings) > _PLAIN_COLUMNS:
        raise InputError("it lists points in over three columns; head them x, y and luminance")
    is_down_first = headings[0].name.lower() in _DOWN_NAMES
    is_across_second = headings[1].name.lower() in _ACROSS_NAMES
    return (1, 0) if is_down_first or is_across_second else (0, 1)


def _require_numbers(values: Array, columns: tuple[int, ...], block: Block) -> None:
    """Refuse a block that lacks a number in one of these columns, and name the line."""
    for column in columns:
        is_nan = np.isnan(values[:, column])
        if is_nan.any():
            raise InputError(not_a_number_message(block.row(int(is_nan.argmax())), column))


def _find_axes(values: Array, candidates: list[tuple[int, int]]) -> _Axes:
    """The first of some pairs of columns whose positions make an even grid of all the points."""
    for x_column, y_column in candidates:
        xs = np.unique(values[:, x_column])
        ys = np.unique(values[:, y_column])
        if len(xs) * len(ys) != len(values) or min(len(xs), len(ys)) < 2:
            continue
        require_no_skip(xs, "column")
        require_no_skip(ys, "row")
        if is_evenly_spaced(xs) and is_evenly_spaced(ys):
            return _Axes(x_column, y_column, xs, ys)
    raise _not_a_grid()


def _not_a_grid() -> InputError:
    """The error for points that leave a gap in their grid, or that lie on none."""
    return InputError("its rows are not x, y and luminance at each point of a grid")


def _luminance_column(headings: list[Heading], axes: _Axes) -> int:
    """The one column that holds the luminance. If the headings leave any doubt, it is refused."""
    others = [each for each in range(len(headings)) if each not in (axes.x_column, axes.y_column)]
    columns = others if len(others) == 1 else _luminance_columns(headings, others)
    if len(columns) != 1:
        problem = "several of its columns may be" if columns else "none of its columns is"
        raise InputError(f"{problem} the luminance; head just one of them `luminance`")
    return columns[0]


def _luminance_columns(headings: list[Heading], columns: list[int]) -> list[int]:
    """Which of `columns` are headed as luminance: by name, or else as CIE Y, or else by unit."""
    by_name = [each for each in columns if headings[each].name.lower() in _LUMINANCE_NAMES]
    by_symbol = [each for each in columns if headings[each].name == "Y"]
    by_unit = [
        each
        for each in columns
        if names_luminance_unit(f"{headings[each].text} {headings[each].unit}")
    ]
    return by_name or by_symbol or by_unit


def _as_grid(values: Array, axes: _Axes, column: int) -> Array:
    """The 2-D grid of the numbers in one column. A place that no point fills is refused."""
    grid = np.full((len(axes.ys), len(axes.xs)), np.nan)
    for start in range(0, len(values), _PLACED_POINTS):
        points = values[start : start + _PLACED_POINTS]
        row_indices = np.searchsorted(axes.ys, points[:, axes.y_column])
        column_indices = np.searchsorted(axes.xs, points[:, axes.x_column])
        grid[row_indices, column_indices] = points[:, column]
    if np.isnan(grid).any():
        raise _not_a_grid()
    return grid


def _aspect(axes: _Axes, x_unit: str, y_unit: str) -> float:
    """A point's height over its width. Units that cannot be compared are refused."""
    if "%" in (x_unit, y_unit):  # Shares of the two sides say nothing of their lengths.
        return 1
    if x_unit == y_unit or not (x_unit and y_unit):
        return aspect_of(axes.xs, axes.ys)
    with suppress(InputError):
        x_metres = units.length(f"1 {x_unit}")
        y_metres = units.length(f"1 {y_unit}")
        return aspect_of(axes.xs * x_metres, axes.ys * y_metres)
    raise InputError(f"its x is in {x_unit!r} and its y in {y_unit!r}; give both in one unit")
