"""A test and its reference on the working grid: pre-filter, crop, made reference and margin.

Two rearrangements keep float32 accurate. Every stage up to the CSF is linear in the test image, so
the images are subtracted first. And the reference is carried as its lowest `level` and its `excess`
over that, so that rounding scales with its contrast and a uniform field gives exactly none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Edges, Observer
from sso_export.graph.banded import multiply
from sso_export.graph.gaussian import Accuracy, Blur, CoarseImage, image_blur
from sso_export.graph.tensor import Tensor, concatenate, reduce_mean, reduce_min, reshape, take

# Errors in luminance are multiplied by the CSF's gain, so the ripple must stay at float32's own
# level. Where a star's tail is cut off, it leaves a step in a region a thousand times darker.
_LUMINANCE_ACCURACY = Accuracy(ripple=1e-7, tail=1e-18)
_ZERO = np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Signal:
    """One plane of a pair. The reference is `level + excess`, and the test adds `difference`."""

    level: Tensor  # [1, 1]
    excess: Tensor
    difference: Tensor
    coarse_excess: CoarseImage | None = None  # `excess` again, if it was made from a few samples

    def mean_excess(self) -> Tensor:
        """The mean of the reference's excess over its level, shaped [1, 1]."""
        if self.coarse_excess:
            return self.coarse_excess.mean()
        return reduce_mean(self.excess)

    def blurred_excess(self, scale_degrees: float, grid: Grid, edges: Edges) -> CoarseImage:
        """The reference's excess over its level, blurred by a Gaussian."""
        blur = _luminance_blur(self.excess, scale_degrees, grid.pitch, edges)
        if self.coarse_excess:
            return self.coarse_excess.blurred(blur)
        return blur.apply(self.excess)


def prepare_signal(
    test: Tensor, reference: Tensor | None, grid: Grid, observer: Observer
) -> Signal:
    """One plane of both images on the working grid. With no reference, one is made of the test."""
    if reference is None:
        signal = _signal_with_made_reference(test, grid, observer)
    else:
        signal = _signal_of_pair(test, reference, grid, observer)
    if observer.border == "margin" or observer.local_mean_edges == "padded":
        # A uniform field does not stay uniform through these, so no level can be set aside.
        signal = Signal(_ZERO, signal.excess + signal.level, signal.difference)
    if observer.border == "margin":
        signal = _with_margin(signal, grid, observer)
    return signal


def _signal_of_pair(test: Tensor, reference: Tensor, grid: Grid, observer: Observer) -> Signal:
    """The signal of a test and a reference that are both given."""
    working_reference = _preprocess(reference, grid, observer)
    level = _base_level(working_reference, observer.reference_edges)
    difference = _preprocess(test - reference, grid, observer)
    return Signal(level, working_reference - level, difference)


def _signal_with_made_reference(test: Tensor, grid: Grid, observer: Observer) -> Signal:
    """The signal of a test whose reference is its own mean or its own blur (Eq. 2.6 and 2.7)."""
    working_test = _preprocess(test, grid, observer)
    level = _base_level(working_test, observer.reference_edges)
    test_excess = working_test - level
    rows, columns = test_excess.shape
    if observer.auto_reference == "uniform":
        coarse = CoarseImage(reduce_mean(test_excess), np.ones((rows, 1)), np.ones((columns, 1)))
    else:
        blur = _luminance_blur(test_excess, observer.rscale, grid.pitch, observer.reference_edges)
        coarse = blur.apply(test_excess)
    reference_excess = coarse.full_size()
    difference = test_excess - reference_excess

    coarse_rows, coarse_columns = coarse.samples.shape
    saves_work = coarse_rows < rows and coarse_columns < columns
    return Signal(level, reference_excess, difference, coarse if saves_work else None)


def _preprocess(image: Tensor, grid: Grid, observer: Observer) -> Tensor:
    """Pre-filter, crop and downsample an input plane onto the working grid (Eq. 2.1 to 2.5)."""
    if observer.prefilter:
        image_pitch = (grid.y.pitch / grid.y.step, grid.x.pitch / grid.x.step)
        blur = _luminance_blur(image, observer.pscale, image_pitch, observer.prefilter_edges)
        level = _base_level(image, observer.prefilter_edges)
        image = blur.apply(image - level).full_size() + level
    image = _take_with_step(image, grid.y.kept, axis=0)
    return _take_with_step(image, grid.x.kept, axis=1)


