"""JPEG 2000: of 8 bits through Pillow, and deeper through imagecodecs."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.formats.pillow import open_with_pillow, present_frame
from sso_edge.images.picture import Picture, split_alpha
from sso_edge.images.tags import icc_tag

CODESTREAM = b"\xff\x4f\xff\x51"
_COMPONENTS_AT = 40  # bytes into it


def decode_jpeg2000(data: bytes) -> Iterator[Picture]:
    """Pillow would cut deeper samples to 8 bits, and it ignores a profile."""
    start = data.index(CODESTREAM)
    at = start + _COMPONENTS_AT
    bits, *others = {code + 1 for code in data[at + 2 :: 3][: int.from_bytes(data[at : at + 2])]}
    if others or bits > 16:
        raise InputError("JPEG 2000 must be unsigned, and of one depth up to 16 bits")
    opened = open_with_pillow(data, "JPEG2000")
    if bits == 8:
        picture = present_frame(opened, "JPEG 2000")
    else:
        stored = require_extra("imagecodecs", f"JPEG 2000 of {bits} bits").jpeg2k_decode(data)
        samples, alpha = (stored, None) if opened.mode == "CMYK" else split_alpha(stored)
        picture = Picture(f"{bits}-bit JPEG 2000", samples, 2**bits - 1, alpha)
    if box := re.search(rb"(....)colr[\x02\x03]..", data[:start], re.DOTALL):
        profile = data[box.end() : box.start() + int.from_bytes(box[1])]
        picture = replace(picture, tag=icc_tag(profile, picture.samples.shape[2]))
    yield picture
