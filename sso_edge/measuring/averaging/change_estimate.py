"""About what the change in an average reads, without another run of the model.

The CSF is linear, so the change, filtered, is the difference of what two readings have already
filtered. Only the sum under the window is left to do. An estimate is never reported, and never ends
an average. It only says when the model need not be asked.
"""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array, power
from sso_edge.measuring.averaging.running_mean import Checkpoint
from sso_edge.measuring.corrected_image import CorrectedImage, Corrections
from sso_edge.measuring.image_scales import shrunk
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters
from sso_edge.vision.channels import OPPONENTS, Channel

# The factor by which an estimate is raised to be safe. The tests find none over 7% low.
_SAFETY_FACTOR = 1.1
# With a larger summation exponent, the mean of four squares could hide much of a dot. A judgement.
_MAX_BETA = 2.5
# σ in pixels. An image is halved for as long as that leaves its blur so wide. A judgement.
_MIN_SIGMA_PIXELS = 2
# An energy too small to matter. It keeps powers from becoming subnormal floats, which are slow.
_TINY = np.float32(1e-20)


class ChangeEstimator:
    """Estimates the changes of one average. `note` each frame before asking about it."""

    def __init__(self) -> None:
        self._corrections: Corrections | None = None
        self._filtered_by_count: dict[int, list[Array]] = {}  # with the present corrections
        self._is_settled = False  # whether the frame before had the same corrections
        self._model_over_estimate: float | None = None

    def note(self, image: CorrectedImage, frame_count: int, checkpoint_count: int) -> None:
        """Keep the filtered average of `frame_count` frames, and drop those of no more use.

        It will be compared with that of one frame fewer, and with that of `checkpoint_count`.
        """
        earlier = self._corrections
        self._is_settled = earlier is not None and image.corrections.are(earlier)
        self._corrections = image.corrections
        wanted_counts = (frame_count - 1, checkpoint_count) if self._is_settled else ()
        self._filtered_by_count = {
            count: filtered
            for count, filtered in self._filtered_by_count.items()
            if count in wanted_counts
        }
        if _can_estimate(image):
            self._filtered_by_count[frame_count] = image.filtered

    def change_since(self, checkpoints: list[Checkpoint], image: CorrectedImage) -> float | None:
        """About the JND of the change since `checkpoints`. None if the model would be as quick.

        It is None too where estimates do not hold, or if the corrections have just changed.
        """
        if not (self._is_settled and _can_estimate(image)):
            return None
        count = checkpoints[0].frame_count
        if count not in self._filtered_by_count:  # It was measured with other corrections.
            means = [checkpoint.image for checkpoint in checkpoints]
            earlier = CorrectedImage(image.view, means, image.corrections)
            self._filtered_by_count[count] = earlier.filtered
        changes = list(map(np.subtract, image.filtered, self._filtered_by_count[count]))
        return unmasked_jnd(changes, image.view.spec)

    def calibrate(self, estimated_jnd: float, model_jnd: float) -> None:
        """Learn how far an estimate falls short. The model reads more in a picture's dark parts."""
        self._model_over_estimate = max(model_jnd / estimated_jnd, 1)

    def upper_bound(self, estimated_jnd: float) -> float:
        """The most that the model could read for an estimate. Infinite before `calibrate`."""
        if self._model_over_estimate is None:
            return math.inf
        return _SAFETY_FACTOR * self._model_over_estimate * estimated_jnd


def _can_estimate(image: CorrectedImage) -> bool:
    """Whether estimates hold: they are tested only for a usual observer and raw frames."""
    observer = image.view.spec.observer
    is_usual_observer = (
        observer.psi == math.inf
        and observer.window_edges == "padded"
        and observer.beta <= _MAX_BETA
    )
    return image.view.image.is_from_sensor and is_usual_observer and bool(image.filtered)


def unmasked_jnd(filtered: list[Array], spec: ModelSpec) -> float:
    """The peak JND of each channel's filtered difference, with no masking, on a coarse grid.

    This is the patent's Eq. 18 and 20: the greatest sum of |difference|^β under the window.
    """
    observer = spec.observer
    half_beta = observer.beta / 2
    size_degrees = np.multiply(filtered[0].shape, spec.grid.pitch)
    # Squares are averaged, since taking every second pixel could miss a grating.
    energy = np.asarray(sum(power(shrunk(each * each, 2) + _TINY, half_beta) for each in filtered))
    total = observer.wscale**2 * _blurred(energy, observer.wscale, size_degrees).max()
    adaptation = observer.adaptation
    if adaptation:  # Its wide window is taken to cover the whole image.
        for difference, channel in zip(filtered, (Channel.LUMINANCE, *OPPONENTS), strict=False):
            smooth = _blurred(difference, adaptation.wide_blur, size_degrees)
            mean_energy = power(smooth**2 + _TINY, half_beta).mean()
            total += filters.wide_weight(adaptation, channel) * size_degrees.prod() * mean_energy
    return float(total ** (1 / observer.beta))


def _blurred(image: Array, scale_degrees: float, size_degrees: Array) -> Array:
    """A small copy of an image, blurred by exp(−π r² / scale²). Its size is (height, width)."""
    sigma_over_side = scale_degrees / math.sqrt(2 * math.pi) / size_degrees
    while (sigma_over_side * image.shape).min() >= 2 * _MIN_SIGMA_PIXELS and min(image.shape) > 1:
        image = shrunk(image, 2)
    sigma_y, sigma_x = sigma_over_side * image.shape
    return cv2.GaussianBlur(image, (0, 0), sigma_x, sigmaY=sigma_y, borderType=cv2.BORDER_CONSTANT)
