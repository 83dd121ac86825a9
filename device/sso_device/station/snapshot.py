"""What the station's thread publishes. Nothing here changes, so any thread may read it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

from sso_device.cameras.stage import Stage
from sso_device.flicker.whole_band import Viewer
from sso_device.settings import LiveSettings
from sso_device.station.changes import settings_record
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.provenance import Measured, Provenance
from sso_edge.models.spec import spec_to_dict

# A reading is stale once this many more are overdue. A judgement.
_STALE_FRAMES = 3
# Seconds of grace on top of those frames, for a busy processor. A judgement.
_GRACE_SECONDS = 1.0
# Readings a second, until there have been two to time. A judgement of a slow Pi.
_ASSUMED_RATE_HZ = 3


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One reading, with all that is needed to show it and to store it."""

    live: LiveReading
    settings: LiveSettings  # that it was measured with
    provenance: Provenance | None = None  # None if there was no frame
    epoch: int = 0  # how many calls of `Station.renew_average` had taken effect
    uptime: float = field(default_factory=time.monotonic)  # seconds

    @property
    def measured(self) -> Measured | None:
        """The model and the images that gave the reading, or None if there is no figure."""
        return self.provenance.measured if self.provenance else None

    @property
    def viewer(self) -> Viewer:
        """The target's luminance, and the degrees across a disc of its area, to rate flicker by.

        A luminance in the settings overrides the measured one. With no reading, the default serves.
        """
        if not self.measured:
            return Viewer()
        spec = self.measured.model.spec
        diameter_degrees = math.sqrt(4 / math.pi * math.prod(spec.shape) / math.prod(spec.ppd))
        return Viewer(self.settings.luminance or self.live.luminance, round(diameter_degrees, 1))

    @property
    def lifetime(self) -> float:
        """The seconds after which the snapshot is stale: a few readings' time, and some grace."""
        frame_seconds = 0.0
        if self.provenance:
            # libcamera gives microseconds.
            frame_seconds = self.provenance.frame.metadata.get("FrameDuration", 0) / 1e6
        reading_seconds = 1 / (self.live.rate or _ASSUMED_RATE_HZ)
        return _GRACE_SECONDS + _STALE_FRAMES * max(reading_seconds, frame_seconds)

    def is_stale(self) -> bool:
        """Whether the snapshot has a frame that is too old to be called live."""
        return bool(self.provenance) and time.monotonic() - self.uptime > self.lifetime

    def conditions(self) -> dict[str, Any]:
        """What the figure depends on besides the target, as the log stores it."""
        model = None
        detail = self.measured.detail if self.measured else None
        if self.measured:
            spec = spec_to_dict(self.measured.model.spec)
            model = {"id": self.measured.model.identity, **spec}
        return {
            **settings_record(self.settings),
            "exposure": self.provenance.frame.raster.exposure if self.provenance else None,
            "calibration": self.provenance.calibration if self.provenance else None,
            "model": model,
            "detail_model": spec_to_dict(detail.spec) if detail else None,
            "software": _software(),
        }


# Is given every snapshot on the station's thread, before any other thread sees it. It may return
# another to take its place. It must not wait on the station.
Output = Callable[[Snapshot], Snapshot | None]


@dataclass(frozen=True, kw_only=True)
class StationState:
    """The whole of the station, as other threads see it at one moment."""

    settings: LiveSettings
    stage: Stage = field(default_factory=Stage)
    latest: Snapshot | None = None
    sensor: str | None = None  # of the latest frame, however long ago
    frame_count: int = 0  # measured so far


@cache
def _software() -> str:
    """The program's name and version. Looking that up reads a file, so it is cached."""
    return f"sso-edge {version('sso-edge')}"
