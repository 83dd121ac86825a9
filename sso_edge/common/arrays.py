"""The array type, and the checks that an array is a luminance image."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sso_edge.common.errors import InputError

Array = NDArray[Any]

_STRIP_PIXELS = 2**17
_FEW = 32  # pixels. So small a block is quicker by strides than by `reduceat`.


def size_text(shape: tuple[int, ...]) -> str:
    """A (rows, columns) shape as people write it: `640x480`."""
    return f"{shape[1]}x{shape[0]}"


def strips(rows: int, columns: int, multiple: int = 1) -> list[slice]:
    """The rows of an image in parts that fit the processor's cache, each a `multiple` high."""
    height = 2 ** max(8, _STRIP_PIXELS // columns).bit_length() // 2
    height = math.ceil(height / multiple) * multiple
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


def power(base: Any, exponent: float) -> Any:
    """`base ** exponent`, for a base of 0 or more. In float32 a logarithm is twice as quick."""
    if getattr(base, "dtype", None) != np.float32 or exponent <= 0 or exponent in (0.5, 1, 2):
        return base**exponent
    with np.errstate(divide="ignore"):
        logs = np.log(base)
    logs *= exponent
    return np.exp(logs, out=logs)


def reduce_blocks(image: Array, rows: int, columns: int, combine: np.ufunc = np.add) -> Array:
    """The sum, or another reduction, of each block. Blocks at the far edges may be smaller."""
    for axis, size in enumerate((rows, columns)):
        if size > _FEW:
            image = combine.reduceat(image, np.arange(0, image.shape[axis], size), axis)
        elif size > 1:
            turned = image.swapaxes(0, axis)
            reduced = turned[::size].copy("K")
            for part in (turned[offset::size] for offset in range(1, size)):
                combine(reduced[: len(part)], part, out=reduced[: len(part)])
            image = reduced.swapaxes(0, axis)
    return image


def block_means(image: Array, rows: int, columns: int) -> Array:
    """The mean of each block of a 2-D image, or of one with channels last. float32 stays so."""
    precision = np.float32 if image.dtype == np.float32 else float
    if rows == columns == 1:
        return image.astype(precision)
    heights, widths = (
        np.diff(np.arange(0, length, size), append=length).astype(precision)
        for length, size in zip(image.shape, (rows, columns), strict=False)
    )
    sums = reduce_blocks(image.astype(precision, copy=False), rows, columns)
    return (sums.T / np.outer(heights, widths).T).T


def checked_luminance(image: ArrayLike, name: str, dtype: type = np.float64) -> Array:
    """`image` as a 2-D array of finite luminances, none negative. Errors call it `name`."""
    if hasattr(image, "getbands"):
        raise InputError(f"{name} is a Pillow image, whose values are not light; pass its file")
    try:
        array = np.asarray(image)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != 2 or array.size == 0:
        advice = "; XYZ is for the colour observer" * (array.shape[2:] == (3,))
        raise InputError(
            f"{name} must be a 2-D luminance image, not of shape {array.shape}{advice}"
        )
    with np.errstate(over="ignore"):
        array = array.astype(dtype, copy=False)
    least, most = array.min(), array.max()
    if not (np.isfinite(least) and np.isfinite(most)):
        raise InputError(f"{name} holds NaN or infinite values")
    if least < 0:
        raise InputError(f"{name} holds negative luminance (down to {least:.3g})")
    return array


def require_light(reference: Array, name: str) -> None:
    """Contrast is relative to the reference, so a black one leaves it undefined."""
    if not reference.any():
        raise InputError(f"{name} is black where it is measured, so contrast is undefined")
