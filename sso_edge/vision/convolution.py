"""The reference's Gaussian convolution: padded, confined (Eq. 2.8) or cyclic (Eq. 5c).

The sums are taken directly. A Fourier transform would leave its rounding error everywhere, which
the root in Eq. 18 raises to a visible level.

A wide Gaussian is done as two narrower ones in a row. The first *gathers* the pixels to a coarse
grid of *knots*, and the second *spreads* the knots back to the pixels. So the cost does not grow
with the width. For a narrow Gaussian the pixels are their own knots, and there is only spreading.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision.filters import gaussian, gaussian_reach, gaussian_sum
from sso_edge.vision.observer import Edges


class _Accuracy(NamedTuple):
    """How closely a blur must follow a true Gaussian."""

    ripple: float  # the relative error of a weight
    tail: float  # the share of the peak below which weights are dropped


# Each ripple is below the rounding error of its precision. The tails are a judgement.
_ACCURACY = {
    "float64": _Accuracy(ripple=1e-17, tail=1e-40),
    "float32": _Accuracy(ripple=3e-8, tail=1e-14),
}
# Pixels. Closer knots would save nothing, since they take two passes in place of one.
_MIN_KNOT_SPACING = 2
# Pixels whose weights are held as one small dense matrix. A judgement.
_BAND_PIXELS = 32
# Rows that are blurred across at once. With fewer, more of the time is Python's. A judgement.
_ROWS_PER_BATCH = 512


class _Band(NamedTuple):
    """The weights between `_BAND_PIXELS` neighbouring pixels and the knots within their reach."""

    knots: slice | Array  # an array of indices, if they wrap round the image's edge
    weights: Array  # [pixels, knots]


class _Knots(NamedTuple):
    """Where the knots of one axis lie, and the Gaussian that joins them to the pixels."""

    knot_count: int | None  # None if the pixels are their own knots
    first: float  # the position of the first, in pixels
    spacing: float  # pixels
    scale: float  # of the Gaussian, in pixels
    tail: float  # the share of its peak below which weights are dropped
    gain: float  # the factor that makes the whole blur sum to 1


@dataclass(frozen=True, eq=False)
class _AxisBlur:
    """A 1-D Gaussian blur down the columns of an image."""

    knot_count: int | None  # None if the pixels are their own knots, and need no gathering
    gathering: list[_Band]
    spreading: list[_Band]  # the same weights, times each pixel's gain

    def gather(self, image: Lazy) -> Array:
        """Sum the rows of an image into an image with one row for each knot."""
        assert self.knot_count
        coarse = np.zeros((self.knot_count, image.shape[1]), self.gathering[0].weights.dtype)

        def add(sums_of_strip: list[tuple[slice | Array, Array]]) -> None:
            """Add one strip's sums to their knots."""
            for knots, sums in sums_of_strip:
                coarse[knots] += sums

        image.for_each_strip(self._gather_strip, collect=add)
        return coarse

    def _gather_strip(self, part: slice, rows: Array) -> list[tuple[slice | Array, Array]]:
        """The knots that the `rows` in `part` reach, and what they add to those, band by band."""
        bands = _bands_within(self.gathering, part)
        return [(band.knots, band.weights.T @ rows[within_strip]) for within_strip, band in bands]

    def spread(self, coarse: Array, part: slice) -> Array:
        """Work out the rows in `part` of the blurred image, from its rows at the knots."""
        rows = np.empty((part.stop - part.start, coarse.shape[1]), coarse.dtype)
        for within_strip, band in _bands_within(self.spreading, part):
            np.matmul(band.weights, coarse[band.knots], out=rows[within_strip])
        return rows

    def apply(self, image: Array) -> Array:
        """Blur a whole image down its columns, into a new array."""
        coarse = self.gather(lazy(image)) if self.knot_count else image
        return self.spread(coarse, slice(0, len(image)))


def blur(image: Plane, scale: float, pitches: tuple[float, float], edges: Edges) -> Lazy:
    """Convolve an image with the Gaussian `exp(-π (r/scale)²)`, scaled to sum to 1.

    `scale` is in degrees, and `pitches` is the degrees in a pixel, (y, x). `edges` is "padded" for
    zeros beyond the image, "cyclic" to wrap round, or "confined" to average only what is inside.
    """
    # The minimum is set aside and added back, so that a uniform field stays exact. Zeros beyond
    # the edges would spoil that, and a lazy image would have to be worked out twice.
    offset = 0 if edges == "padded" or isinstance(image, Lazy) else image.min()
    image = lazy(image) - offset if offset else lazy(image)
    rows, columns = image.shape
    down = _axis_blur(rows, scale / pitches[0], edges, image.dtype.name)
    across = _axis_blur(columns, scale / pitches[1], edges, image.dtype.name)

    # The blur across comes between gathering and spreading, where there are fewest rows.
    coarse = down.gather(image) if down.knot_count else np.asarray(image)
    lazy(coarse).for_each_strip(
        lambda part, strip: np.copyto(coarse[part], across.apply(strip.T).T), _ROWS_PER_BATCH
    )
    blurred = Lazy(image.shape, image.dtype, partial(down.spread, coarse))
    return blurred + offset if offset else blurred


def blur_at(
    image: Plane, scale: float, pitches: tuple[float, float], samples: tuple[range, range]
) -> Array:
    """A Gaussian blur of an image, worked out only at the rows and the columns in `samples`.

    `scale` is in degrees, and `pitches` is the degrees in a pixel, (y, x). Near an edge, only what
    is inside the image is averaged.
    """
    sampled = image
    for axis_samples, pitch in zip(samples, pitches, strict=True):
        sampler = _axis_sampler(sampled.shape[0], scale / pitch, axis_samples, image.dtype.name)
        sampled = sampler.gather(lazy(sampled)).T  # The other axis comes next.
    return np.asarray(sampled)


