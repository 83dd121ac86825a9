"""The observer as fixed-size operations, stage by stage beside `sso_edge.vision.reference`.

Two rearrangements keep float32 accurate. Every stage up to the CSF is linear in the test image, so
the images are subtracted first. And the reference is carried as its lowest `level` and its `excess`
over that, so that rounding scales with its contrast and a uniform field gives exactly none.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import NEXT_STATE
from sso_edge.vision import filters
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, OPPONENTS, Channel
from sso_edge.vision.geometry import Axis, Grid
from sso_edge.vision.observer import Edges, Observer
from sso_export.graph import gaussian
from sso_export.graph.banded import multiply, multiply_in_blocks
from sso_export.graph.fourier import filter_image
from sso_export.graph.gaussian import Accuracy, AxisBlur, Gathered
from sso_export.graph.memory import remember
from sso_export.graph.smooth_mask import masker_shares, smooth_mask_squared
from sso_export.graph.tensor import (
    Tensor,
    concatenate,
    exp,
    greatest,
    least,
    log,
    maximum,
    mean,
    reshape,
    take,
)

# Errors in luminance are multiplied by the CSF's gain, so they must stay at float32's own level.
# Where a star's tail is cut off, it leaves a step in a region that is a thousand times darker.
_LUMINANCE_ACCURACY = Accuracy(ripple=1e-7, tail=1e-18)
_LOG_ACCURACY = Accuracy(ripple=1e-6, tail=1e-8)
# Near the least normal float32. Some runtimes give NaN for the logarithm of zero.
_TINY = 1e-37
_RESIDUE = 1e-12  # JND, and more than `_TINY` leaves in a reading
_ZERO = np.zeros((1, 1))


class _Signal(NamedTuple):
    """The reference is `level + excess`, and the test is that plus `difference`."""

    level: Tensor
    excess: Tensor
    difference: Tensor
    smooth: Gathered | None = None  # `excess` again, if it was made from a few values

    def mean_excess(self) -> Tensor:
        return self.smooth.mean() if self.smooth else mean(self.excess)

    def blurred_excess(self, scale: float, grid: Grid, edges: Edges) -> Gathered:
        y, x = _blurs(self.excess.shape, scale, grid.pitch, edges, _LUMINANCE_ACCURACY)
        return self.smooth.blurred(y, x) if self.smooth else gaussian.blur(self.excess, y, x)


def build_stages(
    test: Sequence[Tensor],
    reference: Sequence[Tensor] | None,
    grid: Grid,
    observer: Observer,
    video: tuple[Tensor, float] | None = None,
) -> dict[str, Tensor]:
    """The patent's block diagram (Fig. 1), from the planes Y, or X, Y and Z.

    `video` is the state and the frame rate. The names are those that parity looks for.
    """
    planes = [
        prepare(plane, reference[at] if reference else None, grid, observer)
        for at, plane in enumerate(test)
    ]
    light = planes[len(planes) // 2]
    local_excess = local_mean(light, grid, observer)
    if observer.chroma:
        adaptation = with_glare(local_excess, light, grid, observer)
    else:
        floor = (light.mean_excess() + light.level) * observer.black_floor
        adaptation = maximum(local_excess + light.level, floor)
    stages = {"luminance_difference": light.difference, "adaptation": adaptation}

    deviations = {Channel.LUMINANCE: (light.difference, light.excess - local_excess, adaptation)}
    if observer.chroma:
        deviations |= opponent_deviations(planes, grid, observer)
    differences, references = {}, {}
    for channel, (difference, deviation, divisor) in deviations.items():
        differences[channel], references[channel] = contrasts(
            difference, deviation, divisor, grid, observer
        )
    masks: dict[Channel, Tensor] = {}
    shares = None if reference else masker_shares(grid, observer)
    if shares and not observer.chroma:
        masks[Channel.LUMINANCE] = smooth_mask_squared(
            references[Channel.LUMINANCE], shares, grid, observer
        )
    elif observer.masking:
        maskers = {}
        for channel, image in references.items():
            masker = filter_by_csf(image, grid, observer, channel, shares)
            stages[channel.stage("filtered_reference")], maskers[channel] = masker, masker * masker
        masks = masks_squared(maskers, grid, observer)
    if video:
        differences, stages[NEXT_STATE] = remember(differences, video[0], observer, video[1])
    filtered = {}
    for channel, difference in differences.items():
        filtered[channel] = filter_by_csf(difference, grid, observer, channel)
        stages[channel.stage("contrast_difference")] = difference
        stages[channel.stage("filtered_difference")] = filtered[channel]

    stages |= {
        each.stage("mask_squared"): masks[each] for each in masks if each != Channel.YELLOW_VIOLET
    }
    masks |= {Channel.TRANSIENT: masks[Channel.LUMINANCE]} if masks and video else {}
    squares = [
        image * image / masks[channel] if masks else image * image  # Eq. 17
        for channel, image in filtered.items()
    ]
    wide = sum_under_wide_window(filtered, masks, grid, observer) if observer.adaptation else None
    energy_strips, jnd_map = sum_under_window(squares, wide, grid, observer)
    # Some runtimes' Log and Exp turn NaN into a number, so that bad input would read as invisible.
    # The CSF spreads a NaN to every pixel, and one pixel carries it round them.
    witness = reshape(take(take(squares[-1], 0, slice(0, 1)), 1, slice(0, 1)), 1) * _TINY
    return stages | {"jnd_map": jnd_map, "jnd": pool(energy_strips, grid, observer) + witness}


def prepare(test: Tensor, reference: Tensor | None, grid: Grid, observer: Observer) -> _Signal:
    """One plane of both images, on the working grid."""
    source = preprocess(test if reference is None else reference, grid, observer)
    level = _level(source, observer.reference_edges)
    excess = source - level
    if reference is None:
        made = make_reference(excess, grid, observer)
        whole = made.whole()
        excess, difference = whole, excess - whole
        smooth = made if all(np.less(made.coarse.shape, whole.shape)) else None
    else:
        difference, smooth = preprocess(test - reference, grid, observer), None
    if observer.border == "margin" or observer.local_mean_edges == "padded":
        # A uniform field does not stay so through these.
        level, excess, smooth = _ZERO, excess + level, None
    difference, excess = add_margin(difference, excess, grid, observer)
    return _Signal(level, excess, difference, smooth)


def preprocess(image: Tensor, grid: Grid, observer: Observer) -> Tensor:
    """Eq. 2.1 to 2.5: pre-filter, then crop and downsample."""
    if observer.prefilter:
        pitches = grid.y.pitch / grid.y.step, grid.x.pitch / grid.x.step
        edges = observer.prefilter_edges
        level = _level(image, edges)
        image = _blur_luminance(image - level, observer.pscale, pitches, edges).whole() + level
    for axis, kept in enumerate((grid.y.kept, grid.x.kept)):
        pixels = np.arange(image.shape[axis])[kept]
        image = take(image, axis, slice(pixels[0], pixels[-1] + 1))
        if len(pixels) < image.shape[axis]:
            chosen = np.equal.outer(pixels - pixels[0], np.arange(image.shape[axis]))
            image = multiply(chosen.astype(float), image, axis)
    return image


def make_reference(excess: Tensor, grid: Grid, observer: Observer) -> Gathered:
    """Eq. 2.6 and 2.7: from the test's excess, the reference's."""
    if observer.auto_reference == "uniform":
        return Gathered(mean(excess), *(np.ones((length, 1)) for length in excess.shape))
    return _blur_luminance(excess, observer.rscale, grid.pitch, observer.reference_edges)


def add_margin(
    difference: Tensor, excess: Tensor, grid: Grid, observer: Observer
) -> tuple[Tensor, Tensor]:
    """Eq. 24. Both images have the same surround, so their difference is zero there."""
    if observer.border != "margin":
        return difference, excess
    fill = mean(excess) * observer.surround  # With a margin, the level is zero.
    return _framed(difference, _ZERO, grid), _framed(excess, fill, grid)


def local_mean(signal: _Signal, grid: Grid, observer: Observer) -> Tensor:
    """Eq. 5 to 7."""
    if observer.lscale == math.inf:
        return signal.mean_excess()
    return signal.blurred_excess(observer.lscale, grid, observer.local_mean_edges).whole()


def with_glare(local_excess: Tensor, signal: _Signal, grid: Grid, observer: Observer) -> Tensor:
    """The local mean, with what the eye scatters from near by and from the whole image."""
    chroma, floor, edges = observer.chroma, observer.black_floor, observer.local_mean_edges
    assert chroma
    near = signal.blurred_excess(chroma.glare_scale, grid, edges)
    scattered = gaussian.spread(near.coarse, near.rows * ((1 - floor) * chroma.glare), near.columns)
    even = signal.mean_excess() * floor + signal.level
    return local_excess * ((1 - floor) * (1 - chroma.glare)) + scattered + even


def opponent_deviations(
    planes: Sequence[_Signal], grid: Grid, observer: Observer
) -> dict[Channel, tuple[Tensor, Tensor, Tensor]]:
    """For each colour channel: the difference, the reference's own deviation, and their divisor."""
    chroma = observer.chroma
    assert chroma

    def adapted(signal: _Signal) -> tuple[Tensor, Tensor, Tensor]:
        """The difference, the reference's deviation, and the adapting level of one signal."""
        local = local_mean(signal, grid, observer)
        return signal.difference, signal.excess - local, with_glare(local, signal, grid, observer)

    total, *cones = mixed_signals(planes, [CONE_SUM, *CONE_EXCESS.values()])
    total_difference, total_deviation, adaptation = adapted(total)
    found = {}
    for channel, cone in zip(CONE_EXCESS, cones, strict=True):
        difference, deviation, adapting = adapted(cone)
        tint = adapting / adaptation
        if channel == Channel.RED_GREEN:
            off = tint + (GREY_SHARES[channel] - chroma.neutral_long)
            divisor = (maximum(off, 0.0) * 2.0 - off) * chroma.saturation_loss + 1.0
        else:
            divisor = maximum(tint + GREY_SHARES[channel], 0.0) + chroma.least_short
        difference = difference - tint * total_difference
        found[channel] = difference, deviation - tint * total_deviation, divisor * adaptation
    return found


