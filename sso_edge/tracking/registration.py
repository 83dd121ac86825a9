"""Laying one image on another, to a fraction of a pixel."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array

MOST_DRIFT = 0.3  # degrees. A shift leaves a strip of its own width unmeasured.
_LEAST_CORRELATION = 0.7
_CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 25, 1e-5


def register(fixed: Array, moving: Array, shrink: int, guess: Array | None = None) -> Array | None:
    """The shift and turn from `fixed`'s pixels to `moving`'s, as 3×3. None if they do not match.

    The work is done at 1/`shrink` of the size. With no `guess`, any shift is found.
    """
    rows, columns = (side // shrink for side in fixed.shape)
    if min(rows, columns) < 8:
        return None
    small = [
        cv2.resize(
            image[: rows * shrink, : columns * shrink], (columns, rows), None, 0, 0, cv2.INTER_AREA
        )
        for image in (fixed, moving)
    ]
    # OpenCV's float32 sums would lose faint detail beside the mean.
    small = [image / (image.mean() or 1) - 1 for image in small]
    offset = (shrink - 1) / 2
    enlarge = np.array([[shrink, 0, offset], [0, shrink, offset], [0, 0, 1]])
    if guess is None:
        window = cv2.createHanningWindow((columns, rows), cv2.CV_32F)
        # Phase correlation would weight noise like detail, so fine detail is left out of it.
        one, other = (cv2.GaussianBlur(image, (0, 0), 1) for image in small)
        spectrum = np.fft.rfft2(other * window) * np.fft.rfft2(one * window).conj()
        surface = np.fft.irfft2(spectrum / np.sqrt(np.abs(spectrum) + 1e-30), (rows, columns))
        y, x = np.unravel_index(np.fft.fftshift(surface).argmax(), surface.shape)
        start = np.array([[1, 0, x - columns // 2], [0, 1, y - rows // 2]])
    else:
        start = (np.linalg.inv(enlarge) @ guess @ enlarge)[:2]
    try:
        correlation, found = cv2.findTransformECC(
            small[0], small[1], start.astype(np.float32), cv2.MOTION_EUCLIDEAN, _CRITERIA
        )
    except cv2.error:  # It did not converge.
        return None
    if not correlation >= _LEAST_CORRELATION:
        return None
    return enlarge @ np.vstack([found, (0, 0, 1)]) @ np.linalg.inv(enlarge)


def drift(matrix: Array, shape: tuple[int, ...]) -> float:
    """The pixels that the image's centre moves, along either axis."""
    centre = np.array([shape[1] / 2, shape[0] / 2, 1])
    return float(np.abs(matrix @ centre - centre).max())


def laid_on(moving: Array, matrix: Array, background: Array) -> Array:
    """`moving` in the fixed image's pixels. Where it does not reach, `background` shows."""
    size, inverse = background.shape[::-1], cv2.WARP_INVERSE_MAP
    warped = cv2.warpAffine(
        moving, matrix[:2], size, flags=cv2.INTER_CUBIC | inverse, borderMode=cv2.BORDER_REPLICATE
    )
    reached = cv2.warpAffine(np.ones(moving.shape, np.uint8), matrix[:2], size, flags=inverse)
    return np.where(reached, warped, background)
