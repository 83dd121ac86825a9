"""How stored values stand for light: tone curves (Eq. 3 and 4) and primaries."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array, power
from sso_edge.common.colorimetry import SRGB_PRIMARIES, SRGB_TO_XYZ, rgb_to_xyz
from sso_edge.common.errors import InputError

Transfer = str | float  # "srgb", "linear" or a gamma
Curve = Callable[[Array], Array]

D50 = np.array([0.9642, 1.0, 0.8249])  # the white of ICC profiles, as XYZ
SDR_WHITE = 203  # cd/m², beside HDR pictures (ITU-R BT.2408)
ADOBE_RGB = 563 / 256, (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.3290)
DISPLAY_P3 = "srgb", (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.3127, 0.3290)
BT_2020 = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290)
_GAMUTS = {"Adobe RGB": ADOBE_RGB[1], "Display P3": DISPLAY_P3[1], "BT.2020": BT_2020}
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


@dataclass(frozen=True)
class Encoding:
    """Levels from 0 to 1 become linear sRGB. Encodings with the same name are the same."""

    name: str
    curves: tuple[Curve, ...] = field(compare=False, default=())  # one, or one for each channel
    mix: Curve | None = field(compare=False, default=None)  # then this, on channels-last arrays
    is_absolute: bool = False  # It gives cd/m², and not a white of 1.
    same_as: str = ""  # the name of a standard encoding, for a profile that is one


def srgb_to_linear(level: Array) -> Array:
    """IEC 61966-2-1."""
    return np.where(level <= 0.04045, level / 12.92, ((np.abs(level) + 0.055) / 1.055) ** 2.4)


def linear_to_srgb(light: Array) -> Array:
    """Its inverse, for light from 0 to 1."""
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * power(light, 1 / 2.4) - 0.055)


def checked_transfer(transfer: Any) -> Transfer | None:
    """A transfer as typed or passed, with a gamma turned into a number."""
    if transfer is None:
        return None
    name = str(transfer).strip().lower().replace(",", ".")
    if name in ("srgb", "linear"):
        return name
    try:
        if 0.1 <= float(name) <= 10:
            return float(name)
    except ValueError:
        pass
    raise InputError(f"transfer must be srgb, linear or a gamma from 0.1 to 10, not {transfer!r}")


def plain_encoding(transfer: Transfer, primaries: Sequence[float] | None = None) -> Encoding:
    """One curve for all channels, and sRGB's primaries unless others are given."""
    curve: Curve
    if transfer == "srgb":
        name, curve = "sRGB", srgb_to_linear
    elif transfer in ("linear", 1):
        name, curve = "linear", lambda level: level
    else:
        gamma = float(transfer)
        name, curve = f"gamma {gamma:.3g}", lambda level: np.sign(level) * np.abs(level) ** gamma
    if primaries is None or np.allclose(primaries, SRGB_PRIMARIES, atol=0.002):
        return Encoding(name, (curve,))
    to_xyz = rgb_to_xyz(primaries)
    matrix = xyz_to_srgb(white=to_xyz.sum(axis=1)) @ to_xyz
    return Encoding(f"{name} with {_listed(primaries)}", (curve,), lambda rgb: rgb @ matrix.T)


def in_words(encoding: Encoding) -> str:
    """Its name, with any well-known primaries named too. Models store the name itself."""
    text = encoding.name
    for gamut, primaries in _GAMUTS.items():
        text = text.replace(_listed(primaries), f"{gamut} primaries")
    return text


def _listed(primaries: Sequence[float]) -> str:
    return "primaries " + " ".join(f"{value:.3g}" for value in primaries)


def measured_encoding(unit: str) -> Encoding:
    """For an instrument's values, which are absolute if the text `unit` names cd/m²."""
    is_absolute = re.search(r"\bcd\s*/\s*(m|qm)|\bcd.?m\W*2|\bnits?\b", unit, re.I)
    is_other = re.search(r"\bft?-?L\b|lambert|% *of|relative|normali[sz]ed|\b[mk]cd", unit, re.I)
    return replace(plain_encoding("linear"), is_absolute=bool(is_absolute and not is_other))


def xyz_to_srgb(white: Array) -> Array:
    """The matrix to linear sRGB, for an eye adapted to `white` (the Bradford transform)."""
    to_xyz = SRGB_TO_XYZ
    gains = (_BRADFORD @ to_xyz.sum(axis=1)) / (_BRADFORD @ white)
    return np.linalg.solve(_BRADFORD @ to_xyz, gains[:, None] * _BRADFORD)
