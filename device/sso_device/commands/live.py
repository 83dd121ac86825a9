"""Read JND live from a camera, the simulated demo, or recorded files."""

import argparse
import ctypes
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.commands.main import discard_output
from sso_edge.commands.stopping import sigterm_as_ctrl_c
from sso_edge.common.verdict import Verdict, worst

if TYPE_CHECKING:
    from sso_edge.measuring.live_reading import LiveReading

_M_ARENA_MAX = -8  # the number of that parameter of mallopt(3), from glibc's malloc.h


class _RunVerdict:
    """Collects the verdicts that count: a camera's last, or the last of each average of files."""

    def __init__(self, *, is_from_files: bool) -> None:
        self._is_from_files = is_from_files
        self._verdicts: list[Verdict] = []

    def watching(self, readings: "Iterable[LiveReading]") -> "Iterator[LiveReading]":
        """Pass `readings` on, and note the verdict of each."""
        for live in readings:
            is_new_unit = self._is_from_files and live.averaged <= 1
            if self._verdicts and not is_new_unit:
                self._verdicts.pop()
            self._verdicts.append(live.verdict or Verdict.CANNOT_TELL)
            yield live

    def is_pass(self) -> bool:
        """Whether something was measured, and all that counts has passed."""
        return worst(self._verdicts) == Verdict.PASS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Give `sso-edge live` a flag for each of its settings."""
    parser.usage = "%(prog)s [--source picamera|demo|PATH] [options]"
    flags.add_config_flag(parser)
    flags.add_settings(parser, LiveSettings)


@sigterm_as_ctrl_c()
def run(arguments: argparse.Namespace) -> int:
    """Measure until the frames end or the user stops it. Give 1 if a limit was not met, else 0.

    A run with a dashboard or `--keep-running` covers many units, and gives 0 whatever they read.
    """
    settings = flags.settings_from(arguments, LiveSettings)
    if settings.quiet:
        settings.refuse("json", cause="--quiet")
    _share_one_heap()
    verdict = _RunVerdict(is_from_files=settings.is_file)
    try:
        _measure(settings, verdict)
    except (KeyboardInterrupt, BrokenPipeError) as ending:
        if settings.save_reference:
            raise  # Nothing was saved. Otherwise this is how a live run is meant to end.
        if isinstance(ending, BrokenPipeError):
            discard_output()
    covers_many_units = settings.has_dashboard or settings.keep_running
    if settings.limit is None or covers_many_units:
        return 0
    return 0 if verdict.is_pass() else 1


def _share_one_heap() -> None:
    """Stop glibc giving each thread a heap, each of which would keep the most that it ever held."""
    with suppress(AttributeError, OSError, TypeError):  # Other systems have no mallopt.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _measure(settings: LiveSettings, verdict: _RunVerdict) -> None:
    """Open the instrument, and show its readings as a meter, as lines or as JSON.

    `verdict` is shown every reading, even with `--quiet`, which prints none.
    """
    from sso_device.instrument import Instrument  # Here, so that --help does not wait for NumPy.

    wants_meter = sys.stdout.isatty() and not (settings.is_file or settings.json or settings.quiet)
    with Instrument(settings) as instrument:
        readings = verdict.watching(instrument)
        if wants_meter:
            from sso_device.outputs.meter import show_meter

            show_meter(readings, instrument.placement)
        else:
            for live in readings:
                if settings.json:
                    print(json.dumps(live.to_dict(), allow_nan=False), flush=True)
                elif not settings.quiet:
                    print(live, flush=True)
    if settings.save_reference:
        print(f"Wrote {settings.save_reference}", file=sys.stderr if settings.json else sys.stdout)
