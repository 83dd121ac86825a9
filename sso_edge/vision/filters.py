"""The filter formulas: all that the NumPy reference and the exported graph have in common.

Equation numbers are those of US 7,783,130, and docs/model.md sets them out. CSF is the contrast
sensitivity function. Exported models store these formulas' values, so even a change in the order of
their arithmetic changes a model's bytes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, power
from sso_edge.vision.adaptation import STANDARD_LUMINANCE, Adaptation
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.geometry import Axis, Grid
from sso_edge.vision.observer import Observer

# Pixels. By Poisson's formula, a wider Gaussian's sum over pixels equals its integral to 1e-21.
_MAX_SUMMED_SCALE = 4
# Pixels from the centre. A Gaussian of that scale is under 1e-21 there.
_SUMMED_REACH = 16
# The wide window's samples in each `wide_blur` degrees. The blur leaves little finer detail.
# A judgement.
_WIDE_SAMPLES_PER_BLUR = 2.5


class WideSamples(NamedTuple):
    """The pixels along one axis that the wide window sums."""

    pixels: Array  # their indices
    degrees: float  # the length that each one stands for


class _LowPassCsf(NamedTuple):
    """The constants of a colour channel's CSF, or of the transient channel's."""

    gain: float  # the sensitivity to the broadest patterns at 30 cd/m²
    half_frequency: float  # cycles per degree, at which the sensitivity has halved
    slope: float  # of that fall, in log-log
    dim_luminance: float  # cd/m², below which broad patterns fade
    dim_detail: float  # the rise of that luminance for detail, in cd/m² per (cycle/degree)²
    dim_power: float  # the slope of that fading, in log-log


def gaussian(distance: Array, scale: float) -> Array:
    """The patent's Gaussian, `exp(-π (r/s)²)`: its peak is 1 and its integral is `scale`."""
    return np.exp(-np.pi * (distance / scale) ** 2)


def gaussian_reach(scale: float, level: float) -> float:
    """The distance at which the patent's Gaussian has fallen to `level`, in the unit of `scale`."""
    return scale * math.sqrt(-math.log(level) / math.pi)


def gaussian_sum(scale: float) -> float:
    """The sum over all whole pixels of a 1-D Gaussian with a peak of 1. `scale` is in pixels."""
    if scale > _MAX_SUMMED_SCALE:
        return scale
    pixels = np.arange(-_SUMMED_REACH, _SUMMED_REACH + 1)
    return float(gaussian(pixels, scale).sum())


def kernel_sum(scale: float, grid: Grid) -> float:
    """The sum over the working pixels of a 2-D Gaussian with a peak of 1. `scale` is in degrees."""
    return gaussian_sum(scale / grid.x.pitch) * gaussian_sum(scale / grid.y.pitch)


def csf(fy: Array, fx: Array, observer: Observer, channel: Channel = Channel.LUMINANCE) -> Array:
    """Eq. 10: a table of one channel's contrast sensitivity, with any deblurring for a camera.

    It has a row for each vertical frequency in `fy`, and a column for each horizontal one in `fx`.
    Both are in cycles per degree.
    """
    fy = fy[:, None]
    fx = fx[None, :]
    frequency = np.sqrt(fy**2 + fx**2)
    table = radial_csf(frequency, observer, channel)
    if observer.oblique and channel == Channel.LUMINANCE:
        sine_of_double_angle = 2 * fy * fx / np.maximum(frequency**2, 1e-30)  # 0 for the mean
        table *= oblique_effect(frequency, sine_of_double_angle, observer)
    if observer.mtf_scale < math.inf:
        table *= deblurring(frequency, observer)
    return table


def radial_csf(frequency: Array, observer: Observer, channel: Channel = Channel.LUMINANCE) -> Array:
    """One channel's contrast sensitivity at `frequency` cycles per degree, with no oblique loss."""
    if channel == Channel.LUMINANCE:
        return _luminance_csf(frequency, observer)
    if channel == Channel.TRANSIENT:
        return _transient_csf(frequency, observer)
    return _colour_csf(frequency, observer, channel)


