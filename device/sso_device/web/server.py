"""Serving the dashboard, by HTTP, HTTPS or both."""

import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from typing import NamedTuple

from sso_device.settings import LiveSettings
from sso_device.station.controls import Controls
from sso_device.station.notices import Notices
from sso_device.web.access import Access, new_token, parse_address, stored_token
from sso_device.web.app import make_app
from sso_device.web.certificate import load_certificate
from sso_device.web.last_served import note_served
from sso_device.web.listening import Site, listen, running
from sso_device.web.state import PageState
from sso_edge.common.errors import InputError


class _Listener(NamedTuple):
    """An open socket of the dashboard, with how it is reached and its TLS, if it is for HTTPS."""

    access: Access
    socket: socket.socket
    tls_context: ssl.SSLContext | None


@contextmanager
def serving(controls: Controls, settings: LiveSettings) -> Iterator[list[Access]]:
    """Serve the dashboard until the `with` block ends. Give the ways to reach it, HTTPS first.

    At the end, any action or survey that is under way is cancelled.
    """
    # Both sockets share one token, which is not made at all if both are on loopback.
    get_token = cache(partial(_lasting_or_new_token, controls.station.notices))
    with ExitStack() as stack:
        listeners = []
        for setting in ("https", "web"):
            if getattr(settings, setting) is not None:
                listeners.append(stack.enter_context(_listening(settings, setting, get_token)))
        accesses = [listener.access for listener in listeners]
        note_served(accesses, settings)

        page = PageState(controls)
        stack.enter_context(closing(page.surveys))
        controls.station.add_output(page.note)
        network_access = next((access for access in accesses if access.token), None)
        sites: list[Site] = []
        for listener in listeners:
            app = make_app(page, listener.access, network_access)
            sites.append((app, listener.socket, listener.tls_context))
        with running(sites):
            try:
                yield accesses
            finally:
                controls.cancel()  # A request may be waiting for a reading that will never come.


@contextmanager
def _listening(
    settings: LiveSettings, setting: str, get_token: Callable[[], str]
) -> Iterator[_Listener]:
    """Hold a socket open at the address that the setting "web" or "https" gives.

    `get_token` is called unless the address is loopback. HTTPS loads, or makes, its certificate.
    """
    tls_context = None
    fingerprint = None
    if setting == "https":
        tls_context, fingerprint = load_certificate(settings)
    address, requested_port = parse_address(getattr(settings, setting), setting)
    with listen(str(address), requested_port, setting) as open_socket:
        port = open_socket.getsockname()[1]  # Port 0 asks the system to choose one.
        token = None if address.is_loopback else get_token()
        access = Access(address, port, settings.web_name, token, fingerprint)
        yield _Listener(access, open_socket, tls_context)


def _lasting_or_new_token(notices: Notices) -> str:
    """The stored token or, with a notice, one for this run only if that cannot be had."""
    try:
        return stored_token()
    except InputError as error:
        notices.set("token", f"this link is for this run only: {error}")
        return new_token()
