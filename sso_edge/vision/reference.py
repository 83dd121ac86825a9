"""The Spatial Standard Observer in float64, one function for each stage of US 7,783,130."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text, strips
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.vision import filters
from sso_edge.vision.convolution import blur, sum_under_gaussian
from sso_edge.vision.geometry import Grid, checked_ppd, working_grid
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Point, Reading, make_reading

# Is shown what a stage produced, by name, on the working grid. It must not change the array.
Watcher = Callable[[str, Array], object]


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
    per degree of visual angle, or a pair (x, y). It must be given.

    >>> y, x = (np.mgrid[:480, :640] - [[[240]], [[320]]]) / 80
    >>> spot = 50 * (1 - 0.03 * np.exp(-(x**2 + y**2) / (2 * 0.25**2)))
    >>> reading = visibility(spot, ppd=80)
    >>> round(reading.jnd, 3), reading.peak
    (1.017, Point(x=320, y=240))
    """
    observer = observer or Observer()
    test = checked_luminance(test, "the test image")
    if reference is not None:
        if is_number(reference):
            reference = np.full(test.shape, reference)
        reference = checked_luminance(reference, "the reference")
        if reference.shape != test.shape:
            sizes = f"{size_text(test.shape)} but the reference is {size_text(reference.shape)}"
            raise InputError(f"the test image is {sizes}; they must be the same size")
    grid = working_grid(test.shape, checked_ppd(ppd), observer)
    return run_stages(test, reference, grid, observer)


@np.errstate(over="ignore", invalid="ignore")
def run_stages(
    test: Array,
    reference: Array | None,
    grid: Grid,
    observer: Observer,
    watch: Watcher = lambda name, image: None,
) -> Reading:
    """The patent's block diagram (Fig. 1), from checked luminance images.

    Names are reused and deleted so that a large image is held only a few times over.
    """
    source, name = (test, "the test image") if reference is None else (reference, "the reference")
    require_light(source[grid.kept], name)

    test = preprocess(test, grid, observer)
    if reference is None:
        reference = make_reference(test, grid, observer)
    else:
        reference = preprocess(reference, grid, observer)
    test, reference = add_margin(test, reference, grid, observer)
    watch("luminance_difference", test - reference)

    mean = local_mean(reference, grid, observer)
    adaptation = np.maximum(mean, observer.black_floor * reference.mean())
    watch("adaptation", adaptation)
    test = contrast(test, mean, adaptation, grid, observer)
    reference = contrast(reference, mean, adaptation, grid, observer)
    del mean, adaptation
    watch("contrast_difference", test - reference)

    test = filter_by_csf(test, grid, observer)
    reference = filter_by_csf(reference, grid, observer)
    difference = test - reference  # Eq. 13
    del test
    watch("filtered_difference", difference)
    watch("filtered_reference", reference)

    mask = masking(reference, grid, observer)
    watch("mask", mask)
    wide = sum_under_wide_window(difference, mask, grid, observer) if observer.adaptation else 0
    difference = difference / mask  # Eq. 17
    del reference, mask
    watch("masked_difference", difference)

    jnd_map = sum_under_window(difference, wide, grid, observer)
    jnd = pool(jnd_map, grid, observer)
    if not math.isfinite(jnd):
        raise InputError("the calculation overflowed; put both images on the same, ordinary scale")
    origin, step = Point(grid.x.start, grid.y.start), Point(grid.x.step, grid.y.step)
    return make_reading(jnd, jnd_map, origin, step, observer)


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


def contrast(image: Array, mean: Array, adaptation: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 8 and 22. `adaptation` is the local mean, kept above zero in black regions."""
    result = image - mean
    result /= adaptation
    if observer.border == "aperture":
        result *= filters.border_aperture(grid, observer)
    return result


def filter_by_csf(image: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 9: weight each spatial frequency by the eye's sensitivity to it."""
    rows, columns = image.shape
    fy, fx = np.fft.fftfreq(rows, grid.y.pitch), np.fft.rfftfreq(columns, grid.x.pitch)
    spectrum = np.fft.rfft(image)
    for strip in strips(len(fx), rows):
        filtered = np.fft.fft(spectrum[:, strip], axis=0) * filters.csf(fy, fx[strip], observer)
        spectrum[:, strip] = np.fft.ifft(filtered, axis=0)
    return np.fft.irfft(spectrum, columns)


def masking(filtered_reference: Array, grid: Grid, observer: Observer) -> Array:
    """Eq. 14: the factor by which nearby contrast raises the threshold."""
    if not observer.masking:
        return np.ones(filtered_reference.shape)
    energy = np.abs(filtered_reference) ** observer.mask_a
    energy = blur(energy, observer.mscale, grid.pitch, observer.mask_edges)
    energy *= filters.mask_kernel_sum(grid, observer)
    return (1 + energy) ** (1 / observer.mask_b)


def sum_under_wide_window(
    difference: Array, mask: Array | None, grid: Grid, observer: Observer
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
    energy = np.abs(low) ** observer.beta * (filters.wide_weight(eye) * height * width)
    return sum_under_gaussian(energy, (rows, columns), difference.shape, eye.wide_scale, grid.pitch)


def sum_under_window(
    masked_difference: Array, wide: Array | float, grid: Grid, observer: Observer
) -> Array:
    """Eq. 18: the JND map, for an eye fixed on each pixel of the image in turn."""
    energy = np.abs(masked_difference) ** observer.beta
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
