"""All that the page shows, made ready on a web thread and shared between clients."""

import threading
import time
from collections import deque
from typing import Any

from sso_device.station.controls import Controls
from sso_device.station.snapshot import Snapshot
from sso_device.station.viewfinder import Drawn, Look, draw_view
from sso_device.web.surveys import Surveys
from sso_edge.common import warning
from sso_edge.common.meaning import headline
from sso_edge.measuring.live_reading import meaning

_TREND_SECONDS, _TREND_STEP = 60, 0.5
_PICTURE_SECONDS = 0.2  # However many clients want a look, it is drawn no more often than this.
_MOST_LOOKS = 8


class PageState:
    """`note` must be one of the station's outputs."""

    def __init__(self, controls: Controls) -> None:
        self.controls, self.surveys = controls, Surveys(controls)
        self._trend: deque[tuple[float, float | None]]
        self._trend = deque(maxlen=round(_TREND_SECONDS / _TREND_STEP))
        self._drawing = threading.Lock()
        self._drawn: dict[Look, tuple[float, Drawn]] = {}  # a snapshot's uptime, and its picture

    def note(self, snapshot: Snapshot) -> None:
        """This alone runs on the measuring thread."""
        if not self._trend or snapshot.uptime - self._trend[-1][0] >= _TREND_STEP:
            reading = snapshot.live.reading
            self._trend.append((snapshot.uptime, round(reading.jnd, 3) if reading else None))

    def picture(self, look: Look) -> Drawn | None:
        """The viewfinder's, unless there is no live or held frame."""
        with self._drawing:
            held = self.controls.held
            snapshot = held or self.controls.station.current()
            if not (snapshot and snapshot.provenance):
                return None
            drawn = self._drawn.pop(look, None)
            if not drawn or abs(snapshot.uptime - drawn[0]) > (0 if held else _PICTURE_SECONDS):
                drawn = snapshot.uptime, draw_view(snapshot, look)
            self._drawn = dict([*self._drawn.items(), (look, drawn)][-_MOST_LOOKS:])
            return drawn[1]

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
            # The notice names the cause of a fault, which says more than its warning.
            codes = sorted([] if live.fault else live.warnings, key=_urgency)
            state |= {"size": live.size, "advice": {code: warning.describe(code) for code in codes}}
            if live.reading:
                words = meaning(live.reading.jnd, live.jnd_upper or 0, live.warnings)
                state |= {"meaning": words, "headline": headline(words)}
        return state


def _urgency(code: str) -> int:
    """A small screen has room for the first warning only."""
    order = ("any verdict", "a pass", "nothing").index(warning.WARNINGS[code].blocks)
    return order - (code == warning.UNCALIBRATED)
