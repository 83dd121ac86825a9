"""NumPy's `.npy` files, without pickle."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import checked_luminance
from sso_edge.common.colorimetry import checked_xyz
from sso_edge.common.errors import InputError
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.light import mark_gaps
from sso_edge.images.picture import MAX_CHANNELS, Image, with_warning
from sso_edge.images.raster import raster_of, require_size

# As a share of the greatest value. An array that goes further below zero is not light. A judgement.
_ROUNDING_TOLERANCE = 1e-3


def decode_npy(data: bytes, *, colour: bool = False) -> Iterator[Image]:
    """Yield a 2-D array of linear luminance, each one of a stack, or for `colour` one of XYZ.

    An array of bytes gets a warning, since it may be encoded. Values just below zero become 0, and
    any others that are not light become NaN.
    """
    _require_loadable(data)
    with library_errors(".npy file"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    frames = array if _is_stack(array.shape) and len(array) else [array]
    check = checked_xyz if colour else checked_luminance
    for frame in frames:
        if frame.dtype.kind not in "biuf" or not frame.size or frame.ndim != 2:
            # This names any fault of shape or type. The values are left to `mark_gaps`.
            check(np.zeros(frame.shape, frame.dtype), "the array")
        image = Image(raster_of(frame.astype(float)), "NumPy array, linear", pages=len(frames))
        if frame.dtype == np.uint8:
            image = with_warning(image, warning.MAYBE_ENCODED)
        yield mark_gaps(image, name="the array", tolerance=_ROUNDING_TOLERANCE)


def _is_stack(shape: tuple[int, ...]) -> bool:
    """Whether an array of this shape is [frames, rows, columns], and not one image."""
    return len(shape) == 3 and shape[2] > MAX_CHANNELS


def _require_loadable(data: bytes) -> None:
    """Refuse from its header a file that holds Python objects, is too large, or is cut short."""
    file = io.BytesIO(data)
    npy_format: Any = np.lib.format  # It is untyped in some releases.
    with library_errors(".npy file"):
        if npy_format.read_magic(file) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never loaded")
    if _is_stack(shape):
        require_size(width=shape[2], height=shape[1], pages=shape[0])
    else:
        rows, columns = [*shape, 1, 1][:2]  # It may have fewer than two axes.
        require_size(columns, rows)
    if len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError("it is cut short")
