"""The flags that `live` and `calibrate` share, and the camera that they describe."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sso_edge.commands import flags
from sso_edge.common.errors import InputError

if TYPE_CHECKING:
    from sso_device.cameras.optics import Setup
    from sso_device.cameras.pi import PiCamera
    from sso_device.cameras.simulated import SimulatedCamera

CAMERAS = ("picamera", "demo")  # Any other --source is a path.
FLICKER_HZ = 60.0


def add_camera_flags(parser: argparse.ArgumentParser, calibration_help: str) -> None:
    """Where frames come from."""
    group = parser.add_argument_group("camera", "Lengths take a unit: 60cm, 0.6m, 24in.")
    group.add_argument(
        "--source",
        default="picamera",
        metavar="|".join([*CAMERAS, "PATH"]),
        help="a Pi camera (default), a simulated one, or a file or folder to play once",
    )
    group.add_argument("--calibration", metavar="FILE", help=calibration_help)
    group.add_argument("--camera", type=int, metavar="N", help="which Pi camera (default: 0)")
    for flag, kind, metavar, doc in (
        ("--camera-distance", flags.length, "LENGTH", "from lens to target; sets the focus"),
        ("--exposure", flags.duration, "TIME", "such as 16.67ms (default: metered, then locked)"),
        ("--gain", flags.positive, "N", "analogue gain (default: the least)"),
        ("--flicker", flags.frequency, "HZ", "expose for whole periods of this (default: 60Hz)"),
    ):
        group.add_argument(flag, type=kind, metavar=metavar, help=doc)


def is_file(arguments: argparse.Namespace) -> bool:
    """Whether frames are replayed. Flags that only a camera can obey are then refused."""
    if arguments.source in CAMERAS:
        return False
    refuse(arguments, "camera", "camera_distance", "exposure", "gain", "flicker", cause="a file")
    return True


def open_camera(arguments: argparse.Namespace) -> "PiCamera | SimulatedCamera":
    """The real or the simulated one."""
    from sso_device.cameras.optics import Setup
    from sso_device.cameras.pi import PiCamera

    optional = (getattr(arguments, name, None) for name in ("viewing_distance", "focal_length"))
    setup = Setup(arguments.camera_distance, *optional)
    if arguments.exposure:
        refuse(arguments, "flicker", cause="--exposure")
    if arguments.flicker and not 10 <= arguments.flicker <= 100_000:
        raise InputError("--flicker must be from 10Hz to 100kHz")
    if arguments.source == "demo":
        refuse(arguments, "camera", cause="the demo")
        return demo_camera(setup, arguments.gain)
    number, focus = arguments.camera or 0, getattr(arguments, "focus", None)
    return PiCamera(
        setup, number=number, exposure=arguments.exposure, gain=arguments.gain, focus=focus
    )


def demo_camera(setup: "Setup", gain: float | None) -> "SimulatedCamera":
    """With all its faults, on the panel with three blemishes."""
    from sso_device.cameras.simulated import SimulatedCamera

    return SimulatedCamera(setup, gain=gain)


def profile_path(arguments: argparse.Namespace, sensor: str) -> Path | None:
    """The file named, or else the camera's own. Recorded frames have none of their own."""
    from sso_device.calibration.profile import default_path

    if arguments.calibration:
        return None if arguments.calibration == "none" else Path(arguments.calibration)
    return None if is_file(arguments) else default_path(sensor, arguments.camera or 0)


def refuse(arguments: argparse.Namespace, *names: str, cause: str) -> None:
    """A flag that would be ignored is an error: the reading would not be what was asked for."""
    for name in names:
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not go with {cause}")
