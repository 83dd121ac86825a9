"""8-bit frames as luminance or XYZ, inside the graph (Eq. 3 and 4).

A look-up table would need `Gather`, which several runtimes lack or confine to constants.
"""

import numpy as np

from sso_edge.common.colorimetry import D65, SRGB_TO_XYZ
from sso_edge.images.raster import LUMINANCE_WEIGHTS
from sso_edge.models.spec import ModelSpec
from sso_export.graph.tensor import Tensor, as_float, exp, log, maximum, reshape, take, transpose

_KNEE = 0.04045 * 255  # where sRGB's straight part ends
_RESIDUE = 1e-8  # more than its two parts differ by there, so that black is exactly 0


def decode(frame: Tensor, spec: ModelSpec) -> list[Tensor]:
    """Planes: Y alone, or X, Y and Z. A frame of bytes has a white of 1."""
    if not spec.takes_bytes:
        if not spec.black:
            return planes(frame)
        blacks = (spec.black * D65).tolist()
        return [
            p * (1 - spec.black) + black for p, black in zip(planes(frame), blacks, strict=True)
        ]
    light = _linear(reshape(as_float(frame), spec.height, -1), spec.transfer)
    if spec.input == "grey8":
        return [light]
    if spec.observer.chroma:
        xyz = SRGB_TO_XYZ @ transpose(reshape(light, -1, 3) * (1 - spec.black) + spec.black)
        return _rows_as_planes(xyz, spec.shape)
    weights = np.array([[LUMINANCE_WEIGHTS[colour]] for colour in "RGB"])
    return [reshape(reshape(light, -1, 3) @ weights, *spec.shape)]


def planes(light: Tensor) -> list[Tensor]:
    """Each channel of an image."""
    if len(light.shape) == 2:
        return [light]
    # ONNX Runtime transposes three columns faster inside a product than alone.
    return _rows_as_planes(np.eye(3) @ transpose(reshape(light, -1, 3)), light.shape[:2])


def _rows_as_planes(channels: Tensor, shape: tuple[int, ...]) -> list[Tensor]:
    stacked, rows = reshape(channels, -1, shape[1]), shape[0]
    return [take(stacked, 0, slice(start, start + rows)) for start in range(0, 3 * rows, rows)]


def _linear(code: Tensor, transfer: str | float) -> Tensor:
    if transfer == "linear":
        return code * (1 / 255)
    if transfer == "srgb":
        above = maximum(code, _KNEE)
        curve = exp(log((above + 0.055 * 255) * (1 / (1.055 * 255))) * 2.4)
        return maximum(curve + (code - above) * (1 / (12.92 * 255)) - _RESIDUE, 0.0)
    # Black must be 0 under any gamma, so the power is taken less one factor of the code.
    return code * (1 / 255) * exp(log(maximum(code, 1.0) * (1 / 255)) * (float(transfer) - 1))