def _luminance_csf(frequency: Array, observer: Observer) -> Array:
    """Eq. 11, `gain · (sech((f/f0)^p) − loss · sech(f/f1))`, corrected for any adaptation."""
    high_frequency_part = _sech(power(frequency / observer.csf_f0, observer.csf_p))
    low_frequency_loss = observer.csf_loss * _sech(frequency / observer.csf_f1)
    sensitivity = observer.csf_gain * (high_frequency_part - low_frequency_loss)
    if observer.adaptation is None:
        return sensitivity
    return sensitivity * adapted_share(frequency, observer.adaptation)


def adapted_share(frequency: Array, eye: Adaptation) -> Array:
    """The adapted observer's sensitivity over the standard one's, at `frequency` cycles per degree.

    It is lowered for the broadest patterns, in dim light, and slightly in bright light.
    """
    bright_loss = ((1 + eye.luminance / STANDARD_LUMINANCE) / 2) ** eye.bright_power
    broad_share = 1 - eye.broad_loss * np.exp(-((frequency / eye.broad_frequency) ** 2))
    return broad_share / (bright_loss * dimness(frequency, eye))


def dimness(frequency: Array | float, eye: Adaptation) -> Any:
    """The factor by which a lack of light raises thresholds above those at 30 cd/m².

    `frequency` is in cycles per degree. The finer the pattern, the more light it needs before
    photon noise ceases to matter.
    """
    needed_luminance = eye.dim_luminance + eye.dim_detail * frequency**2  # cd/m²
    noise_here = 1 + needed_luminance / eye.luminance
    noise_at_standard = 1 + needed_luminance / STANDARD_LUMINANCE
    return power(noise_here / noise_at_standard, eye.dim_power)


def _colour_csf(frequency: Array, observer: Observer, channel: Channel) -> Array:
    """The sensitivity of the red-green or yellow-violet channel, at `frequency` cycles/degree."""
    chroma = observer.chroma
    assert chroma
    if channel == Channel.RED_GREEN:
        constants = _LowPassCsf(
            gain=chroma.red_green_gain,
            half_frequency=chroma.red_green_f0,
            slope=chroma.red_green_p,
            dim_luminance=chroma.red_green_dim,
            dim_detail=chroma.red_green_detail,
            dim_power=chroma.chroma_dim_power,
        )
    else:
        constants = _LowPassCsf(
            gain=chroma.yellow_violet_gain,
            half_frequency=chroma.yellow_violet_f0,
            slope=chroma.yellow_violet_p,
            dim_luminance=chroma.yellow_violet_dim,
            dim_detail=chroma.yellow_violet_detail,
            dim_power=chroma.chroma_dim_power,
        )
    return _low_pass_csf(frequency, constants, observer.luminance or STANDARD_LUMINANCE)


def _transient_csf(frequency: Array, observer: Observer) -> Array:
    """The sensitivity to a change in luminance over time, at `frequency` cycles per degree."""
    timing = observer.timing
    assert timing
    eye = observer.adaptation or Adaptation()  # The standard observer's is at 30 cd/m².
    constants = _LowPassCsf(
        gain=timing.transient_gain,
        half_frequency=timing.transient_f0,
        slope=timing.transient_p,
        dim_luminance=timing.transient_dim,
        dim_detail=timing.transient_detail,
        dim_power=timing.transient_dim_power,
    )
    broadness = np.exp(-((frequency / eye.broad_frequency) ** 2))
    broad_share = 1 - timing.transient_broad_loss * broadness
    return _low_pass_csf(frequency, constants, eye.luminance) * broad_share


