"""The whole instrument: the station, with its log, dashboard, button and broker."""

import sys
import weakref
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self, Unpack

from sso_device.calibration import procedure
from sso_device.keywords import LiveKeywords
from sso_device.log.writer import LogWriter
from sso_device.outputs.watchdog import Watchdog
from sso_device.settings import LiveSettings
from sso_device.station import settling
from sso_device.station.assembly import with_implied_settings
from sso_device.station.controls import Controls
from sso_device.station.heartbeat import Heartbeat
from sso_device.station.notices import Notices
from sso_device.station.placing import ResolutionWatch, placement_of
from sso_device.station.remembering import recall
from sso_device.station.retrying import RetryPolicy
from sso_device.station.snapshot import Snapshot
from sso_device.station.station import Station
from sso_edge.common import units
from sso_edge.common.errors import DeviceError, InputError
from sso_edge.common.files import PathLike, require_replaceable
from sso_edge.common.settings import flag
from sso_edge.measuring.good_unit import is_good_unit, save_good_unit
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.sensor.placement import Placement

__all__ = ["DeviceError", "Instrument", "calibrate", "open_instrument"]

_PINS = ("button", "pass_light", "fail_light")
# Settings that mean nothing without another, each with that other.
_PREREQUISITES = {
    "https_cert": "https",
    "https_key": "https_cert",
    "mqtt_ca": "mqtt",
    "defect_rules": "limit",
}


def open_instrument(
    *, config: PathLike | None = None, **settings: Unpack[LiveKeywords]
) -> "Instrument":
    """Start the camera. The settings are the flags of `sso-edge live`, over any in `config`.

    For example `source="demo"`, `panel="154x86mm"`, `viewing_distance="60cm"` and `limit=1`.
    """
    return Instrument(LiveSettings.load(settings, config))


def calibrate(
    step: str,
    value: float | str | None = None,
    *,
    primaries: Sequence[float] | str | None = None,
    config: PathLike | None = None,
    **settings: Unpack[LiveKeywords],
) -> list[str]:
    """Do one step of `sso-edge calibrate` with no instrument open, and give what it found.

    The profile is stored. `value` is a meter's cd/m², for the luminance step. `primaries` are the
    display's CIE x and y of red, green, blue and white, for the colour step.
    """
    frames = LiveSettings.load(settings).frames  # Any `frames` in `config` is meant for `live`.
    chosen = LiveSettings.load(settings, config)
    candelas = _parse_luminance(value)
    _, notes = procedure.calibrate(chosen, step, candelas, primaries=primaries, frames=frames)
    return notes


