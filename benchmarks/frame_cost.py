"""From a 2304×1296 raw buffer to a reading, against the model alone, and the memory it takes."""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import scipy.fft
import tifffile

from benchmarks.tables import print_heading, print_row
from benchmarks.timing import describe_machine, race, ratios_to_first, seconds_taken
from sso_device.calibration.capture import calibrate_simulated
from sso_device.cameras.camera import FRAME_SECONDS
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.cameras.scene import DEMO_PANEL, Panel
from sso_device.cameras.simulated import SimulatedCamera, filling_distance
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.instrument import open_instrument
from sso_device.settings import LiveSettings
from sso_device.station.assembly import pipeline_for
from sso_device.station.readings import readings
from sso_device.survey.recording import dng_bytes
from sso_edge.common.arrays import Array
from sso_edge.common.files import make_parent
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.models.model import Model
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import save_profile

# Width and height of a Camera Module 3's binned frame.
_SENSOR_PIXELS = (2304, 1296)
# Frames in each recording of raw buffers. A judgement.
_RECORDED_FRAME_COUNT = 32
# Frames in a timed turn on raw buffers: enough that the occasional checks count too.
_BUFFER_TURN_FRAMES = 16
# Frames in a timed turn on DNG files: one full average, which holds each occasional check.
_REPLAY_TURN_FRAMES = 32
# Frames from which a monitor's verdict is timed: about a second of the camera's.
_MONITOR_FRAME_COUNT = 64
# Frames that the live loop has begun on, beyond its latest reading.
_READ_AHEAD_FRAMES = 3
# Seconds in which the live loop's other threads finish the frames in hand. A judgement.
_DRAIN_SECONDS = 0.3
# Readings over which peak memory is taken: over two full averages.
_MEMORY_READING_COUNT = 70
# Metres across the recorded panel.
_PANEL_WIDTH_METRES = 0.154

# Pixels RMS by which the camera shakes, in each recording.
_SHAKE_PIXELS = {"stand": 0, "hand": 3}
# What picamera2 would say of each recorded buffer. The exposure is in microseconds.
_METADATA = {"ExposureTime": 16_667, "AnalogueGain": 1.0, "SensorBlackLevels": (4096,) * 4}


class Target(NamedTuple):
    """A recording, and the width and height of its panel in degrees. None means the whole frame."""

    recording: str
    panel_degrees: tuple[float, float] | None


class ReplayTimes(NamedTuple):
    """In each round, the CPU milliseconds for one frame of `live`, and for its baseline."""

    live_ms: Array
    baseline_ms: Array


_TARGETS = {
    "whole frame, on a stand": Target("stand", None),
    "whole frame, in a hand": Target("hand", None),
    "panel of 22° by 12°, in a hand": Target("hand", (22, 12)),
    "panel of 15° by 8°, in a hand": Target("hand", (14.7, 8)),  # 154×84 mm from 60 cm
    "panel of 7° by 4°, in a hand": Target("hand", (7.3, 4)),
}


def record_buffers(folder: Path) -> None:
    """Write simulated raw buffers and their `profile`, so that simulating is never timed."""
    for recording, shake_pixels in _SHAKE_PIXELS.items():
        camera = _simulated_camera(Panel(154, 84), Faults(shake=shake_pixels))
        for number in range(_RECORDED_FRAME_COUNT):
            camera.read().raster.samples.tofile(folder / f"{recording}{number}")
    save_profile(folder / "profile", calibrate_simulated(camera))


def record_dngs(folder: Path, frame_count: int) -> list[Path]:
    """Write a hand-held sweep of a 154×86 mm panel in `dngs`, and its `profile`. List the DNGs."""
    camera = _simulated_camera(replace(DEMO_PANEL, width=154, height=86), HAND_HELD)
    paths = [folder / "dngs" / f"{number:04}.dng" for number in range(frame_count)]
    for path in paths:
        make_parent(path).write_bytes(dng_bytes(camera.read().raster))
    save_profile(folder / "profile", calibrate_simulated(camera))
    return paths


def _simulated_camera(panel: Panel, faults: Faults) -> SimulatedCamera:
    """A full-size simulated camera, which gives frames as fast as they are asked for."""
    return SimulatedCamera(Setup(), panel=panel, faults=faults, size=_SENSOR_PIXELS, paced=False)


