"""A running mean of aligned frames, which starts again when the picture changes."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.tracking.registration import drift, laid_on, register
from sso_edge.common.arrays import Array

_BLOCK = 4  # pixels. Resampling ties neighbouring pixels' noise together, but not blocks'.
_SCALES = (1, 3, 9)  # blocks a side, at which a change is looked for
_SIGMAS = 8
_UNSEEN_CHANGE = 0.003  # of the mean, about 0.15 JND
_MOST_GAIN_ERROR = 0.02
_SLIP = 0.25  # pixels
_ROW_REACH = 9  # blocks


class Mark(NamedTuple):
    """An average as it once was."""

    image: Array
    variance: float
    frames: int


class Average:
    """`most` frames are weighted alike. After that, older frames fade.

    A `raw` frame is granted a slightly wrong gain, and changes too faint to see. No change is
    looked for within `rim` pixels of the edges. `grain` is the pixels in one of the camera's, and
    `most_drift` the pixels that a frame may lie from the first.
    """

    def __init__(
        self,
        first: Array,
        most: int,
        *,
        raw: bool,
        rim: int,
        grain: float,
        most_drift: float,
    ) -> None:
        self.image, self.count = first.copy(), 1
        self._most, self._raw, self._rim, self._most_drift = most, raw, rim, most_drift
        self.is_speckled = False  # with hot pixels that move, so that lone blocks may change
        self._block = max(_BLOCK, round(2.5 * grain))
        self.variance = 1.0  # of its noise, over that of one frame
        self.to_latest = np.eye(3)  # from its pixels to those of the latest frame
        self._gain = 1.0  # that was put on the latest frame
        self.residual = np.zeros_like(first)  # the latest frame's departure from the mean before it

    def add(self, image: Array, *, align: bool, slack: Array | float = 0) -> bool:
        """Take the frame in, unless it differs by more than noise. Then give False.

        `slack` is a contrast that it may differ by too: a number, or a map of any size.
        """
        is_moved = not np.array_equal(self.to_latest, np.eye(3))
        if is_moved or self._differs(image, slack):
            matrix = register(self.image, image, _BLOCK, self.to_latest) if align else None
            if matrix is None or drift(matrix, image.shape) > self._most_drift:
                return False
            if self._differs(laid_on(image, matrix, self.image), slack):
                return False
            self.to_latest = matrix
        self._take_in()
        return True

    def add_like(self, leader: "Average", image: Array, slack: Array | float) -> bool:
        """`add` another colour of the frame that `leader` has just taken, at its place and gain."""
        self.is_speckled = leader.is_speckled
        if not np.array_equal(leader.to_latest, np.eye(3)):
            image = laid_on(image, leader.to_latest, self.image)
        if self._differs(image, slack, leader._gain):
            return False
        self._take_in()
        return True

    def _take_in(self) -> None:
        self.count += 1
        weight = self.weight
        self.image = cv2.scaleAdd(self.residual, weight, self.image)
        self.variance = (1 - weight) ** 2 * self.variance + weight**2

    @property
    def weight(self) -> float:
        """The latest frame's."""
        return 1 / min(self.count, self._most)

    def mark(self) -> Mark:
        """For `change_since`."""
        return Mark(self.image, self.variance, self.count)

    def mean_since(self, mark: Mark) -> Array:
        """Of the later frames alone."""
        kept = self._kept(mark)
        return (self.image - np.float32(kept) * mark.image) / np.float32(1 - kept)

    def change_since(self, mark: Mark) -> Array:
        """The change, scaled to one frame's noise."""
        return (self.image - mark.image) * np.float32(self.scales_since(mark)[0])

    def scales_since(self, mark: Mark) -> tuple[float, float]:
        """The factor that does that, and by how much it magnifies a lasting change."""
        kept = self._kept(mark)
        scale = (self.variance + (1 - 2 * kept) * mark.variance) ** -0.5
        return scale, (1 - kept) * scale

    def _kept(self, mark: Mark) -> float:
        """The weight that is left to the frames before it."""
        counts = range(mark.frames + 1, self.count + 1)
        return math.prod(1 - 1 / min(count, self._most) for count in counts)

    def _differs(self, image: Array, slack: Array | float, gain: float | None = None) -> bool:
        level = abs(cv2.mean(self.image)[0])
        self._gain = gain = gain or (level / cv2.mean(image)[0] if self._raw else 1)
        self.residual = cv2.addWeighted(image, gain, self.image, -1, 0)
        rim = self._rim  # Whole blocks are quicker.
        inner = tuple(slice(rim, n - rim - (n - 2 * rim) % self._block) for n in image.shape)
        if (
            min(part.stop - rim for part in inner) < 4 * self._block
            or abs(gain - 1) > _MOST_GAIN_ERROR
        ):
            return True
        blocks = shrunk(self.residual[inner], self._block)
        diagonal = finest_grain(blocks)
        noise = np.sqrt(np.maximum(cv2.blur(diagonal * diagonal, (15, 15)), 0))
        # A sensor's rows have noise of their own, which the diagonal misses.
        rows = np.diff(cv2.blur(blocks, (_ROW_REACH, 1))[:, ::_ROW_REACH], axis=0)
        row_variance = (1.05 * np.median(np.abs(rows))) ** 2 - np.mean(noise**2) / _ROW_REACH
        least = level * (_UNSEEN_CHANGE if self._raw else 1e-7)
        if self._raw:  # No alignment is exact, so an edge may seem to have moved a little.
            picture = shrunk(self.image[inner], self._block)
            steps = cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
            excess = np.abs(blocks) - steps * (_SLIP / self._block)
            blocks = np.copysign(np.maximum(excess, 0), blocks)
        if self.is_speckled:
            blocks = cv2.medianBlur(blocks, 3)
        if isinstance(slack, np.ndarray):
            slack = cv2.resize(cv2.dilate(slack, np.ones((3, 3))), blocks.shape[::-1])
        granted = slack * level
        for scale in _SCALES:
            # Blocks share a little of their noise, so it falls more slowly than 1/scale.
            variance = noise**2 / scale**1.7 + float(max(row_variance, 0)) / scale**0.85
            allowed = np.maximum(_SIGMAS * np.sqrt(variance), least) + granted
            change = cv2.blur(blocks, (scale, scale), borderType=cv2.BORDER_CONSTANT)
            if (np.abs(change) > allowed).any():
                return True
        return False


def finest_grain(image: Array) -> Array:
    """A blemish or a shift is smooth or runs along a line, so this sees little but noise."""
    return cv2.filter2D(image, -1, np.array([[0.5, -0.5], [-0.5, 0.5]]))


def shrunk(image: Array, factor: int) -> Array:
    """The means of squares of about `factor` pixels a side."""
    rows, columns = (max(1, side // factor) for side in image.shape)
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA)
