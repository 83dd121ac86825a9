"""Pass, fail, or cannot tell."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.tracking.edge_blur import FINE_DETAIL
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.meaning import in_words
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Reading

# Noise alone seldom reads more than this many times its floor.
NOISE_MARGIN = 1.5
_MOIRE_MARGIN = 3  # Its size is known only roughly.
_WORTH_NAMING = 0.05  # of the limit
VERY_BLURRED = 1 / 3  # of fine detail. With less left it is worth a warning, whatever the verdict.
_USUAL_DETAIL = 5  # cycles per degree, at which a fine blemish is mostly seen
_NOTHING = 1e-9  # JND
_LEAST_KEPT = 1e-6  # It keeps the upper bound finite.


class Doubt(NamedTuple):
    """Coarse JND maps over the whole target, of how far one cause may have put the reading out."""

    code: str  # its warning
    either_way: Array
    too_high: Array


class Errors(NamedTuple):
    """Noise and moiré add to a reading, blur takes from it, and `doubts` may do either."""

    floor: float = 0  # JND
    moire: float = 0  # JND
    kept: float = 1  # the share of fine detail that blur leaves
    undone: float = 0  # σ in degrees, of a blur that was undone but may not be everywhere
    doubts: Sequence[Doubt] = ()
    lag: float = 0  # JND, of a change in the target that the average may not have caught up with
    scale: float = 1  # a factor by which the whole reading may be out, either way


class Bounds(NamedTuple):
    """The least and the most that the target could read, and the warnings that say why."""

    lower: float
    upper: float
    warnings: list[str]


def bounds(reading: Reading, errors: Errors, limit: float | None, known: Collection[str]) -> Bounds:
    """A doubt is named if it leaves the verdict open, unless a `known` warning has said as much."""
    floor, moire, kept, undone, doubts, lag, scale = errors
    observer, edge = reading.observer, limit or 1
    power = observer.beta / observer.final_power  # Readings add under this power, roughly.
    low, high = _moved(reading, doubts)
    excused = (NOISE_MARGIN * floor) ** power + (_MOIRE_MARGIN * moire) ** observer.beta
    lower = max(low**power - excused, 0) ** (1 / power)
    lower /= (1 + 2 * (math.pi * undone * _USUAL_DETAIL) ** 2) ** observer.final_power
    seen = max(reading.jnd, floor)
    sharp = seen / max(kept, _LEAST_KEPT) ** observer.final_power
    upper = (sharp**power + max(high**power - reading.jnd**power, 0)) ** (1 / power)
    lower, upper = max(lower - lag, 0), upper + lag
    is_scaled_open = lower / scale <= edge < lower or upper <= edge < upper * scale
    lower, upper = lower / scale, upper * scale

    is_open, found = lower <= edge < upper, []
    if is_open and doubts and warning.MOIRE not in known:  # It passes for either.
        moves = [np.abs(np.subtract(_moved(reading, [each]), reading.jnd)) for each in doubts]
        sizes = np.array(moves)[:, int(reading.jnd <= edge)]
        least = max(sizes.max() / 2, _WORTH_NAMING * edge)
        found = [each.code for each, size in zip(doubts, sizes, strict=True) if size >= least]
    is_hidden = seen <= edge < (sharp if found or sharp < 1.1 * seen else upper)
    if (is_hidden or kept < VERY_BLURRED) and warning.LOW_RESOLUTION not in known:
        found.append(warning.BLURRED)
    is_explained = found or is_hidden or warning.MOIRE in known or warning.blocking(known)
    if is_open and limit is not None and not (is_explained or is_scaled_open):
        found.append(warning.NOISE_AT_LIMIT)
    return Bounds(lower, upper, found)


def _moved(reading: Reading, doubts: Sequence[Doubt]) -> tuple[float, float]:
    """The map is a norm at each place, so an error moves it by no more than its own map there."""
    either_way = np.sqrt(sum(each.either_way**2 for each in doubts))
    down, peak = either_way + sum(each.too_high for each in doubts), reading.map.max()
    if not np.any(down) or peak < _NOTHING:
        return reading.jnd, reading.jnd
    low, high = (
        (reading.map + cv2.resize(change.astype(np.float32), reading.map.shape[::-1])).max()
        for change in (-down, either_way)
    )
    power = reading.observer.final_power
    return tuple(reading.jnd * float(max(each, 0) / peak) ** power for each in (low, high))


def contrast_kept(blur: float, observer: Observer) -> float:
    """The share left at `FINE_DETAIL` by a blur of this σ in degrees, after the observer's gain."""
    known = (FINE_DETAIL / observer.mtf_scale) ** observer.mtf_power
    loss = max(2 * (math.pi * blur * FINE_DETAIL) ** 2, known)
    return math.exp(min(known, math.log(observer.mtf_cap)) - loss)


def judge(lower: float, upper: float, limit: float, warnings: Collection[str]) -> str:
    """It must hold at both bounds."""
    if warning.blocking(warnings):
        return "cannot tell"
    if lower > limit or warning.failing(warnings):
        return "fail"
    return "pass" if upper <= limit and not warning.aspects_left_out(warnings) else "cannot tell"


def meaning(jnd: float, upper: float, warnings: Collection[str]) -> str:
    """A reading in the desk's words, unless it is in too much doubt for them."""
    if warning.blocking(warnings) or warning.failing(warnings):
        return "UNRELIABLE: see the warnings"
    if jnd < 1 <= upper:
        return "may be visible, since the true reading could be above 1"
    return "only noise" if jnd >= 1 and warning.NOISE_LIMITED in warnings else in_words(jnd)
