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
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import cv2
import numpy as np
import scipy.fft
import tifffile

from benchmarks.timing import machine, race
from sso_device.calibration.capture import calibrate_simulated
from sso_device.cameras.camera import FRAME_SECONDS
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.cameras.scene import DEMO_PANEL, Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.instrument import open_instrument
from sso_device.settings import LiveSettings
from sso_device.station.assembly import pipeline_for
from sso_device.station.readings import readings
from sso_device.survey.recording import dng_bytes
from sso_edge.common.arrays import Array
from sso_edge.common.files import make_parent
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.models.model import Model
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import save_profile

SIZE, FRAMES = (2304, 1296), 32
_READ_AHEAD = 3  # frames, that the live loop has begun on beyond its latest reading
# The recording that each target is given, and the panel's degrees. 15° by 8° is 154×84 mm at 60 cm.
TARGETS = {
    "whole frame, on a stand": ("stand", None),
    "whole frame, in a hand": ("hand", None),
    "panel of 22° by 12°, in a hand": ("hand", (22, 12)),
    "panel of 15° by 8°, in a hand": ("hand", (14.7, 8)),
    "panel of 7° by 4°, in a hand": ("hand", (7.3, 4)),
}


def record(folder: Path) -> None:
    """Simulate the frames beforehand, so that simulating them is not counted."""
    for name, shake in (("stand", 0), ("hand", 3)):
        panel, faults = Panel(154, 84), Faults(shake=shake)
        camera = SimulatedCamera(Setup(), panel=panel, faults=faults, size=SIZE, paced=False)
        for number in range(FRAMES):
            camera.read().raster.samples.tofile(folder / f"{name}{number}")
    save_profile(folder / "profile", calibrate_simulated(camera))


class BufferCamera:
    """Unpacks recorded buffers, as the real camera would new ones."""

    realtime, ppd = True, None

    def __init__(self, folder: Path, recording: str, *, paced: bool) -> None:
        stream = {"format": "SBGGR10", "size": SIZE, "stride": 2 * SIZE[0]}
        self._layout, self._paced = granted_format(stream, sensor_bits=10), paced
        there_and_back = [*range(FRAMES), *range(FRAMES - 2, 0, -1)]
        paths = [folder / f"{recording}{number}" for number in there_and_back]
        self._paths = cycle(paths)
        self._held = {} if paced else {path: np.fromfile(path, np.uint8) for path in set(paths)}

    def read(self) -> Frame:
        path = next(self._paths)
        if self._paced:
            time.sleep(FRAME_SECONDS)
        buffer = np.fromfile(path, np.uint8) if self._paced else self._held[path]
        metadata = {"ExposureTime": 16_667, "AnalogueGain": 1.0, "SensorBlackLevels": (4096,) * 4}
        return Frame(to_raster(buffer, self._layout, metadata, "demo"), "benchmark")

    def set_focus(self, dioptres: float) -> None:
        """The frames are already recorded."""

    def close(self) -> None:
        """Nothing is held open."""


def set_up(folder: Path, name: str, camera: BufferCamera) -> Pipeline:
    """The pipeline that `live` would build for one of `TARGETS`: calibrated, and on one thread."""
    cv2.setNumThreads(1)
    settings = LiveSettings(source="benchmark", calibration=str(folder / "profile"))
    degrees = TARGETS[name][1]
    if degrees is None:
        return pipeline_for(replace(settings, ppd=(120, 120)), camera)
    distance = 0.154 / math.radians(degrees[0])
    size = (0.154, distance * math.radians(degrees[1]))
    return pipeline_for(replace(settings, panel=size, viewing_distance=distance), camera)


def time_ratio(folder: Path, name: str, rounds: int) -> str:
    """With no overlap of capture. Each turn is 16 frames, so the occasional checks count too."""
    camera = BufferCamera(folder, TARGETS[name][0], paced=False)
    instrument = set_up(folder, name, camera)
    tracked = instrument.track(camera.read())
    assert tracked.view and isinstance(tracked.view.model, Model)
    model = tracked.view.model
    inputs = {"test": tracked.planes[0]}
    contenders = [
        lambda: [model.session.run(None, inputs) for _ in range(16)],
        lambda: [json.dumps(instrument.measure(camera.read()).to_dict()) for _ in range(16)],
    ]
    times = race(contenders, rounds) / 16
    model_ms, whole_ms = np.median(times, axis=0)
    ratio, spec = np.median(times[:, 1] / times[:, 0]), model.spec
    return f"{spec.width}×{spec.height} | {model_ms:.1f} | {whole_ms:.1f} | **{ratio:.2f}×**"


