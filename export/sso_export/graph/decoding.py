"""Input images as planes of luminance or XYZ, inside the graph (Eq. 3 and 4).

Transfer curves are worked out by formula. A look-up table would need `Gather`, which several
runtimes lack or confine to constants.
"""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65, SRGB_TO_XYZ
from sso_edge.images.raster import LUMINANCE_WEIGHTS
from sso_edge.models.sensor_levels import SensorLevels
from sso_edge.models.spec import InputKind, ModelSpec
from sso_export.graph.banded import multiply
from sso_export.graph.tensor import (
    Tensor,
    cast,
    exp,
    log,
    maximum,
    reshape,
    sum_of,
    take,
    transpose,
)

_WHITE_CODE = 255  # the greatest 8-bit value

# sRGB's curve is v / slope up to the knee, and ((v + offset) / scale) ** exponent above it.
_SRGB_KNEE = 0.04045  # a share of white's code, from sRGB's definition
_SRGB_SLOPE = 12.92  # from sRGB's definition
_SRGB_OFFSET = 0.055  # from sRGB's definition
_SRGB_SCALE = 1.055  # from sRGB's definition
_SRGB_EXPONENT = 2.4  # from sRGB's definition
# A share of white that is more than the two parts differ by at the knee. Taking it off makes black
# exactly 0.
_SRGB_KNEE_GAP = 1e-8


def decode(image: Tensor, spec: ModelSpec, flat_gain: Array | None) -> list[Tensor]:
    """The light of one input image, as the plane Y or the planes X, Y and Z.

    A frame of whole numbers has a white of 1. `flat_gain` evens out a sensor's samples.
    """
    if spec.sensor:
        return [_decode_words(image, spec.sensor, flat_gain)]
    if spec.takes_bytes:
        return _decode_bytes(image, spec)
    planes = split_planes(image)
    if not spec.black:
        return planes
    display = spec.display
    black_xyz = (display.black_in_room * D65).tolist()
    return [
        plane * display.luminance_span + black
        for plane, black in zip(planes, black_xyz, strict=True)
    ]


def _decode_bytes(frame: Tensor, spec: ModelSpec) -> list[Tensor]:
    """The light of a grey or RGB frame of bytes, as the plane Y or the planes X, Y and Z."""
    codes = reshape(cast(frame, np.float32), spec.height, -1)
    linear = _linear_light(codes, spec.transfer)
    if spec.input == InputKind.GREY8:
        return [linear]
    rgb_pixels = reshape(linear, -1, 3)
    if spec.observer.chroma:
        shown_pixels = rgb_pixels * spec.display.luminance_span + spec.display.black_in_room
        return _rows_as_planes(SRGB_TO_XYZ @ transpose(shown_pixels), spec.shape)
    weights = np.array([[LUMINANCE_WEIGHTS[colour]] for colour in "RGB"])
    return [reshape(rgb_pixels @ weights, *spec.shape)]


def _decode_words(frame: Tensor, levels: SensorLevels, flat_gain: Array | None) -> Tensor:
    """The luminance of a sensor's words. Noise below black is kept until a mosaic has been mixed.

    A mosaic's sites are weighted by colour, and filtered by (1, 2, 1) / 2 down and across.
    """
    below_white = maximum(levels.white_level - cast(frame, np.float32), 0.0)
    light = (levels.span - below_white) * (1 / levels.span)
    if flat_gain is not None:
        light = light * flat_gain
    if levels.bayer:
        rows, columns = frame.shape
        weights = [LUMINANCE_WEIGHTS[each] / levels.bayer.count(each) for each in levels.bayer]
        # Each row of the tile goes with its own rows of the image, so no whole table is stored.
        tile = np.reshape(weights, (2, 2))
        light = sum_of(
            multiply(
                _neighbour_sum(columns, tile[parity]),
                multiply(_neighbour_sum(rows, np.eye(2)[parity]), light, axis=0),
                axis=1,
            )
            for parity in range(2)
        )
    return maximum(light, 0.0)


def _neighbour_sum(length: int, weights: Array) -> Array:
    """The matrix of the filter (1, 2, 1) / 2, mirrored at the ends of an axis of `length` pixels.

    `weights` are those of its even and its odd pixels.
    """
    matrix = np.eye(length) + (np.eye(length, k=1) + np.eye(length, k=-1)) / 2
    matrix[0, 1] = 1
    matrix[-1, -2] = 1
    return matrix * np.resize(weights, length)


def split_planes(light: Tensor) -> list[Tensor]:
    """The 2-D planes of an image: one of luminance, or three of H×W×3 XYZ."""
    if len(light.shape) == 2:
        return [light]
    # ONNX Runtime transposes three columns faster inside a product than alone.
    channel_rows = np.eye(3) @ transpose(reshape(light, -1, 3))
    return _rows_as_planes(channel_rows, light.shape[:2])


def _rows_as_planes(channel_rows: Tensor, shape: tuple[int, ...]) -> list[Tensor]:
    """Three images of `shape`, from a tensor [3, pixels] that has one in each row."""
    rows, columns = shape
    stacked = reshape(channel_rows, -1, columns)
    return [take(stacked, slice(top, top + rows), axis=0) for top in range(0, 3 * rows, rows)]


def _linear_light(codes: Tensor, transfer: str | float) -> Tensor:
    """Light from 0 to 1, from codes of 0 to 255 whose `transfer` is "linear", "srgb" or a gamma."""
    if transfer == "linear":
        return codes * (1 / _WHITE_CODE)
    if transfer == "srgb":
        return _srgb_light(codes)
    return _gamma_light(codes, float(transfer))


def _srgb_light(codes: Tensor) -> Tensor:
    """Light from sRGB codes, with no branch: the curve down to the knee, and a line below that."""
    at_least_knee = maximum(codes, _SRGB_KNEE * _WHITE_CODE)
    base = (at_least_knee + _SRGB_OFFSET * _WHITE_CODE) * (1 / (_SRGB_SCALE * _WHITE_CODE))
    curved_part = exp(log(base) * _SRGB_EXPONENT)
    straight_part = (codes - at_least_knee) * (1 / (_SRGB_SLOPE * _WHITE_CODE))  # 0 or less
    return maximum(curved_part + straight_part - _SRGB_KNEE_GAP, 0.0)


def _gamma_light(codes: Tensor, gamma: float) -> Tensor:
    """Light from codes under a pure gamma, as v · v ** (gamma − 1).

    In that form black is exactly 0 under any gamma, and no logarithm of 0 is taken.
    """
    level = codes * (1 / _WHITE_CODE)
    positive_level = maximum(codes, 1.0) * (1 / _WHITE_CODE)
    return level * exp(log(positive_level) * (gamma - 1))
