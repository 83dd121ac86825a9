"""The calibration that ImageJ keeps in a TIFF's description, from stored to measured values."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.picture import ColourTag, Picture

# By ImageJ's number for a fitted polynomial, how many coefficients it has.
_POLYNOMIAL_TERM_COUNTS = {"0": 2, "1": 3, "2": 4, "3": 5}
_EXPONENTIAL = "4"  # ImageJ's number for a · exp(b · x)
_POWER = "5"  # ImageJ's number for a · x^b
_COEFFICIENT_NAMES = [f"c{index}" for index in range(9)]
_OPTICAL_DENSITY = re.compile(r"\bO\.?D\b|density", re.I)


def read_fields(description: str) -> dict[str, str]:
    """The `name=value` lines of a TIFF's description. Empty if ImageJ did not write it."""
    if not description.startswith(("ImageJ=", "SCIFIO=")):
        return {}
    fields = {}
    for line in description.splitlines():
        name, equals_sign, value = line.partition("=")
        if equals_sign:
            fields[name.strip()] = value.strip()
    return fields


def stated_image_count(fields: Mapping[str, str]) -> int:
    """How many images ImageJ's fields say that the file holds. Junk, or nothing, gives 1."""
    try:
        return int(fields.get("images", 1))
    except ValueError:
        return 1


def calibrated_picture(stored: Array, fields: Mapping[str, str]) -> Picture | None:
    """The measured values of a grey page, by ImageJ's calibration. None if it has none.

    ImageJ also stores signed samples in this way, as unsigned ones with an offset. A calibration in
    optical density is refused.
    """
    unit = fields.get("vunit", "")
    has_function = "cf" in fields
    is_measured_float = bool(unit) and stored.dtype.kind == "f"
    if stored.shape[2] != 1 or not (has_function or is_measured_float):
        return None
    if _OPTICAL_DENSITY.search(unit):
        raise InputError(f"ImageJ has calibrated it in {unit}, which is not light")
    values = stored.astype(float)
    if has_function:
        values = _apply_function(values, fields)
    return Picture(
        kind=f"{8 * stored.itemsize}-bit TIFF",
        samples=values,
        max_level=None,
        colour_tag=ColourTag("ImageJ calibration", partial(measured_encoding, unit)),
    )


@np.errstate(all="ignore")  # What is not finite is refused later.
def _apply_function(stored: Array, fields: Mapping[str, str]) -> Array:
    """Apply the function that ImageJ fitted: number `cf`, with the coefficients `c0` onwards."""
    function = fields["cf"]
    try:
        coefficients = [float(fields[name]) for name in _COEFFICIENT_NAMES if name in fields]
    except ValueError:
        raise InputError("its ImageJ calibration has a coefficient that is no number") from None
    if len(coefficients) == _POLYNOMIAL_TERM_COUNTS.get(function):
        return np.polynomial.polynomial.polyval(stored, coefficients)
    if function == _EXPONENTIAL and len(coefficients) == 2:
        return coefficients[0] * np.exp(coefficients[1] * stored)
    if function == _POWER and len(coefficients) == 2:
        return coefficients[0] * stored ** coefficients[1]
    raise InputError(
        f"its ImageJ calibration, function {function}, cannot be applied; convert it to 32-bit "
        "in ImageJ"
    )
