"""Splitting a frame's departure from the mean into what noise could have made, and what not.

Noise is spread over the whole picture and over all directions, or runs along the sensor's rows. A
defect has a place or a spatial frequency.
"""

import numpy as np
from scipy import fft, ndimage

from sso_edge.common.arrays import Array

# Rings of the spectrum, from zero frequency to its corner. A judgement.
_RING_COUNT = 48
# About the most bins from which the rings' medians are taken. A judgement, for speed.
_MAX_MEDIAN_BINS = 20_000
# Frequencies down the rows, over which the level of row noise is taken. A judgement.
_ROW_NOISE_REACH = 17
# Times the median amplitude of its ring. Noise exceeds it with a chance of 2^−(3²), or 0.2%.
_MAX_NOISE_OVER_MEDIAN = 3
# The same, for a peak that is surely no noise: 2^−(6²) is once in 300,000 whole spectra.
_MIN_PEAK_OVER_MEDIAN = 6
# Cycles per degree. A rolling shutter's bands and a moving reflection are coarser. A judgement.
_MIN_PATTERN_CPD = 1.0


def noise_like(planes: list[Array]) -> list[Array]:
    """A copy of an image's planes that is the same if they are noise, and far weaker if not.

    Peaks of the spectrum are cut down, which removes a grating or a line. Then phases are made
    random, which spreads a spot thinly. The planes share those phases, and so keep their colour.
    """
    shape = planes[0].shape
    random_phases = fft.rfft2(np.random.default_rng(0).standard_normal(shape, np.float32))
    random_phases /= np.abs(random_phases).clip(1e-30)
    copies = []
    for plane in planes:
        spectrum = fft.rfft2(plane)
        amplitudes = np.abs(spectrum)
        ceilings = _MAX_NOISE_OVER_MEDIAN * _noise_amplitudes(amplitudes)
        spectrum *= np.minimum(1, ceilings / amplitudes.clip(1e-30))
        copies.append(fft.irfft2(spectrum * random_phases, shape))
    return copies


def regular_part(planes: list[Array], ppd: tuple[float, float]) -> list[Array] | None:
    """An image's planes with only the fine gratings that stand far out of their noise, if any.

    Such a grating can be measured even if the noise reads more than it does. Gratings are looked
    for in the first plane. `ppd` is (x, y).
    """
    shape = planes[0].shape
    spectrum = fft.rfft2(planes[0])
    amplitudes = np.abs(spectrum)
    is_peak = amplitudes > _MIN_PEAK_OVER_MEDIAN * _noise_amplitudes(amplitudes)
    rows, columns = np.nonzero(is_peak)
    y_cpd = fft.fftfreq(shape[0], 1 / ppd[1])[rows]
    x_cpd = fft.rfftfreq(shape[1], 1 / ppd[0])[columns]
    is_peak[rows, columns] = np.hypot(y_cpd, x_cpd) >= _MIN_PATTERN_CPD
    if not is_peak.any():
        return None
    spectra = [spectrum, *(fft.rfft2(plane) for plane in planes[1:])]
    return [fft.irfft2(each * is_peak, shape) for each in spectra]


def _noise_amplitudes(amplitudes: Array) -> Array:
    """For each bin of a half spectrum, the median amplitude of the bins at about its frequency.

    The first column holds the noise of whole rows, and gets its own running median instead.
    """
    row_count, column_count = amplitudes.shape
    down = fft.fftfreq(row_count).astype(np.float32)[:, None]
    across = np.linspace(0, 0.5, column_count, dtype=np.float32)
    rings = (np.sqrt(2 * (down**2 + across**2)) * (_RING_COUNT - 1)).astype(np.uint8)

    stride = amplitudes.size // _MAX_MEDIAN_BINS | 1
    sampled_rings = rings.ravel()[::stride]
    present = np.unique(sampled_rings)
    present_medians = ndimage.median(amplitudes.ravel()[::stride], sampled_rings, present)
    medians = np.interp(np.arange(_RING_COUNT), present, present_medians).astype(np.float32)[rings]
    medians[:, 0] = ndimage.median_filter(amplitudes[:, 0], _ROW_NOISE_REACH, mode="wrap")
    return medians
