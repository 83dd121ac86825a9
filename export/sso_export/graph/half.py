"""Rewriting a float32 graph so that its work on images is done in float16, and is safe there.

Three things stay in float32: single numbers, the first pointwise steps, which take one nearly equal
light from another, and whatever the caller keeps exact. An image becomes float16 at its first
matrix product, and `scaled` says how it is held from then on.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.scaled import (
    MAX_VALUE,
    MIN_VALUE,
    Scaled,
    as_half,
    half_node,
    narrowed,
    on_one_scale,
    power_of_two_below,
    rounded_to_half,
)
from sso_export.graph.tensor import TINY, Node, Tensor, cast, exp, log, reduce_max, reduce_min

# An image's greatest value is sought before a product or a power if it may be further below its
# bound than this. A judgement.
_MAX_SLACK = 8
# The same before a transform, where values far below the greatest matter less. A judgement.
_MAX_TRANSFORM_SLACK = 1024
# A blur's greatest weight is at least this, so that its tails are within float16. A judgement.
_MIN_BLUR_WEIGHT = 4.0
# The same for a transform, which has no tails. A judgement.
_MIN_TRANSFORM_WEIGHT = 2.0**-6
# The greatest natural logarithm of a float32, rounded up to a power of 2.
_MAX_LOGARITHM = 128.0
# The least that a divisor is taken to be, over its greatest: all of float16's range.
_MIN_DIVISOR_SHARE = 2 * MIN_VALUE / MAX_VALUE

_Value = Tensor | Scaled  # float32, or float16 with a scale


def in_half_precision(
    outputs: Mapping[str, Tensor], *, exact: Collection[Node]
) -> dict[str, Tensor]:
    """Tensors that give the same `outputs`, still as float32, but work in float16 on the way.

    The nodes in `exact` are left in float32.
    """
    rewriter = _Rewriter(set(exact))
    for node in nodes_in_order(outputs.values()):  # In this order, nothing recurses far.
        rewriter.value_of(node)
    return {name: _as_float32(rewriter.value_of(tensor)) for name, tensor in outputs.items()}


def nodes_in_order(tensors: Iterable[Tensor]) -> list[Node]:
    """The nodes among some tensors and all that they depend on, each after its own inputs."""
    ordered: dict[Node, None] = {}
    pending = [(tensor, False) for tensor in tensors]
    while pending:
        tensor, has_inputs = pending.pop()
        if not isinstance(tensor, Node) or tensor in ordered:
            continue
        if has_inputs:
            ordered[tensor] = None
        else:
            pending += [(tensor, True), *((source, False) for source in tensor.inputs)]
    return list(ordered)


class _Rewriter:
    """Finds what stands for each node of the float32 graph, once."""

    def __init__(self, exact: set[Node]) -> None:
        self._exact = exact
        self._values: dict[Node, _Value] = {}
        self._narrowed: dict[Node, Scaled] = {}

    def value_of(self, tensor: Tensor) -> _Value:
        """What stands for a tensor in the new graph. A constant stands for itself."""
        if not isinstance(tensor, Node):
            return tensor
        if tensor not in self._values:
            self._values[tensor] = self._rewritten(tensor)
        return self._values[tensor]

    def _scaled(self, tensor: Tensor) -> Scaled:
        """What stands for a tensor, in float16."""
        value = self.value_of(tensor)
        if isinstance(value, Scaled):
            return value
        if not isinstance(value, Node):
            return narrowed(value)
        if value not in self._narrowed:
            self._narrowed[value] = narrowed(value)
        return self._narrowed[value]

    def _rewritten(self, node: Node) -> _Value:
        """A node in float32 if it may stay so, and else in float16. One number is never float16."""
        if node.op == "Input":
            return node
        sources = [self.value_of(source) for source in node.inputs]
        is_narrow = node.op == "MatMul" or any(isinstance(each, Scaled) for each in sources)
        if node in self._exact or not is_narrow:
            return replace(node, inputs=tuple(_as_float32(source) for source in sources))
        result = self._in_float16(node)
        return result.widened() if math.prod(node.shape) == 1 else result

    def _in_float16(self, node: Node) -> Scaled:
        """The float16 form of a node. Powers and masked squares are each taken as one step."""
        first, *others = node.inputs
        match node.op:
            case "MatMul" if isinstance(first, Node):
                return _matrix_product(node, self._scaled(first), position=0)
            case "MatMul":
                return _matrix_product(node, self._scaled(others[0]), position=1)
            case "Add" | "Sub" | "Max":
                return _sum(node.op, self._scaled(first), self._scaled(others[0]))
            case "Mul":
                return self._product(first, others[0])
            case "Div":
                return self._quotient(first, others[0])
            case "Log":
                return _logarithm(self._scaled(first))
            case "Exp":
                return self._exponential(first)
            case "Concat":
                return _joined(node, [self._scaled(source) for source in node.inputs])
            case "Slice" | "ReduceMax" | "ReduceMin" | "ReduceMean":
                return _part(node, self._scaled(first))
            case "Reshape" | "Transpose":
                image = self._scaled(first)
                return replace(image, values=replace(node, inputs=(image.values, *others)))
        raise ValueError(f"{node.op} has no form in float16")

    def _product(self, first: Tensor, second: Tensor) -> Scaled:
        """The product of two tensors. One number, which is never negative, joins the scale."""
        if first is second:
            return _square(self._scaled(first))
        if math.prod(first.shape) == 1:
            return _rescaled(self._scaled(second), _as_float32(self.value_of(first)))
        if math.prod(second.shape) == 1:
            return _rescaled(self._scaled(first), _as_float32(self.value_of(second)))
        return _pointwise_product(self._scaled(first), self._scaled(second))

    def _quotient(self, dividend: Tensor, divisor: Tensor) -> Scaled:
        """One tensor over another that is positive.

        A square is divided by way of its root, whose range is half as many powers of 2.
        """
        if math.prod(divisor.shape) == 1:
            image = self._scaled(dividend)
            return _with_scale(image, image.true_scale() / _as_float32(self.value_of(divisor)))
        factors = _inputs_of(dividend, "Mul")
        is_square = bool(factors) and factors[0] is factors[1]
        numerator = self._scaled(factors[0] if is_square else dividend)
        exponent = 0.5 if is_square else 1
        if isinstance(divisor, Node):
            quotient = _pointwise_quotient(numerator, _power(self._scaled(divisor), exponent))
        else:
            quotient = _pointwise_product(numerator, narrowed(divisor**-exponent))
        return _square(quotient) if is_square else quotient

    def _exponential(self, argument: Tensor) -> Scaled:
        """The exponential of a tensor. That of a multiple of a logarithm is taken as a power."""
        factors = _inputs_of(argument, "Mul")
        if not (factors and _inputs_of(factors[0], "Log")):
            return _exponential(self._scaled(argument))
        (base,) = _inputs_of(factors[0], "Log")
        terms = _inputs_of(base, "Add")
        if terms and not isinstance(terms[1], Node) and np.array_equal(terms[1], TINY):
            base = terms[0]  # `Pow` can take 0.
        return _power(self._scaled(base), np.asarray(factors[1]).item())


def _inputs_of(tensor: Tensor, op: str) -> tuple[Tensor, ...]:
    """The inputs of a tensor that is the result of the ONNX operator `op`. Otherwise none."""
    return tensor.inputs if isinstance(tensor, Node) and tensor.op == op else ()


def _as_float32(value: _Value) -> Tensor:
    """A value's true size, in float32."""
    return value.widened() if isinstance(value, Scaled) else value


