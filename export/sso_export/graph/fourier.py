"""A fast real Fourier transform made only of `Reshape` and `MatMul`.

ONNX's `DFT` is far slower, and many runtimes lack it. A stage here costs about twice a plain
multiplication. Strips that fit the cache are 5 to 13% slower at 640×480: `Slice` and `Concat` copy.

A filter that is real and even along an axis scales the cosine and the sine of each frequency
alike, so an orthonormal basis of cosines and sines diagonalises it and no complex number is needed.

A length `N = n1·n2·…` is transformed in one stage per factor. After the stages whose product is
`P`, the signal is held as its coefficients on the `P`-point basis, for each of the `N/P` remaining
phases. Frequency `k` of the next basis depends only on the cosine and sine of `±k mod P`, so a
stage is one small matrix per such pair, and costs `2·n` multiply-adds a pixel. The frequencies come
out permuted; the filter's table is permuted to match.

A filter that mirrors the signal at its ends is diagonal in the cosine transform (DCT-II). That is
the transform of `2N` points whose second half is zero, with each cosine and sine turned by half a
sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.tensor import Tensor, reshape, transpose

# What one more pass over the image costs, in multiply-adds a pixel (measured in ONNX Runtime).
_STAGE_COST = 10
# And what follows a pruned transform, for each pixel's worth that it keeps.
_FOLLOWING_COST = 100


@dataclass(frozen=True, eq=False)
class Transform:
    """An orthonormal transform of one axis."""

    stages: list[Array]  # each [groups, outputs, inputs]
    frequencies: Array  # of each output row, in cycles per pixel


@dataclass(frozen=True, eq=False)
class LowTransform:
    """The frequencies of one axis that `count` even samples can hold."""

    of_pixels: Transform
    of_samples: Transform  # Its `inverse` gives the signal at those samples, the first at pixel 0.
    count: int


def filter_image(
    image: Tensor,
    table: Callable[[Array, Array], Array],
    *,
    mirrored: bool = False,
    shares: tuple[float, float] | None = None,
) -> Tensor:
    """Cyclic or `mirrored`. `table(fy, fx)` gives the gains, by frequency in cycles per pixel.

    With `shares`, each axis keeps only that share of its frequencies, the lowest.
    """
    along_y, along_x = map(cosine_plan if mirrored else plan, image.shape)
    if shares:
        along_y, along_x = _pruned(along_y, shares[0] / 2), _pruned(along_x, shares[1] / 2)
    spectrum = forward(along_x, transpose(forward(along_y, image)))
    spectrum = spectrum * table(along_y.frequencies, along_x.frequencies).T
    return inverse(along_y, transpose(inverse(along_x, spectrum)))


def forward(transform: Transform, x: Tensor) -> Tensor:
    """Transform each column of a 2-D tensor."""
    return _apply(transform.stages, x)


def inverse(transform: Transform, x: Tensor) -> Tensor:
    """Undo `forward`."""
    return _apply([stage.transpose(0, 2, 1) for stage in reversed(transform.stages)], x)


def _apply(stages: list[Array], x: Tensor) -> Tensor:
    columns = x.shape[1]
    for stage in stages:
        groups, _, inputs = stage.shape
        if groups == 1:
            x = stage[0] @ reshape(x, inputs, -1)
        else:
            x = stage @ reshape(x, groups, inputs, -1)
    return reshape(x, -1, columns)


@lru_cache(2)
def plan(length: int) -> Transform:
    """The cheapest transform of `length` points. A prime length takes one dense matrix."""
    stages, frequency = _stages(min(_factorings(length), key=_cost, default=(1,)))
    return Transform(stages, frequency.ravel() / length)


@lru_cache(2)
def cosine_plan(length: int) -> Transform:
    """The cheapest orthonormal DCT-II of `length` points."""
    sizes = min(_splits(length), key=_cosine_cost)
    if len(sizes) < 2:
        k = np.arange(length)
        dense = np.cos(np.outer(k, k + 0.5) * (np.pi / length)) * math.sqrt(2 / length)
        dense[0] /= math.sqrt(2)
        return Transform([dense[None]], k / (2 * length))
    (_, first, *stages), frequency = _stages((2, *sizes))
    # The first stage of 2 gives the signal twice over, since its second half is zero.
    stages.insert(0, (first[..., : sizes[0]] + first[..., sizes[0] :]) / math.sqrt(2))
    last = stages.pop()
    turn = frequency[:, 0].reshape(len(last), -1, 1) * (np.pi / (2 * length))
    stages.append(math.sqrt(2) * (np.cos(turn) * last[:, ::2] - np.sin(turn) * last[:, 1::2]))
    return Transform(stages, frequency[:, 0] / (2 * length))


def _cosine_cost(stages: tuple[int, ...]) -> float:
    """The signal is twice as long between the stages, and only there."""
    return 2 * sum(stages) + 2 * sum(stages[1:-1]) + _STAGE_COST * (2 * len(stages) - 1)


def low_plan(length: int, share: float, most: int) -> LowTransform:
    """The cheapest transform to the lowest `share` of the frequencies, or to as many as `most`."""

    def samples(sizes: tuple[int, ...]) -> int:
        """Only the last stage is pruned."""
        return length // sizes[-1] * math.ceil(share * sizes[-1])

    def cost(sizes: tuple[int, ...]) -> float:
        kept, last_stage = samples(sizes) / length, min(2, len(sizes)) * sizes[-1]
        there = _cost(sizes) - (1 - kept) * last_stage
        return there + kept * (there + _FOLLOWING_COST)

    sizes = min((each for each in _factorings(length) if samples(each) <= most), key=cost)
    count = samples(sizes)
    stages, frequency = _stages(sizes)
    between = _stages(sizes, np.arange(count * sizes[-1] // length) * (length / count))[0]
    there, back = (
        _pruned(Transform(each, frequency.ravel() / length), (count - 0.5) / (2 * length))
        for each in (stages, between)
    )
    return LowTransform(there, back, count)


def _pruned(transform: Transform, limit: float) -> Transform:
    """Only the frequencies below `limit`. Rows of zeros keep the groups equal."""
    *stages, last = transform.stages
    frequencies = transform.frequencies.reshape(len(last), -1)
    is_kept = (frequencies >= 0) & (frequencies < limit)
    rows = np.argsort(~is_kept, axis=1, kind="stable")[:, : is_kept.sum(axis=1).max()]
    chosen = np.arange(len(last))[:, None], rows
    return Transform([*stages, (last * is_kept[..., None])[chosen]], frequencies[chosen].ravel())


def _stages(sizes: tuple[int, ...], phases: Array | None = None) -> tuple[list[Array], Array]:
    """The matrices, and the frequencies of their last rows, in pairs.

    `phases` are where the last stage has its samples, if they are not at the pixels.
    """
    # A basis row is Re(weight · exp(2πi · frequency · n / period)); a group is a row of these.
    period, frequency, weight = 1, np.zeros((1, 1), int), np.ones((1, 1), complex)
    stages = []
    for number, factor in enumerate(sizes, 1):
        finer = period * factor
        at = np.arange(factor) if phases is None or number < len(sizes) else phases
        groups = [_finer_rows(old, period, factor) for old in frequency.tolist()]
        new_frequency = np.array([[k for k, _ in rows] for rows in groups])
        new_weight = np.array([[w for _, w in rows] for rows in groups])
        # The inner product of each new row with each old row, at each of the `factor` phases.
        k, old_k = new_frequency[:, :, None], frequency[:, None, :]
        same, opposite = (k - old_k) % period == 0, (k + old_k) % period == 0
        overlap = period / 2 * (same * weight[:, None].conj() + opposite * weight[:, None])
        phase = new_weight[:, :, None] * np.exp(2j * np.pi * (k * at % finer) / finer)
        stage = (overlap[:, :, :, None] * phase[:, :, None, :]).real
        stages.append(stage.reshape(*new_frequency.shape, -1))
        period, frequency, weight = finer, new_frequency.reshape(-1, 2), new_weight.reshape(-1, 2)
    return stages, frequency


def _finer_rows(old: list[int], period: int, factor: int) -> list[tuple[int, complex]]:
    """The (frequency, weight) rows of the next basis that one group of rows leads to, in pairs.

    DC and Nyquist have no sine, so they pair with each other. An odd period has no Nyquist: a row
    of zeros stands in, and such rows (frequency -1) lead only to more zeros.
    """
    finer = period * factor
    aliases = {(k + period * turn) % finer for k in old if k >= 0 for turn in range(factor)}
    frequencies = sorted({min(k, finer - k) for k in aliases})
    blank = (-1, 0j)
    rows = [(k, complex(finer**-0.5)) for k in frequencies if 2 * k % finer == 0]
    rows += [blank] * (len(rows) % 2)
    amplitude = math.sqrt(2 / finer)
    for k in frequencies:
        if 2 * k % finer:
            rows += [(k, complex(amplitude)), (k, -1j * amplitude)]
    return rows + [blank] * (len(old) * factor - len(rows))


def _cost(stages: tuple[int, ...]) -> float:
    """The first stage works on a real signal, so it costs half as much."""
    first = stages[0]
    blank_rows = (first + first % 2) / first
    return blank_rows * (2 * sum(stages) - first + _STAGE_COST * len(stages))


def _factorings(length: int) -> list[tuple[int, ...]]:
    return [(first, *rest) for first in _divisors(length) for rest in _splits(length // first)]


@cache
def _splits(length: int, least: int = 2) -> list[tuple[int, ...]]:
    """Every way to write `length` as a rising product of factors of `least` or more."""
    if length == 1:
        return [()]
    return [(n, *rest) for n in _divisors(length) if n >= least for rest in _splits(length // n, n)]


def _divisors(length: int) -> list[int]:
    return [n for n in range(2, length + 1) if length % n == 0]
