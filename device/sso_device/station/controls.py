"""What a user can do to the running instrument, from the page, the API, the button or Python.

Each action runs on its caller's thread, sends the station commands, and returns when it is done.
"""

import threading
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from sso_device.calibration import RESTORE
from sso_device.calibration.procedure import calibrate, require_valid_step
from sso_device.calibration.status import CalibrationStatus, calibration_status
from sso_device.cameras.camera import OnWait
from sso_device.cameras.opening import open_camera
from sso_device.flicker.capture import flicker_from_camera
from sso_device.flicker.whole_band import Viewer
from sso_device.settings import LiveSettings
from sso_device.station import settling
from sso_device.station.changes import apply_changes, differences, parse_changes
from sso_device.station.errors import BusyError, CancelledError
from sso_device.station.good_units import store_unit, stored_units
from sso_device.station.remembering import remember
from sso_device.station.snapshot import Snapshot
from sso_device.station.station import Station
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.common.files import require_replaceable
from sso_edge.common.settings import Values
from sso_edge.measuring.good_unit import is_good_unit, save_good_unit
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.sensor.frame import Frame
from sso_edge.waveform.flicker import Flicker

BUSY_MESSAGE = "the instrument is busy; wait, or cancel what it is doing"
# Characters in a saved reading's label. A judgement.
_MAX_LABEL_LENGTH = 200

# Gives the warnings that keep a reading from being a settled average of so many frames.
_Obstacles = Callable[[LiveReading, int], list[str]]


class Log(Protocol):
    """Where saved readings and surveys go."""

    path: Path

    def save(self, snapshot: Snapshot, label: str, *, keep_frame: bool) -> int:
        """Store a reading, with the model's input images if `keep_frame`, and give its number."""

    def numbers_labelled(self, label: str) -> list[int]:
        """The numbers of the saved readings that have a label, and are not withdrawn."""

    def save_survey(self, record: Mapping[str, Any], report: bytes) -> int:
        """Store a survey, in place of any earlier state of the same one, and give its number."""

    def amend(self, number: int, label: str | None, withdrawn: bool | None) -> bool:
        """Note a correction beside a saved reading. False if there is no such reading."""


@dataclass(frozen=True)
class ActionMessage:
    """What the page and the lights say about how the latest action ended."""

    number: int = 0  # how many messages there have been, so that a new one can be noticed
    text: str = ""
    ok: bool = True


class SavedReading(NamedTuple):
    """A reading that is in the log."""

    number: int
    snapshot: Snapshot


class _Average(NamedTuple):
    """The last snapshot of a wait for an average to settle."""

    snapshot: Snapshot
    why_unsettled: str | None  # a sentence; None if it did settle


