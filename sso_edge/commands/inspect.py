"""Measure the blemishes in images that should be even, or in photographs of a screen."""

import argparse
from pathlib import Path
from typing import get_args

from sso_edge.commands.desk import add_shared_arguments, run_shared
from sso_edge.desk.settings import InspectSettings
from sso_edge.vision.observer import AutoReference


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge inspect`."""
    parser.usage = "%(prog)s IMAGE... --setup NAME [options]"
    parser.add_argument("images", type=Path, nargs="+", metavar="IMAGE", help="files or folders")
    parser.add_argument(
        "--reference",
        dest="auto_reference",
        choices=get_args(AutoReference),
        help="what a perfect image looks like: this one smoothed (default), which hides wide "
        "blemishes, or perfectly uniform",
    )
    add_shared_arguments(parser, InspectSettings)


def run(arguments: argparse.Namespace) -> int:
    """Measure each image alone, and return the exit status."""
    return run_shared(arguments, arguments.images, reference=None)
