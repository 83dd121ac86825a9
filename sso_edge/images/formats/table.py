"""Luminance as a table of text, as instruments and spreadsheets save it."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import decode_text
from sso_edge.common.spreadsheet import MISSING
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.picture import Picture, Tag
from sso_edge.images.raster import require_size

_SEPARATORS = ("\t", ";", "|", " ", ",", ":")  # A comma is late: it may be a decimal one.
_NUMBER = re.compile(r"[-+]?(\d+([.,' \xa0\u202f]\d+)*\.?|[.,]\d+)(e[-+]?\d+)?", re.I)
_LEAST_SIDE, _LEAST_NUMBERS = 8, 48
SNIFFED = 2**16  # bytes


class _Row(NamedTuple):
    line: int
    cells: list[str]


def is_table(start: bytes) -> bool:
    """Whether a file that starts so holds a picture as a table, and not notes or results."""
    for cut in range(4):  # The start may end inside a character.
        with suppress(UnicodeError, csv.Error):
            lines = _lines(start[: min(len(start), SNIFFED) - cut])
            rows = [row.cells for row in _rows(lines, _separator(lines)) if _is_data(row.cells)]
            rows = [cells for cells in rows if all(map(_is_value, cells[1:-1]))]
            wide = sum(len(cells) for cells in rows if len(cells) >= _LEAST_SIDE)
            points = [cells for cells in rows if len(cells) == 3]
            is_list = len(points) >= _LEAST_NUMBERS and any(
                len({cells[axis] for cells in points[-4:-1]}) < 3 for axis in (0, 1)
            )
            return wide >= _LEAST_NUMBERS or is_list
    return False


def decode_table(data: bytes) -> Iterator[Picture]:
    """A grid, or a list of x, y and luminance. Several grids of one width are pages."""
    lines = _lines(data)
    separator = _separator(lines)
    blocks, has_empty = _blocks(list(_rows(lines, separator)))
    between = lines[blocks[0][0].line : blocks[-1][-1].line] * (separator != " ")
    has_empty |= any(
        line.count(separator) > 2 and not line.strip(separator + ' "') for line in between
    )
    above = "\n".join(lines[: blocks[0][0].line - 1])
    if above.startswith("rgbfloat"):
        raise InputError("of TechnoTeam's tables only luminance is read; export that")
    mark = _decimal_mark(
        "\n".join("\n".join(r.cells) for block in blocks for r in block), separator
    )
    for block in blocks:
        values, note, gap = _values(block, mark), "", ""
        top, left = _labels(values, block)
        if len(missing := np.argwhere(np.isnan(values[top:, left:]))):
            row, column = block[missing[0][0] + top], missing[0][1] + left
            gap = f"line {row.line} has {row.cells[column][:30]!r} where a number should be"
        if values.shape[1] == 3 and gap:
            raise InputError(gap)
        if values.shape[1] == 3:
            values, note = _gridded(values), ", as x, y and luminance"
        elif top or left:
            dropped = " and ".join(["column"] * top + ["row"] * left)
            values, note = values[top:, left:], f", less its {dropped} labels"
        require_size(values.shape[1], len(values), len(blocks))
        if min(values.shape) < 2:
            raise InputError("it has only one row of numbers, which is not a picture")
        _require_stated_size(above, values.shape)
        tag = Tag("assumed", partial(measured_encoding, above))
        kind = f"table from line {block[0].line}{note}"
        codes = (warning.EMPTY_CELLS,) * has_empty
        yield Picture(
            kind, values[..., None], None, tag=tag, pages=len(blocks), gap=gap, warnings=codes
        )


def _require_stated_size(above: str, shape: tuple[int, ...]) -> None:
    """A table has no end mark, so only its header can show that it was cut short."""
    rows, columns = (
        [int(found) for found in re.findall(rf"(?im)^\W*(?:{names})\W+(\d+)\W*$", above)]
        for names in ("height|rows|lines", "width|columns|cols")
    )
    if ends := re.fullmatch(r"(?:float|ushort)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s*", above):  # LMK
        rows, columns = ([int(ends[at + 1]) - int(ends[at]) + 1] for at in (1, 3))
    if rows and columns == [shape[1]] and rows[0] > shape[0]:
        raise InputError(f"it is cut short: it has {shape[0]} rows, and its header says {rows[0]}")


def _lines(data: bytes) -> list[str]:
    return decode_text(data).replace("\u2212", "-").rstrip("\x1a\0").split("\n")


def _separator(lines: list[str]) -> str:
    """The one that finds the most numbers in some of the longest lines."""
    tried = [line[:2000] for line in sorted(lines[:: len(lines) // 200 + 1], key=len)[-20:]]

    def found(separator: str) -> int:
        rows = [row.cells for row in _rows(tried, separator) if len(row.cells) > 2]
        return sum(bool(_NUMBER.fullmatch(cell)) for cells in rows for cell in cells)

    counts = {separator: found(separator) for separator in _SEPARATORS}
    return next(each for each in _SEPARATORS if counts[each] >= 0.6 * max(counts.values()))


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    for number, line in enumerate(lines, 1):
        if separator == " " and '"' not in line:
            cells = [cell for cell in line.replace("\t", " ").split(" ") if cell]
        else:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            cells = [cell.strip() for cell in parts]
        if any(cells):
            yield _Row(number, cells)


def _is_data(cells: list[str]) -> bool:
    """Nearly all numbers, or the marks that stand for missing ones."""
    tried = [cell for cell in cells[:: len(cells) // 40 + 1] if cell]
    numbers = sum(map(_is_value, tried))
    is_rule = all(set(cell) == {"-"} and len(cell) > 2 for cell in tried)
    return (
        len(cells) > 2 and not is_rule and numbers >= max(0.7 * len(tried), min(3, len(cells) // 3))
    )


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or MISSING.fullmatch(cell))


def _used(row: _Row) -> int:
    return next(at for at in range(len(row.cells), 0, -1) if row.cells[at - 1])


def _blocks(rows: list[_Row]) -> tuple[list[list[_Row]], bool]:
    """The runs of rows that are the picture, and whether empty columns were left out.

    Shorter rows above and below are notes on it.
    """
    data = [row for row in rows if _is_data(row.cells)]
    width = int(np.median([len(row.cells) for row in data]))
    used = max(_used(row) for row in data if len(row.cells) >= width)
    # A spreadsheet pads its notes with empty cells, and some instruments leave masked pixels empty.
    is_masked = sum(_used(row) < used for row in data) > max(4, len(data) // 10)
    wanted = {
        row.line for row in data if _used(row) > used / 2 or (is_masked and len(row.cells) >= width)
    }
    wanted |= {  # Many of a row's cells may say "over range".
        row.line
        for row in rows
        if row.line not in wanted
        and len(row.cells) >= width > 3
        and sum(map(bool, map(_NUMBER.fullmatch, row.cells[:used]))) > max(3, used / 4)
    }
    wanted -= {data[0].line} if len(data[0].cells) == 4 < width else set()  # LMK's first and last
    blocks = [list(run) for kept, run in groupby(rows, lambda row: row.line in wanted) if kept]
    for block, later in pairwise(blocks):
        if len(block) != len(later):
            row = next(row for row in rows if row.line > block[-1].line)
            raise InputError(f"line {row.line} breaks the table: {' '.join(row.cells)[:30]!r}")
    first = blocks[0][0]
    if len(first.cells) == used - 1:  # R leaves out the heading of its row names.
        first.cells.insert(0, "")
    below = [row for row in rows if row.line > blocks[-1][-1].line and set(row.cells[0]) != {"-"}]
    for row in [*chain(*blocks), *(row for row in below if all(map(_is_value, row.cells)))]:
        if len(row.cells) < used or row.line not in wanted:
            raise InputError(f"line {row.line} has {_used(row)} cells, and others {used}")
    start = min(next(at for at, cell in enumerate(row.cells) if cell) for row in chain(*blocks))
    trimmed = [[_Row(row.line, row.cells[start:used]) for row in block] for block in blocks]
    return trimmed, start > 0 or width > used + 1


def _decimal_mark(cells: str, separator: str) -> str:
    """`cells` has one on each line. The other mark can only group thousands."""
    if separator == "," and "." not in cells and re.search(r"(?m)^0\d+$", cells):
        raise InputError("its commas are both decimal and between columns; save it with semicolons")
    marks = [mark for mark in ".," if mark in cells]
    for mark in marks:
        other = "\\" + ".,".replace(mark, "")
        if len(marks) == 2 and not re.search(rf"{other}(?!\d{{3}}\b)|\{mark}\d*{other}", cells):
            return mark
    if len(marks) == 2:
        raise InputError("it has both decimal points and decimal commas; save it with one of them")
    for mark in marks:
        is_grouped = not re.search(rf"\{mark}(?!\d{{3}}\b)|\d{{3}}\{mark}|\b0\{mark}", cells)
        if is_grouped and re.search(r"(?m)^[5-9]\d\d$", cells):
            raise InputError(
                f"{mark!r} may be a decimal mark or may group thousands; save it without grouping"
            )
    return marks[0] if marks else "."


def _values(block: list[_Row], mark: str) -> Array:
    """With NaN for what is not a number."""
    plain = str.maketrans({mark: "."} | dict.fromkeys(".,' \xa0\u202f".replace(mark, "")))
    values = np.full((len(block), len(block[0].cells)), np.nan)
    for into, row in zip(values, block, strict=True):
        cells = "\n".join(row.cells).translate(plain).split("\n")
        try:
            into[:] = list(map(float, cells))
        except ValueError:
            for at, cell in enumerate(cells):
                if _NUMBER.fullmatch(row.cells[at]) and cell.count(".") < 2:
                    into[at] = float(cell)
    return values


def _labels(values: Array, block: list[_Row]) -> tuple[int, int]:
    """1 for a first row, and for a first column, that only numbers or places the others."""

    def is_labels(grid: Array, cell: str) -> bool:
        first, second = grid[0, 1:], grid[1, 1:]
        if np.isnan(first).all():
            return not MISSING.fullmatch(cell)
        is_even = first[0] != first[-1] and _is_even(first)
        return bool(is_even and not np.allclose(first, second, rtol=0.2))

    if min(values.shape) <= 3:
        return 0, 0
    return int(is_labels(values, block[0].cells[1])), int(is_labels(values.T, block[1].cells[0]))


def _is_even(places: Array) -> bool:
    """Whether they are equally spaced, but for rounding."""
    line, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    return bool(np.abs(places - line).max() <= max(0.7 * abs(step), abs(step) * len(places) / 100))


def _gridded(points: Array) -> Array:
    """From rows of x, y and luminance."""
    (xs, column), (ys, row) = (np.unique(points[:, axis], return_inverse=True) for axis in (0, 1))
    is_even = all(len(each) > 1 and _is_even(each) for each in (xs, ys))
    if not (is_even and len(xs) * len(ys) == len(points) == len(np.unique(row * len(xs) + column))):
        raise InputError("its three columns are not x, y and luminance at each point of a grid")
    grid = np.empty((len(ys), len(xs)))
    grid[row, column] = points[:, 2]
    return grid
