"""The matrices of a fast real Fourier transform, one stage for each factor of its length.

A filter that is real and even along an axis scales the cosine and the sine of each frequency
alike, so an orthonormal basis of cosines and sines diagonalises it and no complex number is needed.

A length `N = n1·n2·…` is transformed in one stage per factor. After the stages whose product is
`P`, the signal is held as its coefficients on the `P`-point basis, for each of the `N/P` remaining
phases. Frequency `k` of the next basis depends only on the cosine and sine of `±k mod P`, so a
stage is one small matrix per such pair, and costs `2·n` multiply-adds a pixel. The frequencies come
out permuted; the filter's table is permuted to match.
"""

import math
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array


class FourierStages(NamedTuple):
    """The stages of one transform, and the frequencies that come out of the last."""

    matrices: list[Array]  # each [groups, outputs, inputs]
    cycles: Array  # [pairs, 2]: each output's cycles in the whole length, or -1 for a row of zeros


class _Wave(NamedTuple):
    """One row of a basis of `period` points n: Re(amplitude · exp(2πi · cycles · n / period))."""

    cycles: int
    amplitude: complex  # real for a cosine, imaginary for a sine


class _Basis(NamedTuple):
    """An orthonormal basis of waves, in groups that a stage transforms separately."""

    period: int  # points
    cycles: Array  # [groups, waves]
    amplitudes: Array  # [groups, waves]


# A row of zeros, which pads a group to the size of the others.
_BLANK_WAVE = _Wave(cycles=-1, amplitude=0j)


def fourier_stages(factors: tuple[int, ...], last_phases: Array | None = None) -> FourierStages:
    """The stages of the transform whose length is the product of `factors`.

    `last_phases` are where the last stage has its samples, in pixels, if not at the whole pixels.
    """
    basis = _Basis(period=1, cycles=np.zeros((1, 1), int), amplitudes=np.ones((1, 1), complex))
    matrices = []
    for number, factor in enumerate(factors, 1):
        phases: Array = np.arange(factor)
        if number == len(factors) and last_phases is not None:
            phases = last_phases
        longer_basis = _longer_basis(basis, factor)
        matrices.append(_stage_matrix(basis, longer_basis, phases))
        # Each cosine and its sine are one group of the next stage.
        basis = _Basis(
            longer_basis.period,
            longer_basis.cycles.reshape(-1, 2),
            longer_basis.amplitudes.reshape(-1, 2),
        )
    return FourierStages(matrices, basis.cycles)


def _longer_basis(basis: _Basis, factor: int) -> _Basis:
    """The basis of `factor` times as many points, grouped by the group of `basis` that feeds it."""
    groups = [_aliased_waves(cycles, basis.period, factor) for cycles in basis.cycles.tolist()]
    return _Basis(
        period=basis.period * factor,
        cycles=np.array([[wave.cycles for wave in waves] for waves in groups]),
        amplitudes=np.array([[wave.amplitude for wave in waves] for waves in groups]),
    )


def _aliased_waves(group_cycles: list[int], period: int, factor: int) -> list[_Wave]:
    """The waves of `period · factor` points that alias to one group's at `period`, in pairs.

    DC and Nyquist have no sine, so they pair with each other. An odd period has no Nyquist: a row
    of zeros stands in, and such rows lead only to more zeros.
    """
    new_period = period * factor
    frequencies = set()
    for cycles in group_cycles:
        if cycles == _BLANK_WAVE.cycles:
            continue
        for turn in range(factor):
            alias = (cycles + period * turn) % new_period
            frequencies.add(min(alias, new_period - alias))
    without_sine = sorted(cycles for cycles in frequencies if 2 * cycles % new_period == 0)
    with_sine = sorted(frequencies.difference(without_sine))

    waves = [_Wave(cycles, complex(new_period**-0.5)) for cycles in without_sine]
    if len(waves) % 2:
        waves.append(_BLANK_WAVE)
    amplitude = math.sqrt(2 / new_period)
    for cycles in with_sine:
        waves.append(_Wave(cycles, complex(amplitude)))
        waves.append(_Wave(cycles, -1j * amplitude))
    blank_count = len(group_cycles) * factor - len(waves)
    return waves + [_BLANK_WAVE] * blank_count


def _stage_matrix(old: _Basis, new: _Basis, phases: Array) -> Array:
    """The inner product of each `new` wave with each `old` wave of its group, at each phase.

    The result is [groups, new waves, old waves × phases].
    """
    new_cycles = new.cycles[:, :, None]
    old_cycles = old.cycles[:, None, :]
    old_amplitudes = old.amplitudes[:, None, :]

    # Over the old period, two waves are orthogonal unless their frequencies are equal or opposite.
    is_equal = (new_cycles - old_cycles) % old.period == 0
    is_opposite = (new_cycles + old_cycles) % old.period == 0
    overlap = old.period / 2 * (is_equal * old_amplitudes.conj() + is_opposite * old_amplitudes)

    rotations = np.exp(2j * np.pi * (new_cycles * phases % new.period) / new.period)
    at_phases = new.amplitudes[:, :, None] * rotations
    products = (overlap[:, :, :, None] * at_phases[:, :, None, :]).real
    return products.reshape(*new.cycles.shape, -1)
