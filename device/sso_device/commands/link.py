"""Print the link to the dashboard, with its token and a QR code."""

import argparse
import os
import sys
from typing import TYPE_CHECKING

from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.common.errors import InputError

if TYPE_CHECKING:
    from sso_device.web.access import Access

_ANY_ADDRESS = "0.0.0.0"
_ADDRESS_SETTINGS = ("web", "https", "https_cert", "https_key", "web_name")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `sso-edge link`."""
    flags.add_config_flag(parser, "the TOML file of `live` (default: as it was last served)")
    flags.add_settings(parser, LiveSettings, only=_ADDRESS_SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    """Print the links that `live` would serve with the same settings, those by HTTPS first.

    With no address and no file, they are the latest dashboard's, or else for any address.
    """
    from sso_device.web.access import announce
    from sso_device.web.last_served import last_served_path

    settings = flags.settings_from(arguments, LiveSettings)
    if arguments.config and not settings.has_dashboard:
        raise InputError(f"{arguments.config} does not set web or https, so there is no dashboard")
    if not settings.has_dashboard and os.path.isfile(last_served_path()):  # noqa: PTH113
        settings = LiveSettings.load(flags.given(arguments, LiveSettings), last_served_path())
    http_address = settings.web if settings.has_dashboard else _ANY_ADDRESS

    accesses = []
    if settings.https is not None:
        accesses.append(_access(settings.https, "https", settings))
    if http_address is not None:
        accesses.append(_access(http_address, "web", settings))
    announce(accesses, sys.stdout)
    return 0


def _access(address_text: str, setting: str, settings: LiveSettings) -> "Access":
    """How to reach the dashboard at the address that the setting "web" or "https" gives.

    The token and the self-signed certificate are made and stored, if they are needed and missing.
    """
    from sso_device.web.access import Access, parse_address, stored_token
    from sso_device.web.certificate import load_certificate

    address, port = parse_address(address_text, setting)
    token = None if address.is_loopback else stored_token()
    fingerprint = load_certificate(settings).fingerprint if setting == "https" else None
    return Access(address, port, settings.web_name, token, fingerprint)
