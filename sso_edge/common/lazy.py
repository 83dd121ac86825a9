"""Images that are worked out a strip at a time, and only when they are needed.

Arithmetic on a `Lazy` is written as NumPy's is, and gives another `Lazy`. So a long formula makes
no whole image on the way, and each strip of it stays in the processor's cache.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sso_edge.common.arrays import Array, block_means, power, strips


class _Strip(NamedTuple):
    """Some neighbouring rows of an image, and where in the image they lie."""

    part: slice
    rows: Array


class Lazy(NDArrayOperatorsMixin):
    """A 2-D image whose pixels are not stored: `work_out` gives the rows in a slice on demand.

    `np.asarray` works out the whole image. Do not change the arrays that a lazy image is made
    from, or the rows that it gives.
    """

    def __init__(self, shape: tuple[int, ...], dtype: Any, work_out: Callable[[slice], Array]):
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._work_out = work_out
        # An image that several formulas read keeps its latest strip, to work it out only once.
        self._reader_count = 0
        self._cached_strip: _Strip | None = None

    def rows(self, part: slice) -> Array:
        """Work out the rows in `part`, which must have a start and a stop within the image."""
        cached = self._cached_strip
        if cached is not None and cached.part == part:
            return cached.rows
        rows = self._work_out(part)
        if self._reader_count > 1:
            self._cached_strip = _Strip(part, rows)
        return rows

    def in_strips(self, multiple: int = 1) -> Iterator[tuple[slice, Array]]:
        """Work out the image from the top down, and yield each strip's slice and its rows.

        The height of each strip but the last is a multiple of `multiple`.
        """
        for part in strips(self.shape[0], self.shape[1], multiple):
            yield part, self.rows(part)

    def maximum(self, other: "Plane | float") -> "Lazy":
        """The greater of this image and `other` at each pixel."""
        return self.through(np.maximum, other)

    def minimum(self, other: "Plane | float") -> "Lazy":
        """The lesser of this image and `other` at each pixel."""
        return self.through(np.minimum, other)

    def through(self, function: Any, *others: "Plane | float") -> "Lazy":
        """The lazy image of `function(self, *others)`, which must work pixel by pixel."""
        return _apply_lazily(function, self, *others)

    def into(self, whole: Array) -> Array:
        """Work out this image into the array `whole`, and return that array.

        `whole` may be a term of this image's own formula, which saves a second array.
        """
        for part, rows in self.in_strips():
            whole[part] = rows
        return whole

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Work out the whole image into a new array, for `np.asarray`."""
        return self.into(np.empty(self.shape, dtype or self.dtype))

    def __getitem__(self, parts: tuple[slice, slice]) -> "Lazy":
        """The lazy image of a slice of the rows and a slice of the columns."""
        row_slice, column_slice = parts
        row_numbers = range(self.shape[0])[row_slice]
        column_numbers = range(self.shape[1])[column_slice]

        def work_out(part: slice) -> Array:
            """Work out the span of rows that holds `part`, and pick the wanted pixels from it."""
            wanted = row_numbers[part]
            span = self.rows(slice(wanted[0], wanted[-1] + 1))
            return span[:: row_numbers.step, column_slice]

        self._reader_count += 1
        return Lazy((len(row_numbers), len(column_numbers)), self.dtype, work_out)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        """Make NumPy's operators and plain ufuncs give lazy images."""
        if method != "__call__" or options:
            return NotImplemented
        function = power if ufunc is np.power else ufunc  # `power` is quicker in float32.
        return _apply_lazily(function, *inputs)


Plane: TypeAlias = Array | Lazy


def _apply_lazily(function: Any, *inputs: Any) -> Lazy:
    """The lazy image of `function(*inputs)`. Each input is an image of one shape, or a number."""
    terms: list[Lazy | float] = []
    for value in inputs:
        is_image = bool(getattr(value, "shape", ()))
        # A number becomes Python's float, since a NumPy scalar would raise float32 to float64.
        terms.append(lazy(value) if is_image else float(value))
    images = [term for term in terms if isinstance(term, Lazy)]
    for image in images:
        image._reader_count += 1

    def work_out(part: slice) -> Array:
        """Apply the function to the rows in `part` of each image."""
        arguments = [term.rows(part) if isinstance(term, Lazy) else term for term in terms]
        return function(*arguments)

    dtype = np.result_type(*(image.dtype for image in images))
    return Lazy(images[0].shape, dtype, work_out)


def lazy(image: Plane) -> Lazy:
    """Wrap an array as a `Lazy`, with no copy, so that arithmetic on it is put off."""
    if isinstance(image, Lazy):
        return image
    return Lazy(image.shape, image.dtype, image.__getitem__)


def uniform(like: Plane, value: float) -> Lazy:
    """An image that has `value` at every pixel, with the shape and the precision of `like`."""
    return lazy(np.broadcast_to(like.dtype.type(value), like.shape))


def cell_means(image: Plane, rows: int, columns: int) -> Array:
    """The mean of each block of `rows` by `columns` pixels, holding only a strip at a time."""
    means = [block_means(strip, rows, columns) for _, strip in lazy(image).in_strips(rows)]
    return np.concatenate(means)
