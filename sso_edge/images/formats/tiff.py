"""TIFF. tifffile decodes the pixels, and `tiff_tags` reads what the file says of them."""

import io
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PREDICTOR, SAMPLEFORMAT

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import Encoding, plain_encoding, tabled_curve
from sso_edge.images.formats import imagej
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.picture import (
    ColourTag,
    Picture,
    aspect_from_resolution,
    unusable_colour_tag,
    with_warning,
)
from sso_edge.images.raster import require_size, require_size_at_once
from sso_edge.images.tags import exif_colour_tag, icc_tag, read_orientation
from sso_edge.images.tiff_tags import Directory, UnusableTagError, first_directory, read_directory

Page = Any  # a `tifffile.TiffPage`, whose attributes have whatever types its file gives them

_CHANNELS_BY_PHOTOMETRIC = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.SEPARATED: 4,
    PHOTOMETRIC.YCBCR: 3,
}
# These need no imagecodecs.
_BUILT_IN_COMPRESSIONS = (
    COMPRESSION.NONE,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
)
_UNPACKED_DEPTHS = (1, 8, 16, 32, 64)  # bits. tifffile needs imagecodecs for any other.
_MAX_SAMPLES_PER_PIXEL = 8  # A judgement, to bound memory.
# The tags that say how the pixels are stored. tifffile takes one that is broken for its default.
_SINGLE_LAYOUT_TAGS = (
    "ImageWidth",
    "ImageLength",
    "ImageDepth",
    "Compression",
    "PhotometricInterpretation",
    "SamplesPerPixel",
    "PlanarConfiguration",
    "Predictor",
    "TileWidth",
    "TileLength",
    "TileDepth",
)
_LISTED_LAYOUT_TAGS = ("BitsPerSample", "SampleFormat", "ExtraSamples")

# A file that cannot be read gets one line of ours, without tifffile's own before it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def decode_tiff(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield each page of a TIFF that is not a thumbnail or a mask, and each slice of a volume.

    Pages that the file states but that cannot be reached give a warning. So do channels that are
    not read, unless a `layer` is given.
    """
    with open_tiff(data) as tiff:
        every_page = all_pages(tiff)
        pages = [page for page in every_page if not (page.is_reduced or page.is_mask)]
        pages = pages or every_page[:1]
        for page in pages:
            require_sound_layout(page, read_directory(data, page.offset))
        picture_count = sum(page.imagedepth for page in pages)
        require_size(pages[0].imagewidth, pages[0].imagelength, picture_count)

        first_tags = first_directory(data)
        imagej_fields = imagej.read_fields(first_tags.text("ImageDescription"))
        imagej_fields = imagej_fields or imagej.read_fields(every_page[0].description1)
        lacks_pages = (
            imagej.stated_image_count(imagej_fields) > picture_count
            or '"truncated": true' in pages[0].description  # as tifffile marks a stack in one page
            or _is_page_chain_broken(tiff, data)
        )
        for page in pages:
            for picture in _decode_page(page, data, imagej_fields=imagej_fields, layer=layer):
                colour_tag = picture.colour_tag or exif_colour_tag(first_tags)
                picture = replace(picture, colour_tag=colour_tag, pages=picture_count)
                yield with_warning(picture, warning.MORE_PAGES) if lacks_pages else picture


def open_tiff(data: bytes) -> tifffile.TiffFile:
    """Open the bytes of a TIFF with tifffile, which reads only its first directory as yet."""
    with library_errors("TIFF"):
        # For a description like ScanImage's, tifffile would give later pages without their tags.
        return tifffile.TiffFile(io.BytesIO(data), is_scanimage=False)


def all_pages(tiff: tifffile.TiffFile) -> list[Page]:
    """Every page of a TIFF, each followed by those under it, where a raw file keeps its mosaic."""
    with library_errors("TIFF"):
        if not tiff.pages:
            raise InputError("this TIFF is cut short")
        # This limits only the number of pages.
        require_size(1, 1, len(tiff.pages))
        top_pages: list[Page] = list(tiff.pages)
    pages = []
    for top_page in top_pages:
        pages.append(top_page)
        # In a picture they are only smaller copies. A raw file without them is refused later.
        with suppress(InputError), library_errors("TIFF"):
            pages += list(top_page.pages or ())
    return pages


def _is_page_chain_broken(tiff: tifffile.TiffFile, data: bytes) -> bool:
    """Whether the last page that could be read points on to another."""
    pointer_start = tiff.pages.next_page_offset
    if pointer_start is None:
        return False
    return any(data[pointer_start : pointer_start + tiff.tiff.offsetsize])


def _decode_page(
    page: Page, data: bytes, *, imagej_fields: dict[str, str], layer: str | None
) -> Iterator[Picture]:
    """Yield the picture on one page of a TIFF, or each slice of it if it is a volume.

    Any calibration in `imagej_fields` is applied. A spare channel that is not uniform gives a
    warning, unless a `layer` is given.
    """
    _require_supported(page)
    tags = read_directory(data, page.offset)
    aspect = aspect_from_resolution(
        across=tags.optional_number("XResolution", default=1),
        down=tags.optional_number("YResolution", default=1),
    )
    for stored in stored_slices(page, file_size=len(data)):
        picture = imagej.calibrated_picture(stored, imagej_fields) or _picture(page, tags, stored)
        picture = replace(picture, orientation=read_orientation(tags), aspect=aspect)
        used_channels = _CHANNELS_BY_PHOTOMETRIC[page.photometric]
        if picture.alpha is not None:
            used_channels += 1
        has_spare_picture = np.ptp(stored[..., used_channels:], axis=(0, 1)).any()
        if has_spare_picture and not layer:
            picture = with_warning(picture, warning.OTHER_LAYERS)
        yield picture


def stored_slices(page: Page, *, file_size: int) -> Iterator[Array]:
    """Yield a page's samples as [rows, columns, samples], once for each slice of its depth."""
    _require_decodable(page, file_size)
    if page.compression != COMPRESSION.JPEG:
        page.subsampling = None  # A tag left over from a conversion would make tifffile give up.
    with library_errors("TIFF"):
        volume = page.asarray(squeeze=False)  # [planes, depth, rows, columns, samples]
    for planar_slice in volume.transpose(1, 2, 3, 0, 4):
        stored = planar_slice.reshape(page.imagelength, page.imagewidth, -1)
        yield stored.view(np.uint8) if stored.dtype == bool else stored


