"""Summing the masked difference under the window, into the JND map and one reading (Eq. 18 to 21).

"Energy" here is JND to the power beta. Its root is taken as late as it can be, on few values.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import map_stride
from sso_edge.vision import filters
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer
from sso_export.graph.banded import multiply, multiply_in_strips
from sso_export.graph.gaussian import (
    Accuracy,
    AxisBlur,
    Blur,
    CoarseImage,
    axis_blur,
    blur_to_samples,
    image_blur,
)
from sso_export.graph.masking import masked_square
from sso_export.graph.tensor import (
    TINY,
    Tensor,
    concatenate,
    maximum,
    power,
    reduce_max,
    reduce_mean,
    reshape,
    sum_of,
)

# In JND. It is more than `TINY` leaves in a reading, and is taken off so that equal images read 0.
_RESIDUE_JND = 1e-12
# The relative error of any weight of a window. A tenth of parity's tolerance.
_WINDOW_RIPPLE = 1e-5
# A window's tail is dropped where it would give this share of the map's peak, in JND. A judgement.
_WINDOW_TAIL_SHARE = 1e-6


class _WideAxis(NamedTuple):
    """One axis of the wide window."""

    to_samples: Array  # the matrix that blurs the detail away, and gives only a few samples
    window: AxisBlur  # from those samples to every pixel
    weight: float  # degrees; makes the window's unit gain into a sum under a peak of 1


def window_energies(
    masked_squares: Mapping[Channel, Tensor], grid: Grid, observer: Observer
) -> list[CoarseImage]:
    """The sum under the root of Eq. 18, pixel area · window ⊗ Σ |masked difference|^beta.

    `masked_squares` holds each channel's masked difference, squared. There is one result, with no
    margin, for each size of window that the channels have.
    """
    squares_by_scale: dict[float, list[Tensor]] = {}
    for channel, square in masked_squares.items():
        squares_by_scale.setdefault(filters.window_scale(observer, channel), []).append(square)

    sums = []
    accuracy = _window_accuracy(observer)
    for scale, squares in squares_by_scale.items():
        energy = sum_of(power(square, observer.beta / 2) for square in squares)
        window = image_blur(energy.shape, scale, grid.pitch, observer.window_edges, accuracy)
        window_area = filters.kernel_sum(scale, grid) * grid.pixel_area
        sums.append(window.apply(energy).part(grid.y.inner, grid.x.inner).times(window_area))
    return sums


def wide_window_energy(
    filtered_differences: Mapping[Channel, Tensor],
    masks_squared: Mapping[Channel, Tensor],
    grid: Grid,
    observer: Observer,
) -> CoarseImage:
    """What the adapted observer's second, wide window adds to the sum under the root of Eq. 18.

    That window sees only a blurred difference, so only a few samples of it are ever worked out.
    """
    adaptation = observer.adaptation
    assert adaptation
    rows, columns = filtered_differences[Channel.LUMINANCE].shape
    wide_y = _wide_axis(rows, grid.y.pitch, observer)
    wide_x = _wide_axis(columns, grid.x.pitch, observer)

    def blurred_samples(image: Tensor) -> Tensor:
        """An image with its detail blurred away, at the wide window's samples."""
        sampled_rows = multiply(wide_y.to_samples, image, axis=0)
        return multiply(wide_x.to_samples, sampled_rows, axis=1)

    # Channels may share a mask, which is then sampled only once.
    samples_by_mask = {id(mask): blurred_samples(mask) for mask in masks_squared.values()}
    sampled_masks = {channel: samples_by_mask[id(mask)] for channel, mask in masks_squared.items()}

    energies = []
    for channel, difference in filtered_differences.items():
        square = masked_square(blurred_samples(difference), sampled_masks.get(channel))
        energy = power(square, observer.beta / 2)
        if channel in OPPONENTS:  # The weight below is luminance's.
            energy = energy * (_wide_share(channel, observer))
        energies.append(energy)

    weight = filters.wide_weight(observer) * wide_y.weight * wide_x.weight
    window = Blur(wide_y.window, wide_x.window)
    return window.apply(sum_of(energies)).part(grid.y.inner, grid.x.inner).times(weight)


