"""The viewing distance at which a difference reads 1 JND."""

import math
from collections.abc import Callable
from functools import cache

# Octaves of distance, or 0.35%: about the last of the three figures that are printed.
_TOLERANCE_OCTAVES = 0.005
# JND. A lower reading is raised to this, so that it has a logarithm.
_MIN_JND = 1e-9


def threshold_factor(
    jnd_at: Callable[[float], float], jnd: float, *, min_factor: float, max_factor: float
) -> float | None:
    """The multiple of the present distance at which the reading is 1, or None if none is found.

    `jnd_at` takes such a multiple, and `jnd` is its value at 1. A visible difference is followed
    outwards until it fades. An invisible one is sought nearer, and then farther, since a wide cloud
    grows more visible as it shrinks.
    """
    from scipy.optimize import brentq  # It is slow to import.

    @cache
    def log_jnd(octaves: float) -> float:
        """The log of the reading from so many doublings of the distance. Each costs a run."""
        reading = jnd_at(2**octaves) if octaves else jnd
        return math.log(max(reading, _MIN_JND))

    if jnd == 0:
        return None
    is_visible = jnd > 1
    for last_factor in [max_factor] if is_visible else [min_factor, max_factor]:
        previous = 0.0
        for octaves in _steps_of_an_octave(math.log2(last_factor)):
            has_crossed = (log_jnd(octaves) > 0) != is_visible
            if has_crossed:
                return 2 ** brentq(log_jnd, previous, octaves, xtol=_TOLERANCE_OCTAVES)
            previous = octaves
    return None


def _steps_of_an_octave(end: float) -> list[float]:
    """The whole numbers on the way from 0 to `end`, and then `end`: -2.5 gives -1, -2 and -2.5."""
    step_count = math.ceil(abs(end))
    return [math.copysign(min(step, abs(end)), end) for step in range(1, step_count + 1)]
