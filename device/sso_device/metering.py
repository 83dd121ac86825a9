"""Choosing an exposure that uses the sensor's range well."""

from sso_edge.images.exposure import CLIPPING_LEVEL, levels
from sso_edge.images.raster import Raster

_TARGET_HIGHLIGHT = 0.7  # of the range from black to white
_REFRESH_PERIOD = 1 / 60  # seconds


def better_exposure(raster: Raster, seconds: float) -> float:
    """The exposure time to try after a frame taken with `seconds`; the same if that was good.

    A time that is long enough is cut to whole periods of a 60 Hz display, against banding.
    """
    highlight = levels(raster).highlight
    if 0.3 <= highlight <= 0.85:
        return seconds
    # A clipped frame does not say how much too bright it is.
    factor = 1 / 8 if highlight >= CLIPPING_LEVEL else _TARGET_HIGHLIGHT / max(highlight, 0.02)
    better = seconds * factor
    return better if better < _REFRESH_PERIOD else better // _REFRESH_PERIOD * _REFRESH_PERIOD