class Instrument:
    """A photometer that measures while it is read or iterated. Close it, or use a `with` block."""

    def __init__(self, settings: LiveSettings) -> None:
        """Check the settings, open the camera, and start any log, pins, broker and dashboard."""
        self._settings = with_implied_settings(settings)
        _require_consistent(self._settings)
        with ExitStack() as stack:
            self._controls = open_controls(self._settings, stack)
            self._station = self._controls.station
            self._stack = stack.pop_all()
        # The station's thread would otherwise hold the camera of an instrument that is dropped.
        # This must not wait for that thread, since the collector may run on any, even that one.
        weakref.finalize(self, self._station.request_stop).atexit = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the camera, and finish the log."""
        self._stack.close()

    def __iter__(self) -> Generator[LiveReading, None, None]:
        """A reading for each frame, as `live` prints them.

        It ends after any `frames`. With `save_reference`, it ends by storing the good unit.
        """
        snapshots = self._station.snapshots(self._settings.frames)
        if self._settings.save_reference:
            snapshots = _saving_reference(snapshots, self._settings, self._settings.save_reference)
        for snapshot in snapshots:
            yield snapshot.live

    def placement(self) -> Placement | None:
        """Where to hold the camera for the panel. None before a frame, or with no panel's size."""
        return placement_of(self._station.latest)

    def read(self) -> LiveReading:
        """Measure what is in view now: a full average, of frames taken after this call.

        If it does not settle, the warnings say why. From files, it is the next file's reading.
        """
        self._settings.refuse("save_reference", cause="read(); iterate, or call use_good_unit()")
        if not self._settings.is_file:
            with self._controls.action_lock:
                return self._controls.read()
        snapshot = self._station.measure_next()
        if snapshot is None:
            raise InputError(f"there are no more frames in {self._settings.source}")
        return snapshot.live

    def save(self, label: str = "") -> LiveReading:
        """Read afresh, and store the reading in the log. One that does not settle is an error."""
        with self._camera_controls("save") as controls:
            return controls.save(label, fresh=True).snapshot.live

    def use_good_unit(self, path: PathLike | None = None) -> None:
        """Compare later units with the one in view. It is stored in `path`, if that is given.

        Otherwise it is stored in the user's data folder.
        """
        with self._camera_controls("use_good_unit") as controls:
            controls.capture_reference(Path(path) if path else None)

    def change(self, **settings: Unpack[LiveKeywords]) -> None:
        """Set `limit`, a distance, `reference`, `operator`, the observer, or what the target is.

        The last is by `panel`, `resolution`, `corners`, `region` and `ignore`. Each setting is
        spelt as for `open_instrument`, and None clears it. On an error none has changed.
        """
        with self._camera_controls("change") as controls:
            controls.change(settings)

    def calibrate(
        self,
        step: str,
        value: float | str | None = None,
        *,
        primaries: Sequence[float] | str | None = None,
    ) -> list[str]:
        """Do one step of calibration, store the profile, and give notes on what it found.

        `value` is a meter's cd/m², for the luminance step. `primaries` are the display's CIE x and
        y of red, green, blue and white, for the colour step.
        """
        with self._camera_controls("calibrate") as controls:
            return controls.calibrate(step, _parse_luminance(value), primaries)

    @contextmanager
    def _camera_controls(self, method_name: str) -> Iterator[Controls]:
        """Wait for a turn at the controls, and for the live reading that their actions go by.

        If the source is a file, this raises an InputError that names `method_name`.
        """
        if self._settings.is_file:
            raise InputError(f"{method_name}() needs a camera; for files, see docs/python.md")
        with self._controls.action_lock:
            self._station.snapshot_after(self._station.latest, can_cancel=False)
            yield self._controls


def open_controls(settings: LiveSettings, stack: ExitStack) -> Controls:
    """Start a station with its outputs, for completed settings. `stack` will close them all.

    With `remember`, the station starts from any settings that an earlier run stored.
    """
    notices = Notices()
    watchdog = Watchdog()
    initial = _initial_settings(settings, notices)
    station = Station(initial, _retry_policy(settings, initial), notices, Heartbeat(watchdog.beat))

    log = LogWriter(settings.log, notices, outbox=bool(settings.mqtt))
    stack.callback(log.close)
    if settings.log:
        log.open()
        station.add_output(log.record)  # first, so that nothing shows a reading that is not stored
    station.add_output(lambda snapshot: watchdog.beat())
    station.add_output(ResolutionWatch(notices).note)
    controls = Controls(station, log, settings)
    if not settings.is_file:
        station.add_output(controls.watch_calibration)
    _connect_optional_outputs(controls, log, settings, stack)

    stack.callback(station.close)  # last, so that it stops before its outputs do
    station.open()
    return controls


def _connect_optional_outputs(
    controls: Controls, log: LogWriter, settings: LiveSettings, stack: ExitStack
) -> None:
    """Start any button, lights, broker and dashboard. Each is imported only if it is wanted."""
    if any(getattr(settings, name) is not None for name in _PINS):
        from sso_device.outputs.buttons import Pins, wired

        pins = Pins(settings.button, settings.pass_light, settings.fail_light)
        stack.enter_context(wired(controls, pins, keep_trying=settings.keep_running))
    if settings.mqtt:
        from sso_device.outputs.mqtt import Publisher, parse_broker

        broker = parse_broker(settings.mqtt)
        publisher = Publisher(broker, settings.mqtt_ca, log, controls.station.notices)
        stack.enter_context(closing(publisher))
        controls.station.add_output(publisher.publish)
    if settings.has_dashboard:
        from sso_device.web.access import announce
        from sso_device.web.server import serving

        ways_in = stack.enter_context(serving(controls, settings))
        announce(ways_in, sys.stderr)


