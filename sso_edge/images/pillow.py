"""JPEG, WebP, BMP and GIF, and what the PNG decoder shares with them."""

import io
import re
import warnings
from functools import partial

import numpy as np
import simplejpeg
from PIL import Image, ImageFile, UnidentifiedImageError

from sso_edge.common.errors import InputError
from sso_edge.images.icc import icc_encoding
from sso_edge.images.picture import Picture, Tag, split_alpha
from sso_edge.images.raster import MAX_PIXELS, require_size

_ORIENTATION = 274
_PADDING = re.compile(r": \d\d? extraneous bytes")  # Some cameras write a few, harmlessly.


def open_with_pillow(data: bytes, kind: str) -> ImageFile.ImageFile:
    """The header alone, once the size that it gives is known to be within the limit."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of large images and of odd tags.
            opened = Image.open(io.BytesIO(data), formats=[kind])
    except Image.DecompressionBombError:
        raise InputError(f"it is over the limit of {MAX_PIXELS // 10**6} megapixels") from None
    except UnidentifiedImageError:
        raise InputError(f"this {kind} is damaged, cut short or of a rare kind") from None
    require_size(opened.width * opened.height)
    return opened


def orientation(opened: Image.Image) -> int:
    """The EXIF orientation."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return opened.getexif().get(_ORIENTATION, 1)


def icc_tag(profile: bytes | None, channels: int) -> Tag | None:
    """The tag for an embedded profile, if there is one."""
    return Tag("ICC profile", partial(icc_encoding, profile, channels)) if profile else None


def _require_whole_jpeg(data: bytes, mode: str) -> None:
    """Pillow lets libjpeg fill damage with grey. JPEG has no checksum, so some damage is unseen."""
    try:
        space = "CMYK" if mode == "CMYK" else "GRAY"
        simplejpeg.decode_jpeg(data, space, min_height=1, min_width=1, strict=True)
    except ValueError as error:
        if re.search("Corrupt JPEG|Premature end", str(error)) and not _PADDING.search(str(error)):
            raise InputError(f"this JPEG is damaged or cut short ({error})") from None


def decode_eight_bit(data: bytes, kind: str) -> Picture:
    """The first frame of a format that Pillow reads without loss."""
    opened = open_with_pillow(data, kind)
    if kind == "JPEG":
        _require_whole_jpeg(data, opened.mode)
    more_pages = getattr(opened, "is_animated", False)
    if opened.mode == "CMYK":
        samples, alpha = np.asarray(opened), None
    else:
        mode = "L" if opened.mode in ("1", "L") else "RGB"
        mode += "A" if opened.has_transparency_data else ""
        samples, alpha = split_alpha(np.asarray(opened.convert(mode)))
    return Picture(
        f"8-bit {kind}",
        samples,
        maximum=255,
        alpha=alpha,
        tag=icc_tag(opened.info.get("icc_profile"), samples.shape[2]),
        orientation=orientation(opened),
        more_pages=more_pages,
    )
