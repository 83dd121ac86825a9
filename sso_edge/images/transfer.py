"""From stored grey levels to luminance (Eq. 3 and 4)."""

from typing import Any

import numpy as np

from sso_edge.arrays import Array
from sso_edge.errors import InputError

Transfer = str | float  # "srgb", "linear" or a gamma


def checked_transfer(transfer: Any) -> Transfer | None:
    """A transfer as typed or passed, with a gamma turned into a number."""
    if transfer is None:
        return None
    name = str(transfer).lower()
    if name in ("srgb", "linear"):
        return name
    try:
        if 0.1 <= float(name) <= 10:
            return float(name)
    except ValueError:
        pass
    raise InputError(f"transfer must be srgb, linear or a gamma from 0.1 to 10, not {transfer!r}")


def to_linear(level: Array, transfer: Transfer) -> Array:
    """Luminance over its maximum, from the grey level over its maximum."""
    if transfer == "linear":
        return level
    if transfer == "srgb":  # IEC 61966-2-1
        return np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    return level ** float(transfer)
