"""Waiting for a reading that is worth keeping."""

from sso_edge.common import warning
from sso_edge.measuring.live_reading import LiveReading

_UNSETTLED = (
    warning.NO_CAMERA,
    warning.BAD_SETUP,
    warning.NO_SIGNAL,
    warning.NO_PANEL,
    warning.MOVING,
    warning.FLICKER,
    warning.ADAPTING,
)


def obstacles(live: LiveReading, most_averaged: int, *, for_reference: bool) -> list[str]:
    """The warnings that keep `live` from being settled. A reference must also be reliable."""
    found = [
        code for code in warning.blocking(live.warnings) if for_reference or code in _UNSETTLED
    ]
    found += warning.failing(live.warnings) * for_reference
    return found or ([] if live.averaged >= most_averaged else [warning.MOVING])


def why_not(obstacle: str, live: LiveReading) -> str:
    """In words. With no flat field, a steady hand is no cure."""
    if obstacle == warning.MOVING and warning.UNCALIBRATED in live.warnings:
        return (
            "The average keeps starting again, as it can with no flat field. Calibrate the camera."
        )
    return warning.describe(obstacle)


def patience(most_averaged: int) -> int:
    """The readings to wait, which is several times what a steady hand needs."""
    return 4 * most_averaged + 16


def are_alike(first: LiveReading, last: LiveReading) -> bool:
    """Whether noise and an unsteady hand can explain how the two figures differ."""
    assert first.reading and last.reading
    one, other = first.reading.jnd, last.reading.jnd
    return abs(one - other) <= 2 * (first.noise_floor or 0) + 0.25 * max(one, other, 1)