def mixed_signals(planes: Sequence[_Signal], mixtures: Sequence[Array]) -> list[_Signal]:
    """A weighted sum of the planes for each of `mixtures`."""

    def mixed(images: Sequence[Tensor]) -> list[Tensor]:
        stacked = reshape(concatenate(images, axis=0), len(images), -1)
        return [reshape(weights[None] @ stacked, *images[0].shape) for weights in mixtures]

    levels = mixed([plane.level for plane in planes])
    differences = mixed([plane.difference for plane in planes])
    if smooths := [plane.smooth for plane in planes if plane.smooth]:
        smooths = [replace(smooths[0], coarse=c) for c in mixed([s.coarse for s in smooths])]
        return list(map(_Signal, levels, map(Gathered.whole, smooths), differences, smooths))
    return list(map(_Signal, levels, mixed([plane.excess for plane in planes]), differences))


def contrasts(
    difference: Tensor, deviation: Tensor, adaptation: Tensor, grid: Grid, observer: Observer
) -> tuple[Tensor, Tensor]:
    """Eq. 8 and 22, for the difference and for the reference."""
    if observer.border != "aperture":
        return difference / adaptation, deviation / adaptation
    weight = filters.border_aperture(grid, observer) / adaptation
    return difference * weight, deviation * weight


