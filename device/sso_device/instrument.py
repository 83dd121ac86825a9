"""The whole instrument: the station, with its log, dashboard, button and broker."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

from sso_device.calibration import procedure
from sso_device.cameras.camera import Camera, OnWait
from sso_device.log.writer import LogWriter
from sso_device.outputs.watchdog import Watchdog
from sso_device.settings import LiveSettings
from sso_device.station import settling
from sso_device.station.adjustments import Adjustments, recall
from sso_device.station.assembly import completed, set_up
from sso_device.station.controls import Controls
from sso_device.station.notices import Notices
from sso_device.station.station import Patience, Station
from sso_device.station.waiting import Pulse
from sso_edge.common import units, warning
from sso_edge.common.errors import DeviceError, InputError
from sso_edge.common.files import PathLike, require_replaceable
from sso_edge.common.settings import flag
from sso_edge.measuring.good_unit import is_good_unit, save_good_unit
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.measuring.settings import MADE_REFERENCES

__all__ = ["DeviceError", "Instrument", "calibrate", "open_instrument"]

_PINS = ("button", "pass_light", "fail_light")


def open_instrument(*, config: PathLike | None = None, **settings: Any) -> "Instrument":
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
    **settings: Any,
) -> list[str]:
    """`sso-edge calibrate`, with no instrument open. It gives what the step found."""
    frames = LiveSettings.load(settings).frames  # That of `config` is for `live`.
    chosen = LiveSettings.load(settings, config)
    return procedure.calibrate(chosen, step, _candelas(value), primaries=primaries, frames=frames)[
        1
    ]


class Instrument:
    """It measures while it is read or iterated. Close it, or use it in a `with` block."""

    def __init__(self, settings: LiveSettings) -> None:
        self._settings = settings = completed(settings)
        _require_consistent(settings)
        with ExitStack() as stack:
            self._controls = open_controls(settings, stack)
            self._station = self._controls.station
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the camera, and finish the log."""
        self._stack.close()

    def __iter__(self) -> Generator[LiveReading, None, None]:
        """A reading for each frame, as `live` prints them."""
        with closing(self._station.run(self._settings.frames)) as stream:
            path = self._settings.save_reference
            yield from self._saving(stream, path) if path else stream

    def read(self) -> LiveReading:
        """Measure what is in view now: a full average, of frames taken after this call.

        If it does not settle, the warnings say why. From files, it is the next file's reading.
        """
        self._settings.refuse("save_reference", cause="read(); iterate, or call use_good_unit()")
        if not self._settings.is_file:
            with self._controls.turn:
                return self._controls.read()
        if snapshot := self._station.step():
            return snapshot.live
        raise InputError(f"there are no more frames in {self._settings.source}")

    def save(self, label: str = "") -> LiveReading:
        """`read`, and store the reading in the log. One that does not settle is an error."""
        with self._camera_controls("save") as controls:
            return controls.save(label, fresh=True)[1].live

    def use_good_unit(self, path: PathLike | None = None) -> None:
        """Compare later units with the one in view. It is stored in `path`, if that is given."""
        with self._camera_controls("use_good_unit") as controls:
            controls.capture_reference(Path(path) if path else None)

    def change(self, **settings: Any) -> None:
        """Set `limit`, a distance, `panel`, `region`, `ignore`, `reference` or the observer."""
        LiveSettings.load(settings)  # Unlike the API, this takes no length without its unit.
        if "distance" in settings:
            settings["viewing_distance"] = settings.pop("distance")
        with self._camera_controls("change") as controls:
            controls.change(settings)

    def calibrate(
        self,
        step: str,
        value: float | str | None = None,
        *,
        primaries: Sequence[float] | str | None = None,
    ) -> list[str]:
        """Do one step, and give what it found. The other arguments are a meter's readings."""
        with self._camera_controls("calibrate") as controls:
            return controls.calibrate(step, _candelas(value), primaries)

    @contextmanager
    def _camera_controls(self, action: str) -> Iterator[Controls]:
        if self._settings.is_file:
            raise InputError(f"{action}() needs a camera; for files, see docs/python.md")
        with self._controls.turn:
            self._station.after(self._station.latest, 2)  # They go by the latest reading.
            yield self._controls

    def _saving(self, stream: Iterator[LiveReading], path: Path) -> Iterator[LiveReading]:
        """Go on until a camera's average is full and sound, or the files end. Then store it."""
        realtime, most = not self._settings.is_file, self._settings.average
        faults = [warning.NO_CAMERA]
        for live in stream:
            yield live
            faults = settling.obstacles(live, most if realtime else 1, for_reference=True)
            if realtime and (not faults or live.frame >= settling.patience(most)):
                break
        if faults:
            why = f"{', '.join(faults)}. {settling.why_not(faults[0], live)}"
            raise InputError(f"the reference was not saved, because of: {why}")
        if live.averaged < min(live.frame + 1, most):
            raise InputError(
                "the reference was not saved: the files are not all of the same picture"
            )
        assert self._station.latest and self._station.latest.measured
        save_good_unit(path, self._station.latest.measured.test)


