"""Sorting a record's samples by their phase in a cycle, with little memory."""

import numpy as np

from sso_edge.common.arrays import Array

# So many samples are worked on at once. A judgement, for memory.
_BATCH_SAMPLES = 2**18


def phase_steps(sample_count: int, frequency: float, step_count: int) -> Array:
    """The step in which each sample lies, when a cycle is cut into `step_count` equal steps.

    `frequency` is in cycles per sample. There may be up to 32,767 steps.
    """
    steps = np.empty(sample_count, np.int16)
    for start in range(0, sample_count, _BATCH_SAMPLES):
        end = min(start + _BATCH_SAMPLES, sample_count)
        phases = np.arange(start, end) * frequency % 1
        steps[start:end] = np.minimum(phases * step_count, step_count - 1)
    return steps


def sums_by_step(steps: Array, values: Array, step_count: int) -> tuple[Array, Array]:
    """The number of samples in each step of phase, and the sum of their values."""
    counts = np.zeros(step_count, int)
    totals = np.zeros(step_count)
    for start in range(0, len(steps), _BATCH_SAMPLES):
        batch = slice(start, start + _BATCH_SAMPLES)
        counts += np.bincount(steps[batch], minlength=step_count)
        totals += np.bincount(steps[batch], weights=values[batch], minlength=step_count)
    return counts, totals
