"""Read JND live from a camera, the simulated demo, or recorded files."""

import argparse
import ctypes
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from sso_device.commands.stopping import sigterm_as_ctrl_c
from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.commands.main import discard_output

if TYPE_CHECKING:
    from sso_edge.measuring.live_reading import LiveReading

_M_ARENA_MAX = -8  # of mallopt(3)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--source picamera|demo|PATH] [options]"
    flags.add_config_flag(parser)
    flags.add_settings(parser, LiveSettings)


def run(arguments: argparse.Namespace) -> int:
    settings = flags.settings_from(arguments, LiveSettings)
    if settings.quiet:
        settings.refuse("json", cause="--quiet")
    with suppress(AttributeError, OSError, TypeError):
        # glibc gives each thread a heap, and each would keep the most that it ever held.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    verdicts: list[str | None] = []
    try:
        with sigterm_as_ctrl_c():
            _measure(settings, verdicts)
    except (KeyboardInterrupt, BrokenPipeError) as ending:
        if settings.save_reference:
            raise  # Nothing was saved. Otherwise this is how a live run is meant to end.
        if isinstance(ending, BrokenPipeError):
            discard_output()
    if settings.limit is None or settings.has_dashboard or settings.keep_running:
        return 0  # An instrument's run covers many units, so it has no one verdict.
    return 0 if set(verdicts) == {"pass"} else 1


def _measure(settings: LiveSettings, verdicts: list[str | None]) -> None:
    """`verdicts` keeps a camera's last, or the last for each scene among recorded files."""
    from sso_device.instrument import Instrument

    def readings() -> "Iterator[LiveReading]":
        for live in instrument:
            if verdicts and (not settings.is_file or live.averaged > 1):
                verdicts.pop()
            verdicts.append(live.verdict)
            yield live

    with Instrument(settings) as instrument:
        if sys.stdout.isatty() and not (settings.is_file or settings.json or settings.quiet):
            from sso_device.outputs.meter import show_meter

            show_meter(readings())
        else:
            for live in readings():
                if not settings.quiet:
                    line = json.dumps(live.to_dict(), allow_nan=False) if settings.json else live
                    print(line, flush=True)
    if settings.save_reference:
        print(f"Wrote {settings.save_reference}", file=sys.stderr if settings.json else sys.stdout)
