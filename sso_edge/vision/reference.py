"""The Spatial Standard Observer in NumPy, one function for each stage of US 7,783,130.

Equation numbers are the patent's, and docs/model.md sets them out. The stages work in the precision
of their images. `visibility` makes that float64, and is the reference for every other form of the
model. Every stage up to the contrast sensitivity function (CSF) is linear in the test image, so the
two images are subtracted first.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.common.colorimetry import D65, as_xyz, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.lazy import Lazy, Plane, lazy, uniform
from sso_edge.common.parameters import is_number
from sso_edge.vision import filters
from sso_edge.vision.adaptation import Adaptation
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, OPPONENTS, Channel
from sso_edge.vision.convolution import blur, blur_at
from sso_edge.vision.fourier import filter_by_csf
from sso_edge.vision.geometry import Grid, checked_ppd, working_grid
from sso_edge.vision.observer import Edges, Observer
from sso_edge.vision.reading import Point, Reading, make_reading

# A function that is called with each stage's name and the image that the stage produced, on the
# working grid. It must copy what it wants to keep, since later stages reuse the array.
Watcher = Callable[[str, Plane], object]
# The eye's response in time. It takes a channel and its contrast difference in this frame, and
# gives what the eye has of that by now, in that channel and in any that are made from it.
Memory = Callable[[Channel, Plane], dict[Channel, Plane]]

# The test's brightest pixel over the reference's mean. With more, the energy under the window might
# overflow float32. A judgement.
_FLOAT32_MAX_CONTRAST = 1e6
# The means of a reference, on its own scale, that are well within float32's range. A judgement.
_FLOAT32_MEAN_RANGE = (1e-15, 1e15)


@dataclass(frozen=True, eq=False)
class Background:
    """All that the model works out from the reference alone. It serves for any number of tests."""

    grid: Grid
    observer: Observer
    planes: list[Array]  # the reference's Y, or its X, Y and Z, on the working grid
    surrounds: list[float]  # the value of each plane in the margin
    divisors: dict[Channel, Lazy]  # what a difference is divided by, to give its contrast
    tints: dict[Channel, Lazy]  # the colour that the eye is adapted to, in each colour channel
    masks: dict[Channel, Lazy]  # the factor by which the reference raises the threshold (Eq. 14)
    wide_masks: dict[Channel, Array]  # the masks at the wide window's samples, if there is one


class AdaptedSignal(NamedTuple):
    """One signal of the reference, as an eye that is adapted to it has it."""

    deviation: Lazy  # from the local mean
    level: Lazy  # that the eye is adapted to


class _ColourBackground(NamedTuple):
    """The part of a `Background` that belongs to the two colour channels."""

    divisors: dict[Channel, Lazy]
    tints: dict[Channel, Lazy]
    mask: Lazy  # Both channels share it.


class _ChannelEnergy(NamedTuple):
    """What one channel adds under the root of Eq. 18."""

    windowed: Lazy  # |masked difference|^β, summed under the patent's window
    wide_samples: Array | None  # the weighted energy at the wide window's samples, if there is one


def _watch_nothing(stage: str, image: Plane) -> None:
    """The `Watcher` for a caller who wants none of the stages."""


def _remember_nothing(channel: Channel, difference: Plane) -> dict[Channel, Plane]:
    """The `Memory` for a still picture, in which the eye has the whole difference at once."""
    return {channel: difference}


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
    grid = working_grid(test.shape, checked_ppd(ppd), observer)
    return run_stages(test, reference, grid, observer)


def checked_images(
    test: ArrayLike, reference: ArrayLike | None, observer: Observer
) -> tuple[Array, Array | None]:
    """Convert the test and the reference to float64 arrays of one size, or raise an InputError.

    A number for `reference` becomes a uniform field, in the test's mean colour if it has one.
    """
    checked = checked_xyz if observer.chroma else checked_luminance
    test = checked(test, "the test image")
    if reference is None:
        return test, None

    if is_number(reference):
        field = checked(np.full(test.shape[:2], reference), "the reference")
        if test.ndim == 3:
            field = field[..., None] * _mean_colour(test)
        return test, field

    reference = checked(reference, "the reference")
    if reference.shape[:2] != test.shape[:2]:
        sizes = f"{size_text(test.shape)} but the reference is {size_text(reference.shape)}"
        raise InputError(f"the test image is {sizes}; they must be the same size")
    return test, reference


def run_stages(
    test: Array,
    reference: Array | None,
    grid: Grid,
    observer: Observer,
    watch: Watcher = _watch_nothing,
    remember: Memory = _remember_nothing,
    steady: Array | None = None,
) -> Reading:
    """Run the patent's whole block diagram (Fig. 1) on checked images, and give the reading.

    A missing reference is made from `steady`, which is a clip's recent mean, or else from the test.
    `watch` is shown each stage's image, and `remember` adds the eye's response in time.
    """
    if reference is not None:
        source = reference
    elif steady is not None:
        source = steady
    else:
        source = test
    source = matched_reference(test, source, grid, observer)
    background = make_background(source, grid, observer, watch, is_given=reference is not None)
    return respond(test, background, watch, remember)


def matched_reference(test: Array, reference: Array, grid: Grid, observer: Observer) -> Array:
    """Convert the reference to the form in which it will be compared with `test`.

    That is XYZ if the test is, and float64 unless float32 is safe for both images.
    """
    if not _is_float32_safe(test, reference, grid, observer):
        reference = reference.astype(float, copy=False)
    return as_xyz(reference) if test.ndim == 3 else reference


@np.errstate(over="ignore")
def _is_float32_safe(test: Array, reference: Array, grid: Grid, observer: Observer) -> bool:
    """Whether both images are float32, and no stage can overflow in that precision.

    It is never so for an observer whose constants were changed.
    """
    # The limits hold for the standard exponents. A modified observer's may be far greater.
    if test.dtype != np.float32 or reference.dtype != np.float32 or observer.is_modified:
        return False
    mean = _image_mean(luminance_of(reference)[grid.kept])
    min_mean, max_mean = _FLOAT32_MEAN_RANGE
    if not min_mean < mean < max_mean:
        return False
    return bool(test[grid.kept].max() < _FLOAT32_MAX_CONTRAST * mean)


@np.errstate(over="ignore", invalid="ignore")  # `respond` reports any overflow.
def make_background(
    source: Array,
    grid: Grid,
    observer: Observer,
    watch: Watcher = _watch_nothing,
    *,
    is_given: bool = True,
) -> Background:
    """Run the reference's branch of the model: its local means, and the masks that it casts.

    `source` is the reference if that `is_given`. Otherwise the reference is made from `source`.
    `watch` is shown each filtered reference. A black `source` raises an InputError.
    """
    name = "the reference" if is_given else "the test image"
    require_light(luminance_of(source)[grid.kept], name)
    planes = [preprocess(plane, grid, observer) for plane in _split_planes(source)]
    if not is_given:
        planes = [make_reference(plane, grid, observer) for plane in planes]
    surrounds = [_surround_level(plane, observer) for plane in planes]
    planes = [
        add_margin(plane, surround, grid) for plane, surround in zip(planes, surrounds, strict=True)
    ]

    deviation, adapting_level = adapt(_luminance_plane(planes), grid, observer)
    masker = _filter_reference(Channel.LUMINANCE, deviation, adapting_level, grid, observer, watch)
    luminance_mask = masking(masker, grid, observer)
    divisors = {Channel.LUMINANCE: adapting_level}
    masks = {Channel.LUMINANCE: luminance_mask, Channel.TRANSIENT: luminance_mask}
    tints: dict[Channel, Lazy] = {}

    if len(planes) == 3:
        assert observer.chroma
        cross_energy = np.asarray(observer.chroma.cross_masking * masker**2)
        del masker  # It is a whole image, and each colour channel is about to make another.
        colour = _colour_background(planes, cross_energy, grid, observer, watch)
        divisors |= colour.divisors
        masks |= dict.fromkeys(OPPONENTS, colour.mask)
        tints = colour.tints

    wide_masks = _sample_masks(masks, grid, observer) if observer.adaptation else {}
    return Background(grid, observer, planes, surrounds, divisors, tints, masks, wide_masks)


def _colour_background(
    planes: list[Array], energy: Array, grid: Grid, observer: Observer, watch: Watcher
) -> _ColourBackground:
    """Run the reference's branch for the two colour channels, from its X, Y and Z `planes`.

    `energy` is the part of the luminance channel's energy that masks colour. That of each colour
    channel is added to it in place.
    """
    cone_sum = adapt(_weighted_sum(CONE_SUM, planes), grid, observer)
    cone_sum = cone_sum._replace(level=cone_sum.level.stored_if_small())
    divisors = {}
    tints = {}
    for channel, weights in CONE_EXCESS.items():
        cone_excess = adapt(_weighted_sum(weights, planes), grid, observer)
        tint = (cone_excess.level / cone_sum.level).stored_if_small()
        divisor = opponent_divisor(tint, channel, observer) * cone_sum.level
        # A change of luminance alone, in the adapting colour, is no colour contrast.
        deviation = cone_excess.deviation - tint * cone_sum.deviation
        masker = _filter_reference(channel, deviation, divisor, grid, observer, watch)
        (masker**2 + energy).into(energy)
        del masker  # It is a whole image, and the next channel makes another.
        tints[channel] = tint
        divisors[channel] = divisor
    return _ColourBackground(divisors, tints, texture_masking(lazy(energy), grid, observer))


def _filter_reference(
    channel: Channel,
    deviation: Lazy,
    divisor: Lazy,
    grid: Grid,
    observer: Observer,
    watch: Watcher,
) -> Lazy:
    """Eq. 8 and 9 for the reference: its own contrast in one channel, filtered by the CSF.

    That contrast is `deviation` over `divisor`. `watch` is shown the result.
    """
    reference_contrast = contrast(deviation, divisor, grid, observer)
    filtered = lazy(filter_by_csf(reference_contrast, grid, observer, channel))
    watch(channel.stage("filtered_reference"), filtered)
    return filtered


def _sample_masks(
    masks: dict[Channel, Lazy], grid: Grid, observer: Observer
) -> dict[Channel, Array]:
    """The root mean square of each channel's mask, round each sample of the wide window."""
    sampled_by_id: dict[int, Array] = {}  # Channels share masks, and each is blurred only once.
    for mask in masks.values():
        if id(mask) not in sampled_by_id:
            sampled_by_id[id(mask)] = np.sqrt(low_frequencies(mask**2, grid, observer))
    return {channel: sampled_by_id[id(mask)] for channel, mask in masks.items()}


