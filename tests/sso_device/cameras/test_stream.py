import threading
from contextlib import closing

import pytest

from sso_device.cameras.stream import Stream
from sso_edge.common.errors import DeviceError
from sso_edge.sensor.frame import Frame


class Scripted:
    """Gives frame 0, waits until it has been taken, then runs on to frame 9 and ends or fails."""

    def __init__(self, realtime, error=None):
        self.realtime, self.error, self.count = realtime, error, 0
        self.go_on, self.finished = threading.Event(), threading.Event()

    def read(self):
        if self.count == 1:
            assert self.go_on.wait(30)
        if self.count == 10:
            self.finished.set()
            if self.error:
                raise self.error
            return None
        self.count += 1
        return Frame(None, str(self.count - 1))


def test_capture_goes_on_during_a_measurement_and_the_newest_frame_wins():
    camera = Scripted(realtime=True)
    stream = Stream(camera)
    assert next(stream).source == "0"
    camera.go_on.set()
    assert camera.finished.wait(30)
    assert [frame.source for frame in stream] == ["9"]


def test_no_recorded_frame_is_lost_even_before_a_fault():
    camera, seen = Scripted(realtime=False, error=DeviceError("gone")), []
    camera.go_on.set()
    with pytest.raises(DeviceError, match="gone"):
        seen.extend(frame.source for frame in Stream(camera))
    assert seen == list("0123456789")


def test_closing_ends_the_thread():
    camera, before = Scripted(realtime=False), set(threading.enumerate())
    camera.go_on.set()
    with closing(Stream(camera)) as stream:
        next(stream)
    assert set(threading.enumerate()) <= before
    assert not camera.finished.is_set()
