"""Thresholds from a user's table. docs/evidence.md lists its columns."""

import csv
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sso_edge.common import units
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import read_table_text
from sso_edge.images.reader import read_luminance
from sso_edge.validation.patterns import Pattern, draw
from sso_edge.validation.thresholds import Stimulus, Threshold

_COLUMNS = (
    *("dataset", "name", "stimulus", "luminance_cd_m2", "threshold_contrast"),
    *("cycles_per_degree", "sigma_deg", "diameter_deg", "area_deg2"),
    *("aperture", "phase_deg", "orientation_deg", "test", "reference", "ppd"),
    *("x", "y", "z", "dx", "dy", "dz", "hz"),
)
# Filled in, these would change the stimulus, had its kind a place for them.
_NO_PLACE = {
    "gabor": ("diameter_deg", "area_deg2", "aperture"),
    "gaussian": ("cycles_per_degree", "diameter_deg", "area_deg2", "aperture"),
    "disc": ("cycles_per_degree",),
    "grating": (),
    "pictures": ("threshold_contrast",),
}
_KINDS = tuple(_NO_PLACE)
_SPELLINGS = {"disk": "disc", "round": "circle"}
_APERTURES = ("circle", "square")


@dataclass(frozen=True)
class Table:
    """`unused` are the headings of columns that mean nothing here, or in one kind of row."""

    thresholds: list[Threshold]
    unused: list[str]
    flickering: int = (
        0  # rows of flickering colour that were left out, as nothing is fitted to them
    )


class Row(dict[str, str]):
    def number(self, column: str, parse: Callable[[str], float] = units.positive) -> float:
        if not self.get(column):
            raise InputError(f"{column} is missing")
        try:
            return parse(self[column])
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

    def word(self, column: str, choices: tuple[str, ...], default: str = "") -> str:
        word = self.get(column, "").lower()
        word = _SPELLINGS.get(word, word) or default
        if word not in choices:
            raise InputError(f"{column} is {word[:30]!r}, not one of {', '.join(choices)}")
        return word


def read_table(path: Path, apertures: dict[str, str] | None = None) -> Table:
    """`apertures` gives, by data set, that of gratings which state none."""
    heading, rows = read_rows(path)
    thresholds, unused = [], [name for name in heading if name and name not in _COLUMNS]
    has_commas = any(re.fullmatch(r"\d+,\d+\s?%?", cell) for _, cells in rows for cell in cells)
    for line, cells in rows:
        try:
            if any(cells[len(heading) :]):
                raise InputError("it has more cells than the heading; are its commas decimal?")
            row = Row(zip(heading, cells, strict=False))
            if has_commas:
                _refuse_thousands(row)
            thresholds.append(_in_time(row, path, apertures or {}))
            unused += _ignored(row)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if not thresholds:
        raise InputError(f"{path} has a heading but no thresholds")
    kept = [each for each in thresholds if not (each.is_colour and each.hertz)] or thresholds
    return Table(kept, list(dict.fromkeys(unused)), len(thresholds) - len(kept))


