"""Gaussian convolution as matrix products, at a cost that does not grow with the Gaussian.

A Gaussian is two narrower ones in a row, and between them the image is smooth enough to be held on
a coarse grid. So each axis has a `gather` matrix onto that grid and a `spread` matrix back from it.
Unlike a truncated SVD or Fourier series, neither has a negative entry. Nothing cancels, so a bright
region leaves no ripple in a black one, nor in the JND map's tails.

A scale `s` is the width of the Gaussian `exp(-π (r/s)²)`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.filters import gaussian, gaussian_reach, gaussian_sum
from sso_edge.vision.observer import Edges
from sso_export.graph.banded import multiply
from sso_export.graph.tensor import Tensor

# In pixels. A finer coarse grid saves less than its two extra passes cost. A judgement.
_MIN_COARSE_SPACING = 1.9
# In periods. A Gaussian this wide wraps round to a constant, and so does any wider one.
_MAX_CYCLIC_SCALE = 4

# Each tail is the share of the Gaussian's peak below which weights are dropped.
_SAMPLED_TAIL = 1e-9  # for a blur that is wanted at a few pixels. A judgement.
_CHAINED_TAIL = 1e-10  # for two blurs in one: products of smaller weights could be slow denormals
_AREAS_TAIL = 1e-6  # for samples of what is already smooth. A judgement.


@dataclass(frozen=True)
class Accuracy:
    """How closely a blur's matrices must follow the Gaussian."""

    ripple: float  # the greatest relative error of any weight
    tail: float  # weights below this share of the peak may be dropped


@dataclass(frozen=True, eq=False)
class AxisBlur:
    """A blur of unit gain along one axis: `spread @ gather`, or `spread` alone if it is narrow."""

    gather: Array | None  # [coarse samples, pixels]
    spread: Array  # [pixels, coarse samples]

    def response_to_ones(self) -> Array:
        """What the blur makes, at each pixel, of a signal that is 1 everywhere."""
        if self.gather is None:
            return self.spread.sum(axis=1)
        return self.spread @ self.gather.sum(axis=1)

    def applied_after(self, matrix: Array) -> Array:
        """One matrix that applies `matrix` and then this blur.

        Its negligible weights are made 0.
        """
        gathered = matrix if self.gather is None else self.gather @ matrix
        chained = self.spread @ gathered
        return np.where(chained < _CHAINED_TAIL * chained.max(), 0, chained)

    def from_only(self, pixels: Array) -> "AxisBlur":
        """The blur of a signal that is zero but at `pixels`, which takes only those values."""
        if self.gather is None:
            return AxisBlur(None, self.spread[:, pixels])
        return AxisBlur(self.gather[:, pixels], self.spread)


class Blur(NamedTuple):
    """A 2-D Gaussian blur, as one blur along each axis."""

    y: AxisBlur
    x: AxisBlur

    def apply(self, image: Tensor) -> "CoarseImage":
        """Blur a 2-D tensor. The result is left on the coarse grid until it is asked for."""
        if self.y.gather is not None:
            image = multiply(self.y.gather, image, axis=0)
        if self.x.gather is not None:
            image = multiply(self.x.gather, image, axis=1)
        return CoarseImage(image, self.y.spread, self.x.spread)


@dataclass(frozen=True, eq=False)
class CoarseImage:
    """A smooth image, held as a few samples. In full it is `spread_y @ samples @ spread_x.T`.

    Methods that return another `CoarseImage` change only the matrices, so cost nothing at run time.
    """

    samples: Tensor
    spread_y: Array
    spread_x: Array

    def full_size(self) -> Tensor:
        """The image at every pixel."""
        return multiply(self.spread_y, self.full_width(), axis=0)

    def full_width(self) -> Tensor:
        """The coarse rows at every column. `spread_y` times them is the whole image."""
        return multiply(self.spread_x, self.samples, axis=1)

    def mean(self) -> Tensor:
        """The mean of all the image's pixels, shaped [1, 1]."""
        mean_y = self.spread_y.mean(axis=0)[None]
        mean_x = self.spread_x.mean(axis=0)[None]
        return CoarseImage(self.samples, mean_y, mean_x).full_size()

    def times(self, gain: float) -> "CoarseImage":
        """The image multiplied by `gain`."""
        return CoarseImage(self.samples, self.spread_y * gain, self.spread_x)

    def part(self, rows: slice, columns: slice) -> "CoarseImage":
        """Only some rows and columns of the image."""
        return CoarseImage(self.samples, self.spread_y[rows], self.spread_x[columns])

    def blurred(self, blur: Blur) -> "CoarseImage":
        """The image after another blur."""
        return CoarseImage(
            self.samples, blur.y.applied_after(self.spread_y), blur.x.applied_after(self.spread_x)
        )


