"""Splitting a record of light into a cycle that repeats, and a residual that does not.

A record that is cut in mid-cycle leaks into slow frequencies, where the eye is keen. So the cycle
is taken out whole, and only the residual is tapered. Frequencies are cycles per sample, and a
phase runs from 0 to 1 in each cycle.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array
from sso_edge.waveform.spectrum import noise_power, tapered_power

# Each step of a cycle's shape is the mean of about so many samples, or more. A judgement.
_SAMPLES_PER_STEP = 8
# The most steps in a cycle's shape. A judgement.
_MAX_SHAPE_STEPS = 512
# The steps of phase in which a sharp edge is located. A judgement.
_EDGE_PHASE_STEPS = 1024
# With fewer samples than this in a cycle, even a sine seems to have sharp edges. A judgement.
_MIN_SAMPLES_FOR_EDGES = 5
# A sharp edge jumps by over this share of the cycle's range, in one sample or step. A judgement.
_MIN_EDGE_JUMP = 1 / 4
# A sample that is this share of the cycle's range from its usual level is an outlier. A judgement.
_MIN_OUTLIER_SIZE = 1 / 8
# An edge runs through a step of phase if over one sample in so many is an outlier. A judgement.
_SAMPLES_PER_OUTLIER = 200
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


def split_cycle(light: Array, frequency: float | None) -> Cycle:
    """Split a record into the cycle that repeats at `frequency`, if there is one, and a residual.

    Samples after the last whole cycle are dropped. `frequency` is in cycles per sample.
    """
    if not frequency:
        residual = light / light.mean() - 1
        return Cycle(frequency=0, shape=np.ones(1), harmonics=np.zeros(0), residual=residual)

    cycle_count = math.floor((len(light) + 0.5) * frequency)
    light = light[: round(cycle_count / frequency)]
    light = light / light.mean()

    # In whole cycles, the mean and the harmonics fall exactly on every `cycle_count`th bin.
    spectrum = np.fft.rfft(light)
    harmonics = 2 * np.abs(spectrum[cycle_count::cycle_count]) / len(light)
    spectrum[::cycle_count] = 0
    residual = np.fft.irfft(spectrum, len(light))

    phases = np.arange(len(light)) * frequency % 1
    shape = _mean_cycle(light, phases, frequency)
    # Sharp edges alias into slow flicker, so keep whichever residual has less of that.
    if _has_sharp_edges(light, shape, frequency):
        unaliased = _residual_without_aliasing(light, phases, frequency)
        if _power_below(unaliased, cycle_count) < _power_below(residual, cycle_count):
            residual = unaliased
    return Cycle(frequency, shape, harmonics, residual)


def _phase_steps(phases: Array, step_count: int) -> Array:
    """The step in which each phase lies, when a cycle is cut into `step_count` equal steps."""
    return np.minimum((phases * step_count).astype(int), step_count - 1)


def _mean_cycle(light: Array, phases: Array, frequency: float) -> Array:
    """The mean light in each equal step of phase. A step that no sample falls in is interpolated.

    There is at least a step for each sample of a cycle, and a long record has more, up to 512.
    `phases` run from 0 to 1, and `frequency` is in cycles per sample.
    """
    samples_per_cycle = 1 / frequency
    wanted_steps = max(len(light) // _SAMPLES_PER_STEP, samples_per_cycle)
    step_count = int(min(wanted_steps, _MAX_SHAPE_STEPS))

    steps = _phase_steps(phases, step_count)
    totals = np.bincount(steps, weights=light, minlength=step_count)
    counts = np.bincount(steps, minlength=step_count)
    filled = np.flatnonzero(counts)
    means = totals[filled] / counts[filled]
    return np.interp(np.arange(step_count), filled, means, period=step_count)


def _has_sharp_edges(light: Array, shape: Array, frequency: float) -> bool:
    """Whether the light jumps between two samples by much of its cycle's range, as PWM does.

    `shape` is one cycle, and `frequency` is in cycles per sample. False if a cycle has too few
    samples to tell.
    """
    if frequency > 1 / _MIN_SAMPLES_FOR_EDGES:
        return False
    return bool(np.abs(np.diff(light)).max() > _MIN_EDGE_JUMP * np.ptp(shape))


def _residual_without_aliasing(light: Array, phases: Array, frequency: float) -> Array:
    """How far each sample lies from the usual level at its exact phase; 0 at a sharp edge.

    A sharp edge falls between samples, so its pulses seem to differ in width, which would read as
    slow flicker. Only the samples at the very edge are left out. `phases` run from 0 to 1, and
    `frequency` is in cycles per sample.
    """
    fine_steps = (phases * _EDGE_PHASE_STEPS).astype(int)
    filled_steps, step_of_sample = np.unique(fine_steps, return_inverse=True)
    sample_counts = np.bincount(step_of_sample)
    means = np.bincount(step_of_sample, weights=light) / sample_counts

    # The median spans a whole sample, so that a slow change does not pass for part of the cycle.
    steps_per_sample = int(len(filled_steps) * frequency)
    odd_width = steps_per_sample // 2 * 2 + 1
    usual_levels = scipy.ndimage.median_filter(means, odd_width, mode="wrap")
    residual = light - usual_levels[step_of_sample]

    level_range = np.ptp(usual_levels)
    jumps = np.abs(np.roll(usual_levels, 1) - np.roll(usual_levels, -1))
    is_outlier = np.abs(residual) > _MIN_OUTLIER_SIZE * level_range
    outlier_counts = np.bincount(step_of_sample, weights=is_outlier)
    has_outliers = outlier_counts > sample_counts / _SAMPLES_PER_OUTLIER
    is_edge = (jumps > _MIN_EDGE_JUMP * level_range) & has_outliers
    return np.where(is_edge[step_of_sample], 0, residual)


def _power_below(residual: Array, cycle_count: int) -> float:
    """The power in a residual that is slower than `cycle_count` cycles in its whole length."""
    return float(tapered_power(residual)[:cycle_count].sum())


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
        noise_by_curvature = np.median(np.abs(np.diff(light, 2))) / light.mean()
        noise = min(noise_by_spectrum, noise_by_curvature)
        if noise < _MAX_HARMLESS_NOISE * np.ptp(cycle.shape):
            return light[:sample_count] / light.mean()

    median_radius = len(cycle.shape) // _STEPS_PER_MEDIAN_RADIUS
    shape = scipy.ndimage.median_filter(cycle.shape, 2 * median_radius + 1, mode="wrap")
    phases = np.arange(sample_count) * cycle.frequency % 1
    repeating = shape[_phase_steps(phases, len(shape))]

    stands_out = power > (math.log(len(light)) + _NOISE_MARGIN) * mean_noise_power
    return repeating + np.fft.irfft(residual_spectrum * stands_out, sample_count)
