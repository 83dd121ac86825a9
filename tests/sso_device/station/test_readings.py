"""The live loop's threads, with a pipeline that only notes what it is given."""

import threading
from contextlib import closing
from itertools import count
from types import SimpleNamespace

import pytest

from sso_device.station import readings as loop
from sso_device.station.heartbeat import Heartbeat
from sso_device.station.readings import readings
from sso_edge.common.errors import DeviceError, InputError
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.sensor.frame import Frame


class Eager:
    """In place of a `Stream`: of a camera that always has its next frame ready."""

    def __init__(self, camera):
        self._frames = (Frame(None, str(number)) for number in range(camera.frames))
        self._error = camera.error

    def __iter__(self):
        yield from self._frames
        if self._error:
            raise self._error

    def take_ready(self):
        return next(self._frames, None)

    def close(self):
        pass


class Noting:
    def __init__(self, **faults):
        self.faults, self.tracked = faults, [threading.Event() for _ in range(10)]

    def track(self, frame, held_view):
        self.tracked[int(frame.source)].set()
        self._fail("track", frame)
        return SimpleNamespace(frame=frame)

    def read(self, tracked):
        self._fail("read", tracked.frame)
        return LiveReading(tracked.frame.source, (1, 1), "", ())

    def _fail(self, half, frame):
        if self.faults.get(half) == frame.source:
            raise InputError("it is unfit")


def camera(*, realtime, error=None):
    return SimpleNamespace(realtime=realtime, frames=6, error=error)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """It stands almost still, until a test moves it on."""
    clock, ticks = SimpleNamespace(seconds=0), count()
    clock.perf_counter = lambda: clock.seconds + 1e-6 * next(ticks)
    monkeypatch.setattr(loop, "time", clock)
    monkeypatch.setattr(loop, "Stream", Eager)
    return clock


def test_the_next_frame_is_tracked_while_this_one_is_read():
    class Waiting(Noting):
        def read(self, tracked):
            number = int(tracked.frame.source)
            assert self.tracked[min(number + 1, 5)].wait(30)
            assert not self.tracked[number + 2].is_set()
            assert not heartbeat.is_waiting_for_camera
            return super().read(tracked)

    heartbeat = Heartbeat()
    found = list(readings(camera(realtime=True), Waiting(), heartbeat))
    assert [(live.frame, live.source) for live in found] == list(enumerate("012345"))


@pytest.mark.parametrize(
    ("realtime", "on_frame", "expected"),
    [(True, None, "2"), (False, None, "1"), (True, lambda _: None, "1")],
)
def test_only_a_cameras_frame_is_dropped_for_a_new_request(realtime, on_frame, expected):
    requests = ["old"]
    stream = readings(
        camera(realtime=realtime), Noting(), None, on_frame, latest_request=lambda: requests[0]
    )
    with closing(stream):
        next(stream)
        requests[0] = "new"
        live = next(stream)
    assert (live.frame, live.source) == (1, expected)


@pytest.mark.parametrize(("realtime", "expected"), [(True, "2"), (False, "1")])
def test_only_a_cameras_frame_is_dropped_after_a_pause(monkeypatch, clock, realtime, expected):
    done, ready = threading.Semaphore(0), loop._ReadyFrame
    monkeypatch.setattr(loop, "_ReadyFrame", lambda *values: done.release() or ready(*values))
    with closing(readings(camera(realtime=realtime), Noting())) as stream:
        next(stream)
        assert all(done.acquire(timeout=30) for _ in range(2))
        clock.seconds = 1
        assert next(stream).source == expected


@pytest.mark.parametrize("half", ["track", "read"])
def test_a_fault_names_its_frame_and_loses_no_reading_before_it(half):
    seen, before = [], set(threading.enumerate())
    with pytest.raises(InputError, match=r"^3: it is unfit"):
        seen.extend(live.source for live in readings(camera(realtime=False), Noting(**{half: "3"})))
    assert seen == list("012")
    assert set(threading.enumerate()) <= before


def test_the_cameras_fault_comes_after_its_frames():
    seen, failing = [], camera(realtime=False, error=DeviceError("gone"))
    with pytest.raises(DeviceError, match="gone"):
        seen.extend(live.source for live in readings(failing, Noting()))
    assert seen == list("012345")


def test_an_interrupt_ends_the_tracker():
    before, stream = set(threading.enumerate()), readings(camera(realtime=True), Noting())
    next(stream)
    with pytest.raises(KeyboardInterrupt):
        stream.throw(KeyboardInterrupt)
    assert set(threading.enumerate()) <= before