def _take_with_step(image: Tensor, part: slice, *, axis: int) -> Tensor:
    """Rows or columns of an image. A step is taken by a product, since ncnn cannot slice so."""
    pixels = np.arange(image.shape[axis])[part]
    cropped = take(image, slice(pixels[0], pixels[-1] + 1), axis=axis)
    cropped_length = cropped.shape[axis]
    if len(pixels) == cropped_length:
        return cropped
    selection = np.equal.outer(pixels - pixels[0], np.arange(cropped_length))
    return multiply(selection.astype(float), cropped, axis)


def _with_margin(signal: Signal, grid: Grid, observer: Observer) -> Signal:
    """A signal whose level is 0, framed by the surround (Eq. 24).

    Both images have the same surround, so their difference is zero there.
    """
    surround = reduce_mean(signal.excess) * observer.surround
    return Signal(
        level=signal.level,
        excess=_framed(signal.excess, surround, grid),
        difference=_framed(signal.difference, _ZERO, grid),
    )


def _framed(image: Tensor, fill: Tensor, grid: Grid) -> Tensor:
    """An image inside the grid's margin, which is filled with the one value `fill`."""
    image = _padded(image, fill, grid.y.margin, axis=0)
    return _padded(image, fill, grid.x.margin, axis=1)


def _padded(image: Tensor, fill: Tensor, widths: tuple[int, int], *, axis: int) -> Tensor:
    """An image with `widths` pixels of the value `fill` before it and after it along one axis."""
    rows, columns = image.shape

    def strip(width: int) -> Tensor:
        """A strip of the value `fill`, `width` pixels thick, to go along one side of the image."""
        shape = (width, columns) if axis == 0 else (rows, width)
        return fill * np.ones(shape)

    before, after = widths
    parts = [image]
    if before:
        parts.insert(0, strip(before))
    if after:
        parts.append(strip(after))
    return concatenate(parts, axis)


def mix_signals(planes: Sequence[Signal], mixtures: Sequence[Array]) -> list[Signal]:
    """A weighted sum of `planes` for each of `mixtures`, which holds a weight for each plane."""
    levels = _mix_images([plane.level for plane in planes], mixtures)
    differences = _mix_images([plane.difference for plane in planes], mixtures)
    coarse_planes = [plane.coarse_excess for plane in planes if plane.coarse_excess]
    if not coarse_planes:
        excesses = _mix_images([plane.excess for plane in planes], mixtures)
        return [Signal(*parts) for parts in zip(levels, excesses, differences, strict=True)]

    # All the planes have the same coarse grid, so it is enough to mix their samples.
    mixed_samples = _mix_images([plane.samples for plane in coarse_planes], mixtures)
    signals = []
    for level, samples, difference in zip(levels, mixed_samples, differences, strict=True):
        coarse = replace(coarse_planes[0], samples=samples)
        signals.append(Signal(level, coarse.full_size(), difference, coarse))
    return signals


def _mix_images(images: Sequence[Tensor], mixtures: Sequence[Array]) -> list[Tensor]:
    """A weighted sum of equally large `images` for each of `mixtures`."""
    one_image_a_row = reshape(concatenate(images, axis=0), len(images), -1)
    return [reshape(weights[None] @ one_image_a_row, *images[0].shape) for weights in mixtures]


def _luminance_blur(
    image: Tensor, scale_degrees: float, pitch_degrees: tuple[float, float], edges: Edges
) -> Blur:
    """A Gaussian blur for the size of `image` that is accurate enough for luminance."""
    return image_blur(image.shape, scale_degrees, pitch_degrees, edges, _LUMINANCE_ACCURACY)


def _base_level(image: Tensor, edges: Edges) -> Tensor:
    """The level that can be taken off an image before a blur: its minimum, or 0 if it is padded."""
    return _ZERO if edges == "padded" else reduce_min(image)