def _picture(page: Page, tags: Directory, stored: Array) -> Picture:
    """The picture that a page's stored samples stand for, with its white level and colour tag."""
    channels = _CHANNELS_BY_PHOTOMETRIC[page.photometric]
    samples = stored[..., :channels]
    first_extra = page.extrasamples[0] if page.extrasamples else None
    has_alpha = first_extra in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
    alpha = stored[..., channels] if has_alpha else None

    max_level: int | None
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette, max_level = _palette(tags, stored[..., 0])
        samples = palette[stored[..., 0]]
        if alpha is not None:
            alpha = alpha * (max_level / (2**page.bitspersample - 1))
    elif page.sampleformat == SAMPLEFORMAT.IEEEFP:
        max_level = None
    else:
        max_level = _max_level(tags, stored, bits=page.bitspersample)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples = (max_level or 1) - samples

    depth = f"{max_level.bit_length()}-bit" if max_level else f"{page.bitspersample}-bit float"
    return Picture(
        kind=f"{depth} TIFF",
        samples=samples,
        max_level=max_level,
        alpha=alpha,
        is_premultiplied=first_extra == EXTRASAMPLE.ASSOCALPHA,
        colour_tag=_colour_tag(page, tags, channels=samples.shape[2]),
    )


def _max_level(tags: Directory, stored: Array, *, bits: int) -> int:
    """The level of white: the most that `bits` can hold, unless MaxSampleValue gives a depth."""
    greatest_possible = 2**bits - 1
    stated = int(max(tags.optional_numbers("MaxSampleValue"), default=0))
    # If it is not all ones in binary, it is only the greatest value in this file.
    is_all_ones = stated == 2 ** stated.bit_length() - 1
    if is_all_ones and 255 < stated < greatest_possible and stored.max() <= stated:
        return stated
    return greatest_possible


