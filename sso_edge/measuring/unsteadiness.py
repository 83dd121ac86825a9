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

    @property
    def jnd(self) -> float:
        """The JND by which one frame may read above the average, before any final power."""
        return max(self._recent_jnds)

    def check(
        self, departure: list[Array], image: CorrectedImage, noise_jnd: float, granted_jnd: float
    ) -> None:
        """Measure one frame's `departure` from the mean, given for each plane.

        A departure up to `noise_jnd` is taken for noise unexamined. `granted_jnd` more has other
        causes, such as moiré, or is too small to matter.
        """
        departure_jnd = noise_of(departure, image).jnd - granted_jnd
        if departure_jnd > noise_jnd:
            noise_jnd = NOISE_MARGIN * noise_of(noise_like(departure), image).jnd
        self._recent_jnds.append(departure_jnd if departure_jnd > noise_jnd else 0)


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
