"""One reading, with all that is needed to show it and to store it."""

import math
import time
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

from sso_device.flicker.capture import Viewer
from sso_device.station.adjustments import Adjustments
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.provenance import Measured, Provenance
from sso_edge.models.spec import spec_to_dict

_STALE_SECONDS, _STALE_FRAMES = 1.0, 3


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`provenance` is None if there was no frame."""

    live: LiveReading
    settings: Adjustments
    provenance: Provenance | None = None
    epoch: int = 0  # see `Station.renew`
    uptime: float = field(default_factory=time.monotonic)  # seconds

    @property
    def measured(self) -> Measured | None:
        """None if there is no figure."""
        return self.provenance.measured if self.provenance else None

    @property
    def viewer(self) -> Viewer:
        """The target's luminance, and the width of a disc of its area, for flicker."""
        if not self.measured:
            return Viewer()
        spec = self.measured.model.spec
        across = math.sqrt(4 / math.pi * math.prod(spec.shape) / math.prod(spec.ppd))
        return Viewer(self.settings.luminance or self.live.luminance, round(across, 1))

    @property
    def lifetime(self) -> float:
        """The seconds within which the next reading is due."""
        frame_us = self.provenance.frame.metadata.get("FrameDuration", 0) if self.provenance else 0
        interval = max(1 / (self.live.rate or _STALE_FRAMES), frame_us / 1e6)
        return _STALE_SECONDS + _STALE_FRAMES * interval

    def is_stale(self) -> bool:
        """Whether it has a frame that can no longer be called live."""
        return bool(self.provenance) and time.monotonic() - self.uptime > self.lifetime

    def conditions(self) -> dict[str, Any]:
        """What the figure depends on, besides the target."""
        model = None
        if self.measured:
            spec = spec_to_dict(self.measured.model.spec)
            model = {"id": self.measured.model.identity, **spec}
        return {
            **vars(self.settings),
            "exposure": self.provenance.frame.raster.exposure if self.provenance else None,
            "calibration": self.provenance.calibration if self.provenance else None,
            "model": model,
            "software": _software(),
        }


@cache
def _software() -> str:
    return f"sso-edge {version('sso-edge')}"
