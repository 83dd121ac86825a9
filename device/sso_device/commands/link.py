"""Print the link to the dashboard, with its token and a QR code."""

import argparse
import sys

from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.common.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_config_flag(parser, "the TOML file of `live` (without it: port 8750 on any address)")


def run(arguments: argparse.Namespace) -> int:
    from sso_device.web.access import Access, parse_address, stored_token

    settings = flags.settings_from(arguments, LiveSettings)
    if arguments.config and settings.web is None:
        raise InputError(f"{arguments.config} does not set web, so there is no dashboard")
    address, port = parse_address(settings.web or "0.0.0.0")
    token = None if address.is_loopback else stored_token()
    Access(address, port, settings.web_name, token).announce(sys.stdout)
    return 0
