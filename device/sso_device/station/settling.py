"""Waiting for a reading that is worth keeping."""

from collections.abc import Callable, Iterable, Iterator

from sso_device.station.snapshot import Snapshot
from sso_edge.common import warning
from sso_edge.measuring.live_reading import LiveReading

# The warnings that may pass, if one waits.
_TRANSIENT = (
    warning.NO_CAMERA,
    warning.BAD_SETUP,
    warning.NO_SIGNAL,
    warning.NO_PANEL,
    warning.MOVING,
    warning.FLICKER,
    warning.ADAPTING,
)
# Whole averages to wait for, which is several times what a steady hand needs. A judgement.
_MAX_AVERAGES = 4
# Readings to wait on top of those, so that a short average has time to begin. A judgement.
_SPARE_READINGS = 16
# Noise floors by which two readings of one target may differ. A judgement.
_NOISE_TOLERANCE = 2
# The share of a reading by which an unsteady hand may change it. A judgement.
_HAND_TOLERANCE = 0.25


def until_settled(
    snapshots: Iterable[Snapshot], is_settled: Callable[[LiveReading], bool], max_readings: int
) -> Iterator[Snapshot]:
    """Pass on `snapshots` up to and including the first that is settled, or `max_readings`.

    Readings that bring a long average nearer to its verdict do not count towards those.
    """
    readings_left = max_readings
    most_averaged = 0
    for snapshot in snapshots:
        yield snapshot
        live = snapshot.live
        if is_full(live) or live.averaged <= most_averaged:
            readings_left -= 1
        most_averaged = max(most_averaged, live.averaged)
        if is_settled(live) or readings_left <= 0:
            return


def is_full(live: LiveReading) -> bool:
    """Whether a reading's average has all the frames that would help its verdict."""
    return live.progress in (None, 1)


def max_readings_for(average_frames: int) -> int:
    """How many readings to wait for an average of so many frames to settle."""
    return _MAX_AVERAGES * average_frames + _SPARE_READINGS


def obstacles_to_reading(live: LiveReading, min_frames: int) -> list[str]:
    """The warnings that keep `live` from being a settled average of `min_frames` frames.

    Only those that may pass with time count. Too short an average gives the warning of motion.
    """
    codes = [code for code in warning.blocking(live.warnings) if code in _TRANSIENT]
    return codes or _short_average(live, min_frames)


def obstacles_to_reference(live: LiveReading, min_frames: int) -> list[str]:
    """The warnings that keep `live` from being a good unit: settled, reliable and not failed.

    An average of under `min_frames` frames gives the warning of motion.
    """
    codes = warning.blocking(live.warnings) + warning.failing(live.warnings)
    return codes or _short_average(live, min_frames)


def why_not(obstacle: str, live: LiveReading) -> str:
    """An obstacle in words, with its cure. With no flat field, a steady hand is no cure.

    `obstacle` is the name of a warning that kept `live` from settling.
    """
    if obstacle == warning.MOVING and warning.UNCALIBRATED in live.warnings:
        return (
            "The average keeps starting again, as it can with no flat field. Calibrate the camera."
        )
    return warning.describe(obstacle)


def are_alike(first: LiveReading, last: LiveReading) -> bool:
    """Whether noise and an unsteady hand can explain how two readings differ."""
    assert first.jnd is not None and last.jnd is not None
    by_noise = _NOISE_TOLERANCE * (first.noise_floor or 0)
    # Faint readings are allowed as much as one of 1 JND, the threshold.
    by_hand = _HAND_TOLERANCE * max(first.jnd, last.jnd, 1)
    return abs(first.jnd - last.jnd) <= by_noise + by_hand


def _short_average(live: LiveReading, min_frames: int) -> list[str]:
    """The warning of motion if `live` averages under `min_frames` frames, or else no warning."""
    return [warning.MOVING] if live.averaged < min_frames else []