class BufferCamera:
    """A camera that unpacks recorded raw buffers without end, as the real one would new ones."""

    realtime = True
    ppd = None

    def __init__(self, folder: Path, recording: str, *, paced: bool) -> None:
        """A `paced` camera keeps to the real frame rate, and holds no buffers in memory.

        That suits measuring memory. Unpaced, it loads them all first, which suits measuring time.
        """
        stride_bytes = 2 * _SENSOR_PIXELS[0]
        stream = {"format": "SBGGR10", "size": _SENSOR_PIXELS, "stride": stride_bytes}
        self._layout = granted_format(stream, sensor_bits=10)
        self._is_paced = paced
        paths = [folder / f"{recording}{number}" for number in range(_RECORDED_FRAME_COUNT)]
        # Forwards and then backwards, so that the picture never jumps.
        self._paths = cycle([*paths, *reversed(paths[1:-1])])
        self._buffers = {} if paced else {path: np.fromfile(path, np.uint8) for path in paths}

    def read(self) -> Frame:
        """The next frame of the recording, unpacked from its raw buffer."""
        path = next(self._paths)
        if self._is_paced:
            time.sleep(FRAME_SECONDS)
            buffer = np.fromfile(path, np.uint8)
        else:
            buffer = self._buffers[path]
        return Frame(to_raster(buffer, self._layout, _METADATA, "demo"), "benchmark")

    def set_focus(self, dioptres: float) -> None:
        """Do nothing, since the frames are already recorded."""

    def close(self) -> None:
        """Do nothing, since no file is held open."""


def build_pipeline(folder: Path, target: Target, camera: BufferCamera) -> Pipeline:
    """The pipeline that `live` would build for a target: calibrated, and on one thread."""
    cv2.setNumThreads(1)
    settings = LiveSettings(source="benchmark", calibration=str(folder / "profile"))
    if target.panel_degrees is None:
        return pipeline_for(replace(settings, ppd=(120, 120)), camera)
    width_degrees, height_degrees = target.panel_degrees
    distance_metres = _PANEL_WIDTH_METRES / math.radians(width_degrees)
    panel_metres = (_PANEL_WIDTH_METRES, distance_metres * math.radians(height_degrees))
    settings = replace(settings, panel=panel_metres, viewing_distance=distance_metres)
    return pipeline_for(settings, camera)


def timing_cells(folder: Path, target: Target, rounds: int) -> list[str]:
    """Four cells: the model's size, its ms, a whole frame's ms, and their ratio.

    Capture does not overlap with measuring here, as it does in the live loop.
    """
    camera = BufferCamera(folder, target.recording, paced=False)
    pipeline = build_pipeline(folder, target, camera)
    tracked = pipeline.track(camera.read())
    assert tracked.view and isinstance(tracked.view.model, Model)
    model = tracked.view.model
    inputs = {"test": tracked.planes[0]}

    def run_model_alone() -> None:
        """Run only the graph, once for each frame of a turn."""
        for _ in range(_BUFFER_TURN_FRAMES):
            model.session.run(None, inputs)

    def run_whole_frames() -> None:
        """Take each frame of a turn from its raw buffer through to JSON."""
        for _ in range(_BUFFER_TURN_FRAMES):
            json.dumps(pipeline.measure(camera.read()).to_dict())

    times = race([run_model_alone, run_whole_frames], rounds) / _BUFFER_TURN_FRAMES
    model_ms, frame_ms = np.median(times, axis=0)
    _, ratio = ratios_to_first(times)
    model_size = f"{model.spec.width}×{model.spec.height}"
    return [model_size, f"{model_ms:.1f}", f"{frame_ms:.1f}", f"**{ratio:.2f}×**"]


def time_replayed_frames(folder: Path, rounds: int) -> ReplayTimes:
    """Time `live --panel` on DNGs of a hand-held sweep, and its baseline. All threads count.

    The baseline reads the same file, and makes one float32 FFT round trip at the model's size. The
    two take turns, once the sweep has gone round.
    """
    warm_up_frames = HAND_HELD.sweep_frames
    paths = record_dngs(folder, warm_up_frames + _REPLAY_TURN_FRAMES * rounds + _READ_AHEAD_FRAMES)
    seconds = np.empty((rounds, 2))
    with open_instrument(
        source=str(paths[0].parent),
        calibration=str(folder / "profile"),
        panel="154x86mm",
        viewing_distance="60cm",
    ) as instrument:
        stream = iter(instrument)
        *_, live = islice(stream, warm_up_frames)
        assert live.reading and live.averaged == _REPLAY_TURN_FRAMES
        model_shape = np.multiply(live.reading.map.shape, live.reading.map_step[::-1])
        image = np.random.default_rng(0).random(model_shape, np.float32)
        live_turn = partial(_take_live_turn, stream)
        baseline_turn = partial(_take_baseline_turn, iter(paths[warm_up_frames:]), image)
        time.sleep(_DRAIN_SECONDS)
        for round_index in range(rounds):
            seconds[round_index, 0] = seconds_taken(live_turn, time.process_time)
            seconds[round_index, 1] = seconds_taken(baseline_turn, time.process_time)
    frame_ms = 1000 * seconds / _REPLAY_TURN_FRAMES
    return ReplayTimes(live_ms=frame_ms[:, 0], baseline_ms=frame_ms[:, 1])


