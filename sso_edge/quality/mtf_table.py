"""An MTF from a table, as people and their spreadsheets save it."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_table_text
from sso_edge.common.spreadsheet import MISSING
from sso_edge.quality.mtf import Mtf

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?\s*%?", re.I)
_PER = r"(?<![a-z])(?:cycles?|cyc?|c|lp|line[ _]?pairs?|1)[ _]*(?:/|per)[ _]*"
_UNITS = {
    "pixel": rf"{_PER}(?:pixels?|pix|pxl?|p)(?![a-z])|(?<![a-z])cpp(?![a-z])",
    "mm": rf"{_PER}(?:mm|millimet(?:re|er)s?)(?![a-z])|(?<![a-z])lpmm(?![a-z])|mm(?:\^?-1|⁻¹)",
    "degree": rf"{_PER}(?:degrees?|deg|°)(?![a-z])|(?<![a-z])cpd(?![a-z])",
}
_MTF_NAME = r"mtf|sfr|modulation|contrast"
_LUMINANCE_NAME = r"(?<![a-z])lum(?:a|inance)?(?![a-z])"
_FREQUENCY_NAME = r"freq|^[fu](?![a-z])"


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def is_numbers(self) -> bool:
        first = [cell for cell in self.cells if cell][:2]
        return len(first) == 2 and all(map(_NUMBER.fullmatch, first))

    @property
    def is_data(self) -> bool:
        """Whether it belongs among numbers, though it may lack some."""
        first = [cell for cell in self.cells if cell][:2]
        if len(self.cells) > 1 and _NUMBER.fullmatch(self.cells[0]):
            return True
        return self.is_numbers or (len(first) == 2 and bool(MISSING.fullmatch(first[0])))


def read_mtf(path: PathLike, *, unit: str | None = None, column: str | None = None) -> Mtf:
    """`unit` is needed if the heading has none. `column` is a heading, or a number from 1."""
    text = read_table_text(path)
    try:
        return _parse(text, unit, column)
    except csv.Error:
        raise InputError(f"{path} is not a table of text") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def mtf_csv(mtf: Mtf) -> bytes:
    """What `read_mtf` reads back."""
    rows = (f"{f:.6g},{value:.6g}\n" for f, value in zip(mtf.frequencies, mtf.values, strict=True))
    return "".join([f"cycles_per_{mtf.unit},mtf\n", *rows]).encode()


def _parse(text: str, unit: str | None, column: str | None) -> Mtf:
    rows = max(
        (_split(text, mark) for mark in "\t; ,"), key=lambda rs: sum(r.is_numbers for r in rs)
    )
    above, body = _curve(rows, column)
    width = max(len(row.cells) for row in body)
    heading = _heading(above)
    if 2 <= len(heading) < width and all(c.isdecimal() for row in body for c in row.cells):
        raise InputError("its commas are both decimal and between columns; save it with semicolons")
    heading = heading[:width] if len(heading) >= width and _names_columns(heading, width) else []
    first, second = _columns(heading, width, column)
    frequencies, values = (np.array([_number(row, at) for row in body]) for at in (first, second))

    preamble = "\n".join(text.split("\n")[: body[0].line - 1])
    label = heading[first] if heading else ""
    is_other_unit = re.search(r"/|(?<![a-z])per(?![a-z])", label, re.I)
    stated = _unit_in(label) or (None if is_other_unit else _unit_in(preamble))
    if unit and stated and unit != stated:
        raise InputError(f"it is in cycles per {stated}, not per {unit}")
    if not (unit := unit or stated):
        raise InputError("it does not name its frequency's unit; give --unit pixel, mm or degree")
    order = np.argsort(frequencies)
    frequencies, values = frequencies[order], values[order]
    is_marked = any("%" in cell for cell in (body[0].cells[second], *heading[second : second + 1]))
    if 3 < values.max() < 30 and not is_marked:
        raise InputError(
            f"its MTF reaches {values.max():g}, which is neither a fraction nor percent"
        )
    if is_marked and values.max() <= 3:
        raise InputError("its MTF is marked % but looks like fractions; remove the mark")
    values = values / 100 if values.max() > 3 else values
    if (frequencies[0] == 0 and abs(values[0] - 1) > 0.05) or values[0] < 0.5 * values[-1]:
        raise InputError(f"an MTF starts from 1 and falls, but this starts at {values[0]:g}")
    return Mtf(frequencies, values, unit)


def _curve(rows: list[_Row], column: str | None) -> tuple[list[_Row], list[_Row]]:
    """The rows above the curve, and its own. Chart software puts other blocks round it."""
    blocks: list[tuple[list[_Row], list[_Row]]] = [([], [])]
    for row, later in zip_longest(rows, rows[1:]):
        above, body = blocks[-1]
        if body and row.cells[0].startswith("#") and not (row.is_data or _heads_a_curve([row])):
            continue
        # A lone odd row amid the numbers is a damaged one, unless it heads a new block.
        is_amid = body and later and later.is_data and not _is_heading(row)
        is_cut = body and len(row.cells) == 1 and _NUMBER.fullmatch(row.cells[0])
        if row.is_data or is_amid or is_cut:
            body.append(row)
        elif body:
            blocks.append(([row], []))
        else:
            above.append(row)
    blocks = [block for block in blocks if any(row.is_numbers for row in block[1])]
    if not blocks:
        raise InputError("it has no rows of a frequency and an MTF")
    curves = [block for block in blocks if len(block[1]) > 2] or blocks
    curves = [block for block in curves if _heads_a_curve(block[0])] or curves
    if column:
        curves = [b for b in curves if column.lower() in map(str.lower, _heading(b[0]))] or curves
    named = [b for b in blocks if any(re.fullmatch(_MTF_NAME, n, re.I) for n in _heading(b[0]))]
    if not (column or any(re.search(_MTF_NAME, " ".join(_heading(b[0])), re.I) for b in curves)):
        curves = named or curves
    if len(curves) > 1:
        lines = " and ".join(str(body[0].line) for _, body in curves)
        raise InputError(f"it has several tables, from lines {lines}; keep only the curve wanted")
    # What follows with no heading, or carries on its steps, is the rest of it after a damaged part.
    for above, body in blocks[blocks.index(curves[0]) + 1 :][:1]:
        ends = [row for row in (*curves[0][1][-2:], body[0]) if row.is_numbers and row.cells[0]]
        steps = np.diff([_number(row, 0) for row in ends])
        is_more = len(steps) == 2 and steps[0] and 0 < steps[1] / steps[0] < len(above) + 1.5
        if not any(map(_is_heading, above)) or (
            is_more and not _unit_in(" ".join(_heading(above)))
        ):
            _number(above[0], 0)
    return curves[0]


def _is_heading(row: _Row) -> bool:
    names = [cell for cell in row.cells if cell]
    return len(names) > 1 and not any(_NUMBER.fullmatch(n) or MISSING.fullmatch(n) for n in names)


def _heads_a_curve(rows: list[_Row]) -> bool:
    names = _heading(rows)
    has_frequency = any(_unit_in(n) or re.search(_FREQUENCY_NAME, n, re.I) for n in names)
    return has_frequency and not any(re.search(r"mtf\s*\d\d", name, re.I) for name in names)


def _heading(rows: list[_Row]) -> list[str]:
    """The row above the numbers, with the one above that if it holds only units."""
    above: list[list[str]] = [[], [], *([c.lstrip("# ") for c in row.cells] for row in rows)]
    *_, names, last = above
    if len(names) == len(last) and all(
        len(cell.strip("()[]")) < 2 or _unit_in(cell) for cell in last
    ):
        return [f"{name} {unit}" for name, unit in zip(names, last, strict=True)]
    return last


def _names_columns(cells: list[str], width: int) -> bool:
    """A longer row is a title, unless it starts with a column's name."""
    return len(cells) == width or bool(
        _unit_in(cells[0]) or re.fullmatch(_MTF_NAME, cells[0], re.I)
    )


