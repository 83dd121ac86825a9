"""Images in float16, each with one float32 scale: block floating point.

float16 spans only 6e-5 to 65504 with its three digits, and the observer's stages span far more. So
each image is held near the top of that range, and its true size is kept in a single number beside
it. What is known of the image's size is tracked while the graph is built, so that its greatest
value is sought at run time only where that is needed.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.tensor import Node, Tensor, cast, maximum, reduce_max, reduce_min, reshape

# No value is let above this. It is half of float16's greatest, which leaves room for rounding.
MAX_VALUE = 2.0**15
# float16's least normal number. Some processors take anything smaller for 0.
MIN_VALUE = 2.0**-14
# An image's greatest value is brought to this when it is sought. Its square is still in range.
_USUAL_PEAK = 2.0**7
# A float32 image under this is not scaled up any further, so that 1 over it is within float32.
_MIN_FLOAT32_PEAK = 1e-30


@dataclass(frozen=True, eq=False)
class Scaled:
    """A tensor whose true value is `values · factor · scale`."""

    values: Tensor  # a float16 node, or a constant that is rounded when it is used
    factor: float  # known when the graph is built
    scale: Node | None  # float32, [1, 1] and not negative; None stands for 1
    bound: float  # No value is greater in magnitude.
    slack: float  # The greatest may be so many times less than the bound.
    is_signed: bool  # False if no value is negative

    def true_scale(self) -> Tensor:
        """What a value of 1 stands for, in float32 and shaped [1, 1]."""
        constant = np.full((1, 1), self.factor)
        if self.scale is None:
            return constant
        return self.scale if self.factor == 1 else self.scale * constant

    def tight(self, max_slack: float) -> "Scaled":
        """A copy of the image with at most `max_slack`, for which its peak may be sought."""
        return self if self.slack <= max_slack else self._normalised

    def within(self, max_bound: float) -> "Scaled":
        """A copy of the image, times the power of 2 that brings it just under `max_bound`."""
        return self.times(power_of_two_below(max_bound / self.bound))

    def times(self, gain: float) -> "Scaled":
        """A copy of the image with its values times a power of 2, which rounds nothing."""
        values = self.values
        if not isinstance(values, Node):
            values = values * gain
        remaining = gain if isinstance(values, Node) else 1
        while remaining != 1:  # float16 may not hold the whole gain.
            step = min(max(remaining, MIN_VALUE), MAX_VALUE)
            values = half_node("Mul", values, np.array(step))
            remaining /= step
        return replace(self, values=values, factor=self.factor / gain, bound=self.bound * gain)

    def widened(self) -> Tensor:
        """The true values, in float32."""
        return cast(self.values, np.float32) * self.true_scale()

    @cached_property
    def _normalised(self) -> "Scaled":
        """A copy of the image with its greatest magnitude as near `_USUAL_PEAK` as can be."""
        rows = _as_rows(self.values)
        peak = reduce_max(rows)
        if self.is_signed:
            lowest = half_node("Mul", reduce_min(rows), np.array(-1))
            peak = half_node("Max", peak, lowest)
        peak = half_node("Max", peak, np.array(_USUAL_PEAK / MAX_VALUE))
        gain = half_node("Div", np.array(_USUAL_PEAK), peak)
        # The scale follows the gain as it was rounded, so that its rounding costs nothing.
        scale = self.true_scale() / cast(gain, np.float32)
        assert isinstance(scale, Node)
        values = half_node("Mul", self.values, gain)
        return Scaled(values, 1, scale, _USUAL_PEAK, slack=1, is_signed=self.is_signed)


def narrowed(tensor: Tensor) -> Scaled:
    """A float32 node or a constant, as float16 with a scale."""
    if not isinstance(tensor, Node):
        bound = float(np.abs(tensor).max()) or _MIN_FLOAT32_PEAK
        constant = Scaled(tensor, 1, None, bound, slack=1, is_signed=bool((tensor < 0).any()))
        return constant.within(_USUAL_PEAK)
    rows = _as_rows(tensor)
    peak = maximum(reduce_max(rows), reduce_min(rows) * -1.0)
    scale = maximum(peak, _MIN_FLOAT32_PEAK) * (1 / _USUAL_PEAK)
    assert isinstance(scale, Node)
    return Scaled(cast(tensor / scale, np.float16), 1, scale, _USUAL_PEAK, slack=1, is_signed=True)


def _as_rows(tensor: Tensor) -> Tensor:
    """A tensor as the two dimensions that a reduction takes. A batch's rows follow one another."""
    return reshape(tensor, -1, tensor.shape[-1])


def on_one_scale(parts: list[Scaled], max_bound: float) -> list[Scaled]:
    """Copies of images with one factor and one scale, at which the largest fits `max_bound`."""
    if all(part.scale is parts[0].scale for part in parts):
        greatest = max(part.bound * part.factor for part in parts)
        gain = power_of_two_below(max_bound * parts[0].factor / greatest)
        return [part.times(gain * part.factor / parts[0].factor) for part in parts]

    # Each is first brought to the bound, so that the gain which follows is never above 1.
    parts = [part.within(max_bound) for part in parts]
    scales = [part.true_scale() for part in parts]
    common: Tensor = np.full((1, 1), _MIN_FLOAT32_PEAK / MAX_VALUE)
    for scale in scales:
        common = maximum(common, scale)
    assert isinstance(common, Node)
    return [
        replace(part, values=_shrunk(part.values, scale / common), factor=1, scale=common)
        for part, scale in zip(parts, scales, strict=True)
    ]


def _shrunk(values: Tensor, gain: Tensor) -> Tensor:
    """float16 values times a float32 gain of 1 or less, which may be too small for float16."""
    if not isinstance(values, Node) and values.size == 1:
        return cast(gain * values.reshape(1, 1), np.float16)
    root = cast(gain**0.5, np.float16)
    # The second half of the gain makes up for the rounding of the first.
    rest = cast(gain / maximum(cast(root, np.float32), MIN_VALUE), np.float16)
    return half_node("Mul", half_node("Mul", values, root), rest)


def half_node(op: str, *operands: Tensor) -> Node:
    """The node that applies an ONNX operator value by value, in float16."""
    inputs = tuple(as_half(operand) for operand in operands)
    return Node(op, np.broadcast_shapes(*(tensor.shape for tensor in inputs)), inputs)


def as_half(tensor: Tensor) -> Tensor:
    """A float16 node as it is, or a constant rounded to float16."""
    return tensor if isinstance(tensor, Node) else rounded_to_half(tensor)


def rounded_to_half(constant: Array) -> Array:
    """A constant in float16, with 0 for its subnormals so that every processor reads it alike."""
    return np.where(np.abs(constant) < MIN_VALUE, 0, constant).astype(np.float16)


def power_of_two_below(value: float) -> float:
    """The greatest power of 2 that is no more than a positive value."""
    return 2.0 ** math.floor(math.log2(value))
