"""How well a frame uses the sensor's range."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster

# A sample at this share of the range from black to white, or above it, is clipped. A judgement.
CLIPPING_LEVEL = 0.99
# A frame whose highlight is under this share of the range is underexposed. A judgement: 3 stops.
_UNDEREXPOSED_HIGHLIGHT = 1 / 8
# A frame whose highlight is under this share of the range has no signal. A judgement.
_MIN_SIGNAL_HIGHLIGHT = 0.01
# A frame whose mean is under this share of the range has no signal. A judgement.
_MIN_SIGNAL_MEAN = 0.001
# The highlight is this percentile, so that hot pixels do not set it. A judgement.
_HIGHLIGHT_PERCENTILE = 99.9
# A frame is clipped if at least this many samples are. A judgement.
_MIN_CLIPPED_SAMPLES = 4
# The levels are estimated from about this many samples, for speed. A judgement.
_SURVEYED_SAMPLES = 40_000


@dataclass(frozen=True)
class Levels:
    """How bright a frame is, as shares of the range from black to white."""

    mean: float
    highlight: float  # the 99.9th percentile


def exposure_levels(raster: Raster) -> Levels:
    """A frame's mean and highlight, from a grid of its samples. Its white level must be known."""
    assert raster.white is not None
    # An odd step meets every colour of a mosaic.
    step = math.isqrt(raster.samples.size // _SURVEYED_SAMPLES) | 1
    surveyed = raster.samples[::step, ::step]
    mean = float(surveyed.mean())
    highlight = float(np.percentile(surveyed, _HIGHLIGHT_PERCENTILE))
    black = float(np.mean(raster.black))
    span = raster.white - black
    return Levels(mean=(mean - black) / span, highlight=(highlight - black) / span)


def exposure_warnings(raster: Raster, outline: Array | None = None) -> list[str]:
    """Whichever of the warnings `clipped`, `underexposed` and `no_signal` apply to a frame.

    The last two are for a sensor's raw counts. With a panel's `outline`, as (x, y) corners running
    clockwise, clipping counts only within it: a lit wall may lie just beyond. A finished picture
    of a panel can have no signal too, since its darkest levels are too coarse to show a blemish.
    """
    warnings = []
    if _is_clipped(raster) and (outline is None or _is_clipped(_black_outside(raster, outline))):
        warnings.append(warning.CLIPPED)
    is_finished_panel = outline is not None and raster.white is not None
    if raster.from_sensor or is_finished_panel:
        frame = exposure_levels(raster)
        if raster.from_sensor and frame.highlight < _UNDEREXPOSED_HIGHLIGHT:
            warnings.append(warning.UNDEREXPOSED)
        if frame.highlight < _MIN_SIGNAL_HIGHLIGHT or frame.mean < _MIN_SIGNAL_MEAN:
            warnings.append(warning.NO_SIGNAL)
    return warnings


def _black_outside(raster: Raster, outline: Array) -> Raster:
    """A copy of a frame, with no light outside some (x, y) corners that run clockwise."""
    y, x = np.ogrid[: raster.samples.shape[0], : raster.samples.shape[1]]
    samples = raster.samples.copy()
    for (start_x, start_y), (end_x, end_y) in zip(outline, np.roll(outline, -1, 0), strict=True):
        samples[(end_x - start_x) * (y - start_y) < (end_y - start_y) * (x - start_x)] = 0
    return replace(raster, samples=samples)


def _is_clipped(raster: Raster) -> bool:
    """Whether several samples are at or near the white level. A sensor's hot pixels are let off."""
    if raster.white is None:
        return False
    threshold = raster.white - (1 - CLIPPING_LEVEL) * (raster.white - max(raster.black))
    if raster.samples.dtype.kind == "u":
        threshold = math.ceil(threshold)  # Comparing integers saves converting the frame.
    if raster.from_sensor:
        return _count_clipped_with_neighbour(raster, threshold) >= _MIN_CLIPPED_SAMPLES
    return bool(np.count_nonzero(raster.samples >= threshold) >= _MIN_CLIPPED_SAMPLES)


def _count_clipped_with_neighbour(raster: Raster, threshold: float) -> int:
    """How many samples reach `threshold`, as does the next of their colour to the right or below.

    A lens spreads light over neighbours, but a hot pixel is alone.
    """
    step = raster.natural_binning
    # Most rows hold no such sample, and passing over them is quicker.
    rows = np.flatnonzero(raster.samples[:-step].max(axis=1) >= threshold)
    is_clipped = raster.samples[rows] >= threshold
    is_clipped_below = raster.samples[rows + step] >= threshold
    has_clipped_neighbour = is_clipped_below[:, :-step] | is_clipped[:, step:]
    return int(np.count_nonzero(is_clipped[:, :-step] & has_clipped_neighbour))