def _split(text: str, mark: str) -> list[_Row]:
    rows = []
    if mark == "\t" and not re.search(r"(?m)^\t+\S", text) and _is_padded(text):
        text = re.sub(r"\t+", "\t", text)
    for number, line in enumerate(text.split("\n"), 1):
        cells = [
            c.strip() for c in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    return rows


def _is_padded(text: str) -> bool:
    """Whether repeated tabs only line up two columns."""
    return all(len(re.split(r"\t+", line.strip())) <= 2 for line in text.split("\n"))


def _columns(heading: list[str], width: int, wanted: str | None) -> tuple[int, int]:
    """Of the frequency, and of the MTF."""

    def matching(pattern: str) -> list[int]:
        return [at for at, name in enumerate(heading) if re.search(pattern, name, re.I)]

    curves = matching(_MTF_NAME)
    named = [at for at, name in enumerate(heading) if _unit_in(name)] or matching(_FREQUENCY_NAME)
    named = [at for at in named if at not in curves] or named[:1]
    if not named and heading and not heading[0]:
        raise InputError("its first column has no name; name the frequency's, as in cycles/mm")
    first = named[0] if named else int(curves == [0] and width == 2)
    others = [
        at
        for at in range(width)
        if at != first and at not in named and heading[at : at + 1] != [""]
    ]
    if wanted:
        labels = [(str(at + 1), heading[at].lower() if heading else "") for at in others]
        found = [at for at, label in zip(others, labels, strict=True) if wanted.lower() in label]
    else:
        is_colour = len(matching(r"^[rgb](?![a-z])")) == 3
        luminance = matching(_LUMINANCE_NAME) + matching(r"^y(?![a-z])") * is_colour
        picks = [[at for at in pick if at in others] for pick in (others, curves, luminance)]
        found = next((pick for pick in picks if len(pick) == 1), [])
    if len(found) != 1:
        listed = ", ".join(heading[at] if heading else str(at + 1) for at in others)
        raise InputError(f"say which column is the MTF with --column: {listed}")
    return first, found[0]


def _number(row: _Row, at: int) -> float:
    cell = row.cells[at] if at < len(row.cells) else ""
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"line {row.line} has {cell[:30]!r} where a number should be")
    return float(cell.rstrip("% \xa0").replace(",", "."))


def _unit_in(text: str) -> str | None:
    found = [unit for unit, pattern in _UNITS.items() if re.search(pattern, text, re.I)]
    return found[0] if len(found) == 1 else None
