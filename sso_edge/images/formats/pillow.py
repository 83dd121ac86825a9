"""WebP, BMP and GIF, and what other decoders share with them."""

import io
import warnings
from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError

from sso_edge.common.errors import InputError
from sso_edge.images.picture import Picture, aspect_of, split_alpha
from sso_edge.images.raster import MAX_PIXELS, require_size
from sso_edge.images.tags import icc_tag, read_exif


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
    require_size(*opened.size, frame_count(opened))
    return opened


def frame_count(opened: Image.Image) -> int:
    """1 for a still picture."""
    return getattr(opened, "n_frames", 1)


def decode_eight_bit(data: bytes, kind: str) -> Iterator[Picture]:
    """Each frame of a format that Pillow reads without loss, as it is shown."""
    opened = open_with_pillow(data, kind)
    for frame in range(frame_count(opened)):
        opened.seek(frame)
        yield present_frame(opened, kind, frame_count(opened))


def present_frame(opened: Image.Image, kind: str, pages: int = 1) -> Picture:
    """The one that `opened` is at."""
    require_size(*opened.size)
    if opened.mode == "CMYK":
        samples, alpha = np.asarray(opened), None
    else:
        mode = "L" if opened.mode in ("1", "L") else "RGB"
        mode += "A" if opened.has_transparency_data else ""
        samples, alpha = split_alpha(np.asarray(opened.convert(mode)))
    info = opened.info
    exif = read_exif(info.get("exif"), info.get("xmp"))
    return Picture(
        f"8-bit {kind}",
        samples,
        maximum=255,
        alpha=alpha,
        tag=icc_tag(info.get("icc_profile"), samples.shape[2]) or exif.tag,
        orientation=exif.orientation,
        pages=pages,
        aspect=aspect_of(*(info.get("jfif_density") or info.get("dpi") or (1, 1))),
    )