def _matrix_product(node: Node, image: Scaled, *, position: int) -> Scaled:
    """A `MatMul` of a constant matrix and an image, which is its input at `position`."""
    matrix = node.inputs[1 - position]
    assert not isinstance(matrix, Node)
    is_signed = bool((matrix < 0).any())
    max_weight = float(np.abs(matrix).max()) or 1
    summed_axis = -1 if position else -2
    # An even image comes out so many times greater than a lone point does.
    growth = float(np.abs(matrix).sum(axis=summed_axis).max()) / max_weight or 1

    image = image.tight(_MAX_TRANSFORM_SLACK if is_signed else _MAX_SLACK)
    min_weight = _MIN_TRANSFORM_WEIGHT if is_signed else _MIN_BLUR_WEIGHT
    max_bound = MAX_VALUE / (2 * min_weight * growth)
    if not max_bound / _MAX_TRANSFORM_SLACK <= image.bound <= max_bound:
        image = image.within(min(max_bound, MAX_VALUE))
    gain = power_of_two_below(MAX_VALUE / (image.bound * growth * max_weight))
    weights = (
        rounded_to_half(matrix * gain) if is_signed else _with_sums_kept(matrix * gain, summed_axis)
    )
    inputs = (weights, image.values) if position else (image.values, weights)
    return Scaled(
        values=replace(node, inputs=inputs),
        factor=image.factor / gain,
        scale=image.scale,
        bound=image.bound * growth * max_weight * gain,
        slack=image.slack * growth,
        is_signed=is_signed or image.is_signed,
    )


