"""A fast ripple on a lamp's flicker, such as an electronic ballast or a driver adds.

IEEE 1789 sets no limit above 3 kHz, so a ripple's depth must not be judged as if it were slower.
"""

import math

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array
from sso_edge.waveform.components import SpectralLines

# Hertz. IEEE 1789 sets no limit on faster flicker.
MIN_RIPPLE_HZ = 3000
# A ripple of less than this amplitude, over the mean light, changes no figure. A judgement.
_MIN_RIPPLE_AMPLITUDE = 0.001
# The harmonics of an edge have neighbours between these shares of their frequency. A judgement.
_NEIGHBOUR_SHARES = (0.22, 0.8)
# A ripple is this many times as strong as any such neighbour. A judgement.
_MIN_RIPPLE_OVER_NEIGHBOURS = 2
# A ripple is averaged over up to this share of the flicker's cycle. A judgement.
_AVERAGED_CYCLES = 1 / 40
# The strongest so many fast peaks are tried as a ripple. A judgement, for speed.
_MAX_CANDIDATES = 20


def find_ripple_hz(lines: SpectralLines) -> float | None:
    """The frequency of the strongest peak above 3 kHz that stands alone, or None.

    The harmonics of a pulse do not stand alone, since each is weaker than those below it.
    """
    hertz, amplitudes = lines
    fast = np.flatnonzero((hertz > MIN_RIPPLE_HZ) & (amplitudes > _MIN_RIPPLE_AMPLITUDE))
    lowest_share, highest_share = _NEIGHBOUR_SHARES
    for peak in fast[np.argsort(-amplitudes[fast])[:_MAX_CANDIDATES]]:
        is_neighbour = (hertz > lowest_share * hertz[peak]) & (hertz < highest_share * hertz[peak])
        strongest_neighbour = amplitudes[is_neighbour].max(initial=0)
        if amplitudes[peak] > _MIN_RIPPLE_OVER_NEIGHBOURS * strongest_neighbour:
            return float(hertz[peak])
    return None


def without_ripple(light: Array, ripple_frequency: float, flicker_frequency: float) -> Array:
    """A record averaged over whole cycles of its ripple, which cannot ring as a sharp filter does.

    Frequencies are in cycles per sample. The flicker's own cycle sets how many may be averaged.
    """
    ripple_count = max(1, math.floor(_AVERAGED_CYCLES * ripple_frequency / flicker_frequency))
    # Of the counts near that, take the one that is nearest to a whole number of samples.
    widths = np.arange(math.ceil(ripple_count / 2), ripple_count + 1) / ripple_frequency
    errors = np.abs(widths - np.rint(widths)) / widths
    width = round(widths[::-1][errors[::-1].round(3).argmin()])
    averaged = scipy.ndimage.uniform_filter1d(light, width)
    # An average that runs off an end holds no whole cycles, so the nearest whole one stands in.
    averaged[: width // 2] = averaged[width // 2]
    averaged[-(width // 2) :] = averaged[-(width // 2) - 1]
    return averaged
