"""Pillow images and arrays of stored levels, as the pictures that their files would be."""

from dataclasses import replace

import numpy as np
from PIL import Image

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.pillow import eight_bit_picture, frame_count
from sso_edge.images.formats.png import pillow_colour_tag
from sso_edge.images.picture import MAX_CHANNELS, Picture, split_alpha
from sso_edge.images.raster import require_size
from sso_edge.images.tags import icc_tag, read_exif

_PILLOW = "Pillow image"
_MAX_16_BIT_LEVEL = 2**16 - 1  # which is white


def has_known_white(array: Array) -> bool:
    """Whether an array's type says which level is white, as uint8 and uint16 do."""
    return array.dtype.kind == "u" and array.dtype.itemsize <= 2


def array_picture(array: Array, kind: str = "array") -> Picture:
    """The picture for H×W or H×W×channels of grey, RGB or RGBA, in uint8, uint16 or floats."""
    has_channels_last = array.ndim == 3 and array.shape[2] <= MAX_CHANNELS
    if not (array.ndim == 2 or has_channels_last) or not array.size:
        raise InputError(f"it must be H×W, H×W×3 or H×W×4, not of shape {array.shape}")
    require_size(width=array.shape[1], height=array.shape[0])
    if has_known_white(array):
        max_level = int(np.iinfo(array.dtype).max)
        depth = f"{max_level.bit_length()}-bit"
    elif array.dtype.kind == "f":
        max_level = None
        depth = "float"
    else:
        raise InputError(
            f"{array.dtype} does not say which level is white; make it uint8, uint16 or float"
        )
    samples, alpha = split_alpha(array.astype(array.dtype.newbyteorder("="), copy=False))
    return Picture(kind=f"{depth} {kind}", samples=samples, max_level=max_level, alpha=alpha)


def pillow_picture(image: Image.Image) -> Picture:
    """The pixels that a Pillow image holds, with the colours and orientation that it has kept.

    One with several frames is refused, since it holds only one of them.
    """
    with library_errors(_PILLOW):
        frames = frame_count(image)
        require_size(image.width, image.height)
        image.load()  # Some of what a file says comes after its pixels.
    if frames > 1:
        raise InputError(f"it has {frames} frames; pass its file, or its copy() for this one")
    is_deep = image.mode == "F" or image.mode.startswith("I")
    picture = _deep_picture(image) if is_deep else eight_bit_picture(image, _PILLOW)
    colour_tag = picture.colour_tag or pillow_colour_tag(image.info, picture.channels)
    return replace(picture, colour_tag=colour_tag)


def _deep_picture(image: Image.Image) -> Picture:
    """The picture for a grey image of floats, or of 16 bits, which Pillow may hold in 32."""
    levels = np.asarray(image)
    if image.mode == "I" and levels.min() >= 0 and levels.max() <= _MAX_16_BIT_LEVEL:
        levels = levels.astype(np.uint16)
    return replace(
        array_picture(levels, _PILLOW),
        colour_tag=icc_tag(image.info.get("icc_profile"), 1),
        orientation=read_exif(image.info.get("exif"), image.info.get("xmp")).orientation,
    )
