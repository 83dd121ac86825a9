"""Telling the aliasing of sharp edges, such as PWM has, from true slow flicker.

A sharp edge falls between samples, so equal pulses seem to differ in width. Frequencies are cycles
per sample, a phase runs from 0 to 1 in each cycle, and light is over its mean.
"""

from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_edge.common.arrays import Array
from sso_edge.waveform.phases import phase_steps, sums_by_step

# The steps of phase in which a sharp edge is located. A judgement.
_STEP_COUNT = 1024
# With fewer samples than this in a cycle, even a sine seems to have sharp edges. A judgement.
_MIN_SAMPLES_FOR_EDGES = 5
# A sharp edge jumps by over this share of the cycle's range, in one sample or step. A judgement.
_MIN_EDGE_JUMP = 1 / 4
# A sample that is this share of the cycle's range from its usual level is an outlier. A judgement.
_MIN_OUTLIER_SIZE = 1 / 8
# An edge runs through a step of phase if over one sample in so many is an outlier. A judgement.
_SAMPLES_PER_OUTLIER = 200
# A sample at an edge has flipped if its usual level is this share of the range from its own.
# A judgement.
_MIN_FLIP = 0.02
# Cycles by which an error in the frequency may move an edge, over a whole record. A judgement.
_MAX_EDGE_DRIFT = 0.02
# Cycles. A smaller space between the samples on two sides of an edge is rounding. A judgement.
_MIN_EDGE_CLEARANCE = 1e-9
# The samples at edges are told from the others only if those hold this share of the light.
# A judgement.
_MIN_SHARE_OFF_EDGES = 0.5


class UnaliasedResidual(NamedTuple):
    """How far each sample lies from the usual level at its exact phase."""

    residual: Array  # without the aliasing of steady edges
    # The same without one-sample changes in width, which may be aliasing too. None with none.
    least_residual: Array | None


def has_sharp_edges(light: Array, shape: Array, frequency: float) -> bool:
    """Whether the light jumps between two samples by much of its cycle's range, as PWM does.

    `shape` is one cycle. False if a cycle has too few samples to tell.
    """
    if frequency > 1 / _MIN_SAMPLES_FOR_EDGES:
        return False
    return bool(np.abs(np.diff(light)).max() > _MIN_EDGE_JUMP * np.ptp(shape))


def unaliased_residual(light: Array, frequency: float) -> UnaliasedResidual:
    """What is left of a record of whole cycles without its cycle, and without that one's aliases.

    An edge is put down to aliasing only if one steady phase explains all its samples. Otherwise the
    pulses truly differ, and their differences are kept.
    """
    steps = phase_steps(len(light), frequency, _STEP_COUNT)
    sample_counts, totals = sums_by_step(steps, light, _STEP_COUNT)
    filled = np.flatnonzero(sample_counts)

    # The median spans a whole sample, so that a slow change does not pass for part of the cycle.
    odd_width = int(len(filled) * frequency) // 2 * 2 + 1
    means = totals[filled] / sample_counts[filled]
    levels = scipy.ndimage.median_filter(means, odd_width, mode="wrap")
    usual_levels = np.zeros(_STEP_COUNT)
    usual_levels[filled] = levels
    residual = light - usual_levels[steps]

    is_outlier = np.abs(residual) > _MIN_OUTLIER_SIZE * np.ptp(levels)
    outlier_counts, _ = sums_by_step(steps[is_outlier], light[is_outlier], _STEP_COUNT)
    has_outliers = outlier_counts > sample_counts / _SAMPLES_PER_OUTLIER

    steady_edges = []
    for edge in _edges(levels):
        edge_steps = filled[edge[1:-1]]
        samples = np.flatnonzero(np.isin(steps, edge_steps[has_outliers[edge_steps]]))
        before, after = levels[edge[[0, -1]]]
        is_after = np.abs(light[samples] - after) < np.abs(light[samples] - before)
        is_crossed = _are_in_crossed_steps(steps[samples], is_after, light[samples], before, after)
        if _is_steady(samples[is_crossed], is_after[is_crossed], frequency, len(light)):
            steady_edges.append(samples[is_crossed])
    if steady_edges:
        _replace_samples(residual, light, np.unique(np.concatenate(steady_edges)), frequency)
    return UnaliasedResidual(residual, _without_flips(residual, light, np.ptp(levels)))


