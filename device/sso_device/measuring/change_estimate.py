"""About what the change in an average reads, without another run of the model.

The CSF is linear, so the change, filtered, is the difference of what two readings have already
filtered. Only the sum under the window is left to do. An estimate is never reported, and never ends
an average. It only says when the model need not be asked.
"""

import math

import cv2
import numpy as np

from sso_device.measuring.as_seen import AsSeen, Corrections
from sso_device.measuring.averaging import Mark, shrunk
from sso_edge.common.arrays import Array, power
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters
from sso_edge.vision.channels import OPPONENTS, Channel

_MARGIN = 1.1
_MOST_BETA = 2.5  # With more, the mean of four squares could hide much of a dot.
_LEAST_SIGMA = 2  # pixels. An image is halved for as long as that leaves its blur so wide.
_TINY = np.float32(1e-20)  # It keeps powers from becoming subnormal, which is slow.


class ChangeEstimates:
    """Those for one average. `note` each frame, before asking about it."""

    def __init__(self) -> None:
        self._corrections: Corrections | None = None
        self._filtered: dict[int, list[Array]] = {}  # by the average's count, so corrected
        self._is_settled = False  # whether the frame before had the same corrections
        self._shortfall: float | None = None

    def note(self, now: AsSeen, frames: int, marked: int) -> None:
        """The average has so many frames. It will be compared with one fewer, and with `marked`."""
        self._is_settled = self._corrections is not None and now.corrections.are(self._corrections)
        wanted = (frames - 1, marked) if self._is_settled else ()
        self._filtered = {at: each for at, each in self._filtered.items() if at in wanted}
        self._corrections = now.corrections
        if _can_estimate(now):
            self._filtered[frames] = now.filtered

    def since(self, mark: list[Mark], now: AsSeen) -> float | None:
        """The JND of the change, before any final power. None if the model would be as quick."""
        if not (self._is_settled and _can_estimate(now)):
            return None
        if (frames := mark[0].frames) not in self._filtered:  # It had other corrections.
            means = [each.image for each in mark]
            self._filtered[frames] = AsSeen(now.view, means, now.corrections).filtered
        changes = list(map(np.subtract, now.filtered, self._filtered[frames]))
        return unmasked_jnd(changes, now.view.model.spec)

    def compare(self, estimate: float, found: float) -> None:
        """Learn from what the model `found`. It reads more in a picture's dark parts."""
        self._shortfall = max(found / estimate, 1)

    def at_most(self, estimate: float) -> float:
        """What the model could find. It is infinite until the two have been compared."""
        return _MARGIN * self._shortfall * estimate if self._shortfall else math.inf


def _can_estimate(now: AsSeen) -> bool:
    """Only raw frames are sure to have the noise that estimates are tested on."""
    observer = now.view.model.spec.observer
    is_usual = observer.psi == math.inf and observer.window_edges == "padded"
    is_usual &= observer.beta <= _MOST_BETA
    return now.view.raw.from_sensor and is_usual and bool(now.filtered)


def unmasked_jnd(filtered: list[Array], spec: ModelSpec) -> float:
    """Eq. 18 and 20 on a coarse grid, for each channel's filtered difference."""
    observer, grid, eye = spec.observer, spec.grid, spec.observer.adaptation
    degrees = np.multiply(filtered[0].shape, grid.pitch)
    # Squares are averaged, since every second pixel could miss a grating.
    energy = sum(power(shrunk(each * each, 2) + _TINY, observer.beta / 2) for each in filtered)
    total = observer.wscale**2 * _blurred(np.asarray(energy), observer.wscale, degrees).max()
    if eye:  # Its wide window is taken to cover everything.
        for each, channel in zip(filtered, (Channel.LUMINANCE, *OPPONENTS), strict=False):
            low = power(_blurred(each, eye.wide_blur, degrees) ** 2 + _TINY, observer.beta / 2)
            total += filters.wide_weight(eye, channel) * degrees.prod() * low.mean()
    return float(total ** (1 / observer.beta))


def _blurred(image: Array, scale: float, degrees: Array) -> Array:
    """A small copy of an image of so many `degrees` (y, x), under a Gaussian of this scale."""
    shares = scale / math.sqrt(2 * math.pi) / degrees  # σ, over each side
    while (shares * image.shape).min() >= 2 * _LEAST_SIGMA and min(image.shape) > 1:
        image = shrunk(image, 2)
    down, across = shares * image.shape
    return cv2.GaussianBlur(image, (0, 0), across, sigmaY=down, borderType=cv2.BORDER_CONSTANT)
