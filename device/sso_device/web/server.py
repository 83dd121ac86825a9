"""Serving the dashboard beside the measuring loop, by HTTP, HTTPS or both.

Tornado does every handshake, read and write in one event loop, and gives a request to a thread only
when it has all of it. So a slow or vanished client holds nothing that measuring or others need.
"""

import asyncio
import logging
import secrets
import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from flask import Flask
from tornado.httpserver import HTTPServer
from tornado.wsgi import WSGIContainer

from sso_device.settings import LiveSettings
from sso_device.station.controls import Controls
from sso_device.web.access import Access, parse_address, stored_token
from sso_device.web.app import make_app
from sso_device.web.certificate import tls_context
from sso_device.web.guard import LARGEST_BODY
from sso_device.web.state import PageState
from sso_edge.common.errors import InputError

_THREADS = 3  # One may be waiting for a reading to settle.
_IDLE_SECONDS, _LARGEST_HEADER, _MOST_CONNECTIONS = 20, 16384, 100

Site = tuple[Flask, socket.socket, ssl.SSLContext | None]


class _Server(HTTPServer):
    """A flood of connections must not use up the files that the log and the camera need."""

    open_connections = 0

    def handle_stream(self, stream: Any, address: Any) -> None:
        if self.open_connections >= _MOST_CONNECTIONS:
            stream.close()
            return
        self.open_connections += 1
        super().handle_stream(stream, address)

    def on_close(self, server_conn: object) -> None:
        self.open_connections -= 1
        super().on_close(server_conn)


@contextmanager
def serving(controls: Controls, settings: LiveSettings) -> Iterator[list[Access]]:
    """The ways in, HTTPS first."""
    with ExitStack() as stack:
        ways, sockets, token = [], [], None
        for setting in ("https", "web"):
            if (where := getattr(settings, setting)) is not None:
                context, fingerprint = tls_context(settings) if setting == "https" else (None, None)
                address, port = parse_address(where, setting)
                listener = stack.enter_context(_listen(str(address), port, setting))
                token = token or (None if address.is_loopback else _token(controls))
                key, port = None if address.is_loopback else token, listener.getsockname()[1]
                ways.append(Access(address, port, settings.web_name, key, fingerprint))
                sockets.append((listener, context))
        page = PageState(controls)
        controls.station.outputs.append(page.note)
        shared = next((way for way in ways if way.token), None)
        sites = [(make_app(page, way, shared), *at) for way, at in zip(ways, sockets, strict=True)]
        for name in ("tornado.access", "tornado.general"):  # They report each client's mistakes.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        stop = threading.Event()
        thread = threading.Thread(
            target=lambda: asyncio.run(_serve(sites, stop)), name="web", daemon=True
        )
        thread.start()
        try:
            yield ways
        finally:
            controls.cancel()
            stop.set()
            thread.join(5)


async def _serve(sites: Sequence[Site], stop: threading.Event) -> None:
    workers, servers = ThreadPoolExecutor(_THREADS, "web"), []
    for app, listener, context in sites:
        server = _Server(
            WSGIContainer(app, workers),
            ssl_options=context,
            max_body_size=4 * LARGEST_BODY,  # Below this, the app gives its own answer.
            max_header_size=_LARGEST_HEADER,
            idle_connection_timeout=_IDLE_SECONDS,
            body_timeout=_IDLE_SECONDS,
        )
        server.add_socket(listener)
        servers.append(server)
    while not stop.is_set():
        await asyncio.sleep(0.1)
    for server in servers:
        server.stop()
        await server.close_all_connections()
    workers.shutdown(wait=False, cancel_futures=True)


def _listen(address: str, port: int, setting: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        cause = str(error.strerror).split(" (")[0].lower()
        place = f"{address} port {port}"
        raise InputError(f"cannot listen on {place}: {cause}; change --{setting}") from None
    listener.setblocking(False)
    return listener


def _token(controls: Controls) -> str:
    try:
        return stored_token()
    except InputError as error:
        controls.station.notices.set("token", f"this link is for this run only: {error}")
        return secrets.token_urlsafe(16)
