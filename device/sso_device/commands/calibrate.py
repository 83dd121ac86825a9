"""Measure a camera's own faults, so that live readings leave them out."""

import argparse
import sys
from contextlib import suppress

from sso_device.calibration import INSTRUCTIONS, RESTORE
from sso_device.settings import CAMERA_SETTINGS, LiveSettings
from sso_edge.commands import flags
from sso_edge.common import units
from sso_edge.common.terminal import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "step",
        choices=[*INSTRUCTIONS, RESTORE],
        help="do them in this order; only the first two are needed. restore undoes the last step",
    )
    parser.add_argument(
        "--value",
        type=flags.checked(units.luminance),
        metavar="CD/M2",
        help="for the luminance step: a meter's reading",
    )
    parser.add_argument(
        "--primaries",
        nargs="+",
        metavar="XY",
        help="for the colour step: a meter's CIE x and y of its red, green, blue and white",
    )
    parser.add_argument(
        "--frames", type=flags.checked(units.count), metavar="N", help="how many frames to take"
    )
    flags.add_config_flag(parser, "take the camera's settings from the TOML file of `live`")
    flags.add_settings(parser, LiveSettings, only=CAMERA_SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    from sso_device.calibration.procedure import calibrate, require_fit

    settings = flags.settings_from(arguments, LiveSettings)
    step, value = arguments.step, arguments.value
    primaries = arguments.primaries and " ".join(arguments.primaries)
    require_fit(settings, step, value, primaries)
    if settings.source == "picamera" and step != RESTORE:
        print(INSTRUCTIONS[step], flush=True)
        if sys.stdin.isatty():
            with suppress(EOFError):
                input("Then press Enter. ")

    def ask(patch: str) -> None:
        if not settings.is_file:
            print(f"Show full {patch}.", flush=True)

    with progress("Hold still") as report:
        path, notes = calibrate(
            settings,
            step,
            value,
            primaries=primaries,
            frames=arguments.frames,
            ask=ask,
            progress=report,
        )
    print(f"{'Restored' if step == RESTORE else 'Wrote'} {path}", *notes, sep="\n  ")
    return 0
