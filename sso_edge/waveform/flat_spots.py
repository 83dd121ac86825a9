"""Stretches of an instrument's record that are too flat to be light, and so were not measured."""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Aspect, Gap

# A record rests on a limit if this share of its samples is at its top or bottom. A judgement.
_MIN_RESTING_SHARE = 0.25
# That level also has this many times as many samples as any other near it. A judgement.
_PILE_FACTOR = 5
# Noise alone, in coarse steps, can pile up at the end of so many levels. A judgement.
_MAX_NOISE_LEVELS = 3
# The light is off, and not clipped, at a bottom under this share of its top. A judgement.
_MAX_OFF_SHARE = 0.1
# A frozen stretch holds one value for at least so many samples. A judgement.
_MIN_FROZEN_SAMPLES = 32
# It also lasts at least so many seconds. A judgement.
_MIN_FROZEN_SECONDS = 0.02
# The rest of a record changes at over this share of its samples, if a stretch is frozen.
# A judgement.
_MIN_CHANGING_SHARE = 0.5


def flat_spot_gaps(light: Array, rate_hz: float) -> list[Gap]:
    """What a record from an instrument leaves unmeasured by being constant, clipped or frozen."""
    if light.min() == light.max():
        sentence = (
            "Every sample is the same, as from a sensor that is saturated or not connected, so the "
            "light was not measured. Check the sensor, and use a range that shows some noise."
        )
        return [Gap(Aspect.LIGHT, sentence)]
    if _rests_on_a_limit(light):
        sentence = (
            "Much of the record lies flat at its top or its bottom, as if clipped, so the light "
            "beyond that was not measured. Use a wider range, or change the light or the offset."
        )
        return [Gap(Aspect.LIGHT, sentence)]
    frozen_seconds = _frozen_samples(light) / rate_hz
    if frozen_seconds >= _MIN_FROZEN_SECONDS:
        sentence = (
            f"The record holds one value for {frozen_seconds:.3g} s, as if the sensor had stopped "
            "or was clipped, so that time was not measured. Record it again."
        )
        return [Gap(Aspect.TIME, sentence)]
    return []


def _rests_on_a_limit(light: Array) -> bool:
    """Whether samples pile up at just one end of a record's range. Clean PWM piles up at both."""
    top_count = np.count_nonzero(light == light.max())
    bottom_count = np.count_nonzero(light == light.min())
    if max(top_count, bottom_count) < _MIN_RESTING_SHARE * len(light):
        return False
    levels, counts = np.unique(light, return_counts=True)
    if len(levels) <= _MAX_NOISE_LEVELS:
        return False
    top_is_piled = top_count > _PILE_FACTOR * counts[-1 - _MAX_NOISE_LEVELS : -1].max()
    bottom_is_piled = bottom_count > _PILE_FACTOR * counts[1 : 1 + _MAX_NOISE_LEVELS].max()
    is_off_at_bottom = levels[0] < _MAX_OFF_SHARE * levels[-1]
    return bool(not is_off_at_bottom and top_is_piled != bottom_is_piled)


def _frozen_samples(light: Array) -> int:
    """The length of the longest run of one value, in a record that otherwise changes. Else 0."""
    does_change = np.concatenate([[True], light[1:] != light[:-1], [True]])
    # Runs are found by their two ends, since most samples of a sound record are in none.
    run_ends = np.flatnonzero(does_change[1:] != does_change[:-1])
    lengths = run_ends[1::2] - run_ends[::2] + 1
    longest = int(lengths.max(initial=0))
    changing_share = np.count_nonzero(does_change) / max(len(light) - longest, 1)
    is_frozen = longest >= _MIN_FROZEN_SAMPLES and changing_share > _MIN_CHANGING_SHARE
    return longest if is_frozen else 0
