"""The page that the display under test opens. It has a port of its own, and can only be read."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from flask import Flask

from sso_device.cameras.stage import CurrentStage
from sso_device.settings import LiveSettings
from sso_device.web.access import Access, parse_address
from sso_device.web.guard import guard
from sso_device.web.listening import listen, running
from sso_edge.common.errors import InputError

# Seconds without a request after which the page counts as closed. A judgement: it asks often.
_MAX_SILENCE_SECONDS = 2


@dataclass
class PatternPage:
    """The pattern page's address, and whether anyone is looking at it."""

    link: str  # It needs no token, since all that it gives away is a colour.
    asked_time: float = -math.inf  # when it last asked for the pattern, by `time.monotonic`

    @property
    def is_open(self) -> bool:
        """Whether a browser is showing the page."""
        return time.monotonic() - self.asked_time < _MAX_SILENCE_SECONDS


@contextmanager
def serving_patterns(current_stage: CurrentStage, settings: LiveSettings) -> Iterator[PatternPage]:
    """Serve the pattern page within the block. If the usual port is taken, any free one serves.

    A port that the user chose has no such fallback. By default any machine on the network may open
    the page, except the demo's.
    """
    usual_address = "127.0.0.1" if settings.source == "demo" else "0.0.0.0"
    address, port = parse_address(settings.patterns or usual_address, "patterns")
    try:
        listener = listen(str(address), port, "patterns")
    except InputError:
        if settings.patterns:
            raise
        listener = listen(str(address), 0, "patterns")
    _, port, *_ = listener.getsockname()
    access = Access(address, port, settings.web_name)
    page = PatternPage(access.links()[0])

    app = Flask(__name__, static_folder="patterns", static_url_path="")
    guard(app, access)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))

    @app.get("/now")
    def now() -> dict[str, Any]:
        """The 8-bit RGB to show now, or null between surveys. It notes that the page is open."""
        page.asked_time = time.monotonic()
        return {"code": current_stage().code}

    with listener, running([(app, listener, None)]):
        yield page
