"""What noise alone would read. JND here are before the observer's final power, and so linear."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.image_scales import diagonal_detail, shrunk
from sso_edge.models.still_model import StillModel
from sso_edge.vision.reference import visibility

# Noise is scaled by this to be measured, so that no luminance goes below zero. A judgement.
_NOISE_SCALE = 0.05
# Pixels a side, of the blocks whose RMS contrast stands for noise. Reference files store it so.
_CONTRAST_BLOCK_PIXELS = 4
# Degrees: half a cycle at 3 cycles per degree, near the peak of the eye's sensitivity.
_MOST_VISIBLE_BLOCK_DEGREES = 1 / 6
# The most that noise reads at its peak, over what it reads at the usual place. A judgement.
_MAX_PEAK_OVER_MEDIAN = 2


class Noise(NamedTuple):
    """The noise of one frame."""

    jnd: float  # what it reads on a perfect target
    contrast: float  # RMS, of the means of 4×4 pixels


def noise_of(planes: list[Array], image: CorrectedImage) -> Noise:
    """How much `planes` of pure noise would read if they lay on a perfect copy of `image`."""
    jnd = noise_jnd(image.view.model, image.view.mixed(planes), *image.inputs)
    contrast = shrunk(planes[0], _CONTRAST_BLOCK_PIXELS).std() / image.planes[0].mean()
    return Noise(jnd, float(contrast))


def noise_of_lone_frame(image: CorrectedImage) -> Noise:
    """A frame's noise, estimated from its own finest detail for want of a second frame.

    A finished photograph of a panel, measured with no reference, is judged by coarser detail.
    """
    view = image.view
    if view.panel and not view.image.is_from_sensor and view.spec.mode == "single":
        return _noise_of_photograph(image)
    sources = [view.image.luminance]
    if len(image.planes) > 1:
        sources += view.image.colours()
    noise = [view.resample(_white_noise_like(each, seed=seed)) for seed, each in enumerate(sources)]
    return noise_of(noise, image)


def _noise_of_photograph(image: CorrectedImage) -> Noise:
    """The noise of a finished photograph of a panel, at the scale that the eye sees best.

    Its finest detail says little, since a camera's processing and a codec have altered that.
    """
    luminance = image.planes[0]
    block_pixels = max(1, round(_MOST_VISIBLE_BLOCK_DEGREES * min(image.view.spec.ppd)))
    pattern = _white_noise_like(luminance, block_pixels)
    # Its colours have been smoothed, so the noise is taken to be grey.
    noise = noise_of([pattern * (each.mean() / luminance.mean()) for each in image.planes], image)
    # Noise is everywhere, so it cannot read far more than the usual place does.
    jnd_map = image.view.model.measure(image.view.light(image.planes)).map
    max_jnd = _MAX_PEAK_OVER_MEDIAN * float(np.median(jnd_map))
    return Noise(min(noise.jnd, max_jnd), noise.contrast)


def _white_noise_like(image: Array, block_pixels: int = 1, seed: int = 0) -> Array:
    """White noise that is everywhere as strong as an image's own, in blocks of the given side."""
    detail = block_pixels * np.abs(diagonal_detail(shrunk(image, block_pixels)))
    typical_detail = cv2.medianBlur(shrunk(detail, 8), 5)  # The median passes over edges and spots.
    # A normal variable's σ is √(π/2) times its mean size.
    sigma = cv2.resize(typical_detail, image.shape[::-1]) * math.sqrt(math.pi / 2)
    return sigma * np.random.default_rng(seed).standard_normal(image.shape, np.float32)


def noise_jnd(model: StillModel, noise: Array, image: Array, reference: Array | None) -> float:
    """What `noise` would read on a perfect `image`, before any final power. All may be XYZ.

    The noise is laid on `reference`, or if there is none on a plain field of the image's colour.
    """
    spec = model.spec
    if reference is not None:
        jnd = model.measure(np.maximum(reference + _NOISE_SCALE * noise, 0), reference).jnd
    else:
        test = _noise_on_plain_field(noise, image, model)
        if spec.mode == "fixed":  # Such a model cannot be given a plain reference.
            jnd = visibility(test, 1, spec.ppd, observer=spec.observer).jnd
        else:
            jnd = model.measure(test).jnd
    return jnd ** (1 / spec.observer.final_power) / _NOISE_SCALE


def _noise_on_plain_field(noise: Array, image: Array, model: StillModel) -> Array:
    """A field of luminance 1 in the image's mean colour, with the noise's local contrast on it.

    That contrast is scaled down by `_NOISE_SCALE`, and the caller must scale the reading back.
    """
    pixels_in_a_degree = max(1, round(min(model.spec.ppd)))
    luminance = np.ascontiguousarray(luminance_of(image))
    local_mean = cv2.resize(shrunk(luminance, pixels_in_a_degree), luminance.shape[::-1])
    local_mean = np.maximum(local_mean, model.spec.observer.black_floor * local_mean.mean())
    field = np.float32(1)
    if noise.ndim == 3:
        field = np.float32(cv2.mean(image)[:3]) / luminance.mean()
        local_mean = local_mean[..., None]
    return np.maximum(field + _NOISE_SCALE * noise / local_mean, 0)
