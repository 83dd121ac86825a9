"""The live loop: camera → pipeline → readings."""

import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace

from sso_device.cameras.camera import Camera, Frame
from sso_device.cameras.stream import frames
from sso_device.measuring.live_reading import LiveReading
from sso_device.measuring.pipeline import Pipeline
from sso_device.station.waiting import Pulse
from sso_edge.common.errors import InputError

_RATE_WINDOW = 20  # readings


def readings(
    camera: Camera,
    pipeline: Pipeline,
    pulse: Pulse | None = None,
    on_frame: Callable[[Frame], None] = lambda _: None,
) -> Generator[LiveReading, None, None]:
    """Measure the camera's frames until it ends or the generator is closed."""
    times: deque[float] = deque(maxlen=_RATE_WINDOW)
    pulse = pulse or Pulse()
    with closing(frames(camera)) as stream:
        for number, frame in enumerate(stream):
            pulse.is_waiting = False
            on_frame(frame)
            try:
                result = pipeline.measure(frame)
            except InputError as error:
                raise InputError(f"{frame.source}: {error}") from None
            times.append(time.perf_counter())
            rate = (len(times) - 1) / (times[-1] - times[0]) if number else None
            yield replace(result, frame=number, rate=rate)
            pulse.is_waiting = True
