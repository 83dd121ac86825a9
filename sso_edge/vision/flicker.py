"""The eye's sensitivity to a uniform disc that flickers. docs/time.md has the equations."""

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array


def flicker_sensitivity(
    hertz: ArrayLike, luminance: float, degrees: float, *, is_edgeless: bool = False
) -> Array:
    """One over the contrast that reads 1 JND, for a disc so many `degrees` across, in cd/m².

    It is Watson and Ahumada's (2011) difference of two cascades, with terms for light and size.

    >>> round(0.01 * float(flicker_sensitivity(10, luminance=100, degrees=20)), 2)
    4.34
    """
    seconds = 0.00231 * (1 + 8220 / luminance) ** 0.0871 * (1 + 26.7 / degrees) ** 0.156
    u = 2j * np.pi * np.asarray(hertz, float) * seconds
    gain = 840 * (1 + 0.85 / luminance) ** -0.851 / (1 + 1.4 / degrees)
    inhibition = (1 if is_edgeless else 0.854) * luminance / (luminance + 0.122)
    return gain * np.abs((1 / (1 + u)) ** 9 - inhibition * (1 / (1 + 1.25 * u)) ** 10)
