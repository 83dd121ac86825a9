"""Filling in what is not to be measured, from the light round it."""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

_MOST_SHARE = 0.5  # of the target
_BLOCK = 6  # pixels a side. The fill is made from their means, which have little noise.
_STEP = 8  # pixels, between those that give the curve


def require_enough_left(mask: Array) -> None:
    """A mask that is the wrong way round would pass anything."""
    if mask.mean() > _MOST_SHARE:
        raise InputError(f"--ignore covers {mask.mean():.0%} of the target; at most half")


class LeftOut:
    """`mask` is in the pixels of the images that it will fill."""

    def __init__(self, mask: Array) -> None:
        import cv2  # It is slow to import, and the desk seldom needs it.

        self.mask, self._patches = mask, []
        self._down, self._across = (np.vander(np.linspace(-1, 1, n), 3) for n in mask.shape)
        self._known = tuple(_STEP * each for each in np.nonzero(~mask[::_STEP, ::_STEP]))
        terms = self._down[self._known[0], :, None] * self._across[self._known[1], None]
        self._fit = np.linalg.pinv(terms.reshape(-1, 9))
        near = cv2.dilate(mask.astype(np.uint8), np.ones((6 * _BLOCK + 1,) * 2, np.uint8))
        for x, y, width, height, _ in cv2.connectedComponentsWithStats(near)[2][1:]:
            patch = np.s_[y : y + height, x : x + width]
            size = math.ceil(width / _BLOCK), math.ceil(height / _BLOCK)
            blocks = cv2.resize(mask[patch].astype(np.float32), size, interpolation=cv2.INTER_AREA)
            self._patches.append((patch, (blocks > 0).astype(np.uint8)))

    def fill(self, image: Array) -> None:
        """In place. The fill follows the whole image's curve, or it would read as a flat patch."""
        import cv2

        terms = (self._fit @ image[self._known]).reshape(3, 3)
        for patch, unknown in self._patches:
            part = image[patch]
            trend = (self._down[patch[0]] @ terms @ self._across[patch[1]].T).astype(np.float32)
            blocks = cv2.resize(part - trend, unknown.shape[::-1], interpolation=cv2.INTER_AREA)
            # OpenCV's method is tuned for 8-bit values, and it mistreats an image's own border.
            scale = 100 / (float(np.abs(blocks).max()) or 1)
            padded = (np.pad(each, 1, "edge") for each in (np.float32(blocks * scale), unknown))
            blocks = cv2.inpaint(*padded, 2, cv2.INPAINT_NS)[1:-1, 1:-1] / scale
            smooth = cv2.resize(cv2.GaussianBlur(blocks, (0, 0), 2), part.shape[::-1])
            np.copyto(part, np.maximum(trend + smooth, part.min()), where=self.mask[patch])
