"""The live loop: camera → pipeline → readings.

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
from sso_device.station.waiting import Pulse
from sso_edge.common.errors import InputError
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.measuring.tracker import TrackedFrame
from sso_edge.sensor.frame import Frame
from sso_edge.tracking.view import View

_RATE_WINDOW = 20  # readings


class _Ready(NamedTuple):
    tracked: TrackedFrame
    fresh_until: float  # by `time.perf_counter`


def readings(
    camera: Camera,
    pipeline: Pipeline,
    pulse: Pulse | None = None,
    on_frame: Callable[[Frame], None] | None = None,
    orders: Callable[[], object] = lambda: None,
    held_view: Callable[[], View | None] = lambda: None,
) -> Generator[LiveReading, None, None]:
    """Measure the camera's frames until it ends or the generator is closed.

    A real-time camera's frame that was tracked ahead is dropped if it has grown old, or if what
    `orders` gives has changed. But every frame that is shown to `on_frame` is measured.
    """
    times: deque[float] = deque(maxlen=_RATE_WINDOW)
    pulse, may_drop, number = pulse or Pulse(), camera.realtime and not on_frame, 0

    def track(frame: Frame) -> _Ready:
        if on_frame:
            on_frame(frame)
        start = time.perf_counter()
        with _named_in_errors(frame):
            tracked, end = pipeline.track(frame, held_view()), time.perf_counter()
        # It may wait for about as long as a new frame would take to replace it.
        return _Ready(tracked, end + (end - start) + FRAME_SECONDS)

    with closing(Stream(camera)) as stream, ThreadPoolExecutor(1, "tracker") as tracker:
        for frame in stream:
            pulse.is_waiting = False
            ready = track(frame)
            while True:  # for as long as frames come faster than they are measured
                given, following = orders(), stream.take_ready()
                ahead = tracker.submit(track, following) if following else None
                with _named_in_errors(ready.tracked.frame):
                    result = pipeline.read(ready.tracked)
                times.append(time.perf_counter())
                rate = (len(times) - 1) / (times[-1] - times[0]) if number else None
                yield replace(result, frame=number, rate=rate)
                number += 1
                if ahead is None:
                    break
                ready = ahead.result()
                if may_drop and (orders() != given or time.perf_counter() > ready.fresh_until):
                    break
            pulse.is_waiting = True


@contextmanager
def _named_in_errors(frame: Frame) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{frame.source}: {error}") from None
