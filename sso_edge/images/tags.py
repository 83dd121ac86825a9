"""What several formats say in the same way: ICC profiles, H.273 code points and EXIF."""

import re
import warnings
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from PIL import Image

from sso_edge.images.cicp import UNSPECIFIED, cicp_encoding
from sso_edge.images.encoding import ADOBE_RGB, plain_encoding
from sso_edge.images.icc import icc_encoding
from sso_edge.images.picture import Tag

_ORIENTATION, _EXIF, _COLOUR_SPACE, _INTEROPERABILITY = 274, 0x8769, 0xA001, 0xA005
_SRGB, _SONYS_ADOBE_RGB = 1, 2


class Exif(NamedTuple):
    """The two things in it that change a picture."""

    orientation: int = 1
    tag: Tag | None = None


def read_exif(data: bytes | None, xmp: bytes | None = None) -> Exif:
    """As much as can be read. The pixels are whole, even if this is not."""
    stated = re.search(rb'tiff:Orientation(?:="|>)(\d)', xmp or b"")
    found = Exif(int(stated[1]) if stated else 1)
    with warnings.catch_warnings(), suppress(Exception):
        warnings.simplefilter("ignore")
        exif = Image.Exif()
        exif.load(data or b"")
        found = Exif(int(exif.get(_ORIENTATION, found.orientation)))
        space = exif.get_ifd(_EXIF).get(_COLOUR_SPACE, _SRGB)
        # A camera marks Adobe RGB as DCF's "option file", and embeds no profile.
        if space == _SONYS_ADOBE_RGB or (
            space != _SRGB and exif.get_ifd(_INTEROPERABILITY).get(1) == "R03"
        ):
            return found._replace(tag=Tag("EXIF: Adobe RGB", partial(plain_encoding, *ADOBE_RGB)))
    return found


def icc_tag(profile: bytes | None, channels: int) -> Tag | None:
    """The tag for an embedded profile, if there is one."""
    return Tag("ICC profile", partial(icc_encoding, profile, channels)) if profile else None


def nclx_tag(primaries: int, transfer: int) -> Tag | None:
    """For HEIC and AVIF, whose decoders have already applied the matrix and the range."""
    if primaries == transfer == UNSPECIFIED:
        return None
    source = "colour tag" + ", in part assumed" * (UNSPECIFIED in (primaries, transfer))
    return Tag(source, partial(cicp_encoding, primaries, transfer))
