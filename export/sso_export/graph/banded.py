"""Multiplying by a matrix that is zero away from its diagonal, without paying for the zeros.

The band is covered by blocks. In general each is a product of its own, on a copy of its part of
the image, and the results are copied together. Down the rows, equal blocks can instead be one
batched product, so that the larger of the two images is only reshaped.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.tensor import Tensor, concatenate, reshape, take

# Multiples of 16 fill the vector registers.
_BLOCK_SIZES = (16, 32, 48, 64, 96, 128)
_BATCH_SIZES = range(16, 257)
# Measured in ONNX Runtime, in multiply-adds: copying one value, and starting one operator.
_COPY_COST = 12
_NODE_COST = 200_000


@dataclass(frozen=True)
class _Block:
    outputs: slice
    inputs: slice


@dataclass(frozen=True)
class _Strips:
    """Blocks that are multiplied one by one."""

    cost: float
    matrix: Array
    blocks: list[_Block]

    def products(self, x: Tensor, axis: int) -> list[Tensor]:
        strips = []
        for block in self.blocks:
            weights = self.matrix[block.outputs, block.inputs].copy()
            part = take(x, axis, block.inputs)
            strips.append(weights @ part if axis == 0 else part @ weights.T)
        return strips


@dataclass(frozen=True)
class _Batch:
    """Equal blocks. They tile the matrix's longer side, and overlap along its shorter one."""

    cost: float
    matrix: Array
    spans: list[slice]  # of the shorter side
    overlaps: _Strips | None  # Adds up the blocks' results, if it is the outputs that overlap.

    def product(self, x: Tensor) -> Tensor:
        count, across = len(self.spans), x.shape[1]
        if self.overlaps:
            parts = zip(np.hsplit(self.matrix, count), self.spans, strict=True)
            blocks = np.array([part[span] for part, span in parts])
        else:
            parts = zip(np.vsplit(self.matrix, count), self.spans, strict=True)
            blocks = np.array([part[:, span] for part, span in parts])
            x = concatenate([take(x, 0, span) for span in self.spans], axis=0)
        x = reshape(blocks @ reshape(x, count, -1, across), -1, across)
        return concatenate(self.overlaps.products(x, 0), axis=0) if self.overlaps else x


def multiply(matrix: Array, x: Tensor, axis: int) -> Tensor:
    """Apply `matrix` [outputs, inputs] along one axis of a 2-D tensor."""
    if matrix.size == 1:  # ncnn cannot take it as a matrix.
        return x * matrix.item()
    across = x.shape[1 - axis]
    strips = _cheapest_strips(matrix, across, joined=True)
    batches = _batches(matrix, across) if axis == 0 else ()
    if quicker := [batch for batch in batches if batch.cost < strips.cost]:
        return min(quicker, key=attrgetter("cost")).product(x)
    return concatenate(strips.products(x, axis), axis)


def multiply_in_blocks(matrix: Array, x: Tensor, axis: int) -> list[Tensor]:
    """`multiply`, with the result left in strips."""
    return _cheapest_strips(matrix, x.shape[1 - axis], joined=False).products(x, axis)


def _cheapest_strips(matrix: Array, across: int, *, joined: bool) -> _Strips:
    """`joined` counts the cost of copying the results together."""

    def cost(blocks: list[_Block]) -> float:
        sizes = np.array([matrix[block.outputs, block.inputs].shape for block in blocks])
        products = sizes.prod(axis=1).sum()
        copies = (sizes.sum() if joined else sizes[:, 1].sum()) if len(blocks) > 1 else 0
        return across * (products + _COPY_COST * copies) + 2 * _NODE_COST * len(blocks)

    blocks = min(_coverings(matrix, (len(matrix), *_BLOCK_SIZES)), key=cost)
    return _Strips(cost(blocks), matrix, blocks)


def _batches(matrix: Array, across: int) -> Iterator[_Batch]:
    """One for each size that divides the longer side."""
    is_wide = matrix.shape[0] < matrix.shape[1]
    tall = matrix.T if is_wide else matrix
    long, short = tall.shape
    for blocks in _coverings(tall, [n for n in _BATCH_SIZES if long % n == 0 and n < long]):
        width = max(block.inputs.stop - block.inputs.start for block in blocks)
        starts = [min(block.inputs.start, short - width) for block in blocks]
        spans = [slice(start, start + width) for start in starts]
        cost = across * long * width + 2 * _NODE_COST
        if not is_wide:
            copies = len(spans) * (2 * _COPY_COST * width * across + _NODE_COST)
            yield _Batch(cost + copies, matrix, spans, None)
        elif width < short:
            sums = np.equal.outer(np.arange(short), np.r_[tuple(spans)]).astype(float)
            overlaps = _cheapest_strips(sums, across, joined=True)
            yield _Batch(cost + overlaps.cost, matrix, spans, overlaps)


def _coverings(matrix: Array, sizes: Sequence[int]) -> Iterator[list[_Block]]:
    """For each number of outputs in a block, the blocks that hold the whole band."""
    outputs, inputs = matrix.shape
    used = matrix != 0
    first, stop = used.argmax(axis=1), inputs - used[:, ::-1].argmax(axis=1)
    for size in sizes:
        rows = [slice(start, min(start + size, outputs)) for start in range(0, outputs, size)]
        yield [_Block(part, slice(int(first[part].min()), int(stop[part].max()))) for part in rows]
