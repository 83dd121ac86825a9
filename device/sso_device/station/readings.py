"""From a camera's frames, through the pipeline, to readings.

Up to three frames are in hand, each on a thread of its own: one is captured, one is tracked, and
one is averaged and read.
"""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

from sso_device.cameras.camera import FRAME_SECONDS, Camera
from sso_device.cameras.stream import Stream
from sso_device.station.heartbeat import Heartbeat
from sso_edge.common.errors import InputError
from sso_edge.measuring.adapter import NoLuminanceError
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.measuring.tracker import TrackedFrame
from sso_edge.sensor.frame import Frame
from sso_edge.tracking.view import View

# Readings over which the rate is averaged. A judgement: a second or two of them.
_RATE_WINDOW = 20


class _ReadyFrame(NamedTuple):
    """A frame that has been tracked, and is waiting to be read."""

    tracked: TrackedFrame
    fresh_until: float  # by `time.perf_counter`


class _ReadingCounter:
    """Gives each reading its number, and the recent rate of readings."""

    def __init__(self) -> None:
        self._count = 0
        self._times: deque[float] = deque(maxlen=_RATE_WINDOW)

    def numbered(self, live: LiveReading) -> LiveReading:
        """Count a reading that has just been made, and fill in its `frame` and `rate` in hertz."""
        number = self._count
        self._count += 1
        self._times.append(time.perf_counter())
        rate_hz = None
        if number > 0:
            rate_hz = (len(self._times) - 1) / (self._times[-1] - self._times[0])
        return replace(live, frame=number, rate=rate_hz)


def readings(
    camera: Camera,
    pipeline: Pipeline,
    heartbeat: Heartbeat | None = None,
    on_frame: Callable[[Frame], None] | None = None,
    *,
    latest_request: Callable[[], object] = lambda: None,
    held_view: Callable[[], View | None] = lambda: None,
) -> Generator[LiveReading, None, None]:
    """Measure a camera's frames until it ends or the generator is closed.

    A real-time camera's frame that was tracked ahead is dropped if it has grown old, or if what
    `latest_request` gives has changed since. But every frame that `on_frame` sees is measured.
    `held_view` says where a panel is that shows no outline.
    `heartbeat` is told whether this is computing, or only waiting for the camera.
    """
    heartbeat = heartbeat or Heartbeat()
    may_drop = camera.realtime and not on_frame
    counter = _ReadingCounter()

    def track(frame: Frame) -> _ReadyFrame:
        """Show a frame to `on_frame`, and track it."""
        if on_frame:
            on_frame(frame)
        return _track(pipeline, frame, held_view())

    with closing(Stream(camera)) as stream, ThreadPoolExecutor(1, "tracker") as tracker:
        for frame in stream:
            heartbeat.is_waiting_for_camera = False
            ready = track(frame)
            while True:  # for as long as frames come faster than they are measured
                request = latest_request()
                next_frame = stream.take_ready()
                tracking = tracker.submit(track, next_frame) if next_frame else None
                with _named_in_errors(ready.tracked.frame):
                    live = pipeline.read(ready.tracked)
                yield counter.numbered(live)
                if tracking is None:
                    break
                ready = tracking.result()
                is_outdated = latest_request() != request or time.perf_counter() > ready.fresh_until
                if may_drop and is_outdated:
                    break
            heartbeat.is_waiting_for_camera = True


def _track(pipeline: Pipeline, frame: Frame, held_view: View | None) -> _ReadyFrame:
    """Track a frame. It stays fresh for as long as a new one would take to capture and track.

    `held_view` says where a panel is that shows no outline. An InputError names the frame.
    """
    start_time = time.perf_counter()
    with _named_in_errors(frame):
        tracked = pipeline.track(frame, held_view)
    end_time = time.perf_counter()
    replacement_seconds = FRAME_SECONDS + (end_time - start_time)
    return _ReadyFrame(tracked, end_time + replacement_seconds)


@contextmanager
def _named_in_errors(frame: Frame) -> Iterator[None]:
    """Put a frame's source in front of the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        kind = NoLuminanceError if isinstance(error, NoLuminanceError) else InputError
        raise kind(f"{frame.source}: {error}") from None
