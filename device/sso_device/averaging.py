"""A running mean of aligned frames, which starts again when the picture changes."""

import cv2
import numpy as np

from sso_device.registration import laid_on, register
from sso_edge.arrays import Array

_BLOCK = 4  # pixels. Resampling ties neighbouring pixels' noise together, but not blocks'.
_SCALES = (1, 3, 9)  # blocks a side, at which a change is looked for
_SIGMAS = 8
_UNSEEN_CHANGE = 0.003  # of the mean, about 0.15 JND
_MOST_GAIN_ERROR = 0.02
_SLIP = 0.25  # pixels
_MOST_DRIFT = 0.05  # of the width, from the first frame


class Average:
    """`most` frames are weighted alike. After that, older frames fade.

    A `raw` frame is granted a slightly wrong gain, and changes too faint to see. No change is
    looked for within `rim` pixels of the edges.
    """

    def __init__(self, first: Array, most: int, *, raw: bool, rim: int = 0) -> None:
        self.image, self.count = first.copy(), 1
        self._most, self._raw, self._rim = most, raw, rim
        self.variance = 1.0  # of its noise, over that of one frame
        self.to_latest = np.eye(3)  # from its pixels to those of the latest frame
        self.residual = np.zeros_like(first)  # the latest frame's departure from the mean before it
        self.residual_variance = 1.0

    def add(self, image: Array, *, align: bool) -> bool:
        """Take the frame in, unless it differs by more than noise. Then give False."""
        is_moved = not np.array_equal(self.to_latest, np.eye(3))
        if is_moved or self._differs(image):
            matrix = register(self.image, image, _BLOCK, self.to_latest) if align else None
            if matrix is None or np.abs(matrix[:2, 2]).max() > _MOST_DRIFT * image.shape[1]:
                return False
            if self._differs(laid_on(image, matrix, self.image)):
                return False
            self.to_latest = matrix
        self.count += 1
        weight = 1 / min(self.count, self._most)
        self.image = cv2.scaleAdd(self.residual, weight, self.image)
        self.residual_variance = 1 + self.variance
        self.variance = (1 - weight) ** 2 * self.variance + weight**2
        return True

    def _differs(self, image: Array) -> bool:
        level, their_level = cv2.mean(self.image)[0], cv2.mean(image)[0]
        gain = level / their_level if self._raw else 1
        self.residual = cv2.addWeighted(image, gain, self.image, -1, 0)
        inner = slice(self._rim, -self._rim or None)
        blocks = shrunk(self.residual[inner, inner], _BLOCK)
        if min(blocks.shape) < 4 or abs(gain - 1) > _MOST_GAIN_ERROR:
            return True
        # A blemish or a shift is smooth or runs along a line, so this sees little but noise.
        diagonal = cv2.filter2D(blocks, -1, np.array([[0.5, -0.5], [-0.5, 0.5]]))
        noise = np.sqrt(np.maximum(cv2.blur(diagonal * diagonal, (15, 15)), 0))
        least = level * (_UNSEEN_CHANGE if self._raw else 1e-7)
        if self._raw:  # No alignment is exact, so an edge may seem to have moved a little.
            picture = shrunk(self.image[inner, inner], _BLOCK)
            steps = cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
            excess = np.abs(blocks) - steps * (_SLIP / _BLOCK)
            blocks = np.copysign(np.maximum(excess, 0), blocks)
        for scale in _SCALES:
            # Blocks share a little of their noise, so it falls more slowly than 1/scale.
            allowed = np.maximum(noise * (_SIGMAS / scale**0.85), least)
            change = cv2.blur(blocks, (scale, scale), borderType=cv2.BORDER_CONSTANT)
            if (np.abs(change) > allowed).any():
                return True
        return False


def shrunk(image: Array, factor: int) -> Array:
    """The means of squares of about `factor` pixels a side."""
    rows, columns = (max(1, side // factor) for side in image.shape)
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA)
