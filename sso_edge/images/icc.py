"""ICC profiles as encodings, with relative colorimetric intent. The layouts are those of ICC.1.

Curves and matrices are evaluated here, because Pillow's colour management works in 8 bits. Profiles
that are look-up tables go to Little CMS, in floating point.
"""

import hashlib
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line, printable, require_extra
from sso_edge.images.cicp import HDR_TRANSFERS, PRIMARIES_BT_2020, TRANSFER_PQ, cicp_encoding
from sso_edge.images.encoding import (
    ADOBE_RGB_GAMMA,
    ADOBE_RGB_PRIMARIES,
    D50,
    DISPLAY_P3_PRIMARIES,
    Curve,
    Encoding,
    apply_matrix,
    identity_curve,
    plain_encoding,
    tabled_curve,
    xyz_to_srgb,
)

DAMAGED_PROFILE = "its ICC profile is damaged"

_HEADER_BYTES = 128  # ICC.1. The count of tags follows, and then their table.
_TAG_ENTRY = struct.Struct(">4sII")  # a tag's name, offset and size
_CHANNELS_BY_SPACE = {"GRAY": 1, "RGB": 3, "CMYK": 4}
_PARAMETER_COUNTS = (1, 3, 4, 5, 7)  # of ICC.1's five parametric curves, by function type
_MAX_DESCRIPTION_LENGTH = 60  # characters. A judgement.
_RELATIVE_COLORIMETRIC = 1  # ICC.1's number for that rendering intent

# As a share of white. Published profiles' curves differ from the formula by up to this.
_SAME_CURVE_TOLERANCE = 5e-4
# Published profiles' matrices differ from the formula by up to this, since they are rounded.
_SAME_MATRIX_TOLERANCE = 3e-3


@dataclass(frozen=True)
class _Profile:
    """An ICC profile, with the parts of its header that matter and the table of its tags."""

    data: bytes
    colour_space: str  # of the picture, such as "RGB"
    connects_through_lab: bool  # and not through XYZ
    tags: dict[str, bytes]


@dataclass(frozen=True)
class _ParametricCurve:
    """The curve (a·x + b)^gamma + e from x = d upwards, and c·x + f below it (ICC.1)."""

    gamma: float
    a: float = 1
    b: float = 0
    c: float = 0
    d: float = 0
    e: float = 0
    f: float = 0

    def __call__(self, level: Array) -> Array:
        upper_part = np.maximum(self.a * level + self.b, 0) ** self.gamma + self.e
        lower_part = self.c * level + self.f
        return np.where(level >= self.d, upper_part, lower_part)


def icc_encoding(data: bytes, channels: int) -> Encoding:
    """The encoding that an ICC profile gives to a picture with 1, 3 or 4 colour channels."""
    profile = _parse_profile(data)
    # Grey pictures are often saved with the RGB profile that they were edited in.
    is_grey_edited_in_rgb = profile.colour_space == "RGB" and channels == 1
    if _CHANNELS_BY_SPACE.get(profile.colour_space) != channels and not is_grey_edited_in_rgb:
        raise InputError(f"its ICC profile is for {profile.colour_space}, which it is not")
    digest = hashlib.sha256(data[_HEADER_BYTES:]).hexdigest()[:6]
    name = f"{_description(profile)} #{digest}".strip()

    # An HDR profile's own curves are only a rendering of it for SDR.
    hdr_encoding = _hdr_encoding(profile, name)
    if hdr_encoding:
        return hdr_encoding
    if "A2B0" in profile.tags:
        return _look_up_table_encoding(profile, name)
    if profile.colour_space == "GRAY":
        return _grey_encoding(profile, name)
    return _matrix_encoding(profile, name)


def _parse_profile(data: bytes) -> _Profile:
    """Split an ICC profile into its tags. One whose header or table is not whole is refused."""
    table_start = _HEADER_BYTES + 4
    tag_count = int.from_bytes(data[_HEADER_BYTES:table_start])
    table_end = table_start + tag_count * _TAG_ENTRY.size
    # Every profile's header has this signature.
    if data[36:40] != b"acsp" or len(data) < table_end:
        raise InputError(DAMAGED_PROFILE)
    tags = {}
    for name, start, size in _TAG_ENTRY.iter_unpack(data[table_start:table_end]):
        tags[name.decode("latin-1")] = data[start : start + size]
    return _Profile(
        data=data,
        colour_space=printable(data[16:20].decode("latin-1").strip()),
        connects_through_lab=data[20:24] == b"Lab ",
        tags=tags,
    )


