"""TIFF, through tifffile."""

import io
import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import tifffile

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import Encoding, plain_encoding
from sso_edge.images.formats.imagej import calibrated
from sso_edge.images.picture import Picture, Tag, aspect_of
from sso_edge.images.raster import require_held, require_size
from sso_edge.images.tags import icc_tag, read_exif

_WHITE_IS_ZERO, _PALETTE, _YCBCR = 0, 3, 6
_CHANNELS = {_WHITE_IS_ZERO: 1, 1: 1, 2: 3, _PALETTE: 1, 5: 4, _YCBCR: 3}  # by photometric
_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA = 1, 2
_UNSIGNED, _FLOAT = 1, 3
_JPEG = 7
_BUILT_IN_COMPRESSIONS = (1, 8, 32773, 32946)  # none, Deflate and PackBits need no imagecodecs.
_MOST_SAMPLES = 8  # a pixel
_RATIONAL_TYPES = (5, 10)

# A damaged file gets one line of ours, without tifffile's own before it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def decode_tiff(data: bytes, layer: str | None = None) -> Iterator[Picture]:
    """Each page that is not a thumbnail, and each slice of a volume."""
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        every = all_pages(tiff)
        pages = [page for page in every if not (page.is_reduced or page.is_mask)] or every[:1]
        count = sum(page.imagedepth for page in pages)
        require_size(pages[0].imagewidth, pages[0].imagelength, count)
        imagej, exif = tiff.imagej_metadata or {}, read_exif(data)
        # The chain of pages is broken, or its writer has left the later ones out of it.
        is_short = imagej.get("images", 1) > count or _has_next(tiff, data)
        is_short |= '"truncated": true' in pages[0].description
        for page in pages:
            _require_readable(page, len(data))
            for stored in page.asarray(squeeze=False).transpose(1, 2, 3, 0, 4):
                stored = stored.reshape(*stored.shape[:2], -1)
                stored = stored.view(np.uint8) if stored.dtype == bool else stored
                picture = calibrated(stored, imagej) or _picture(page, stored)
                spare = stored[..., _CHANNELS[page.photometric] + (picture.alpha is not None) :]
                across, down = ((numbers(page, f"{axis}Resolution") or [1])[0] for axis in "XY")
                yield replace(
                    picture,
                    tag=picture.tag or exif.tag,
                    orientation=page.tags.valueof("Orientation", 1),
                    pages=count,
                    aspect=aspect_of(across, down),
                    warnings=(warning.MORE_PAGES,) * is_short
                    + (warning.OTHER_LAYERS,)
                    * (bool(np.ptp(spare, axis=(0, 1)).any()) and not layer),
                )


def all_pages(tiff: tifffile.TiffFile) -> list[Any]:
    """Each is followed by those under it, where a raw file keeps its mosaic."""
    if not tiff.pages:
        raise InputError("this TIFF is cut short")
    require_size(1, 1, len(tiff.pages))
    tops: list[Any] = list(tiff.pages)
    return [page for top in tops for page in (top, *(top.pages or ()))]


@np.errstate(divide="ignore", invalid="ignore")  # A rational may be 0/0.
def numbers(page: Any, name: str) -> list[float]:
    """A tag's values, or none if it is absent."""
    tag = page.tags.get(name)
    if tag is None:
        return []
    values = np.ravel(list(tag.value) if isinstance(tag.value, bytes) else tag.value).astype(float)
    return (values[::2] / values[1::2] if tag.dtype in _RATIONAL_TYPES else values).tolist()


def _has_next(tiff: Any, data: bytes) -> bool:
    at = tiff.pages.next_page_offset
    return at is not None and any(data[at : at + tiff.tiff.offsetsize])