@np.errstate(over="ignore", invalid="ignore")  # An overflow is reported once, at the end.
def respond(
    test: Array,
    background: Background,
    watch: Watcher,
    remember: Memory = _remember_nothing,
) -> Reading:
    """Run the test's branch of the model against a reference's `background`, and give the reading.

    `watch` is shown each stage's image, and `remember` adds the eye's response in time. A
    calculation that overflows raises an InputError.
    """
    grid = background.grid
    observer = background.observer
    watch("adaptation", background.divisors[Channel.LUMINANCE])
    energies = []
    for source_channel, in_this_frame in contrast_differences(test, background, watch).items():
        for channel, difference in remember(source_channel, in_this_frame).items():
            energies.append(_channel_energy(channel, difference, background, watch))

    total = _sum_of(energy.windowed for energy in energies)
    if observer.adaptation:
        wide_samples = _sum_of(energy.wide_samples for energy in energies)
        total = total + sum_under_wide_window(wide_samples, total.shape, grid, observer)
    without_margin = total[grid.y.inner, grid.x.inner]
    jnd_map = np.asarray(without_margin ** (1 / observer.beta))  # Eq. 18

    jnd = pool(jnd_map, grid, observer)
    if not math.isfinite(jnd):
        raise InputError("the calculation overflowed; put both images on the same, ordinary scale")
    map_origin = Point(grid.x.start, grid.y.start)
    map_step = Point(grid.x.step, grid.y.step)
    return make_reading(jnd, jnd_map, map_origin, map_step, observer)


