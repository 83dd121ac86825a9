"""The Spatial Standard Observer in float64, one function for each stage of US 7,783,130."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text, strips
from sso_edge.common.colorimetry import D65, as_xyz, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.vision import filters
from sso_edge.vision.channels import (
    CONE_EXCESS,
    CONE_SUM,
    GREY_SHARES,
    LUMINANCE,
    OPPONENTS,
    RED_GREEN,
)
from sso_edge.vision.convolution import blur, sum_under_gaussian
from sso_edge.vision.geometry import Grid, checked_ppd, working_grid
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Point, Reading, make_reading

# Is shown what a stage produced, by name, on the working grid. It must not change the array.
Watcher = Callable[[str, Array], object]
# From one frame's contrast difference in a channel, to what the eye has of it by then, by channel.
Memory = Callable[[str, Array], dict[str, Array]]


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


@np.errstate(over="ignore", invalid="ignore")
def run_stages(
    test: Array,
    reference: Array | None,
    grid: Grid,
    observer: Observer,
    watch: Watcher = lambda name, image: None,
    remember: Memory = lambda channel, difference: {channel: difference},
    steady: Array | None = None,
) -> Reading:
    """The patent's block diagram (Fig. 1), from checked images, for each channel that they have.

    A missing reference is made from `steady`, or else from the test. Names are reused and deleted
    so that a large image is held only a few times over.
    """
    source, name = (test, "the test image") if reference is None else (reference, "the reference")
    source = source if steady is None else steady
    require_light(luminance_of(source)[grid.kept], name)
    if has_colour := max(test.ndim, source.ndim) == 3:
        test, reference = as_xyz(test), None if reference is None else as_xyz(reference)

    def prepared(signal: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The test and the reference of one signal, on the working grid."""
        ours = preprocess(signal(test), grid, observer)
        if reference is None:
            plain = ours if steady is None else preprocess(signal(steady), grid, observer)
            return add_margin(ours, make_reference(plain, grid, observer), grid, observer)
        return add_margin(ours, preprocess(signal(reference), grid, observer), grid, observer)

    def filtered(channel: str, contrasts: list[Array]) -> Array:
        """The reference through the channel's CSF. The difference goes into `differences`."""
        for name, difference in remember(channel, contrasts.pop(0) - contrasts[0]).items():
            watch(name + "contrast_difference", difference)
            differences[name] = filter_by_csf(difference, grid, observer, name)  # Eq. 13
            watch(name + "filtered_difference", differences[name])
        del difference
        masker = filter_by_csf(contrasts.pop(), grid, observer, channel)
        watch(channel + "filtered_reference", masker)
        return masker

    differences: dict[str, Array] = {}
    contrasts = luminance_contrasts(*prepared(luminance_of), grid, observer, watch)
    masker = filtered(LUMINANCE, contrasts)
    masks = dict.fromkeys(differences, masking(masker, grid, observer))
    if has_colour:
        assert observer.chroma
        energy = observer.chroma.cross_masking * masker**2
        for channel, contrasts in opponent_contrasts(prepared, grid, observer):
            masker = filtered(channel, contrasts)
            energy += masker**2
        masks |= dict.fromkeys(OPPONENTS, texture_masking(energy, grid, observer))
    del masker

    wide: Array | float = 0
    energy = np.zeros(())
    for channel in list(differences):
        difference, mask = differences.pop(channel), masks.pop(channel)
        watch(channel + "mask", mask)
        if observer.adaptation:
            wide = wide + sum_under_wide_window(difference, mask, grid, observer, channel)
        difference = difference / mask  # Eq. 17
        del mask
        watch(channel + "masked_difference", difference)
        energy = energy + np.abs(difference) ** observer.beta
        del difference

    jnd_map = sum_under_window(energy, wide, grid, observer)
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
    if observer.prefilter:
        pitches = grid.y.pitch / grid.y.step, grid.x.pitch / grid.x.step
        image = blur(image, observer.pscale, pitches, observer.prefilter_edges)
    return image[grid.kept]