def _bands_within(bands: list[_Band], part: slice) -> Iterator[tuple[slice, _Band]]:
    """Yield each band that meets the rows in `part`, cut to them, after its place within `part`."""
    first_top = part.start // _BAND_PIXELS * _BAND_PIXELS
    for top in range(first_top, part.stop, _BAND_PIXELS):
        start = max(top, part.start)
        stop = min(top + _BAND_PIXELS, part.stop)
        knots, weights = bands[top // _BAND_PIXELS]
        within_part = slice(start - part.start, stop - part.start)
        yield within_part, _Band(knots, weights[start - top : stop - top])


@lru_cache(32)
def _axis_blur(length: int, scale: float, edges: Edges, precision: str) -> _AxisBlur:
    """Work out the weights of a blur of `scale` pixels, along an axis of `length` pixels.

    `precision` is the name of a NumPy type.
    """
    is_cyclic = edges == "cyclic"
    if is_cyclic:
        scale = min(scale, 4 * length)  # Any wider Gaussian also wraps round to a constant.
    knots = _place_knots(length, scale, _ACCURACY[precision], is_cyclic=is_cyclic)
    tops = range(0, length, _BAND_PIXELS)
    bands = [_make_band(top, length, knots, is_cyclic=is_cyclic) for top in tops]

    gains: Array
    if edges == "padded":
        gains = np.full((length, 1), knots.gain)
    else:
        # Eq. 2.8: divide by the part of the kernel's weight that lies inside the image.
        weight_inside = _AxisBlur(knots.knot_count, bands, bands).apply(np.ones((length, 1)))
        gains = 1 / weight_inside

    gathering = []
    spreading = []
    for top, band in zip(tops, bands, strict=True):
        if knots.knot_count:
            gathering.append(_Band(band.knots, band.weights.astype(precision)))
        with_gains = band.weights * gains[top : top + _BAND_PIXELS]
        spreading.append(_Band(band.knots, with_gains.astype(precision)))
    return _AxisBlur(knots.knot_count, gathering, spreading)


@lru_cache(8)
def _axis_sampler(length: int, scale: float, samples: range, precision: str) -> _AxisBlur:
    """Work out the weights that gather a confined blur of `scale` pixels straight to `samples`.

    The axis has `length` pixels. `precision` is the name of a NumPy type.
    """
    tail = _ACCURACY[precision].tail
    knots = _Knots(len(samples), samples.start, samples.step, scale, tail, gain=1)
    tops = range(0, length, _BAND_PIXELS)
    bands = [_make_band(top, length, knots, is_cyclic=False) for top in tops]
    weight_inside = _AxisBlur(len(samples), bands, []).gather(lazy(np.ones((length, 1))))
    gathering = [
        _Band(band.knots, (band.weights / weight_inside[band.knots].T).astype(precision))
        for band in bands
    ]
    return _AxisBlur(len(samples), gathering, spreading=[])


def _place_knots(length: int, scale: float, accuracy: _Accuracy, *, is_cyclic: bool) -> _Knots:
    """Space knots as widely as `accuracy` allows, for a blur of `scale` pixels along `length`.

    Where they would be too close to save work, the pixels are their own knots.
    """
    gain = 1 / gaussian_sum(scale)
    # By Poisson's formula, sampling at `spacing` adds a ripple of 2·exp(-π (scale / 2·spacing)²).
    spacing = scale / 2 / gaussian_reach(1, accuracy.ripple / 2)
    if spacing < _MIN_KNOT_SPACING:
        return _Knots(None, first=0.0, spacing=1, scale=scale, tail=accuracy.tail, gain=gain)

    if is_cyclic:
        first = 0.0
        knot_count = math.ceil(length / spacing)
        spacing = length / knot_count  # The knots must wrap round as the pixels do.
    else:
        overhang = gaussian_reach(scale / 2, accuracy.ripple)  # beyond each end of the axis
        first = -overhang
        knot_count = math.ceil((length + 2 * overhang) / spacing) + 1
    # Two Gaussians of scale s/√2 in a row make one of scale s, and their tails multiply.
    return _Knots(
        knot_count,
        first=first,
        spacing=spacing,
        scale=scale / math.sqrt(2),
        tail=min(accuracy.ripple / 10, math.sqrt(accuracy.tail)),
        gain=gain * (2 * spacing / scale),
    )


def _make_band(top: int, length: int, knots: _Knots, *, is_cyclic: bool) -> _Band:
    """The Gaussian weights, with a peak of 1, of the band that starts at the pixel `top`.

    They join its pixels, on an axis of `length` pixels, to the knots within reach.
    """
    knot_count = knots.knot_count or length
    reach = gaussian_reach(knots.scale, knots.tail)
    positions = np.arange(top, min(top + _BAND_PIXELS, length)) - knots.first
    start = math.floor((positions[0] - reach) / knots.spacing)
    stop = int((positions[-1] + reach) // knots.spacing) + 1
    if not is_cyclic:
        start = max(start, 0)
        stop = min(stop, knot_count)
    indices = np.arange(start, stop)
    weights = gaussian(np.subtract.outer(positions, indices * knots.spacing), knots.scale)
    weights[weights < knots.tail] = 0
    if start >= 0 and stop <= knot_count:
        return _Band(slice(start, stop), weights)

    # Knots that are a whole image apart are the same knot, so their weights are added.
    wrapped = indices % knot_count
    distinct = np.unique(wrapped)
    return _Band(distinct, weights @ np.equal.outer(wrapped, distinct))
