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
from sso_edge.images.light import checked_image
from sso_edge.images.picture import Image
from sso_edge.images.raster import raster_of, require_size

_ROUNDING = 1e-3  # of the greatest value. An array that goes further below zero is not light.


def decode_npy(data: bytes, colour: bool = False) -> Iterator[Image]:
    """A 2-D array of linear luminance, a stack of them, or for `colour` perhaps one of XYZ."""
    file = io.BytesIO(data)
    npy: Any = np.lib.format  # Untyped in some releases.
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never loaded")
    is_stack = len(shape) == 3 and shape[2] > 4
    pages, page_shape = (shape[0], shape[1:]) if is_stack else (1, shape)
    rows, columns = [*page_shape, 1, 1][:2]
    require_size(columns, rows, pages)
    if len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError("it is cut short")
    array = np.load(io.BytesIO(data), allow_pickle=False)
    check = checked_xyz if colour else checked_luminance
    for page in array if is_stack and pages else [array]:
        if dtype.kind not in "biuf" or not page.size or page.ndim != 2:
            check(np.zeros(page.shape, dtype), "the array")  # It names any fault of shape or type.
        raster = raster_of(page.astype(float))
        codes = (warning.MAYBE_ENCODED,) * (dtype == np.uint8)
        image = Image(raster, "NumPy array, linear", warnings=codes, pages=pages)
        yield checked_image(image, "the array", _ROUNDING)
