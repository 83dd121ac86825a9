"""The running instrument, as other threads use it: they send it commands, and read its state."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import wait
from typing import Any

from sso_device.cameras.camera import OnWait
from sso_device.cameras.stage import Stage
from sso_device.settings import LiveSettings
from sso_device.station import commands
from sso_device.station.commands import Command, Result
from sso_device.station.errors import CancelledError, StoppedError
from sso_device.station.heartbeat import Heartbeat
from sso_device.station.loop import Loop
from sso_device.station.notices import Notices
from sso_device.station.retrying import RetryPolicy
from sso_device.station.snapshot import Output, Snapshot
from sso_edge.common.errors import DeviceError

# Seconds with no sign of life, after which an action gives up on a loop that another thread
# drives. A judgement, which allows for building a model.
MAX_SILENCE_SECONDS = 20
# Seconds between a waiting thread's looks for a cancel or a stop. A judgement: too brief to notice.
_POLL_SECONDS = 0.05


class Station:
    """The handle on the station's thread. Any thread may use it.

    A method that sends a command returns when that is done, and raises what it raised.
    """

    def __init__(
        self, settings: LiveSettings, retry: RetryPolicy, notices: Notices, heartbeat: Heartbeat
    ) -> None:
        self.notices = notices
        self._heartbeat = heartbeat
        self._loop = Loop(settings, retry, self.notices, heartbeat)
        # While this is set, every command that can be cancelled is.
        self.cancel_requested = self._loop.cancel_requested
        self._thread = threading.Thread(target=self._loop.run, name="station", daemon=True)

    @property
    def settings(self) -> LiveSettings:
        """The settings that are in force."""
        return self._loop.state.settings

    @property
    def stage(self) -> Stage:
        """What any survey is asking for now."""
        return self._loop.state.stage

    @property
    def sensor(self) -> str | None:
        """The name of the sensor that gave the latest frame, however long ago."""
        return self._loop.state.sensor

    @property
    def latest(self) -> Snapshot | None:
        """The latest snapshot, however old."""
        return self._loop.state.latest

    def current(self) -> Snapshot | None:
        """The latest snapshot, unless it is too old to be called live."""
        latest = self.latest
        return None if latest is None or latest.is_stale() else latest

    def add_output(self, output: Output) -> None:
        """Have every later snapshot given to `output`. It does not wait, so may precede `open`."""
        self._loop.queue.put(commands.AddOutput(output))

    def open(self) -> None:
        """Start the thread and set up the camera, so that a fault is raised here and not later.

        A fault that the retry policy waits out is published as a snapshot instead.
        """
        self._thread.start()
        self._send(commands.OpenCamera(), can_cancel=False)

    def request_stop(self) -> None:
        """Have the thread release the camera and end, but do not wait for that."""
        self._loop.stop_requested.set()
        self._loop.queue.put(commands.Stop())

    def close(self) -> None:
        """End the thread, and wait for it to release the camera. Closing twice is harmless."""
        self.request_stop()
        if self._thread.is_alive():
            self._thread.join()

    def measure_next(self) -> Snapshot | None:
        """Measure one frame, or report one fault. None means that the files have ended."""
        return self._send(commands.MeasureNext(), can_cancel=False)

    def snapshots(self, frame_count: int | None = None) -> Iterator[Snapshot]:
        """Measure as this is iterated, until the files end or `frame_count` frames are measured.

        With no `frame_count` there is no limit. A fault's snapshot is given too, but is not
        counted.
        """
        end = self._loop.state.frame_count + (frame_count or math.inf)
        while self._loop.state.frame_count < end:
            snapshot = self.measure_next()
            if snapshot is None:
                return
            yield snapshot

    def snapshot_after(self, earlier: Snapshot | None, *, can_cancel: bool = True) -> Snapshot:
        """A camera's snapshot that is later than `earlier`. No iterator is deprived of it.

        The user's cancel ends the wait if `can_cancel`. A loop that has hung is a DeviceError.
        """
        return self._send(commands.AwaitSnapshot(earlier), can_cancel=can_cancel, can_time_out=True)

    def renew_average(self, *, may_keep_average: bool) -> int:
        """Give the epoch whose snapshots are of the target that is in view from now on.

        Their average is a new one, unless it may be kept and new frames have borne it out.
        """
        return self._send(commands.RenewAverage(may_keep_average), can_time_out=True)

    def set_limit(self, limit: float | None) -> None:
        """Judge later frames by this limit in JND, with no break in the average."""
        self._send(commands.SetLimit(limit), can_time_out=True)

    def set_stage(self, stage: Stage) -> None:
        """Move a survey on to `stage`, between two frames."""
        self._send(commands.SetStage(stage), can_time_out=True)

    def try_settings(
        self, changes: Mapping[str, Any], *, stage: Stage | None = None, must_focus: bool = False
    ) -> None:
        """Set up again with `changes` to the settings' fields, and keep them if a reading comes.

        Any `stage` begins while the camera is closed, so that no frame of the old set-up meets it.
        With `must_focus`, autofocus is trusted whatever is in view.
        """
        self._send(commands.TrySettings(changes, stage, must_focus))

    def end_survey(self, changes: Mapping[str, Any]) -> None:
        """Close the camera, clear the stage, and undo a survey's settings by `changes`."""
        self._send(commands.EndSurvey(changes), can_cancel=False)

    def borrow_camera(self, task: Callable[[OnWait], Result]) -> Result:
        """Run `task` on the station's thread with the camera closed, and give what it returns.

        `task` must call its argument while it waits for frames. That raises if the user cancels.
        """
        return self._send(commands.BorrowCamera(task))

    def _send(
        self, command: Command[Result], *, can_cancel: bool = True, can_time_out: bool = False
    ) -> Result:
        """Send a command, and wait for its result. One that has not begun can be given up.

        It is given up at the user's cancel if `can_cancel`, and after a long silence if
        `can_time_out`. Ctrl-C during the wait closes the whole station.
        """
        try:
            self._loop.queue.put(command)
            error = self._wait_for(command, can_cancel=can_cancel, can_time_out=can_time_out)
        except BaseException:  # Ctrl-C, or whatever the caller's own signal handler raises
            self.close()  # Or the command would go on, and might store a calibration.
            raise
        if error:
            raise error
        return command.future.result()

    def _wait_for(
        self, command: Command[Any], *, can_cancel: bool, can_time_out: bool
    ) -> Exception | None:
        """Wait until a command is done and give None, or else the error that says why not.

        One that has not begun is withdrawn at the user's cancel if `can_cancel`, and after a long
        silence if `can_time_out`. An error of the command's own stays in its future.
        """
        future = command.future
        sent_time = time.monotonic()
        while not wait([future], _POLL_SECONDS).done:
            if self._has_ended() and not future.done():
                return StoppedError()
            if can_cancel and self.cancel_requested.is_set() and future.cancel():
                return CancelledError()
            if can_time_out and self._is_silent_since(sent_time) and future.cancel():
                return DeviceError(f"no reading has come for {MAX_SILENCE_SECONDS} seconds")
        return None

    def _has_ended(self) -> bool:
        """Whether the thread will never run again: it has ended, or was left behind by a fork."""
        is_yet_to_start = self._thread.ident is None and not self._loop.stop_requested.is_set()
        return not (is_yet_to_start or self._thread.is_alive())

    def _is_silent_since(self, start_time: float) -> bool:
        """Whether a loop that another thread iterates has shown no life for too long.

        A caller who alone drives the loop waits as long as it takes: a camera has its own time-out.
        """
        if self._loop.demand.iterating_thread in (None, threading.current_thread()):
            return False
        silent_seconds = time.monotonic() - max(start_time, self._heartbeat.latest_time)
        return silent_seconds > MAX_SILENCE_SECONDS
