"""How stored values stand for light: tone curves (Eq. 3 and 4) and primaries."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array, power
from sso_edge.common.colorimetry import SRGB_PRIMARIES, SRGB_TO_XYZ, rgb_to_xyz
from sso_edge.common.errors import InputError

Transfer = str | float  # "srgb", "linear" or a gamma
Curve = Callable[[Array], Array]

D50 = np.array([0.9642, 1.0, 0.8249])  # the white of ICC profiles, as XYZ
SDR_WHITE = 203  # cd/m², beside HDR pictures (ITU-R BT.2408)

ADOBE_RGB_GAMMA = 563 / 256  # from the Adobe RGB (1998) specification
# CIE x and y of red, green, blue and white, from the same specification.
ADOBE_RGB_PRIMARIES = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.3290)
# CIE x and y of red, green, blue and white: number 12 of ITU-T H.273.
DISPLAY_P3_PRIMARIES = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.3127, 0.3290)
# CIE x and y of red, green, blue and white, from ITU-R BT.2020.
BT_2020_PRIMARIES = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290)
_WELL_KNOWN_PRIMARIES = {
    "Adobe RGB": ADOBE_RGB_PRIMARIES,
    "Display P3": DISPLAY_P3_PRIMARIES,
    "BT.2020": BT_2020_PRIMARIES,
}

_MIN_GAMMA = 0.1  # Any less is taken for a mistake. A judgement.
_MAX_GAMMA = 10  # Any more is taken for a mistake. A judgement.
# In CIE x and y. Primaries so near to sRGB's are sRGB's, rounded. A judgement.
_SRGB_PRIMARIES_TOLERANCE = 0.002
# From XYZ to the cone responses of the Bradford chromatic adaptation transform.
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_CANDELAS_PER_SQUARE_METRE = re.compile(r"\bcd\s*/\s*(m|qm)|\bcd.?m\W*2|\bnits?\b", re.I)
# Foot-lamberts, relative values, and milli- or kilocandelas.
_OTHER_UNIT = re.compile(r"\bft?-?L\b|lambert|% *of|relative|normali[sz]ed|\b[mk]cd", re.I)


@dataclass(frozen=True)
class Encoding:
    """How levels from 0 to 1 become linear sRGB. Encodings with the same name are the same."""

    name: str
    curves: tuple[Curve, ...] = field(compare=False, default=())  # one, or one for each channel
    mix: Curve | None = field(compare=False, default=None)  # after the curves; channels are last
    is_absolute: bool = False  # It gives cd/m², and not a white of 1.
    standard_name: str = ""  # for a profile that equals a standard encoding, that one's name

    @property
    def is_linear(self) -> bool:
        """Whether the stored values are proportional to light, with whatever primaries."""
        return self.name.split()[0] == "linear"


def srgb_to_linear(level: Array) -> Array:
    """Light from 0 to 1 for sRGB levels from 0 to 1, by IEC 61966-2-1."""
    return np.where(level <= 0.04045, level / 12.92, ((np.abs(level) + 0.055) / 1.055) ** 2.4)


def linear_to_srgb(light: Array) -> Array:
    """The sRGB levels from 0 to 1 for light from 0 to 1, by IEC 61966-2-1."""
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * power(light, 1 / 2.4) - 0.055)


def identity_curve(level: Array) -> Array:
    """The tone curve of values that are already linear: it returns them as they are."""
    return level


def _gamma_curve(level: Array, *, gamma: float) -> Array:
    """The power law `level ** gamma`, mirrored for levels below zero."""
    return np.sign(level) * np.abs(level) ** gamma


def tabled_curve(light: Array) -> Curve:
    """The tone curve that interpolates a table of `light` for evenly spaced levels from 0 to 1."""
    levels = np.linspace(0, 1, len(light))
    return lambda level: np.interp(level, levels, light)


def apply_matrix(colours: Array, *, matrix: Array) -> Array:
    """Multiply each colour of a channels-last array by a 3×3 matrix."""
    return colours @ matrix.T


def checked_transfer(transfer: Any) -> Transfer | None:
    """Read a user's transfer curve as "srgb", "linear" or a gamma.

    None stays None, and anything else raises an InputError.
    """
    if transfer is None:
        return None
    name = str(transfer).strip().lower().replace(",", ".")
    if name in ("srgb", "linear"):
        return name
    with suppress(ValueError):
        gamma = float(name)
        if _MIN_GAMMA <= gamma <= _MAX_GAMMA:
            return gamma
    raise InputError(
        f"transfer must be srgb, linear or a gamma from {_MIN_GAMMA} to {_MAX_GAMMA}, "
        f"not {transfer!r}"
    )


def plain_encoding(transfer: Transfer, primaries: Sequence[float] | None = None) -> Encoding:
    """The encoding with one curve for all channels, and sRGB's primaries unless others are given.

    `primaries` are the CIE x and y of red, green, blue and white.
    """
    if transfer == "srgb":
        encoding = Encoding("sRGB", (srgb_to_linear,))
    elif transfer in ("linear", 1):
        encoding = Encoding("linear", (identity_curve,))
    else:
        gamma = float(transfer)
        encoding = Encoding(f"gamma {gamma:.3g}", (partial(_gamma_curve, gamma=gamma),))
    if primaries is None or np.allclose(primaries, SRGB_PRIMARIES, atol=_SRGB_PRIMARIES_TOLERANCE):
        return encoding
    to_xyz = rgb_to_xyz(primaries)
    to_srgb = xyz_to_srgb(white=to_xyz.sum(axis=1)) @ to_xyz
    return replace(
        encoding,
        name=f"{encoding.name} with {_primaries_text(primaries)}",
        mix=partial(apply_matrix, matrix=to_srgb),
    )


def readable_name(encoding: Encoding) -> str:
    """An encoding's name for people, in which well-known primaries are named and not listed.

    `Encoding.name` itself keeps the numbers, because exported models store it.
    """
    text = encoding.name
    for gamut_name, primaries in _WELL_KNOWN_PRIMARIES.items():
        text = text.replace(_primaries_text(primaries), f"{gamut_name} primaries")
    return text


def _primaries_text(primaries: Sequence[float]) -> str:
    """Chromaticities as an encoding's name lists them: `primaries 0.64 0.33 ...`."""
    return "primaries " + " ".join(f"{value:.3g}" for value in primaries)


def names_luminance_unit(text: str) -> bool:
    """Whether a heading or a note names cd/m², and no other unit of luminance."""
    return bool(_CANDELAS_PER_SQUARE_METRE.search(text)) and not _OTHER_UNIT.search(text)


def measured_encoding(unit: str) -> Encoding:
    """The linear encoding of an instrument's values, which is absolute if `unit` names cd/m²."""
    return replace(plain_encoding("linear"), is_absolute=names_luminance_unit(unit))


def xyz_to_srgb(white: Array) -> Array:
    """The matrix from XYZ to linear sRGB for an eye adapted to `white` (the Bradford transform)."""
    srgb_white = SRGB_TO_XYZ.sum(axis=1)
    cone_gains = (_BRADFORD @ srgb_white) / (_BRADFORD @ white)
    return np.linalg.solve(_BRADFORD @ SRGB_TO_XYZ, cone_gains[:, None] * _BRADFORD)
