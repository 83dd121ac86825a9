"""Pass, fail, or cannot tell."""

from collections.abc import Collection

from sso_edge.common import warning
from sso_edge.vision.observer import Observer

# Noise alone seldom reads more than this many times its floor.
NOISE_MARGIN = 1.5
_MOIRE_MARGIN = 3  # Only its strongest wave is measured, and only in the middle.


def judge(
    jnd: float,
    floor: float,
    moire: float,
    limit: float,
    warnings: Collection[str],
    observer: Observer,
) -> str:
    """Noise and moiré only add to a reading, so they can put a failure in doubt but not a pass."""
    if warning.blocking(warnings):
        return "cannot tell"
    if jnd <= limit:
        return (
            "pass" if floor <= limit and not warning.blocking(warnings, "a pass") else "cannot tell"
        )
    power = observer.beta / observer.final_power  # Readings add under this power, roughly.
    excused = (NOISE_MARGIN * floor) ** power + (_MOIRE_MARGIN * moire) ** observer.beta
    return "fail" if jnd**power - excused > limit**power else "cannot tell"


def meaning(jnd: float, warnings: Collection[str]) -> str:
    """What to say of a reading when there is no limit."""
    if warning.blocking(warnings):
        return "UNRELIABLE"
    if jnd < 1:
        return "below threshold"
    return "only noise" if warning.NOISE_LIMITED in warnings else "above threshold"
