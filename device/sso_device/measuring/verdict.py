"""Pass, fail, or cannot tell."""

import math
from collections.abc import Collection

from sso_edge.common import warning
from sso_edge.vision.observer import Observer

# Noise alone seldom reads more than this many times its floor.
NOISE_MARGIN = 1.5
_MOIRE_MARGIN = 3  # Only its strongest wave is measured, and only in the middle.
FINE_DETAIL = 12  # cycles per degree. The eye still has a third of its sensitivity there.
_BLURRED = 1 / 3  # of fine detail. With less left it is worth a warning, whatever the verdict.
_LEAST_KEPT = 1e-6  # It keeps the upper bound finite.


def bounds(
    jnd: float, floor: float, moire: float, kept: float, observer: Observer
) -> tuple[float, float]:
    """The least and the most that the target could read: noise and moiré add, blur takes away."""
    power = observer.beta / observer.final_power  # Readings add under this power, roughly.
    excused = (NOISE_MARGIN * floor) ** power + (_MOIRE_MARGIN * moire) ** observer.beta
    lower = max(jnd**power - excused, 0) ** (1 / power)
    return lower, max(jnd, floor) / max(kept, _LEAST_KEPT) ** observer.final_power


def contrast_kept(blur: float, observer: Observer) -> float:
    """The share left at `FINE_DETAIL` by a blur of this σ in degrees, after the observer's gain."""
    known = (FINE_DETAIL / observer.mtf_scale) ** observer.mtf_power
    loss = max(2 * (math.pi * blur * FINE_DETAIL) ** 2, known)
    return math.exp(min(known, math.log(observer.mtf_cap)) - loss)


def judge(lower: float, upper: float, limit: float, warnings: Collection[str]) -> str:
    """It must hold at both bounds."""
    if warning.blocking(warnings):
        return "cannot tell"
    if lower > limit or warning.SHORT_SIDE in warnings:
        return "fail"
    return "pass" if upper <= limit and not warning.blocking(warnings, "a pass") else "cannot tell"


def doubts(
    seen: float,
    lower: float,
    upper: float,
    kept: float,
    limit: float | None,
    known: Collection[str],
) -> list[str]:
    """The warnings that say why the bounds are wide, unless a `known` one does.

    `seen` is the upper bound as it would be with no blur.
    """
    is_open = limit is not None and lower <= limit < upper
    is_hidden = seen <= (limit or 1) < upper
    is_blurred = is_hidden or kept < _BLURRED
    found = [warning.BLURRED] * (is_blurred and warning.LOW_RESOLUTION not in known)
    is_explained = is_hidden or warning.MOIRE in known or warning.blocking(known)
    return found + [warning.NOISE_AT_LIMIT] * (is_open and not is_explained)


def meaning(jnd: float, upper: float, warnings: Collection[str]) -> str:
    """What to say of a reading when there is no limit."""
    if warning.blocking(warnings) or warning.SHORT_SIDE in warnings:
        return "UNRELIABLE"
    if jnd < 1:
        return "below threshold" if upper < 1 else "may be visible"
    return "only noise" if warning.NOISE_LIMITED in warnings else "above threshold"
