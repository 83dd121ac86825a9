"""A quick test, without the model, of whether a frame shows another picture than the mean does."""

from dataclasses import dataclass

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.image_scales import diagonal_detail, shrunk

# Pixels a side. Resampling ties neighbouring pixels' noise together, but not such blocks'.
BLOCK_PIXELS = 4
# Source pixels a side that a block must also span, for the same reason. Tuned on the simulator.
_BLOCK_SOURCE_PIXELS = 2.5
# Blocks a side, at which a change is looked for: a dot, a spot and a patch. A judgement.
_PATCH_SIDES = (1, 3, 9)
# Standard deviations. Gaussian noise passes this in fewer than one block in 10^14.
_SIGMAS = 8
# The powers of a patch's side by which the variance of its noise falls. They would be 2 and 1, but
# blocks share a little of their noise. Tuned on the simulator.
_PIXEL_NOISE_POWER = 1.7
# The same for the noise of whole rows.
_ROW_NOISE_POWER = 0.85
# Blocks a side over which the local noise is estimated. A judgement.
_NOISE_WINDOW = (15, 15)
# Blocks along a row that are averaged to show that row's own noise. A judgement.
_ROW_REACH = 9
# A normal variable's σ, over the median size of the difference of two of them: 1 / (0.6745·√2).
_SIGMA_PER_MEDIAN_DIFFERENCE = 1.05
# The contrast of a change that is too faint to see, at about 0.15 JND. A raw frame is granted it.
_UNSEEN_CONTRAST = 0.003
# The contrast that float32's rounding can make. Any other frame is granted only this.
_ROUNDING_CONTRAST = 1e-7
# Pixels by which a raw frame may be out of line with the mean. Tuned on the simulator.
_MISALIGNMENT_PIXELS = 0.25
# Blocks a side. In a smaller image nothing can be told, so each frame counts as changed.
_MIN_BLOCKS = 4


@dataclass(frozen=True, kw_only=True)
class GrossChangeTest:
    """The test for one target's frames. No change is looked for within `rim_pixels` of an edge."""

    is_from_sensor: bool
    rim_pixels: int
    magnification: float  # the image's pixels along one of the camera's

    def differs(
        self, departure: Array, mean: Array, tolerance: Array | float, *, is_speckled: bool
    ) -> bool:
        """Whether a frame's `departure` from the mean is anywhere more than its noise explains.

        `tolerance` is a contrast that is granted besides: a number, or a map of any size. If the
        frame `is_speckled` with hot pixels that move, a lone block's change does not count. An
        image that is too small to test always differs.
        """
        block_pixels = max(BLOCK_PIXELS, round(_BLOCK_SOURCE_PIXELS * self.magnification))
        inner = _whole_blocks(mean.shape, self.rim_pixels, block_pixels)
        if min(part.stop - part.start for part in inner) < _MIN_BLOCKS * block_pixels:
            return True
        change = shrunk(departure[inner], block_pixels)
        noise = _local_noise(change)
        row_variance = _row_variance(change, noise)
        if self.is_from_sensor:
            change = _without_misalignment(change, shrunk(mean[inner], block_pixels), block_pixels)
        if is_speckled:
            change = cv2.medianBlur(change, 3)
        if isinstance(tolerance, np.ndarray):
            tolerance = cv2.resize(cv2.dilate(tolerance, np.ones((3, 3))), change.shape[::-1])

        level = abs(cv2.mean(mean)[0])
        min_change = level * (_UNSEEN_CONTRAST if self.is_from_sensor else _ROUNDING_CONTRAST)
        for side in _PATCH_SIDES:
            variance = noise**2 / side**_PIXEL_NOISE_POWER + row_variance / side**_ROW_NOISE_POWER
            allowed = np.maximum(_SIGMAS * np.sqrt(variance), min_change) + tolerance * level
            patch_means = cv2.blur(change, (side, side), borderType=cv2.BORDER_CONSTANT)
            if (np.abs(patch_means) > allowed).any():
                return True
        return False


def _whole_blocks(shape: tuple[int, ...], rim_pixels: int, block_pixels: int) -> tuple[slice, ...]:
    """The part of an image inside its rim, trimmed to whole blocks, which shrink more quickly."""
    return tuple(
        slice(rim_pixels, side - rim_pixels - (side - 2 * rim_pixels) % block_pixels)
        for side in shape
    )


def _local_noise(blocks: Array) -> Array:
    """The σ of the noise round each block."""
    detail = diagonal_detail(blocks)
    return np.sqrt(np.maximum(cv2.blur(detail * detail, _NOISE_WINDOW), 0))


def _row_variance(blocks: Array, local_noise: Array) -> float:
    """The variance of the noise that a sensor adds to whole rows, which `local_noise` misses."""
    row_means = cv2.blur(blocks, (_ROW_REACH, 1))[:, ::_ROW_REACH]
    sigma = _SIGMA_PER_MEDIAN_DIFFERENCE * np.median(np.abs(np.diff(row_means, axis=0)))
    return float(max(sigma**2 - np.mean(local_noise**2) / _ROW_REACH, 0))


def _without_misalignment(change: Array, picture: Array, block_pixels: int) -> Array:
    """A change, less as much of it as a slight shift of the picture's own edges could make."""
    steps = cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    excess = np.abs(change) - steps * (_MISALIGNMENT_PIXELS / block_pixels)
    return np.copysign(np.maximum(excess, 0), change)
