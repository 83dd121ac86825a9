"""Read JND live from a camera, the simulated demo, or recorded files."""

import argparse
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.cameras.opening import is_file, refuse
from sso_device.settings import add_live_flags, configured
from sso_edge.commands.main import discard_output
from sso_edge.common.errors import InputError

if TYPE_CHECKING:
    from sso_device.measuring.pipeline import LiveReading
    from sso_device.station.station import Station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_live_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    arguments = configured(arguments.config, arguments)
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
    if arguments.limit is None or arguments.web is not None or arguments.keep_running:
        return 0  # An instrument's run covers many units, so it has no one verdict.
    return 0 if set(verdicts) == {"pass"} else 1


def _measure(arguments: argparse.Namespace, verdicts: list[str | None]) -> None:
    from sso_device.instrument import wire_up
    from sso_device.outputs.lines import json_line, text_line
    from sso_device.station.assembly import fill_in_demo

    if arguments.save_reference:
        refuse(arguments, "reference", "limit", "frames", "web", cause="--save-reference")
        _require_replaceable(arguments.save_reference)
    if arguments.quiet:
        refuse(arguments, "json", cause="--quiet")
    fill_in_demo(arguments)
    realtime = not is_file(arguments)
    with ExitStack() as stack:
        station = wire_up(arguments, stack)
        stream: Iterable[LiveReading] = stack.enter_context(closing(station.run(arguments.frames)))
        stream = _noting(stream, verdicts, realtime)
        if arguments.save_reference:
            stream = _saving(stream, station, arguments.save_reference, realtime)
        if realtime and sys.stdout.isatty() and not (arguments.json or arguments.quiet):
            from sso_device.outputs.meter import show_meter

            show_meter(stream)
        else:
            for live in stream:
                if not arguments.quiet:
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
    from sso_device.measuring.good_unit import load_good_unit

    if os.path.lexists(path):
        try:
            load_good_unit(path)
        except InputError as error:
            raise InputError(f"{error}, so it will not be overwritten") from None


def _saving(
    stream: "Iterable[LiveReading]", station: "Station", path: Path, realtime: bool
) -> "Iterator[LiveReading]":
    """Go on until a camera's average is full and sound, or the files end. Then store it."""
    from sso_device.measuring.good_unit import save_good_unit
    from sso_device.station import settling

    faults, expected = ["no_signal"], 0
    for live in stream:
        yield live
        most = station.most_averaged
        expected = min(live.number + 1, most)
        faults = settling.obstacles(live, most if realtime else 1, for_reference=True)
        if realtime and (not faults or live.number >= settling.patience(most)):
            break
    if faults:
        raise InputError(f"the reference was not saved, because of: {', '.join(faults)}")
    if live.averaged < expected:
        raise InputError("the reference was not saved: the files are not all of the same picture")
    assert station.latest and station.latest.measured
    save_good_unit(path, station.latest.measured.test)
