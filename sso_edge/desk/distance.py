"""The viewing distance at which a difference reads 1 JND."""

import math
from collections.abc import Callable
from functools import cache

_TOLERANCE = 0.005  # octaves of distance


def threshold_factor(
    jnd_at: Callable[[float], float], jnd: float, least: float, most: float
) -> float | None:
    """The multiple of the present distance, from `least` to `most`, where the reading is 1.

    `jnd_at` takes such a multiple, and `jnd` is its value at 1. A visible difference is followed
    outwards until it fades. An invisible one is sought nearer, and then farther, since a wide cloud
    grows more visible as it shrinks. None if it is not found.
    """
    from scipy.optimize import brentq  # It is slow to import.

    @cache
    def excess(octaves: float) -> float:
        return math.log(max(jnd_at(2**octaves) if octaves else jnd, 1e-9))

    if jnd == 0:
        return None
    for end in [math.log2(most)] if jnd > 1 else [math.log2(least), math.log2(most)]:
        here = 0.0
        while here != end:
            there = min(here + 1, end) if end > 0 else max(here - 1, end)
            if (excess(there) > 0) != (jnd > 1):
                return 2 ** brentq(excess, here, there, xtol=_TOLERANCE)
            here = there
    return None