def image_blur(
    shape: tuple[int, ...],
    scale_degrees: float,
    pitch_degrees: tuple[float, float],
    edges: Edges,
    accuracy: Accuracy,
) -> Blur:
    """The Gaussian blur of an image of `shape`, whose pixels are `pitch_degrees` (y, x) apart."""
    rows, columns = shape
    pitch_y, pitch_x = pitch_degrees
    return Blur(
        y=axis_blur(rows, scale_degrees / pitch_y, edges, accuracy),
        x=axis_blur(columns, scale_degrees / pitch_x, edges, accuracy),
    )


def axis_blur(length: int, scale_pixels: float, edges: Edges, accuracy: Accuracy) -> AxisBlur:
    """The Gaussian blur of one axis of `length` pixels, through a coarse grid if it is wide."""
    pixels = np.arange(length)
    period = length if edges == "cyclic" else None
    if period:
        scale_pixels = min(scale_pixels, _MAX_CYCLIC_SCALE * period)

    # By Poisson's formula, sampling at `spacing` adds a ripple of 2·exp(-π (scale / 2·spacing)²).
    spacing = scale_pixels / 2 / gaussian_reach(1, accuracy.ripple / 2)
    if spacing < _MIN_COARSE_SPACING:
        gather = None
        spread = _weights(pixels, pixels, scale_pixels, accuracy.tail, period)
    else:
        if period:  # The coarse grid must wrap round too.
            sample_count = math.ceil(length / spacing)
            spacing = length / sample_count
        else:  # The coarse grid must reach as far beyond each end as the first half of the blur.
            overhang = gaussian_reach(scale_pixels / 2, accuracy.ripple)
            sample_count = math.ceil((length - 1 + 2 * overhang) / spacing) + 1
        positions = (length - 1) / 2 + spacing * (np.arange(sample_count) - (sample_count - 1) / 2)
        # The weights of the two halves multiply, so each may drop the root of the tail.
        half_tail = min(accuracy.ripple / 10, math.sqrt(accuracy.tail))
        gather = _weights(positions, pixels, scale_pixels / math.sqrt(2), half_tail, period)
        spread = gather.T * (2 * spacing / scale_pixels)

    blur = AxisBlur(gather, spread / gaussian_sum(scale_pixels))
    if edges == "padded":
        return blur
    return AxisBlur(gather, blur.spread / blur.response_to_ones()[:, None])  # Eq. 2.8


def blur_to_samples(length: int, sample_pixels: Array, scale_pixels: float) -> Array:
    """The matrix of a confined blur of `length` pixels that is wanted only at `sample_pixels`."""
    weights = _weights(sample_pixels, np.arange(length), scale_pixels, _SAMPLED_TAIL)
    return weights / weights.sum(axis=1, keepdims=True)


def blur_from_samples(length: int, positions: Array, areas: Array, scale_pixels: float) -> Array:
    """The matrix of a confined blur onto `length` pixels, from samples at `positions`.

    Each sample stands for as many pixels as its entry in `areas`.
    """
    weights = _weights(np.arange(length), positions, scale_pixels, _AREAS_TAIL) * areas
    return weights / weights.sum(axis=1, keepdims=True)


def _weights(
    targets: Array, sources: Array, scale_pixels: float, tail: float, period: int | None = None
) -> Array:
    """The Gaussian of the distance between each target and each source, as [targets, sources].

    Weights below `tail` are 0. With a `period`, the Gaussian wraps round as often as it reaches.
    """
    reach = gaussian_reach(scale_pixels, tail)
    shifts = [0]
    if period:
        turn_count = math.ceil(reach / period)
        shifts = [turn * period for turn in range(-turn_count, turn_count + 1)]
    weights = np.zeros((len(targets), len(sources)))
    for shift in shifts:
        distances = np.abs(np.subtract.outer(targets + shift, sources))
        is_in_reach = distances <= reach
        weights[is_in_reach] += gaussian(distances[is_in_reach], scale_pixels)
    return weights
