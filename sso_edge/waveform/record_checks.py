"""Refusing a record of light that cannot be rated: too short, AC-coupled or clipped."""

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

# The most samples in a record. A judgement, for memory.
_MAX_SAMPLES = 20_000_000
# The fewest samples in a record. A judgement.
MIN_SAMPLES = 16
# Noise may take a record below zero by this share of its mean, on average. A judgement.
_MAX_SHARE_BELOW_ZERO = 0.1
# The top codes of converters of 8, 10, 12 and 16 bits.
_FULL_SCALES = (255, 1023, 4095, 65535)
# A clipped record has at least this share of its samples at its top level. A judgement.
_MIN_CLIPPED_SHARE = 0.03
# Samples pile up at a level that has this many times as many as its neighbours. A judgement.
_PILE_FACTOR = 5
# The levels next to the top or the bottom one that count as its neighbours. A judgement.
_NEIGHBOUR_LEVELS = 3
# In a record of no more levels than this, coarse steps alone can make a pile. A judgement.
_MAX_COARSE_LEVELS = 12
# PWM is taken to have at most so many samples on for each sample off. A judgement.
_MAX_ON_PER_OFF = 30
# A top level stands alone if the gap below it is over this share of the range. A judgement.
_MIN_LONE_TOP_GAP = 0.9


def checked_record(waveform: ArrayLike) -> Array:
    """A record as floats that are proportional to light, but for a little noise below zero.

    Raises an InputError that names the fault if it is no such thing.
    """
    samples = _row_of_numbers(waveform)
    if len(samples) > _MAX_SAMPLES:
        raise InputError(f"the record is over the limit of {_MAX_SAMPLES:,} samples")
    if len(samples) < MIN_SAMPLES:
        raise InputError(f"the record is too short: it has {len(samples)} samples")

    light = samples.astype(float)
    if not np.isfinite(light).all():
        raise InputError("the record holds NaN or infinite values")
    mean = light.mean()
    mean_below_zero = np.maximum(-light, 0).mean()
    if mean <= 0 or mean_below_zero > _MAX_SHARE_BELOW_ZERO * mean:
        raise InputError(
            "the record goes below zero, so it has lost its mean; record it DC-coupled, and give "
            "any dark level with --dark"
        )
    if _is_clipped(light):
        raise InputError("the record is clipped at its top; use less light or a wider range")
    return light


def _row_of_numbers(waveform: ArrayLike) -> Array:
    """A waveform as a one-dimensional array of real numbers. Anything else raises an InputError."""
    message = "the record must be one row of real numbers"
    try:
        samples = np.asarray(waveform)
    except ValueError:  # Its rows differ in length.
        raise InputError(message) from None
    if samples.ndim != 1 or samples.dtype.kind not in "biuf":
        raise InputError(message)
    return samples


def _is_clipped(light: Array) -> bool:
    """Whether a record's top is flat because its converter or its amplifier ran out of range.

    PWM has a flat top too, but its bottom is then as flat, or both are as noisy.
    """
    levels, counts = np.unique(light, return_counts=True)
    top_count = counts[-1]
    if len(levels) <= _NEIGHBOUR_LEVELS or top_count < _MIN_CLIPPED_SHARE * len(light):
        return False

    top_is_piled = top_count > _PILE_FACTOR * counts[-1 - _NEIGHBOUR_LEVELS : -1].max()
    if top_is_piled and levels[-1] in _FULL_SCALES:
        return True

    bottom_count = counts[0]
    bottom_is_piled = bottom_count > _PILE_FACTOR * counts[1 : 1 + _NEIGHBOUR_LEVELS].max()
    is_clean_pwm = bottom_is_piled and bottom_count > top_count / _MAX_ON_PER_OFF
    if is_clean_pwm:
        return False

    if top_is_piled and len(levels) > _MAX_COARSE_LEVELS:
        return True
    # One exact level far above a noisy bottom has had its own noise cut off.
    gap_below_top = levels[-1] - levels[-2]
    return bool(gap_below_top > _MIN_LONE_TOP_GAP * np.ptp(levels))
