"""The Spatial Standard Observer in NumPy, one function for each stage of US 7,783,130.

It works in the precision of its images. `visibility` makes that float64, and is the reference.
Every stage up to the CSF is linear in the test, so the images are subtracted first.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.common.colorimetry import D65, as_xyz, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.lazy import Lazy, Plane, lazy, uniform
from sso_edge.common.parameters import is_number
from sso_edge.vision import filters
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, OPPONENTS, Channel
from sso_edge.vision.convolution import blur
from sso_edge.vision.fourier import filter_by_csf
from sso_edge.vision.geometry import Grid, checked_ppd, working_grid
from sso_edge.vision.observer import Edges, Observer
from sso_edge.vision.reading import Point, Reading, make_reading

# Is shown what a stage produced, by name, on the working grid. It may only look, or copy.
Watcher = Callable[[str, Plane], object]
# From one frame's contrast difference in a channel, to what the eye has of it by then, by channel.
Memory = Callable[[Channel, Plane], dict[Channel, Plane]]

_FLOAT32_RANGE = 1e6  # times the reference's mean. The energy of more light might overflow it.
_FLOAT32_MEANS = (1e-15, 1e15)


def _at_once(channel: Channel, difference: Plane) -> dict[Channel, Plane]:
    """The `Memory` of a still picture."""
    return {channel: difference}


@dataclass(frozen=True, eq=False)
class Background:
    """All that follows from the reference alone. One serves for any number of tests."""

    grid: Grid
    observer: Observer
    planes: list[Array]  # the reference's Y, or X, Y and Z, on the working grid
    surrounds: list[float]  # what each has in the margin
    # These are by channel.
    divisors: dict[Channel, Lazy]  # from a difference to its contrast
    tints: dict[Channel, Lazy]  # the colour that the eye is used to
    masks: dict[Channel, Lazy]
    wide_masks: dict[Channel, Array]  # at the wide window's samples


def visibility(
    test: ArrayLike,
    reference: ArrayLike | None = None,
    ppd: float | tuple[float, float] | None = None,
    *,
    observer: Observer | None = None,
) -> Reading:
    """How visible the difference between `test` and `reference` is.

    Both are 2-D linear luminance on one scale, any scale. A number for `reference` is a uniform
    field, and `None` makes one from the test as `observer.auto_reference` says. `ppd` is pixels
    per degree of visual angle, or a pair (x, y). It must be given. For `Observer.colour` the images
    may be H×W×3 CIE XYZ, and a uniform field has the test's mean colour.

    >>> y, x = (np.mgrid[:480, :640] - [[[240]], [[320]]]) / 80
    >>> spot = 50 * (1 - 0.03 * np.exp(-(x**2 + y**2) / (2 * 0.25**2)))
    >>> reading = visibility(spot, ppd=80)
    >>> round(reading.jnd, 3), reading.peak
    (1.017, Point(x=320, y=240))
    """
    observer = observer or Observer()
    test, reference = checked_images(test, reference, observer)
    return run_stages(
        test, reference, working_grid(test.shape, checked_ppd(ppd), observer), observer
    )


def checked_images(
    test: ArrayLike, reference: ArrayLike | None, observer: Observer
) -> tuple[Array, Array | None]:
    """As arrays of one size that the observer can take."""
    checked = checked_xyz if observer.chroma else checked_luminance
    test = checked(test, "the test image")
    if reference is not None:
        is_uniform = is_number(reference)
        reference = checked(
            np.full(test.shape[:2], reference) if is_uniform else reference, "the reference"
        )
        if reference.shape[:2] != test.shape[:2]:
            sizes = f"{size_text(test.shape)} but the reference is {size_text(reference.shape)}"
            raise InputError(f"the test image is {sizes}; they must be the same size")
        if is_uniform and test.ndim == 3:
            reference = reference[..., None] * _mean_colour(test)
    return test, reference


def run_stages(
    test: Array,
    reference: Array | None,
    grid: Grid,
    observer: Observer,
    watch: Watcher = lambda name, image: None,
    remember: Memory = _at_once,
    steady: Array | None = None,
) -> Reading:
    """The patent's block diagram (Fig. 1), from checked images, for each channel that they have.

    A missing reference is made from `steady`, or else from the test.
    """
    source = next(each for each in (reference, steady, test) if each is not None)
    source = to_suit(test, source, grid, observer)
    background = make_background(source, grid, observer, watch, is_given=reference is not None)
    return respond(test, background, watch, remember)


@np.errstate(over="ignore")
def to_suit(test: Array, reference: Array, grid: Grid, observer: Observer) -> Array:
    """The reference in colour if the test is, and in float64 unless float32 will do for both."""
    is_plain = test.dtype == reference.dtype == np.float32 and not observer.is_modified
    mean = _mean(luminance_of(reference)[grid.kept]) if is_plain else 0
    if not (
        _FLOAT32_MEANS[0] < mean < _FLOAT32_MEANS[1]
        and test[grid.kept].max() < _FLOAT32_RANGE * mean
    ):
        reference = reference.astype(float, copy=False)
    return as_xyz(reference) if test.ndim == 3 else reference


@np.errstate(over="ignore", invalid="ignore")
def make_background(
    source: Array,
    grid: Grid,
    observer: Observer,
    watch: Watcher = lambda name, image: None,
    *,
    is_given: bool = True,
) -> Background:
    """The reference's branch. Unless it `is_given`, the reference is first made from `source`."""
    require_light(
        luminance_of(source)[grid.kept], "the reference" if is_given else "the test image"
    )
    planes = [preprocess(plane, grid, observer) for plane in _planes(source)]
    if not is_given:
        planes = [make_reference(plane, grid, observer) for plane in planes]
    surrounds = [observer.surround and observer.surround * _mean(plane) for plane in planes]
    planes = [add_margin(*each, grid) for each in zip(planes, surrounds, strict=True)]

    def filtered(channel: Channel, deviation: Lazy) -> Lazy:
        masker = contrast(deviation, divisors[channel], grid, observer)
        masker = lazy(filter_by_csf(masker, grid, observer, channel))
        watch(channel.stage("filtered_reference"), masker)
        return masker

    deviation, adaptation = adapt(planes[len(planes) // 2], grid, observer)
    divisors, tints = {Channel.LUMINANCE: adaptation}, dict[Channel, Lazy]()
    masker = filtered(Channel.LUMINANCE, deviation)
    masks = dict.fromkeys((Channel.LUMINANCE, Channel.TRANSIENT), masking(masker, grid, observer))
    if planes[1:]:
        assert observer.chroma
        energy = np.asarray(observer.chroma.cross_masking * masker**2)
        del masker
        total_deviation, total = adapt(_mixed(CONE_SUM, planes), grid, observer)
        for channel, weights in CONE_EXCESS.items():
            deviation, adapting = adapt(_mixed(weights, planes), grid, observer)
            tint = tints[channel] = adapting / total
            divisors[channel] = opponent_divisor(tint, channel, observer) * total
            (filtered(channel, deviation - tint * total_deviation) ** 2 + energy).into(energy)
        masks |= dict.fromkeys(OPPONENTS, texture_masking(lazy(energy), grid, observer))
    distinct = {id(mask): mask for mask in masks.values() if observer.adaptation}
    lows = {
        key: np.sqrt(low_frequencies(mask**2, grid, observer)) for key, mask in distinct.items()
    }
    wide_masks = {channel: lows[id(mask)] for channel, mask in masks.items() if lows}
    return Background(grid, observer, planes, surrounds, divisors, tints, masks, wide_masks)


@np.errstate(over="ignore", invalid="ignore")
def respond(
    test: Array,
    background: Background,
    watch: Watcher,
    remember: Memory = _at_once,
) -> Reading:
    """The test's branch. Each image is deleted once it is used, so that few are held at once."""
    grid, observer = background.grid, background.observer
    windows, wide = list[Lazy](), list[Array]()
    watch("adaptation", background.divisors[Channel.LUMINANCE])
    for source, now in contrast_differences(test, background, watch).items():
        for channel, difference in remember(source, now).items():
            watch(channel.stage("contrast_difference"), difference)
            difference = filter_by_csf(difference, grid, observer, channel)  # Eq. 13
            watch(channel.stage("filtered_difference"), difference)
            watch(channel.stage("mask"), background.masks[channel])
            if observer.adaptation:
                low = low_frequencies(difference, grid, observer) / background.wide_masks[channel]
                weight = float(filters.wide_weight(observer.adaptation, channel))
                wide.append(weight * np.abs(low) ** observer.beta)
            difference = (lazy(difference) / background.masks[channel]).into(difference)  # Eq. 17
            watch(channel.stage("masked_difference"), difference)
            energy = abs(lazy(difference)) ** observer.beta
            windows.append(sum_under_window(energy, observer.wscale, grid, observer.window_edges))
            del difference, energy
    if wide:
        windows.append(sum_under_wide_window(_total(wide), windows[0].shape, grid, observer))

    jnd_map = np.asarray(_total(windows)[grid.y.inner, grid.x.inner] ** (1 / observer.beta))
    jnd = pool(jnd_map, grid, observer)
    if not math.isfinite(jnd):
        raise InputError("the calculation overflowed; put both images on the same, ordinary scale")
    origin, step = Point(grid.x.start, grid.y.start), Point(grid.x.step, grid.y.step)
    return make_reading(jnd, jnd_map, origin, step, observer)


def _mean_colour(xyz: Array) -> Array:
    """With a Y of 1."""
    mean = xyz.mean(axis=(0, 1))
    return mean / mean[1] if mean[1] else D65


def preprocess(image: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 2.1 to 2.5: pre-filter, then crop and downsample."""
    if not observer.prefilter:
        return image[grid.kept]
    pitches = grid.y.pitch / grid.y.step, grid.x.pitch / grid.x.step
    return np.asarray(blur(image, observer.pscale, pitches, observer.prefilter_edges)[grid.kept])


def make_reference(test: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 2.6 and 2.7: the test without its blemishes."""
    if observer.auto_reference == "uniform":
        return np.full_like(test, _mean(test))
    return np.asarray(blur(test, observer.rscale, grid.pitch, observer.reference_edges))


def add_margin(image: Array, surround: float, grid: Grid) -> Array:
    """Eq. 24: both images are framed with the same strip of their surround."""
    widths = grid.y.margin, grid.x.margin
    return np.pad(image, widths, constant_values=surround) if np.any(widths) else image


def adapt(reference: Plane, grid: Grid, observer: Observer) -> tuple[Lazy, Lazy]:
    """Eq. 5 to 7: its deviation from the local mean, and the level that the eye adapts to.

    That is the local mean, kept above zero in black regions. For the colour observer it has the
    light that the eye scatters, from near by and from the whole image.
    """
    image, reference = np.asarray(reference), lazy(reference)
    overall, floor, edges = _mean(image), observer.black_floor, observer.local_mean_edges
    if observer.lscale == math.inf:
        mean = uniform(image, overall)
    else:
        mean = blur(image, observer.lscale, grid.pitch, edges)
    if not (chroma := observer.chroma):
        return reference - mean, mean.maximum(floor * overall)
    scattered = blur(image, chroma.glare_scale, grid.pitch, edges)
    direct, glare = (1 - floor) * (1 - chroma.glare), (1 - floor) * chroma.glare
    return reference - mean, direct * mean + glare * scattered + floor * overall


def opponent_divisor(tint: Lazy, channel: Channel, observer: Observer) -> Lazy:
    """How much less a colour channel sees of a difference, once it is used to that `tint`."""
    chroma, grey = observer.chroma, GREY_SHARES[channel]
    assert chroma
    if channel == Channel.RED_GREEN:
        return 1 + chroma.saturation_loss * abs(tint + (grey - chroma.neutral_long))
    return (tint + grey).maximum(0) + chroma.least_short


def contrast_differences(
    test: Array, background: Background, watch: Watcher
) -> dict[Channel, Lazy]:
    """Eq. 8 for the test, less that for the reference, in each channel."""
    grid, observer, theirs = background.grid, background.observer, background.planes
    test = test.astype(theirs[0].dtype, copy=False)
    ours = _planes(as_xyz(test) if theirs[1:] else test)
    planes = [
        lazy(add_margin(preprocess(plane, grid, observer), surround, grid)) - reference
        for plane, surround, reference in zip(ours, background.surrounds, theirs, strict=True)
    ]
    differences = {Channel.LUMINANCE: planes[len(planes) // 2]}
    watch("luminance_difference", differences[Channel.LUMINANCE])
    for channel, tint in background.tints.items():
        total = _mixed(CONE_SUM, planes)
        differences[channel] = _mixed(CONE_EXCESS[channel], planes) - tint * total
    return {
        channel: contrast(difference, background.divisors[channel], grid, observer)
        for channel, difference in differences.items()
    }


def contrast(deviation: Lazy, adaptation: Lazy, grid: Grid, observer: Observer) -> Lazy:
    """Eq. 8 and 22."""
    if observer.border != "aperture":
        return deviation / adaptation
    return deviation / adaptation * filters.border_aperture(grid, observer).astype(deviation.dtype)


def masking(filtered_reference: Lazy, grid: Grid, observer: Observer) -> Lazy:
    """Eq. 14: the factor by which nearby contrast raises the threshold."""
    if not observer.masking:
        return uniform(filtered_reference, 1)
    if observer.chroma:
        return texture_masking(filtered_reference**2, grid, observer)
    energy = abs(filtered_reference) ** observer.mask_a
    energy = blur(energy, observer.mscale, grid.pitch, observer.mask_edges)
    return (1 + energy * filters.mask_kernel_sum(grid, observer)) ** (1 / observer.mask_b)


def texture_masking(energy: Lazy, grid: Grid, observer: Observer) -> Lazy:
    """The colour observer's mask. A mean of logarithms discounts a lone stroke, but not texture."""
    assert observer.chroma
    power = observer.chroma.texture_power * observer.masking
    logs = (1 + energy).through(np.log)
    logs = blur(logs, observer.chroma.texture_scale, grid.pitch, observer.mask_edges)
    return (power * logs).through(np.exp)


def sum_under_window(energy: Plane, scale: float, grid: Grid, edges: Edges) -> Lazy:
    """Eq. 18 before its root, for an eye fixed on each pixel in turn."""
    area = filters.kernel_sum(scale, grid) * grid.pixel_area
    return blur(energy, scale, grid.pitch, edges) * area


def low_frequencies(image: Plane, grid: Grid, observer: Observer) -> Array:
    """What the adapted observer's wide window takes of an image: samples of it, blurred."""
    assert observer.adaptation
    low = blur(lazy(image), observer.adaptation.wide_blur, grid.pitch, "confined")
    return np.asarray(low[_sampled(image.shape, grid, observer)])


def sum_under_wide_window(
    energy: Array, shape: tuple[int, ...], grid: Grid, observer: Observer
) -> Lazy:
    """What it adds under the root of Eq. 18, from the `energy` of those samples."""
    assert observer.adaptation
    image = np.zeros(shape, energy.dtype)
    image[_sampled(shape, grid, observer)] = energy * (image.size / energy.size)
    return sum_under_window(image, observer.adaptation.wide_scale, grid, "padded")


def pool(jnd_map: Array, grid: Grid, observer: Observer) -> float:
    """Eq. 20 or 21, and the final power."""
    pooled = np.float64(jnd_map.max())
    if observer.psi != math.inf and pooled > 0:  # Dividing by the maximum avoids overflow.
        total = np.sum((jnd_map / pooled) ** observer.psi, dtype=float)
        pooled *= (grid.pixel_area * total) ** (1 / observer.psi)
    return float(pooled**observer.final_power)


def _sampled(shape: tuple[int, ...], grid: Grid, observer: Observer) -> tuple[slice, slice]:
    assert observer.adaptation
    rows, columns = (
        filters.wide_samples(length, pitch, observer.adaptation)[0]
        for length, pitch in zip(shape, grid.pitch, strict=True)
    )
    y, x = (slice(at[0], at[-1] + 1, at[1] - at[0] if len(at) > 1 else 1) for at in (rows, columns))
    return y, x


def _planes(image: Array) -> list[Array]:
    return list(np.moveaxis(np.atleast_3d(image), 2, 0))


def _mixed(weights: Array, planes: Sequence[Plane]) -> Lazy:
    return _total(lazy(plane) * weight for plane, weight in zip(planes, weights, strict=True))


def _mean(image: Array) -> float:
    return float(image.mean(axis=1).mean(dtype=float))


def _total(terms: Iterable[Any]) -> Any:
    return reduce(add, terms)