def _initial_settings(launched: LiveSettings, notices: Notices) -> LiveSettings:
    """The settings to start with: those `launched`, under any usable ones that are remembered.

    If the remembered ones cannot be used, a notice says why.
    """
    if not launched.remember:
        return launched
    try:
        return recall(launched)
    except InputError as error:
        notices.set("settings", f"the remembered settings are not in use: {error}")
        return launched


def _retry_policy(launched: LiveSettings, initial: LiveSettings) -> RetryPolicy:
    """Which faults to wait out, for a run that is `launched` so and starts with `initial`."""
    # Remembered settings may be the cause of a fault, and only the page can mend them.
    may_need_mending = initial != launched and launched.has_dashboard
    has_an_end = bool(launched.frames or launched.save_reference)
    return RetryPolicy(
        at_start=launched.keep_running or may_need_mending,
        for_ever=launched.keep_running or not has_an_end,
        after_bad_setup=launched.keep_running or launched.has_dashboard,
    )


def _saving_reference(
    snapshots: Iterator[Snapshot], settings: LiveSettings, path: Path
) -> Iterator[Snapshot]:
    """Pass on snapshots until a camera's average settles or the files end, and then store it.

    It is stored at `path` as a good unit. One that is not fit to be that is an InputError.
    """
    min_frames = 1 if settings.is_file else settings.usual_frames
    if not settings.is_file:
        snapshots = settling.until_settled(
            snapshots,
            is_settled=lambda live: not settling.obstacles_to_reference(live, min_frames),
            max_readings=settling.max_readings_for(min_frames),
        )
    last = None
    for last in snapshots:
        yield last
    if last is None:
        raise InputError(f"the reference was not saved: {settings.source} has no more frames")

    obstacles = settling.obstacles_to_reference(last.live, min_frames)
    if obstacles:
        cure = settling.why_not(obstacles[0], last.live)
        raise InputError(f"the reference was not saved, because of: {', '.join(obstacles)}. {cure}")
    # An average shorter than the frames so far must have started again, at another picture.
    if last.live.averaged < min(last.live.frame + 1, settings.usual_frames):
        raise InputError("the reference was not saved: the files are not all of the same picture")
    assert last.measured
    save_good_unit(path, last.measured.test)


def _parse_luminance(value: float | str | None) -> float | None:
    """A meter's reading in cd/m², from a number or from text such as "50 nits"."""
    return None if value is None else units.luminance(str(value))


def _require_consistent(settings: LiveSettings) -> None:
    """Raise an InputError for outputs and ways of running that do not go together.

    A file at `save_reference` that is no good unit is refused too, since it would be overwritten.
    """
    if settings.save_reference:
        settings.refuse("reference", "limit", "frames", "web", "https", cause="--save-reference")
        require_replaceable(settings.save_reference, is_good_unit)
    if settings.is_file:
        settings.refuse(
            "web", "https", *_PINS, "keep_running", "remember", cause="a file, which soon ends"
        )
    if settings.web_name and not settings.has_dashboard:
        raise InputError("--web-name needs --web or --https")
    for name, needed in _PREREQUISITES.items():
        if getattr(settings, name) and not getattr(settings, needed):
            raise InputError(f"{flag(name)} needs {flag(needed)}")
    can_take_good_unit = settings.has_dashboard or settings.button
    if settings.nill and settings.reference in MADE_REFERENCES and not can_take_good_unit:
        raise InputError("--nill needs a stored --reference FILE")
