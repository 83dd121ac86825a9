"""The array type, and the checks that an array is a luminance image."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sso_edge.common.errors import InputError

Array = NDArray[Any]


def size_text(shape: tuple[int, ...]) -> str:
    """A (rows, columns) shape as people write it: `640x480`."""
    return f"{shape[1]}x{shape[0]}"


def strips(length: int, across: int, least: int = 1) -> list[slice]:
    """`length` cut into parts of about a million pixels, to keep temporary arrays small."""
    width = max(least, 2**20 // across)
    return [slice(start, start + width) for start in range(0, length, width)]


def reduce_blocks(image: Array, rows: int, columns: int, combine: np.ufunc = np.add) -> Array:
    """The sum, or another reduction, of each block. Blocks at the far edges may be smaller."""
    for axis, size in enumerate((rows, columns)):
        if size > 1:
            image = combine.reduceat(image, np.arange(0, image.shape[axis], size), axis)
    return image


def block_means(image: Array, rows: int, columns: int) -> Array:
    """The mean of each block of a 2-D image, or of one with channels last."""
    if rows == columns == 1:
        return image.astype(float)
    counts = np.outer(
        reduce_blocks(np.ones(image.shape[0]), rows, 1),
        reduce_blocks(np.ones(image.shape[1]), columns, 1),
    )
    return (reduce_blocks(image, rows, columns).T / counts.T).T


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
