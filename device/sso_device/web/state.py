"""All that the page shows, made ready on a web thread and shared between clients."""

import threading
import time
from collections import deque
from typing import Any

from sso_device.measuring.verdict import meaning
from sso_device.station.controls import Controls
from sso_device.station.snapshot import Snapshot
from sso_device.station.viewfinder import draw_view
from sso_edge.common import warning

_TREND_SECONDS, _TREND_STEP = 60, 0.5
_PICTURE_SECONDS = 0.2  # However many clients there are, no more pictures are drawn than this.


class PageState:
    """`note` must be one of the station's outputs."""

    def __init__(self, controls: Controls) -> None:
        self.controls = controls
        self._trend: deque[tuple[float, float | None]]
        self._trend = deque(maxlen=round(_TREND_SECONDS / _TREND_STEP))
        self._drawing = threading.Lock()
        self._drawn: tuple[float, bytes] = (0.0, b"")  # a snapshot's uptime, and its picture

    def note(self, snapshot: Snapshot) -> None:
        """This alone runs on the measuring thread."""
        if not self._trend or snapshot.uptime - self._trend[-1][0] >= _TREND_STEP:
            reading = snapshot.live.reading
            self._trend.append((snapshot.uptime, round(reading.jnd, 3) if reading else None))

    def picture(self) -> bytes | None:
        """The viewfinder's JPEG, unless there is no live or held frame."""
        with self._drawing:
            held = self.controls.held
            snapshot = held or self.controls.station.current()
            if not (snapshot and snapshot.provenance):
                return None
            if abs(snapshot.uptime - self._drawn[0]) > (0 if held else _PICTURE_SECONDS):
                self._drawn = snapshot.uptime, draw_view(snapshot)
            return self._drawn[1]

    def state(self) -> dict[str, Any]:
        """A reading that has gone stale is left out."""
        controls, station, now = self.controls, self.controls.station, time.monotonic()
        held, current = controls.held, station.current()
        shown = held or current
        notices = station.notices.standing()
        state: dict[str, Any] = {
            "status": "held" if held else "live" if current and current.provenance else "stale",
            "reading": shown and shown.live.to_dict(),
            "settings": vars(station.settings),
            "trend": [(round(when - now, 1), jnd) for when, jnd in self._trend.copy()],
            "notices": list(notices.values()),
            "activity": controls.activity,
            "outcome": vars(controls.outcome),
        }
        if shown:
            live = shown.live
            state |= {
                "size": live.size,
                "meaning": live.reading
                and meaning(live.reading.jnd, live.jnd_upper or 0, live.warnings),
            }
            state["advice"] = {code: warning.describe(code) for code in live.warnings}
        return state