def _with_sums_kept(weights: Array, axis: int) -> Array:
    """A blur's weights in float16, rounded so that an even image stays even.

    What the rounding has changed in each sum is taken out of the weight that is nearest in size to
    a sixteenth of the greatest, which is large enough to bear that and small enough to hold it.
    """
    rounded = rounded_to_half(weights).astype(float)
    lost = (weights - rounded).sum(axis=axis, keepdims=True)
    aim = np.maximum(weights.max(axis=axis, keepdims=True) / 16, 8 * np.abs(lost))
    distances = np.where(weights >= aim, weights, np.inf)
    chosen = distances.argmin(axis=axis, keepdims=True)
    np.put_along_axis(rounded, chosen, np.take_along_axis(rounded, chosen, axis) + lost, axis)
    return rounded_to_half(rounded)


def _sum(op: str, first: Scaled, second: Scaled) -> Scaled:
    """Two images added, subtracted or compared. They may cancel, so the result may be small."""
    parts = [first.tight(_MAX_SLACK), second.tight(_MAX_SLACK)]
    first, second = on_one_scale(parts, MAX_VALUE / 2)
    may_cancel = op == "Sub" or first.is_signed or second.is_signed
    return replace(
        first,
        values=half_node(op, first.values, second.values),
        bound=first.bound + second.bound,
        slack=math.inf if may_cancel else 2 * max(first.slack, second.slack),
        is_signed=may_cancel,
    )


def _joined(node: Node, parts: list[Scaled]) -> Scaled:
    """A `Concat` of images."""
    parts = on_one_scale(parts, MAX_VALUE)
    bound = max(part.bound for part in parts)
    return replace(
        parts[0],
        values=replace(node, inputs=tuple(as_half(part.values) for part in parts)),
        bound=bound,
        slack=max(part.slack * bound / part.bound for part in parts),
        is_signed=any(part.is_signed for part in parts),
    )


def _part(node: Node, image: Scaled) -> Scaled:
    """A `Slice` or a reduction. The strips of one image keep one scale, so are joined for nothing.

    A mean may be summed in float16 before it is divided, so it is first given the room for that.
    """
    image = image.tight(1 if node.op == "Slice" else _MAX_TRANSFORM_SLACK)
    count = math.prod(image.values.shape) // math.prod(node.shape)
    if node.op == "ReduceMean":
        image = image.within(MAX_VALUE / count)
        image = replace(image, slack=image.slack * count)
    return replace(image, values=replace(node, inputs=(image.values, *node.inputs[1:])))


