"""Gaussian convolution as matrix products, at a cost that does not grow with the Gaussian.

A Gaussian is two narrower ones in a row, and between them the image is smooth enough to be held on
a coarse grid. So each axis has a `gather` matrix onto that grid and a `spread` matrix back from it.
Unlike a truncated SVD or Fourier series, neither has a negative entry. Nothing cancels, so a bright
region leaves no ripple in a black one, nor in the JND map's tails.
"""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.filters import gaussian, gaussian_reach, gaussian_sum
from sso_edge.vision.observer import Edges
from sso_export.graph.banded import multiply
from sso_export.graph.tensor import Tensor

# A coarse grid finer than this many pixels saves less than its two extra passes cost.
_LEAST_SPACING = 1.9
_SAMPLED_TAIL = 1e-9
_CHAINED_TAIL = 1e-10  # Products of smaller weights could be denormal, which is slow.
_AREAS_TAIL = 1e-6  # enough for what is already smooth


@dataclass(frozen=True)
class Accuracy:
    """How closely the matrices must follow the Gaussian."""

    ripple: float  # relative error of any weight
    tail: float  # weights below this share of the peak may be dropped


@dataclass(frozen=True, eq=False)
class AxisBlur:
    """A blur of unit gain along one axis: `spread @ gather`, or `spread` alone if it is narrow."""

    gather: Array | None
    spread: Array

    def of_ones(self) -> Array:
        """The result for a signal that is 1 everywhere."""
        if self.gather is None:
            return self.spread.sum(axis=1)
        return self.spread @ self.gather.sum(axis=1)

    def after(self, matrix: Array) -> Array:
        """One matrix that does `matrix` and then this blur."""
        both = self.spread @ (matrix if self.gather is None else self.gather @ matrix)
        return np.where(both < _CHAINED_TAIL * both.max(), 0, both)


@dataclass(frozen=True, eq=False)
class Gathered:
    """A smooth image, held as a few values and the matrices that spread them."""

    coarse: Tensor
    rows: Array
    columns: Array

    def whole(self) -> Tensor:
        """At every pixel."""
        return spread(self.coarse, self.rows, self.columns)

    def mean(self) -> Tensor:
        """Of every pixel, shaped [1, 1]."""
        return spread(self.coarse, *(m.mean(axis=0)[None] for m in (self.rows, self.columns)))

    def blurred(self, along_y: AxisBlur, along_x: AxisBlur) -> "Gathered":
        """Blurred again, which changes only the matrices."""
        return Gathered(self.coarse, along_y.after(self.rows), along_x.after(self.columns))


def axis_blur(length: int, scale: float, edges: Edges, accuracy: Accuracy) -> AxisBlur:
    """The blur of `length` pixels by a Gaussian whose `scale` is in pixels."""
    pixels = np.arange(length)
    period = length if edges == "cyclic" else None
    if period:
        scale = min(scale, 4 * period)  # Any wider Gaussian also wraps to a constant.
    # By Poisson's formula, sampling at `spacing` adds a ripple of 2·exp(-π (scale / 2·spacing)²).
    spacing = scale / 2 / gaussian_reach(1, accuracy.ripple / 2)
    if spacing < _LEAST_SPACING:
        gather, spread = None, _weights(pixels, pixels, scale, accuracy.tail, period)
    else:
        if period:
            count = math.ceil(length / spacing)
            spacing = length / count
        else:
            count = math.ceil(
                (length - 1 + 2 * gaussian_reach(scale / 2, accuracy.ripple)) / spacing
            )
            count += 1
        coarse = (length - 1) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
        tail = min(accuracy.ripple / 10, math.sqrt(accuracy.tail))
        gather = _weights(coarse, pixels, scale / math.sqrt(2), tail, period)
        spread = gather.T * (2 * spacing / scale)
    blur = AxisBlur(gather, spread / gaussian_sum(scale))
    if edges == "padded":
        return blur
    return AxisBlur(gather, blur.spread / blur.of_ones()[:, None])  # Eq. 2.8


def sampled_blur(length: int, pixels: Array, scale: float) -> Array:
    """The matrix of a confined blur that is wanted only at `pixels`."""
    weights = _weights(pixels, np.arange(length), scale, _SAMPLED_TAIL, None)
    return weights / weights.sum(axis=1, keepdims=True)


def blur_of_areas(length: int, positions: Array, areas: Array, scale: float) -> Array:
    """The matrix of a confined blur, from samples that each stand for `areas` pixels."""
    weights = _weights(np.arange(length), positions, scale, _AREAS_TAIL, None) * areas
    return weights / weights.sum(axis=1, keepdims=True)


def blur_of_samples(length: int, pixels: Array, scale: float, accuracy: Accuracy) -> AxisBlur:
    """The padded blur of a signal that is zero but at `pixels`, from those alone."""
    whole = axis_blur(length, scale, "padded", accuracy)
    if whole.gather is None:
        return AxisBlur(None, whole.spread[:, pixels])
    return AxisBlur(whole.gather[:, pixels], whole.spread)


def _weights(to: Array, source: Array, scale: float, tail: float, period: int | None) -> Array:
    """The Gaussian between each pair of positions, wrapped round `period` if there is one."""
    reach = gaussian_reach(scale, tail)
    turns = math.ceil(reach / period) if period else 0
    weights = np.zeros((len(to), len(source)))
    for turn in range(-turns, turns + 1):
        distance = np.abs(np.subtract.outer(to + turn * (period or 0), source))
        near = distance <= reach
        weights[near] += gaussian(distance[near], scale)
    return weights


def gather(x: Tensor, along_y: AxisBlur, along_x: AxisBlur) -> Tensor:
    """The first half of a 2-D blur: onto the coarse grid."""
    for axis, blur in enumerate((along_y, along_x)):
        if blur.gather is not None:
            x = multiply(blur.gather, x, axis)
    return x


def spread(coarse: Tensor, along_y: Array, along_x: Array) -> Tensor:
    """The second half. Each matrix is an `AxisBlur.spread`, or some of its rows."""
    return multiply(along_y, multiply(along_x, coarse, axis=1), axis=0)


def blur(x: Tensor, along_y: AxisBlur, along_x: AxisBlur) -> Gathered:
    """A 2-D blur, with its second half still to do."""
    return Gathered(gather(x, along_y, along_x), along_y.spread, along_x.spread)
