"""ICC profiles as encodings, with relative colorimetric intent.

Curves and matrices are evaluated here, because Pillow's colour management works in 8 bits. Profiles
that are look-up tables go to Little CMS, in floating point.
"""

import hashlib
import re
import struct
from dataclasses import replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.cicp import HLG, PQ, cicp_encoding
from sso_edge.images.encoding import (
    ADOBE_RGB,
    D50,
    DISPLAY_P3,
    Curve,
    Encoding,
    plain_encoding,
    xyz_to_srgb,
)

_SPACES = {b"GRAY": 1, b"RGB ": 3, b"CMYK": 4}
_LEVELS = np.linspace(0, 1, 256)
# Published profiles differ from the formula by up to this, as tables and rounded numbers do.
_SAME_CURVE, _SAME_PRIMARIES = 5e-4, 3e-3
_STANDARDS = ("srgb", None), ("linear", None), ADOBE_RGB, DISPLAY_P3


def icc_encoding(profile: bytes, channels: int) -> Encoding:
    """The encoding that `profile` gives to a picture with 1, 3 or 4 colour channels."""
    try:
        return _encoding(profile, channels)
    except InputError:
        raise
    except (struct.error, IndexError, KeyError, ValueError, ZeroDivisionError):
        raise InputError("its ICC profile is damaged") from None


def _encoding(profile: bytes, channels: int) -> Encoding:
    if profile[36:40] != b"acsp":
        raise ValueError
    space = profile[16:20]
    # Grey pictures are often saved with the RGB profile that they were edited in.
    if _SPACES.get(space) != channels and (space, channels) != (b"RGB ", 1):
        raise InputError(f"its ICC profile is for {space.decode().strip()}, which it is not")
    (count,) = struct.unpack_from(">I", profile, 128)
    entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    tags = {name: profile[start : start + size] for name, start, size in entries}
    digest = hashlib.sha256(profile[128:]).hexdigest()[:6]
    name = f"{_description(tags.get(b'desc', b''))} #{digest}".strip()

    # An HDR profile's own curves are only a rendering of it for SDR.
    if len(cicp := tags.get(b"cicp", b"")) >= 12 and cicp[9] in (PQ, HLG) and cicp[11]:
        return cicp_encoding(cicp[8], cicp[9])
    if re.search(r"(2100|2020).{0,12}PQ", name):
        return cicp_encoding(9, PQ)
    if b"A2B0" in tags:
        return Encoding(name, (lambda level: level,), _table_transform(profile))
    if space == b"GRAY":
        curves, matrix = [_curve(tags[b"kTRC"])], np.eye(3)
        if profile[20:24] == b"Lab ":  # The curve then gives lightness.
            lightness = curves[0]
            curves = [lambda level: _from_lightness(100 * lightness(level))]
    else:
        curves = [_curve(tags[colour + b"TRC"]) for colour in (b"r", b"g", b"b")]
        to_xyz = np.transpose([_fixed(tags[c + b"XYZ"][8:20]) for c in (b"r", b"g", b"b")])
        matrix = xyz_to_srgb(D50) @ to_xyz
    for plain in (plain_encoding(*each) for each in _STANDARDS):
        wanted, mixed = plain.curves[0](_LEVELS), plain.mix(np.eye(3)).T if plain.mix else np.eye(3)
        if np.allclose(matrix, mixed, atol=_SAME_PRIMARIES) and all(
            np.allclose(curve(_LEVELS), wanted, atol=_SAME_CURVE) for curve in curves
        ):
            return replace(plain, name=name, same_as=plain.name) if plain.mix else plain
    return Encoding(name, tuple(curves), None if space == b"GRAY" else lambda rgb: rgb @ matrix.T)


def _curve(tag: bytes) -> Curve:
    """ICC.1's curveType or parametricCurveType."""
    if tag[:4] == b"curv":
        table = np.frombuffer(tag, ">u2", count=struct.unpack_from(">I", tag, 8)[0], offset=12)
        if len(table) > 1:
            return lambda level: np.interp(level, np.linspace(0, 1, len(table)), table / 65535)
        kind, numbers = 0, [table[0] / 256 if len(table) else 1.0]
    elif tag[:4] == b"para":
        (kind,) = struct.unpack_from(">H", tag, 8)
        numbers = _fixed(tag[12 : 12 + 4 * (1, 3, 4, 5, 7)[kind]])
    else:
        raise ValueError
    # All five kinds are: (a·x + b)^gamma + e from x = d upwards, and c·x + f below it.
    gamma, a, b, c, d, e, f = numbers + [1, 1, 0, 0, 0, 0, 0][len(numbers) :]
    if kind in (1, 2):
        c, d, e, f = 0, -b / a, c, c
    if (kind, gamma) == (0, 1):
        return lambda level: level
    return lambda x: np.where(x >= d, np.maximum(a * x + b, 0) ** gamma + e, c * x + f)


def _table_transform(profile: bytes) -> Curve:
    codecs = require_extra("imagecodecs", "an ICC profile made of look-up tables")
    space, matrix = profile[16:20].decode().strip().lower(), xyz_to_srgb(D50)
    channels = _SPACES[profile[16:20]]

    def transform(levels: Array) -> Array:
        levels = np.broadcast_to(levels, (*levels.shape[:2], channels))
        xyz = codecs.cms_transform(
            np.ascontiguousarray(levels * (100 if space == "cmyk" else 1), np.float32),
            profile,
            codecs.cms_profile("xyz"),
            colorspace=space,
            outcolorspace="xyz",
            outdtype=np.float32,
            intent=1,
        )
        return np.maximum(xyz, 0) @ matrix.T

    return transform


def _from_lightness(lightness: Array) -> Array:
    return np.where(lightness > 8, ((lightness + 16) / 116) ** 3, lightness * 27 / 24389)


def _fixed(data: bytes) -> list[float]:
    return (np.frombuffer(data, ">i4") / 65536).tolist()


def _description(tag: bytes) -> str:
    if tag[:4] == b"mluc":
        size, start = struct.unpack_from(">II", tag, 20)
        text = tag[start : start + size].decode("utf-16-be", "replace")
    else:
        text = tag[12:].split(b"\0")[0].decode("latin-1")
    return " ".join("".join(filter(str.isprintable, text)).split())[:60]
