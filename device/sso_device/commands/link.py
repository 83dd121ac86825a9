"""Print the link to the dashboard, with its token and a QR code."""

import argparse
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from sso_edge.common.errors import InputError

if TYPE_CHECKING:
    from sso_device.web.access import Access


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="that of `live` (default: as for --web 0.0.0.0)"
    )


def run(arguments: argparse.Namespace) -> int:
    from sso_device.settings import configured
    from sso_device.web.access import Access, parse_address, stored_token

    flags = configured(arguments.config)
    if arguments.config and flags.web is None:
        raise InputError(f"{arguments.config} does not set web, so there is no dashboard")
    address, port = parse_address(flags.web or "0.0.0.0")
    token = None if address.is_loopback else stored_token()
    announce(Access(address, port, flags.web_name, token), sys.stdout)
    return 0


def announce(access: "Access", file: TextIO) -> None:
    """The links, and on a terminal the first one's QR code."""
    import segno

    links = access.links()
    if access.token and file.isatty() and "utf" in file.encoding.lower():
        code = io.StringIO()
        segno.make_qr(links[0]).terminal(code, border=2, compact=True)
        for row in code.getvalue().splitlines():
            print(f"\x1b[97;40m{row}\x1b[0m", file=file)  # White on black, whatever the theme.
    print("Dashboard:", "\n       or: ".join(links), file=file, flush=True)
