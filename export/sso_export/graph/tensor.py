"""Tensors that record ONNX operations and read like NumPy.

A `Tensor` is a `Node`, which depends on an input, or an array, which is known at build time.
Operations on arrays are done at once in float64. That is how a fixed reference's whole branch
becomes constants, through the same code as a pair's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from sso_edge.common.arrays import Array

# Near the least normal float32. It stands in for 0, whose logarithm is NaN in some runtimes.
TINY = 1e-37

_ONNX_TYPES: dict[type, int] = {np.float32: 1, np.float16: 10}  # as in onnx.TensorProto


@dataclass(frozen=True, eq=False)
class Node:
    """The result of one ONNX operator, or an input of the graph if `op` is "Input"."""

    op: str
    shape: tuple[int, ...]
    inputs: tuple[Tensor, ...] = field(default=(), repr=False)
    attributes: dict[str, Any] = field(default_factory=dict)

    __array_ufunc__ = None  # Makes `array * node` call `Node.__rmul__`.

    def __add__(self, other: Operand) -> Node:
        return _elementwise_node("Add", self, other)

    def __sub__(self, other: Operand) -> Node:
        return _elementwise_node("Sub", self, other)

    def __rsub__(self, other: Operand) -> Node:
        return _elementwise_node("Sub", other, self)

    def __mul__(self, other: Operand) -> Node:
        return _elementwise_node("Mul", self, other)

    def __truediv__(self, other: Operand) -> Node:
        return _elementwise_node("Div", self, other)

    def __rtruediv__(self, other: Operand) -> Node:
        return _elementwise_node("Div", other, self)

    def __pow__(self, exponent: float) -> Node:
        return self if exponent == 1 else _elementwise_node("Pow", self, exponent)

    def __matmul__(self, matrix: Array) -> Node:
        return Node("MatMul", (*self.shape[:-1], matrix.shape[-1]), (self, matrix))

    def __rmatmul__(self, matrix: Array) -> Node:
        return Node("MatMul", (*matrix.shape[:-1], self.shape[-1]), (matrix, self))

    __radd__ = __add__
    __rmul__ = __mul__


Tensor: TypeAlias = Node | Array
Operand: TypeAlias = Node | Array | float


def exp(tensor: Tensor) -> Tensor:
    """The exponential of each value."""
    return _elementwise_node("Exp", tensor) if isinstance(tensor, Node) else np.exp(tensor)


def log(tensor: Tensor) -> Tensor:
    """The natural logarithm of each value."""
    return _elementwise_node("Log", tensor) if isinstance(tensor, Node) else np.log(tensor)


def power(base: Tensor, exponent: float, *, is_positive: bool = False) -> Tensor:
    """`base ** exponent` for a base of 0 or more, by `Log` and `Exp`, which beat `Pow` on an image.

    `is_positive` promises that no value is 0, which saves adding `TINY`.
    """
    if exponent == 1:
        return base
    if not is_positive:
        base = base + TINY
    return exp(log(base) * exponent)


def maximum(first: Operand, second: Operand) -> Tensor:
    """The greater of two operands, value by value."""
    if isinstance(first, Node) or isinstance(second, Node):
        return _elementwise_node("Max", first, second)
    return np.maximum(first, second)


def sum_of(tensors: Iterable[Tensor]) -> Tensor:
    """The sum of one or more tensors. Python's `sum` would put an addition of 0 in the graph."""
    total, *others = tensors
    for tensor in others:
        total = total + tensor
    return total


def cast(tensor: Tensor, float_type: type) -> Tensor:
    """A tensor's values as np.float32 or np.float16. A constant is rounded only to float16."""
    if isinstance(tensor, Node):
        return Node("Cast", tensor.shape, (tensor,), {"to": _ONNX_TYPES[float_type]})
    return tensor.astype(np.float16 if float_type is np.float16 else float)


