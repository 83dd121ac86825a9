"""Read JND live from a camera, the simulated demo, or recorded files."""

import argparse
import signal
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sso_edge import flags
from sso_edge.cli import discard_output
from sso_edge.errors import InputError
from sso_edge.observer import Observer

if TYPE_CHECKING:
    from sso_device.cameras import Camera
    from sso_device.model_choice import Chooser

_OPTICS_FLAGS = ("viewing_distance", "camera_distance", "focal_length")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--source picamera|demo|PATH] [options]"
    parser.add_argument(
        "--source",
        default="picamera",
        metavar="picamera|demo|PATH",
        help="a Pi camera (default), a simulated one, or a file or folder to play once",
    )
    parser.add_argument("--frames", type=flags.count, metavar="N", help="stop after N readings")
    parser.add_argument("--json", action="store_true", help="print one JSON object a reading")
    parser.add_argument(
        "--model", type=Path, metavar="MODEL.onnx", help="run this model instead of building one"
    )
    parser.add_argument(
        "--threads", type=flags.count, default=1, metavar="N", help="for the model (default: 1)"
    )
    flags.add_transfer_flag(parser)

    geometry = parser.add_argument_group(
        "geometry",
        "Files need --ppd. A camera knows its own, for a viewer who stands where it does. "
        "Lengths take a unit: 60cm, 0.6m, 24in.",
    )
    geometry.add_argument(
        "--ppd", type=flags.ppd, help="the sensor's or file's pixels per degree, for the viewer"
    )
    for flag, doc in (
        ("--viewing-distance", "from the viewer to the target"),
        ("--camera-distance", "from the lens to the target; also sets the focus"),
        ("--focal-length", "of the lens, if it is not the module's own"),
    ):
        geometry.add_argument(flag, type=flags.length, metavar="LENGTH", help=doc)

    camera = parser.add_argument_group("camera")
    camera.add_argument("--camera", type=int, metavar="N", help="which Pi camera (default: 0)")
    camera.add_argument(
        "--exposure",
        type=flags.duration,
        metavar="TIME",
        help="such as 16.67ms (default: metered once at the start)",
    )
    camera.add_argument("--gain", type=flags.positive, help="analogue gain (default: the least)")
    # These two count the model's pixels, which a camera's user never sees.
    flags.add_observer_flags(parser, without=("crop", "downsample"))


def run(arguments: argparse.Namespace) -> int:
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _measure(arguments)
    except KeyboardInterrupt:
        pass  # This is how a live run is meant to end.
    except BrokenPipeError:
        discard_output()
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _measure(arguments: argparse.Namespace) -> None:
    from sso_device.lines import json_line, text_line
    from sso_device.live import readings

    if arguments.model:
        _refuse(arguments, *flags.observer_options(arguments), cause="--model, which has its own")
    observer = Observer(**flags.observer_options(arguments))
    with (
        closing(_open_camera(arguments)) as camera,
        closing(readings(camera, _chooser(arguments, camera, observer))) as stream,
    ):
        wanted = islice(stream, arguments.frames)
        if camera.realtime and sys.stdout.isatty() and not arguments.json:
            from sso_device.meter import show_meter

            show_meter(wanted)
        else:
            for live in wanted:
                print(json_line(live) if arguments.json else text_line(live), flush=True)


def _open_camera(arguments: argparse.Namespace) -> "Camera":
    from sso_device.cameras.optics import Setup
    from sso_device.cameras.pi import PiCamera
    from sso_device.cameras.replay import ReplayCamera
    from sso_device.cameras.simulated import SimulatedCamera

    if arguments.source not in ("picamera", "demo"):
        _refuse(arguments, *_OPTICS_FLAGS, cause="a file, whose geometry is given by --ppd")
        _refuse(arguments, "camera", "exposure", "gain", cause="a file")
        return ReplayCamera(Path(arguments.source), transfer=arguments.transfer)
    _refuse(arguments, "transfer", cause="a camera, whose raw frames are linear")
    if arguments.ppd:
        _refuse(arguments, "viewing_distance", cause="--ppd, which already holds it")
    setup = Setup(**{name: getattr(arguments, name) for name in _OPTICS_FLAGS})
    settings = {"exposure": arguments.exposure, "gain": arguments.gain}
    if arguments.source == "demo":
        _refuse(arguments, "camera", cause="the demo")
        return SimulatedCamera(setup, **settings)
    return PiCamera(setup, number=arguments.camera or 0, **settings)


def _chooser(arguments: argparse.Namespace, camera: "Camera", observer: Observer) -> "Chooser":
    from sso_device.model_choice import built_models, given_model
    from sso_edge.geometry import checked_ppd
    from sso_edge.model import load_model

    stated = arguments.ppd or camera.ppd
    ppd = checked_ppd(stated) if stated else None
    needs_lens = camera.realtime and ppd is None
    if arguments.model and not (needs_lens and arguments.viewing_distance):
        return given_model(load_model(arguments.model, threads=arguments.threads), ppd)
    if needs_lens:
        raise InputError("this camera's lens is unknown; give --focal-length (as in 6mm) or --ppd")
    if ppd is None:
        raise InputError(
            "a file does not say how large it looks; give its pixels per degree, --ppd"
        )
    return built_models(ppd, observer, arguments.threads)


def _refuse(arguments: argparse.Namespace, *names: str, cause: str) -> None:
    """A flag that would be ignored is an error: the reading would not be what was asked for."""
    for name in names:
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not go with {cause}")