def filter_by_csf(
    image: Tensor,
    grid: Grid,
    observer: Observer,
    channel: Channel,
    shares: tuple[float, float] | None = None,
) -> Tensor:
    """Eq. 9, on the lowest `shares` of the frequencies if they are given."""
    return filter_image(
        image,
        lambda fy, fx: filters.csf(fy / grid.y.pitch, fx / grid.x.pitch, observer, channel),
        mirrored=bool(observer.chroma),
        shares=shares,
    )


def masks_squared(
    maskers: dict[Channel, Tensor], grid: Grid, observer: Observer
) -> dict[Channel, Tensor]:
    """By channel, from the squares of the filtered references. The colour channels share one."""
    if not (maskers and observer.chroma):
        return {channel: masking(square, grid, observer) for channel, square in maskers.items()}
    across = maskers[Channel.LUMINANCE] * observer.chroma.cross_masking
    shared = texture_masking(_total([across, *map(maskers.__getitem__, OPPONENTS)]), grid, observer)
    own = texture_masking(maskers[Channel.LUMINANCE], grid, observer)
    return {Channel.LUMINANCE: own} | dict.fromkeys(OPPONENTS, shared)


def texture_masking(energy: Tensor, grid: Grid, observer: Observer) -> Tensor:
    """The colour observer's mask, squared."""
    chroma = observer.chroma
    assert chroma
    y, x = _blurs(
        energy.shape, chroma.texture_scale, grid.pitch, observer.mask_edges, _LOG_ACCURACY
    )
    logs = gaussian.gather(log(energy + 1.0), y, x)
    return exp(gaussian.spread(logs, y.spread * (2 * chroma.texture_power), x.spread))


