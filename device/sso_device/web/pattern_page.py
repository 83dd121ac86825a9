"""The page that the display under test opens. It has a port of its own, and can only be read."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from flask import Flask

from sso_device.cameras.stage import Stage
from sso_device.settings import LiveSettings
from sso_device.web.access import Access, parse_address
from sso_device.web.guard import guard
from sso_device.web.listening import listen, running
from sso_edge.common.errors import InputError

_OPEN_SECONDS = 2


@dataclass
class PatternPage:
    """`link` needs no token, since all that it gives away is a colour."""

    link: str
    asked: float = -_OPEN_SECONDS  # when, by `time.monotonic`

    @property
    def is_open(self) -> bool:
        """Whether a browser is showing it."""
        return time.monotonic() - self.asked < _OPEN_SECONDS


@contextmanager
def serving_patterns(stage: Stage, settings: LiveSettings) -> Iterator[PatternPage]:
    """If the usual port is taken, any free one serves."""
    usual = "127.0.0.1" if settings.source == "demo" else "0.0.0.0"
    address, port = parse_address(settings.patterns or usual, "patterns")
    try:
        listener = listen(str(address), port, "patterns")
    except InputError:
        if settings.patterns:
            raise
        listener = listen(str(address), 0, "patterns")
    access = Access(address, listener.getsockname()[1], settings.web_name)
    page = PatternPage(access.links()[0])
    app = Flask(__name__, static_folder="patterns", static_url_path="")
    guard(app, access)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))

    @app.get("/now")
    def now() -> dict[str, Any]:
        page.asked = time.monotonic()
        return {"code": stage.code}

    with listener, running([(app, listener, None)]):
        yield page