def make_reference(test: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 2.6 and 2.7: the test without its blemishes."""
    if observer.auto_reference == "uniform":
        return np.full(test.shape, test.mean())
    return blur(test, observer.rscale, grid.pitch, observer.reference_edges)


def add_margin(
    test: Array, reference: Array, grid: Grid, observer: Observer
) -> tuple[Array, Array]:
    """Eq. 24: frame both images with the same strip of their surround."""
    if observer.border != "margin":
        return test, reference
    widths, fill = (grid.y.margin, grid.x.margin), observer.surround * reference.mean()
    return (
        np.pad(test, widths, constant_values=fill),
        np.pad(reference, widths, constant_values=fill),
    )


def local_mean(reference: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 5 to 7: the luminance round each pixel."""
    if observer.lscale == math.inf:
        return np.full(reference.shape, reference.mean())
    return blur(reference, observer.lscale, grid.pitch, observer.local_mean_edges)


def with_glare(mean: Array, reference: Array, grid: Grid, observer: Observer) -> Array:
    """The local mean, with what the eye scatters from near by and from the whole image."""
    chroma, floor = observer.chroma, observer.black_floor
    assert chroma
    scattered = blur(reference, chroma.glare_scale, grid.pitch, observer.local_mean_edges)
    return (1 - floor) * (mean + chroma.glare * (scattered - mean)) + floor * reference.mean()


def luminance_contrasts(
    test: Array, reference: Array, grid: Grid, observer: Observer, watch: Watcher
) -> list[Array]:
    """Eq. 5 to 8, for both images."""
    watch("luminance_difference", test - reference)
    mean = local_mean(reference, grid, observer)
    if observer.chroma:
        adaptation = with_glare(mean, reference, grid, observer)
    else:
        adaptation = np.maximum(mean, observer.black_floor * reference.mean())
    watch("adaptation", adaptation)
    return [contrast(image, mean, adaptation, grid, observer) for image in (test, reference)]


def opponent_contrasts(
    prepared: Callable[[Callable[[Array], Array]], tuple[Array, Array]],
    grid: Grid,
    observer: Observer,
) -> Iterator[tuple[str, list[Array]]]:
    """For each colour channel, how far both images are from the colour that the eye is used to."""
    chroma, totals = observer.chroma, prepared(partial(_weighted, CONE_SUM))
    assert chroma
    total_mean = local_mean(totals[1], grid, observer)
    adaptation = with_glare(total_mean, totals[1], grid, observer)
    for channel, weights in CONE_EXCESS.items():
        cones = prepared(partial(_weighted, weights))
        mean = local_mean(cones[1], grid, observer)
        tint = with_glare(mean, cones[1], grid, observer) / adaptation
        share = tint + GREY_SHARES[channel]
        if channel == RED_GREEN:
            divisor = 1 + chroma.saturation_loss * np.abs(share - chroma.neutral_long)
        else:
            divisor = np.maximum(share, 0) + chroma.least_short
        divisor *= adaptation
        mean -= tint * total_mean
        contrasts = [
            contrast(cone - tint * total, mean, divisor, grid, observer)
            for cone, total in zip(cones, totals, strict=True)
        ]
        del cones, mean, tint, share, divisor
        yield channel, contrasts


def _weighted(weights: Array, xyz: Array) -> Array:
    return xyz @ weights


def contrast(image: Array, mean: Array, adaptation: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 8 and 22. `adaptation` is the local mean, kept above zero in black regions."""
    result = image - mean
    result /= adaptation
    if observer.border == "aperture":
        result *= filters.border_aperture(grid, observer)
    return result


def filter_by_csf(image: Array, grid: Grid, observer: Observer, channel: str = LUMINANCE) -> Array:
    """Eq. 9: weight each spatial frequency by the eye's sensitivity to it."""
    rows, columns = image.shape
    if observer.chroma:  # Cosines mirror the image at its edges, so that they do not meet.
        from scipy.fft import dctn, idctn

        fy, fx = (np.arange(n) / (2 * n * p) for n, p in zip(image.shape, grid.pitch, strict=True))
        cosines = dctn(image)
        for strip in strips(rows, columns):
            cosines[strip] *= filters.csf(fy[strip], fx, observer, channel)
        return idctn(cosines, overwrite_x=True)
    fy, fx = np.fft.fftfreq(rows, grid.y.pitch), np.fft.rfftfreq(columns, grid.x.pitch)
    spectrum = np.fft.rfft(image)
    for strip in strips(len(fx), rows):
        filtered = np.fft.fft(spectrum[:, strip], axis=0) * filters.csf(
            fy, fx[strip], observer, channel
        )
        spectrum[:, strip] = np.fft.ifft(filtered, axis=0)
    return np.fft.irfft(spectrum, columns)


def masking(filtered_reference: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 14: the factor by which nearby contrast raises the threshold."""
    if not observer.masking:
        return np.ones(filtered_reference.shape)
    if observer.chroma:
        return texture_masking(filtered_reference**2, grid, observer)
    energy = np.abs(filtered_reference) ** observer.mask_a
    energy = blur(energy, observer.mscale, grid.pitch, observer.mask_edges)
    energy *= filters.mask_kernel_sum(grid, observer)
    return (1 + energy) ** (1 / observer.mask_b)


def texture_masking(energy: Array, grid: Grid, observer: Observer) -> Array:
    """The colour observer's mask. A mean of logarithms discounts a lone stroke, but not texture."""
    assert observer.chroma
    power = observer.chroma.texture_power * observer.masking
    logs = blur(np.log1p(energy), observer.chroma.texture_scale, grid.pitch, observer.mask_edges)
    return np.exp(power * logs)


def sum_under_wide_window(
    difference: Array, mask: Array | None, grid: Grid, observer: Observer, channel: str = LUMINANCE
) -> Array:
    """What the adapted observer adds under the root of Eq. 18: low frequencies, summed widely."""
    eye = observer.adaptation
    assert eye
    (rows, height), (columns, width) = (
        filters.wide_samples(length, pitch, eye)
        for length, pitch in zip(difference.shape, grid.pitch, strict=True)
    )

    def sampled(image: Array) -> Array:
        return blur(image, eye.wide_blur, grid.pitch, "confined")[np.ix_(rows, columns)]

    low = sampled(difference) / (1 if mask is None else np.sqrt(sampled(mask**2)))
    energy = np.abs(low) ** observer.beta * (filters.wide_weight(eye, channel) * height * width)
    return sum_under_gaussian(energy, (rows, columns), difference.shape, eye.wide_scale, grid.pitch)


def sum_under_window(energy: Array, wide: Array | float, grid: Grid, observer: Observer) -> Array:
    """Eq. 18: the JND map, for an eye fixed on each pixel of the image in turn."""
    energy = blur(energy, observer.wscale, grid.pitch, observer.window_edges)
    energy *= filters.kernel_sum(observer.wscale, grid) * grid.pixel_area
    energy += wide
    return energy[grid.y.inner, grid.x.inner] ** (1 / observer.beta)


def pool(jnd_map: Array, grid: Grid, observer: Observer) -> float:
    """Eq. 20 or 21, and the final power."""
    pooled = jnd_map.max()
    if observer.psi != math.inf and pooled > 0:  # Dividing by the maximum avoids overflow.
        total = np.sum((jnd_map / pooled) ** observer.psi)
        pooled *= (grid.pixel_area * total) ** (1 / observer.psi)
    return float(pooled**observer.final_power)
