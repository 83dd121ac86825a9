"""A defect that keeps changing. The viewer sees it in every frame, but the average loses it.

A camera's noise keeps changing too. But noise is spread over the whole picture and over all
directions, or runs along the sensor's rows, where a defect has a place or a frequency. So a frame's
departure from the mean is compared with a copy that has only what noise could have.
"""

from collections import deque

import numpy as np
from scipy import fft, ndimage

from sso_edge.common.arrays import Array
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.image_scales import diagonal_detail
from sso_edge.measuring.noise import noise_of

# Checks that are remembered, since a defect may blink. At one in 8 frames they span an average.
_CHECKS_REMEMBERED = 4
# Rings of the spectrum, from zero frequency to its corner. A judgement.
_RING_COUNT = 48
# Frequencies down the rows, over which the level of row noise is taken. A judgement.
_ROW_NOISE_REACH = 17
# Times the median amplitude of its ring. Noise exceeds it with a chance of 2^−(3²), or 0.2%.
_MAX_AMPLITUDE_OVER_MEDIAN = 3


class Unsteadiness:
    """The most that a lately checked frame departed from the average, beyond what noise does."""

    def __init__(self) -> None:
        self._recent_jnds: deque[float] = deque([0.0], maxlen=_CHECKS_REMEMBERED)
        self._max_noise_jnd = 0.0  # the most that noise explained, when last examined

    @property
    def jnd(self) -> float:
        """The JND by which one frame may read above the average, before any final power."""
        return max(self._recent_jnds)

    def check(
        self,
        departure: list[Array],
        image: CorrectedImage,
        *,
        pixel_noise_jnd: float,
        explained_jnd: float,
        negligible_jnd: float,
    ) -> None:
        """Measure one frame's `departure` from the mean, which is given for each plane.

        `pixel_noise_jnd` is the most that noise could read, going by a frame's finest detail.
        `explained_jnd` has other causes, such as moiré. Up to `negligible_jnd` does not count. The
        result is remembered for `jnd`, as 0 if noise could have made it.
        """
        departure_jnd = noise_of(departure, image).jnd - explained_jnd
        if departure_jnd > max(self._max_noise_jnd, negligible_jnd):
            noise = noise_like(departure)
            # A slanted grating has fine detail too, and has raised `pixel_noise_jnd` by its share.
            noise_share = _fine_detail(noise[0]) / _fine_detail(departure[0])
            spread_noise_jnd = NOISE_MARGIN * noise_of(noise, image).jnd
            self._max_noise_jnd = max(spread_noise_jnd, noise_share * pixel_noise_jnd)
        is_defect = departure_jnd > max(self._max_noise_jnd, negligible_jnd)
        self._recent_jnds.append(departure_jnd if is_defect else 0)


def _fine_detail(image: Array) -> float:
    """The RMS of an image's finest diagonal detail. It is never quite zero."""
    return max(float(diagonal_detail(image).std()), 1e-30)


def noise_like(planes: list[Array]) -> list[Array]:
    """A copy of an image's planes that is the same if they are noise, and far weaker if not.

    Peaks of the spectrum are cut down, which removes a grating or a line. Then phases are made
    random, which spreads a spot thinly. The planes share those phases, and so keep their colour.
    """
    shape = planes[0].shape
    spectra = [fft.rfft2(plane) for plane in planes]
    random_phases = fft.rfft2(np.random.default_rng(0).standard_normal(shape, np.float32))
    random_phases /= np.abs(random_phases).clip(1e-30)
    radii = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    rings = (radii / radii.max() * (_RING_COUNT - 1)).astype(int)
    return [fft.irfft2(_without_peaks(each, rings) * random_phases, shape) for each in spectra]


def _without_peaks(spectrum: Array, rings: Array) -> Array:
    """A half spectrum in which nothing stands far above the median of its ring.

    The first column holds the noise of whole rows, and is held to its own running median instead.
    """
    amplitudes = np.abs(spectrum)
    medians = np.array(ndimage.median(amplitudes, rings, np.arange(_RING_COUNT)))[rings]
    medians[:, 0] = ndimage.median_filter(amplitudes[:, 0], _ROW_NOISE_REACH, mode="wrap")
    ceilings = (_MAX_AMPLITUDE_OVER_MEDIAN * medians).astype(np.float32)
    return spectrum * np.minimum(1, ceilings / amplitudes.clip(1e-30))
