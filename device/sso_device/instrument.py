"""From the flags of `live` to a station, with its log, dashboard, button and broker."""

import argparse
import ctypes
import sys
from contextlib import ExitStack, closing, suppress

from sso_device.cameras.opening import is_file, refuse
from sso_device.log.writer import LogWriter
from sso_device.outputs.watchdog import Watchdog
from sso_device.station.adjustments import MADE_REFERENCES, Settings, recall
from sso_device.station.assembly import set_up
from sso_device.station.controls import Controls
from sso_device.station.notices import Notices
from sso_device.station.station import Patience, Station
from sso_edge.common.errors import DeviceError, InputError

_PINS = ("button", "pass_light", "fail_light")
_M_ARENA_MAX = -8  # of mallopt(3)
_NEEDS = {"web_name": "web", "mqtt_ca": "mqtt"}


def wire_up(flags: argparse.Namespace, stack: ExitStack) -> Station:
    """`stack` will take it all down."""
    if is_file(flags):
        refuse(flags, "web", *_PINS, "keep_running", "remember", cause="a file, which soon ends")
    for name, needed in _NEEDS.items():
        if getattr(flags, name) and not getattr(flags, needed):
            raise InputError(f"--{name.replace('_', '-')} needs --{needed}")

    if flags.nill and flags.reference in MADE_REFERENCES and not (flags.web or flags.button):
        raise InputError("--nill needs a stored --reference FILE")

    _share_one_heap()
    notices, watchdog = Notices(), Watchdog()
    first = _first_settings(flags, notices)
    is_remembered = first != Settings.from_flags(flags)  # Only the page can mend those.
    patience = Patience(
        at_start=bool(flags.keep_running or (is_remembered and flags.web)),
        for_ever=bool(flags.keep_running or not (flags.frames or flags.save_reference)),
        with_bad_setup=bool(flags.keep_running or flags.web),
    )
    station = Station(
        lambda settings, stack: set_up(settings.over(flags), stack),
        first,
        patience,
        notices,
    )
    log = stack.enter_context(closing(LogWriter(flags.log, notices, outbox=bool(flags.mqtt))))
    if flags.log:
        log.open()
        # It is the first output, so that nothing shows an unstored reading.
        station.outputs.append(log.record)
    station.outputs.append(lambda _: watchdog.beat())
    controls = Controls(station, log, flags, watchdog.beat)

    pins = [getattr(flags, name) for name in _PINS]
    if any(pin is not None for pin in pins):
        from sso_device.outputs.buttons import wired

        try:
            stack.enter_context(wired(controls, *pins))
        except DeviceError as error:
            if not flags.keep_running:
                raise
            notices.set("pins", str(error))
    if flags.mqtt:
        from sso_device.outputs.mqtt import Publisher, parse_broker

        publisher = Publisher(parse_broker(flags.mqtt), flags.mqtt_ca, log, notices)
        station.outputs.append(stack.enter_context(closing(publisher)).publish)
    if flags.web is not None:
        from sso_device.commands.link import announce
        from sso_device.web.server import serving

        announce(stack.enter_context(serving(controls, flags.web, flags.web_name)), sys.stderr)
    return station


def _first_settings(flags: argparse.Namespace, notices: Notices) -> Settings:
    launched = Settings.from_flags(flags)
    try:
        return recall(launched) if flags.remember else launched
    except InputError as error:
        notices.set("settings", f"the remembered settings are not in use: {error}")
        return launched


def _share_one_heap() -> None:
    """glibc gives each thread a heap, and each would keep the most that it ever held."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
