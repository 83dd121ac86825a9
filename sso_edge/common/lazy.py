"""Images that are worked out a strip at a time, and only when they are needed.

Arithmetic on a `Lazy` is written as NumPy's is, and gives another `Lazy`. So a long formula makes
no whole image on the way, and each strip of it stays in the processor's cache.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sso_edge.common.arrays import Array, block_means, power, strips
from sso_edge.common.cores import in_parallel

# Bytes. A full HD picture in float32 just fits, and so does the spectrum of a 4K one.
_MAX_STORED_BYTES = 9 * 2**20

_Result = TypeVar("_Result")


class Lazy(NDArrayOperatorsMixin):
    """A 2-D image whose pixels are not stored: `work_out` gives the rows in a slice on demand.

    It is given the slice, and then those rows of each of the `terms`. `np.asarray` works out the
    whole image. Do not change the arrays that a lazy image is made from, or the rows that it gives.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: Any,
        work_out: Callable[..., Array],
        terms: Sequence["Lazy | float"] = (),
    ):
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._work_out = work_out
        self._terms = terms
        self._reader_count = 0  # the formulas that have this image as a term
        for term in terms:
            if isinstance(term, Lazy):
                term._reader_count += 1

    def rows(self, part: slice) -> Array:
        """Work out the rows in `part`, which must have a start and a stop within the image."""
        return self._rows(part, shared_rows={})

    def _rows(self, part: slice, shared_rows: dict[int, Array]) -> Array:
        """Work out the rows in `part`, as one term of a formula.

        A term that the formula reads twice is worked out once, and kept in `shared_rows` by its id.
        """
        if id(self) in shared_rows:
            return shared_rows[id(self)]
        arguments = [
            term._rows(part, shared_rows) if isinstance(term, Lazy) else term
            for term in self._terms
        ]
        rows = self._work_out(part, *arguments)
        if self._reader_count > 1:
            shared_rows[id(self)] = rows
        return rows

    def for_each_strip(
        self,
        work: Callable[[slice, Array], _Result],
        multiple: int = 1,
        collect: Callable[[_Result], object] = lambda result: None,
    ) -> None:
        """Work out the image by strips, and give `work` each one's slice and its rows.

        Several strips may be worked on at once, but `collect` is given the results from the top
        down. The height of each strip but the last is a multiple of `multiple`.
        """
        parts = strips(self.shape[0], self.shape[1], multiple)
        in_parallel(lambda part: work(part, self.rows(part)), parts, collect)

    def map_strips(
        self, work: Callable[[slice, Array], _Result], multiple: int = 1
    ) -> list[_Result]:
        """The result of `work` for each strip, from the top down. See `for_each_strip`."""
        results: list[_Result] = []
        self.for_each_strip(work, multiple, results.append)
        return results

    def maximum(self, other: "Plane | float") -> "Lazy":
        """The greater of this image and `other` at each pixel."""
        return self.through(np.maximum, other)

    def minimum(self, other: "Plane | float") -> "Lazy":
        """The lesser of this image and `other` at each pixel."""
        return self.through(np.minimum, other)

    def through(self, function: Any, *others: "Plane | float") -> "Lazy":
        """The lazy image of `function(self, *others)`, which makes new pixels one by one."""
        return _apply_lazily(function, self, *others)

    def stored_if_small(self) -> "Lazy":
        """An equal image that is stored, and so quick to read again, unless it is large."""
        byte_count = math.prod(self.shape) * self.dtype.itemsize
        return self if byte_count > _MAX_STORED_BYTES else lazy(np.asarray(self))

    def into(self, whole: Array) -> Array:
        """Work out this image into the array `whole`, and return that array.

        `whole` may be a term of this image's own formula, which saves a second array.
        """
        self.for_each_strip(whole.__setitem__)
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
    dtype = np.result_type(*(image.dtype for image in images))

    def work_out(_: slice, *arguments: Any) -> Array:
        """Apply the function to some rows of each term, in place if any of those can be spared."""
        for term, rows in zip(terms, arguments, strict=True):
            if isinstance(function, np.ufunc) and _is_spare(term) and rows.dtype == dtype:
                return function(*arguments, out=rows)
        return function(*arguments)

    return Lazy(images[0].shape, dtype, work_out, terms)


def _is_spare(term: Lazy | float) -> bool:
    """Whether a term's rows may be overwritten: arithmetic made them, for one reader alone."""
    return isinstance(term, Lazy) and bool(term._terms) and term._reader_count == 1


def lazy(image: Plane) -> Lazy:
    """Wrap an array as a `Lazy`, with no copy, so that arithmetic on it is put off."""
    if isinstance(image, Lazy):
        return image
    return Lazy(image.shape, image.dtype, image.__getitem__)


def uniform(like: Plane, value: float) -> Lazy:
    """An image that has `value` at every pixel, with the shape and the precision of `like`."""
    return lazy(np.broadcast_to(like.dtype.type(value), like.shape))


def stacked(images: Sequence[Lazy], dtype: Any) -> Array:
    """Work out images of one shape together, into an array of [image, row, column].

    A term that they share is worked out once.
    """
    shape = images[0].shape
    stack = np.empty((len(images), *shape), dtype)

    def store(part: slice) -> None:
        """Work out one strip of every image."""
        shared_rows: dict[int, Array] = {}
        for plane, image in zip(stack, images, strict=True):
            plane[part] = image._rows(part, shared_rows)

    in_parallel(store, strips(*shape))
    return stack


def cell_means(image: Plane, rows: int, columns: int) -> Array:
    """The mean of each block of `rows` by `columns` pixels, holding only a strip at a time."""
    means = lazy(image).map_strips(lambda _, strip: block_means(strip, rows, columns), rows)
    return np.concatenate(means)
