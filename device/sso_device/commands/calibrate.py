"""Measure a camera's own faults, so that live readings leave them out."""

import argparse
import sys
from contextlib import suppress

from sso_device.calibration import INSTRUCTIONS, RESTORE, Step
from sso_device.settings import CAMERA_SETTINGS, LiveSettings
from sso_edge.commands import flags
from sso_edge.common import units
from sso_edge.common.terminal import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the step and the flags of `sso-edge calibrate` to its parser."""
    parser.add_argument(
        "step",
        choices=[*Step, RESTORE],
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
    """Do or undo one step of calibration, and print what it found."""
    from sso_device.calibration.procedure import calibrate, require_valid_step

    settings = flags.settings_from(arguments, LiveSettings)
    step = arguments.step
    primaries = " ".join(arguments.primaries) if arguments.primaries else None
    require_valid_step(settings, step, arguments.value, primaries)
    if settings.source == "picamera" and step != RESTORE:
        _instruct_user(Step(step))

    with progress("Hold still") as on_progress:
        path, notes = calibrate(
            settings,
            step,
            arguments.value,
            primaries=primaries,
            frames=arguments.frames,
            ask=_ask_for_patch,
            progress=on_progress,
        )
    print(f"Restored {path}" if step == RESTORE else f"Wrote {path}")
    for note in notes:
        print(f"  {note}")
    return 0


def _instruct_user(step: Step) -> None:
    """Tell the user how to set the camera up for a step and, at a terminal, wait for Enter."""
    print(INSTRUCTIONS[step], flush=True)
    if sys.stdin.isatty():
        with suppress(EOFError):
            input("Then press Enter. ")


def _ask_for_patch(patch: str) -> None:
    """Tell the user which colour the display must now show."""
    print(f"Show full {patch}.", flush=True)