def _palette(tags: Directory, indices: Array) -> tuple[Array, int]:
    """A page's palette as a row of R, G and B for each of its `indices`, and its greatest level.

    A palette has 16 bits. Writers store 8-bit colours in it as they are, or times 256 or 257.
    """
    values = np.array(tags.numbers("ColorMap"))
    is_complete = len(values) % 3 == 0 and indices.dtype.kind == "u"
    if not (is_complete and indices.max() < len(values) // 3 and values.max() <= 65535):
        raise UnusableTagError("ColorMap")
    palette = values.astype(np.uint16).reshape(3, -1).T
    if palette.max() < 256:
        return palette, 255
    # Either multiple has the 8-bit colour in its high byte.
    if not (palette % 256).any() or not (palette % 257).any():
        return palette >> 8, 255
    return palette, 65535


def _colour_tag(page: Page, tags: Directory, *, channels: int) -> ColourTag | None:
    """The tag for a page's ICC profile, or else for its TransferFunction. None with neither."""
    try:
        profile_tag = icc_tag(tags.raw("InterColorProfile"), channels)
    except UnusableTagError:
        return unusable_colour_tag("its ICC profile is missing from where its tag points")
    if profile_tag:
        return profile_tag
    if "TransferFunction" in tags and page.sampleformat != SAMPLEFORMAT.IEEEFP:
        read = partial(_transfer_function_encoding, tags, bits=page.bitspersample)
        return ColourTag("TransferFunction tag", read)
    return None


def _transfer_function_encoding(tags: Directory, *, bits: int) -> Encoding:
    """TIFF's own colorimetry: one or three tables of light for each level, and chromaticities."""
    values = tags.numbers("TransferFunction")
    level_count = 2**bits
    if len(values) not in (level_count, 3 * level_count):
        raise UnusableTagError("TransferFunction")
    tables = np.reshape(values, (-1, level_count)) / 65535
    curves = tuple(tabled_curve(table) for table in tables)
    primaries = tags.numbers("PrimaryChromaticities", count=6) + tags.numbers("WhitePoint", count=2)
    linear = plain_encoding("linear", primaries if len(primaries) == 8 else None)
    return Encoding(linear.name.replace("linear", "a tabled curve"), curves, linear.mix)


def require_sound_layout(page: Page, tags: Directory) -> None:
    """Refuse a page if a tag that says how its pixels are stored is not of whole numbers.

    A page with no pixels, or whose channels differ in depth, is refused too.
    """
    for name in (*_SINGLE_LAYOUT_TAGS, *_LISTED_LAYOUT_TAGS):
        if name not in tags:
            continue
        value = page.tags.valueof(name)
        is_list = name in _LISTED_LAYOUT_TAGS and isinstance(value, tuple | bytes)
        if not all(isinstance(each, int) for each in (value if is_list else [value])):
            raise UnusableTagError(name)
    if not (page.imagewidth > 0 and page.imagelength > 0 and page.imagedepth > 0):
        raise InputError("this TIFF has a page with no pixels")
    if not isinstance(page.bitspersample, int):
        raise InputError("TIFF whose channels differ in depth cannot be read")


def _require_supported(page: Page) -> None:
    """Refuse a page that is too large, or whose samples are not grey, RGB or CMYK levels."""
    require_size(page.imagewidth, page.imagelength)
    require_size_at_once(page.imagewidth * page.imagelength * page.imagedepth)
    # JPEG's decoder turns YCbCr into RGB. No other does.
    is_left_as_ycbcr = (
        page.photometric == PHOTOMETRIC.YCBCR and page.compression != COMPRESSION.JPEG
    )
    if page.photometric not in _CHANNELS_BY_PHOTOMETRIC or is_left_as_ycbcr:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"TIFF in the {name} colour space cannot be read; save it as RGB or grey")
    if page.sampleformat not in (SAMPLEFORMAT.UINT, SAMPLEFORMAT.IEEEFP):
        raise InputError("TIFF of signed or complex samples has no black; save it unsigned")
    channels = _CHANNELS_BY_PHOTOMETRIC[page.photometric]
    sample_count = page.samplesperpixel
    is_accounted_for = sample_count == channels + len(page.extrasamples)
    is_grey_stack = channels == 1 and sample_count > 2
    if not is_accounted_for or is_grey_stack or sample_count > _MAX_SAMPLES_PER_PIXEL:
        raise InputError(f"the meaning of its {sample_count} samples a pixel is not known")


def _require_decodable(page: Page, file_size: int) -> None:
    """Refuse a page that lacks a decoder or any pixels. tifffile would fill those with black."""
    if page.dtype is None:
        raise InputError(f"TIFF with this kind of {page.bitspersample}-bit sample cannot be read")
    require_size(page.tilewidth, page.tilelength, page.tiledepth)
    with library_errors("TIFF"):
        segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        has_every_segment = len(segments) >= np.prod(page.chunked)
        are_within_file = all(0 < start < start + size <= file_size for start, size in segments)
    if not (has_every_segment and are_within_file):
        raise InputError("this TIFF is cut short")
    if page.compression not in _BUILT_IN_COMPRESSIONS:
        name = getattr(page.compression, "name", page.compression)
        require_extra("imagecodecs", f"TIFF with {name} compression")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(f"TIFF with {name} compression cannot be read")
    elif page.bitspersample not in _UNPACKED_DEPTHS or page.predictor > PREDICTOR.HORIZONTAL:
        require_extra("imagecodecs", "TIFF with packed or predicted samples")
