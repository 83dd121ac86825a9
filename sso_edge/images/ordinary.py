"""PNG, JPEG, TIFF, WebP, BMP and PGM/PPM pictures, through Pillow.

A picture that Pillow would read wrongly or with loss is refused.
"""

import io
import warnings

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from sso_edge.arrays import checked_luminance
from sso_edge.errors import InputError
from sso_edge.images.raster import LUMINANCE_WEIGHTS, MAX_PIXELS, Raster, require_size
from sso_edge.images.transfer import Transfer, to_linear

_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM")
_EIGHT_BIT_MODES = ("1", "L", "LA", "P", "PA", "RGB", "RGBA")
_INSTEAD = "save it as 16-bit grey PNG, or as linear luminance in .npy"


def decode_ordinary(data: bytes, transfer: Transfer | None) -> Raster:
    """The picture's luminance, upright. White is 1 unless the file holds floats."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of large images and of odd tags.
            opened = Image.open(io.BytesIO(data), formats=_FORMATS)
    except UnidentifiedImageError:
        kinds = "PNG, JPEG, TIFF, WebP, BMP, PGM/PPM, DNG or .npy"
        raise InputError(f"not an image that can be read ({kinds})") from None
    except Image.DecompressionBombError:
        raise InputError(f"it is over the limit of {MAX_PIXELS // 10**6} megapixels") from None
    require_size(opened.width * opened.height)
    bits = _stored_bits(opened, data)
    picture = ImageOps.exif_transpose(opened) or opened

    if picture.mode == "F":
        levels = checked_luminance(np.asarray(picture), "the picture")
        return Raster(to_linear(levels, transfer or "linear"))
    if picture.mode.startswith("I") and bits == 16:
        if "transparency" in picture.info or _is_inverted_or_signed(opened):
            raise InputError(f"this kind of 16-bit grey cannot be read; {_INSTEAD}")
        levels = checked_luminance(np.asarray(picture), "the picture") / 65535
        return Raster(to_linear(levels, transfer or "srgb"), white=1.0)
    if picture.mode not in _EIGHT_BIT_MODES or bits > 8:
        raise InputError(f"{bits}-bit {picture.mode} pictures cannot be read exactly; {_INSTEAD}")

    rgba = np.asarray(picture.convert("RGBA"))
    if rgba[..., 3].min() < 255:
        raise InputError("it has transparent pixels; flatten it onto its background first")
    table = to_linear(np.arange(256) / 255, transfer or "srgb")
    channels = [
        (weight * table)[rgba[..., i]] for i, weight in enumerate(LUMINANCE_WEIGHTS.values())
    ]
    return Raster(channels[0] + channels[1] + channels[2], white=1.0)


def _stored_bits(picture: Image.Image, data: bytes) -> int:
    """Bits a sample in the file, which may be more than Pillow keeps."""
    if picture.format == "PNG":
        return data[24]  # in the IHDR chunk
    if picture.format == "TIFF":
        return int(np.max(picture.getexif().get(258, 1)))  # BitsPerSample
    if picture.format == "PPM":
        decoder, _, _, arguments = picture.tile[0]  # type: ignore[attr-defined]
        is_wide = decoder != "raw" and isinstance(arguments, tuple) and arguments[-1] > 255
        return 16 if is_wide or picture.mode.startswith("I") else 8
    return 8


def _is_inverted_or_signed(picture: Image.Image) -> bool:
    """Whether a TIFF's PhotometricInterpretation is white-is-zero, or its SampleFormat signed."""
    tags = picture.getexif()
    return picture.format == "TIFF" and (tags.get(262) == 0 or np.max(tags.get(339, 1)) != 1)
