"""The masker of a reference that was made by smoothing the test. It needs only low frequencies.

The reference's contrast is still worked out at every pixel. It bends sharply where the local mean
meets its floor, and samples of it would put the mask out by tens of percent there. Such bends, and
the aperture's along the diagonals, are also what sets the band.
"""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision import filters
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import FRAMING, Observer, changed_parameters
from sso_export.graph import gaussian, low_band
from sso_export.graph.tensor import Tensor

# In cycles/degree. The standard observer's holds the mask within about 5e-5 at every pixel.
_STANDARD_LIMIT = 15.0
_LEAST_LIMIT = 14.0  # Fewer samples would alias under the mask's blur.
# The limits hold for any value of these. Another parameter could sharpen the bends or the mask.
_HARMLESS = {
    *FRAMING,
    *("prefilter", "pscale", "prefilter_edges", "beta", "wscale", "window_edges", "psi"),
} - {"bscale"}
# Without an aperture the contrast has a step where it wraps. That rings too far if the filter has
# a corner, as an undone MTF has, or much gain at the Nyquist frequency, as a larger share shows.
_MOST_WITH_STEP = 0.51
# With samples for more of an axis's pixels, or of the image's, the whole transform is as quick.
_MOST_OF_AXIS, _MOST_OF_IMAGE = 0.85, 0.58


def masker_shares(grid: Grid, observer: Observer) -> tuple[float, float] | None:
    """The share of each axis's frequencies that the masker needs. None means to keep them all."""
    if observer.border == "margin" or not set(changed_parameters(observer)) <= _HARMLESS:
        return None
    limit = _band_limit(observer)
    y, x = (2 * limit * pitch for pitch in grid.pitch)
    has_step = not (observer.chroma or (observer.border == "aperture" and observer.bgain == 1))
    if has_step and (observer.mtf_scale < math.inf or max(y, x) > _MOST_WITH_STEP):
        return None
    axes = (grid.y.count, y), (grid.x.count, x)
    kept = [low_band.sample_count(length, share) / length for length, share in axes]
    return (y, x) if max(kept) < _MOST_OF_AXIS and math.prod(kept) < _MOST_OF_IMAGE else None


def _band_limit(observer: Observer) -> float:
    """Above it, a filtered bend has no more energy than the standard observer leaves out."""
    frequencies = np.arange(_LEAST_LIMIT, 100, 0.25)

    def energy_above(eye: Observer) -> Array:
        bend = filters.csf(np.zeros(1), frequencies, eye)[0] / frequencies**2
        return np.cumsum(bend[::-1] ** 2)[::-1]

    allowed = energy_above(Observer())[np.searchsorted(frequencies, _STANDARD_LIMIT)]
    return float(frequencies[energy_above(observer) <= allowed].min(initial=math.inf))


def smooth_mask_squared(
    contrast: Tensor, shares: tuple[float, float], grid: Grid, observer: Observer
) -> Tensor:
    """Eq. 9 and 14, squared, with no image of full size between the two ends."""
    y, x = map(low_band.axis_band, contrast.shape, shares)
    masker = low_band.filter_to_samples(
        contrast, lambda fy, fx: filters.csf(fy / grid.y.pitch, fx / grid.x.pitch, observer), y, x
    )
    rows, columns = (
        gaussian.blur_of_areas(length, band.positions, band.areas, observer.mscale / pitch)
        for length, band, pitch in zip(contrast.shape, (y, x), grid.pitch, strict=True)
    )
    gain = filters.mask_kernel_sum(grid, observer)
    return gaussian.spread(masker * masker + 1 / gain, rows * gain, columns)
