"""JPEG, with the further pictures and the HDR gain map that may follow it in its file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import simplejpeg

from sso_edge.common import warning
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import Encoding, identity_curve, plain_encoding
from sso_edge.images.formats.isolation import Arrays, run_isolated
from sso_edge.images.formats.jpeg_segments import PICTURE_START, JpegHeader, read_header
from sso_edge.images.formats.pillow import eight_bit_samples, open_with_pillow
from sso_edge.images.picture import (
    ColourTag,
    Picture,
    aspect_from_resolution,
    with_warning,
    without_gain_map,
)
from sso_edge.images.raster import require_size
from sso_edge.images.tags import read_exif

# The names by which Ultra HDR, ISO 21496 and Apple mark a gain map.
_GAIN_MAP_MARK = re.compile(rb"hdr-gain-map|iso:ts:21496|HDRGainMap|hdrgainmap")
_LIBJPEG_DAMAGE = re.compile("Corrupt JPEG|Premature end|Inconsistent progression")
_LIBJPEG_PADDING = re.compile(r": \d\d? extraneous bytes")  # Some cameras write a few, harmlessly.


class _LaterFrames(NamedTuple):
    """The pictures after the first in a JPEG file that ought to be measured."""

    headers: list[JpegHeader]
    has_unread: bool  # There are more, which cannot be reached through an index.


def decode_jpeg(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield a JPEG's picture, and then its HDR version or the rest of a stereo pair or a burst.

    With a gain map, a `layer` of "sdr" or "hdr" asks for only that version. Further pictures that
    cannot be reached give a warning.
    """
    header = read_header(data)
    first = _decode_picture(header, first_header=header)
    if _has_gain_map(header):
        yield from _sdr_and_hdr_versions(data, first, layer)
        return
    later = _later_frames(header, first.samples.shape)
    pages = 1 + len(later.headers)
    require_size(first.samples.shape[1], first.samples.shape[0], pages)
    if later.has_unread:
        first = with_warning(first, warning.MORE_PAGES)
    yield replace(first, pages=pages)
    for later_header in later.headers:
        yield replace(_decode_picture(later_header, first_header=header), pages=pages)


def _decode_picture(header: JpegHeader, *, first_header: JpegHeader) -> Picture:
    """Decode one picture. Any profile, XMP or resolution that it lacks is that of the first."""
    pixels = header.without_metadata()
    opened = open_with_pillow(pixels, "JPEG")
    _require_whole(pixels, is_cmyk=opened.mode == "CMYK")
    samples = eight_bit_samples(opened, "JPEG").samples
    channels = samples.shape[2]
    exif = read_exif(header.exif(), header.xmp() or first_header.xmp())
    profile_tag = header.profile_tag(channels) or first_header.profile_tag(channels)
    across, down = header.resolution() or first_header.resolution() or (1, 1)
    return Picture(
        kind="8-bit JPEG",
        samples=samples,
        max_level=255,
        colour_tag=profile_tag or exif.colour_tag,
        orientation=exif.orientation,
        aspect=aspect_from_resolution(across=across, down=down),
    )


def _require_whole(data: bytes, *, is_cmyk: bool) -> None:
    """Refuse a JPEG whose pixels libjpeg finds corrupt. Pillow would let it fill them with grey.

    JPEG has no checksum, so some damage goes unseen.
    """
    colour_space = "CMYK" if is_cmyk else "GRAY"
    try:
        # At the smallest scale this is quick, and it still reads every block.
        simplejpeg.decode_jpeg(data, colour_space, min_height=1, min_width=1, strict=True)
    except ValueError as error:
        if _LIBJPEG_DAMAGE.search(str(error)) and not _LIBJPEG_PADDING.search(str(error)):
            raise InputError(f"this JPEG is damaged or cut short ({error})") from None


def _later_frames(header: JpegHeader, first_shape: tuple[int, ...]) -> _LaterFrames:
    """Find the others of a stereo pair or a burst, but no preview or depth map."""
    data = header.data
    indexed = header.indexed_pictures()
    is_index_whole = indexed is not None
    headers = []
    has_unread = False
    for picture in indexed or []:
        # An editor may drop the further pictures, or move them, and leave the index as it was.
        if not data.startswith(PICTURE_START, picture.start) or picture.start < header.scan_start:
            is_index_whole = False
            has_unread |= picture.is_frame
        elif picture.is_frame or _shape_at(data, picture.start) == first_shape:
            headers.append(read_header(data, picture.start))
    if not is_index_whole and not headers:
        # As in Motion JPEG, a picture of the same size may follow with nothing to say so.
        next_shape = _shape_at(data, data.find(PICTURE_START, header.scan_start))
        has_unread |= next_shape is not None and next_shape[:2] == first_shape[:2]
    return _LaterFrames(headers, has_unread)


def _shape_at(data: bytes, start: int) -> tuple[int, int, int] | None:
    """The rows, columns and channels of the picture at byte `start`, or None if none is there."""
    if start < 0:
        return None
    try:
        opened = open_with_pillow(read_header(data, start).without_metadata(), "JPEG")
    except InputError:
        return None
    return opened.height, opened.width, len(opened.getbands())


def _has_gain_map(header: JpegHeader) -> bool:
    """Whether a gain map is named in the first picture's metadata, or anywhere after its pixels."""
    if _GAIN_MAP_MARK.search(header.data, 0, header.scan_start):
        return True
    second_start = header.data.find(PICTURE_START, header.scan_start)
    return second_start > 0 and bool(_GAIN_MAP_MARK.search(header.data, second_start))


def _sdr_and_hdr_versions(data: bytes, base: Picture, layer: str | None) -> list[Picture]:
    """A picture with a gain map as SDR and HDR displays show it, or only as `layer` says.

    `layer` is "sdr" or "hdr" for one version. If the gain map cannot be applied, there is only
    `base`, with a warning unless "sdr" was asked for.
    """
    hdr = None if layer == "sdr" else _apply_gain_map(data, base)
    if hdr is None:
        return [without_gain_map(base, layer)]
    if layer == "hdr":
        return [hdr]
    return [replace(base, kind="8-bit JPEG, SDR version", pages=2), replace(hdr, pages=2)]


def _apply_gain_map(data: bytes, base: Picture) -> Picture | None:
    """A JPEG's HDR version. None if libultrahdr is not installed, or does not know its gain map."""
    try:
        require_extra("imagecodecs", "a gain map")
        light = run_isolated(_decode_ultra_hdr, data, kind="gain map").arrays["light"]
    except InputError:
        return None
    if light.shape[:2] != base.samples.shape[:2]:
        return None
    source = base.colour_tag.source if base.colour_tag else "assumed"
    return replace(
        base,
        kind="8-bit JPEG, HDR version by its gain map",
        samples=light,
        max_level=None,
        colour_tag=ColourTag(source, partial(_without_curves, base.colour_tag)),
    )


def _decode_ultra_hdr(data: bytes) -> Arrays:
    """An Ultra HDR JPEG's linear `light`, in the base picture's primaries, with SDR white at 1."""
    rgba = require_extra("imagecodecs", "a gain map").ultrahdr_decode(data, dtype=np.float16)
    return {"light": rgba[..., :3]}


def _without_curves(tag: ColourTag | None) -> Encoding:
    """The encoding of a colour tag, or of sRGB, for values that are already linear."""
    encoding = tag.read() if tag else plain_encoding("srgb")
    return replace(encoding, curves=(identity_curve,))
