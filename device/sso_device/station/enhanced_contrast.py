"""The viewfinder's contrast layer: a target's faint blemishes, stretched until they are plain."""

from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.measuring.provenance import Measured
from sso_edge.models.spec import ModelSpec

# The σ of the blur that keeps noise out of the picture, in degrees. A judgement.
_DENOISING_BLUR_DEGREES = 0.03
# The least σ of that blur, in pixels. A judgement.
_MIN_DENOISING_BLUR_PIXELS = 0.5
# The contrasts that may be drawn as black and white. A few round steps keep the picture steady.
_FULL_SCALE_CONTRASTS = (0.02, 0.05, 0.1, 0.2, 0.5, 1)
# The percentile of the contrast's magnitude that full scale must cover. A judgement.
_FULL_SCALE_PERCENTILE = 99.5
# The 8-bit level at which zero contrast is drawn. A judgement.
_MIDDLE_GREY = 110
# Cells a side to which an image is reduced before its wide blur, for speed.
_SMOOTHING_CELLS = 64
# Contrast is against at least the mean luminance over this, or dark parts would be all noise.
_DARK_LIMIT_RATIO = 10


class EnhancedContrast(NamedTuple):
    """A picture of a target's contrast, and the scale to which it is drawn."""

    picture: Array  # 8-bit RGB, in the model's pixels
    full_scale: float  # the contrast that is drawn lightest; its negative is black


def enhance_contrast(measured: Measured) -> EnhancedContrast:
    """Draw (average − reference) / reference, stretched to span the picture's range of greys.

    The contrast is blurred a little against noise, and dark parts are divided by a floor.
    """
    test = _to_linear_rgb(measured.light)
    reference = _reference_for(test, measured)
    min_background = measured.test.image.mean() / _DARK_LIMIT_RATIO
    contrast = ((test - reference) / np.maximum(reference, min_background)).astype(np.float32)
    blur_pixels = _DENOISING_BLUR_DEGREES * min(measured.model.spec.ppd)
    contrast = cv2.GaussianBlur(contrast, (0, 0), max(_MIN_DENOISING_BLUR_PIXELS, blur_pixels))

    full_scale = _full_scale(contrast)
    stretched = (contrast / full_scale).clip(-1, 1)
    picture = (_MIDDLE_GREY * (1 + stretched)).astype(np.uint8)
    if picture.ndim == 2:
        picture = cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
    return EnhancedContrast(picture, full_scale)


def _reference_for(test: Array, measured: Measured) -> Array:
    """What a perfect target would look like: the stored reference, or `test` smoothed or flat.

    `test` and the result are linear sRGB or luminance. A flat reference is just the mean.
    """
    if measured.reference is not None:
        return _to_linear_rgb(measured.reference)
    spec = measured.model.spec
    if spec.observer.auto_reference == "smoothed":
        return _smoothed(test, spec)
    return test.mean(axis=(0, 1))


def _smoothed(image: Array, spec: ModelSpec) -> Array:
    """A quick likeness of the observer's smoothed reference, made by blurring a small copy."""
    size = spec.shape[::-1]
    small = cv2.resize(image, (_SMOOTHING_CELLS, _SMOOTHING_CELLS), interpolation=cv2.INTER_AREA)
    # The observer's Gaussian is exp(−π (r / rscale)²).
    sigma_degrees = spec.observer.rscale / np.sqrt(2 * np.pi)
    sigma_x, sigma_y = sigma_degrees * _SMOOTHING_CELLS * np.divide(spec.ppd, size)
    blurred = cv2.GaussianBlur(small, (0, 0), sigmaX=sigma_x, sigmaY=sigma_y)
    return cv2.resize(blurred, size)


def _full_scale(contrast: Array) -> float:
    """The smallest of the round contrasts that covers nearly all of an image of contrast.

    If none does, it is the largest.
    """
    # Every other pixel is enough, and is quicker.
    needed = np.percentile(np.abs(contrast[::2, ::2]), _FULL_SCALE_PERCENTILE)
    for full_scale in _FULL_SCALE_CONTRASTS:
        if full_scale >= needed:
            return full_scale
    return _FULL_SCALE_CONTRASTS[-1]


def _to_linear_rgb(light: Array) -> Array:
    """An XYZ image as linear sRGB. An image of luminance alone is given back as it is."""
    if light.ndim == 2:
        return light
    return cv2.transform(light, np.linalg.inv(SRGB_TO_XYZ))