def masking(square: Tensor, grid: Grid, observer: Observer) -> Tensor:
    """Eq. 14, squared. With the standard exponents it then needs no root."""
    energy = _power(square, observer.mask_a / 2)
    accuracy = Accuracy(1e-5 * min(1, observer.mask_b / 2), tail=1e-5 ** max(2, observer.mask_a))
    y, x = _blurs(energy.shape, observer.mscale, grid.pitch, observer.mask_edges, accuracy)
    gain = filters.mask_kernel_sum(grid, observer)
    nearby = gaussian.spread(gaussian.gather(energy, y, x), y.spread * gain, x.spread)
    return _power(nearby + 1, 2 / observer.mask_b, positive=True)


def sum_under_wide_window(
    filtered: dict[Channel, Tensor], masks: dict[Channel, Tensor], grid: Grid, observer: Observer
) -> Gathered:
    """The adapted observer's second window. Only its samples are ever worked out."""
    eye = observer.adaptation
    assert eye
    weight, to_samples, windows = filters.wide_weight(eye), [], []
    for length, pitch in zip(filtered[Channel.LUMINANCE].shape, grid.pitch, strict=True):
        pixels, degrees = filters.wide_samples(length, pitch, eye)
        to_samples.append(gaussian.sampled_blur(length, pixels, eye.wide_blur / pitch))
        accuracy = _window_accuracy(observer)
        windows.append(gaussian.blur_of_samples(length, pixels, eye.wide_scale / pitch, accuracy))
        weight *= degrees * filters.gaussian_sum(eye.wide_scale / pitch)

    def sampled(image: Tensor) -> Tensor:
        return multiply(to_samples[1], multiply(to_samples[0], image, axis=0), axis=1)

    lows = {id(mask): sampled(mask) for mask in masks.values()}  # Channels may share a mask.

    def energy(channel: Channel) -> Tensor:
        low = sampled(filtered[channel])
        squared = low * low / lows[id(masks[channel])] if masks else low * low
        powered = _power(squared, observer.beta / 2)
        return powered * (1 / filters.dimness(0, eye)) if channel in OPPONENTS else powered

    y, x = windows
    coarse = gaussian.gather(_total(map(energy, filtered)), y, x)
    return Gathered(coarse, y.spread[grid.y.inner] * weight, x.spread[grid.x.inner])


