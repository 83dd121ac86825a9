"""8-bit frames as luminance, inside the graph (Eq. 3 and 4).

A look-up table would need `Gather`, which several runtimes lack or confine to constants.
"""

import numpy as np

from sso_edge.images.raster import LUMINANCE_WEIGHTS
from sso_edge.models.spec import ModelSpec
from sso_export.graph.tensor import Tensor, as_float, exp, log, maximum, reshape

_KNEE = 0.04045 * 255  # where sRGB's straight part ends
_RESIDUE = 1e-8  # more than its two parts differ by there, so that black is exactly 0


def decode(frame: Tensor, spec: ModelSpec) -> Tensor:
    """White is 1."""
    if spec.input == "luminance":
        return frame
    light = _linear(reshape(as_float(frame), spec.height, -1), spec.transfer)
    if spec.input == "grey8":
        return light
    weights = np.array([[LUMINANCE_WEIGHTS[colour]] for colour in "RGB"])
    return reshape(reshape(light, -1, 3) @ weights, *spec.shape)


def _linear(code: Tensor, transfer: str | float) -> Tensor:
    if transfer == "linear":
        return code * (1 / 255)
    if transfer == "srgb":
        above = maximum(code, _KNEE)
        curve = exp(log((above + 0.055 * 255) * (1 / (1.055 * 255))) * 2.4)
        return maximum(curve + (code - above) * (1 / (12.92 * 255)) - _RESIDUE, 0.0)
    # Black must be 0 under any gamma, so the power is taken less one factor of the code.
    return code * (1 / 255) * exp(log(maximum(code, 1.0) * (1 / 255)) * (float(transfer) - 1))
