"""The checks that an image is fit for a model, as an input or as a reference that it stores."""

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.common.colorimetry import as_xyz, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.models.spec import ModelSpec


def checked_input(image: ArrayLike, spec: ModelSpec, name: str) -> Array:
    """An image as the contiguous array that the graph takes. Errors call the image `name`."""
    if not spec.takes_bytes:
        return np.ascontiguousarray(checked_light(image, spec, name))
    frame = np.ascontiguousarray(image)
    if frame.dtype != np.uint8 or frame.shape != spec.input_shape:
        raise InputError(
            f"{name} must be uint8 {spec.input_shape}, not {frame.dtype} {frame.shape}"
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
    """Refuse a reference, of light or of bytes, that is black wherever the model measures."""
    is_bytes = reference.dtype == np.uint8
    levels = reference if is_bytes else luminance_of(reference)
    require_light(levels[spec.grid.kept], name)
