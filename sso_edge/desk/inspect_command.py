"""Measure the blemishes in images that should be even."""

import argparse
from pathlib import Path

from sso_edge.desk.command import add_shared_arguments, run_shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE... --ppd PPD [options]"
    parser.add_argument("images", type=Path, nargs="+", metavar="IMAGE", help="files or folders")
    add_shared_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_shared(arguments, arguments.images, None)
