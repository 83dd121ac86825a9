"""Splitting a record of light into a cycle that repeats, and a residual that does not.

A record that is cut in mid-cycle leaks into slow frequencies, where the eye is keen. So the cycle
is taken out whole, and only the residual is tapered. Frequencies are cycles per sample, and a
phase runs from 0 to 1 in each cycle.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array
from sso_edge.waveform.edges import has_sharp_edges, unaliased_residual
from sso_edge.waveform.phases import phase_steps, sums_by_step
from sso_edge.waveform.spectrum import (
    LONG_SIGNAL_SAMPLES,
    block_means,
    has_small_factors,
    noise_power,
    tapered_power,
)

# Each step of a cycle's shape is the mean of about so many samples, or more. A judgement.
_SAMPLES_PER_STEP = 8
# The most steps in a cycle's shape. A judgement.
_MAX_SHAPE_STEPS = 512
# A long record may lose this share of its cycles, for a length that suits the FFT. A judgement.
_MAX_DROPPED_SHARE = 0.005
# That length may miss a whole number of cycles by this much of one. A judgement.
_MAX_LENGTH_ERROR_CYCLES = 0.0005
# A residual's slow power is found from means of blocks, with at least so many blocks in a cycle.
# A judgement, for memory.
_BLOCKS_PER_CYCLE = 8
# There are also at least so many blocks in all. A judgement.
_MIN_BLOCKS = 2**18
# Noise of under this share of the cycle's range is left in the light. A judgement.
_MAX_HARMLESS_NOISE = 0.002
# Noise is taken from a cycle's shape by a median over one step in so many, each way. A judgement.
_STEPS_PER_MEDIAN_RADIUS = 80
# The greatest of N noise bins has about ln N times their mean power. One that has this much more
# again is no noise: the chance is e⁻⁸, or 1 in 3,000.
_NOISE_MARGIN = 8


@dataclass(frozen=True, eq=False)
class Cycle:
    """A record over its mean, as a cycle that repeats and what is left over."""

    frequency: float  # 0 if nothing repeats
    shape: Array = field(repr=False)  # the light in one cycle, in equal steps of phase
    harmonics: Array = field(repr=False)  # amplitudes, from the fundamental up
    residual: Array = field(repr=False)  # for each sample in the record's whole cycles
    tail_residual: Array = field(repr=False)  # for each sample after them
    # The residual without what may be aliasing or may be true. None if nothing is in that doubt.
    least_residual: Array | None = field(default=None, repr=False)


def split_cycle(light: Array, frequency: float | None) -> Cycle:
    """Split a record into the cycle that repeats at `frequency`, if there is one, and a residual.

    `frequency` is in cycles per sample.
    """
    cycle_count, sample_count = _whole_cycles(len(light), frequency or 1)
    mean = light[:sample_count].mean()
    tail = light[sample_count:] / mean
    light = light[:sample_count] / mean
    if not frequency:
        light -= 1
        return Cycle(0, np.ones(1), np.zeros(0), residual=light, tail_residual=tail - 1)

    harmonics, residual = _harmonics_and_residual(light, cycle_count)
    # The tail starts where a cycle does, as the record itself did.
    tail_residual = tail - (light[: len(tail)] - residual[: len(tail)])
    shape = _mean_cycle(light, frequency)
    least_residual = None
    if has_sharp_edges(light, shape, frequency):
        # Sharp edges alias into slow flicker, so keep whichever residual has less of that.
        slow_power = partial(_power_below, cycle_count=cycle_count)
        unaliased, least_residual = unaliased_residual(light, frequency)
        residual = min(residual, unaliased, key=slow_power)
        if least_residual is not None and slow_power(least_residual) >= slow_power(residual):
            least_residual = None
    return Cycle(frequency, shape, harmonics, residual, tail_residual, least_residual)


def _whole_cycles(sample_count: int, frequency: float) -> tuple[int, int]:
    """The number of whole cycles to take from a record, and the number of samples in them.

    A long record gives up a few, since an FFT of an awkward length takes many times the memory.
    """
    most_cycles = math.floor((sample_count + 0.5) * frequency)
    if sample_count > LONG_SIGNAL_SAMPLES:
        slack = int(_MAX_LENGTH_ERROR_CYCLES / frequency)
        errors = sorted(range(-slack, slack + 1), key=abs)
        for cycle_count in range(most_cycles, int(most_cycles * (1 - _MAX_DROPPED_SHARE)), -1):
            for error in errors:
                length = round(cycle_count / frequency) + error
                if length <= sample_count and has_small_factors(length):
                    return cycle_count, length
    return most_cycles, min(round(most_cycles / frequency), sample_count)


def _harmonics_and_residual(light: Array, cycle_count: int) -> tuple[Array, Array]:
    """The amplitudes of the harmonics in `cycle_count` whole cycles, and the light without them."""
    # In whole cycles, the mean and the harmonics fall exactly on every `cycle_count`th bin.
    spectrum = np.fft.rfft(light)
    harmonics = 2 * np.abs(spectrum[cycle_count::cycle_count]) / len(light)
    spectrum[::cycle_count] = 0
    return harmonics, np.fft.irfft(spectrum, len(light))


def _mean_cycle(light: Array, frequency: float) -> Array:
    """The mean light in each equal step of phase. A step that no sample falls in is interpolated.

    There is at least a step for each sample of a cycle, and a long record has more, up to 512.
    `frequency` is in cycles per sample.
    """
    samples_per_cycle = 1 / frequency
    wanted_steps = max(len(light) // _SAMPLES_PER_STEP, samples_per_cycle)
    step_count = int(min(wanted_steps, _MAX_SHAPE_STEPS))

    steps = phase_steps(len(light), frequency, step_count)
    counts, totals = sums_by_step(steps, light, step_count)
    filled = np.flatnonzero(counts)
    means = totals[filled] / counts[filled]
    return np.interp(np.arange(step_count), filled, means, period=step_count)


def _power_below(residual: Array, cycle_count: int) -> float:
    """The power in a residual that is slower than `cycle_count` cycles in its whole length."""
    block_samples = max(
        1, min(len(residual) // cycle_count // _BLOCKS_PER_CYCLE, len(residual) // _MIN_BLOCKS)
    )
    return float(tapered_power(block_means(residual, block_samples))[:cycle_count].sum())


def without_noise(light: Array, cycle: Cycle) -> Array:
    """The whole cycles of a record over its mean, less the noise that would pass for extremes.

    A noisy record is rebuilt from its smoothed cycle, and from what stands out in its residual.
    """
    sample_count = len(cycle.residual)
    residual_spectrum = np.fft.rfft(cycle.residual)
    power = np.abs(residual_spectrum) ** 2
    mean_noise_power = noise_power(power)

    if cycle.frequency:
        # Sharp edges inflate the first estimate, and a fast, smooth cycle inflates the second.
        noise_by_spectrum = math.sqrt(mean_noise_power / len(light))
        noise_by_curvature = (
            np.median(np.abs(np.diff(light[:LONG_SIGNAL_SAMPLES], 2))) / light.mean()
        )
        noise = min(noise_by_spectrum, noise_by_curvature)
        if noise < _MAX_HARMLESS_NOISE * np.ptp(cycle.shape):
            return light[:sample_count] / light.mean()

    median_radius = len(cycle.shape) // _STEPS_PER_MEDIAN_RADIUS
    shape = scipy.ndimage.median_filter(cycle.shape, 2 * median_radius + 1, mode="wrap")
    residual_spectrum *= power > (math.log(len(light)) + _NOISE_MARGIN) * mean_noise_power
    del power  # A long record's memory peaks in the next line.
    rebuilt = np.fft.irfft(residual_spectrum, sample_count)
    rebuilt += shape[phase_steps(sample_count, cycle.frequency, len(shape))]
    return rebuilt
