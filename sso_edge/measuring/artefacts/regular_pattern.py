"""About what a regular pattern reads: one sharp peak in the spectrum of a patch of the target."""

import math
from itertools import product

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, Channel

# Degrees a side, of the patch that is searched. A judgement.
_PATCH_DEGREES = 4
# Degrees a side of the patches all over a photograph. Curved fringes are regular only in small
# ones, and broad fringes only in large ones. A judgement.
_PHOTOGRAPH_PATCH_DEGREES = (2, 4, 8, 16)
# The most of those patches along each side. A judgement, for speed.
_MAX_PATCHES_A_SIDE = 5
# The quantile of the patches that is taken, so that a bar code in one is no moiré. A judgement.
_PATCH_QUANTILE = 0.8
# Pixels a side. In a smaller patch no peak can be told from its surroundings. A judgement.
_MIN_PATCH_PIXELS = 32
# Cycles across a patch. Anything coarser is shading or a blemish. A judgement.
_MIN_CYCLES = 4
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
    rows, columns = _patch_shape(_PATCH_DEGREES, spec)
    top = (spec.height - rows) // 2
    left = (spec.width - columns) // 2
    middle = np.s_[top : top + rows, left : left + columns]
    patch_reference = None if reference is None else reference[middle]
    return _patch_jnd(light[middle], patch_reference, spec)


def widespread_pattern_jnd(light: Array, reference: Array | None, spec: ModelSpec) -> float:
    """About what a regular pattern reads that covers a fair part of an image, wherever that is.

    It is 0 if there is none. The images are luminance or XYZ. It suits a lone photograph, which has
    no other sign of moiré, and is too slow for every frame of a camera's.
    """
    jnds_by_size = []
    for degrees in _PHOTOGRAPH_PATCH_DEGREES:
        rows, columns = _patch_shape(degrees, spec)
        jnds = [
            _patch_jnd(light[patch], None if reference is None else reference[patch], spec)
            for patch in product(_spread(rows, spec.height), _spread(columns, spec.width))
        ]
        jnds_by_size.append(float(np.quantile(jnds, _PATCH_QUANTILE, method="lower")))
    return max(jnds_by_size)


def _patch_shape(degrees: float, spec: ModelSpec) -> tuple[int, int]:
    """The (rows, columns) of a square patch of so many degrees a side, or of as much as fits."""
    x_ppd, y_ppd = spec.ppd
    return min(spec.height, round(degrees * y_ppd)), min(spec.width, round(degrees * x_ppd))


def _spread(patch_pixels: int, side_pixels: int) -> list[slice]:
    """Where patches lie along one side of an image, evenly spread and not overlapping."""
    count = min(_MAX_PATCHES_A_SIDE, side_pixels // max(patch_pixels, 1))
    middles = [(2 * index + 1) * side_pixels // (2 * count) for index in range(count)]
    starts = [middle - patch_pixels // 2 for middle in middles]
    return [slice(start, start + patch_pixels) for start in starts]


def _patch_jnd(light: Array, reference: Array | None, spec: ModelSpec) -> float:
    """About what a regular pattern reads in one patch of an image, over all channels."""
    mean_luminance = luminance_of(light).mean()
    if min(light.shape[:2]) < _MIN_PATCH_PIXELS or mean_luminance <= 0:
        return 0
    difference = light if reference is None else light - reference
    contrast = luminance_of(difference) / mean_luminance
    jnds = [_grating_jnd(contrast, spec, Channel.LUMINANCE)]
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
            jnds.append(_grating_jnd(signal / level, spec, channel))
    return float(np.linalg.norm(jnds, spec.observer.beta))


def _grating_jnd(contrast: Array, spec: ModelSpec, channel: Channel) -> float:
    """About what the most visible grating in a patch of one channel's contrast reads.

    It is 0 unless that grating is a point in the spectrum: a spot is broad there, and a line is a
    ridge through it.
    """
    x_ppd, y_ppd = spec.ppd
    rows, columns = contrast.shape
    window = np.outer(np.hanning(rows), np.hanning(columns))
    amplitudes = 2 * np.abs(np.fft.fft2((contrast - contrast.mean()) * window)) / window.sum()

    y_frequencies = np.fft.fftfreq(rows, 1 / y_ppd)
    x_frequencies = np.fft.fftfreq(columns, 1 / x_ppd)
    frequencies = np.hypot(y_frequencies[:, None], x_frequencies)
    sensitivities = filters.csf(y_frequencies, x_frequencies, spec.observer, channel)
    jnds = _GRATING_FACTOR * amplitudes * sensitivities
    jnds[frequencies < _MIN_CYCLES / max(rows / y_ppd, columns / x_ppd)] = 0
    row, column = np.unravel_index(jnds.argmax(), jnds.shape)

    # The peak is compared with bins on the line from zero frequency through it.
    angle = np.arctan2(y_frequencies[row] * rows / y_ppd, x_frequencies[column] * columns / x_ppd)
    offsets = np.rint(np.outer(_BINS_BESIDE, [np.sin(angle), np.cos(angle)])).astype(int)
    beside = amplitudes[(row + offsets[:, 0]) % rows, (column + offsets[:, 1]) % columns]
    # A cloud's spectrum falls steeply along that line too, but is alike in every direction.
    bin_frequency = max(y_ppd / rows, x_ppd / columns)
    ring = amplitudes[np.abs(frequencies - frequencies[row, column]) <= bin_frequency / 2]
    if amplitudes[row, column] <= _MIN_PROMINENCE * max(np.median(beside), np.median(ring)):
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
    wide_energy = filters.wide_weight(spec.observer) * energy_passed * area
    return float((1 + wide_energy / spec.observer.wscale**2) ** (1 / beta))