def time_monitor_frames(folder: Path, rounds: int) -> Array:
    """In each round, the CPU milliseconds a frame for a perfect monitor's verdict from 64 DNGs.

    It runs from the first frame to the last, with the models already built. All threads count.
    """
    panel = replace(
        DEMO_PANEL, width=597, height=336, radius=0, blemishes=(), resolution=(2560, 1440)
    )
    setup = Setup(filling_distance((panel.width, panel.height), _SENSOR_PIXELS, share=0.8))
    faults = replace(HAND_HELD, sweep=45)
    camera = SimulatedCamera(setup, panel=panel, faults=faults, size=_SENSOR_PIXELS, paced=False)
    for number in range(_MONITOR_FRAME_COUNT):
        path = make_parent(folder / "monitor" / f"{number:04}.dng")
        path.write_bytes(dng_bytes(camera.read().raster))
    save_profile(folder / "profile", calibrate_simulated(camera))

    def measure() -> None:
        with open_instrument(
            source=str(folder / "monitor"),
            calibration=str(folder / "profile"),
            panel="597x336mm",
            viewing_distance="60cm",
            limit=1,
        ) as instrument:
            lines = [json.dumps(live.to_dict()) for live in instrument]
        assert json.loads(lines[-1])["verdict"] == "pass"

    measure()  # This builds the models.
    seconds = [seconds_taken(measure, time.process_time) for _ in range(rounds)]
    return 1000 * np.array(seconds) / _MONITOR_FRAME_COUNT


def _take_live_turn(stream: Iterator[LiveReading]) -> None:
    """Take one turn's readings through to JSON, and let the other threads come to rest."""
    for live in islice(stream, _REPLAY_TURN_FRAMES):
        json.dumps(live.to_dict())
    time.sleep(_DRAIN_SECONDS)


def _take_baseline_turn(dng_paths: Iterator[Path], image: Array) -> None:
    """Read one turn's DNG files, and for each make an FFT round trip of `image`."""
    for path in islice(dng_paths, _REPLAY_TURN_FRAMES):
        tifffile.imread(path)
        scipy.fft.irfft2(scipy.fft.rfft2(image), image.shape)


def print_live_memory(folder: Path, target: Target) -> None:
    """Run the live loop on a target, and print this process's peak resident megabytes."""
    camera = BufferCamera(folder, target.recording, paced=True)
    pipeline = build_pipeline(folder, target, camera)
    with closing(readings(camera, pipeline)) as stream:
        for live in islice(stream, _MEMORY_READING_COUNT):
            json.dumps(live.to_dict())
    peak_kibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(round(peak_kibibytes * 1024 / 1e6))


def run_in_child(folder: Path, task: str) -> str:
    """Do a task in a new process, and give its output. The task is `record` or a target's name."""
    command = [sys.executable, "-m", "benchmarks.frame_cost", "--child", str(folder), task]
    return subprocess.check_output(command, text=True)


def print_table(folder: Path, rounds: int) -> None:
    """Record buffers in `folder`, and print each target's time for a frame and its peak memory."""
    # Children come first, because a child's peak memory starts from its parent's.
    run_in_child(folder, "record")
    megabytes = {}
    for name in _TARGETS:
        first_run = int(run_in_child(folder, name))
        with_cached_model = int(run_in_child(folder, name))
        megabytes[name] = (first_run, with_cached_model)
    print(describe_machine("onnxruntime", "opencv-python-headless", "numpy"), end="\n\n")
    print_heading("Target", "Model", "Model ms", "Frame ms", "Ratio", "MB, first run", "MB, cached")
    for name, target in _TARGETS.items():
        print_row(name, *timing_cells(folder, target, rounds), *megabytes[name])


def main() -> None:
    """Print the table; or, as a child process, do the one task that the parent asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        folder, task = arguments.child
        if task == "record":
            record_buffers(Path(folder))
        else:
            print_live_memory(Path(folder), _TARGETS[task])
        return
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CACHE_HOME"] = temporary
        print_table(Path(temporary), arguments.rounds)


if __name__ == "__main__":
    main()
