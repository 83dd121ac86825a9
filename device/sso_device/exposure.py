"""How well a frame uses the sensor's range, and the exposure that would use it well."""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.images.raster import Raster

# All as shares of the range from black to white.
_CLIPPING_LEVEL = 0.99
_UNDEREXPOSED_HIGHLIGHT = 1 / 8
_LEAST_HIGHLIGHT = 0.01
_LEAST_MEAN = 0.001
_TARGET_HIGHLIGHT = 0.7

_CLIPPED_SAMPLES = 4  # Fewer are taken for hot pixels.
_SURVEYED_SAMPLES = 40_000
_REFRESH_PERIOD = 1 / 60  # seconds


@dataclass(frozen=True)
class Levels:
    """Shares of the range from black to white."""

    mean: float
    highlight: float  # the 99.9th percentile


def levels(raster: Raster) -> Levels:
    """Estimated from a grid of samples. The raster's white level must be known."""
    assert raster.white is not None
    step = math.isqrt(raster.samples.size // _SURVEYED_SAMPLES) | 1  # Odd, to meet every colour.
    survey = raster.samples[::step, ::step]
    black = float(np.mean(raster.black))
    mean, highlight = (
        (float(value) - black) / (raster.white - black)
        for value in (survey.mean(), np.percentile(survey, 99.9))
    )
    return Levels(mean, highlight)


def exposure_warnings(raster: Raster) -> list[str]:
    """Any of `clipped`, `underexposed` and `no_signal`."""
    warnings = ["clipped"] if _is_clipped(raster) else []
    if raster.from_sensor:
        found = levels(raster)
        if found.highlight < _UNDEREXPOSED_HIGHLIGHT:
            warnings.append("underexposed")
        if found.highlight < _LEAST_HIGHLIGHT or found.mean < _LEAST_MEAN:
            warnings.append("no_signal")
    return warnings


def _is_clipped(raster: Raster) -> bool:
    if raster.white is None:
        return False
    level = raster.white - (1 - _CLIPPING_LEVEL) * (raster.white - max(raster.black))
    if raster.samples.dtype.kind == "u":
        level = math.ceil(level)  # Comparing integers saves converting the frame.
    return bool(np.count_nonzero(raster.samples >= level) >= _CLIPPED_SAMPLES)


def better_exposure(raster: Raster, seconds: float) -> float:
    """The exposure time to try after a frame taken with `seconds`; the same if that was good.

    A time that is long enough is cut to whole periods of a 60 Hz display, against banding.
    """
    highlight = levels(raster).highlight
    if 0.3 <= highlight <= 0.85:
        return seconds
    # A clipped frame does not say how much too bright it is.
    factor = 1 / 8 if highlight >= _CLIPPING_LEVEL else _TARGET_HIGHLIGHT / max(highlight, 0.02)
    better = seconds * factor
    return better if better < _REFRESH_PERIOD else better // _REFRESH_PERIOD * _REFRESH_PERIOD
