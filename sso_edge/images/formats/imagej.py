"""The calibration that ImageJ keeps in a TIFF's description, from stored to measured values."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.picture import Picture, Tag

_POLYNOMIALS, _EXPONENTIAL, _POWER = (0, 1, 2, 3), 4, 5  # its numbers for the fitted functions
_DENSITY = re.compile(r"\bO\.?D\b|density", re.I)


@np.errstate(all="ignore")  # What is not finite is refused later.
def calibrated(stored: Array, about: Mapping[str, Any]) -> Picture | None:
    """None if there is no calibration. ImageJ also stores signed samples in this way."""
    unit = str(about.get("vunit", ""))
    if stored.shape[2] != 1 or not ("cf" in about or (unit and stored.dtype.kind == "f")):
        return None
    if _DENSITY.search(unit):
        raise InputError(f"ImageJ has calibrated it in {unit}, which is not light")
    terms = [float(about[name]) for name in map("c{}".format, range(9)) if name in about]
    function, values = about.get("cf"), stored.astype(float)
    if function in _POLYNOMIALS and len(terms) == function + 2:
        values = np.polynomial.polynomial.polyval(values, terms)
    elif function in (_EXPONENTIAL, _POWER) and len(terms) == 2:
        values = terms[0] * (
            values ** terms[1] if function == _POWER else np.exp(terms[1] * values)
        )
    elif function is not None:
        raise InputError(
            f"its ImageJ calibration, function {function}, cannot be applied; convert it to 32-bit "
            "in ImageJ"
        )
    tag = Tag("ImageJ calibration", partial(measured_encoding, unit))
    return Picture(f"{8 * stored.itemsize}-bit TIFF", values, None, tag=tag)
