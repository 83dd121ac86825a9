"""The least and the most that a target could truly read, given all that may have put it out."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.sensor.placement import FINE_DETAIL_CPD
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Reading

# Noise alone seldom reads more than this many times its floor. Tuned on the simulator.
NOISE_MARGIN = 1.5
# The same for moiré, whose size is known only roughly. Tuned on the simulator.
_MOIRE_MARGIN = 3
# The share of fine detail left. With less, blur is named whatever the verdict. A judgement.
VERY_BLURRED = 1 / 3
# The share of the limit by which a doubt must move a bound to be worth naming. A judgement.
_MIN_NAMED_SHARE = 0.05
# The factor by which blur must raise the upper bound to be named with nothing else. A judgement.
_MIN_NAMED_BLUR_FACTOR = 1.1
# The share of a reading that a point or a line must surely have, to be its cause. A judgement.
_FOUND_SHARE = 0.6
# Cycles per degree, at which a fine blemish is mostly seen. It is near the peak of the CSF.
_USUAL_DETAIL = 5
# JND. A map whose peak is lower is taken to be empty.
_EMPTY_MAP_JND = 1e-9
# The least share of fine detail that is taken to be left. It keeps the upper bound finite.
_MIN_CONTRAST_KEPT = 1e-6


class MapDoubt(NamedTuple):
    """How far one cause may have put the JND map out, as coarse maps over the whole target."""

    code: str  # the warning that names the cause
    either_way: Array  # by which the map may be too high or too low
    too_high: Array  # by which it may also be too high


@dataclass(frozen=True, kw_only=True)
class ErrorBudget:
    """All that may have put a reading out."""

    noise_jnd: float = 0  # what noise alone would read
    moire_jnd: float = 0  # about what moiré reads
    fine_contrast_kept: float = 1  # the share of fine detail that blur leaves
    fine_jnd: float = math.inf  # the most of the reading, or of the noise, that is such detail
    hidden_jnd: float = 0  # the most that a point or a line could be, found or not
    found_jnd: float = 0  # the least that the worst point or line that was found could be
    least_share: float = 1  # of the reading that may be true, given its restoring and its colour
    undone_blur_degrees: float = 0  # σ of a blur that was undone, but may not be everywhere
    map_doubts: Sequence[MapDoubt] = ()
    lag_jnd: float = 0  # of a change in the target that the average may not have caught up with
    unsteady_jnd: float = 0  # of a defect that keeps changing, which the average has lost
    scale_factor: float = 1  # by which the whole reading may be out, either way


class Bounds(NamedTuple):
    """The least and the most that the target could truly read, in JND."""

    lower: float
    upper: float

    def straddle(self, limit: float) -> bool:
        """Whether the truth could be on either side of a limit."""
        return self.lower <= limit < self.upper


def bounds_of(reading: Reading, budget: ErrorBudget) -> Bounds:
    """The lower and the upper bound of a reading."""
    return Bounds(lower_bound(reading, budget), upper_bound(reading, budget))


def lower_bound(reading: Reading, budget: ErrorBudget) -> float:
    """The least that the target could truly read, in JND.

    With `low` the reading less its doubts, and p the power under which readings add:
    (max(share · (low^p − (1.5·noise)^p − (3·moiré)^p)^(1/p) / sharpening, found / √sharpening)
    − lag) / scale.
    """
    observer = reading.observer
    power = observer.beta / observer.final_power
    low = _lowest_with_doubts(reading, budget.map_doubts)
    noise_energy = (NOISE_MARGIN * budget.noise_jnd) ** power
    moire_energy = (_MOIRE_MARGIN * budget.moire_jnd) ** observer.beta
    without_noise = max(low**power - (noise_energy + moire_energy), 0) ** (1 / power)
    # Where the picture was sharp already, undoing a blur has raised usual detail by this factor.
    sharpening = 1 + 2 * (math.pi * budget.undone_blur_degrees * _USUAL_DETAIL) ** 2
    unsharpened = without_noise * (budget.least_share / sharpening) ** observer.final_power
    # A point or a line that has been found is neither noise nor smooth light. Its shape has also
    # borne out the blur, so only half of that doubt is left.
    found_jnd = min(budget.found_jnd, reading.jnd) / sharpening ** (observer.final_power / 2)
    unsharpened = max(unsharpened, found_jnd)
    return max(unsharpened - budget.lag_jnd, 0) / budget.scale_factor


def upper_bound(reading: Reading, budget: ErrorBudget) -> float:
    """The most that the target could truly read, in JND.

    With `sharp` the reading or the noise, raised by what blur took, `high` the reading plus its
    doubts, and p the power under which readings add:
    (max((sharp^p + high^p − reading^p)^(1/p), hidden) + lag + unsteady) × scale.
    """
    power = reading.observer.beta / reading.observer.final_power
    high = _highest_with_doubts(reading, budget.map_doubts)
    doubt_energy = max(high**power - reading.jnd**power, 0)
    sharp = _without_blur(reading, budget)
    # A doubt about smooth light does not add to a point or a line that is elsewhere.
    steady = max((sharp**power + doubt_energy) ** (1 / power), budget.hidden_jnd)
    return (steady + budget.lag_jnd + budget.unsteady_jnd) * budget.scale_factor


def open_doubts(
    reading: Reading,
    budget: ErrorBudget,
    bounds: Bounds,
    limit: float | None,
    known_warnings: Collection[str],
) -> list[str]:
    """The warnings that say why the bounds straddle the limit, or 1 JND if there is none.

    A cause is left out if one of `known_warnings` has said as much. Great blur is always named.
    `limit` is in JND. If it is straddled and nothing else explains that, noise is named.
    """
    threshold = limit or 1
    is_open = bounds.straddle(threshold)
    is_moire_known = warning.MOIRE in known_warnings  # It passes for an angle or a reflection.
    codes = []
    is_peak_found = budget.found_jnd > _FOUND_SHARE * reading.jnd  # It is then no smooth light.
    if is_open and not (is_moire_known or is_peak_found):
        codes += _largest_map_doubts(reading, budget.map_doubts, threshold)
    if is_open and budget.unsteady_jnd:
        codes.append(warning.CHANGING)

    blurred_jnd = max(reading.jnd, budget.noise_jnd)
    sharp_jnd = _without_blur(reading, budget)
    is_blur_a_cause = not codes and sharp_jnd >= _MIN_NAMED_BLUR_FACTOR * blurred_jnd
    could_blur_hide_it = blurred_jnd <= threshold < (bounds.upper if is_blur_a_cause else sharp_jnd)
    if_blur_were_sure = lower_bound(reading, replace(budget, undone_blur_degrees=0))
    is_undoing_a_cause = is_open and not codes and if_blur_were_sure > threshold
    is_blurred = (
        could_blur_hide_it or is_undoing_a_cause or budget.fine_contrast_kept < VERY_BLURRED
    )
    if is_blurred and warning.LOW_RESOLUTION not in known_warnings:
        codes.append(warning.BLURRED)

    unscaled = Bounds(bounds.lower * budget.scale_factor, bounds.upper / budget.scale_factor)
    is_explained = codes or could_blur_hide_it or is_moire_known or warning.blocking(known_warnings)
    if limit is not None and unscaled.straddle(threshold) and not is_explained:
        codes.append(warning.NOISE_AT_LIMIT)
    return codes


def contrast_kept(blur_degrees: float, observer: Observer) -> float:
    """The share of fine detail that a Gaussian blur of this σ leaves, after the observer's gain.

    An observer that knows of a camera's blur undoes it, up to the cap on its gain.
    """
    known_log_loss = (FINE_DETAIL_CPD / observer.mtf_scale) ** observer.mtf_power
    log_loss = max(2 * (math.pi * blur_degrees * FINE_DETAIL_CPD) ** 2, known_log_loss)
    log_gain = min(known_log_loss, math.log(observer.mtf_cap))
    return math.exp(log_gain - log_loss)


def _without_blur(reading: Reading, budget: ErrorBudget) -> float:
    """What the reading, or a defect hidden in the noise, would be with its fine part unblurred."""
    power = reading.observer.beta / reading.observer.final_power
    kept = max(budget.fine_contrast_kept, _MIN_CONTRAST_KEPT) ** reading.observer.final_power
    blurred_jnd = max(reading.jnd, budget.noise_jnd)
    fine_energy = min(blurred_jnd, budget.fine_jnd) ** power
    return (blurred_jnd**power + fine_energy * (kept**-power - 1)) ** (1 / power)


def _largest_map_doubts(reading: Reading, doubts: Sequence[MapDoubt], limit: float) -> list[str]:
    """The warnings of the doubts that move a reading furthest towards the other side of a limit.

    `limit` is in JND. A doubt is named if it moves the reading half as far as the largest does, and
    by `_MIN_NAMED_SHARE` of the limit.
    """
    moved = _highest_with_doubts if reading.jnd <= limit else _lowest_with_doubts
    sizes = [abs(moved(reading, [doubt]) - reading.jnd) for doubt in doubts]
    min_size = max(max(sizes, default=0) / 2, _MIN_NAMED_SHARE * limit)
    return [doubt.code for doubt, size in zip(doubts, sizes, strict=True) if size >= min_size]


def _lowest_with_doubts(reading: Reading, doubts: Sequence[MapDoubt]) -> float:
    """The reading if every doubt had raised the JND map by as much as it could."""
    return _with_map_change(reading, -(_either_way(doubts) + sum(d.too_high for d in doubts)))


def _highest_with_doubts(reading: Reading, doubts: Sequence[MapDoubt]) -> float:
    """The reading if every doubt had lowered the JND map by as much as it could."""
    return _with_map_change(reading, _either_way(doubts))


def _either_way(doubts: Sequence[MapDoubt]) -> Array:
    """The doubts that could err either way, summed in quadrature since they are independent."""
    return np.sqrt(sum(doubt.either_way**2 for doubt in doubts))


def _with_map_change(reading: Reading, change: Array) -> float:
    """The reading that a JND map would give with a coarse map of changes added to it.

    The map is a norm at each place, so an error moves it by no more than its own map there.
    """
    peak = reading.map.max()
    if not np.any(change) or peak < _EMPTY_MAP_JND:
        return reading.jnd
    changed_map = reading.map + cv2.resize(change.astype(np.float32), reading.map.shape[::-1])
    return reading.jnd * float(max(changed_map.max(), 0) / peak) ** reading.observer.final_power
