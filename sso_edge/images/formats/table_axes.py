"""The positions along one side of a table's picture, which may have been rounded."""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

# Evenly spaced positions may be out by this share of a step, if they are rounded. A judgement.
_ROUNDING_STEPS = 0.7
# They may also be out by this share of their whole span. A judgement.
_ROUNDING_SHARE_OF_SPAN = 0.01
_LONG_STEP = 1.5  # A step of so many usual ones has passed over a position, or is rounded.
_MAX_ROUNDED_STEP = 2.5  # in usual steps. Rounding can double a step, but no more.
# Rounding that doubles a step does so at least once in so many steps. A judgement.
_ROUNDING_PERIOD = 10
_MIN_SHARE_OF_USUAL_STEPS = 0.8  # among positions that have lost a few. A judgement.
_STEP_TOLERANCE = 0.1  # Steps within this share of one another are the same. A judgement.


@np.errstate(invalid="ignore", over="ignore")  # A cell may hold infinity.
def is_evenly_spaced(positions: Array) -> bool:
    """Whether positions rise or fall by equal steps, but for rounding."""
    tolerance_steps = max(_ROUNDING_STEPS, _ROUNDING_SHARE_OF_SPAN * len(positions))
    if positions[0] == positions[-1]:
        return False
    return bool(_unevenness(positions) <= tolerance_steps * _pitch(positions))


@np.errstate(invalid="ignore", over="ignore")  # A cell may hold infinity.
def mostly_steps_evenly(positions: Array) -> bool:
    """Whether positions all rise or all fall, nearly always by one step, as if some were lost."""
    steps = np.diff(positions)
    usual_step = np.median(steps)
    is_usual = np.isclose(steps, usual_step, rtol=_STEP_TOLERANCE, atol=0)
    return bool((steps * usual_step > 0).all() and is_usual.mean() >= _MIN_SHARE_OF_USUAL_STEPS)


def is_count(positions: Array) -> bool:
    """Whether positions are just 0, 1, 2 and so on, or the same from 1."""
    return positions[0] in (0, 1) and bool((np.diff(positions) == 1).all())


def require_no_skip(positions: Array, line_name: str) -> None:
    """Refuse positions that pass over some of a picture's lines, each a "row" or a "column"."""
    steps = np.abs(np.diff(positions))
    if not (steps > 0).any():  # They are names, and not numbers.
        return
    usual_step = np.median(steps[steps > 0])
    long_step_count = np.count_nonzero(steps > _LONG_STEP * usual_step)
    is_too_seldom_for_rounding = 0 < long_step_count <= max(1, len(steps) / _ROUNDING_PERIOD)
    if is_too_seldom_for_rounding or steps.max() > _MAX_ROUNDED_STEP * usual_step:
        index = steps.argmax()
        before, after = positions[index : index + 2]
        raise InputError(f"it lacks a {line_name} or more, between {before:g} and {after:g}")


def aspect_of(xs: Array, ys: Array) -> float:
    """A pixel's height over its width, from even positions across and down that are in one unit.

    It is 1 if rounding could explain the difference, or if the positions are names, or only shares
    of the picture's sides.
    """
    are_shares = all(axis.min() == 0 and axis.max() == 1 for axis in (xs, ys))
    if are_shares or not (is_evenly_spaced(xs) and is_evenly_spaced(ys)):
        return 1
    aspect = _pitch(ys) / _pitch(xs)
    # Rounding may have moved both ends of each side.
    doubt = sum(2 * _unevenness(axis) / abs(axis[-1] - axis[0]) for axis in (xs, ys))
    return 1 if np.isclose(aspect, 1, rtol=doubt) else aspect


def _pitch(positions: Array) -> float:
    """The mean distance from one position to the next."""
    return float(abs(positions[-1] - positions[0]) / (len(positions) - 1))


def _unevenness(positions: Array) -> float:
    """The farthest that any position lies from where equal steps would put it."""
    even_positions = np.linspace(positions[0], positions[-1], len(positions))
    return float(np.abs(positions - even_positions).max())
