"""JPEG 2000 of 8 bits, through Pillow."""

import re
from dataclasses import replace

from sso_edge.common.errors import InputError
from sso_edge.images.picture import Picture
from sso_edge.images.pillow import decode_eight_bit, icc_tag

CODESTREAM = b"\xff\x4f\xff\x51"
_COMPONENTS_AT = 40  # bytes into it
_EIGHT_BITS = 7  # unsigned


def decode_jpeg2000(data: bytes) -> Picture:
    """Pillow would cut deeper samples to 8 bits, and it ignores a profile."""
    start = data.index(CODESTREAM)
    at = start + _COMPONENTS_AT
    depths = data[at + 2 :: 3][: int.from_bytes(data[at : at + 2])]
    if set(depths) - {_EIGHT_BITS}:
        raise InputError("only JPEG 2000 of 8 bits can be read; save it as PNG or TIFF")
    picture = replace(decode_eight_bit(data, "JPEG2000"), kind="8-bit JPEG 2000")
    if box := re.search(rb"(....)colr[\x02\x03]..", data[:start], re.DOTALL):
        profile = data[box.end() : box.start() + int.from_bytes(box[1])]
        return replace(picture, tag=icc_tag(profile, picture.samples.shape[2]))
    return picture
