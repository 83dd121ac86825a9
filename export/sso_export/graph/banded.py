"""Multiplying by a matrix that is zero away from its diagonal, without paying for the zeros.

The band is covered by blocks. In general each is a product of its own, on a copy of its part of
the image, and the results are copied together. Down the rows, equal blocks can instead be one
batched product, so that the larger of the two images is only reshaped.

Matrices are [outputs, inputs]. Costs are in multiply-adds. `line_count` is the number of rows or
columns of the image that the matrix is applied to.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.tensor import Tensor, concatenate, reshape, take

# The outputs in a block that are tried for strips. Multiples of 16 fill the vector registers.
_STRIP_SIZES = (16, 32, 48, 64, 96, 128)
# The lengths of a block's longer side that are tried for a batch. A judgement.
_BATCH_SIZES = range(16, 257)
# What copying one value costs, in multiply-adds. Measured in ONNX Runtime.
_COPY_COST = 12
# What starting one operator costs, in multiply-adds. Measured in ONNX Runtime.
_NODE_COST = 200_000


class _Block(NamedTuple):
    """A rectangle of a matrix that holds all that is not zero in its rows."""

    outputs: slice
    inputs: slice

    @property
    def output_count(self) -> int:
        """The number of the block's rows."""
        return self.outputs.stop - self.outputs.start

    @property
    def input_count(self) -> int:
        """The number of the block's columns."""
        return self.inputs.stop - self.inputs.start


@dataclass(frozen=True)
class _StripPlan:
    """A product in which each block is multiplied by its own strip of the image."""

    cost: float
    matrix: Array
    blocks: list[_Block]

    def strips(self, image: Tensor, axis: int) -> list[Tensor]:
        """The product along one axis of `image`, as one strip for each block."""
        strips = []
        for block in self.blocks:
            weights = self.matrix[block.outputs, block.inputs].copy()
            part = take(image, block.inputs, axis=axis)
            strips.append(weights @ part if axis == 0 else part @ weights.T)
        return strips

    def product(self, image: Tensor, axis: int) -> Tensor:
        """The product along one axis of `image`, with its strips joined."""
        return concatenate(self.strips(image, axis), axis)


@dataclass(frozen=True)
class _TallBatchPlan:
    """A batched product whose equal blocks tile the outputs, and overlap in their inputs."""

    cost: float
    matrix: Array
    input_spans: list[slice]

    def product(self, image: Tensor) -> Tensor:
        """The product down the rows of `image`. Each block gets a copy of the rows it needs."""
        tiles = np.vsplit(self.matrix, len(self.input_spans))
        blocks = [tile[:, span] for tile, span in zip(tiles, self.input_spans, strict=True)]
        parts = [take(image, span, axis=0) for span in self.input_spans]
        return _batched_product(np.array(blocks), concatenate(parts, axis=0))


@dataclass(frozen=True)
class _WideBatchPlan:
    """A batched product whose equal blocks tile the inputs, and overlap in their outputs."""

    cost: float
    matrix: Array
    output_spans: list[slice]
    overlap_sum: _StripPlan

    def product(self, image: Tensor) -> Tensor:
        """The product down the rows of `image`. The blocks' results are added where they meet."""
        tiles = np.hsplit(self.matrix, len(self.output_spans))
        blocks = [tile[span] for tile, span in zip(tiles, self.output_spans, strict=True)]
        overlapping = _batched_product(np.array(blocks), image)
        return self.overlap_sum.product(overlapping, axis=0)


def multiply(matrix: Array, image: Tensor, axis: int) -> Tensor:
    """Apply a banded `matrix` [outputs, inputs] along one axis of a 2-D tensor, at least cost."""
    if matrix.size == 1:  # ncnn cannot take it as a matrix.
        return image * matrix.item()
    line_count = image.shape[1 - axis]
    strip_plan = _cheapest_strip_plan(matrix, line_count, is_joined=True)
    if axis == 0:
        batch_plans = _batch_plans(matrix, line_count)
        batch_plan = min(batch_plans, key=lambda plan: plan.cost, default=None)
        if batch_plan and batch_plan.cost < strip_plan.cost:
            return batch_plan.product(image)
    return strip_plan.product(image, axis)


