"""Serving pages beside the measuring loop.

Tornado does every handshake, read and write in one event loop, and gives a request to a thread only
when it has all of it. So a slow or vanished client holds nothing that measuring or others need.
"""

import asyncio
import logging
import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from flask import Flask
from tornado.httpserver import HTTPServer
from tornado.wsgi import WSGIContainer

from sso_device.web.guard import MAX_BODY_BYTES
from sso_edge.common.errors import InputError

# Threads that answer requests. One may be waiting for a reading to settle. A judgement.
_WORKER_THREADS = 3
# A client that sends nothing for this long is disconnected. A judgement.
_IDLE_SECONDS = 20
# The most that a request's headers may hold. A judgement.
_MAX_HEADER_BYTES = 16384
# A body larger than this is cut off unanswered. Below it, the app explains its own, lower limit.
_MAX_READ_BODY_BYTES = 4 * MAX_BODY_BYTES
# Connections that may be open at once to one site. A judgement.
_MAX_CONNECTIONS = 100
# How often the event loop looks to see whether it should stop. A judgement.
_STOP_POLL_SECONDS = 0.1
# How long to wait for the event loop to stop. A judgement.
_STOP_TIMEOUT_SECONDS = 5

# An app, the socket on which it listens, and its TLS if it is served by HTTPS.
Site = tuple[Flask, socket.socket, ssl.SSLContext | None]


class _LimitedServer(HTTPServer):
    """A server that caps its connections, so a flood cannot use up the files the camera needs."""

    open_connections = 0

    def handle_stream(self, stream: Any, address: Any) -> None:
        """Take a new connection, or close it at once if too many are open."""
        if self.open_connections >= _MAX_CONNECTIONS:
            stream.close()
            return
        self.open_connections += 1
        super().handle_stream(stream, address)

    def on_close(self, server_conn: object) -> None:
        """Make room for another connection, since one has closed."""
        self.open_connections -= 1
        super().on_close(server_conn)


@contextmanager
def running(sites: Sequence[Site]) -> Iterator[None]:
    """Serve sites from a thread of their own, until the `with` block ends.

    Tornado's logs of requests and of clients' mistakes are silenced, for the whole process.
    """
    for name in ("tornado.access", "tornado.general"):  # They report each client's mistakes.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    stop = threading.Event()
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve_until_stopped(sites, stop)), name="web", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(_STOP_TIMEOUT_SECONDS)


async def _serve_until_stopped(sites: Sequence[Site], stop: threading.Event) -> None:
    """Run a server for each site until `stop` is set, and then close all their connections."""
    workers = ThreadPoolExecutor(_WORKER_THREADS, thread_name_prefix="web")
    servers = [_start_server(site, workers) for site in sites]
    while not stop.is_set():
        await asyncio.sleep(_STOP_POLL_SECONDS)
    for server in servers:
        server.stop()
        await server.close_all_connections()
    workers.shutdown(wait=False, cancel_futures=True)


def _start_server(site: Site, workers: ThreadPoolExecutor) -> HTTPServer:
    """Begin to accept a site's connections in the running event loop. `workers` run its app."""
    app, listener, tls_context = site
    server = _LimitedServer(
        WSGIContainer(app, workers),
        ssl_options=tls_context,
        max_body_size=_MAX_READ_BODY_BYTES,
        max_header_size=_MAX_HEADER_BYTES,
        idle_connection_timeout=_IDLE_SECONDS,
        body_timeout=_IDLE_SECONDS,
    )
    server.add_socket(listener)
    return server


def listen(address: str, port: int, setting: str) -> socket.socket:
    """Open a non-blocking socket that listens there. An error asks the user to change `setting`."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    # "::" is every address, and the links to it name IPv4 ones, which phones are surer to reach.
    takes_both = address == "::" and socket.has_dualstack_ipv6()
    try:
        listener = socket.create_server((address, port), family=family, dualstack_ipv6=takes_both)
    except OSError as error:
        # Python adds "(while attempting to bind on address ...)", which the message already says.
        cause = str(error.strerror).partition(" (")[0].lower()
        raise InputError(
            f"cannot listen on {address} port {port}: {cause}; change --{setting}"
        ) from None
    listener.setblocking(False)
    return listener
