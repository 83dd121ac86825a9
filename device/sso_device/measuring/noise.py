"""What noise alone would read."""

import math

import cv2
import numpy as np

from sso_device.measuring.averaging import finest_grain, shrunk
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.models.model import Model
from sso_edge.vision.reference import visibility

_SMALL = 0.05  # Noise is scaled down to be measured, so that no luminance goes below zero.


def spatial_noise(image: Array, block: int = 1, seed: int = 0) -> Array:
    """White noise as strong as a lone frame's grain, in squares of `block` pixels a side."""
    grain = block * np.abs(finest_grain(shrunk(image, block)))
    typical = cv2.medianBlur(shrunk(grain, 8), 5)  # The median passes over edges and spots.
    sigma = cv2.resize(typical, image.shape[::-1]) * math.sqrt(math.pi / 2)
    return sigma * np.random.default_rng(seed).standard_normal(image.shape, np.float32)


def noise_jnd(model: Model, noise: Array, image: Array, reference: Array | None) -> float:
    """The reading for `noise` on a perfect `image`, before any final power. All may be XYZ."""
    spec = model.spec
    if reference is not None:
        jnd = model.measure(np.maximum(reference + _SMALL * noise, 0), reference).jnd
    else:
        degree = max(1, round(min(spec.ppd)))
        light = np.ascontiguousarray(luminance_of(image))
        local = cv2.resize(shrunk(light, degree), light.shape[::-1])
        local = np.maximum(local, spec.observer.black_floor * local.mean())
        plain = np.float32(1)
        if noise.ndim == 3:
            plain, local = np.float32(cv2.mean(image)[:3]) / light.mean(), local[..., None]
        test = np.maximum(plain + _SMALL * noise / local, 0)
        if spec.mode == "fixed":  # Such a model cannot be shown a plain field.
            jnd = visibility(test, 1, spec.ppd, observer=spec.observer).jnd
        else:
            jnd = model.measure(test).jnd
    return jnd ** (1 / spec.observer.final_power) / _SMALL
