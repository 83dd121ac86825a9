"""JPEG 2000: of 8 bits through Pillow, and deeper through imagecodecs."""

import re
from collections.abc import Iterator
from dataclasses import replace

from PIL import Image

from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.formats.boxes import split_boxes
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.pillow import eight_bit_picture, open_with_pillow
from sso_edge.images.picture import ColourAndAlpha, Picture, split_alpha
from sso_edge.images.tags import icc_tag

CODESTREAM_START = b"\xff\x4f\xff\x51"
_COMPONENT_COUNT_OFFSET = 40  # bytes into the codestream. Three bytes for each component follow.
_HEADER_BOXES = (b"jp2h", b"jpch", b"jplh")
# A colour box's size and name, a method that means an ICC profile, and two more bytes.
_PROFILE_BOX_START = re.compile(rb"(....)colr[\x02\x03]..", re.DOTALL)


def decode_jpeg2000(data: bytes) -> Iterator[Picture]:
    """Yield a JPEG 2000 picture at its full depth, with its profile. Pillow gives neither."""
    bits = _depth(data)
    try:
        opened = open_with_pillow(data, "JPEG2000")
    except InputError:  # Pillow gives up on sound pixels for a broken box of resolutions.
        data = data.replace(b"res ", b"free", 1)
        opened = open_with_pillow(data, "JPEG2000")
    if bits == 8:
        picture = eight_bit_picture(opened, "JPEG 2000")
    else:
        picture = _deep_picture(data, opened, bits)
    yield replace(picture, colour_tag=icc_tag(_profile(data), picture.channels))


def _depth(data: bytes) -> int:
    """The bits in each sample, which must be unsigned, alike in all channels and 16 at most."""
    start = 0
    if not data.startswith(CODESTREAM_START):
        start = next((box.start for box in split_boxes(data) if box.name == b"jp2c"), len(data))
    count_start = start + _COMPONENT_COUNT_OFFSET
    components_start = count_start + 2
    component_count = int.from_bytes(data[count_start:components_start])
    # Each holds the depth less one. Its top bit, for signed samples, puts that over 16.
    depth_codes = data[components_start : components_start + 3 * component_count : 3]
    if not depth_codes:
        raise InputError("this JPEG 2000 is damaged or cut short: it has no codestream")
    bits = depth_codes[0] + 1
    if len(set(depth_codes)) > 1 or bits > 16:
        raise InputError("JPEG 2000 must be unsigned, and of one depth up to 16 bits")
    return bits


def _deep_picture(data: bytes, opened: Image.Image, bits: int) -> Picture:
    """Decode a JPEG 2000 picture whose depth is not 8 bits, with imagecodecs."""
    codecs = require_extra("imagecodecs", f"JPEG 2000 of {bits} bits")
    with library_errors("JPEG 2000"):
        stored = codecs.jpeg2k_decode(data)
    samples, alpha = ColourAndAlpha(stored, None) if opened.mode == "CMYK" else split_alpha(stored)
    return Picture(
        kind=f"{bits}-bit JPEG 2000", samples=samples, max_level=2**bits - 1, alpha=alpha
    )


def _profile(data: bytes) -> bytes | None:
    """The first ICC profile in the header boxes of a JPEG 2000 file, or None."""
    if data.startswith(CODESTREAM_START):
        return None
    headers = b"".join(box.content for box in split_boxes(data) if box.name in _HEADER_BOXES)
    match = _PROFILE_BOX_START.search(headers)
    if not match:
        return None
    return headers[match.end() : match.start() + int.from_bytes(match[1])]
