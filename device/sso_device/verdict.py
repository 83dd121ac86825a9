"""Pass, fail, or cannot tell."""

from collections.abc import Collection

from sso_edge.observer import Observer

# Under any of these the figure could be wrong in either direction.
UNRELIABLE = frozenset(
    ["clipped", "underexposed", "moving", "flicker", "unfocused", "unregistered"]
)
# Noise alone seldom reads more than this many times its floor.
NOISE_MARGIN = 1.5


def judge(
    jnd: float, floor: float, limit: float, warnings: Collection[str], observer: Observer
) -> str:
    """Noise and moiré only add to a reading, so they can put a failure in doubt but not a pass."""
    if UNRELIABLE.intersection(warnings):
        return "cannot tell"
    if jnd <= limit:
        return "pass" if floor <= limit else "cannot tell"
    power = observer.beta / observer.final_power  # Readings add under this power, roughly.
    is_beyond_noise = jnd**power - (NOISE_MARGIN * floor) ** power > limit**power
    return "fail" if is_beyond_noise and "moire" not in warnings else "cannot tell"