def read_rows(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The heading, under any title, and the later rows with their line numbers."""
    text = read_table_text(path)
    for mark in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            raise InputError(f"{path} is not a table of text") from None
        for at, (_, cells) in enumerate(rows):
            heading = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if {"stimulus", "score"} & set(heading) and len(set(heading) & set(_COLUMNS)) > 1:
                if twice := [name for name in _COLUMNS if heading.count(name) > 1]:
                    raise InputError(f"{path} has two columns headed {twice[0]}")
                body = [(n, c) for n, c in rows[at + 1 :] if any(c) and not c[0].startswith("# ")]
                return heading, body
    raise InputError(
        f"{path} has no heading with the columns stimulus and threshold_contrast; "
        "`sso-edge validate --help` lists them all"
    )


def _refuse_thousands(row: Row) -> None:
    """Where commas are decimal, 1.200 may be twelve hundred."""
    for column in set(_COLUMNS) - {"dataset", "name"}:
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell := row.get(column, "")):
            raise InputError(f"the point in {cell!r} is ambiguous; use a comma or none")


def _ignored(row: Row) -> list[str]:
    kind = row.word("stimulus", _KINDS)
    return [f"{name} of {kind} rows" for name in _NO_PLACE[kind] if row.get(name, "").strip("0.,")]


def _in_time(row: Row, path: Path, apertures: dict[str, str]) -> Threshold:
    """With any flicker. A grey disc then has a filter of its own, and may have no edge."""
    hertz = row.number("hz", units.non_negative) if row.get("hz") else 0
    is_edgeless = bool(hertz) and row.get("aperture", "").lower() == "edgeless"
    row = Row(row, aperture="circle") if is_edgeless else row
    still = _threshold(row, path, apertures)
    if not hertz:
        return still
    is_disc = row.word("stimulus", _KINDS) == "disc" and not still.is_colour
    disc = (2 * _pattern(row, "disc", "circle").radius, is_edgeless) if is_disc else None
    name = row.get("name") or f"{still.name}, {hertz:.3g} Hz"
    return replace(still, name=name, hertz=hertz, disc=disc)


def _threshold(row: Row, path: Path, apertures: dict[str, str]) -> Threshold:
    kind, dataset = row.word("stimulus", _KINDS), row.get("dataset") or path.stem
    luminance = row.number("luminance_cd_m2") if row.get("luminance_cd_m2") else None
    if kind == "pictures":
        drawn = partial(_pictures, row, path.parent)
        contrast = drawn()[1]
        name = row.get("name") or row["test"]
        return Threshold(dataset, name, luminance, contrast, lambda: drawn()[0])
    pattern = _pattern(row, kind, apertures.get(dataset, "circle"))
    name = row.get("name") or f"{kind}, {pattern}"
    if any(row.get(column) for column in ("dx", "dy", "dz")):
        field = np.array([row.number(column) for column in "xyz"])
        change = np.array([row.number("d" + column, signed) for column in "xyz"])
        if not 1e-9 <= (contrast := float(np.abs(change / field).max())) <= 10:
            raise InputError("dX, dY and dZ must be the amplitude of X, Y and Z, in the same unit")
        coloured = partial(_coloured, pattern, field, change / contrast)
        return Threshold(dataset, name, luminance or field[1], contrast, coloured, is_colour=True)
    contrast = row.number("threshold_contrast", _contrast)
    return Threshold(dataset, name, luminance, contrast, partial(draw, pattern))


def _coloured(pattern: Pattern, field: Array, change: Array) -> Stimulus:
    grey = draw(pattern)
    return Stimulus(grey.signal[..., None] * change, grey.ppd, field)


def _pattern(row: Row, kind: str, usual_aperture: str) -> Pattern:
    if kind in ("gabor", "gaussian"):
        aperture, radius = "gaussian", row.number("sigma_deg")
    else:
        aperture = row.word("aperture", _APERTURES, usual_aperture)
        if row.get("area_deg2"):
            radius = math.sqrt(row.number("area_deg2") / math.pi)
        elif row.get("sigma_deg") and not row.get("diameter_deg"):
            radius = row.number("sigma_deg")
        else:
            side = row.number("diameter_deg")
            radius = side / 2 if aperture == "circle" else side / math.sqrt(math.pi)
    if not 1e-3 <= radius <= 90:
        raise InputError(f"a radius of {radius:g}° is absurd; check the units")
    if kind in ("gaussian", "disc"):
        return Pattern(aperture, radius)
    phase, orientation = (
        row.number(column, signed) if row.get(column) else 0
        for column in ("phase_deg", "orientation_deg")
    )
    frequency = row.number("cycles_per_degree", units.non_negative)
    return Pattern(aperture, radius, frequency, phase, orientation)


def _pictures(row: Row, folder: Path) -> tuple[Stimulus, float]:
    """A pair that people could just tell apart. Its contrast is their greatest difference."""
    if not (row.get("test") and row.get("reference")):
        raise InputError("pictures need the columns test and reference")
    test, reference = (read_luminance(folder / row[role]) for role in ("test", "reference"))
    if test.shape != reference.shape or not reference.any() or np.array_equal(test, reference):
        raise InputError("the pictures must be of one size and differ, and the reference be lit")
    ppd, level = row.number("ppd"), reference.mean()
    difference = (test - reference) / level
    contrast = float(np.abs(difference).max())
    return Stimulus(difference / contrast, (ppd, ppd), reference / level), contrast


def _contrast(text: str) -> float:
    value = units.positive(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 1e-9 <= value <= 10:  # Fits to dim gratings give a little over 1.
        raise InputError(f"{text!r} is no contrast; give a fraction, or add %")
    return value


def signed(text: str) -> float:
    """A finite number, with a decimal point or comma."""
    return units.non_negative(text.removeprefix("-")) * (-1 if text.startswith("-") else 1)
