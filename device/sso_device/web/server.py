"""Serving the dashboard, by HTTP, HTTPS or both."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from sso_device.settings import LiveSettings
from sso_device.station.controls import Controls
from sso_device.web.access import Access, parse_address, stored_token
from sso_device.web.app import make_app
from sso_device.web.certificate import tls_context
from sso_device.web.listening import listen, running
from sso_device.web.state import PageState
from sso_edge.common.errors import InputError


@contextmanager
def serving(controls: Controls, settings: LiveSettings) -> Iterator[list[Access]]:
    """The ways in, HTTPS first."""
    with ExitStack() as stack:
        ways, sockets, token = [], [], None
        for setting in ("https", "web"):
            if (where := getattr(settings, setting)) is not None:
                context, fingerprint = tls_context(settings) if setting == "https" else (None, None)
                address, port = parse_address(where, setting)
                listener = stack.enter_context(listen(str(address), port, setting))
                token = token or (None if address.is_loopback else _token(controls))
                key, port = None if address.is_loopback else token, listener.getsockname()[1]
                ways.append(Access(address, port, settings.web_name, key, fingerprint))
                sockets.append((listener, context))
        page = PageState(controls)
        stack.enter_context(closing(page.surveys))
        controls.station.outputs.append(page.note)
        shared = next((way for way in ways if way.token), None)
        sites = [(make_app(page, way, shared), *at) for way, at in zip(ways, sockets, strict=True)]
        with running(sites):
            try:
                yield ways
            finally:
                controls.cancel()


def _token(controls: Controls) -> str:
    try:
        return stored_token()
    except InputError as error:
        controls.station.notices.set("token", f"this link is for this run only: {error}")
        return secrets.token_urlsafe(16)
