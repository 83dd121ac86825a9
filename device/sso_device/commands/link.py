"""Print the link to the dashboard, with its token and a QR code."""

import argparse
import sys

from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.common.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_config_flag(parser, "the TOML file of `live` (without it: port 8750 on any address)")


def run(arguments: argparse.Namespace) -> int:
    from sso_device.web.access import Access, announce, parse_address, stored_token
    from sso_device.web.certificate import tls_context

    settings, ways = flags.settings_from(arguments, LiveSettings), []
    if arguments.config and not settings.has_dashboard:
        raise InputError(f"{arguments.config} does not set web or https, so there is no dashboard")
    places = {"https": settings.https, "web": settings.web if arguments.config else "0.0.0.0"}
    for setting, where in places.items():
        if where is not None:
            address, port = parse_address(where, setting)
            token = None if address.is_loopback else stored_token()
            fingerprint = tls_context(settings)[1] if setting == "https" else None
            ways.append(Access(address, port, settings.web_name, token, fingerprint))
    announce(ways, sys.stdout)
    return 0
