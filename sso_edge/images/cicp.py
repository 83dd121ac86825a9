"""The colour code points of ITU-T H.273, which PNG, HEIC, AVIF and JPEG XL share with video."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_PRIMARIES, SRGB_TO_XYZ
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import BT_2020, DISPLAY_P3, Curve, Encoding, Transfer, plain_encoding

UNSPECIFIED, PQ, HLG = 2, 16, 18
_D65 = SRGB_PRIMARIES[6:]
_SMPTE_C = (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *_D65)
PRIMARIES = {
    1: SRGB_PRIMARIES,
    UNSPECIFIED: SRGB_PRIMARIES,
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, 0.310, 0.316),  # NTSC of 1953
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *_D65),  # PAL
    6: _SMPTE_C,
    7: _SMPTE_C,
    9: BT_2020,
    11: (*DISPLAY_P3[1][:6], 0.314, 0.351),  # DCI-P3
    12: DISPLAY_P3[1],
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, *_D65),  # EBU 3213
}
# Video's code points give the camera's curve. A display decodes them all by BT.1886.
_VIDEO = (1, 6, 7, 14, 15)
_PLAIN: dict[int, Transfer] = {
    UNSPECIFIED: "srgb",
    4: 2.2,
    5: 2.8,
    8: "linear",
    13: "srgb",
    17: 2.6,
}
_HLG_PEAK, _HLG_GAMMA = 1000, 1.2  # cd/m², and the system gamma: BT.2100's reference display


def pq_to_candelas(level: Array) -> Array:
    """The EOTF of SMPTE ST 2084."""
    root = np.clip(level, 0, 1) ** (32 / 2523)
    ratio = np.maximum(root - 3424 / 4096, 0) / (2413 / 128 - 2392 / 128 * root)
    return 10_000 * ratio ** (16384 / 2610)


def _hlg_to_scene(level: Array) -> Array:
    """The inverse OETF of ITU-R BT.2100."""
    upper = (np.exp((level - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(level <= 0.5, np.maximum(level, 0) ** 2 / 3, upper)


def cicp_encoding(primaries: int, transfer: int, narrow_bits: int | None = None) -> Encoding:
    """`narrow_bits` is the depth of samples that run from 16 to 235, or their multiples."""
    if primaries not in PRIMARIES:
        raise InputError(f"its colour primaries, number {primaries} of H.273, are not known")
    encoding = transfer_encoding(transfer, PRIMARIES[primaries])
    if not narrow_bits:
        return encoding
    curve, step = encoding.curves[0], 2.0 ** (narrow_bits - 8) / (2**narrow_bits - 1)
    widened = (lambda level: curve(np.maximum(level / step - 16, 0) / 219),)
    return replace(encoding, name=f"{encoding.name}, narrow range", curves=widened)


def transfer_encoding(transfer: int, primaries: Sequence[float]) -> Encoding:
    """By the transfer's code point, for any chromaticities."""
    if transfer in _PLAIN:
        return plain_encoding(_PLAIN[transfer], primaries)
    gamut = plain_encoding("linear", primaries)
    named = gamut.name.removeprefix("linear")
    if transfer in _VIDEO:
        return replace(plain_encoding(2.4, primaries), name=f"BT.1886{named}")
    if transfer == PQ:
        return Encoding(f"PQ{named}", (pq_to_candelas,), gamut.mix, is_absolute=True)
    if transfer != HLG:
        raise InputError(f"its transfer curve, number {transfer} of H.273, is not known")
    to_srgb: Curve = gamut.mix or (lambda rgb: rgb)

    def displayed(scene: Array) -> Array:
        rgb = to_srgb(scene)
        return rgb * _HLG_PEAK * np.maximum(rgb @ SRGB_TO_XYZ[1], 0)[..., None] ** (_HLG_GAMMA - 1)

    name = f"HLG at {_HLG_PEAK} cd/m²{named}"
    return Encoding(name, (_hlg_to_scene,), displayed, is_absolute=True)
