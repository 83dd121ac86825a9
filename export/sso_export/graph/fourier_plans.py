"""Choosing the cheapest stages for the transform of one axis. Costs are multiply-adds a pixel."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.fourier_stages import fourier_stages
from sso_export.graph.tensor import Tensor, reshape

# What one more pass over the image costs, in multiply-adds a pixel. Measured in ONNX Runtime.
_STAGE_COST = 10
# The same in a cosine transform, whose doubled signal no longer fits the cache. Measured likewise.
_COSINE_STAGE_COST = 16
# What the work after a pruned transform costs, in multiply-adds for each sample that it keeps.
# A judgement.
_LATER_COST = 100

Factors = tuple[int, ...]  # of a transform's length, one for each stage


@dataclass(frozen=True, eq=False)
class Transform:
    """An orthonormal transform of one axis."""

    stages: list[Array]  # each [groups, outputs, inputs]
    frequencies: Array  # of each output row, in cycles per pixel; negative for a row of zeros

    def forward(self, image: Tensor) -> Tensor:
        """The spectrum of each column of a 2-D tensor."""
        return _apply_stages(self.stages, image)

    def inverse(self, spectrum: Tensor) -> Tensor:
        """The columns that have this spectrum. The stages are transposed, and run backwards."""
        transposed = [stage.transpose(0, 2, 1) for stage in reversed(self.stages)]
        return _apply_stages(transposed, spectrum)

    def below(self, max_frequency: float) -> "Transform":
        """A transform with only the frequencies under `max_frequency`, in cycles per pixel.

        Only the last stage is pruned. Rows of zeros keep its groups equal in size.
        """
        *early_stages, last_stage = self.stages
        group_count = len(last_stage)
        frequencies = self.frequencies.reshape(group_count, -1)
        is_wanted = (frequencies >= 0) & (frequencies < max_frequency)
        row_count = is_wanted.sum(axis=1).max()
        wanted_rows_first = np.argsort(~is_wanted, axis=1, kind="stable")
        rows = wanted_rows_first[:, :row_count]
        groups = np.arange(group_count)[:, None]
        pruned_stage = (last_stage * is_wanted[..., None])[groups, rows]
        return Transform([*early_stages, pruned_stage], frequencies[groups, rows].ravel())


@dataclass(frozen=True, eq=False)
class LowTransform:
    """The frequencies of one axis that `sample_count` evenly spaced samples can hold."""

    of_pixels: Transform
    of_samples: Transform  # Its `inverse` gives the signal at those samples, the first at pixel 0.
    sample_count: int


def _apply_stages(stages: list[Array], tensor: Tensor) -> Tensor:
    """Multiply the columns of a 2-D tensor by each stage in turn, a group of rows at a time."""
    columns = tensor.shape[1]
    for stage in stages:
        group_count, _, input_count = stage.shape
        if group_count == 1:
            tensor = stage[0] @ reshape(tensor, input_count, -1)
        else:
            tensor = stage @ reshape(tensor, group_count, input_count, -1)
    return reshape(tensor, -1, columns)


# Every filtering in a model uses the same two transforms, one for each axis.
@lru_cache(2)
def cyclic_transform(length: int) -> Transform:
    """The cheapest real Fourier transform of `length` points. A prime takes one dense matrix."""
    factors = min(_factorings(length), key=_cyclic_cost, default=(1,))
    matrices, cycles = fourier_stages(factors)
    return Transform(matrices, cycles.ravel() / length)


@lru_cache(2)
def cosine_transform(length: int) -> Transform:
    """The cheapest orthonormal cosine transform (DCT-II) of `length` points.

    That is the Fourier transform of twice as many points, whose second half is zero, with each
    cosine and its sine combined into one cosine that is shifted by half a sample.
    """
    factors = min(_rising_factorings(length), key=_cosine_cost)
    if len(factors) < 2:
        return _dense_cosine_transform(length)
    matrices, cycle_pairs = fourier_stages((2, *factors))
    _, first_stage, *middle_stages, last_stage = matrices
    cycles = cycle_pairs[:, 0]

    # The stage of 2 would only give the signal twice over, so the next one adds its two halves.
    half = factors[0]
    first_stage = (first_stage[..., :half] + first_stage[..., half:]) / math.sqrt(2)

    shift_radians = cycles.reshape(len(last_stage), -1, 1) * (np.pi / (2 * length))
    cosine_rows = last_stage[:, ::2]
    sine_rows = last_stage[:, 1::2]
    shifted_rows = np.cos(shift_radians) * cosine_rows - np.sin(shift_radians) * sine_rows
    last_stage = math.sqrt(2) * shifted_rows
    return Transform([first_stage, *middle_stages, last_stage], cycles / (2 * length))


def _dense_cosine_transform(length: int) -> Transform:
    """The orthonormal DCT-II of `length` points as a single matrix."""
    indices = np.arange(length)
    matrix = np.cos(np.outer(indices, indices + 0.5) * (np.pi / length)) * math.sqrt(2 / length)
    matrix[0] /= math.sqrt(2)
    return Transform([matrix[None]], indices / (2 * length))


def low_transform(length: int, share: float, *, max_samples: int) -> LowTransform:
    """The cheapest transform that keeps at least the lowest `share` of an axis's frequencies.

    It gives the signal at no more than `max_samples` evenly spaced samples.
    """
    candidates = [
        factors for factors in _factorings(length) if _sample_count(factors, share) <= max_samples
    ]
    factors = min(candidates, key=lambda candidate: _low_cost(candidate, share))
    sample_count = _sample_count(factors, share)
    spacing_pixels = length / sample_count
    phase_count = sample_count * factors[-1] // length

    at_pixels = fourier_stages(factors)
    at_samples = fourier_stages(factors, np.arange(phase_count) * spacing_pixels)
    frequencies = at_pixels.cycles.ravel() / length
    max_frequency = (sample_count - 0.5) / (2 * length)  # just under the samples' Nyquist frequency
    return LowTransform(
        of_pixels=Transform(at_pixels.matrices, frequencies).below(max_frequency),
        of_samples=Transform(at_samples.matrices, frequencies).below(max_frequency),
        sample_count=sample_count,
    )


def _sample_count(factors: Factors, share: float) -> int:
    """The samples that are left when only the last stage is pruned, to `share` of its outputs."""
    *early_factors, last_factor = factors
    return math.prod(early_factors) * math.ceil(share * last_factor)


def _cyclic_cost(factors: Factors) -> float:
    """The cost of a Fourier transform in these stages.

    A stage of n costs 2·n, but for the first, which works on a real signal and costs n. An odd
    first factor adds rows of zeros to every stage.
    """
    first = factors[0]
    padding_ratio = (first + first % 2) / first
    return padding_ratio * (2 * sum(factors) - first + _STAGE_COST * len(factors))


def _cosine_cost(factors: Factors) -> float:
    """The cost of a cosine transform in these stages, between which the signal is twice as long."""
    multiply_adds = 2 * sum(factors) + 2 * sum(factors[1:-1])
    pass_count = 2 * len(factors) - 1
    return multiply_adds + _COSINE_STAGE_COST * pass_count


def _low_cost(factors: Factors, share: float) -> float:
    """The cost of a pruned transform, of its inverse at the samples, and of the work on those."""
    sample_share = _sample_count(factors, share) / math.prod(factors)
    last_stage_cost = factors[-1] if len(factors) == 1 else 2 * factors[-1]
    forward_cost = _cyclic_cost(factors) - (1 - sample_share) * last_stage_cost
    return forward_cost + sample_share * (forward_cost + _LATER_COST)


def _factorings(length: int) -> list[Factors]:
    """Every way to write `length` as any first factor, and then factors that never fall."""
    return [
        (first, *others)
        for first in _divisors(length)
        for others in _rising_factorings(length // first)
    ]


@cache
def _rising_factorings(length: int, min_factor: int = 2) -> list[Factors]:
    """Every way to write `length` as factors of `min_factor` or more that never fall."""
    if length == 1:
        return [()]
    factorings: list[Factors] = []
    for first in _divisors(length):
        if first >= min_factor:
            for others in _rising_factorings(length // first, first):
                factorings.append((first, *others))
    return factorings


def _divisors(length: int) -> list[int]:
    """The whole numbers from 2 up that divide `length`, itself among them."""
    return [divisor for divisor in range(2, length + 1) if length % divisor == 0]
