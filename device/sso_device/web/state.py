"""All that the page shows, made ready on a web thread and shared between clients."""

import threading
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from sso_device.station.changes import settings_record
from sso_device.station.controls import Controls
from sso_device.station.good_units import unit_name
from sso_device.station.placing import placement_of
from sso_device.station.snapshot import Snapshot
from sso_device.station.viewfinder import DrawnView, ViewOptions, draw_view
from sso_device.web.advice import in_page_terms, placement_advice, warning_advice
from sso_device.web.surveys import Surveys
from sso_edge.common import warning
from sso_edge.common.meaning import headline
from sso_edge.measuring.live_reading import meaning
from sso_edge.measuring.settings import MADE_REFERENCES

# Seconds of readings that the page's trend shows. A judgement.
_TREND_SECONDS = 60
# Seconds between the trend's points. A judgement.
_TREND_STEP_SECONDS = 0.5
# Seconds for which a live picture is reused, however many clients want it. A judgement.
_PICTURE_SECONDS = 0.2
# Pictures that are kept, each in another look. A judgement: a few clients' worth.
_MAX_PICTURES = 8


class _TrendPoint(NamedTuple):
    """One reading of the page's trend."""

    uptime: float  # seconds
    jnd: float | None


class _CachedPicture(NamedTuple):
    """A picture for the viewfinder, and the uptime of the snapshot that it shows."""

    uptime: float  # seconds
    drawn: DrawnView


class PageState:
    """What the dashboard shows. Its `note` must be one of the station's outputs."""

    def __init__(self, controls: Controls) -> None:
        self.controls = controls
        self.surveys = Surveys(controls)
        self._trend = deque[_TrendPoint](maxlen=round(_TREND_SECONDS / _TREND_STEP_SECONDS))
        self._drawing_lock = threading.Lock()
        self._pictures: dict[ViewOptions, _CachedPicture] = {}  # The one used longest ago is first.

    def note(self, snapshot: Snapshot) -> None:
        """Add a snapshot to the trend, if a point is due. The station's thread calls this."""
        if self._trend and snapshot.uptime - self._trend[-1].uptime < _TREND_STEP_SECONDS:
            return
        jnd = snapshot.live.jnd
        self._trend.append(_TrendPoint(snapshot.uptime, None if jnd is None else round(jnd, 3)))

    def picture(self, look: ViewOptions) -> DrawnView | None:
        """The viewfinder's picture of the held or the live frame, or None if there is neither.

        Pictures are cached by their `look`, so a live one may be a fifth of a second behind.
        """
        with self._drawing_lock:
            held = self.controls.held
            snapshot = held or self.controls.station.current()
            if not (snapshot and snapshot.provenance):
                return None
            max_age_seconds = 0 if held else _PICTURE_SECONDS
            picture = self._pictures.pop(look, None)
            if picture is None or abs(snapshot.uptime - picture.uptime) > max_age_seconds:
                picture = _CachedPicture(snapshot.uptime, draw_view(snapshot, look))
            self._pictures[look] = picture
            if len(self._pictures) > _MAX_PICTURES:
                del self._pictures[next(iter(self._pictures))]
            return picture.drawn

    def state(self) -> dict[str, Any]:
        """What `GET /page/state` answers. A reading that has gone stale is left out."""
        station = self.controls.station
        held = self.controls.held
        shown = held or station.current()
        status = "stale"
        if held:
            status = "held"
        elif shown and shown.provenance:
            status = "live"
        now = time.monotonic()
        outcome = self.controls.outcome
        state: dict[str, Any] = {
            "status": status,
            "reading": shown.live.to_dict() if shown else None,
            "settings": settings_record(station.settings),
            "trend": [(round(point.uptime - now, 1), point.jnd) for point in self._trend.copy()],
            "notices": [in_page_terms(text) for text in station.notices.active().values()],
            "reference": _reference_name(station.settings.reference),
            "has_unkept_changes": self.controls.has_unkept_changes,
            "activity": self.controls.activity,
            "outcome": vars(outcome) | {"text": in_page_terms(outcome.text)},
        }
        if shown:
            state |= _explanation(shown)
        return state


def _reference_name(reference: str | None) -> str:
    """The setting `reference` in words, such as "smoothed reference" or "good unit A12"."""
    if reference is None or reference in MADE_REFERENCES:
        return f"{reference or 'smoothed'} reference"
    return f"good unit {unit_name(Path(reference))}"


def _explanation(snapshot: Snapshot) -> dict[str, Any]:
    """What the page shows beside a reading: the frame's size, advice, and the figure in words."""
    live = snapshot.live
    placement = placement_of(snapshot)
    has_region = bool(snapshot.settings.region)
    # The notice names the cause of a fault, which says more than its warning.
    codes = [] if live.fault else sorted(live.warnings, key=_display_order)

    def advice(code: str) -> str:
        """What the page says of a warning: the reading's own words for it, or else the usual."""
        if code in live.own_words:
            return in_page_terms(live.own_words[code])
        return warning_advice(code, placement, has_region=has_region)

    explanation: dict[str, Any] = {
        "size": live.size,
        "advice": {code: advice(code) for code in codes},
        "placement": placement_advice(snapshot.settings, placement),
    }
    if live.reading:
        words = meaning(live.reading.jnd, live.jnd_upper or 0, live.warnings)
        explanation["meaning"] = words
        explanation["headline"] = headline(words)
    return explanation


def _display_order(code: str) -> int:
    """A key that sorts warnings by how much they block, since a small screen shows only one.

    `code` is a warning's name. The lowest key is shown first.
    """
    order = ("any verdict", "a pass", "nothing").index(warning.WARNINGS[code].blocks)
    if code == warning.UNCALIBRATED:  # It is often the cause of the others.
        order -= 1
    return order
