"""From light to contrast in each channel: the local mean, glare, and the colour channels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sso_edge.vision import filters
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, OPPONENTS, Channel
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer
from sso_export.graph.signals import Signal, mix_signals
from sso_export.graph.tensor import Tensor, maximum, reduce_max

# In video the adapting level is at least this share of the greatest rise in light. The contrast of
# a picture on black is then far above any limit, and its square is still within float32.
_MIN_ADAPTATION_SHARE = 1e-6
# And it is at least this much, so that black on black has no contrast. No light is given in units
# so small, and 1 over it is within float32.
_MIN_ADAPTATION = 1e-30


class AdaptedSignal(NamedTuple):
    """The numerators and the divisor of one channel's contrast, all in units of light."""

    difference: Tensor  # the test less the reference
    deviation: Tensor  # the reference less its local mean
    adaptation: Tensor  # the level that the eye is adapted to


class Contrast(NamedTuple):
    """One channel's contrast: that of the test less that of the reference, and the reference's."""

    difference: Tensor
    reference: Tensor


def adapt(signal: Signal, grid: Grid, observer: Observer) -> AdaptedSignal:
    """Set a signal against the reference's local mean (Eq. 5 to 7).

    The adapting level is that mean with a floor, or with the eye's glare for the colour observer.
    """
    if observer.lscale == math.inf:
        local_excess = signal.mean_excess()
    else:
        blurred = signal.blurred_excess(observer.lscale, grid, observer.local_mean_edges)
        local_excess = blurred.full_size()

    if observer.chroma:
        adaptation = _local_mean_with_glare(local_excess, signal, grid, observer)
    else:
        floor = (signal.mean_excess() + signal.level) * observer.black_floor
        adaptation = maximum(local_excess + signal.level, floor)
    return AdaptedSignal(signal.difference, signal.excess - local_excess, adaptation)


def never_black(signal: AdaptedSignal) -> AdaptedSignal:
    """A signal whose adapting level is above 0 even in a black frame.

    A model of video needs that, since one division by 0 would stay in its state for good.
    """
    least = maximum(reduce_max(signal.difference) * _MIN_ADAPTATION_SHARE, _MIN_ADAPTATION)
    return signal._replace(adaptation=maximum(signal.adaptation, least))


def _local_mean_with_glare(
    local_excess: Tensor, signal: Signal, grid: Grid, observer: Observer
) -> Tensor:
    """The local mean, with a veil from round about and from the whole image.

    It is (1 − floor) · ((1 − glare) · local mean + glare · blurred reference) + floor · mean.
    """
    chroma = observer.chroma
    assert chroma
    floor = observer.black_floor
    direct = local_excess * ((1 - floor) * (1 - chroma.glare))
    blurred = signal.blurred_excess(chroma.glare_scale, grid, observer.local_mean_edges)
    scattered = blurred.times((1 - floor) * chroma.glare).full_size()
    # The three weights add up to 1, so the level that was set aside is added back whole.
    uniform = signal.mean_excess() * floor + signal.level
    return direct + scattered + uniform


def adapt_opponents(
    xyz_planes: Sequence[Signal], grid: Grid, observer: Observer, *, is_video: bool
) -> dict[Channel, AdaptedSignal]:
    """The red-green and yellow-violet signals, each relative to the colour that is adapted to."""
    assert observer.chroma
    mixtures = [CONE_SUM, *(CONE_EXCESS[channel] for channel in OPPONENTS)]
    sum_signal, *cone_signals = mix_signals(xyz_planes, mixtures)
    cone_sum = adapt(sum_signal, grid, observer)
    if is_video:
        cone_sum = never_black(cone_sum)

    opponents = {}
    for channel, cone_signal in zip(OPPONENTS, cone_signals, strict=True):
        cone = adapt(cone_signal, grid, observer)
        tint = cone.adaptation / cone_sum.adaptation  # 0 where the eye is adapted to grey
        # A change in brightness alone moves the cone by `tint` times as much as L + M.
        opponents[channel] = AdaptedSignal(
            difference=cone.difference - tint * cone_sum.difference,
            deviation=cone.deviation - tint * cone_sum.deviation,
            adaptation=_tint_divisor(channel, tint, observer.chroma) * cone_sum.adaptation,
        )
    return opponents


def _tint_divisor(channel: Channel, tint: Tensor, chroma: Chroma) -> Tensor:
    """The factor by which the adapting colour raises a colour channel's thresholds.

    `tint` is what L / (L + M), or S / (L + M), has beyond a grey's. Red-green has
    1 + loss · |L / (L + M) − neutral|, and yellow-violet has S / (L + M) + the eye's own share.
    """
    if channel == Channel.RED_GREEN:
        offset = tint + (GREY_SHARES[channel] - chroma.neutral_long)
        distance_from_neutral = maximum(offset, 0.0) * 2.0 - offset  # |offset|, with no `Abs`
        return distance_from_neutral * chroma.saturation_loss + 1.0
    short_share = maximum(tint + GREY_SHARES[channel], 0.0)
    return short_share + chroma.least_short


def contrast_of(signal: AdaptedSignal, grid: Grid, observer: Observer) -> Contrast:
    """Divide by the adapting level (Eq. 8), and fade the edges by any aperture (Eq. 22)."""
    if observer.border != "aperture":
        return Contrast(signal.difference / signal.adaptation, signal.deviation / signal.adaptation)
    weight = filters.border_aperture(grid, observer) / signal.adaptation
    return Contrast(signal.difference * weight, signal.deviation * weight)
