"""Tensors that record ONNX operations and read like NumPy.

A `Tensor` is a `Node`, which depends on an input, or an array, which is known at build time.
Operations on arrays are done at once in float64. That is how a fixed reference's whole branch
becomes constants, through the same code as a pair's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from sso_edge.common.arrays import Array

_FLOAT = 1  # onnx.TensorProto.FLOAT


@dataclass(frozen=True, eq=False)
class Node:
    """The result of one ONNX operator, or an input of the graph if `op` is "Input"."""

    op: str
    shape: tuple[int, ...]
    inputs: tuple[Tensor, ...] = field(default=(), repr=False)
    attributes: dict[str, Any] = field(default_factory=dict)

    __array_ufunc__ = None  # Makes `array * node` call `Node.__rmul__`.

    def __add__(self, other: Operand) -> Node:
        return _elementwise("Add", self, other)

    def __sub__(self, other: Operand) -> Node:
        return _elementwise("Sub", self, other)

    def __rsub__(self, other: Operand) -> Node:
        return _elementwise("Sub", other, self)

    def __mul__(self, other: Operand) -> Node:
        return _elementwise("Mul", self, other)

    def __truediv__(self, other: Operand) -> Node:
        return _elementwise("Div", self, other)

    def __rtruediv__(self, other: Operand) -> Node:
        return _elementwise("Div", other, self)

    def __pow__(self, exponent: float) -> Node:
        return self if exponent == 1 else _elementwise("Pow", self, exponent)

    def __matmul__(self, matrix: Array) -> Node:
        return Node("MatMul", (*self.shape[:-1], matrix.shape[-1]), (self, matrix))

    def __rmatmul__(self, matrix: Array) -> Node:
        return Node("MatMul", (*matrix.shape[:-1], self.shape[-1]), (matrix, self))

    __radd__ = __add__
    __rmul__ = __mul__


Tensor: TypeAlias = Node | Array
Operand: TypeAlias = Node | Array | float


def _elementwise(op: str, *operands: Operand) -> Node:
    inputs = tuple(x if isinstance(x, Node) else np.asarray(x, np.float64) for x in operands)
    return Node(op, np.broadcast_shapes(*(x.shape for x in inputs)), inputs)


def _function(op: str, fold: Callable[..., Array]) -> Callable[..., Tensor]:
    def apply(*operands: Operand) -> Tensor:
        if any(isinstance(x, Node) for x in operands):
            return _elementwise(op, *operands)
        return fold(*operands)

    return apply


exp = _function("Exp", np.exp)
log = _function("Log", np.log)
maximum = _function("Max", np.maximum)


def as_float(x: Tensor) -> Tensor:
    """From bytes."""
    return Node("Cast", x.shape, (x,), {"to": _FLOAT}) if isinstance(x, Node) else x.astype(float)


def reshape(x: Tensor, *shape: int) -> Tensor:
    """One entry of `shape` may be -1. The graph always holds the full shape."""
    if not isinstance(x, Node):
        return x.reshape(shape)
    shape = tuple(math.prod(x.shape) // -math.prod(shape) if n == -1 else n for n in shape)
    if x.op == "Reshape":
        return reshape(x.inputs[0], *shape)
    return x if shape == x.shape else Node("Reshape", shape, (x, _integers(shape)))


def transpose(x: Tensor) -> Tensor:
    """Swap the axes of a 2-D tensor."""
    return Node("Transpose", x.shape[::-1], (x,), {"perm": [1, 0]}) if isinstance(x, Node) else x.T


def take(x: Tensor, axis: int, part: slice) -> Tensor:
    """Neighbouring rows or columns of a 2-D tensor. ncnn cannot slice with a step."""
    assert part.step in (None, 1)
    if not isinstance(x, Node):
        return x[part] if axis == 0 else x[:, part]
    kept = range(x.shape[axis])[part]
    if len(kept) == x.shape[axis]:
        return x
    bounds = (_integers([value]) for value in (kept.start, kept.stop, axis, kept.step))
    return Node("Slice", _resized(x.shape, axis, len(kept)), (x, *bounds))


def concatenate(parts: Sequence[Tensor], axis: int) -> Tensor:
    """Join 2-D tensors along one axis."""
    if len(parts) == 1:
        return parts[0]
    known = [part for part in parts if not isinstance(part, Node)]
    if len(known) == len(parts):
        return np.concatenate(known, axis)
    shape = _resized(parts[0].shape, axis, sum(part.shape[axis] for part in parts))
    return Node("Concat", shape, tuple(parts), {"axis": axis})


def mean(x: Tensor) -> Tensor:
    """The mean of a 2-D tensor, shaped [1, 1]."""
    return _reduce("ReduceMean", np.mean, x)


def greatest(x: Tensor) -> Tensor:
    """The maximum of a 2-D tensor, shaped [1, 1]."""
    return _reduce("ReduceMax", np.max, x)


def least(x: Tensor) -> Tensor:
    """The minimum of a 2-D tensor, shaped [1, 1]."""
    return _reduce("ReduceMin", np.min, x)


def _reduce(op: str, fold: Callable[..., Array], x: Tensor) -> Tensor:
    if not isinstance(x, Node):
        return fold(x, keepdims=True)
    for axis in (1, 0):  # One float32 sum over a whole image loses 1e-5 in several runtimes.
        x = Node(op, _resized(x.shape, axis, 1), (x,), {"axes": [axis], "keepdims": 1})
    return x


def _integers(values: Sequence[int]) -> Array:
    return np.array(values, np.int64)


def _resized(shape: tuple[int, ...], axis: int, length: int) -> tuple[int, ...]:
    return (*shape[:axis], length, *shape[axis + 1 :])
