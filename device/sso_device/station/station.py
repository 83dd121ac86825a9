"""The running instrument. It measures on the thread that asks, and other threads look on.

A fault, a change of settings and a calibration are all met in one way: the camera is closed, and
everything is set up again.
"""

import math
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from typing import NamedTuple

from sso_device.cameras.camera import Camera, OnWait
from sso_device.cameras.stage import Stage
from sso_device.station.adjustments import Adjustments
from sso_device.station.notices import Notices
from sso_device.station.readings import readings
from sso_device.station.snapshot import Snapshot
from sso_device.station.waiting import CancelledError, Pulse
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.pipeline import Pipeline

BACK_OFF = (0.1, 0.25, 0.5, 1, 2, 4)  # seconds before each try; the last is repeated
_PAUSE = 1.0  # seconds without a step, after which `run` is taken to have been left
_FRAMES_IN_FLIGHT = 2  # They may have been exposed before a request.

# Its last argument says whether the user has asked it to focus.
SetUp = Callable[[Adjustments, ExitStack, OnWait, bool], tuple[Camera, Pipeline]]


@dataclass(frozen=True)
class Patience:
    """Which faults are waited out. A camera that fails after it has worked always is."""

    at_start: bool = False
    for_ever: bool = True  # or only for the tries of BACK_OFF
    with_bad_setup: bool = False  # since someone can change the settings


@dataclass(frozen=True)
class _Request:
    settings: Adjustments
    task: Callable[[], None] | None  # done while the camera is free
    is_focusing: bool  # on whatever is in view, target or not
    done: Future[None] = field(default_factory=Future)


class _Renewal(NamedTuple):
    epoch: int
    keeps_average: bool


