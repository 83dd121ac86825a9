"""The array type, sums over blocks, and the checks that an array is a luminance image."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sso_edge.common.errors import InputError

Array = NDArray[Any]

# Pixels in one strip of an image: 1 MB of float64, which a processor's cache holds. A judgement.
_STRIP_PIXELS = 2**17
# Rows. Thinner strips would spend their time in Python and not in NumPy. A judgement.
_MIN_STRIP_ROWS = 8
# Pixels along a block's side. Up to this size, strided slices are quicker than `reduceat`.
# A judgement.
_MAX_STRIDED_BLOCK = 32


def size_text(shape: tuple[int, ...]) -> str:
    """A (rows, columns) shape as people write it, width first: `640x480`."""
    return f"{shape[1]}x{shape[0]}"


def strips(rows: int, columns: int, multiple: int = 1) -> list[slice]:
    """Divide an image's rows into strips that fit the processor's cache, from the top down.

    The height of each strip but the last is a multiple of `multiple`.
    """
    rows_in_cache = max(_MIN_STRIP_ROWS, _STRIP_PIXELS // columns)
    power_of_two = 2 ** (rows_in_cache.bit_length() - 1)  # rounded down
    height = math.ceil(power_of_two / multiple) * multiple
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


def power(base: Any, exponent: float) -> Any:
    """`base ** exponent`, for a number or an array that is nowhere negative.

    In float32 it is worked out as `exp(exponent · log(base))`, which is twice as quick.
    """
    is_float32 = getattr(base, "dtype", None) == np.float32
    has_numpy_shortcut = exponent in (0.5, 1, 2)
    if not is_float32 or exponent <= 0 or has_numpy_shortcut:
        return base**exponent
    with np.errstate(divide="ignore"):  # The logarithm of 0 is −inf, which rightly gives 0.
        logarithms = np.log(base)
    logarithms *= exponent
    return np.exp(logarithms, out=logarithms)


def reduce_blocks(image: Array, rows: int, columns: int, combine: np.ufunc = np.add) -> Array:
    """The sum of each block of `rows` by `columns` pixels, or another reduction by `combine`.

    The blocks at the bottom and the right may be smaller than the rest.
    """
    image = _reduce_along(image, 0, rows, combine)
    return _reduce_along(image, 1, columns, combine)


def _reduce_along(image: Array, axis: int, size: int, combine: np.ufunc) -> Array:
    """Combine each run of `size` pixels along one axis into one pixel."""
    if size <= 1:
        return image
    if size > _MAX_STRIDED_BLOCK:
        starts = np.arange(0, image.shape[axis], size)
        return combine.reduceat(image, starts, axis)

    lines = image.swapaxes(0, axis)
    reduced = lines[::size].copy(order="K")
    for offset in range(1, size):
        members = lines[offset::size]
        runs_reached = reduced[: len(members)]  # The last run may be too short to have a member.
        combine(runs_reached, members, out=runs_reached)
    return reduced.swapaxes(0, axis)


def block_means(image: Array, rows: int, columns: int) -> Array:
    """The mean of each block of `rows` by `columns` pixels, in a 2-D image or one of channels last.

    The blocks at the bottom and the right may be smaller than the rest. A float32 image gives
    float32, and any other gives float64.
    """
    precision = np.float32 if image.dtype == np.float32 else float
    if rows == columns == 1:
        return image.astype(precision)
    heights = _block_lengths(image.shape[0], rows).astype(precision)
    widths = _block_lengths(image.shape[1], columns).astype(precision)
    pixel_counts = np.outer(heights, widths)
    sums = reduce_blocks(image.astype(precision, copy=False), rows, columns)
    # Transposing puts any channels first, so that the counts broadcast over them.
    return (sums.T / pixel_counts.T).T


def _block_lengths(length: int, size: int) -> Array:
    """The pixels in each block along an axis of `length`: `size` in all but perhaps the last."""
    starts = np.arange(0, length, size)
    return np.diff(starts, append=length)


def checked_luminance(image: ArrayLike, name: str, dtype: type = np.float64) -> Array:
    """Convert `image` to a 2-D array of `dtype`, whose values are finite and not negative.

    Anything else raises an InputError, which calls the image `name`.
    """
    if is_pillow_image(image):
        raise InputError(f"{name} is a Pillow image, whose values are not light; pass its file")
    try:
        array = np.asarray(image)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "biuf":  # bool, signed or unsigned integer, or float
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != 2 or array.size == 0:
        message = f"{name} must be a 2-D luminance image, not of shape {array.shape}"
        if array.shape[2:] == (3,):
            message += "; XYZ is for the colour observer"
        raise InputError(message)

    with np.errstate(over="ignore"):  # What overflows becomes infinite, and is refused below.
        array = array.astype(dtype, copy=False)
    # The extremes show any NaN or infinity, with no need for a second array.
    minimum = array.min()
    maximum = array.max()
    if not (np.isfinite(minimum) and np.isfinite(maximum)):
        raise InputError(f"{name} holds NaN or infinite values")
    if minimum < 0:
        raise InputError(f"{name} holds negative luminance (down to {minimum:.3g})")
    return array


def is_pillow_image(image: object) -> bool:
    """Whether `image` is one of Pillow's, judged by its methods so that Pillow is not imported."""
    return hasattr(image, "getbands")


def require_light(reference: Array, name: str) -> None:
    """Raise an InputError if `reference` is all black, since contrast is relative to it."""
    if not reference.any():
        raise InputError(f"{name} is black where it is measured, so contrast is undefined")


def nearest_at(image: Array, shape: tuple[int, ...]) -> Array:
    """An image at other (rows, columns), each pixel taken from the one under its centre."""
    rows, columns = (
        ((np.arange(side) + 0.5) * own_side / side).astype(int)
        for side, own_side in zip(shape[:2], image.shape[:2], strict=True)
    )
    return image[rows][:, columns]
