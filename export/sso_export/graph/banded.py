"""Multiplying by a matrix that is zero away from its diagonal, without paying for the zeros."""

from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.tensor import Tensor, concatenate, take

# Multiples of 16 fill the vector registers.
_BLOCK_SIZES = (16, 32, 48, 64, 96, 128)
# Measured in ONNX Runtime, in multiply-adds: copying one value, and starting one operator.
_COPY_COST = 12
_NODE_COST = 200_000


@dataclass(frozen=True)
class _Block:
    outputs: slice
    inputs: slice


def multiply(matrix: Array, x: Tensor, axis: int) -> Tensor:
    """Apply `matrix` [outputs, inputs] along one axis of a 2-D tensor."""
    return concatenate(multiply_in_blocks(matrix, x, axis, joined=True), axis)


def multiply_in_blocks(
    matrix: Array, x: Tensor, axis: int, *, joined: bool = False
) -> list[Tensor]:
    """`multiply`, with the result left in strips. `joined` counts the cost of copying them."""
    strips = []
    for block in _cheapest_blocks(matrix, x.shape[1 - axis], joined):
        weights, part = matrix[block.outputs, block.inputs].copy(), take(x, axis, block.inputs)
        strips.append(weights @ part if axis == 0 else part @ weights.T)
    return strips


def _cheapest_blocks(matrix: Array, across: int, joined: bool) -> list[_Block]:
    outputs, inputs = matrix.shape
    used = matrix != 0
    first, stop = used.argmax(axis=1), inputs - used[:, ::-1].argmax(axis=1)

    def split(size: int) -> list[_Block]:
        rows = [slice(start, min(start + size, outputs)) for start in range(0, outputs, size)]
        return [_Block(part, slice(int(first[part].min()), int(stop[part].max()))) for part in rows]

    def cost(blocks: list[_Block]) -> float:
        sizes = np.array([matrix[block.outputs, block.inputs].shape for block in blocks])
        products = sizes.prod(axis=1).sum()
        copies = (sizes.sum() if joined else sizes[:, 1].sum()) if len(blocks) > 1 else 0
        return across * (products + _COPY_COST * copies) + 2 * _NODE_COST * len(blocks)

    return min((split(size) for size in (outputs, *_BLOCK_SIZES)), key=cost)
