"""The colour code points of ITU-T H.273, which PNG, HEIC, AVIF and JPEG XL share with video."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_PRIMARIES, SRGB_TO_XYZ
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import (
    BT_2020_PRIMARIES,
    DISPLAY_P3_PRIMARIES,
    Curve,
    Encoding,
    Transfer,
    plain_encoding,
)

UNSPECIFIED = 2  # H.273's code point for primaries, a transfer or a matrix that is not stated
PRIMARIES_BT_2020 = 9  # a code point of H.273
TRANSFER_BT_709 = 1  # a code point of H.273
TRANSFER_SRGB = 13  # a code point of H.273
TRANSFER_PQ = 16  # a code point of H.273
TRANSFER_HLG = 18  # a code point of H.273
HDR_TRANSFERS = (TRANSFER_PQ, TRANSFER_HLG)

D65_XY = SRGB_PRIMARIES[6:]
DCI_WHITE_XY = (0.314, 0.351)  # CIE x and y, from H.273
# CIE x and y of red, green, blue and white, from H.273.
_SMPTE_C_PRIMARIES = (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *D65_XY)
_PRIMARIES_BY_CODE = {
    1: SRGB_PRIMARIES,
    UNSPECIFIED: SRGB_PRIMARIES,
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, 0.310, 0.316),  # NTSC of 1953
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *D65_XY),  # PAL
    6: _SMPTE_C_PRIMARIES,
    7: _SMPTE_C_PRIMARIES,
    PRIMARIES_BT_2020: BT_2020_PRIMARIES,
    11: (*DISPLAY_P3_PRIMARIES[:6], *DCI_WHITE_XY),  # DCI-P3
    12: DISPLAY_P3_PRIMARIES,
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, *D65_XY),  # EBU 3213
}

# These code points give a video camera's curve. A display decodes them all by BT.1886.
_VIDEO_TRANSFERS = (TRANSFER_BT_709, 6, 7, 14, 15)
_BT_1886_GAMMA = 2.4  # of ITU-R BT.1886, with an ideal black
_PLAIN_TRANSFERS: dict[int, Transfer] = {
    UNSPECIFIED: "srgb",
    4: 2.2,
    5: 2.8,
    8: "linear",
    TRANSFER_SRGB: "srgb",
    17: 2.6,
}

_PQ_PEAK_LUMINANCE = 10_000  # cd/m², from SMPTE ST 2084
_PQ_M1 = 2610 / 16384  # ST 2084
_PQ_M2 = 2523 / 32  # ST 2084
_PQ_C1 = 3424 / 4096  # ST 2084
_PQ_C2 = 2413 / 128  # ST 2084
_PQ_C3 = 2392 / 128  # ST 2084

_HLG_A = 0.17883277  # ITU-R BT.2100
_HLG_B = 0.28466892  # BT.2100
_HLG_C = 0.55991073  # BT.2100
_HLG_PEAK_LUMINANCE = 1000  # cd/m², of BT.2100's reference display
_HLG_SYSTEM_GAMMA = 1.2  # of the same display

NARROW_BLACK = 16  # the 8-bit level of black in H.273's narrow range
NARROW_SPAN = 219  # 8-bit levels from that black to white


def pq_to_luminance(level: Array) -> Array:
    """The luminance in cd/m² of PQ levels from 0 to 1, by the EOTF of SMPTE ST 2084."""
    root = np.clip(level, 0, 1) ** (1 / _PQ_M2)
    ratio = np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)
    return _PQ_PEAK_LUMINANCE * ratio ** (1 / _PQ_M1)


def _hlg_to_scene_light(level: Array) -> Array:
    """Scene light from 0 to 1 for HLG levels from 0 to 1, by the inverse OETF of BT.2100."""
    lower_half = np.maximum(level, 0) ** 2 / 3
    upper_half = (np.exp((level - _HLG_C) / _HLG_A) + _HLG_B) / 12
    return np.where(level <= 0.5, lower_half, upper_half)


def _hlg_display_light(scene_light: Array, *, to_srgb: Curve | None) -> Array:
    """Linear sRGB in cd/m² on HLG's reference display: peak · Y^(gamma − 1) · RGB (BT.2100).

    `to_srgb` converts from the picture's primaries, and is None if they are sRGB's.
    """
    rgb = to_srgb(scene_light) if to_srgb else scene_light
    scene_luminance = np.maximum(rgb @ SRGB_TO_XYZ[1], 0)[..., None]
    return rgb * _HLG_PEAK_LUMINANCE * scene_luminance ** (_HLG_SYSTEM_GAMMA - 1)


def cicp_encoding(primaries_code: int, transfer_code: int) -> Encoding:
    """The encoding that two H.273 code points name, for levels that use the full range."""
    if primaries_code not in _PRIMARIES_BY_CODE:
        raise InputError(f"its colour primaries, number {primaries_code} of H.273, are not known")
    return transfer_encoding(transfer_code, _PRIMARIES_BY_CODE[primaries_code])


def in_narrow_range(encoding: Encoding, *, bits: int) -> Encoding:
    """An encoding for samples that run from 16 to 235, or at over 8 bits from their multiples."""
    full_range_curve = encoding.curves[0]
    eight_bit_step = 2.0 ** (bits - 8) / (2**bits - 1)

    def curve(level: Array) -> Array:
        """The light of narrow-range levels. Those below black give none."""
        above_black = np.maximum(level / eight_bit_step - NARROW_BLACK, 0)
        return full_range_curve(above_black / NARROW_SPAN)

    return replace(encoding, name=f"{encoding.name}, narrow range", curves=(curve,))


def transfer_encoding(transfer_code: int, primaries: Sequence[float]) -> Encoding:
    """The encoding with an H.273 transfer curve, and with any chromaticities.

    `primaries` are the CIE x and y of red, green, blue and white. An unknown curve is refused.
    """
    if transfer_code in _PLAIN_TRANSFERS:
        return plain_encoding(_PLAIN_TRANSFERS[transfer_code], primaries)
    linear = plain_encoding("linear", primaries)
    with_primaries = linear.name.removeprefix("linear")
    if transfer_code in _VIDEO_TRANSFERS:
        return replace(plain_encoding(_BT_1886_GAMMA, primaries), name=f"BT.1886{with_primaries}")
    if transfer_code == TRANSFER_PQ:
        return Encoding(f"PQ{with_primaries}", (pq_to_luminance,), linear.mix, is_absolute=True)
    if transfer_code == TRANSFER_HLG:
        name = f"HLG at {_HLG_PEAK_LUMINANCE} cd/m²{with_primaries}"
        display = partial(_hlg_display_light, to_srgb=linear.mix)
        return Encoding(name, (_hlg_to_scene_light,), display, is_absolute=True)
    raise InputError(f"its transfer curve, number {transfer_code} of H.273, is not known")