class Station:
    """Each of `outputs` is given every snapshot, before any other thread sees it."""

    def __init__(
        self,
        set_up: SetUp,
        settings: Adjustments,
        patience: Patience,
        notices: Notices,
        pulse: Pulse,
    ) -> None:
        self.pulse, self.stage = pulse, Stage()
        self._set_up, self._patience, self.notices = set_up, patience, notices
        self.settings = settings
        self.outputs: list[Callable[[Snapshot], Snapshot | None]] = []
        self.latest: Snapshot | None = None
        self.most_averaged = 1
        self.sensor: str | None = None  # of the latest frame, however long ago
        self._published = threading.Condition()
        self._requests: SimpleQueue[_Request] = SimpleQueue()
        self._trial: _Request | None = None  # until it has given a reading
        self._number = self._failures = 0
        self._renewal = _Renewal(0, keeps_average=False)
        self._loop, self._stepping = self._snapshots(), threading.RLock()
        self._runner: threading.Thread | None = None  # the one that is inside `run`
        self._stepped, self._files_ended, self._is_refocusing = 0.0, False, False

    def open(self) -> None:
        """Set up now, so that a fault is raised here and not at the first reading."""
        next(self._loop)

    def close(self) -> None:
        """Release the camera."""
        with self._stepping:
            self._loop.close()

    def step(self) -> Snapshot | None:
        """Measure one frame, or report one fault. None when the files have ended."""
        with self._stepping:
            snapshot = next(filter(None, self._loop), None)
            self._stepped = time.monotonic()
        if snapshot is None and not self._files_ended:  # It was closed, or an error ended the loop.
            raise DeviceError("the instrument has stopped; open it again")
        return snapshot

    def run(self, count: int | None = None) -> Generator[LiveReading, None, None]:
        """Readings, until the files end or `count` frames are measured."""
        end = self._number + count if count else math.inf
        try:
            while self._number < end:
                self._runner = threading.current_thread()
                if not (snapshot := self.step()):
                    return
                yield snapshot.live
        finally:
            self._runner = None

    def current(self) -> Snapshot | None:
        """The latest snapshot, unless it is too old to be called live."""
        latest = self.latest
        return None if latest is None or latest.is_stale() else latest

    def after(
        self, snapshot: Snapshot | None, timeout: float, give_up: Callable[[], bool] = lambda: False
    ) -> Snapshot | None:
        """A later one than `snapshot`. It is measured here, unless another thread is in `run`.

        `timeout` counts from the camera's last sign of life, since a frame can take any time.
        """
        start = time.monotonic()
        while (
            self.latest is snapshot and time.monotonic() < max(start, self.pulse.latest) + timeout
        ):
            if give_up():
                break
            is_left = time.monotonic() - self._stepped > _PAUSE
            is_ours = is_left or self._runner in (None, threading.current_thread())
            if is_ours and self._stepping.acquire(blocking=False):
                try:
                    self._runner = None
                    self.step()
                finally:
                    self._stepping.release()
            else:
                with self._published:
                    self._published.wait_for(lambda: self.latest is not snapshot, min(timeout, 0.1))
        return None if self.latest is snapshot else self.latest

    def renew(self, *, keep_average: bool) -> int:
        """Snapshots of the epoch returned are of the target that is in view from now on.

        Their average is a new one, unless it may be kept and new frames have borne it out.
        """
        self._renewal = _Renewal(self._renewal.epoch + 1, keep_average)
        return self._renewal.epoch

    def restart(
        self, settings: Adjustments, task: Callable[[], None] | None = None, *, focus: bool = False
    ) -> None:
        """Do `task`, or take up `settings`. They are kept only if they give a reading."""
        request = _Request(settings, task, focus)
        self._requests.put(request)

        def is_over() -> bool:
            return request.done.done() or (self.pulse.cancelled.is_set() and request.done.cancel())

        while not is_over():
            self.after(self.latest, 0.02, is_over)
        if request.done.cancelled():
            raise CancelledError
        request.done.result()

    def _snapshots(self) -> Generator[Snapshot | None, None, None]:
        """The loop. It gives None each time that it has set up."""
        while True:
            pause = 0.0
            try:
                if (yield from self._measure()):
                    self._files_ended = True
                    return
            except Exception as error:
                if self._trial:
                    self._trial.done.set_exception(error)
                    self._trial = None
                    continue
                pause = self._back_off(error)
                code = warning.NO_CAMERA if isinstance(error, DeviceError) else warning.BAD_SETUP
                self.notices.set("camera", one_line(error))
                yield self._idle(code, one_line(error))
            try:
                request = self._requests.get(timeout=pause)
            except Empty:
                continue
            if not request.done.set_running_or_notify_cancel():
                continue
            if request.task is None:
                self._trial = request
                continue
            yield self._idle(warning.PAUSED)
            try:
                with self.pulse.at_the_camera(can_cancel=True):
                    request.task()
                request.done.set_result(None)
            except Exception as error:  # It is raised in the thread that asked.
                request.done.set_exception(error)

    def _measure(self) -> Generator[Snapshot | None, None, bool]:
        """Give True at the end, and False to make way for a request, or to focus."""
        with ExitStack() as stack:
            settings = self._trial.settings if self._trial else self.settings
            renewal, since, must_focus = self._renewal, math.inf, False
            epoch = renewal.epoch
            with self.pulse.at_the_camera(can_cancel=bool(self._trial)):
                is_focusing = bool(self._trial and self._trial.is_focusing)
                camera, pipeline = self._set_up(settings, stack, self.pulse.on_wait, is_focusing)
            self.most_averaged = pipeline.max_frames
            yield None
            stream = readings(
                camera, pipeline, self.pulse, orders=self._orders, held_view=lambda: self.stage.pose
            )
            for at, live in enumerate(stack.enter_context(closing(stream))):
                if at == 0:
                    must_focus = self._begin(pipeline, live) and not self._is_refocusing
                    self._is_refocusing = False
                is_steady = live.averaged >= min(2, self.most_averaged)
                if must_focus and is_steady and camera.realtime:
                    self._is_refocusing = True
                    return False
                yield self._report(live, pipeline, epoch)
                if not self._requests.empty():
                    return False
                pipeline.limit, since = self.settings.limit, since + 1
                if renewal is not self._renewal:
                    renewal, since = self._renewal, 0
                if since == _FRAMES_IN_FLIGHT:
                    (pipeline.recheck if renewal.keeps_average else pipeline.start_again)()
                if since >= _FRAMES_IN_FLIGHT and not pipeline.is_rechecking:
                    epoch = renewal.epoch
        return True

    def _orders(self) -> object:
        """All that other threads change, with no new set-up, that a tracked frame must follow."""
        return self._renewal, self.stage.pose

    def _begin(self, pipeline: Pipeline, live: LiveReading) -> bool:
        """The set-up has given a reading. True if the lens must still be focused on a target."""
        if self._trial:
            self.pulse.obey_cancel()
            self.settings = self._trial.settings
        self._failures = 0
        self.notices.set("camera", None)
        assert pipeline.provenance
        frame = pipeline.provenance.frame
        self.sensor = frame.raster.sensor
        if self.settings.focus is not None or frame.focus is None:
            return False
        if not (live.reading or frame.simulated or (self._trial and self._trial.is_focusing)):
            return True
        if not frame.defocus:  # A restart must not focus again, on whatever is then in view.
            self.settings = replace(self.settings, focus=frame.focus)
        return False

    def _report(self, live: LiveReading, pipeline: Pipeline, epoch: int) -> Snapshot:
        settings = replace(self.settings, limit=pipeline.limit)
        live = replace(live, frame=self._number)
        snapshot = self._publish(Snapshot(live, settings, pipeline.provenance, epoch))
        self._number += 1
        if self._trial:
            self._trial.done.set_result(None)
            self._trial = None
        return snapshot

    def _back_off(self, error: Exception) -> float:
        """The seconds to wait after `error`. It is raised again if it cannot be waited out."""
        patience = self._patience
        if (
            not isinstance(error, DeviceError | InputError)
            or (self._number == 0 and not patience.at_start)
            or (isinstance(error, InputError) and not patience.with_bad_setup)
            or (self._failures >= len(BACK_OFF) and not patience.for_ever)
        ):
            raise error
        self._failures += 1
        return BACK_OFF[min(self._failures, len(BACK_OFF)) - 1]

    def _idle(self, code: str, fault: str | None = None) -> Snapshot:
        source, size = (
            (self.latest.live.source, self.latest.live.size) if self.latest else ("camera", (0, 0))
        )
        live = LiveReading(source, size, "", (code,), limit=self.settings.limit, frame=self._number)
        return self._publish(Snapshot(replace(live, fault=fault), self.settings))

    def _publish(self, snapshot: Snapshot) -> Snapshot:
        for output in self.outputs:
            snapshot = output(snapshot) or snapshot
        with self._published:
            self.latest = snapshot
            self._published.notify_all()
        return snapshot