def reshape(tensor: Tensor, *shape: int) -> Tensor:
    """A tensor's values in another shape, of which one length may be -1 as in NumPy.

    The graph always holds the full shape, and never has two `Reshape` in a row.
    """
    if not isinstance(tensor, Node):
        return tensor.reshape(shape)
    given_size = math.prod(length for length in shape if length != -1)
    missing_length = math.prod(tensor.shape) // given_size
    full_shape = tuple(missing_length if length == -1 else length for length in shape)
    if tensor.op == "Reshape":
        return reshape(tensor.inputs[0], *full_shape)
    if full_shape == tensor.shape:
        return tensor
    return Node("Reshape", full_shape, (tensor, _integers(full_shape)))


def transpose(tensor: Tensor) -> Tensor:
    """Swap the axes of a 2-D tensor."""
    if isinstance(tensor, Node):
        return Node("Transpose", tensor.shape[::-1], (tensor,), {"perm": [1, 0]})
    return tensor.T


def take(tensor: Tensor, part: slice, *, axis: int) -> Tensor:
    """Neighbouring rows (axis 0) or columns (axis 1) of a 2-D tensor."""
    assert part.step in (None, 1), "ncnn cannot slice with a step"
    if not isinstance(tensor, Node):
        return tensor[part] if axis == 0 else tensor[:, part]
    indices = range(tensor.shape[axis])[part]
    if len(indices) == tensor.shape[axis]:
        return tensor
    bounds = [_integers([value]) for value in (indices.start, indices.stop, axis, indices.step)]
    return Node("Slice", _with_length(tensor.shape, axis, len(indices)), (tensor, *bounds))


def first_value(tensor: Tensor) -> Tensor:
    """The top left value of a 2-D tensor, shaped [1, 1]."""
    first_row = take(tensor, slice(0, 1), axis=0)
    return take(first_row, slice(0, 1), axis=1)


def concatenate(parts: Sequence[Tensor], axis: int) -> Tensor:
    """Join 2-D tensors along one axis."""
    if len(parts) == 1:
        return parts[0]
    arrays = [part for part in parts if not isinstance(part, Node)]
    if len(arrays) == len(parts):
        return np.concatenate(arrays, axis)
    joined_length = sum(part.shape[axis] for part in parts)
    shape = _with_length(parts[0].shape, axis, joined_length)
    return Node("Concat", shape, tuple(parts), {"axis": axis})


def reduce_mean(tensor: Tensor) -> Tensor:
    """The mean of a 2-D tensor, shaped [1, 1]."""
    return _reduce(tensor, "ReduceMean", np.mean)


def reduce_max(tensor: Tensor) -> Tensor:
    """The greatest value of a 2-D tensor, shaped [1, 1]."""
    return _reduce(tensor, "ReduceMax", np.max)


def reduce_min(tensor: Tensor) -> Tensor:
    """The least value of a 2-D tensor, shaped [1, 1]."""
    return _reduce(tensor, "ReduceMin", np.min)


def _reduce(tensor: Tensor, op: str, numpy_function: Callable[..., Array]) -> Tensor:
    """Reduce a 2-D tensor to [1, 1]: a node by the ONNX operator `op`, and an array by NumPy."""
    if not isinstance(tensor, Node):
        return numpy_function(tensor, keepdims=True)
    for axis in (1, 0):  # One float32 sum over a whole image loses 1e-5 in several runtimes.
        shape = _with_length(tensor.shape, axis, 1)
        tensor = Node(op, shape, (tensor,), {"axes": [axis], "keepdims": 1})
    return tensor


def _elementwise_node(op: str, *operands: Operand) -> Node:
    """The node that applies the ONNX operator `op` value by value, with broadcasting."""
    inputs = tuple(
        operand if isinstance(operand, Node) else np.asarray(operand, np.float64)
        for operand in operands
    )
    shape = np.broadcast_shapes(*(tensor.shape for tensor in inputs))
    return Node(op, shape, inputs)


def _integers(values: Sequence[int]) -> Array:
    """A shape or an index as the int64 constant that ONNX wants."""
    return np.array(values, np.int64)


def _with_length(shape: tuple[int, ...], axis: int, length: int) -> tuple[int, ...]:
    """A copy of `shape` in which one axis has another length."""
    return (*shape[:axis], length, *shape[axis + 1 :])
