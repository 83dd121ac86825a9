"""The numbers in a column of samples: their decimal mark, their thousands, and marks of failure."""

import math
import re
from collections.abc import Sequence

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import NUMBER_PATTERN, is_missing, parse_numbers

_SPACES_AND_APOSTROPHE = "' \xa0\u202f"  # They only ever group thousands.
_OTHER_MARK = {".": ",", ",": "."}
# For each decimal mark, a number whose thousands may be grouped in threes by the other marks.
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES_AND_APOSTROPHE}]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
# What instruments and spreadsheets write for a reading that is out of range, or that failed.
_FAILED_READING = re.compile(
    rf"[-+]?(?:∞|o\.?l\.?|ov(?:f|l|ld|r)|(?:over|under)(?:[ _-]?(?:flow|range|load))?|err(?:or)?"
    rf"|sat(?:urated)?|clip(?:ped)?|1\.#\w+|[#*?]+)|[<>]=? ?{NUMBER_PATTERN}",
    re.I,
)
# Whole numbers that are this many times any fraction beside them are of another kind. A judgement.
_MIN_WHOLE_OVER_FRACTION = 2


def is_reading(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, whose thousands may be grouped."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_failed_reading(cell: str) -> bool:
    """Whether a cell is a mark, such as `∞` or `NaN`, in place of a reading. A dash is not."""
    return bool(cell.strip("-")) and (is_missing(cell) or bool(_FAILED_READING.fullmatch(cell)))


def proven_decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell with only one reading: `0,5` has one, `1,500` two."""
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
    return None


def parse_readings(cells: Sequence[str], decimal_mark: str | None) -> Array:
    """The numbers in some cells, with NaN for each that holds none.

    Without a `decimal_mark`, a point and a comma are both decimal.
    """
    numbers = np.array(parse_numbers(cells, decimal_mark=decimal_mark))
    is_valid = _NUMBERS[decimal_mark].fullmatch if decimal_mark else is_reading
    numbers[[not is_valid(cell) for cell in cells]] = math.nan
    return numbers


def require_no_hidden_thousands(values: Array) -> None:
    """Refuse a column whose mark was taken as decimal, if it reads like `999` beside `1.001`."""
    fractions = values[values % 1 > 0]
    if not fractions.size:
        return
    if np.nanmax(np.abs(values)) > _MIN_WHOLE_OVER_FRACTION * np.abs(fractions).max():
        raise InputError(
            "its commas or points may be decimal or may group thousands; save it without grouping"
        )
