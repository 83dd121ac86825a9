"""About what a regular pattern reads: one sharp peak in the spectrum of the target's middle."""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, Channel

# Degrees a side, of the patch that is searched. A judgement.
_PATCH_DEGREES = 4
# Pixels a side. In a smaller patch no peak can be told from its surroundings. A judgement.
_MIN_PATCH_PIXELS = 32
# Cycles per degree. Anything coarser is shading or a blemish. A judgement.
_MIN_FREQUENCY = 1.0
# Bins of the spectrum either side of a peak, with which it is compared. A judgement.
_BINS_BESIDE = (-8, -7, -6, 6, 7, 8)
# The factor by which a peak must stand above those bins. Tuned on the simulator.
_MIN_PROMINENCE = 5
# What a grating that fills the observer's window reads, over its contrast times the sensitivity.
_GRATING_FACTOR = 0.7
# The share of the luminance that a colour channel's level is taken to have at least.
_MIN_LEVEL_SHARE = 1e-3


def regular_pattern_jnd(light: Array, reference: Array | None, spec: ModelSpec) -> float:
    """About what a regular pattern in the middle of an image reads, over all channels.

    It is 0 if there is none. The images are luminance or XYZ.
    """
    difference = light if reference is None else light - reference
    mean_luminance = luminance_of(light).mean()
    jnds = [_grating_jnd(luminance_of(difference), mean_luminance, spec, Channel.LUMINANCE)]
    if light.ndim == 3:
        mean_xyz = np.array(cv2.mean(light)[:3])
        mean_cone_sum = mean_xyz @ CONE_SUM
        for channel, weights in CONE_EXCESS.items():
            mean_share = mean_xyz @ weights / mean_cone_sum
            signal = difference @ np.float32(weights - mean_share * CONE_SUM)
            level = mean_cone_sum
            if channel != Channel.RED_GREEN:  # Blue's contrast is taken over the S cones' own mean.
                level *= mean_share + GREY_SHARES[channel]
            level = max(level, _MIN_LEVEL_SHARE * mean_xyz[1])
            jnds.append(_grating_jnd(signal, level, spec, channel))
    return float(np.linalg.norm(jnds, spec.observer.beta))


def _grating_jnd(signal: Array, level: float, spec: ModelSpec, channel: Channel) -> float:
    """About what the most visible grating in the middle of one channel's `signal` reads.

    Contrast is the signal over `level`. It is 0 unless that grating is a point in the spectrum: a
    spot is broad there, and a line is a ridge through it.
    """
    x_ppd, y_ppd = spec.ppd
    rows = min(spec.height, round(_PATCH_DEGREES * y_ppd))
    columns = min(spec.width, round(_PATCH_DEGREES * x_ppd))
    if min(rows, columns) < _MIN_PATCH_PIXELS:
        return 0
    top = (spec.height - rows) // 2
    left = (spec.width - columns) // 2
    contrast = signal[top : top + rows, left : left + columns] / level
    window = np.outer(np.hanning(rows), np.hanning(columns))
    amplitudes = 2 * np.abs(np.fft.fft2((contrast - contrast.mean()) * window)) / window.sum()

    y_frequencies = np.fft.fftfreq(rows, 1 / y_ppd)
    x_frequencies = np.fft.fftfreq(columns, 1 / x_ppd)
    frequencies = np.hypot(y_frequencies[:, None], x_frequencies)
    sensitivities = filters.csf(y_frequencies, x_frequencies, spec.observer, channel)
    jnds = _GRATING_FACTOR * amplitudes * sensitivities
    jnds[frequencies < _MIN_FREQUENCY] = 0
    row, column = np.unravel_index(jnds.argmax(), jnds.shape)

    # The peak is compared with bins on the line from zero frequency through it.
    angle = np.arctan2(y_frequencies[row] * rows / y_ppd, x_frequencies[column] * columns / x_ppd)
    offsets = np.rint(np.outer(_BINS_BESIDE, [np.sin(angle), np.cos(angle)])).astype(int)
    beside = amplitudes[(row + offsets[:, 0]) % rows, (column + offsets[:, 1]) % columns]
    if amplitudes[row, column] <= _MIN_PROMINENCE * np.median(beside):
        return 0
    return float(jnds[row, column]) * _wide_summation(frequencies[row, column], spec)


def _wide_summation(frequency: float, spec: ModelSpec) -> float:
    """The factor by which an adapted observer's wide window raises a full grating.

    `frequency` is in cycles per degree. The factor is 1 for any other observer.
    """
    adaptation = spec.observer.adaptation
    if adaptation is None:
        return 1
    beta = spec.observer.beta
    sides = np.divide(spec.size_degrees, adaptation.wide_scale)
    # The integral of the Gaussian window over the target, in square degrees.
    area = math.prod(adaptation.wide_scale * math.erf(math.sqrt(math.pi) * s / 2) for s in sides)
    energy_passed = math.exp(-math.pi * (frequency * adaptation.wide_blur) ** 2) ** beta
    wide_energy = filters.wide_weight(adaptation) * energy_passed * area
    return float((1 + wide_energy / spec.observer.wscale**2) ** (1 / beta))