def open_controls(settings: LiveSettings, stack: ExitStack) -> Controls:
    """The instrument behind `Instrument`, for completed settings. `stack` will close it."""
    controls = _connect(settings, stack)
    stack.enter_context(closing(controls.station)).open()
    return controls


def _candelas(value: float | str | None) -> float | None:
    return None if value is None else units.luminance(str(value))


def _require_consistent(settings: LiveSettings) -> None:
    if settings.save_reference:
        settings.refuse("reference", "limit", "frames", "web", "https", cause="--save-reference")
        require_replaceable(settings.save_reference, is_good_unit)
    if settings.is_file:
        settings.refuse(
            "web", "https", *_PINS, "keep_running", "remember", cause="a file, which soon ends"
        )
    if settings.web_name and not settings.has_dashboard:
        raise InputError("--web-name needs --web or --https")
    for name, needed in (("https_cert", "https"), ("https_key", "https_cert"), ("mqtt_ca", "mqtt")):
        if getattr(settings, name) and not getattr(settings, needed):
            raise InputError(f"{flag(name)} needs {flag(needed)}")
    can_change = settings.has_dashboard or settings.button
    if settings.nill and settings.reference in MADE_REFERENCES and not can_change:
        raise InputError("--nill needs a stored --reference FILE")


def _connect(settings: LiveSettings, stack: ExitStack) -> Controls:
    """The station, with each output subscribed to it. `stack` will take those down."""
    notices, watchdog = Notices(), Watchdog()
    first = launched = Adjustments.of(settings)
    try:
        first = (
            recall(launched, is_demo=settings.source == "demo") if settings.remember else launched
        )
    except InputError as error:
        notices.set("settings", f"the remembered settings are not in use: {error}")
    patience = Patience(
        # Only the page can mend remembered settings.
        at_start=settings.keep_running or bool(first != launched and settings.has_dashboard),
        for_ever=settings.keep_running or not (settings.frames or settings.save_reference),
        with_bad_setup=settings.keep_running or settings.has_dashboard,
    )
    is_service = settings.keep_running or settings.remember  # It starts with nobody aiming it.

    def prepare(
        now: Adjustments, stack: ExitStack, on_wait: OnWait, is_focusing: bool
    ) -> tuple[Camera, Pipeline]:
        is_aimed = is_focusing or not is_service
        return set_up(now.over(settings), stack, on_wait, is_aimed=is_aimed, stage=station.stage)

    station = Station(prepare, first, patience, notices, Pulse(watchdog.beat))
    log = stack.enter_context(closing(LogWriter(settings.log, notices, outbox=bool(settings.mqtt))))
    if settings.log:
        log.open()
        station.outputs.append(log.record)  # first, so that nothing shows an unstored reading
    station.outputs.append(lambda _: watchdog.beat())
    controls = Controls(station, log, settings)
    if not settings.is_file:
        station.outputs.append(controls.watch_calibration)

    pins = [getattr(settings, name) for name in _PINS]
    if any(pin is not None for pin in pins):
        from sso_device.outputs.buttons import wired

        stack.enter_context(wired(controls, pins, keep_trying=settings.keep_running))
    if settings.mqtt:
        from sso_device.outputs.mqtt import Publisher, parse_broker

        publisher = Publisher(parse_broker(settings.mqtt), settings.mqtt_ca, log, notices)
        station.outputs.append(stack.enter_context(closing(publisher)).publish)
    if settings.has_dashboard:
        from sso_device.web.access import announce
        from sso_device.web.server import serving

        announce(stack.enter_context(serving(controls, settings)), sys.stderr)
    return controls