def _channel_energy(
    channel: Channel, difference: Plane, background: Background, watch: Watcher
) -> _ChannelEnergy:
    """Eq. 13 to 18 before the root: filter one channel's contrast difference, mask it and sum it.

    For an adapted observer it also gives the energy at the wide window's samples. `watch` is shown
    each stage. It makes one whole image, which is freed before the next channel makes its own.
    """
    grid = background.grid
    observer = background.observer
    mask = background.masks[channel]
    watch(channel.stage("contrast_difference"), difference)
    filtered = filter_by_csf(difference, grid, observer, channel)  # Eq. 13
    watch(channel.stage("filtered_difference"), filtered)
    watch(channel.stage("mask"), mask)

    wide_samples = None
    if observer.adaptation:
        samples = low_frequencies(filtered, grid, observer) / background.wide_masks[channel]
        weight = float(filters.wide_weight(observer, channel))
        wide_samples = weight * np.abs(samples) ** observer.beta

    masked = (lazy(filtered) / mask).into(filtered)  # Eq. 17, in place
    watch(channel.stage("masked_difference"), masked)
    energy = abs(lazy(masked)) ** observer.beta
    scale = filters.window_scale(observer, channel)
    windowed = sum_under_window(energy, scale, grid, observer.window_edges)
    return _ChannelEnergy(windowed, wide_samples)