def _required_tag(profile: _Profile, name: str) -> bytes:
    """The content of a tag without which the profile cannot be applied."""
    if name not in profile.tags:
        raise InputError(f"its ICC profile cannot be applied, since it has no {name} or A2B0 tag")
    return profile.tags[name]


def _description(profile: _Profile) -> str:
    """A profile's own name for itself, made printable. It is empty if it cannot be read."""
    tag = profile.tags.get("desc", b"")
    if tag.startswith(b"mluc"):  # It is in several languages. This takes the first.
        size = int.from_bytes(tag[20:24])
        start = int.from_bytes(tag[24:28])
        text = tag[start : start + size].decode("utf-16-be", "replace")
    else:
        # The older type has plain text, after its type, four spare bytes and its length.
        text = tag[12:].split(b"\0")[0].decode("latin-1")
    words = "".join(filter(str.isprintable, text)).split()
    return " ".join(words)[:_MAX_DESCRIPTION_LENGTH]


def _hdr_encoding(profile: _Profile, name: str) -> Encoding | None:
    """PQ or HLG, if a profile's `cicp` tag or its name says so. Otherwise None."""
    code_points = profile.tags.get("cicp", b"")[8:12]
    if len(code_points) == 4:
        primaries_code, transfer_code, _, is_full_range = code_points
        if transfer_code in HDR_TRANSFERS and is_full_range:
            return cicp_encoding(primaries_code, transfer_code)
    if re.search(r"(2100|2020).{0,12}PQ", name):
        return cicp_encoding(PRIMARIES_BT_2020, TRANSFER_PQ)
    return None


def _grey_encoding(profile: _Profile, name: str) -> Encoding:
    """The encoding of a profile that is one curve, from grey levels to luminance or lightness."""
    curve = _tone_curve(_required_tag(profile, "kTRC"))
    if profile.connects_through_lab:
        curve = partial(_luminance_through_lightness, lightness_curve=curve)
    return _equal_standard([curve], np.eye(3), name) or Encoding(name, (curve,))


def _luminance_through_lightness(level: Array, *, lightness_curve: Curve) -> Array:
    """Luminance over white's, where `lightness_curve` gives CIE L* / 100 for each level."""
    lightness = 100 * lightness_curve(level)
    # This is the inverse of CIELAB's L*, which is a straight line up to 8.
    return np.where(lightness > 8, ((lightness + 16) / 116) ** 3, lightness * 27 / 24389)


def _matrix_encoding(profile: _Profile, name: str) -> Encoding:
    """The encoding of a profile that has a curve and an XYZ colour for red, green and blue."""
    curves = [_tone_curve(_required_tag(profile, f"{colour}TRC")) for colour in "rgb"]
    primaries_xyz = [
        _fixed_point_numbers(_required_tag(profile, f"{colour}XYZ"), start=8, count=3)
        for colour in "rgb"
    ]
    to_srgb = xyz_to_srgb(D50) @ np.transpose(primaries_xyz)
    own_encoding = Encoding(name, tuple(curves), partial(apply_matrix, matrix=to_srgb))
    return _equal_standard(curves, to_srgb, name) or own_encoding


def _equal_standard(curves: Sequence[Curve], to_srgb: Array, name: str) -> Encoding | None:
    """The standard encoding that a profile's curves and matrix equal but for rounding, or None.

    With it, pictures read alike whichever maker's profile for that standard they hold. One with
    other primaries than sRGB's keeps the profile's `name`.
    """
    standards = (
        plain_encoding("srgb"),
        plain_encoding("linear"),
        plain_encoding(ADOBE_RGB_GAMMA, ADOBE_RGB_PRIMARIES),
        plain_encoding("srgb", DISPLAY_P3_PRIMARIES),
    )
    levels = np.linspace(0, 1, 256)
    for standard in standards:
        standard_matrix = standard.mix(np.eye(3)).T if standard.mix else np.eye(3)
        if not np.allclose(to_srgb, standard_matrix, atol=_SAME_MATRIX_TOLERANCE):
            continue
        light = standard.curves[0](levels)
        if not all(np.allclose(each(levels), light, atol=_SAME_CURVE_TOLERANCE) for each in curves):
            continue
        if standard.mix:  # The profile's name says more than a list of chromaticities does.
            return replace(standard, name=name, standard_name=standard.name)
        return standard
    return None


