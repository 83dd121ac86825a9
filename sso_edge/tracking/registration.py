"""Laying one image on another, to a fraction of a pixel."""

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.projection import resizing

# The largest shift that is allowed, in degrees, since it leaves a strip of its own width
# unmeasured. A judgement.
MAX_DRIFT_DEGREES = 0.3
# Two images whose correlation is lower than this, when aligned, do not match. A judgement.
_MIN_CORRELATION = 0.7
# A shrunken image with a shorter side than this, in pixels, is too small to align. A judgement.
_MIN_SIDE_PIXELS = 8
# The σ of the blur before phase correlation, in shrunken pixels. A judgement.
_DENOISING_BLUR_PIXELS = 1
# The most iterations of OpenCV's enhanced correlation coefficient (ECC) method. A judgement.
_MAX_ITERATIONS = 25
# That method stops when the correlation rises by less than this. A judgement.
_MIN_IMPROVEMENT = 1e-5
_STOP_CRITERIA = (
    cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS,
    _MAX_ITERATIONS,
    _MIN_IMPROVEMENT,
)


def register(fixed: Array, moving: Array, shrink: int, guess: Array | None = None) -> Array | None:
    """The shift and turn from `fixed`'s pixels to `moving`'s, as a matrix on (x, y, 1).

    None if the images do not match, or are too small. The work is done at 1/`shrink` of their size.
    With no `guess` of the matrix, a shift of under half the image is found.
    """
    small_shape = (fixed.shape[0] // shrink, fixed.shape[1] // shrink)
    if min(small_shape) < _MIN_SIDE_PIXELS:
        return None
    small_fixed = _shrunken_contrast(fixed, small_shape, shrink)
    small_moving = _shrunken_contrast(moving, small_shape, shrink)
    to_full_size = resizing(shrink)
    to_small_size = np.linalg.inv(to_full_size)

    if guess is None:
        small_guess = _shift_by_phase_correlation(small_fixed, small_moving)
    else:
        small_guess = to_small_size @ guess @ to_full_size
    small_matrix = _refined_alignment(small_fixed, small_moving, small_guess)
    if small_matrix is None:
        return None
    return to_full_size @ small_matrix @ to_small_size


def _shrunken_contrast(image: Array, small_shape: tuple[int, int], shrink: int) -> Array:
    """The means of an image's blocks of `shrink` pixels a side, as contrast about their mean.

    The mean is taken out since OpenCV's float32 sums would lose faint detail beside it.
    """
    rows, columns = small_shape
    whole_blocks = image[: rows * shrink, : columns * shrink]
    small = cv2.resize(whole_blocks, (columns, rows), interpolation=cv2.INTER_AREA)
    return small / (small.mean() or 1) - 1


def _shift_by_phase_correlation(fixed: Array, moving: Array) -> Array:
    """The shift in whole pixels, of under half the image, from `fixed` to `moving`, as 3×3."""
    rows, columns = fixed.shape
    window = cv2.createHanningWindow((columns, rows), cv2.CV_32F)
    # Full phase correlation would weight noise like detail. So fine detail is blurred away, and
    # the spectrum is divided only by the root of its magnitude.
    smooth_fixed = cv2.GaussianBlur(fixed, (0, 0), _DENOISING_BLUR_PIXELS)
    smooth_moving = cv2.GaussianBlur(moving, (0, 0), _DENOISING_BLUR_PIXELS)
    spectrum = np.fft.rfft2(smooth_moving * window) * np.fft.rfft2(smooth_fixed * window).conj()
    whitened = spectrum / np.sqrt(np.abs(spectrum) + 1e-30)
    correlation = np.fft.fftshift(np.fft.irfft2(whitened, (rows, columns)))
    peak_y, peak_x = np.unravel_index(correlation.argmax(), correlation.shape)
    return np.array([[1, 0, peak_x - columns // 2], [0, 1, peak_y - rows // 2], [0, 0, 1]])


def _refined_alignment(fixed: Array, moving: Array, guess: Array) -> Array | None:
    """The 3×3 shift and turn near `guess` that best correlates two images. None if none is good."""
    try:
        correlation, top_rows = cv2.findTransformECC(
            fixed, moving, guess[:2].astype(np.float32), cv2.MOTION_EUCLIDEAN, _STOP_CRITERIA
        )
    except cv2.error:  # It did not converge.
        return None
    if correlation >= _MIN_CORRELATION:
        return np.vstack([top_rows, (0, 0, 1)])
    return None


def drift(matrix: Array, shape: tuple[int, ...]) -> float:
    """The pixels by which a 3×3 matrix moves an image's centre, along x or y, whichever is more."""
    centre = np.array([shape[1] / 2, shape[0] / 2, 1])
    return float(np.abs(matrix @ centre - centre).max())


def laid_on(moving: Array, matrix: Array, background: Array) -> Array:
    """Resample `moving` to a fixed image's pixels, by the matrix from those pixels to its own.

    Where `moving` does not reach, `background`, which has the fixed image's shape, shows.
    """
    size = background.shape[::-1]
    warped = cv2.warpAffine(
        moving,
        matrix[:2],
        size,
        flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    everywhere = np.ones(moving.shape, np.uint8)
    is_reached = cv2.warpAffine(everywhere, matrix[:2], size, flags=cv2.WARP_INVERSE_MAP)
    return np.where(is_reached, warped, background)
