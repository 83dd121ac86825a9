"""Serving the dashboard beside the measuring loop.

Waitress gives a request to a thread only when it has all of it, and buffers the answer. So a slow
or vanished client holds nothing that measuring needs.
"""

import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from sso_device.station.controls import Controls
from sso_device.web.access import Access, parse_address, stored_token
from sso_device.web.app import make_app
from sso_device.web.guard import LARGEST_BODY
from sso_device.web.state import PageState
from sso_edge.common.errors import InputError

_THREADS = 3  # One may be waiting for a reading to settle.
_IDLE_SECONDS, _LARGEST_HEADER = 20, 16384


@contextmanager
def serving(controls: Controls, where: str, name: str | None) -> Iterator[Access]:
    """`where` is as `--web` takes it."""
    address, port = parse_address(where)
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    try:
        listener = socket.create_server((str(address), port), family=family)
    except OSError as error:
        cause = str(error.strerror).split(" (")[0].lower()
        raise InputError(f"cannot listen on {address} port {port}: {cause}; change --web") from None
    with listener:
        token = None if address.is_loopback else _token(controls)
        access, page = Access(address, listener.getsockname()[1], name, token), PageState(controls)
        controls.station.outputs.append(page.note)
        logging.getLogger("waitress").setLevel(logging.ERROR)
        channels: dict[int, Any] = {}
        server: Any = create_server(
            make_app(page, access),
            map=channels,
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=4 * LARGEST_BODY,  # Below this, the app gives its own answer.
            max_request_header_size=_LARGEST_HEADER,
            channel_timeout=_IDLE_SECONDS,
            cleanup_interval=5,
            log_socket_errors=False,
            asyncore_use_poll=True,
            ident="sso-edge",
        )
        thread = threading.Thread(target=server.run, name="web", daemon=True)
        thread.start()
        try:
            yield access
        finally:
            server.task_dispatcher.shutdown(timeout=0.5)
            server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
            thread.join(2)


def _token(controls: Controls) -> str:
    try:
        return stored_token()
    except InputError as error:
        controls.station.notices.set("token", f"this link is for this run only: {error}")
        return secrets.token_urlsafe(16)
