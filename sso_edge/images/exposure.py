"""How well a frame uses the sensor's range."""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common import warning
from sso_edge.images.raster import Raster

# All as shares of the range from black to white.
CLIPPING_LEVEL = 0.99
_UNDEREXPOSED_HIGHLIGHT = 1 / 8
_LEAST_HIGHLIGHT = 0.01
_LEAST_MEAN = 0.001

_CLIPPED_SAMPLES = 4
_SURVEYED_SAMPLES = 40_000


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
    warnings = [warning.CLIPPED] if _is_clipped(raster) else []
    if raster.from_sensor:
        found = levels(raster)
        if found.highlight < _UNDEREXPOSED_HIGHLIGHT:
            warnings.append(warning.UNDEREXPOSED)
        if found.highlight < _LEAST_HIGHLIGHT or found.mean < _LEAST_MEAN:
            warnings.append(warning.NO_SIGNAL)
    return warnings


def _is_clipped(raster: Raster) -> bool:
    if raster.white is None:
        return False
    level = raster.white - (1 - CLIPPING_LEVEL) * (raster.white - max(raster.black))
    if raster.samples.dtype.kind == "u":
        level = math.ceil(level)  # Comparing integers saves converting the frame.
    if not raster.from_sensor:
        return bool(np.count_nonzero(raster.samples >= level) >= _CLIPPED_SAMPLES)
    # A lens spreads light, but a hot pixel is alone.
    step = raster.natural_binning
    rows = np.flatnonzero(raster.samples[:-step].max(axis=1) >= level)
    is_full, is_full_below = (raster.samples[each] >= level for each in (rows, rows + step))
    is_spread = is_full[:, :-step] & (is_full_below[:, :-step] | is_full[:, step:])
    return bool(np.count_nonzero(is_spread) >= _CLIPPED_SAMPLES)