class Controls:
    """The user's actions, of which only one runs at a time."""

    def __init__(self, station: Station, log: Log, launched: LiveSettings) -> None:
        """Control `station`, and save to `log`. `launched` is the settings given at the start."""
        self.station = station
        self.log = log
        self.held: Snapshot | None = None  # what the page shows in place of the live reading
        self.activity: str | None = None  # what the action that is under way is doing, in words
        self.outcome = ActionMessage()
        self.has_unkept_changes = False  # whether a restart would lose any change of settings
        self.action_lock = threading.RLock()  # Take it first to wait for a turn, not be refused.
        self._launched = launched  # the settings at the start, without any that were remembered
        self._calibration_identity: str | None = None  # as it was last seen

    @contextmanager
    def action(self, activity: str) -> Iterator[None]:
        """Run the block as the one action, which can be cancelled. A second is a BusyError.

        The page shows `activity` meanwhile. A DeviceError or InputError in the block is announced
        on the page and the lights, and raised again.
        """
        if not self.action_lock.acquire(blocking=False):
            self._announce(BUSY_MESSAGE, ok=False)
            raise BusyError(BUSY_MESSAGE)
        self.station.cancel_requested.clear()
        self.activity = activity
        try:
            yield
        except (DeviceError, InputError) as error:
            self._announce(one_line(error), ok=False)
            raise
        finally:
            self.activity = None
            self.station.cancel_requested.clear()
            self.action_lock.release()

    def cancel(self) -> bool:
        """Call off the action that is under way. False if there is none."""
        if self.activity is None:
            return False
        self.station.cancel_requested.set()
        return True

    def hold(self, on: bool) -> None:
        """Freeze or release what the page shows. Measuring and logging go on.

        Freezing with no live reading is a BusyError.
        """
        if not on:
            self.held = None
            return
        snapshot = self.station.current()
        if not (snapshot and snapshot.measured):
            raise BusyError("there is no reading to hold")
        self.held = snapshot

    def read(self) -> LiveReading:
        """A fresh, settled reading. One that would not settle has a warning, and no verdict."""
        with self.action("Averaging"):
            average = self._average(settling.obstacles_to_reading, fresh=True)
        live = average.snapshot.live
        if average.why_unsettled and not warning.blocking(live.warnings):
            return replace(live, warnings=(warning.MOVING, *live.warnings))
        return live

    def save(
        self,
        label: str = "",
        *,
        held: bool = False,
        keep_frame: bool | None = None,
        fresh: bool = False,
    ) -> SavedReading:
        """Store a settled reading in the log, or else the `held` one.

        The average that is in hand serves, if new frames bear it out and none is asked for `fresh`.
        `keep_frame` stores the model's input images too; None follows `--keep-frames`. Any held
        reading is then released. With no settled or held reading to store, this is a BusyError.
        """
        label = checked_label(label)
        if keep_frame is None:
            keep_frame = self._launched.keep_frames
        with self.action("Averaging"):
            earlier_numbers = self.log.numbers_labelled(label)
            # A repeat that shared frames with the last would flatter a study of the gauge.
            fresh = fresh or bool(earlier_numbers)
            if held:
                snapshot = self.held
            else:
                snapshot = self._settled(settling.obstacles_to_reading, fresh=fresh)
            if snapshot is None:
                raise BusyError("no reading is held")
            if earlier_numbers:
                warnings = (*snapshot.live.warnings, warning.REPEATED_LABEL)
                snapshot = replace(snapshot, live=replace(snapshot.live, warnings=warnings))
            number = self.log.save(snapshot, label, keep_frame=keep_frame)
            self.held = None  # Or the next unit's label could go on this reading.
            self._announce(_saved_text(label, number, snapshot.live, earlier_numbers))
        return SavedReading(number, snapshot)

    def amend(self, number: int, label: str | None = None, withdrawn: bool | None = None) -> bool:
        """Relabel or withdraw a saved reading. Its record stays. False if there is no such one.

        None leaves the label, or the withdrawal, as it is. Giving neither is an InputError.
        """
        if label is None and withdrawn is None:
            raise InputError("give a label, or whether it is withdrawn")
        if label is not None:
            label = checked_label(label)
        return self.log.amend(number, label, withdrawn)

    def capture_reference(self, path: Path | None = None, label: str = "") -> None:
        """Store the target as the good unit, and measure against it from now on.

        A fresh average is written to `path`, or else with `label` to the user's data folder. One
        that does not settle is a BusyError. A file at `path` that is no good unit is left alone.
        """
        label = checked_label(label)
        with self.action("Averaging"):
            if path:
                require_replaceable(path, is_good_unit)
            measured = self._settled(settling.obstacles_to_reference, fresh=True).measured
            assert measured
            if path:
                save_good_unit(path, measured.test)
            else:
                path = store_unit(measured.test, label, self.station.settings)
            self._apply({"reference": str(path.absolute())})
            self._announce_change("This unit is now the reference")

    def choose_reference(self, unit_id: str) -> None:
        """Measure against a stored good unit from now on, with the geometry that it was stored at.

        `unit_id` is its file's name, without the suffix. An unknown one is an InputError.
        """
        with self.action("Changing the reference"):
            current = self.station.settings
            units = {unit.path.stem: unit for unit in stored_units(current)}
            if unit_id not in units:
                raise InputError("there is no such good unit")
            unit = units[unit_id]
            self._apply(differences(current, unit.applied_to(current)))
            self._announce_change(f"{unit.label or 'That unit'} is now the reference")

    def change(self, given: Mapping[str, Any]) -> None:
        """Take up all of these settings, or none. They are spelt as for `open_instrument`."""
        with self.action("Changing settings"):
            current = self.station.settings
            snapshot = self.station.current()
            ppd = snapshot.live.ppd if snapshot else None
            changed = apply_changes(current, parse_changes(given), ppd)
            self._apply(differences(current, changed))
            self._announce_change("Nothing changed" if changed == current else "Settings changed")

    def reset(self) -> None:
        """Go back to the settings that were given at the start."""
        with self.action("Changing settings"):
            self._apply(differences(self.station.settings, self._launched))
            self._announce("The settings are as they were at the start")

    def focus(self) -> None:
        """Focus on what is in view now, and lock the lens there.

        The page is told whether that worked. With a good unit in use, this is an InputError.
        """
        with self.action("Focusing"):
            if self.station.settings.reference not in MADE_REFERENCES:
                raise InputError("the good unit fixes the focus; choose another reference first")
            self.station.try_settings({"focus": None}, must_focus=True)
            self._after_change()
            if self.station.settings.focus is None:
                assert self.station.latest
                self._announce(_why_unfocused(self.station.latest.live), ok=False)
            else:
                self._announce("Focus is locked")

    def calibrate(self, step: str, value: float | None, primaries: object = None) -> list[str]:
        """Do and store one step of calibration at the focus in use, and give its notes.

        `value` is a meter's cd/m², and `primaries` are the display's, for the steps that need them.
        The step "restore" undoes the last. Measuring pauses meanwhile, and a held reading is
        released.
        """
        with self.action("Calibrating"):
            self._require_ready_to_calibrate(step, value, primaries)
            self.held = None
            notes = self.station.borrow_camera(
                lambda on_wait: self._run_calibration(step, value, primaries, on_wait)
            )
            self._announce(notes[0] if step == RESTORE else f"The {step} step is done")
        return notes

    def calibration(self) -> CalibrationStatus:
        """How far the calibration of the camera in use has got. A BusyError before any frame."""
        sensor = self.station.sensor
        if sensor is None:
            raise BusyError("there is no camera to calibrate")
        return calibration_status(self.station.settings, sensor)

    def watch_calibration(self, snapshot: Snapshot) -> None:
        """Keep a notice up for as long as a calibration is half done. This is an output.

        The station calls it with every snapshot. It looks again only if the calibration has
        changed.
        """
        provenance = snapshot.provenance
        if provenance is None or provenance.calibration == self._calibration_identity:
            return
        self._calibration_identity = provenance.calibration
        with suppress(InputError):  # The next set-up names a damaged profile.
            progress = self.calibration()
            self.station.notices.set("calibration", progress.advice if progress.done else None)

    def flicker(self) -> Flicker:
        """Measure flicker, at the luminance and the size of the target that is in view.

        With no live reading there is no luminance, and so no JND. Files are an InputError.
        """
        with self.action("Measuring flicker"):
            if self.station.settings.is_file:
                raise InputError(
                    "flicker needs a camera; for recorded frames use `sso-edge flicker`"
                )
            snapshot = self.station.current()
            result = self.flicker_for(snapshot.viewer if snapshot else Viewer())
            if self.station.cancel_requested.is_set():  # The sums after the last frame take time.
                raise CancelledError
            return result

    def flicker_for(self, viewer: Viewer, frames: list[Frame] | None = None) -> Flicker:
        """Measure flicker within an action. Its frames are appended to any list of `frames`.

        Measuring pauses meanwhile, and any held reading is released. `viewer` has the display's
        luminance and size, for the JND.
        """
        station = self.station

        def measure(on_wait: OnWait) -> Flicker:
            """Open the camera with no pipeline, since flicker needs exposures of its own."""
            stage = replace(station.stage, wants_still_hand=True)
            with closing(open_camera(station.settings, on_wait, lambda: stage)) as camera:
                return flicker_from_camera(camera, viewer, kept=frames)

        self.held = None
        return station.borrow_camera(measure)

    def later_snapshots(self) -> Iterator[Snapshot]:
        """An action's endless snapshots from now on. A fault or a cancel is raised."""
        snapshot = self.station.latest
        while True:
            snapshot = self.station.snapshot_after(snapshot)
            if self.station.cancel_requested.is_set():
                raise CancelledError
            if snapshot.live.fault:
                raise DeviceError(snapshot.live.fault)
            yield snapshot

    def renewed_snapshots(self, *, may_keep_average: bool) -> Iterator[Snapshot]:
        """An action's snapshots, from the first whose average is only of what is in view now.

        The average starts again, unless `may_keep_average` and new frames bear it out.
        """
        epoch = self.station.renew_average(may_keep_average=may_keep_average)
        return (snapshot for snapshot in self.later_snapshots() if snapshot.epoch >= epoch)

    def _average(self, obstacles_to: _Obstacles, *, fresh: bool) -> _Average:
        """Wait for a full average that has no obstacles, or until that has taken far too long.

        `obstacles_to` gives the warnings that keep a reading from counting. With `fresh`, no
        earlier frame is kept. The page is shown the progress. An average whose reading has moved
        too far from its first sound one counts as unsettled too.
        """
        full_frames = self.station.settings.usual_frames
        first_sound: LiveReading | None = None
        for snapshot in settling.until_settled(
            self.renewed_snapshots(may_keep_average=not fresh),
            is_settled=lambda live: not obstacles_to(live, full_frames) and settling.is_full(live),
            max_readings=settling.max_readings_for(full_frames),
        ):
            live = snapshot.live
            if first_sound is None and not settling.obstacles_to_reference(live, min_frames=1):
                first_sound = live
            wanted_frames = max(full_frames, round(live.averaged / (live.progress or 1)))
            self.activity = f"Averaging, {live.averaged} of {wanted_frames} frames"

        obstacles = obstacles_to(live, full_frames)
        if obstacles:
            return _Average(snapshot, settling.why_not(obstacles[0], live))
        if first_sound and not settling.are_alike(first_sound, live):
            return _Average(snapshot, "The target changed while it was being measured.")
        return _Average(snapshot, None)

    def _settled(self, obstacles_to: _Obstacles, *, fresh: bool) -> Snapshot:
        """The snapshot of a settled average, or raise a BusyError that says why there is none.

        `obstacles_to` gives the warnings that keep a reading from counting. With `fresh`, no
        earlier frame is kept in the average.
        """
        average = self._average(obstacles_to, fresh=fresh)
        if average.why_unsettled:
            raise BusyError(f"nothing was stored. {average.why_unsettled}")
        return average.snapshot

    def _apply(self, changes: Values) -> None:
        """Change fields of the settings. Only the limit can change with no new set-up.

        Any held reading is then released and, with `--remember`, the settings are stored.
        """
        if changes.keys() == {"limit"}:
            self.station.set_limit(changes["limit"])
            # Wait for a frame, so that no old verdict is served. The limit holds if none comes.
            with suppress(DeviceError):
                self.station.snapshot_after(self.station.latest, can_cancel=False)
        elif changes:
            self.station.try_settings(changes)
        self._after_change()

    def _after_change(self) -> None:
        """Release any held reading, and store the new settings if they are to be remembered.

        A failure to store them is a notice, not an error.
        """
        self.held = None
        if not self._launched.remember:
            # The lens is focused again at each start, so its focus is no loss.
            changed = differences(self._launched, self.station.settings).keys() - {"focus"}
            self.has_unkept_changes = bool(changed)
            return
        try:
            remember(self._launched, self.station.settings)
            self.station.notices.set("settings", None)
        except InputError as error:
            self.station.notices.set("settings", f"settings will not be remembered: {error}")

    def _require_ready_to_calibrate(
        self, step: str, value: float | None, primaries: object
    ) -> None:
        """Raise an InputError if a step would spoil a good unit, or lacks a value or a focus.

        `value` is a meter's cd/m², and `primaries` are the display's CIE x and y.
        """
        settings = self.station.settings
        if settings.reference not in MADE_REFERENCES:
            raise InputError(
                "calibrating would spoil the good unit; choose another reference first"
            )
        require_valid_step(settings, step, value, primaries)
        latest = self.station.latest
        is_unfocused = latest and warning.UNFOCUSED in latest.live.warnings
        if is_unfocused and step not in ("dark", RESTORE):
            raise InputError("focus on a target first, or give the camera distance")

    def _run_calibration(
        self, step: str, value: float | None, primaries: object, on_wait: OnWait
    ) -> list[str]:
        """Do a step with the borrowed camera, showing its progress, and give its notes.

        `value` is a meter's cd/m², and `primaries` are the display's CIE x and y. `on_wait` is
        called for each frame, and raises if the user has cancelled. The new profile is stored.
        """

        def show_progress(share: float) -> None:
            """Show what share of the step is done, and raise if the user has cancelled it."""
            self.activity = f"Calibrating, {share:.0%}"
            on_wait()

        def ask_for(patch: str) -> None:
            """Ask the user to fill the display with a colour."""
            self.activity = f"Show full {patch}"

        _, notes = calibrate(
            self.station.settings,
            step,
            value,
            primaries=primaries,
            ask=ask_for,
            progress=show_progress,
            on_wait=on_wait,
        )
        return notes

    def _announce_change(self, text: str) -> None:
        """Tell the page how a change of settings has ended, and whether a restart would lose it."""
        if self.has_unkept_changes:
            text += ". Changes will not be kept after a restart"
        self._announce(text)

    def _announce(self, text: str, *, ok: bool = True) -> None:
        """Tell the page and the lights how an action has ended."""
        self.outcome = ActionMessage(self.outcome.number + 1, text, ok)


