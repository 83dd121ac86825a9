"""What several formats say in the same way: ICC profiles, H.273 code points and EXIF."""

import re
from functools import partial
from typing import NamedTuple

from sso_edge.images.cicp import UNSPECIFIED, cicp_encoding
from sso_edge.images.encoding import ADOBE_RGB_GAMMA, ADOBE_RGB_PRIMARIES, plain_encoding
from sso_edge.images.icc import icc_encoding
from sso_edge.images.picture import ColourTag
from sso_edge.images.tiff_tags import Directory, first_directory

EXIF_PREFIX = b"Exif\0\0"
_XMP_ORIENTATION = re.compile(rb'tiff:Orientation(?:="|>)([1-8])')
_INTEROPERABILITY_INDEX = 1  # EXIF's number for that tag
_SRGB_COLOUR_SPACE = 1  # EXIF's value of ColorSpace for sRGB
_SONY_ADOBE_RGB_COLOUR_SPACE = 2  # not in the standard, but Sony's cameras write it


class Exif(NamedTuple):
    """The two things in a file's EXIF that change its picture."""

    orientation: int
    colour_tag: ColourTag | None


def read_exif(exif: bytes | None, xmp: bytes | None = None) -> Exif:
    """The orientation and colour space in a block of EXIF, as far as it can be read.

    XMP gives the orientation if EXIF does not. Junk in either is passed over.
    """
    exif = exif or b""
    while exif.startswith(EXIF_PREFIX):  # Some writers give it twice.
        exif = exif.removeprefix(EXIF_PREFIX)
    directory = first_directory(exif)
    in_xmp = _XMP_ORIENTATION.search(xmp or b"")
    xmp_orientation = int(in_xmp[1]) if in_xmp else 1
    return Exif(read_orientation(directory, default=xmp_orientation), exif_colour_tag(directory))


def read_orientation(directory: Directory, *, default: int = 1) -> int:
    """The EXIF orientation in a directory, from 1 to 8. A number that is none of these gives 1."""
    orientation = directory.optional_number("Orientation", default)
    return int(orientation) if 1 <= orientation <= 8 else 1


def exif_colour_tag(directory: Directory) -> ColourTag | None:
    """A tag for Adobe RGB, if a camera has marked that under a file's first directory.

    A camera embeds no profile. It marks the picture as DCF's "option file", R03.
    """
    exif = directory.subdirectory("ExifTag")
    if "ColorSpace" not in exif:
        return None
    colour_space = exif.optional_number("ColorSpace", default=0)
    interoperability = exif.subdirectory("InteroperabilityTag")
    is_option_file = interoperability.text(_INTEROPERABILITY_INDEX) == "R03"
    is_marked_by_dcf = is_option_file and colour_space != _SRGB_COLOUR_SPACE
    if not (is_marked_by_dcf or colour_space == _SONY_ADOBE_RGB_COLOUR_SPACE):
        return None
    adobe_rgb = partial(plain_encoding, ADOBE_RGB_GAMMA, ADOBE_RGB_PRIMARIES)
    return ColourTag("EXIF: Adobe RGB", adobe_rgb)


def icc_tag(profile: bytes | None, channels: int) -> ColourTag | None:
    """The colour tag for an embedded ICC profile, or None if there is no profile."""
    if not profile:
        return None
    return ColourTag("ICC profile", partial(icc_encoding, profile, channels))


def nclx_tag(primaries_code: int, transfer_code: int) -> ColourTag | None:
    """The colour tag for the H.273 code points of a HEIC or AVIF, or None if neither is stated.

    The decoders of those formats have already applied the matrix and the range.
    """
    if primaries_code == transfer_code == UNSPECIFIED:
        return None
    source = "colour tag"
    if UNSPECIFIED in (primaries_code, transfer_code):
        source += ", in part assumed"
    return ColourTag(source, partial(cicp_encoding, primaries_code, transfer_code))
