"""Read JND live from a camera, the simulated demo, or recorded files."""

import argparse
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.camera_flags import add_camera_flags, refuse
from sso_edge import flags
from sso_edge.cli import discard_output
from sso_edge.errors import InputError

if TYPE_CHECKING:
    from sso_device.instrument import Instrument, LiveReading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--source picamera|demo|PATH] [options]"
    parser.add_argument("--frames", type=flags.count, metavar="N", help="stop after N readings")
    parser.add_argument("--json", action="store_true", help="print one JSON object a reading")
    parser.add_argument(
        "--limit", type=flags.positive, metavar="JND", help="say pass, fail or cannot tell"
    )
    parser.add_argument(
        "--average", type=flags.count, metavar="N", help="frames of a still target (default: 32)"
    )
    parser.add_argument(
        "--reference",
        metavar="smoothed|uniform|FILE",
        help="what a perfect target looks like (default: smoothed)",
    )
    parser.add_argument(
        "--save-reference", type=Path, metavar="FILE", help="store this good unit, and stop"
    )
    parser.add_argument(
        "--model", type=Path, metavar="MODEL.onnx", help="run this model instead of building one"
    )
    parser.add_argument("--threads", type=flags.count, default=1, metavar="N", help="(default: 1)")
    flags.add_transfer_flag(parser)
    add_camera_flags(parser, "a profile, or none (default: the camera's own, if it has one)")

    target = parser.add_argument_group(
        "target",
        "By default it is the whole frame. Files then need --ppd; a camera knows its own, for a "
        "viewer who stands where it does.",
    )
    target.add_argument(
        "--panel",
        type=lambda text: text if text == "auto" else flags.dimensions(text),
        metavar="WxH|auto",
        help="find a lit panel of this size, such as 154x86mm, and set it square",
    )
    target.add_argument(
        "--region", type=int, nargs=4, metavar=("X", "Y", "W", "H"), help="in the frame's pixels"
    )
    target.add_argument(
        "--ppd", type=flags.ppd, help="the sensor's or file's pixels per degree, for the viewer"
    )
    for flag, doc in (
        ("--viewing-distance", "from the viewer to the target"),
        ("--focal-length", "of the lens, if it is not the module's own"),
    ):
        target.add_argument(flag, type=flags.length, metavar="LENGTH", help=doc)
    # The first two count the model's pixels, which a camera's user never sees.
    flags.add_observer_flags(parser, without=("crop", "downsample", "auto_reference"))


def run(arguments: argparse.Namespace) -> int:
    verdicts: list[str | None] = []
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _measure(arguments, verdicts)
    except KeyboardInterrupt:
        if arguments.save_reference:
            raise  # Nothing was saved. Otherwise this is how a live run is meant to end.
    except BrokenPipeError:
        if arguments.save_reference:
            raise
        discard_output()
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0 if arguments.limit is None or set(verdicts) == {"pass"} else 1


def _measure(arguments: argparse.Namespace, verdicts: list[str | None]) -> None:
    from sso_device.lines import json_line, text_line
    from sso_device.live import readings
    from sso_device.live_setup import set_up

    if arguments.save_reference:
        refuse(arguments, "reference", "limit", "frames", cause="--save-reference")
        _require_replaceable(arguments.save_reference)
    with ExitStack() as stack:
        camera, instrument = set_up(arguments, stack)
        stream: Iterable[LiveReading] = stack.enter_context(closing(readings(camera, instrument)))
        stream = _noting(islice(stream, arguments.frames), verdicts, camera.realtime)
        if arguments.save_reference:
            stream = _saving(stream, instrument, arguments.save_reference, camera.realtime)
        if camera.realtime and sys.stdout.isatty() and not arguments.json:
            from sso_device.meter import show_meter

            show_meter(stream)
        else:
            for live in stream:
                print(json_line(live) if arguments.json else text_line(live), flush=True)
    if arguments.save_reference:
        print(
            f"Wrote {arguments.save_reference}", file=sys.stderr if arguments.json else sys.stdout
        )


def _noting(
    stream: "Iterable[LiveReading]", verdicts: list[str | None], realtime: bool
) -> "Iterator[LiveReading]":
    """Keep a camera's last verdict, or the last for each scene among recorded files."""
    for live in stream:
        if verdicts and (realtime or live.averaged > 1):
            verdicts.pop()
        verdicts.append(live.verdict)
        yield live


def _require_replaceable(path: Path) -> None:
    from sso_device.good_unit import load_good_unit

    if os.path.lexists(path):
        try:
            load_good_unit(path)
        except InputError as error:
            raise InputError(f"{error}, so it will not be overwritten") from None


def _saving(
    stream: "Iterable[LiveReading]", instrument: "Instrument", path: Path, realtime: bool
) -> "Iterator[LiveReading]":
    """Go on until a camera's average is full and sound, or the files end. Then store it."""
    from sso_device import settling
    from sso_device.good_unit import save_good_unit

    most, faults, expected = instrument.most_averaged, ["no_signal"], 0
    for live in stream:
        yield live
        expected = min(live.number + 1, most)
        faults = settling.obstacles(live, most if realtime else 1, for_reference=True)
        if realtime and (not faults or live.number >= settling.patience(most)):
            break
    if faults:
        raise InputError(f"the reference was not saved, because of: {', '.join(faults)}")
    if live.averaged < expected:
        raise InputError("the reference was not saved: the files are not all of the same picture")
    assert instrument.evidence and instrument.evidence.measured
    save_good_unit(path, instrument.evidence.measured.test)
