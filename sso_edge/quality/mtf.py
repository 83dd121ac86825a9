"""A modulation transfer function, and the figures that an edge's response gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

UNITS = ("pixel", "mm", "degree")
# From pixels across an edge, to 0 on its dark side and 1 beyond.
Response = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Mtf:
    """`values` at rising `frequencies`, which are cycles per `unit`."""

    frequencies: Array = field(repr=False)
    values: Array = field(repr=False)
    unit: str

    def __post_init__(self) -> None:
        frequencies, values = np.asarray(self.frequencies, float), np.asarray(self.values, float)
        if self.unit not in UNITS:
            raise InputError(f"an MTF's unit must be one of {', '.join(UNITS)}, not {self.unit!r}")
        if frequencies.ndim != 1 or frequencies.shape != values.shape or len(values) < 2:
            raise InputError("an MTF needs two or more frequencies, and a value for each")
        if not (np.isfinite([frequencies, values]).all() and min(*frequencies, *values) >= 0):
            raise InputError("an MTF's frequencies and values must be finite, and not negative")
        if not (np.diff(frequencies) > 0).all():
            raise InputError("an MTF's frequencies must rise, with none given twice")
        if frequencies[0] > 0:
            frequencies, values = np.append(0, frequencies), np.append(1, values)
        object.__setattr__(self, "frequencies", frequencies)
        object.__setattr__(self, "values", values)

    def __call__(self, frequency: ArrayLike) -> Array:
        """By straight lines between its points, and 0 beyond the last."""
        return np.interp(np.asarray(frequency, float), self.frequencies, self.values, right=0)

    @property
    def mtf50(self) -> float | None:
        """The frequency at which it first falls to a half, if it does."""
        (below,) = np.nonzero(self.values[1:] <= 0.5)
        if not below.size:
            return None
        pair = [below[0] + 1, below[0]]
        return float(np.interp(0.5, self.values[pair], self.frequencies[pair]))


def edge_response(transfer: Callable[[Array], Array], cutoff: float) -> Response:
    """Thurman and Fienup's Eq. 12, for an even `transfer` that ends at `cutoff` cycles/pixel."""
    step = cutoff / 4000
    frequency = (np.arange(4000) + 0.5) * step
    weights = transfer(frequency) * step / (np.pi * frequency)
    return lambda x: 0.5 + np.sin(2 * np.pi * np.multiply.outer(x, frequency)) @ weights


def relative_edge_response(response: Response) -> float:
    """Their Eq. 11."""
    return float(np.diff(response(np.array([-0.5, 0.5])))[0])


def overshoot(response: Response, q: float = 1, *, slack: float = 0) -> float:
    """Their Eq. 18. A fall of no more than `slack` is taken for noise."""
    values = response(np.linspace(q, 3 * q, 201))
    is_rising = (np.maximum.accumulate(values) - values).max() <= slack + 1e-9
    return float(response(np.array([1.25 * q]))[0] if is_rising else values.max())