def _tone_curve(tag: bytes) -> Curve:
    """The curve from levels to light that a tag of ICC.1's `curv` or `para` type holds."""
    if tag.startswith(b"curv"):
        return _sampled_curve(tag)
    if tag.startswith(b"para"):
        return _parametric_curve(tag)
    raise InputError(DAMAGED_PROFILE)


def _sampled_curve(tag: bytes) -> Curve:
    """The curve of a `curv` tag: with no entries linear, with one a gamma, and else a table."""
    count = int.from_bytes(tag[8:12])
    if len(tag) < 12 + 2 * count:
        raise InputError(DAMAGED_PROFILE)
    entries = np.frombuffer(tag, ">u2", count=count, offset=12)
    if count > 1:
        return tabled_curve(entries / 65535)
    # A lone entry is in 8.8 fixed point.
    gamma = entries[0] / 256 if count else 1
    return identity_curve if gamma == 1 else _ParametricCurve(gamma)


def _parametric_curve(tag: bytes) -> Curve:
    """The curve of a `para` tag. Each of ICC.1's five function types is a case of the last."""
    function_type = int.from_bytes(tag[8:10])
    if function_type >= len(_PARAMETER_COUNTS):
        raise InputError(f"its ICC profile has a curve of the unknown type {function_type}")
    parameters = _fixed_point_numbers(tag, start=12, count=_PARAMETER_COUNTS[function_type])
    if parameters == [1]:
        return identity_curve
    curve = _ParametricCurve(*parameters)
    if function_type not in (1, 2):
        return curve
    if not curve.a:
        raise InputError(DAMAGED_PROFILE)
    # In these two types the power starts where a·x + b is 0, and c is an offset to all the curve.
    return replace(curve, c=0, d=-curve.b / curve.a, e=curve.c, f=curve.c)


def _fixed_point_numbers(tag: bytes, *, start: int, count: int) -> list[float]:
    """Read `count` of ICC.1's signed 15.16 fixed-point numbers, from byte `start` of a tag."""
    if len(tag) < start + 4 * count:
        raise InputError(DAMAGED_PROFILE)
    return (np.frombuffer(tag, ">i4", count=count, offset=start) / 65536).tolist()


def _look_up_table_encoding(profile: _Profile, name: str) -> Encoding:
    """The encoding of a profile that is made of look-up tables, which Little CMS applies."""
    codecs = require_extra("imagecodecs", "an ICC profile made of look-up tables")
    channels = _CHANNELS_BY_SPACE[profile.colour_space]
    full_scale = 100 if profile.colour_space == "CMYK" else 1  # Little CMS takes ink in percent.
    to_srgb = xyz_to_srgb(D50)

    def levels_to_srgb(levels: Array) -> Array:
        """Linear sRGB for a channels-last array of levels from 0 to 1."""
        levels = np.broadcast_to(levels, (*levels.shape[:2], channels))
        xyz = codecs.cms_transform(
            np.ascontiguousarray(levels * full_scale, np.float32),
            profile.data,
            codecs.cms_profile("xyz"),
            colorspace=profile.colour_space.lower(),
            outcolorspace="xyz",
            outdtype=np.float32,
            intent=_RELATIVE_COLORIMETRIC,
        )
        return np.maximum(xyz, 0) @ to_srgb.T

    try:
        levels_to_srgb(np.zeros((2, 2, channels)))  # so that a fault is known to be the profile's
    except (RuntimeError, ValueError) as error:
        raise InputError(f"Little CMS cannot apply its ICC profile ({one_line(error)})") from None
    return Encoding(name, (identity_curve,), levels_to_srgb)
