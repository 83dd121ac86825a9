"""The filter formulas: all that the reference and the graph have in common."""

import math
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array, power
from sso_edge.vision.adaptation import STANDARD_LUMINANCE, Adaptation
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.geometry import Axis, Grid
from sso_edge.vision.observer import Observer


def gaussian(distance: Array, scale: float) -> Array:
    """The patent's Gaussian, `exp(-π (r/s)²)`: its peak is 1 and its integral is `scale`."""
    return np.exp(-np.pi * (distance / scale) ** 2)


def gaussian_reach(scale: float, level: float) -> float:
    """The distance at which the Gaussian has fallen to `level`."""
    return scale * math.sqrt(-math.log(level) / math.pi)


def gaussian_sum(scale: float) -> float:
    """The sum of a 1-D Gaussian over all whole pixels; `scale` is in pixels."""
    if scale > 4:  # The sum then equals the integral to 1e-21.
        return scale
    return float(gaussian(np.arange(-16, 17), scale).sum())


def kernel_sum(scale: float, grid: Grid) -> float:
    """The sum of a 2-D Gaussian of unit peak over the working pixels; `scale` is in degrees."""
    return gaussian_sum(scale / grid.x.pitch) * gaussian_sum(scale / grid.y.pitch)


def radial_csf(frequency: Array, observer: Observer, channel: Channel = Channel.LUMINANCE) -> Array:
    """Eq. 11: contrast sensitivity at `frequency`, in cycles per degree."""
    if channel != Channel.LUMINANCE:
        return channel_csf(frequency, observer, channel)
    high = _sech(power(frequency / observer.csf_f0, observer.csf_p))
    table = observer.csf_gain * (high - observer.csf_loss * _sech(frequency / observer.csf_f1))
    return table * adapted_share(frequency, observer.adaptation) if observer.adaptation else table


def adapted_share(frequency: Array, eye: Adaptation) -> Array:
    """The adapted observer's sensitivity, over the standard one's."""
    bright = ((1 + eye.luminance / STANDARD_LUMINANCE) / 2) ** eye.bright_power
    broad = 1 - eye.broad_loss * np.exp(-((frequency / eye.broad_frequency) ** 2))
    return broad / (bright * dimness(frequency, eye))


def dimness(frequency: Array | float, eye: Adaptation) -> Any:
    """The factor by which a lack of light raises thresholds above those at 30 cd/m².

    The finer the pattern, the more light it needs before photon noise ceases to matter.
    """
    needed = eye.dim_luminance + eye.dim_detail * frequency**2  # cd/m²
    return power((1 + needed / eye.luminance) / (1 + needed / STANDARD_LUMINANCE), eye.dim_power)


def channel_csf(frequency: Array, observer: Observer, channel: Channel) -> Array:
    """That of a colour channel, which keeps the lowest frequencies, or of the transient one."""
    holder = observer.timing if channel == Channel.TRANSIENT else observer.chroma
    assert holder
    gain, half, slope, dim, detail = (
        getattr(holder, channel.stage(name)) for name in ("gain", "f0", "p", "dim", "detail")
    )
    needed = dim + detail * frequency**2  # cd/m²
    light = (1 + needed / STANDARD_LUMINANCE) / (
        1 + needed / (observer.luminance or STANDARD_LUMINANCE)
    )
    table = gain / (1 + power(frequency / half, slope))
    if isinstance(holder, Chroma):
        return table * power(light, holder.chroma_dim_power)
    broad = np.exp(-((frequency / (observer.adaptation or Adaptation()).broad_frequency) ** 2))
    table *= power(light, holder.transient_dim_power)
    return table * (1 - holder.transient_broad_loss * broad)


def wide_weight(eye: Adaptation, channel: Channel = Channel.LUMINANCE) -> float:
    """The peak of the wide window. The eye sums luminance more widely in dim light."""
    return eye.wide_gain * (1 if channel in OPPONENTS else dimness(0, eye))


def wide_samples(length: int, pitch: float, eye: Adaptation) -> tuple[Array, float]:
    """The pixels of one axis that the wide window sums, and the degrees that each stands for.

    They are blurred, so two and a half in each `wide_blur` are enough.
    """
    stride = max(1, int(eye.wide_blur / pitch / 2.5))
    pixels = np.arange((length - 1) % stride // 2, length, stride)
    return pixels, pitch * length / len(pixels)


def oblique_effect(frequency: Array, slant: Array, observer: Observer) -> Array:
    """Eq. 12: the share of sensitivity left. `slant` is the sine of twice the angle."""
    excess = np.maximum(frequency - observer.oblique_corner, 0)
    return 1 - (1 - np.exp(-excess / observer.oblique_slope)) * slant**2


def csf(fy: Array, fx: Array, observer: Observer, channel: Channel = Channel.LUMINANCE) -> Array:
    """Eq. 10: a table of sensitivity, one row for each of `fy` and one column for each of `fx`."""
    fy, fx = fy[:, None], fx[None, :]
    frequency = np.sqrt(fy**2 + fx**2)
    table = radial_csf(frequency, observer, channel)
    if observer.oblique and channel == Channel.LUMINANCE:
        table *= oblique_effect(frequency, 2 * fy * fx / np.maximum(frequency**2, 1e-30), observer)
    if observer.mtf_scale < math.inf:
        table *= deblurring(frequency, observer)
    return table


def deblurring(frequency: Array, observer: Observer) -> Array:
    """One over a camera's MTF, capped. It is no part of the patent."""
    loss = (frequency / observer.mtf_scale) ** observer.mtf_power
    return np.exp(np.minimum(loss, math.log(observer.mtf_cap)))


def border_aperture(grid: Grid, observer: Observer) -> Array:
    """Eq. 23: the weight that fades contrast towards the image's edges."""

    def fade(axis: Axis) -> Array:
        index = np.arange(axis.count)
        to_edge = np.minimum(index, index[::-1]) * axis.pitch
        return 1 - observer.bgain * gaussian(to_edge, observer.bscale)

    return np.minimum.outer(fade(grid.y), fade(grid.x))  # The nearest edge decides.


def mask_kernel_sum(grid: Grid, observer: Observer) -> float:
    """What the masking kernel of Eq. 16 sums to, in each reading of the patent."""
    bare = kernel_sum(observer.mscale, grid)
    scalings = {"mean": 1.0, "area": bare * grid.pixel_area, "sum": bare}
    return observer.mgain * scalings[observer.mask_scaling]


def _sech(x: Array) -> Array:
    decay = np.exp(-x)  # cosh would overflow
    return 2 * decay / (1 + decay**2)
