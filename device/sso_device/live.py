"""The live loop: camera → luminance → model → reading."""

import time
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace

from sso_device.cameras import Camera, Frame
from sso_device.capture import frames
from sso_device.model_choice import Chooser, Fit
from sso_edge.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import luminance
from sso_edge.reading import Point, Reading

_RATE_WINDOW = 20  # readings


@dataclass(frozen=True)
class LiveReading:
    """One frame's result. Positions and `ppd` are of the sensor's or the file's own pixels."""

    reading: Reading | None  # None if the frame has no signal
    ppd: tuple[float, float]
    warnings: tuple[str, ...]
    source: str
    size: tuple[int, int]  # (width, height)
    decoding: str = "linear raw"
    number: int = 0  # readings before this one
    rate: float | None = None  # readings a second, lately


def readings(camera: Camera, choose: Chooser) -> Generator[LiveReading, None, None]:
    """Measure the camera's frames until it ends or the generator is closed."""
    times: deque[float] = deque(maxlen=_RATE_WINDOW)
    with closing(frames(camera)) as stream:
        # Building the model takes time, so the frame that gave its size is too old to measure.
        if camera.realtime and (first := next(stream, None)):
            choose(first.raster)
        for number, frame in enumerate(stream):
            try:
                result = measure_frame(frame, choose(frame.raster))
            except InputError as error:
                raise InputError(f"{frame.source}: {error}") from None
            times.append(time.perf_counter())
            rate = (len(times) - 1) / (times[-1] - times[0]) if number else None
            yield replace(result, number=number, rate=rate)


def measure_frame(frame: Frame, fit: Fit) -> LiveReading:
    """All the work from a raw frame to its reading."""
    raster = frame.raster
    image = luminance(raster, fit.binning)
    warnings = [*frame.warnings, *exposure_warnings(raster)]
    if "no_signal" not in warnings and image.max() == 0:
        warnings.append("no_signal")
    if frame.simulated:
        warnings.append("simulated")
    elif raster.from_sensor:
        warnings.append("uncalibrated")
    reading = None if "no_signal" in warnings else _unbinned(fit.model.measure(image), fit.binning)
    rows, columns = raster.samples.shape
    size = columns, rows
    return LiveReading(reading, fit.ppd, tuple(warnings), frame.source, size, frame.decoding)


def _unbinned(reading: Reading, binning: int) -> Reading:
    def centre(point: Point) -> Point:
        return Point(*(value * binning + binning // 2 for value in point))

    step = Point(*(value * binning for value in reading.map_step))
    return Reading(reading.jnd, centre(reading.peak), reading.map, centre(reading.map_origin), step)