def _wide_share(channel: Channel, observer: Observer) -> float:
    """The peak of one channel's wide window, over luminance's. It is 0 if there is no window."""
    luminance_weight = filters.wide_weight(observer)
    return filters.wide_weight(observer, channel) / luminance_weight if luminance_weight else 0


def _wide_axis(length: int, pitch_degrees: float, observer: Observer) -> _WideAxis:
    """The wide window's matrices along an axis of `length` pixels."""
    adaptation = observer.adaptation
    assert adaptation
    sample_pixels, degrees_per_sample = filters.wide_samples(length, pitch_degrees, adaptation)
    blur_pixels = adaptation.wide_blur / pitch_degrees
    scale_pixels = adaptation.wide_scale / pitch_degrees
    window = axis_blur(length, scale_pixels, "padded", _window_accuracy(observer))
    return _WideAxis(
        to_samples=blur_to_samples(length, sample_pixels, blur_pixels),
        window=window.from_only(sample_pixels),
        weight=degrees_per_sample * filters.gaussian_sum(scale_pixels),
    )


def _window_accuracy(observer: Observer) -> Accuracy:
    """How closely a window's matrices must follow its Gaussian, given that it sums energy."""
    return Accuracy(ripple=_WINDOW_RIPPLE, tail=_WINDOW_TAIL_SHARE**observer.beta)


def jnd_map_of(energies: Sequence[CoarseImage], grid: Grid, observer: Observer) -> Tensor:
    """The JND map at every `map_stride` pixels: the root of the windows' energy (Eq. 18)."""
    rows = slice(None, None, map_stride(grid.y, observer))
    columns = slice(None, None, map_stride(grid.x, observer))
    samples = sum_of(energy.part(rows, columns).full_size() for energy in energies)
    return _without_residue(power(samples, 1 / observer.beta))


def pooled_jnd(energies: Sequence[CoarseImage], grid: Grid, observer: Observer) -> Tensor:
    """The reading, shaped [1]: the map's maximum or its Minkowski sum (Eq. 20 and 21).

    It is pooled over every working pixel, and then raised to the observer's final power.
    """
    strips = _energy_in_strips(energies)
    strip_peaks = [reduce_max(strip) for strip in strips]
    pooled_energy = reduce_max(concatenate(strip_peaks, axis=0))
    if observer.psi != math.inf:
        # The terms are taken relative to the peak, so that a high power cannot overflow.
        exponent = observer.psi / observer.beta
        relative_energy = concatenate(strips, axis=0) / (pooled_energy + TINY)
        area_degrees_squared = grid.pixel_area * grid.y.count * grid.x.count
        relative_sum = reduce_mean(power(relative_energy, exponent)) * area_degrees_squared
        pooled_energy = pooled_energy * (relative_sum + TINY) ** (1 / exponent)
    jnd = _without_residue(pooled_energy ** (1 / observer.beta))
    return reshape(jnd**observer.final_power, 1)


def _energy_in_strips(energies: Sequence[CoarseImage]) -> list[Tensor]:
    """The windows' total energy at every pixel, in strips of rows that a maximum need not join."""
    first, *others = energies
    strips = multiply_in_strips(first.spread_y, first.full_width(), axis=0)
    strip_ends = np.cumsum([strip.shape[0] for strip in strips])
    for energy in others:
        coarse_rows = energy.full_width()
        spreads = np.split(energy.spread_y, strip_ends[:-1])
        strips = [
            strip + multiply(spread, coarse_rows, axis=0)
            for strip, spread in zip(strips, spreads, strict=True)
        ]
    return strips


def _without_residue(jnd: Tensor) -> Tensor:
    """JND less the trace that `TINY` leaves, so that equal images read exactly 0."""
    return maximum(jnd - _RESIDUE_JND, 0.0)