def _picture(page: Any, stored: Array) -> Picture:
    bits, channels = page.bitspersample, _CHANNELS[page.photometric]
    maximum = None if page.sampleformat == _FLOAT else 2**bits - 1
    samples, alpha = stored[..., :channels], None
    extra = next(iter(page.extrasamples), None)
    if extra in (_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA):
        alpha = stored[..., channels]
    if page.photometric == _PALETTE:
        samples, maximum = _looked_up(samples[..., 0], page.colormap)
        alpha = None if alpha is None else alpha * (maximum / (2**bits - 1))
        bits = maximum.bit_length()
    elif maximum:
        # It gives a depth if it is all ones. Otherwise it is only the greatest value in the file.
        stated = int(max(numbers(page, "MaxSampleValue"), default=0))
        if 255 < stated < maximum and not stated & (stated + 1) and stored.max() <= stated:
            maximum, bits = stated, stated.bit_length()
    if page.photometric == _WHITE_IS_ZERO:
        samples = (maximum or 1) - samples
    tag = icc_tag(page.tags.valueof("InterColorProfile"), samples.shape[2])
    if not tag and maximum and (table := numbers(page, "TransferFunction")):
        tag = Tag("TransferFunction tag", partial(_tabled_encoding, page, table))
    kind = f"{bits}-bit{'' if maximum else ' float'} TIFF"
    return Picture(kind, samples, maximum, alpha, extra == _ASSOCIATED_ALPHA, tag)


def _tabled_encoding(page: Any, table: list[float]) -> Encoding:
    """TIFF's own colorimetry: a table of light for each level, and chromaticities."""
    primaries = numbers(page, "PrimaryChromaticities") + numbers(page, "WhitePoint")
    gamut = plain_encoding("linear", primaries if len(primaries) == 8 else None)
    rows = np.reshape(table, (-1, 2**page.bitspersample)) / 65535
    levels = np.linspace(0, 1, rows.shape[1])
    curves: Any = tuple(partial(np.interp, xp=levels, fp=row) for row in rows)
    return Encoding(gamut.name.replace("linear", "a tabled curve"), curves, gamut.mix)


def _require_readable(page: Any, file_size: int) -> None:
    require_size(page.imagewidth, page.imagelength)
    require_held(page.imagewidth * page.imagelength * page.imagedepth)
    photometric = page.photometric
    if photometric not in _CHANNELS or (photometric == _YCBCR and page.compression != _JPEG):
        name = getattr(photometric, "name", photometric)
        raise InputError(f"TIFF in the {name} colour space cannot be read; save it as RGB or grey")
    if page.sampleformat not in (_UNSIGNED, _FLOAT):
        raise InputError("TIFF of signed or complex samples has no black; save it unsigned")
    colours = page.samplesperpixel - len(page.extrasamples)
    is_grey_stack = _CHANNELS[photometric] == 1 and page.samplesperpixel > 2
    if colours != _CHANNELS[photometric] or is_grey_stack or page.samplesperpixel > _MOST_SAMPLES:
        raise InputError(f"the meaning of its {page.samplesperpixel} samples a pixel is not known")
    if not isinstance(page.bitspersample, int):
        raise InputError("TIFF whose channels differ in depth cannot be read")
    require_decodable(page, file_size)


def require_decodable(page: Any, file_size: int) -> None:
    """Its pixels must all be there, since tifffile would fill what is missing with black."""
    require_size(page.tilewidth, page.tilelength, page.tiledepth)
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    if len(segments) < np.prod(page.chunked) or any(
        not (start and size) or start + size > file_size for start, size in segments
    ):
        raise InputError("this TIFF is cut short")
    if page.compression not in _BUILT_IN_COMPRESSIONS:
        name = getattr(page.compression, "name", page.compression)
        require_extra("imagecodecs", f"TIFF with {name} compression")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(f"TIFF with {name} compression cannot be read")
    elif page.bitspersample not in (1, 8, 16, 32, 64) or page.predictor > 2:
        require_extra("imagecodecs", "TIFF with packed or predicted samples")


def _looked_up(indices: Array, colormap: Array) -> tuple[Array, int]:
    """The palette's colours and their maximum. Writers widen 8 bits to 16 in three ways."""
    table = colormap.T
    if table.max() < 256:
        return table[indices], 255
    if not (table % 256).any() or not (table % 257).any():
        return (table >> 8)[indices], 255
    return table[indices], 65535
