"""A modulation transfer function (MTF), and the figures that an edge's response gives.

Equation numbers are those of Thurman and Fienup.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

UNITS = ("pixel", "mm", "degree")
# An edge response: from the distance across an edge in pixels, to a level that is 0 on its dark
# side and 1 on its bright side.
Response = Callable[[Array], Array]

# Steps of frequency in the integral that gives an edge response. A judgement.
_INTEGRATION_STEPS = 4000
# Points at which an edge response is searched for its overshoot. A judgement.
_OVERSHOOT_SAMPLES = 201
# A fall in an edge response by less than this share of the step is only rounding error.
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True, eq=False)
class Mtf:
    """An MTF as a table of `values` at rising `frequencies`, which are cycles per `unit`.

    `unit` is "pixel", "mm" or "degree". A table that starts above zero is given a value of 1 there.
    """

    frequencies: Array = field(repr=False)
    values: Array = field(repr=False)
    unit: str

    def __post_init__(self) -> None:
        """Refuse a table that is no MTF, and store it as floats that start at zero frequency."""
        frequencies = np.asarray(self.frequencies, float)
        values = np.asarray(self.values, float)
        if self.unit not in UNITS:
            raise InputError(f"an MTF's unit must be one of {', '.join(UNITS)}, not {self.unit!r}")
        if frequencies.ndim != 1 or frequencies.shape != values.shape or len(values) < 2:
            raise InputError("an MTF needs two or more frequencies, and a value for each")
        table = np.array([frequencies, values])
        if not np.isfinite(table).all() or table.min() < 0:
            raise InputError("an MTF's frequencies and values must be finite, and not negative")
        if not (np.diff(frequencies) > 0).all():
            raise InputError("an MTF's frequencies must rise, with none given twice")
        if frequencies[0] > 0:
            frequencies = np.append(0, frequencies)
            values = np.append(1, values)
        object.__setattr__(self, "frequencies", frequencies)
        object.__setattr__(self, "values", values)

    def __call__(self, frequency: ArrayLike) -> Array:
        """The MTF at `frequency`, by straight lines between its points, and 0 beyond the last."""
        return np.interp(np.asarray(frequency, float), self.frequencies, self.values, right=0)

    @property
    def mtf50(self) -> float | None:
        """The cycles per `unit` at which the MTF first falls to a half, or None if it does not."""
        low_indices = np.flatnonzero(self.values[1:] <= 0.5) + 1
        if low_indices.size == 0:
            return None
        first_low = low_indices[0]
        crossing = [first_low, first_low - 1]  # in order of rising value, as `interp` needs
        return float(np.interp(0.5, self.values[crossing], self.frequencies[crossing]))


def edge_response(transfer: Callable[[Array], Array], cutoff: float) -> Response:
    """Eq. 12: the edge response `1/2 + ∫ T(f) · sin(2πfx) / (πf) df`, for a transfer function T.

    `transfer` must be even, and zero beyond `cutoff` cycles per pixel.
    """
    step = cutoff / _INTEGRATION_STEPS
    frequencies = (np.arange(_INTEGRATION_STEPS) + 0.5) * step
    weights = transfer(frequencies) * step / (np.pi * frequencies)

    def response(pixels: Array) -> Array:
        """The level at each of these distances across the edge."""
        return 0.5 + np.sin(2 * np.pi * np.multiply.outer(pixels, frequencies)) @ weights

    return response


def relative_edge_response(response: Response) -> float:
    """Eq. 11: the RER, which is the rise of an edge response across the one pixel at its middle."""
    before, after = response(np.array([-0.5, 0.5]))
    return float(after - before)


def overshoot_zone(q: float) -> Array:
    """The distances from an edge at which its overshoot is sought: from `q` to 3·`q` pixels."""
    return np.linspace(q, 3 * q, _OVERSHOOT_SAMPLES)


def overshoot(response: Response, q: float = 1, *, noise_tolerance: float = 0) -> float:
    """Eq. 18: H, the peak of an edge response from `q` to 3·`q` pixels beyond the edge.

    If the response only rises there, H is its value at 1.25·`q` pixels. A fall of no more than
    `noise_tolerance` counts as none.
    """
    levels = response(overshoot_zone(q))
    greatest_fall = (np.maximum.accumulate(levels) - levels).max()
    if greatest_fall <= noise_tolerance + _ROUNDING_ERROR:
        return float(response(np.array([1.25 * q]))[0])
    return float(levels.max())
