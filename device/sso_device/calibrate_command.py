"""Measure a camera's own faults, so that live readings leave them out."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.camera_flags import FLICKER_HZ, add_camera_flags, is_file, open_camera, profile_path
from sso_edge import flags
from sso_edge.errors import InputError

if TYPE_CHECKING:
    from sso_device.cameras import Frame

_INSTRUCTIONS = {
    "dark": "Cover the lens, and shade the back of the camera.",
    "flat": "Hold a white diffuser against the lens, facing even, steady light.",
    "luminance": "Aim the middle of the frame at the plain patch that the meter read.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("step", choices=_INSTRUCTIONS, help="do them in this order")
    parser.add_argument(
        "--value", type=flags.luminance, metavar="CD/M2", help="a meter's reading, for luminance"
    )
    parser.add_argument("--frames", type=flags.count, metavar="N", help="to average from a camera")
    add_camera_flags(parser, "the profile to add to (default: the camera's own)")


def run(arguments: argparse.Namespace) -> int:
    from sso_device.calibration import steps
    from sso_device.calibration.profile import (
        blank_profile,
        load_profile,
        require_match,
        save_profile,
    )

    step = arguments.step
    if (step == "luminance") != bool(arguments.value):
        raise InputError("`calibrate luminance` and --value, a meter's cd/m², go together")
    if arguments.calibration == "none" or (is_file(arguments) and not arguments.calibration):
        raise InputError("name the profile to write, as in --calibration camera.npz")
    if arguments.source == "picamera":
        print(_INSTRUCTIONS[step], flush=True)
        if sys.stdin.isatty():
            with suppress(EOFError):
                input("Then press Enter. ")

    with ExitStack() as stack:
        frames = _frames(arguments, stack)
        first = next(frames)
        path = profile_path(arguments, first.raster.sensor)
        assert path
        profile = load_profile(path) if os.path.lexists(path) else blank_profile(first.raster)
        require_match(profile, first.raster, str(path))
        frames = chain([first], frames)
        if step == "luminance":
            profile, notes = steps.calibrate_luminance(frames, profile, arguments.value)
        else:
            calibrate = steps.calibrate_dark if step == "dark" else steps.calibrate_flat
            profile, notes = calibrate(frames, profile)
    path.parent.mkdir(parents=True, exist_ok=True)
    save_profile(path, profile)
    print(f"Wrote {path}{' (simulated)' * first.simulated}", *notes, sep="\n  ")
    return 0


def _frames(arguments: argparse.Namespace, stack: ExitStack) -> "Iterator[Frame]":
    from rich.console import Console
    from rich.progress import Progress

    from sso_device.calibration.capture import capture
    from sso_device.calibration.steps import FRAMES
    from sso_device.cameras.replay import ReplayCamera
    from sso_device.cameras.simulated import SimulatedCamera

    step = arguments.step
    if is_file(arguments):
        if arguments.frames:
            raise InputError("--frames does not go with a file: all are used")
        return iter(ReplayCamera(Path(arguments.source)).read, None)
    camera = stack.enter_context(closing(open_camera(arguments)))
    if isinstance(camera, SimulatedCamera) and step != "luminance":
        camera.looking_at = "cap" if step == "dark" else "diffuser"
    count = arguments.frames or FRAMES[step]
    frames = capture(camera, step, count, arguments.flicker or FLICKER_HZ, arguments.exposure)
    if not sys.stderr.isatty():
        return frames
    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
    return iter(bar.track(frames, count, description="Hold still"))
