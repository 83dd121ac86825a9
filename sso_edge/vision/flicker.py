"""The eye's sensitivity to a uniform disc that flickers. docs/time.md has the equations."""

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array


def flicker_sensitivity(
    hertz: ArrayLike, luminance: float, degrees: float, *, is_edgeless: bool = False
) -> Array:
    """One over the contrast at which a disc that flickers at `hertz` reads 1 JND.

    The disc is `degrees` across, with a mean `luminance` in cd/m². One that `is_edgeless` fades
    into its surround. The filter is Watson and Ahumada's (2011) difference of two cascades, with
    terms for light and size whose constants were fitted to published thresholds.

    >>> round(0.01 * float(flicker_sensitivity(10, luminance=100, degrees=20)), 2)
    4.34
    """
    # The eye is slower and less sensitive in dim light, and for a small disc.
    time_constant_seconds = (
        0.00231 * (1 + 8220 / luminance) ** 0.0871 * (1 + 26.7 / degrees) ** 0.156
    )
    gain = 840 * (1 + 0.85 / luminance) ** -0.851 / (1 + 1.4 / degrees)

    # Nine low-pass stages excite, and ten slower ones inhibit.
    i_omega_tau = 2j * np.pi * np.asarray(hertz, float) * time_constant_seconds
    excitation = (1 / (1 + i_omega_tau)) ** 9
    inhibition = (1 / (1 + 1.25 * i_omega_tau)) ** 10
    # An edge lets the eye see slow flicker, which inhibition would otherwise cancel.
    bright_inhibition_weight = 1 if is_edgeless else 0.854
    inhibition_weight = bright_inhibition_weight * luminance / (luminance + 0.122)
    return gain * np.abs(excitation - inhibition_weight * inhibition)
