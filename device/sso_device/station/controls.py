"""What a user can do to the running instrument, from the page, the API or the button.

Each method runs on its caller's thread, and returns when the thing is done.
"""

import threading
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from sso_device.calibration import RESTORE
from sso_device.calibration.procedure import calibrate, require_fit
from sso_device.calibration.standing import Standing, standing
from sso_device.cameras.opening import open_camera
from sso_device.cameras.stage import Code, Stage
from sso_device.flicker.capture import Viewer, flicker_before
from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.station import adjustments, settling
from sso_device.station.adjustments import Adjustments
from sso_device.station.snapshot import Snapshot
from sso_device.station.station import Station
from sso_device.station.waiting import BusyError
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.common.files import make_parent, require_replaceable, short_digest
from sso_edge.measuring.good_unit import is_good_unit, save_good_unit
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.sensor.frame import Frame
from sso_edge.waveform.flicker import Flicker

_SILENCE = 20  # seconds without a sign of life. The first frame waits for a model to be built.
_FOCUS_FAILURES = (warning.UNFOCUSED, warning.FOCUS_UNCHECKED)
_NO_MOTOR = "This camera's lens has no motor: focus it by hand"
LONGEST_LABEL = 200  # characters


class Log(Protocol):
    """Where saved readings go."""

    path: Path

    def save(self, snapshot: Snapshot, label: str, *, keep_frame: bool) -> int:
        """Store it, and give its number."""

    def save_survey(self, record: Mapping[str, Any], report: bytes) -> int:
        """Store it, in place of any earlier state of the same survey, and give its number."""

    def amend(self, number: int, label: str | None, withdrawn: bool | None) -> bool:
        """Note a correction beside a saved reading. False if there is no such reading."""


@dataclass(frozen=True)
class Outcome:
    """How the latest action ended."""

    number: int = 0
    text: str = ""
    ok: bool = True


