"""Thresholds from a user's table. docs/evidence.md lists its columns."""

import csv
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sso_edge.common import units
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import read_table_text
from sso_edge.common.text_tables import TextRow, quoted, without_percent_sign
from sso_edge.images.reader import read_luminance
from sso_edge.validation.patterns import Pattern, draw
from sso_edge.validation.thresholds import Stimulus, Threshold

_NAME_COLUMNS = ("dataset", "name")
_COLUMNS = (
    *_NAME_COLUMNS,
    *("stimulus", "luminance_cd_m2", "threshold_contrast"),
    *("cycles_per_degree", "sigma_deg", "diameter_deg", "area_deg2"),
    *("aperture", "phase_deg", "orientation_deg", "test", "reference", "ppd"),
    *("x", "y", "z", "dx", "dy", "dz", "hz"),
)
# For each kind of stimulus, the columns that a user might expect to change it, and that do not.
_IGNORED_COLUMNS_BY_KIND = {
    "gabor": ("diameter_deg", "area_deg2", "aperture"),
    "gaussian": ("cycles_per_degree", "diameter_deg", "area_deg2", "aperture"),
    "disc": ("cycles_per_degree",),
    "grating": (),
    "pictures": ("threshold_contrast",),
}
_KINDS = tuple(_IGNORED_COLUMNS_BY_KIND)
_APERTURES = ("circle", "square")
_OTHER_SPELLINGS = {"disk": "disc", "round": "circle"}
_SEPARATORS = ",;\t|"

_MIN_RADIUS_DEGREES = 1e-3  # A smaller stimulus is taken for a mistake of units. A judgement.
_MAX_RADIUS_DEGREES = 90  # It fills half of all directions.
_MIN_CONTRAST = 1e-9  # Any less is taken for a mistake. A judgement.
_MAX_CONTRAST = 10  # Fits to dim gratings give a little over 1. A judgement.

_DECIMAL_COMMA = re.compile(r"\d+,\d+\s?%?")
_POINT_BEFORE_THREE_DIGITS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Table:
    """The thresholds in a user's table, and what in it was not used."""

    thresholds: list[Threshold]
    unused: list[str]  # the headings of columns that mean nothing here, or in one kind of row
    flickering: int = 0  # rows of flickering colour, left out since nothing is fitted to them


class HeadedRows(NamedTuple):
    """A table's heading, in lower case with `_` for spaces, and the rows below it."""

    heading: list[str]
    rows: list[TextRow]


class _PicturePair(NamedTuple):
    """Two pictures that people could just tell apart."""

    stimulus: Stimulus
    contrast: float  # their greatest difference, over the reference's mean


class Row(dict[str, str]):
    """One row of a table: the text of each cell, by its column's heading."""

    def number(self, column: str, parse: Callable[[str], float] = units.positive) -> float:
        """The number in a column that must be filled in. By default it must be above zero."""
        if not self.get(column):
            raise InputError(f"{column} is missing")
        try:
            return parse(self[column])
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

    def number_or_zero(self, column: str, parse: Callable[[str], float]) -> float:
        """The number in a column that may be empty or absent, and then counts as 0."""
        return self.number(column, parse) if self.get(column) else 0

    def word(self, column: str, choices: tuple[str, ...], default: str = "") -> str:
        """Which of `choices` a column holds, in any case. An empty cell holds `default`."""
        word = self.get(column, "").lower()
        word = _OTHER_SPELLINGS.get(word, word) or default
        if word not in choices:
            raise InputError(f"{column} is {quoted(word)}, not one of {', '.join(choices)}")
        return word


def read_table(path: Path, apertures: dict[str, str] | None = None) -> Table:
    """Read a table of thresholds. Any InputError names the file, and the line if one is at fault.

    `apertures` gives, by data set, the aperture of rows that state none. Rows of flickering colour
    are counted and left out, unless there are no others.
    """
    heading, text_rows = read_rows(path)
    all_cells = (cell for text_row in text_rows for cell in text_row.cells)
    has_decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, all_cells))
    thresholds = []
    unused = [name for name in heading if name and name not in _COLUMNS]
    for line, cells in text_rows:
        try:
            if any(cells[len(heading) :]):
                raise InputError("it has more cells than the heading; are its commas decimal?")
            row = Row(zip(heading, cells, strict=False))
            if has_decimal_commas:
                _refuse_ambiguous_points(row)
            thresholds.append(_threshold(row, path, apertures or {}))
            unused += _ignored_cells(row)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if not thresholds:
        raise InputError(f"{path} has a heading but no thresholds")
    without_flickering_colour = [each for each in thresholds if not (each.is_colour and each.hertz)]
    used = without_flickering_colour or thresholds
    return Table(used, list(dict.fromkeys(unused)), flickering=len(thresholds) - len(used))


