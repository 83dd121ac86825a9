"""Image files as linear luminance. The kind of file is recognised from its content."""

import io
import math
from typing import Any

import numpy as np

from sso_edge.arrays import Array, checked_luminance
from sso_edge.errors import InputError, one_line
from sso_edge.files import PathLike, read_bytes
from sso_edge.images.dng import decode_dng, is_dng
from sso_edge.images.ordinary import decode_ordinary
from sso_edge.images.raster import Raster, luminance, require_size
from sso_edge.images.transfer import Transfer, checked_transfer

_NPY_MAGIC = b"\x93NUMPY"


def read_luminance(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """A picture, Pi DNG or `.npy` file as 2-D relative linear luminance, at its own size.

    `transfer` says how a picture's values encode luminance: "srgb", "linear", or a number for the
    patent's power law. By default integers are sRGB and floats are linear. DNG and `.npy` files
    are always linear.
    """
    return luminance(read_raster(path, transfer=transfer), dtype=np.float64)


def read_raster(path: PathLike, *, transfer: Transfer | None = None) -> Raster:
    """A file's linear samples, before any binning."""
    transfer = checked_transfer(transfer)
    data = read_bytes(path)
    try:
        if data.startswith(_NPY_MAGIC):
            return Raster(_decode_npy(data))
        return decode_dng(data) if is_dng(data) else decode_ordinary(data, transfer)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # Decoders raise almost anything for a damaged file.
        raise InputError(f"{path} is damaged or cut short: {one_line(error)}") from None


def _decode_npy(data: bytes) -> Array:
    file = io.BytesIO(data)
    npy: Any = np.lib.format  # Untyped in some releases.
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never loaded")
    require_size(math.prod(shape))
    return checked_luminance(np.load(io.BytesIO(data), allow_pickle=False), "the array")
