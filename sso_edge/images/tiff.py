"""TIFF, through tifffile."""

import io
import logging
from typing import Any

import numpy as np
import tifffile

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.picture import Picture
from sso_edge.images.pillow import icc_tag
from sso_edge.images.raster import require_size

_WHITE_IS_ZERO, _PALETTE, _YCBCR = 0, 3, 6
_CHANNELS = {_WHITE_IS_ZERO: 1, 1: 1, 2: 3, _PALETTE: 1, 5: 4, _YCBCR: 3}  # by photometric
_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA = 1, 2
_UNSIGNED, _FLOAT = 1, 3
_JPEG = 7
_BUILT_IN_COMPRESSIONS = (1, 8, 32773, 32946)  # none, Deflate and PackBits need no imagecodecs.
_MOST_SAMPLES = 8  # a pixel

# A damaged file gets one line of ours, without tifffile's own before it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def decode_tiff(data: bytes) -> Picture:
    """The first page that is not a thumbnail."""
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        pages = (page for page in tiff.pages if not getattr(page, "is_reduced", False))
        page: Any = next(pages, None) or tiff.pages.first
        _require_readable(page, len(data))
        planes, depth, rows, columns, interleaved = page.shaped
        stored = page.asarray(squeeze=False)[:, 0].transpose(1, 2, 0, 3)
        stored = stored.reshape(rows, columns, planes * interleaved)
        stored = stored.view(np.uint8) if stored.dtype == bool else stored

        bits, channels = page.bitspersample, _CHANNELS[page.photometric]
        maximum = None if page.sampleformat == _FLOAT else 2**bits - 1
        samples, alpha = stored[..., :channels], None
        extra = next(iter(page.extrasamples), None)
        if extra in (_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA):
            alpha = stored[..., channels]
        if page.photometric == _WHITE_IS_ZERO:
            samples = (maximum or 1) - samples
        elif page.photometric == _PALETTE:
            samples, maximum = _looked_up(samples[..., 0], page.colormap)
            alpha = None if alpha is None else alpha * (maximum / (2**bits - 1))
            bits = maximum.bit_length()
        return Picture(
            f"{bits}-bit{'' if maximum else ' float'} TIFF",
            samples,
            maximum,
            alpha,
            premultiplied=extra == _ASSOCIATED_ALPHA,
            tag=icc_tag(page.tags.valueof("InterColorProfile"), samples.shape[2]),
            orientation=page.tags.valueof("Orientation", 1),
            more_pages=depth > 1 or next(pages, None) is not None,
        )


def _require_readable(page: Any, file_size: int) -> None:
    require_size(page.imagewidth * page.imagelength * page.imagedepth)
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
    # tifffile would fill what is missing with black.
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
