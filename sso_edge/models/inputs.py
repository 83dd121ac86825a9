"""The checks that an image is fit for a model, as an input or as a reference that it stores."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.common.colorimetry import as_xyz, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.models.spec import ModelSpec

# A sensor's frame may have this share of its words at the white level, for glints. A judgement.
_MAX_CLIPPED_SHARE = 0.01


class HeldImages(NamedTuple):
    """The images that a model holds, if it has them."""

    reference: Array | None  # the light of a fixed model's
    flat_gain: Array | None  # for each of a sensor's samples


def checked_input(image: ArrayLike, spec: ModelSpec, name: str) -> Array:
    """An image as the contiguous array that the graph takes. Errors call the image `name`."""
    if spec.pixel_type == "float32":
        return np.ascontiguousarray(checked_light(image, spec, name))
    frame = np.ascontiguousarray(image)
    if frame.dtype != spec.pixel_type or frame.shape != spec.input_shape:
        raise InputError(
            f"{name} must be {spec.pixel_type} {spec.input_shape}, not {frame.dtype} {frame.shape}"
        )
    if spec.sensor and np.mean(frame >= spec.sensor.white_level) > _MAX_CLIPPED_SHARE:
        raise InputError(
            f"{name} is clipped at the white level of {spec.sensor.white_level:g}, which hides "
            "what is there; use less exposure"
        )
    return frame


def checked_light(image: ArrayLike, spec: ModelSpec, name: str) -> Array:
    """An image as float32 luminance or XYZ of the model's size. Errors call the image `name`."""
    if spec.observer.chroma:
        light = as_xyz(checked_xyz(image, name, np.float32))
    else:
        light = checked_luminance(image, name, np.float32)
    if light.shape[:2] != spec.shape:
        raise InputError(
            f"{name} is {size_text(light.shape)} but the model takes {size_text(spec.shape)}; "
            "it is never resized"
        )
    return light


def require_lit_reference(reference: Array, spec: ModelSpec, name: str) -> None:
    """Refuse a reference, of light or whole numbers, that is black wherever it is measured."""
    levels = reference if reference.dtype.kind == "u" else luminance_of(reference)
    if spec.sensor and reference.dtype.kind == "u":
        levels = np.maximum(reference.astype(float) - spec.sensor.black_level, 0)
    require_light(levels[spec.grid.kept], name)