def sum_under_window(
    squares: Sequence[Tensor], wide: Gathered | None, grid: Grid, observer: Observer
) -> tuple[list[Tensor], Tensor]:
    """Eq. 18: the map to the power beta at every pixel, in strips, and the map at `map_stride`."""
    energy = _total(_power(square, observer.beta / 2) for square in squares)
    accuracy = _window_accuracy(observer)
    y, x = _blurs(energy.shape, observer.wscale, grid.pitch, observer.window_edges, accuracy)
    window_area = filters.kernel_sum(observer.wscale, grid) * grid.pixel_area
    rows, columns = y.spread[grid.y.inner] * window_area, x.spread[grid.x.inner]
    coarse = gaussian.gather(energy, y, x)
    strips = multiply_in_blocks(rows, multiply(columns, coarse, axis=1), axis=0)
    dy, dx = map_stride(grid.y, observer), map_stride(grid.x, observer)
    sparse = gaussian.spread(coarse, rows[::dy], columns[::dx])
    if wide:
        across = multiply(wide.columns, wide.coarse, axis=1)
        parts = np.split(wide.rows, np.cumsum([strip.shape[0] for strip in strips[:-1]], dtype=int))
        strips = [strip + part @ across for strip, part in zip(strips, parts, strict=True)]
        sparse = sparse + gaussian.spread(wide.coarse, wide.rows[::dy], wide.columns[::dx])
    return strips, _less_residue(_power(sparse, 1 / observer.beta))


def _window_accuracy(observer: Observer) -> Accuracy:
    return Accuracy(ripple=1e-5, tail=1e-6**observer.beta)


def map_stride(axis: Axis, observer: Observer) -> int:
    """Working pixels between the samples of `jnd_map`: at most a seventh of the window, or 4."""
    return min(4, max(1, int(observer.wscale / axis.pitch / 7)))


def pool(energy_strips: Sequence[Tensor], grid: Grid, observer: Observer) -> Tensor:
    """Eq. 20 or 21, and the final power. The root of Eq. 18 is taken last, on one number."""
    pooled = greatest(concatenate([greatest(strip) for strip in energy_strips], axis=0))
    if observer.psi != math.inf:
        exponent = observer.psi / observer.beta
        shares = _power(concatenate(energy_strips, axis=0) / (pooled + _TINY), exponent)
        area = grid.pixel_area * grid.y.count * grid.x.count
        pooled = pooled * (mean(shares) * area + _TINY) ** (1 / exponent)
    return reshape(_less_residue(pooled ** (1 / observer.beta)) ** observer.final_power, 1)


def _less_residue(jnd: Tensor) -> Tensor:
    """So that equal images read exactly 0."""
    return maximum(jnd - _RESIDUE, 0.0)


def _total(terms: Iterable[Tensor]) -> Tensor:
    return reduce(add, terms)


def _power(x: Tensor, exponent: float, *, positive: bool = False) -> Tensor:
    """`x ** exponent` for x >= 0. On a whole image, `Log` and `Exp` beat `Pow`."""
    if exponent == 1:
        return x
    return exp(log(x if positive else x + _TINY) * exponent)


def _blurs(
    shape: tuple[int, ...],
    scale: float,
    pitches: tuple[float, float],
    edges: Edges,
    accuracy: Accuracy,
) -> list[AxisBlur]:
    return [
        gaussian.axis_blur(length, scale / pitch, edges, accuracy)
        for length, pitch in zip(shape, pitches, strict=True)
    ]


def _blur_luminance(
    image: Tensor, scale: float, pitches: tuple[float, float], edges: Edges
) -> Gathered:
    return gaussian.blur(image, *_blurs(image.shape, scale, pitches, edges, _LUMINANCE_ACCURACY))


def _level(image: Tensor, edges: Edges) -> Tensor:
    """The most that can be set aside before a blur, leaving nothing negative to cancel."""
    return _ZERO if edges == "padded" else least(image)


def _framed(image: Tensor, fill: Tensor, grid: Grid) -> Tensor:
    for axis, (before, after) in enumerate((grid.y.margin, grid.x.margin)):
        across = image.shape[1 - axis]
        strips = [
            [fill * np.ones((width, across) if axis == 0 else (across, width))] if width else []
            for width in (before, after)
        ]
        image = concatenate([*strips[0], image, *strips[1]], axis)
    return image