def multiply_in_strips(matrix: Array, image: Tensor, axis: int) -> list[Tensor]:
    """Apply a banded `matrix` along one axis of a 2-D tensor, and leave the result in strips."""
    line_count = image.shape[1 - axis]
    return _cheapest_strip_plan(matrix, line_count, is_joined=False).strips(image, axis)


def _batched_product(blocks: Array, image: Tensor) -> Tensor:
    """Multiply each of `blocks` by its equal share of the rows of `image`, in one `MatMul`."""
    columns = image.shape[1]
    stacked = reshape(image, len(blocks), -1, columns)
    return reshape(blocks @ stacked, -1, columns)


def _cheapest_strip_plan(matrix: Array, line_count: int, *, is_joined: bool) -> _StripPlan:
    """The cheapest way to multiply block by block. The whole matrix as one block is among them.

    `line_count` is the image's rows or columns that are multiplied. With `is_joined`, the cost
    includes joining the strips.
    """
    plans = [
        _StripPlan(_strip_cost(blocks, line_count, is_joined=is_joined), matrix, blocks)
        for blocks in _coverings(matrix, (len(matrix), *_STRIP_SIZES))
    ]
    return min(plans, key=lambda plan: plan.cost)


def _strip_cost(blocks: list[_Block], line_count: int, *, is_joined: bool) -> float:
    """The cost of multiplying by each block in turn, and of joining the results if `is_joined`.

    It is in multiply-adds, for `line_count` rows or columns of an image.
    """
    multiply_adds = sum(block.output_count * block.input_count for block in blocks)
    copies = 0
    if len(blocks) > 1:
        copies += sum(block.input_count for block in blocks)
        if is_joined:
            copies += sum(block.output_count for block in blocks)
    node_count = 2 * len(blocks)  # a `Slice` and a `MatMul` for each
    return line_count * (multiply_adds + _COPY_COST * copies) + _NODE_COST * node_count


def _batch_plans(matrix: Array, line_count: int) -> Iterator[_TallBatchPlan | _WideBatchPlan]:
    """A batched product for each size of block that divides the matrix's longer side.

    Each is costed for `line_count` columns of an image.
    """
    is_wide = matrix.shape[0] < matrix.shape[1]
    tall_matrix = matrix.T if is_wide else matrix
    long_side, short_side = tall_matrix.shape
    sizes = [size for size in _BATCH_SIZES if long_side % size == 0 and size < long_side]
    for blocks in _coverings(tall_matrix, sizes):
        # All the blocks are widened to match the widest, without leaving the matrix.
        span_length = max(block.input_count for block in blocks)
        starts = [min(block.inputs.start, short_side - span_length) for block in blocks]
        spans = [slice(start, start + span_length) for start in starts]
        product_cost = line_count * long_side * span_length + 2 * _NODE_COST
        if not is_wide:
            # Each span is copied out of the image, and then into the batch.
            span_cost = 2 * _COPY_COST * span_length * line_count + _NODE_COST
            yield _TallBatchPlan(product_cost + len(spans) * span_cost, matrix, spans)
        elif span_length < short_side:
            overlap_matrix = _overlap_matrix(spans, short_side)
            overlap_sum = _cheapest_strip_plan(overlap_matrix, line_count, is_joined=True)
            yield _WideBatchPlan(product_cost + overlap_sum.cost, matrix, spans, overlap_sum)


def _overlap_matrix(spans: list[slice], output_count: int) -> Array:
    """The matrix of ones and zeros that adds the rows of stacked `spans` into their own places."""
    outputs = np.arange(output_count)
    destinations = np.concatenate([outputs[span] for span in spans])
    return np.equal.outer(outputs, destinations).astype(float)


def _coverings(matrix: Array, sizes: Sequence[int]) -> Iterator[list[_Block]]:
    """For each of `sizes`, the blocks of that many outputs which hold the matrix's whole band."""
    output_count, input_count = matrix.shape
    is_used = matrix != 0
    band_starts = is_used.argmax(axis=1)
    band_stops = input_count - is_used[:, ::-1].argmax(axis=1)
    for size in sizes:
        blocks = []
        for start in range(0, output_count, size):
            outputs = slice(start, min(start + size, output_count))
            inputs = slice(int(band_starts[outputs].min()), int(band_stops[outputs].max()))
            blocks.append(_Block(outputs, inputs))
        yield blocks
