"""The masker of a reference that was made by smoothing the test. It needs only low frequencies.

The reference's contrast is still worked out at every pixel. It bends sharply where the local mean
meets its floor, and samples of it would put the mask out by tens of percent there. Such bends, and
the aperture's along the diagonals, are also what sets the band.
"""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision import filters
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import FRAMING, Observer, changed_parameters
from sso_export.graph import low_band
from sso_export.graph.csf import csf_table
from sso_export.graph.gaussian import CoarseImage, blur_from_samples
from sso_export.graph.tensor import Tensor

# In cycles/degree. This band holds the standard observer's mask within about 5e-5 at every pixel.
_STANDARD_BAND_LIMIT = 15.0
# In cycles/degree. Fewer samples than this band has would alias under the mask's blur.
_MIN_BAND_LIMIT = 14.0
# The band limits that are tried, in cycles/degree. Their end and their step are judgements.
_BAND_LIMITS = np.arange(_MIN_BAND_LIMIT, 100, 0.25)

# The limits hold for any value of these. Another parameter could sharpen the bends or the mask.
_HARMLESS_PARAMETERS = {
    *(name for name in FRAMING if name != "bscale"),
    "prefilter",
    "pscale",
    "prefilter_edges",
    "beta",
    "wscale",
    "window_edges",
    "psi",
}
# The greatest share of an axis's frequencies for contrast that wraps round with a step. A larger
# share means much gain at the Nyquist frequency, so the step would ring too far. A judgement.
_MAX_SHARE_WITH_STEP = 0.51
# With samples for this share of an axis's pixels, the whole transform is as quick. A judgement.
_MAX_SAMPLES_OF_AXIS = 0.85
# With samples for this share of the image's pixels, the whole transform is as quick. A judgement.
_MAX_SAMPLES_OF_IMAGE = 0.58


def masker_band_shares(grid: Grid, observer: Observer) -> tuple[float, float] | None:
    """The share of each axis's frequencies (y, x) that a smoothed reference's masker needs.

    None means that all must be kept, because a part would be wrong or no quicker.
    """
    if observer.border == "margin":
        return None
    if not set(changed_parameters(observer)) <= _HARMLESS_PARAMETERS:
        return None
    cycles_per_degree = _band_limit(observer)
    # The whole band ends at half a cycle per pixel.
    share_y = 2 * cycles_per_degree * grid.y.pitch
    share_x = 2 * cycles_per_degree * grid.x.pitch

    if _wraps_with_a_step(observer):
        undoes_mtf = observer.mtf_scale < math.inf  # That filter has a corner, which rings.
        if undoes_mtf or max(share_y, share_x) > _MAX_SHARE_WITH_STEP:
            return None

    sampled_y = low_band.approximate_sample_count(grid.y.count, share_y) / grid.y.count
    sampled_x = low_band.approximate_sample_count(grid.x.count, share_x) / grid.x.count
    if max(sampled_y, sampled_x) >= _MAX_SAMPLES_OF_AXIS:
        return None
    if sampled_y * sampled_x >= _MAX_SAMPLES_OF_IMAGE:
        return None
    return share_y, share_x


def _wraps_with_a_step(observer: Observer) -> bool:
    """Whether the contrast that the CSF filters can differ between an edge and its opposite."""
    is_mirrored = observer.chroma is not None
    fades_to_zero = observer.border == "aperture" and observer.bgain == 1
    return not (is_mirrored or fades_to_zero)


def _band_limit(observer: Observer) -> float:
    """The cycles/degree above which no more energy is lost than the standard observer loses.

    It is infinite if none of `_BAND_LIMITS` is high enough.
    """
    standard_index = np.searchsorted(_BAND_LIMITS, _STANDARD_BAND_LIMIT)
    allowed_energy = _bend_energy_above_limits(Observer())[standard_index]
    is_enough = _bend_energy_above_limits(observer) <= allowed_energy
    return float(_BAND_LIMITS[is_enough].min(initial=math.inf))


def _bend_energy_above_limits(observer: Observer) -> Array:
    """The energy of a filtered bend, whose spectrum is 1/f², above each of `_BAND_LIMITS`."""
    sensitivity = filters.csf(np.zeros(1), _BAND_LIMITS, observer)[0]
    amplitudes = sensitivity / _BAND_LIMITS**2
    return np.cumsum(amplitudes[::-1] ** 2)[::-1]


def smooth_mask_squared(
    reference_contrast: Tensor, band_shares: tuple[float, float], grid: Grid, observer: Observer
) -> Tensor:
    """The squared mask, 1 + gain · blur(filtered reference²), from low frequencies (Eq. 9 and 14).

    No image of full size is made between the contrast and the mask. `band_shares` (y, x) is the
    share of each axis's frequencies that is kept.
    """
    rows, columns = reference_contrast.shape
    share_y, share_x = band_shares
    band_y = low_band.axis_band(rows, share_y)
    band_x = low_band.axis_band(columns, share_x)
    sensitivity = csf_table(Channel.LUMINANCE, grid, observer)
    masker = low_band.filter_to_samples(reference_contrast, sensitivity, band_y, band_x)

    scale_y = observer.mscale / grid.y.pitch
    scale_x = observer.mscale / grid.x.pitch
    blur_y = blur_from_samples(rows, band_y.positions, band_y.areas, scale_y)
    blur_x = blur_from_samples(columns, band_x.positions, band_x.areas, scale_x)
    gain = filters.mask_kernel_sum(grid, observer)
    # The blur keeps a constant as it is, so the 1 is added to the samples, where it costs least.
    return CoarseImage(masker * masker + 1 / gain, blur_y, blur_x).times(gain).full_size()
