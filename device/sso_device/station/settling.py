"""Waiting for a reading that is worth keeping."""

from sso_device.measuring.pipeline import LiveReading
from sso_device.measuring.verdict import UNRELIABLE

_UNSETTLED = ("no_camera", "bad_setup", "no_signal", "no_panel", "moving", "flicker", "adapting")


def obstacles(live: LiveReading, most_averaged: int, *, for_reference: bool) -> list[str]:
    """The warnings that keep `live` from being settled. A reference must also be reliable."""
    found = [w for w in live.warnings if w in _UNSETTLED or (for_reference and w in UNRELIABLE)]
    return found or ([] if live.averaged >= most_averaged else ["moving"])


def patience(most_averaged: int) -> int:
    """The readings to wait, which is several times what a steady hand needs."""
    return 4 * most_averaged + 16


def are_alike(first: LiveReading, last: LiveReading) -> bool:
    """Whether noise and an unsteady hand can explain how the two figures differ."""
    assert first.reading and last.reading
    one, other = first.reading.jnd, last.reading.jnd
    return abs(one - other) <= 2 * (first.noise_floor or 0) + 0.25 * max(one, other, 1)