def _without_flips(residual: Array, light: Array, level_range: float) -> Array | None:
    """A residual without the samples by which a pulse is one wider or narrower than usual.

    An edge that lies on the instant of a sample does that however little it wanders. None if there
    are no such samples. `level_range` is that of the usual cycle.
    """
    jumps = np.flatnonzero(np.abs(np.diff(light)) > _MIN_EDGE_JUMP * level_range)
    if not jumps.size:
        return None
    low = np.median(np.minimum(light[jumps], light[jumps + 1]))
    high = np.median(np.maximum(light[jumps], light[jumps + 1]))
    samples = np.union1d(jumps, jumps + 1)
    from_low = light[samples] - low
    from_high = light[samples] - high
    from_nearest = np.where(np.abs(from_low) < np.abs(from_high), from_low, from_high)
    tolerance = _MIN_OUTLIER_SIZE * level_range
    is_on_a_level = np.abs(from_nearest) < tolerance
    is_flip = is_on_a_level & (np.abs(residual[samples] - from_nearest) > _MIN_FLIP * level_range)
    if not is_flip.any():
        return None
    least_residual = residual.copy()
    least_residual[samples[is_flip]] = from_nearest[is_flip]
    return least_residual


def _edges(levels: Array) -> list[Array]:
    """Each run of steps over which a cycle's levels rise or fall sharply, and one to each side."""
    jumps = np.roll(levels, -1) - np.roll(levels, 1)
    directions = np.sign(jumps) * (np.abs(jumps) > _MIN_EDGE_JUMP * np.ptp(levels))
    starts = np.flatnonzero(directions != np.roll(directions, 1))
    ends = np.append(starts[1:], starts[:1] + len(levels))
    return [
        np.arange(start - 1, end + 1) % len(levels)
        for start, end in zip(starts, ends, strict=True)
        if directions[start]
    ]


def _are_in_crossed_steps(
    steps: Array, is_after: Array, light: Array, before: float, after: float
) -> Array:
    """Which of an edge's samples are in a step of phase that the edge itself runs through.

    Such a step has samples on both sides of the edge, or is on its slope. In any other, an outlier
    is a true change in the light. `before` and `after` are the usual levels beside the edge.
    """
    counts, after_counts = sums_by_step(steps, is_after, _STEP_COUNT)
    has_both_sides = (after_counts > 0) & (after_counts < counts)
    _, totals = sums_by_step(steps, light, _STEP_COUNT)
    means = totals / np.maximum(counts, 1)
    from_ends = np.minimum(np.abs(means - before), np.abs(means - after))
    is_on_slope = from_ends > _MIN_OUTLIER_SIZE * abs(after - before)
    return (has_both_sides | is_on_slope)[steps]


def _is_steady(samples: Array, is_after: Array, frequency: float, sample_count: int) -> bool:
    """Whether one phase parts the samples before an edge from those after it, in every cycle.

    `samples` are indices in a record of `sample_count`. The phase may drift evenly, since the
    frequency is not exact.
    """
    if is_after.all() or not is_after.any():
        return True
    phases = ((samples - samples[0]) * frequency + 0.5) % 1
    times = samples / sample_count

    def overlap(drift: float) -> float:
        """The cycles by which the two sides overlap, if the edge drifts so far in the record."""
        corrected = phases - drift * times
        return float(corrected[~is_after].max() - corrected[is_after].min())

    best = scipy.optimize.minimize_scalar(
        overlap,
        bounds=(-_MAX_EDGE_DRIFT, _MAX_EDGE_DRIFT),
        method="bounded",
        options={"xatol": _MIN_EDGE_CLEARANCE},
    )
    return bool(best.fun < -_MIN_EDGE_CLEARANCE)


def _replace_samples(residual: Array, light: Array, samples: Array, frequency: float) -> None:
    """Give the samples of some edges the residual that the light round them implies, in place.

    Each takes the share by which the light within a cycle of it is above or below the usual.
    Nothing is changed if too little of the light is left to tell that.
    """
    if not samples.size or light[samples].sum() > (1 - _MIN_SHARE_OFF_EDGES) * light.sum():
        return
    residual[samples] = 0
    reach = round(1 / frequency)
    starts = np.maximum(samples - reach, 0)
    ends = np.minimum(samples + reach, len(light) - 1)
    sums = np.cumsum(residual)
    nearby_residual = sums[ends] - sums[starts]
    sums[:] = light
    sums[samples] = 0
    np.cumsum(sums, out=sums)
    nearby_light = sums[ends] - sums[starts]
    shares = np.divide(
        nearby_residual, nearby_light, out=np.zeros(len(samples)), where=nearby_light > 0
    )
    residual[samples] = light[samples] * shares.clip(-1, 1)
