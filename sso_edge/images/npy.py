"""NumPy's `.npy` files, without pickle."""

import io
import math
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.colorimetry import checked_xyz
from sso_edge.common.errors import InputError
from sso_edge.images.raster import require_size


def decode_npy(data: bytes, colour: bool = False) -> Array:
    """A 2-D array of linear luminance, or for `colour` perhaps one of XYZ."""
    file = io.BytesIO(data)
    npy: Any = np.lib.format  # Untyped in some releases.
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never loaded")
    require_size(math.prod(shape[:2]))
    if len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError("it is cut short")
    checked = checked_xyz if colour else checked_luminance
    return checked(np.load(io.BytesIO(data), allow_pickle=False), "the array")