class Controls:
    """One action at a time."""

    def __init__(self, station: Station, log: Log, given: LiveSettings) -> None:
        self.station, self.log, self._given = station, log, given
        self.held: Snapshot | None = None
        self.activity: str | None = None
        self.outcome = Outcome()
        self._calibration: str | None = None  # the identity of the one last seen
        self.turn = threading.RLock()  # Hold it to wait for an action, and not be refused.

    def hold(self, on: bool) -> None:
        """Freeze what the page shows. Measuring and logging go on."""
        snapshot = self.station.current() if on else None
        if on and not (snapshot and snapshot.measured):
            raise BusyError("there is no reading to hold")
        self.held = snapshot

    def cancel(self) -> bool:
        """Call off the action that is under way. False if there is none."""
        if is_busy := self.activity is not None:
            self.station.pulse.cancelled.set()
        return is_busy

    def read(self) -> LiveReading:
        """A settled reading. One that would not settle has a warning, and no pass or failure."""
        with self._doing("Averaging"):
            snapshot, trouble = self._settle(for_reference=False, fresh=True)
        live = snapshot.live
        if not trouble or warning.blocking(live.warnings):
            return live
        warnings = (warning.MOVING, *live.warnings)
        return replace(live, warnings=warnings)

    def save(
        self,
        label: str = "",
        *,
        held: bool = False,
        keep_frame: bool | None = None,
        fresh: bool = False,
    ) -> tuple[int, Snapshot]:
        """Store a settled reading, or the held one. Give its number in the log, and itself.

        The average that is in hand serves, if new frames bear it out and none is asked for `fresh`.
        """
        label = checked_label(label)
        with self._doing("Averaging"):
            snapshot = self.held if held else self._settled(for_reference=False, fresh=fresh)
            if snapshot is None:
                raise BusyError("no reading is held")
            keep_frame = self._given.keep_frames if keep_frame is None else keep_frame
            number = self.log.save(snapshot, label, keep_frame=keep_frame)
            assert snapshot.live.reading
            verdict = f", {snapshot.live.verdict}" if snapshot.live.verdict else ""
            self.held = None  # or the next unit's label could go on this reading
            figure = f"{snapshot.live.reading.jnd:.2f} JND{verdict}"
            self._report(f"Saved {label + ' ' if label else ''}as number {number}: {figure}")
        return number, snapshot

    def amend(self, number: int, label: str | None = None, withdrawn: bool | None = None) -> bool:
        """Relabel or withdraw a saved reading. Its record stays. False if there is no such one."""
        if label is None and withdrawn is None:
            raise InputError("give a label, or whether it is withdrawn")
        return self.log.amend(number, label and checked_label(label), withdrawn)

    def capture_reference(self, path: Path | None = None) -> None:
        """Store the target as the known-good unit, and measure against it from now on."""
        with self._doing("Averaging"):
            if path:
                require_replaceable(path, is_good_unit)
            measured = self._settled(for_reference=True, fresh=True).measured
            assert measured
            name = short_digest(measured.test.image.tobytes())
            path = path or make_parent(data_folder() / "references" / f"{name}.npz")
            save_good_unit(path, measured.test)
            self._apply(replace(self.station.settings, reference=str(path.absolute())))
            self._report("This unit is now the reference")

    def change(self, values: Mapping[str, Any]) -> None:
        """Take up all of these settings, or none."""
        with self._doing("Changing settings"):
            snapshot = self.station.current()
            ppd = snapshot.live.ppd if snapshot else None
            shown = self.held or snapshot
            measured = shown.measured if shown else None
            self._apply(adjustments.changed(self.station.settings, values, ppd, measured))
            self._report("Settings changed")

    def focus(self) -> None:
        """Focus on what is in view now, and lock."""
        with self._doing("Focusing"):
            now = self.station.settings
            if now.reference not in MADE_REFERENCES:
                raise InputError("the good unit fixes the focus; choose another reference first")
            self._apply(replace(now, focus=None), focus=True)
            latest = self.station.latest
            assert latest
            failures = [code for code in _FOCUS_FAILURES if code in latest.live.warnings]
            if self.station.settings.focus is not None:
                self._report("Focus is locked")
            else:
                cure = warning.WARNINGS[failures[0]].cure if failures else ""
                self._report(f"Autofocus failed. {cure}" if cure else _NO_MOTOR, ok=False)

    def reset(self) -> None:
        """Go back to the settings that were given at the start."""
        with self._doing("Changing settings"):
            self._apply(Adjustments.of(self._given))
            self._report("The settings are as they were at the start")

    def calibrate(self, step: str, value: float | None, primaries: object = None) -> list[str]:
        """Do one step, at the focus in use, and give what it found."""
        notes: list[str] = []
        with self._doing("Calibrating"):
            station = self.station
            now, latest = station.settings, station.latest
            if now.reference not in MADE_REFERENCES:
                raise InputError(
                    "calibrating would spoil the good unit; choose another reference first"
                )
            settings = now.over(self._given)
            require_fit(settings, step, value, primaries)
            is_unfocused = latest and warning.UNFOCUSED in latest.live.warnings
            if is_unfocused and step not in ("dark", RESTORE):
                raise InputError("focus on a target first, or give the camera distance")

            def progress(share: float) -> None:
                self.activity = f"Calibrating, {share:.0%}"
                station.pulse.on_wait()

            def ask(patch: str) -> None:
                self.activity = f"Show full {patch}"

            def task() -> None:
                calls: dict[str, Any] = {"progress": progress, "on_wait": station.pulse.on_wait}
                notes.extend(
                    calibrate(settings, step, value, primaries=primaries, ask=ask, **calls)[1]
                )

            self.held = None
            station.restart(now, task)
            self._report(notes[0] if step == RESTORE else f"The {step} step is done")
        return notes

    def flicker(self) -> Flicker:
        """Measure it, at the luminance and the size of the target that is in view."""
        with self._doing("Measuring flicker"):
            if self.settings.is_file:
                raise InputError(
                    "flicker needs a camera; for recorded frames use `sso-edge flicker`"
                )
            snapshot = self.station.current()
            return self.flicker_for(snapshot.viewer if snapshot else Viewer())

    def flicker_for(self, viewer: Viewer, kept: list[Frame] | None = None) -> Flicker:
        """The same as part of another action. Its frames are added to `kept`."""
        station, settings, found = self.station, self.settings, list[Flicker]()

        def task() -> None:
            with closing(open_camera(settings, station.pulse.on_wait, station.stage)) as camera:
                found.append(flicker_before(camera, viewer, kept=kept))

        self.held = None
        station.restart(station.settings, task)
        return found[0]

    @property
    def settings(self) -> LiveSettings:
        """All of them, as they are now."""
        return self.station.settings.over(self._given)

    @contextmanager
    def surveying(self, first: Code) -> Iterator[None]:
        """Measure against a uniform reference for the while, with the `first` pattern shown."""
        with self._doing("Starting the survey"):
            station, before, self.held = self.station, self.station.settings, None
            try:
                station.stage.code = first
                station.restart(replace(before, reference="uniform"))
                yield
            finally:
                vars(station.stage).update(vars(Stage()))
                station.pulse.cancelled.clear()
                station.settings = replace(before, focus=station.settings.focus)
                if self._given.has_dashboard:  # Otherwise it is about to be closed.
                    with suppress(DeviceError, InputError):  # The station itself reports these.
                        station.restart(station.settings, lambda: None)

    def next_after(self, snapshot: Snapshot | None) -> Snapshot:
        """A later reading, for an action that is under way. A fault or a cancel is raised."""
        station = self.station
        later = station.after(snapshot, _SILENCE, station.pulse.cancelled.is_set)
        station.pulse.obey_cancel()
        if later is None or later.live.fault:
            raise DeviceError((later and later.live.fault) or "no reading has come for 20 seconds")
        return later

    def calibration(self) -> Standing:
        """How far the calibration of the camera in use has got."""
        if (sensor := self.station.sensor) is None:
            raise BusyError("there is no camera to calibrate")
        return standing(self.settings, sensor)

    def watch_calibration(self, snapshot: Snapshot) -> None:
        """An output, which keeps a notice up for as long as a calibration is half done."""
        if snapshot.provenance and snapshot.provenance.calibration != self._calibration:
            self._calibration = snapshot.provenance.calibration
            with suppress(InputError):  # The next set-up names a damaged profile.
                found = self.calibration()
                self.station.notices.set("calibration", found.advice if found.done else None)

    def _apply(self, new: Adjustments, *, focus: bool = False) -> None:
        station = self.station
        if replace(new, limit=station.settings.limit) == station.settings and not focus:
            station.settings = new
            snapshot = station.latest
            while snapshot and snapshot.settings.limit != new.limit:  # so no old verdict follows
                snapshot = station.after(snapshot, _SILENCE)
        else:
            station.restart(new, focus=focus)
        self.held = None
        if self._given.remember:
            try:
                adjustments.remember(self._given, station.settings)
                station.notices.set("settings", None)
            except InputError as error:
                station.notices.set("settings", f"settings will not be remembered: {error}")

    def _settled(self, *, for_reference: bool, fresh: bool) -> Snapshot:
        snapshot, trouble = self._settle(for_reference=for_reference, fresh=fresh)
        if trouble:
            raise BusyError(f"nothing was stored. {trouble}")
        return snapshot

    def _settle(self, *, for_reference: bool, fresh: bool) -> tuple[Snapshot, str | None]:
        """The last reading, and why it has not settled if it has not."""
        station, snapshot = self.station, self.station.latest
        epoch, found, first = station.renew(keep_average=not fresh), [warning.MOVING], None
        for _ in range(settling.patience(station.most_averaged)):
            snapshot = self.next_after(snapshot)
            if snapshot.epoch < epoch:
                continue
            live, most = snapshot.live, station.most_averaged
            found = settling.obstacles(live, most, for_reference=for_reference)
            if not settling.obstacles(live, 1, for_reference=True):
                first = first or live
            if not found:
                if first and not settling.are_alike(first, live):
                    return snapshot, "The target changed while it was being measured."
                return snapshot, None
            self.activity = f"Averaging, {live.averaged} of {most} frames"
        assert snapshot
        return snapshot, settling.why_not(found[0], snapshot.live)

    @contextmanager
    def _doing(self, activity: str) -> Iterator[None]:
        if not self.turn.acquire(blocking=False):
            busy = "the instrument is busy; wait, or cancel what it is doing"
            self._report(busy, ok=False)
            raise BusyError(busy)
        self.station.pulse.cancelled.clear()
        self.activity = activity
        try:
            yield
        except (DeviceError, InputError) as error:
            self._report(one_line(error), ok=False)
            raise
        finally:
            self.activity = None
            self.station.pulse.cancelled.clear()
            self.turn.release()

    def _report(self, text: str, *, ok: bool = True) -> None:
        self.outcome = Outcome(self.outcome.number + 1, text, ok)


def checked_label(label: object) -> str:
    """One line of any text."""
    if not isinstance(label, str) or len(label) > LONGEST_LABEL:
        raise InputError(f"a label must be text of at most {LONGEST_LABEL} characters")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in label):
        raise InputError("a label must be one line, with no control characters")
    return label
