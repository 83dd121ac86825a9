"""The reference's Gaussian convolution: padded, confined (Eq. 2.8) or cyclic (Eq. 5c).

The sums are taken directly. A Fourier transform would leave its rounding error everywhere, which
the root in Eq. 18 raises to a visible level. A wide Gaussian is two narrower ones in a row, which
meet on a coarse grid of knots, so the cost does not grow with its width.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, strips
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision.filters import gaussian, gaussian_reach, gaussian_sum
from sso_edge.vision.observer import Edges

# For each precision: the relative error of a weight, and the share of the peak that is dropped.
_ACCURACY = {"float64": (1e-17, 1e-40), "float32": (3e-8, 1e-14)}
_LEAST_SPACING = 2  # pixels. Closer knots would save nothing.
_BAND = 32  # pixels


class _Band(NamedTuple):
    """The weights from some neighbouring knots to `_BAND` pixels."""

    knots: slice | Array  # An array wraps round.
    weights: Array  # [pixels, knots]


@dataclass(frozen=True, eq=False)
class _AxisBlur:
    """Down the columns of an image. With no `knots`, its pixels serve and it needs no `gather`."""

    knots: int | None
    gathering: list[_Band]
    spreading: list[_Band]  # the same, times each pixel's gain

    def gather(self, parts: Iterable[tuple[slice, Array]], columns: int) -> Array:
        """From the image's strips to the knots."""
        assert self.knots
        coarse = np.zeros((self.knots, columns), self.gathering[0].weights.dtype)
        for part, rows in parts:
            for place, knots, weights in _pieces(self.gathering, part):
                coarse[knots] += weights.T @ rows[place]
        return coarse

    def spread(self, coarse: Array, part: slice) -> Array:
        """From the knots to those rows of pixels."""
        rows = np.empty((part.stop - part.start, coarse.shape[1]), coarse.dtype)
        for place, knots, weights in _pieces(self.spreading, part):
            np.matmul(weights, coarse[knots], out=rows[place])
        return rows

    def apply(self, image: Array) -> Array:
        """The whole blur."""
        whole = slice(0, len(image))
        coarse = self.gather([(whole, image)], image.shape[1]) if self.knots else image
        return self.spread(coarse, whole)


def blur(image: Plane, scale: float, pitches: tuple[float, float], edges: Edges) -> Lazy:
    """Convolve with a Gaussian of unit gain. `scale` and `pitches` (y, x) are in degrees."""
    # The least value is set aside, so that a uniform field stays exact.
    level = 0 if edges == "padded" or isinstance(image, Lazy) else image.min()
    image = lazy(image) - level if level else lazy(image)
    down, across = (
        _axis_blur(length, scale / pitch, edges, image.dtype.name)
        for length, pitch in zip(image.shape, pitches, strict=True)
    )
    half = down.gather(image.in_strips(), image.shape[1]) if down.knots else np.asarray(image)
    for part in strips(len(half), half.shape[1], 4 * _BAND):
        half[part] = across.apply(half[part].T).T
    blurred = Lazy(image.shape, image.dtype, partial(down.spread, half))
    return blurred + level if level else blurred


def _pieces(bands: list[_Band], part: slice) -> Iterable[tuple[slice, slice | Array, Array]]:
    """For each band that `part` meets: where that is within it, its knots, and their weights."""
    for top in range(part.start // _BAND * _BAND, part.stop, _BAND):
        start, stop = max(top, part.start), min(top + _BAND, part.stop)
        knots, weights = bands[top // _BAND]
        yield slice(start - part.start, stop - part.start), knots, weights[start - top : stop - top]


@lru_cache(32)
def _axis_blur(length: int, scale: float, edges: Edges, precision: str) -> _AxisBlur:
    """`scale` is in pixels."""
    (ripple, tail), is_cyclic = _ACCURACY[precision], edges == "cyclic"
    if is_cyclic:
        scale = min(scale, 4 * length)  # Any wider Gaussian also wraps to a constant.
    # By Poisson's formula, sampling at `spacing` adds a ripple of 2·exp(-π (scale / 2·spacing)²).
    spacing = scale / 2 / gaussian_reach(1, ripple / 2)
    knots, first, width, gain = None, 0.0, scale, 1 / gaussian_sum(scale)
    if spacing < _LEAST_SPACING:
        spacing = 1
    else:
        first = 0 if is_cyclic else -gaussian_reach(scale / 2, ripple)
        knots = math.ceil((length - 2 * first) / spacing) + (not is_cyclic)
        spacing = length / knots if is_cyclic else spacing
        width, tail = scale / math.sqrt(2), min(ripple / 10, math.sqrt(tail))
        gain *= 2 * spacing / scale
    count, reach, bands = knots or length, gaussian_reach(width, tail), []
    for top in range(0, length, _BAND):
        pixels = np.arange(top, min(top + _BAND, length)) - first
        start, stop = math.floor((pixels[0] - reach) / spacing), (pixels[-1] + reach) // spacing + 1
        near = np.arange(start, stop) if is_cyclic else np.arange(max(start, 0), min(stop, count))
        weights = gaussian(np.subtract.outer(pixels, near * spacing), width)
        weights[weights < tail] = 0
        bands.append(_wrapped(near.astype(int), weights, count))

    gains: Array = np.full((length, 1), gain)
    if edges != "padded":
        gains = 1 / _AxisBlur(knots, bands, bands).apply(np.ones((length, 1)))  # Eq. 2.8
    spreading = [
        _Band(near, (weights * gains[top : top + _BAND]).astype(precision))
        for top, (near, weights) in zip(range(0, length, _BAND), bands, strict=True)
    ]
    bands = [_Band(near, weights.astype(precision)) for near, weights in bands if knots]
    return _AxisBlur(knots, bands, spreading)


def _wrapped(near: Array, weights: Array, count: int) -> _Band:
    """Knots that are a whole image apart are the same knot."""
    if near[0] >= 0 and near[-1] < count:
        return _Band(slice(near[0], near[-1] + 1), weights)
    knots = np.unique(near % count)
    return _Band(knots, weights @ np.equal.outer(near % count, knots))
