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

from sso_device.web.guard import LARGEST_BODY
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
def running(sites: Sequence[Site]) -> Iterator[None]:
    """In a thread of their own."""
    for name in ("tornado.access", "tornado.general"):  # They report each client's mistakes.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    stop = threading.Event()
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(sites, stop)), name="web", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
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


def listen(address: str, port: int, setting: str) -> socket.socket:
    """`setting` is the flag that an error names."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        cause = str(error.strerror).split(" (")[0].lower()
        place = f"{address} port {port}"
        raise InputError(f"cannot listen on {place}: {cause}; change --{setting}") from None
    listener.setblocking(False)
    return listener
