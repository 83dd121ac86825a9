"""Refusing a record of light that cannot be rated: too short, AC-coupled or clipped."""

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

# The most samples in a record. A judgement, for memory.
MAX_SAMPLES = 20_000_000
# The fewest samples in a record. A judgement.
MIN_SAMPLES = 16
# Noise may take a record below zero by this share of its mean, on average. A judgement.
_MAX_SHARE_BELOW_ZERO = 0.1
# Light is off between pulses if it is within this share of their height of zero. A judgement.
_MAX_OFF_SHARE = 0.05
# Such a level is an amplifier's offset if it holds this share of the samples. A judgement.
_MIN_OFF_TIME_SHARE = 0.1
# With an offset, the mean is at least this share of it. AC coupling leaves none. A judgement.
_MIN_MEAN_OVER_OFFSET = 0.5
# A record is inverted if its top is under this share of its depth below zero. A judgement.
_MAX_INVERTED_TOP_SHARE = 0.1
# The top codes of converters of 8 to 24 bits, signed or not, and of 10 and 12 bits shifted to 16.
_FULL_SCALES = (
    255,
    511,
    1023,
    2047,
    4095,
    8191,
    16383,
    32767,
    65535,
    2**23 - 1,
    2**24 - 1,
    65472,
    65520,
)
# Oscilloscopes write 9.9e37 for a reading that is out of range (SCPI).
_OVER_RANGE = 9e37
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

_CLIPPED = "the record is clipped at its top; use less light or a wider range"


def require_within_limit(sample_count: int) -> None:
    """Raise an InputError if a record of so many samples is too long to be measured."""
    if sample_count > MAX_SAMPLES:
        raise InputError(
            f"the record is over the limit of {MAX_SAMPLES:,} samples; save a shorter one"
        )


def checked_record(waveform: ArrayLike) -> Array:
    """A record as floats that are proportional to light, but for a little noise below zero.

    Raises an InputError that names the fault if it is no such thing.
    """
    samples = _row_of_numbers(waveform)
    require_within_limit(len(samples))
    if len(samples) < MIN_SAMPLES:
        raise InputError(f"the record is too short: it has {len(samples)} samples")

    light = np.asarray(samples, float)
    if not np.isfinite(light).all():
        raise InputError("the record holds NaN or infinite values")
    if max(light.max(), -light.min()) > _OVER_RANGE:
        raise InputError("the record holds 9.9e37, the mark for over range; use a wider range")
    if _is_clipped(light):
        raise InputError(_CLIPPED)
    offset = _negative_offset(light)
    if offset:
        light = light - offset
    mean = light.mean()
    mean_below_zero = -light[light < 0].sum() / len(light)
    if mean <= 0 or mean_below_zero > _MAX_SHARE_BELOW_ZERO * mean:
        raise InputError(
            "the record goes below zero, so it has lost its mean; record it DC-coupled, and give "
            "any dark level with --dark"
        )
    return light


def light_from_readings(readings: Array, dark: float) -> Array:
    """A checked record, from an instrument's readings and what it reads with no light.

    Readings that lie below zero, as an inverting amplifier leaves them, are turned over. Any that
    sit at a converter's top code are refused as clipped.
    """
    light = readings - dark if dark else readings
    if light.size and light.max() < -_MAX_INVERTED_TOP_SHARE * light.min():
        light = -light
    if light.size and _sits_at_full_scale(readings):
        raise InputError(_CLIPPED)
    return checked_record(light)


def _sits_at_full_scale(readings: Array) -> bool:
    """Whether readings pile up at the top code of a converter, or at the lowest of a signed one."""
    if readings.max() in _FULL_SCALES:
        end = readings.max()
    elif -readings.min() - 1 in _FULL_SCALES:
        end = readings.min()
    else:
        return False
    end_count = np.count_nonzero(readings == end)
    next_count = np.count_nonzero(np.abs(readings - end) == 1)
    return end_count > max(_MIN_CLIPPED_SHARE * len(readings), next_count)


def _negative_offset(light: Array) -> float:
    """The level between pulses if it is a little below zero, where no light can be. Otherwise 0."""
    limit = _MAX_OFF_SHARE * light.max()
    if light.min() >= 0 or limit <= 0:
        return 0
    off_samples = light[light < limit]
    if len(off_samples) < _MIN_OFF_TIME_SHARE * len(light):
        return 0
    offset = float(off_samples.mean())
    is_offset = -limit < offset < 0 and light.mean() > -_MIN_MEAN_OVER_OFFSET * offset
    return offset if is_offset else 0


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
    top_count = np.count_nonzero(light == light.max())
    if top_count < _MIN_CLIPPED_SHARE * len(light):
        return False
    levels, counts = np.unique(light, return_counts=True)
    if len(levels) <= _NEIGHBOUR_LEVELS:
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
