"""Images that are worked out a strip at a time, and only when they are needed.

Arithmetic on a `Lazy` reads as NumPy's, and gives another. So a long formula makes no whole image
on the way, and each strip of it stays in the processor's cache.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sso_edge.common.arrays import Array, block_means, power, strips


class Lazy(NDArrayOperatorsMixin):
    """A 2-D image, whose rows `work_out` gives for a slice. `np.asarray` gives them all.

    The arrays that it is made from must not be changed, and nor must those that it gives.
    """

    def __init__(self, shape: tuple[int, ...], dtype: Any, work_out: Callable[[slice], Array]):
        self.shape, self.dtype, self._work_out = shape, np.dtype(dtype), work_out
        self._readers = 0
        self._latest: tuple[slice, Array] | None = None  # kept if it has several readers

    def rows(self, part: slice) -> Array:
        """`part` has a start and a stop, both within the image."""
        if (latest := self._latest) and latest[0] == part:
            return latest[1]
        rows = self._work_out(part)
        self._latest = (part, rows) if self._readers > 1 else None
        return rows

    def in_strips(self, multiple: int = 1) -> Iterator[tuple[slice, Array]]:
        """From the top down. Each but the last has a `multiple` of rows."""
        return ((part, self.rows(part)) for part in strips(self.shape[0], self.shape[1], multiple))

    def maximum(self, other: "Plane | float") -> "Lazy":
        """The greater at each pixel."""
        return self.through(np.maximum, other)

    def minimum(self, other: "Plane | float") -> "Lazy":
        """The lesser."""
        return self.through(np.minimum, other)

    def through(self, function: Any, *others: "Plane | float") -> "Lazy":
        """Any function that works pixel by pixel, such as `np.log`."""
        return _combined(function, self, *others)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.into(np.empty(self.shape, dtype or self.dtype))

    def into(self, whole: Array) -> Array:
        """Work it out, into an array that may be one of its own terms."""
        for part, rows in self.in_strips():
            whole[part] = rows
        return whole

    def __getitem__(self, parts: tuple[slice, slice]) -> "Lazy":
        ys, xs = (range(length)[part] for length, part in zip(self.shape, parts, strict=True))

        def work_out(part: slice) -> Array:
            wanted = ys[part]
            return self.rows(slice(wanted[0], wanted[-1] + 1))[:: ys.step, parts[1]]

        self._readers += 1
        return Lazy((len(ys), len(xs)), self.dtype, work_out)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return _combined(power if ufunc is np.power else ufunc, *inputs)


def _combined(function: Any, *inputs: Any) -> Lazy:
    # A NumPy scalar would raise float32 to float64.
    terms = [lazy(each) if getattr(each, "shape", ()) else float(each) for each in inputs]
    images = [each for each in terms if isinstance(each, Lazy)]
    for image in images:
        image._readers += 1
    return Lazy(
        images[0].shape,
        np.result_type(*(image.dtype for image in images)),
        lambda part: function(*[t.rows(part) if isinstance(t, Lazy) else t for t in terms]),
    )


Plane: TypeAlias = Array | Lazy


def lazy(image: Plane) -> Lazy:
    """The same image, so that arithmetic on it is put off."""
    return image if isinstance(image, Lazy) else Lazy(image.shape, image.dtype, image.__getitem__)


def uniform(like: Plane, value: float) -> Lazy:
    """An image of one value, with the shape and the precision of another."""
    return lazy(np.broadcast_to(like.dtype.type(value), like.shape))


def cell_means(image: Plane, rows: int, columns: int) -> Array:
    """`block_means`, with no need of the whole image."""
    parts = lazy(image).in_strips(rows)
    return np.concatenate([block_means(strip, rows, columns) for _, strip in parts])
