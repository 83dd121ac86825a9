"""The most that fine banding could be, in an average whose blur may have all but hidden it.

Within the observer's window, banding lies at one frequency, where noise is spread over all.
"""

import math

import numpy as np
from scipy import fft

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.pixel_defects import sensitivity_of
from sso_edge.sensor.placement import FINE_DETAIL_CPD
from sso_edge.vision import filters

# Pixels. The side of a block is the multiple of this that is nearest to a degree.
_SIDE_MULTIPLE = 16
# Cycles per degree. Blur spares coarser banding, which is therefore in the reading itself.
_MIN_CPD = 4
# The least share of a grating's contrast that four bins hold, of an unwindowed block: 8 / π².
_LEAST_HELD_SHARE = 0.81
# Blocks a side of the groups that are taken to have one blur. A judgement, for speed.
_GROUP_BLOCKS = 6


def hidden_grating_jnd(contrast: Array, blur: BlurField) -> float:
    """The most that banding up to `FINE_DETAIL_CPD` could read, before any final power.

    `contrast` is a panel's light over its smooth background. Its noise is counted as banding.
    """
    spec = blur.grid.spec
    side = _SIDE_MULTIPLE * max(1, round(blur.grid.ppd / _SIDE_MULTIPLE))
    if min(contrast.shape) < side:
        return 0
    x_ppd, y_ppd = spec.ppd
    highest_bin = min(math.ceil(FINE_DETAIL_CPD * side / min(spec.ppd)), side // 2)
    x_bins = np.arange(highest_bin + 1)
    y_bins = np.arange(-highest_bin, highest_bin + 1)
    energies = _grating_energies(contrast, side, y_bins, x_bins)

    # The energies lie between the bins.
    x_cpd = (x_bins[:-1] + 0.5) * x_ppd / side
    y_cpd = (y_bins[:-1] + 0.5) * y_ppd / side
    cpd = np.hypot(y_cpd[:, None], x_cpd)
    jnds_per_contrast = sensitivity_of(spec.observer).grating * filters.csf(
        y_cpd, x_cpd, spec.observer
    )
    jnds_per_contrast *= (cpd >= _MIN_CPD) & (cpd <= FINE_DETAIL_CPD)

    group_starts = [np.arange(0, count, _GROUP_BLOCKS) for count in energies.shape[:2]]
    for axis, starts in enumerate(group_starts):
        energies = np.maximum.reduceat(energies, starts, axis)
    tops, lefts = np.meshgrid(*group_starts, indexing="ij")
    places = np.minimum((np.dstack([lefts, tops]) + _GROUP_BLOCKS / 2) * side, spec.shape[::-1])
    source_ppd = (blur.steps(places) * spec.ppd)[..., None]
    variances = blur.camera_variances(places)[..., None]
    across = blur.mtf(x_cpd / source_ppd[:, :, 0], variances[:, :, 0])
    down = blur.mtf(y_cpd / source_ppd[:, :, 1], variances[:, :, 1])
    mtf = np.abs(down[..., None] * across[..., None, :]).clip(1e-6)
    contrasts = np.minimum(np.sqrt(energies) / (mtf * _LEAST_HELD_SHARE), 1)  # None can be more.
    return float((contrasts * jnds_per_contrast).max())


def _grating_energies(contrast: Array, side: int, y_bins: Array, x_bins: Array) -> Array:
    """The squared contrast of a grating between each four bins, in each square block of an image.

    The result is [block row, block column, y, x].
    """
    row_count, column_count = (length // side for length in contrast.shape)
    top, left = (length % side // 2 for length in contrast.shape)
    whole_blocks = contrast[top : top + row_count * side, left : left + column_count * side]
    blocks = whole_blocks.reshape(row_count, side, column_count, side).swapaxes(1, 2)
    spectra = fft.fft(fft.rfft(blocks)[..., x_bins], axis=2)[:, :, y_bins]
    energies = (spectra.real**2 + spectra.imag**2) * np.float32((2 / side**2) ** 2)
    energies = energies[..., 1:] + energies[..., :-1]
    return energies[:, :, 1:] + energies[:, :, :-1]