def checked_label(label: object) -> str:
    """Return `label` if it is one line of text that is not too long, or raise an InputError."""
    if not isinstance(label, str) or len(label) > _MAX_LABEL_LENGTH:
        raise InputError(f"a label must be text of at most {_MAX_LABEL_LENGTH} characters")
    control_or_surrogate = ("Cc", "Cs")
    if any(unicodedata.category(character) in control_or_surrogate for character in label):
        raise InputError("a label must be one line, with no control characters")
    return label


def _saved_text(label: str, number: int, live: LiveReading, earlier_numbers: list[int]) -> str:
    """The message for a saved reading, such as `Saved unit 7 as number 3: 0.62 JND, pass`.

    `earlier_numbers` are those of the readings that had the same label already.
    """
    subject = f"Saved {label}" if label else "Saved"
    text = f"{subject} as number {number}: {live.jnd:.2f} JND"
    if live.verdict:
        text += f", {live.verdict}"
    if earlier_numbers:
        text += f". Number {earlier_numbers[-1]} has the same label: only the latest counts"
    return text


def _why_unfocused(live: LiveReading) -> str:
    """Why no focus was locked, going by the reading that followed the attempt."""
    for code in (warning.UNFOCUSED, warning.FOCUS_UNCHECKED):
        if code in live.warnings:
            return f"Autofocus failed. {warning.WARNINGS[code].cure}"
    return "This camera's lens has no motor: focus it by hand"