def preprocess(image: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 2.1 to 2.5: blur one plane if the observer has a pre-filter, then crop and downsample."""
    if not observer.prefilter:
        return image[grid.kept]
    degrees_per_image_pixel = (grid.y.pitch / grid.y.step, grid.x.pitch / grid.x.step)
    blurred = blur(image, observer.pscale, degrees_per_image_pixel, observer.prefilter_edges)
    return np.asarray(blurred[grid.kept])


def make_reference(test: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 2.6 and 2.7: a plane of the test without its blemishes, as its mean or a wide blur."""
    if observer.auto_reference == "uniform":
        return np.full_like(test, _image_mean(test))
    return np.asarray(blur(test, observer.rscale, grid.pitch, observer.reference_edges))


def _surround_level(reference: Array, observer: Observer) -> float:
    """The value that fills the margin round a plane: `observer.surround` times the plane's mean."""
    if observer.surround == 0:
        return 0.0  # This saves a pass over the image.
    return observer.surround * _image_mean(reference)


def add_margin(image: Array, surround: float, grid: Grid) -> Array:
    """Eq. 24: frame a plane with the grid's margin, if there is one, filled with `surround`."""
    widths = (grid.y.margin, grid.x.margin)
    if not np.any(widths):
        return image
    return np.pad(image, widths, constant_values=surround)


def adapt(reference: Plane, grid: Grid, observer: Observer) -> AdaptedSignal:
    """Eq. 5 to 7: the reference's deviation from its local mean, and the eye's adapting level.

    The level is the local mean, kept above zero in black regions. For the colour observer it also
    has a veil, from round about and from the whole image.
    """
    pixels = np.asarray(reference)
    overall_mean = _image_mean(pixels)
    floor = observer.black_floor
    if observer.lscale == math.inf:
        local_mean = uniform(pixels, overall_mean)
    else:
        local_mean = blur(pixels, observer.lscale, grid.pitch, observer.local_mean_edges)
    # If the reference is lazy, this does not keep `pixels`, and a whole image is saved.
    deviation = lazy(reference) - local_mean

    chroma = observer.chroma
    if chroma is None:
        return AdaptedSignal(deviation, level=local_mean.maximum(floor * overall_mean))
    scattered = blur(pixels, chroma.glare_scale, grid.pitch, observer.local_mean_edges)
    direct_share = (1 - floor) * (1 - chroma.glare)
    scattered_share = (1 - floor) * chroma.glare
    level = direct_share * local_mean + scattered_share * scattered + floor * overall_mean
    return AdaptedSignal(deviation, level)


def opponent_divisor(tint: Lazy, channel: Channel, observer: Observer) -> Lazy:
    """What divides a colour channel's difference, besides L + M, in an eye adapted to `tint`.

    `tint` is l or s, the adapting L or S over L + M, less a grey's. The divisor is
    `1 + saturation_loss · |l − neutral_long|` for red-green, and `s + least_short` otherwise.
    """
    chroma = observer.chroma
    assert chroma
    grey_share = GREY_SHARES[channel]
    if channel == Channel.RED_GREEN:
        from_neutral = tint + (grey_share - chroma.neutral_long)
        return 1 + chroma.saturation_loss * abs(from_neutral)
    short_share = tint + grey_share
    return short_share.maximum(0) + chroma.least_short


def contrast_differences(
    test: Array, background: Background, watch: Watcher
) -> dict[Channel, Lazy]:
    """Eq. 8 for the test, less Eq. 8 for the reference, in each channel that the reference has.

    `watch` is shown the difference in luminance, before that is made a contrast.
    """
    grid = background.grid
    observer = background.observer
    test = test.astype(background.planes[0].dtype, copy=False)
    if len(background.planes) == 3:
        test = as_xyz(test)

    plane_differences = []
    for test_plane, surround, reference_plane in zip(
        _split_planes(test), background.surrounds, background.planes, strict=True
    ):
        framed = add_margin(preprocess(test_plane, grid, observer), surround, grid)
        plane_differences.append(lazy(framed) - reference_plane)

    differences = {Channel.LUMINANCE: lazy(_luminance_plane(plane_differences))}
    watch("luminance_difference", differences[Channel.LUMINANCE])
    for channel, tint in background.tints.items():
        cone_sum = _weighted_sum(CONE_SUM, plane_differences)
        cone_excess = _weighted_sum(CONE_EXCESS[channel], plane_differences)
        # A change of luminance alone, in the adapting colour, is no colour contrast.
        differences[channel] = cone_excess - tint * cone_sum
    return {
        channel: contrast(difference, background.divisors[channel], grid, observer)
        for channel, difference in differences.items()
    }


def contrast(deviation: Lazy, adaptation: Lazy, grid: Grid, observer: Observer) -> Lazy:
    """Eq. 8 and 22: a deviation over the adapting level, faded by any border aperture."""
    local_contrast = deviation / adaptation
    if observer.border != "aperture":
        return local_contrast
    return local_contrast * filters.border_aperture(grid, observer).astype(deviation.dtype)


def masking(filtered_reference: Lazy, grid: Grid, observer: Observer) -> Lazy:
    """Eq. 14: the factor by which the reference's nearby contrast raises the threshold.

    It is `(1 + MF ⊗ |F|^a)^(1/b)`, for a filtered reference F and the masking kernel MF. The colour
    observer has a mask of its own. It is 1 everywhere if the observer's masking is off.
    """
    if not observer.masking:
        return uniform(filtered_reference, 1)
    if observer.chroma:
        return texture_masking(filtered_reference**2, grid, observer)
    energy = abs(filtered_reference) ** observer.mask_a
    nearby_energy = blur(energy, observer.mscale, grid.pitch, observer.mask_edges)
    return (1 + nearby_energy * filters.mask_kernel_sum(grid, observer)) ** (1 / observer.mask_b)


def texture_masking(energy: Lazy, grid: Grid, observer: Observer) -> Lazy:
    """The colour observer's mask, `exp(texture_power · blur(ln(1 + energy / texture_knee)))`.

    A mean of logarithms discounts a lone stroke, but not texture. `energy` is the filtered
    reference, squared. With masking off, the mask is 1 everywhere.
    """
    assert observer.chroma
    exponent = observer.chroma.texture_power if observer.masking else 0.0
    logarithms = (1 + energy / observer.chroma.texture_knee).through(np.log)
    local_mean = blur(logarithms, observer.chroma.texture_scale, grid.pitch, observer.mask_edges)
    return (exponent * local_mean).through(np.exp).stored_if_small()


def sum_under_window(energy: Plane, scale: float, grid: Grid, edges: Edges) -> Lazy:
    """Eq. 18 before its root: the integral of `energy` under a window centred on each pixel.

    The window is a Gaussian of `scale` degrees with a peak of 1, and areas are square degrees.
    """
    window_area = filters.kernel_sum(scale, grid) * grid.pixel_area
    return blur(energy, scale, grid.pitch, edges) * window_area


def low_frequencies(image: Plane, grid: Grid, observer: Observer) -> Array:
    """Blur away an image's detail, and give its values at the samples of the wide window."""
    assert observer.adaptation
    rows, columns = _wide_sample_slices(image.shape, grid, observer.adaptation)
    samples = (range(image.shape[0])[rows], range(image.shape[1])[columns])
    return blur_at(image, observer.adaptation.wide_blur, grid.pitch, samples)


def sum_under_wide_window(
    energy: Array, shape: tuple[int, ...], grid: Grid, observer: Observer
) -> Lazy:
    """What the adapted observer's wide window adds under the root of Eq. 18, at each pixel.

    `energy` is known only at that window's samples, within an image of `shape`.
    """
    assert observer.adaptation
    image = np.zeros(shape, energy.dtype)
    pixels_per_sample = image.size / energy.size
    image[_wide_sample_slices(shape, grid, observer.adaptation)] = energy * pixels_per_sample
    return sum_under_window(image, observer.adaptation.wide_scale, grid, "padded")


def pool(jnd_map: Array, grid: Grid, observer: Observer) -> float:
    """Eq. 20 and 21: the one reading for a JND map, in JND.

    It is the map's maximum if ψ is infinite, and otherwise `(∫ map^ψ)^(1/ψ)` over square degrees.
    Either is raised to the observer's final power.
    """
    pooled = np.float64(jnd_map.max())
    if observer.psi != math.inf and pooled > 0:
        relative_map = jnd_map / pooled  # No power of this can overflow.
        total = np.sum(relative_map**observer.psi, dtype=float)
        pooled *= (grid.pixel_area * total) ** (1 / observer.psi)
    return float(pooled**observer.final_power)


def _wide_sample_slices(shape: tuple[int, ...], grid: Grid, eye: Adaptation) -> tuple[slice, slice]:
    """The rows and the columns that the wide window samples, in an image of `shape`."""
    rows = filters.wide_samples(shape[0], grid.y.pitch, eye).pixels
    columns = filters.wide_samples(shape[1], grid.x.pitch, eye).pixels
    return _as_slice(rows), _as_slice(columns)


def _as_slice(indices: Array) -> slice:
    """The slice that picks these evenly spaced, rising `indices`."""
    step = indices[1] - indices[0] if len(indices) > 1 else 1
    return slice(indices[0], indices[-1] + 1, step)


def _split_planes(image: Array) -> list[Array]:
    """Views of an image's planes: its X, Y and Z, or its luminance alone."""
    return list(np.moveaxis(np.atleast_3d(image), 2, 0))


def _luminance_plane(planes: Sequence[Plane]) -> Plane:
    """The luminance among an image's `planes`, which are X, Y and Z, or Y alone."""
    return planes[1] if len(planes) == 3 else planes[0]


def _weighted_sum(weights: Array, planes: Sequence[Plane]) -> Lazy:
    """The sum of the X, Y and Z `planes`, each times its weight."""
    return _sum_of(lazy(plane) * weight for plane, weight in zip(planes, weights, strict=True))


def _sum_of(images: Iterable[Any]) -> Any:
    """Add one or more images. Python's `sum` would spend a pass on adding the first to zero."""
    return reduce(add, images)


def _image_mean(image: Array) -> float:
    """The mean of a 2-D image. The rows' means are added in float64, to keep float32 accurate."""
    return float(image.mean(axis=1).mean(dtype=float))


def _mean_colour(xyz: Array) -> Array:
    """The mean XYZ of an image, scaled to a Y of 1. A black image gives D65."""
    mean = xyz.mean(axis=(0, 1))
    mean_luminance = mean[1]
    return mean / mean_luminance if mean_luminance else D65
