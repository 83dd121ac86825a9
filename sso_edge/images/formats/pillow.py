"""WebP, BMP and GIF, and what other decoders that use Pillow share with them."""

import io
import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError

from sso_edge.common.errors import InputError
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.picture import (
    ColourAndAlpha,
    Picture,
    aspect_from_resolution,
    split_alpha,
    unusable_colour_tag,
)
from sso_edge.images.raster import MAX_PIXELS, require_size
from sso_edge.images.tags import icc_tag, read_exif

_BMP_HEADER_START = 14  # bytes into the file. Its offsets count from here.
# From Windows's BITMAPV5HEADER: its size, the colour space, and a profile's offset and size.
_BMP_V5_HEADER = struct.Struct("<I52x4s52xII4x")
_BMP_EMBEDDED_PROFILE = b"DEBM"  # "MBED", as a little-endian number
_BMP_LINKED_PROFILE = b"KNIL"  # "LINK"
_GIF_PROFILE_EXTENSION = b"\x21\xff\x0bICCRGBG1012"


def open_with_pillow(data: bytes, kind: str) -> ImageFile.ImageFile:
    """Read only the header of a file in the format `kind`, and refuse it if it is too large."""
    with library_errors(kind), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow warns of large images and of odd tags.
        try:
            opened = Image.open(io.BytesIO(data), formats=[kind])
        except Image.DecompressionBombError:
            raise InputError(f"it is over the limit of {MAX_PIXELS // 10**6} megapixels") from None
        except UnidentifiedImageError:
            cause = "Pillow does not understand its header"
            raise InputError(f"this {kind} cannot be decoded: {cause}") from None
        pages = frame_count(opened)  # For a GIF, this reads through the file.
    require_size(opened.width, opened.height, pages)
    return opened


def frame_count(opened: Image.Image) -> int:
    """The number of frames in a file that Pillow has opened: 1 for a still picture."""
    return getattr(opened, "n_frames", 1)


def eight_bit_samples(opened: Image.Image, kind: str, *, frame: int = 0) -> ColourAndAlpha:
    """One frame as it is shown, in 8-bit grey, RGB or CMYK, with its alpha if it has any."""
    with library_errors(kind):
        opened.seek(frame)
        require_size(opened.width, opened.height)  # A GIF's frame can be larger than its header's.
        if opened.mode == "CMYK":
            return ColourAndAlpha(np.asarray(opened), None)
        mode = "L" if opened.mode in ("1", "L") else "RGB"
        if opened.has_transparency_data:
            mode += "A"
        stored = np.asarray(opened.convert(mode))
    return split_alpha(stored)


def eight_bit_picture(opened: Image.Image, kind: str, *, frame: int = 0) -> Picture:
    """One frame in 8 bits, with the profile, orientation and resolution that Pillow has found."""
    samples, alpha = eight_bit_samples(opened, kind, frame=frame)
    exif = read_exif(opened.info.get("exif"), opened.info.get("xmp"))
    profile_tag = icc_tag(opened.info.get("icc_profile"), samples.shape[2])
    across, down = map(float, opened.info.get("dpi") or (1, 1))  # EXIF's are rationals.
    return Picture(
        kind=f"8-bit {kind}",
        samples=samples,
        max_level=255,
        alpha=alpha,
        colour_tag=profile_tag or exif.colour_tag,
        orientation=exif.orientation,
        pages=frame_count(opened),
        aspect=aspect_from_resolution(across=across, down=down),
    )


def decode_webp(data: bytes) -> Iterator[Picture]:
    """Yield each frame of a WebP file, as it is shown."""
    opened = open_with_pillow(data, "WebP")
    for frame in range(frame_count(opened)):
        yield eight_bit_picture(opened, "WebP", frame=frame)


def decode_bmp(data: bytes) -> Iterator[Picture]:
    """Yield the picture of a BMP file, with any ICC profile. Pillow passes that over."""
    picture = eight_bit_picture(open_with_pillow(data, "BMP"), "BMP")
    header_end = _BMP_HEADER_START + _BMP_V5_HEADER.size
    header = data[_BMP_HEADER_START:header_end].ljust(_BMP_V5_HEADER.size, b"\0")
    header_size, colour_space, profile_offset, profile_size = _BMP_V5_HEADER.unpack(header)
    can_have_profile = header_size >= _BMP_V5_HEADER.size
    if can_have_profile and colour_space == _BMP_EMBEDDED_PROFILE:
        start = _BMP_HEADER_START + profile_offset
        profile_tag = icc_tag(data[start : start + profile_size], picture.channels)
        missing = unusable_colour_tag("its ICC profile is missing")
        picture = replace(picture, colour_tag=profile_tag or missing)
    elif can_have_profile and colour_space == _BMP_LINKED_PROFILE:
        linked = unusable_colour_tag("its ICC profile is in another file, which is not opened")
        picture = replace(picture, colour_tag=linked)
    yield picture


def decode_gif(data: bytes) -> Iterator[Picture]:
    """Yield each frame of a GIF as it is shown, with any ICC profile. Pillow passes that over."""
    opened = open_with_pillow(data, "GIF")
    _require_gif_trailer(data)
    profile = _gif_profile(data)
    for frame in range(frame_count(opened)):
        picture = eight_bit_picture(opened, "GIF", frame=frame)
        yield replace(picture, colour_tag=icc_tag(profile, picture.channels))


def _require_gif_trailer(data: bytes) -> None:
    """Refuse a GIF whose blocks do not lead to its end mark. Pillow would drop the lost frames."""
    file = io.BytesIO(data)

    def skip_palette(flags: int) -> None:
        """Step over a table of colours, if the flags say that one follows."""
        if flags & 0x80:
            file.read(3 * 2 ** ((flags & 7) + 1))

    skip_palette(file.read(13)[10])  # the signature, and the screen's descriptor
    while (introducer := file.read(1)) != b";":
        if not introducer:
            raise InputError("this GIF is damaged or cut short: it has no end mark")
        if introducer == b",":  # a frame's descriptor, which ends in its flags
            skip_palette(int.from_bytes(file.read(9)[8:]))
        elif introducer != b"!":  # As decoders do, pass over what is no frame and no extension.
            continue
        file.read(1)  # a frame's code size, or an extension's label
        while size := int.from_bytes(file.read(1)):
            file.read(size)


def _gif_profile(data: bytes) -> bytes:
    """The ICC profile in a GIF's extension, joined from blocks that each start with their size."""
    start = data.find(_GIF_PROFILE_EXTENSION)
    if start < 0:
        return b""
    position = start + len(_GIF_PROFILE_EXTENSION)
    blocks = []
    while position < len(data) and data[position]:
        end = position + 1 + data[position]
        blocks.append(data[position + 1 : end])
        position = end
    return b"".join(blocks)
