"""The station's thread, which alone changes the camera, the pipeline, the settings and the stage.

A fault, a change of settings and a calibration are all met in one way: the camera is closed, and
everything is set up again.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from sso_device.cameras.stage import Stage
from sso_device.settings import LiveSettings
from sso_device.station import commands
from sso_device.station.commands import CameraCommand, Command
from sso_device.station.demand import Demand
from sso_device.station.errors import CancelledError, StoppedError
from sso_device.station.heartbeat import Heartbeat
from sso_device.station.notices import Notices
from sso_device.station.retrying import RetryPolicy
from sso_device.station.session import Focusing, Session
from sso_device.station.snapshot import Output, Snapshot, StationState
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, one_line
from sso_edge.measuring.adapter import NoLuminanceError
from sso_edge.measuring.live_reading import LiveReading


class Loop:
    """Obeys the commands on `queue`, and measures a frame whenever someone is waiting for one.

    Other threads may read `state`, which is replaced whole, and may set the two events.
    """

    def __init__(
        self, settings: LiveSettings, retry: RetryPolicy, notices: Notices, heartbeat: Heartbeat
    ) -> None:
        self.state = StationState(settings=settings)
        self.queue: SimpleQueue[Command[Any]] = SimpleQueue()
        # These two interrupt a wait for the camera, during which the queue is not read.
        self.cancel_requested = threading.Event()
        self.stop_requested = threading.Event()
        self.demand = Demand()

        self._retry = retry
        self._notices = notices
        self._heartbeat = heartbeat
        self._outputs: list[Output] = []
        self._camera_commands: deque[CameraCommand] = deque()
        self._session: Session | None = None
        self._epoch = 0
        self._retries = 0  # since the latest reading
        self._retry_time = -math.inf  # by `time.monotonic`
        self._have_files_ended = False
        self._can_cancel = False
        # Why there is no reading, while frames are taken only so that the camera can be aimed.
        self._aiming_fault: str | None = None

    def run(self) -> None:
        """Serve until stopped, then close the camera. Any error goes to all who are waiting."""
        try:
            try:
                while True:
                    self._obey_until_due()
                    self._step()
            finally:
                self._close_camera()
        except BaseException as error:
            for command in (*self.demand.unanswered(), *self._camera_commands):
                if command.future.running() or command.accept():
                    command.future.set_exception(error)

    def _obey_until_due(self) -> None:
        """Obey every command that has come, and any that comes before the next step is due."""
        with suppress(Empty):
            while True:
                self._obey(self.queue.get(timeout=self._seconds_until_due()))

    def _seconds_until_due(self) -> float | None:
        """The time until the next step, or None if nobody is waiting for one.

        After a fault, measuring also waits for the time of the next try.
        """
        due_time = self.demand.due_time(self._camera_commands)
        if due_time is None:
            return None
        if not self._camera_commands:  # New settings may be the cure, so they are not held up.
            due_time = max(due_time, self._retry_time)
        return max(due_time - time.monotonic(), 0)

    def _obey(self, command: Command[Any]) -> None:
        """Carry out a command that takes no time, or put any other in line for a step.

        `Stop` raises a StoppedError, which ends the loop.
        """
        match command:
            case commands.Stop():
                raise StoppedError
            case commands.MeasureNext():
                self.demand.add_iterator(command)
            case commands.AwaitSnapshot():
                self.demand.add_watcher(command, self.state.latest)
            case (
                commands.OpenCamera()
                | commands.TrySettings()
                | commands.EndSurvey()
                | commands.BorrowCamera()
            ):
                self._camera_commands.append(command)
            case _:
                if command.accept():
                    command.future.set_result(self._adjust(command))

    def _adjust(self, command: Command[Any]) -> int | None:
        """Make a change that leaves the camera running, and give the command's result.

        Only `RenewAverage` has a result: the number of the new epoch.
        """
        match command:
            case commands.AddOutput(output):
                self._outputs.append(output)
            case commands.SetStage(stage):
                self.state = replace(self.state, stage=stage)
            case commands.SetLimit(limit):
                self._change_settings(limit=limit)
                if self._session:
                    self._session.set_limit(limit)
            case commands.RenewAverage(may_keep_average):
                self._epoch += 1
                if self._session:
                    self._session.renew_average(self._epoch, may_keep_average=may_keep_average)
                return self._epoch
        return None

    def _step(self) -> None:
        """Carry out the oldest command for the camera, or else measure one frame.

        A command's result or error goes to its sender. One that was given up is dropped.
        """
        if not self._camera_commands:
            with self._surviving_faults():
                self._measure()
            return
        command = self._camera_commands.popleft()
        if not command.accept():
            return
        try:
            command.future.set_result(self._use_camera(command))
        except Exception as error:  # It is raised in the thread that asked.
            command.future.set_exception(error)

    def _use_camera(self, command: CameraCommand) -> Any:
        """Close the camera, carry out a command that needs it, and give the command's result."""
        self._close_camera()
        # The command may cure a fault, so the next frame need not wait out a back-off.
        self._retry_time = -math.inf
        self._aiming_fault = None
        match command:
            case commands.OpenCamera():
                with self._surviving_faults():
                    self._open_camera(self.state.settings, Focusing.FIRST_TRY)
            case commands.TrySettings():
                self._try_settings(command)
            case commands.EndSurvey(changes):
                self.state = replace(self.state, stage=Stage())
                self._change_settings(**changes)
                self._publish_no_frame(warning.PAUSED)
            case commands.BorrowCamera(task):
                self._publish_no_frame(warning.PAUSED)
                with self._cancellable():
                    return task(self._on_camera_wait)
        return None

    def _try_settings(self, command: commands.TrySettings) -> None:
        """Open the camera with changed settings, and take those up once they give a reading.

        That reading is published. On an error or a cancel the camera is closed and the old settings
        stay, but any new stage stays too.
        """
        settings = replace(self.state.settings, **command.changes)
        focusing = Focusing.REQUESTED if command.must_focus else Focusing.FIRST_TRY
        if command.stage:
            self.state = replace(self.state, stage=command.stage)
        try:
            with self._cancellable():
                session = self._open_camera(settings, focusing)
            live = session.next_reading()
            assert live  # A camera never ends, and a file's settings cannot be changed.
            if self.cancel_requested.is_set():
                raise CancelledError
        except Exception:
            self._close_camera()
            raise
        self.state = replace(self.state, settings=settings)
        self._publish_reading(live, session)

    def _measure(self) -> None:
        """Publish the next frame's reading. The camera is opened first, if it is closed.

        If a steady target has come into view since the lens was focused, the camera is opened again
        to focus on it. When files end it is closed, and the next call tells the iterators.
        """
        if self._have_files_ended:
            self.demand.deliver_end()
            return
        if self._aiming_fault:
            self._show_frame()
            return
        session = self._session or self._open_camera(self.state.settings, Focusing.FIRST_TRY)
        live = session.next_reading()
        if live and session.should_refocus(live):
            self._close_camera()
            session = self._open_camera(self.state.settings, Focusing.SECOND_TRY)
            live = session.next_reading()
        if live:
            self._publish_reading(live, session)
        else:
            self._have_files_ended = True
            self._close_camera()

    def _show_frame(self) -> None:
        """Publish the next frame with no reading, so that the luminance step can be aimed."""
        unadapted = replace(self.state.settings, adapted=False)
        session = self._session or self._open_camera(unadapted, Focusing.FIRST_TRY)
        live = session.next_reading()
        assert live  # A camera never ends, and files have no dashboard.
        provenance = replace(session.provenance, measured=None)
        self.state = replace(self.state, sensor=provenance.frame.raster.sensor)
        unread = LiveReading(
            source=live.source,
            size=live.size,
            decoding=live.decoding,
            warnings=(warning.BAD_SETUP,),
            limit=self.state.settings.limit,
            frame=self.state.frame_count,
            fault=self._aiming_fault,
        )
        self._publish(Snapshot(unread, self.state.settings, provenance, session.epoch))

    @contextmanager
    def _surviving_faults(self) -> Iterator[None]:
        """Publish a fault in the block and plan a new try, or raise it if there is to be none.

        The camera is closed either way. A fault that will be tried again also puts up a notice.
        """
        try:
            yield
        except Exception as error:
            self._close_camera()
            delay_seconds = self._retry.delay_seconds(
                error, retries=self._retries, has_worked=self.state.frame_count > 0
            )
            if delay_seconds is None or self.stop_requested.is_set():
                raise
            self._retries += 1
            self._retry_time = time.monotonic() + delay_seconds
            self._notices.set("camera", one_line(error))
            can_be_calibrated = self.state.settings.has_dashboard and self._retry.for_ever
            is_to_aim = can_be_calibrated and isinstance(error, NoLuminanceError)
            self._aiming_fault = one_line(error) if is_to_aim else None
            code = warning.NO_CAMERA if isinstance(error, DeviceError) else warning.BAD_SETUP
            self._publish_no_frame(code, fault=one_line(error))

    def _open_camera(self, settings: LiveSettings, focusing: Focusing) -> Session:
        """Set up a camera and a pipeline, as the session from now on."""
        self._session = Session(
            settings,
            focusing=focusing,
            epoch=self._epoch,
            current_stage=lambda: self.state.stage,
            heartbeat=self._heartbeat,
            on_wait=self._on_camera_wait,
        )
        return self._session

    def _close_camera(self) -> None:
        """End the session, if there is one."""
        session = self._session
        self._session = None
        # Whatever opens the camera next reads it on this thread, and is then only waiting for it.
        self._heartbeat.is_waiting_for_camera = True
        if session:
            session.close()

    def _on_camera_wait(self) -> None:
        """Note that a slow camera is alive, and raise if the wait for it is to be broken off."""
        self._heartbeat.note_camera_alive()
        if self.stop_requested.is_set():
            raise StoppedError
        if self._can_cancel and self.cancel_requested.is_set():
            raise CancelledError

    @contextmanager
    def _cancellable(self) -> Iterator[None]:
        """Let the user's cancel break off any wait for the camera within the block."""
        self._can_cancel = True
        try:
            yield
        finally:
            self._can_cancel = False

    def _change_settings(self, **changes: Any) -> None:
        """Replace some fields of the settings that other threads see."""
        self.state = replace(self.state, settings=replace(self.state.settings, **changes))

    def _publish_reading(self, live: LiveReading, session: Session) -> None:
        """Number and publish a frame's reading, which also ends any fault.

        A focus that autofocus has just found is locked into the settings.
        """
        self._retries = 0
        self._notices.set("camera", None)
        if self.state.settings.focus is None and session.found_focus is not None:
            # Lock it, or the next set-up would focus again on whatever is then in view.
            self._change_settings(focus=session.found_focus)
        number = self.state.frame_count
        sensor = session.provenance.frame.raster.sensor
        self.state = replace(self.state, sensor=sensor, frame_count=number + 1)
        numbered = replace(live, frame=number)
        self._publish(Snapshot(numbered, self.state.settings, session.provenance, session.epoch))

    def _publish_no_frame(self, code: str, fault: str | None = None) -> None:
        """Publish a snapshot that has only the warning `code`, so that no old figure is shown.

        `code` is a warning's name, such as `warning.PAUSED`. `fault` is any error's message.
        """
        latest = self.state.latest
        live = LiveReading(
            source=latest.live.source if latest else "camera",
            size=latest.live.size if latest else (0, 0),
            decoding="",
            warnings=(code,),
            limit=self.state.settings.limit,
            frame=self.state.frame_count,
            fault=fault,
        )
        self._publish(Snapshot(live, self.state.settings))

    def _publish(self, snapshot: Snapshot) -> None:
        """Give a snapshot to each output in turn, and then to the other threads.

        An output may return another snapshot, which then takes its place.
        """
        for output in self._outputs:
            snapshot = output(snapshot) or snapshot
        self.state = replace(self.state, latest=snapshot)
        self.demand.deliver(snapshot)
