"""Measure how visibly images differ from a reference."""

import argparse
from pathlib import Path

from sso_edge.commands.desk import add_shared_arguments, run_shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge compare`."""
    parser.usage = "%(prog)s TEST... REFERENCE --setup NAME [options]"
    parser.add_argument("tests", type=Path, nargs="+", metavar="TEST", help="files or folders")
    parser.add_argument(
        "reference",
        type=Path,
        metavar="REFERENCE",
        help="the good image, or a folder of them with the same names as the tests",
    )
    add_shared_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Compare each test with the reference, and return the exit status."""
    return run_shared(arguments, arguments.tests, arguments.reference)