def read_rows(path: Path) -> HeadedRows:
    """Find the heading of a table of thresholds or scores, under any title, and the rows below.

    Empty rows and comments are left out. A table with no such heading is refused.
    """
    text = read_table_text(path)
    for separator in _SEPARATORS:
        try:
            rows = _split_rows(text, separator)
        except csv.Error:
            raise InputError(f"{path} is not a table of text") from None
        for index, row in enumerate(rows):
            heading = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in row.cells]
            if not _is_heading(heading):
                continue
            repeated = [name for name in _COLUMNS if heading.count(name) > 1]
            if repeated:
                raise InputError(f"{path} has two columns headed {repeated[0]}")
            filled_rows = [below for below in rows[index + 1 :] if any(below.cells)]
            body = [below for below in filled_rows if not below.cells[0].startswith("# ")]
            return HeadedRows(heading, body)
    raise InputError(
        f"{path} has no heading with the columns stimulus and threshold_contrast; "
        "`sso-edge validate --help` lists them all"
    )


def _split_rows(text: str, separator: str) -> list[TextRow]:
    """Split a whole text as CSV, and not line by line, since a quoted note may hold line breaks."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [TextRow(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]


def _is_heading(names: list[str]) -> bool:
    """Whether a row names a column of stimuli, scores or counts, and two known columns or more."""
    has_main_column = bool({"stimulus", "score", "saw_difference"} & set(names))
    return has_main_column and len(set(names) & set(_COLUMNS)) > 1


def _refuse_ambiguous_points(row: Row) -> None:
    """Refuse a number such as 1.200, which may be twelve hundred where commas are decimal."""
    for column in _COLUMNS:
        cell = row.get(column, "")
        if column not in _NAME_COLUMNS and _POINT_BEFORE_THREE_DIGITS.fullmatch(cell):
            raise InputError(f"the point in {cell!r} is ambiguous; use a comma or none")


def _ignored_cells(row: Row) -> list[str]:
    """Words for each cell of a row that is neither empty nor 0, but means nothing to its kind."""
    kind = row.word("stimulus", _KINDS)
    columns = [name for name in _IGNORED_COLUMNS_BY_KIND[kind] if row.get(name, "").strip("0.,")]
    return [f"{column} of {kind} rows" for column in columns]


def _threshold(row: Row, path: Path, apertures: dict[str, str]) -> Threshold:
    """The threshold in one row of the table at `path`, with any flicker.

    `apertures` gives, by data set, the aperture of a row that states none.
    """
    hertz = row.number_or_zero("hz", units.non_negative)
    if not hertz:
        return _still_threshold(row, path, apertures)
    is_edgeless = row.get("aperture", "").lower() == "edgeless"
    if is_edgeless:
        row = Row(row, aperture="circle")
    still = _still_threshold(row, path, apertures)
    name = row.get("name") or f"{still.name}, {hertz:.3g} Hz"
    flickering = replace(still, name=name, hertz=hertz)
    if row.word("stimulus", _KINDS) != "disc" or still.is_colour:
        return flickering
    # A flickering grey disc has a filter of its own, which depends on its size and its edge.
    diameter_degrees = 2 * _pattern(row, "disc", default_aperture="circle").radius
    return replace(flickering, disc=(diameter_degrees, is_edgeless))


def _still_threshold(row: Row, path: Path, apertures: dict[str, str]) -> Threshold:
    """The threshold in one row of the table at `path`, as if it did not flicker.

    The row is a pair of pictures, a grey pattern, or a coloured one if it has dX, dY or dZ.
    `apertures` gives, by data set, the aperture of a row that states none.
    """
    kind = row.word("stimulus", _KINDS)
    dataset = row.get("dataset") or path.stem
    luminance = row.number_or_zero("luminance_cd_m2", units.positive) or None
    if kind == "pictures":
        contrast = _read_picture_pair(row, path.parent).contrast
        name = row.get("name") or row["test"]
        # They are read again when they are needed, since all together they could fill the memory.
        return Threshold(
            dataset,
            name,
            luminance,
            contrast,
            lambda: _read_picture_pair(row, path.parent).stimulus,
        )

    pattern = _pattern(row, kind, default_aperture=apertures.get(dataset, "circle"))
    name = row.get("name") or f"{kind}, {pattern}"
    if not any(row.get(column) for column in ("dx", "dy", "dz")):
        contrast = row.number("threshold_contrast", _parse_contrast)
        return Threshold(dataset, name, luminance, contrast, partial(draw, pattern))

    background_xyz = np.array([row.number(column) for column in ("x", "y", "z")])
    amplitude_xyz = np.array([row.number(column, signed) for column in ("dx", "dy", "dz")])
    contrast = float(np.abs(amplitude_xyz / background_xyz).max())
    if not _MIN_CONTRAST <= contrast <= _MAX_CONTRAST:
        raise InputError("dX, dY and dZ must be the amplitude of X, Y and Z, in the same unit")
    draw_in_colour = partial(_draw_in_colour, pattern, background_xyz, amplitude_xyz / contrast)
    luminance = luminance or background_xyz[1]
    return Threshold(dataset, name, luminance, contrast, draw_in_colour, is_colour=True)


def _draw_in_colour(pattern: Pattern, background_xyz: Array, amplitude_xyz: Array) -> Stimulus:
    """Draw a pattern that at a contrast of 1 changes its background by `amplitude_xyz`."""
    grey = draw(pattern)
    return Stimulus(grey.signal[..., None] * amplitude_xyz, grey.ppd, background_xyz)


def _pattern(row: Row, kind: str, *, default_aperture: str) -> Pattern:
    """The Gabor, Gaussian, disc or grating that a row describes."""
    if kind in ("gabor", "gaussian"):
        aperture = "gaussian"
        radius_degrees = row.number("sigma_deg")
    else:
        aperture = row.word("aperture", _APERTURES, default_aperture)
        radius_degrees = _equal_area_radius(row, aperture)
    if not _MIN_RADIUS_DEGREES <= radius_degrees <= _MAX_RADIUS_DEGREES:
        raise InputError(f"a radius of {radius_degrees:g}° is absurd; check the units")
    if kind in ("gaussian", "disc"):
        return Pattern(aperture, radius_degrees)
    phase_degrees = row.number_or_zero("phase_deg", signed)
    orientation_degrees = row.number_or_zero("orientation_deg", signed)
    cycles_per_degree = row.number("cycles_per_degree", units.non_negative)
    return Pattern(aperture, radius_degrees, cycles_per_degree, phase_degrees, orientation_degrees)


def _equal_area_radius(row: Row, aperture: str) -> float:
    """The radius in degrees of the circle with the area of a row's round or square aperture.

    It comes from `area_deg2`, or else `diameter_deg`, which is a square's side. With neither,
    `sigma_deg` is taken for the radius itself.
    """
    if row.get("area_deg2"):
        return math.sqrt(row.number("area_deg2") / math.pi)
    if row.get("sigma_deg") and not row.get("diameter_deg"):
        return row.number("sigma_deg")
    width_degrees = row.number("diameter_deg")
    return width_degrees / 2 if aperture == "circle" else width_degrees / math.sqrt(math.pi)


def _read_picture_pair(row: Row, folder: Path) -> _PicturePair:
    """Read a row's test and reference pictures, whose paths are relative to `folder`.

    They give a stimulus whose peak is 1, and its contrast: their greatest difference, over the
    reference's mean. Pictures that are alike or of two sizes, or a black reference, are refused.
    """
    if not (row.get("test") and row.get("reference")):
        raise InputError("pictures need the columns test and reference")
    test = read_luminance(folder / row["test"])
    reference = read_luminance(folder / row["reference"])
    if test.shape != reference.shape or not reference.any() or np.array_equal(test, reference):
        raise InputError("the pictures must be of one size and differ, and the reference be lit")
    ppd = row.number("ppd")
    mean_luminance = reference.mean()
    difference = (test - reference) / mean_luminance
    contrast = float(np.abs(difference).max())
    stimulus = Stimulus(difference / contrast, (ppd, ppd), reference / mean_luminance)
    return _PicturePair(stimulus, contrast)


def _parse_contrast(text: str) -> float:
    """A contrast as a fraction, from text such as `0.02` or `2%`."""
    contrast = units.positive(without_percent_sign(text))
    if text.endswith("%"):
        contrast /= 100
    if not _MIN_CONTRAST <= contrast <= _MAX_CONTRAST:
        raise InputError(f"{text!r} is no contrast; give a fraction, or add %")
    return contrast


def signed(text: str) -> float:
    """Parse a finite number that may be negative, with a decimal point or comma."""
    magnitude = units.non_negative(text.removeprefix("-"))
    return -magnitude if text.startswith("-") else magnitude