def _rescaled(image: Scaled, number: Tensor) -> Scaled:
    """An image times one number that is not negative, which costs nothing for each pixel."""
    is_unscaled = image.scale is None and image.factor == 1
    return _with_scale(image, number if is_unscaled else image.true_scale() * number)


def _with_scale(image: Scaled, scale: Tensor) -> Scaled:
    """A copy of an image in which a value of 1 stands for `scale`."""
    if isinstance(scale, Node):
        return replace(image, factor=1, scale=scale)
    return replace(image, factor=scale.item())


def _pointwise_product(first: Scaled, second: Scaled) -> Scaled:
    """Two images multiplied. Their peaks may lie apart, so the result may be small."""
    first = first.tight(_MAX_SLACK).within(math.sqrt(2 * MAX_VALUE))
    second = second.tight(_MAX_SLACK).within(math.sqrt(MAX_VALUE / 2))
    values = half_node("Mul", first.values, second.values)
    is_signed = first.is_signed or second.is_signed
    product = Scaled(values, first.factor, first.scale, MAX_VALUE, math.inf, is_signed)
    return _rescaled(product, second.true_scale())


def _square(image: Scaled) -> Scaled:
    """An image times itself."""
    image = image.tight(1).within(math.sqrt(MAX_VALUE))
    values = half_node("Mul", image.values, image.values)
    square = replace(image, values=values, bound=image.bound**2, is_signed=False)
    return _rescaled(square, image.true_scale())


def _pointwise_quotient(dividend: Scaled, divisor: Scaled) -> Scaled:
    """An image over one that is positive. If that is 0 throughout, the result is NaN."""
    divisor = divisor.tight(1).within(MAX_VALUE)
    floor = cast(cast(reduce_max(divisor.values), np.float32) * _MIN_DIVISOR_SHARE, np.float16)
    floored = half_node("Max", divisor.values, floor)
    # Times this, the dividend cannot overflow even where the divisor is least.
    least = reduce_min(floored)
    gain = half_node("Div", least, half_node("Max", least, np.array(1)))
    dividend = dividend.tight(1).within(MAX_VALUE)
    values = half_node("Div", half_node("Mul", dividend.values, gain), floored)
    quotient = replace(dividend, values=values, slack=math.inf)
    return _with_scale(
        quotient, dividend.true_scale() / divisor.true_scale() / cast(gain, np.float32)
    )


def _power(image: Scaled, exponent: float) -> Scaled:
    """An image that is not negative, to a positive power."""
    if exponent == 1:
        return image
    exponent = float(np.float16(exponent))
    image = image.tight(1).within(min(MAX_VALUE, (MAX_VALUE / 2) ** (1 / exponent)))
    values = half_node("Pow", image.values, np.array(exponent))
    result = Scaled(values, 1, None, image.bound**exponent, slack=1, is_signed=False)
    return _rescaled(result, image.true_scale() ** exponent)


def _logarithm(image: Scaled) -> Scaled:
    """The natural logarithm of a positive image. Its precision does not depend on its size."""
    image = image.tight(1).within(MAX_VALUE)
    floored = half_node("Max", image.values, np.array(MIN_VALUE))
    values = half_node("Add", half_node("Log", floored), cast(log(image.true_scale()), np.float16))
    return Scaled(values, 1, None, _MAX_LOGARITHM, slack=1, is_signed=True)


def _exponential(image: Scaled) -> Scaled:
    """The exponential of an image, with its greatest value near float16's own."""
    image = image.tight(1)
    exponents = half_node("Mul", image.values, cast(image.true_scale(), np.float16))
    shift = half_node("Sub", reduce_max(exponents), np.array(math.log(MAX_VALUE)))
    values = half_node("Exp", half_node("Sub", exponents, shift))
    result = Scaled(values, 1, None, MAX_VALUE, slack=1, is_signed=False)
    return _rescaled(result, exp(cast(shift, np.float32)))
