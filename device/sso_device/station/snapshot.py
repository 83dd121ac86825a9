"""One reading, with all that is needed to show it and to store it."""

import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from sso_device.measuring.pipeline import LiveReading
from sso_device.measuring.provenance import Evidence, Measured
from sso_device.measuring.summits import Summit, find_summits
from sso_device.station.adjustments import Settings
from sso_edge.models.spec import spec_to_dict

_STALE_SECONDS, _STALE_FRAMES = 1.0, 3


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`evidence` is None if there was no frame."""

    live: LiveReading
    settings: Settings
    evidence: Evidence | None = None
    epoch: int = 0  # see `Station.start_again`
    uptime: float = field(default_factory=time.monotonic)  # seconds
    wall_time: str = field(default_factory=_now)  # A Pi's clock may be wrong, and may jump.

    @property
    def measured(self) -> Measured | None:
        """None if there is no figure."""
        return self.evidence.measured if self.evidence else None

    @property
    def lifetime(self) -> float:
        """The seconds within which the next reading is due."""
        return _STALE_SECONDS + _STALE_FRAMES / (self.live.rate or _STALE_FRAMES)

    def is_stale(self) -> bool:
        """Whether it has a frame that can no longer be called live."""
        return bool(self.evidence) and time.monotonic() - self.uptime > self.lifetime

    @cached_property
    def defects(self) -> list[Summit]:
        """The most visible first."""
        return find_summits(self.live, self.measured) if self.measured else []

    def conditions(self) -> dict[str, Any]:
        """What the figure depends on, besides the target."""
        model = None
        if self.measured:
            spec = spec_to_dict(self.measured.model.spec)
            model = {"id": self.measured.model.identity, **spec}
        return {
            **vars(self.settings),
            "exposure": self.evidence.frame.raster.exposure if self.evidence else None,
            "calibration": self.evidence.calibration if self.evidence else None,
            "model": model,
            "software": _software(),
        }


@cache
def _software() -> str:
    return f"sso-edge {version('sso-edge')}"