def replayed_frame(folder: Path, rounds: int) -> Array:
    """In each round, CPU milliseconds for a frame of `live --panel`, and for its baseline.

    The frames are raw DNGs of a hand-held sweep, with their calibration, and all threads count. The
    baseline reads the same file, and makes one float32 FFT round trip at the model's size. They
    take turns of 32 frames, which hold each occasional check, once the sweep has gone round.
    """
    paths = record_dngs(folder, HAND_HELD.sweep_frames + FRAMES * rounds + _READ_AHEAD)
    options = {"source": str(paths[0].parent), "calibration": str(folder / "profile")}
    with open_instrument(panel="154x86mm", viewing_distance="60cm", **options) as instrument:
        stream, files = iter(instrument), iter(paths[HAND_HELD.sweep_frames :])
        *_, live = islice(stream, HAND_HELD.sweep_frames)
        assert live.reading and live.averaged == FRAMES
        shape = np.multiply(live.reading.map.shape, live.reading.map_step[::-1])
        image = np.random.default_rng(0).random(shape, np.float32)

        def ours() -> None:
            for live in islice(stream, FRAMES):
                json.dumps(live.to_dict())
            time.sleep(0.3)  # for the frames that other threads have in hand

        def baseline() -> None:
            for path in islice(files, FRAMES):
                tifffile.imread(path)
                scipy.fft.irfft2(scipy.fft.rfft2(image), image.shape)

        time.sleep(0.3)
        return np.array([(_cpu_ms(ours), _cpu_ms(baseline)) for _ in range(rounds)]) / FRAMES


def record_dngs(folder: Path, count: int) -> list[Path]:
    """A hand-held sweep of a 154×86 mm panel in `dngs`, and its calibration in `profile`."""
    panel = replace(DEMO_PANEL, width=154, height=86)
    camera = SimulatedCamera(Setup(), panel=panel, faults=HAND_HELD, size=SIZE, paced=False)
    paths = [folder / "dngs" / f"{number:04}.dng" for number in range(count)]
    for path in paths:
        make_parent(path).write_bytes(dng_bytes(camera.read().raster))
    save_profile(folder / "profile", calibrate_simulated(camera))
    return paths


def _cpu_ms(work: Callable[[], None]) -> float:
    start = time.process_time()
    work()
    return 1000 * (time.process_time() - start)


def run_live(folder: Path, name: str) -> None:
    """The live loop for 70 readings. Prints this process's peak resident megabytes."""
    camera = BufferCamera(folder, TARGETS[name][0], paced=True)
    with closing(readings(camera, set_up(folder, name, camera))) as stream:
        for live in islice(stream, 70):
            json.dumps(live.to_dict())
    print(round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        folder, name = Path(arguments.child[0]), arguments.child[1]
        return record(folder) if name == "record" else run_live(folder, name)
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CACHE_HOME"] = temporary
        # Children come first, because a child's peak memory starts from its parent's.
        child = [sys.executable, "-m", "benchmarks.frame_cost", "--child", temporary]
        subprocess.run([*child, "record"], check=True)
        memory = {
            name: [int(subprocess.check_output([*child, name])) for _ in ("first", "cached")]
            for name in TARGETS
        }
        print(machine("onnxruntime", "opencv-python-headless", "numpy"), end="\n\n")
        print("| Target | Model | Model ms | Frame ms | Ratio | MB, first run | MB, cached |")
        print("| --- " * 7 + "|")
        for name, (first, cached) in memory.items():
            ratio = time_ratio(Path(temporary), name, arguments.rounds)
            print(f"| {name} | {ratio} | {first} | {cached} |", flush=True)


if __name__ == "__main__":
    main()