def _low_pass_csf(frequency: Array, constants: _LowPassCsf, luminance: float) -> Array:
    """The sensitivity `gain / (1 + (f/f0)^p) · ((1 + n/30) / (1 + n/L))^q`, at L cd/m².

    `n` is the luminance that a pattern of f cycles per degree needs, to rise above photon noise.
    """
    needed_luminance = constants.dim_luminance + constants.dim_detail * frequency**2
    noise_at_standard = 1 + needed_luminance / STANDARD_LUMINANCE
    noise_here = 1 + needed_luminance / luminance
    fall_off = 1 + power(frequency / constants.half_frequency, constants.slope)
    return constants.gain / fall_off * power(noise_at_standard / noise_here, constants.dim_power)


def oblique_effect(frequency: Array, sine_of_double_angle: Array, observer: Observer) -> Array:
    """Eq. 12: the share of its sensitivity that the eye keeps for a pattern at an angle θ.

    It is `1 − (1 − exp(−(f − corner) / slope)) · sin²2θ` above the corner, and 1 below it.
    """
    above_corner = np.maximum(frequency - observer.oblique_corner, 0)
    loss_at_45_degrees = 1 - np.exp(-above_corner / observer.oblique_slope)
    return 1 - loss_at_45_degrees * sine_of_double_angle**2


def deblurring(frequency: Array, observer: Observer) -> Array:
    """The gain that undoes a camera's MTF, `exp((f / mtf_scale)^mtf_power)`, up to `mtf_cap`.

    `frequency` is in cycles per degree. This stage is no part of the patent.
    """
    log_gain = (frequency / observer.mtf_scale) ** observer.mtf_power
    return np.exp(np.minimum(log_gain, math.log(observer.mtf_cap)))


def window_scale(observer: Observer, channel: Channel) -> float:
    """The degrees of the window under which one channel is summed. Colour's is the smaller."""
    if observer.chroma and channel in OPPONENTS:
        return observer.wscale * observer.chroma.colour_window_share
    return observer.wscale


def wide_weight(observer: Observer, channel: Channel = Channel.LUMINANCE) -> float:
    """The peak of the adapted observer's wide window, where that of the patent's window is 1.

    The eye sums luminance more widely in dim light, but not colour.
    """
    eye = observer.adaptation
    assert eye
    if observer.chroma and channel in OPPONENTS:
        return eye.wide_gain * observer.chroma.colour_wide_share
    return eye.wide_gain * dimness(0, eye)


def wide_samples(length: int, pitch: float, eye: Adaptation) -> WideSamples:
    """Choose the evenly spaced pixels that the wide window sums, centred along one axis.

    The axis has `length` pixels of `pitch` degrees each.
    """
    stride = max(1, int(eye.wide_blur / pitch / _WIDE_SAMPLES_PER_BLUR))
    left_over = (length - 1) % stride
    pixels = np.arange(left_over // 2, length, stride)
    return WideSamples(pixels, degrees=pitch * length / len(pixels))


def border_aperture(grid: Grid, observer: Observer) -> Array:
    """Eq. 23: the weight at each working pixel that fades contrast towards the image's edges."""

    def fade(axis: Axis) -> Array:
        """The weight along one axis, which is lowest at its two ends."""
        index = np.arange(axis.count)
        degrees_to_edge = np.minimum(index, index[::-1]) * axis.pitch
        return 1 - observer.bgain * gaussian(degrees_to_edge, observer.bscale)

    return np.minimum.outer(fade(grid.y), fade(grid.x))  # The nearest edge decides.


def mask_kernel_sum(grid: Grid, observer: Observer) -> float:
    """The sum of the masking kernel of Eq. 16, which the patent leaves open.

    `observer.mask_scaling` chooses: `mgain` itself, or that times the kernel's area in square
    degrees, or times its bare sum over pixels. Those are "mean", "area" and "sum", in that order.
    """
    bare_sum = kernel_sum(observer.mscale, grid)
    scalings = {"mean": 1.0, "area": bare_sum * grid.pixel_area, "sum": bare_sum}
    return observer.mgain * scalings[observer.mask_scaling]


def _sech(x: Array) -> Array:
    """The hyperbolic secant, for x of 0 or more. `1 / cosh(x)` would overflow for a large x."""
    decay = np.exp(-x)
    return 2 * decay / (1 + decay**2)
