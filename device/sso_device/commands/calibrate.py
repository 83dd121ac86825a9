"""Measure a camera's own faults, so that live readings leave them out."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

from sso_device.calibration import INSTRUCTIONS
from sso_device.cameras.opening import add_camera_flags
from sso_device.settings import configured
from sso_edge.commands import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("step", choices=INSTRUCTIONS, help="do them in this order")
    parser.add_argument(
        "--value", type=flags.luminance, metavar="CD/M2", help="a meter's reading, for luminance"
    )
    parser.add_argument("--frames", type=flags.count, metavar="N", help="to average from a camera")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="that of `live`, for its camera"
    )
    add_camera_flags(parser, "the profile to add to (default: the camera's own)")
    parser.set_defaults(source=None)


def run(arguments: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import Progress

    from sso_device.calibration.procedure import calibrate, require_fit

    frames, arguments = arguments.frames, configured(arguments.config, arguments)
    step, value, arguments.frames = arguments.step, getattr(arguments, "value", None), frames
    require_fit(arguments, step, value)
    if arguments.source == "picamera":
        print(INSTRUCTIONS[step], flush=True)
        if sys.stdin.isatty():
            with suppress(EOFError):
                input("Then press Enter. ")

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Hold still", total=1)
        path, notes = calibrate(
            arguments, step, value, lambda share: bar.update(task, completed=share)
        )
    print(f"Wrote {path}", *notes, sep="\n  ")
    return 0
