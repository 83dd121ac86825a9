"""What a user can do to the running instrument, from the page, the API or the button.

Each method runs on its caller's thread, and returns when the thing is done.
"""

import threading
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from sso_device.calibration.procedure import calibrate, require_fit
from sso_device.measuring.good_unit import is_good_unit, save_good_unit
from sso_device.measuring.live_reading import LiveReading
from sso_device.settings import MADE_REFERENCES, LiveSettings
from sso_device.station import adjustments, settling
from sso_device.station.adjustments import Adjustments
from sso_device.station.snapshot import Snapshot
from sso_device.station.station import Station
from sso_device.storage.folders import data_folder
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.common.files import make_parent, require_replaceable, short_digest

_FRAME_TIMEOUT = 20  # seconds. The first frame waits for focusing, and for a model to be built.
LONGEST_LABEL = 200  # characters


class Log(Protocol):
    """Where saved readings go."""

    path: Path

    def save(self, snapshot: Snapshot, label: str, *, keep_frame: bool) -> int:
        """Store it, and give its number."""


class BusyError(InputError):
    """It cannot be done now, but may be in a moment."""


@dataclass(frozen=True)
class Outcome:
    """How the latest action ended."""

    number: int = 0
    text: str = ""
    ok: bool = True


class Controls:
    """One action at a time. `heartbeat` is called while one keeps the station from measuring."""

    def __init__(
        self,
        station: Station,
        log: Log,
        given: LiveSettings,
        heartbeat: Callable[[], None],
    ) -> None:
        self.station, self.log, self._given, self._heartbeat = station, log, given, heartbeat
        self.held: Snapshot | None = None
        self.activity: str | None = None
        self.outcome = Outcome()
        self.turn = threading.RLock()  # Hold it to wait for an action, and not be refused.

    def hold(self, on: bool) -> None:
        """Freeze what the page shows. Measuring and logging go on."""
        snapshot = self.station.current() if on else None
        if on and not (snapshot and snapshot.measured):
            raise BusyError("there is no reading to hold")
        self.held = snapshot

    def read(self) -> LiveReading:
        """A settled reading. One that would not settle has a warning, and no pass or failure."""
        with self._doing("Averaging"):
            snapshot, trouble = self._settle(for_reference=False)
        live = snapshot.live
        if not trouble or warning.blocking(live.warnings):
            return live
        warnings = (warning.MOVING, *live.warnings)
        return replace(live, warnings=warnings, verdict=live.verdict and "cannot tell")

    def save(
        self, label: str = "", *, held: bool = False, keep_frame: bool | None = None
    ) -> tuple[int, Snapshot]:
        """Store a settled reading, or the held one. Give its number in the log, and itself."""
        label = checked_label(label)
        with self._doing("Averaging"):
            snapshot = self.held if held else self._settled(for_reference=False)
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

    def capture_reference(self, path: Path | None = None) -> None:
        """Store the target as the known-good unit, and measure against it from now on."""
        with self._doing("Averaging"):
            if path:
                require_replaceable(path, is_good_unit)
            measured = self._settled(for_reference=True).measured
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
            if now.camera_distance or now.reference not in MADE_REFERENCES:
                raise InputError("the focus is fixed by the camera distance, or by the good unit")
            self._apply(replace(now, focus=None), restart=True)
            self._report("Focus is locked" if self.station.settings.focus else "It could not focus")

    def reset(self) -> None:
        """Go back to the settings that were given at the start."""
        with self._doing("Changing settings"):
            self._apply(Adjustments.of(self._given))
            self._report("All changes are undone")

    def calibrate(self, step: str, value: float | None) -> list[str]:
        """Do one step, at the focus in use, and give what it found."""
        notes: list[str] = []
        with self._doing("Calibrating"):
            now, latest = self.station.settings, self.station.latest
            if now.reference not in MADE_REFERENCES:
                raise InputError(
                    "calibrating would spoil the good unit; choose another reference first"
                )
            settings = now.over(self._given)
            require_fit(settings, step, value)
            if step != "dark" and latest and warning.UNFOCUSED in latest.live.warnings:
                raise InputError("focus on a target first, or give the camera distance")

            def progress(share: float) -> None:
                self.activity = f"Calibrating, {share:.0%}"
                self._heartbeat()

            def task() -> None:
                notes.extend(calibrate(settings, step, value, progress=progress)[1])

            self.held = None
            self.station.restart(now, task)
            self._report(f"The {step} step is done")
        return notes

    def _apply(self, new: Adjustments, *, restart: bool = False) -> None:
        station = self.station
        if replace(new, limit=station.settings.limit) == station.settings and not restart:
            station.settings = new
            snapshot = station.latest
            while snapshot and snapshot.settings.limit != new.limit:  # so no old verdict follows
                snapshot = station.after(snapshot, _FRAME_TIMEOUT)
        else:
            station.restart(new)
        self.held = None
        if self._given.remember:
            try:
                adjustments.remember(Adjustments.of(self._given), station.settings)
                station.notices.set("settings", None)
            except InputError as error:
                station.notices.set("settings", f"settings will not be remembered: {error}")

    def _settled(self, *, for_reference: bool) -> Snapshot:
        snapshot, trouble = self._settle(for_reference=for_reference)
        if trouble:
            raise BusyError(f"nothing was stored. {trouble}")
        return snapshot

    def _settle(self, *, for_reference: bool) -> tuple[Snapshot, str | None]:
        """The last reading, and why it has not settled if it has not."""
        station, snapshot = self.station, self.station.latest
        epoch, found, first = station.start_again(), [warning.MOVING], None
        for _ in range(settling.patience(station.most_averaged)):
            snapshot = station.after(snapshot, _FRAME_TIMEOUT)
            if snapshot is None or snapshot.live.fault:
                raise DeviceError(
                    (snapshot and snapshot.live.fault) or warning.describe(warning.NO_CAMERA)
                )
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
        return snapshot, warning.describe(found[0])

    @contextmanager
    def _doing(self, activity: str) -> Iterator[None]:
        if not self.turn.acquire(blocking=False):
            busy = "the instrument is busy; try again in a moment"
            self._report(busy, ok=False)
            raise BusyError(busy)
        self.activity = activity
        try:
            yield
        except (DeviceError, InputError) as error:
            self._report(one_line(error), ok=False)
            raise
        finally:
            self.activity = None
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
