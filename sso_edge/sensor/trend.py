"""The smooth trend of a coarse image, of which only a part is known."""

import math

import numpy as np

from sso_edge.common.arrays import Array

# Powers 0 to 4 of each coordinate, since a lens's shading and a panel's fall-off need a quartic.
_POWER_COUNT = 5
# Whether each (power of y, power of x) is a term of that quartic.
_IS_TERM = np.indices((_POWER_COUNT, _POWER_COUNT)).sum(axis=0) < _POWER_COUNT
# Known cells for each term. With fewer, the trend is a constant. A judgement.
_MIN_CELLS_PER_TERM = 4
# About the most known cells that are fitted. A judgement, for speed.
_MAX_CELLS = 1500
# Times the median misfit, beyond which a cell shows a blemish and is left out. It is about 3σ.
_MAX_MISFIT = 4.5


def trend(cells: Array, is_known: Array) -> Array:
    """A quartic through the known cells, but for outliers, which keeps near their range."""
    stride = math.ceil(math.sqrt(cells.size / _MAX_CELLS))
    rows, columns = stride * np.array(np.nonzero(is_known[::stride, ::stride]))
    if len(rows) < _MIN_CELLS_PER_TERM * _IS_TERM.sum():
        return np.full(cells.shape, np.median(cells[is_known]), np.float32)

    down, across = (
        np.vander(np.linspace(-1, 1, side), _POWER_COUNT, increasing=True) for side in cells.shape
    )
    terms = (down[rows, :, None] * across[columns, None, :])[:, _IS_TERM]
    values = cells[rows, columns]
    misfits = np.abs(terms @ np.linalg.lstsq(terms, values, rcond=None)[0] - values)
    is_usual = misfits <= _MAX_MISFIT * np.median(misfits)
    coefficients = np.zeros(_IS_TERM.shape)
    coefficients[_IS_TERM] = np.linalg.lstsq(terms[is_usual], values[is_usual], rcond=None)[0]

    surface = down @ coefficients @ across.T
    fitted = surface[rows, columns]
    reach = np.ptp(fitted) / 2  # It must still follow a slope a little way beyond the known cells.
    return surface.clip(fitted.min() - reach, fitted.max() + reach).astype(np.float32)
