"""From a 2304×1296 raw buffer to a reading, against the model alone, and the memory it takes."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from itertools import islice

import numpy as np

from benchmarks.timing import machine, race
from sso_device.cameras import Frame
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.lines import json_line
from sso_device.live import measure_frame, readings
from sso_device.model_choice import built_models
from sso_edge.images.raster import luminance
from sso_edge.observer import Observer

# A Camera Module 3 seen from the viewer's place, and from a quarter of the viewer's distance.
PPDS = (29.5, 120.0)


class BufferCamera:
    """Unpacks the same Pi 5 buffer for every frame, as the real camera would a new one."""

    realtime, ppd = True, None

    def __init__(self, frame_seconds: float = 0) -> None:
        self._frame_seconds = frame_seconds
        stream = {"format": "SBGGR16", "size": (2304, 1296), "stride": 4672}
        self._layout = granted_format(stream, sensor_bits=10)
        counts = np.random.default_rng(0).integers(590, 610, (1296, 4672 // 2), np.uint16)
        self._buffer = (counts << 6).view(np.uint8)

    def read(self) -> Frame:
        if self._frame_seconds:
            time.sleep(self._frame_seconds)
        metadata = {"ExposureTime": 16_667, "AnalogueGain": 1.0, "SensorBlackLevels": (4096,) * 4}
        return Frame(to_raster(self._buffer, self._layout, metadata), "benchmark")

    def close(self) -> None:
        """Nothing is held open."""


def time_ratio(ppd: float, rounds: int) -> str:
    """Everything on one thread, so that the overlap of capture hides nothing."""
    camera, choose = BufferCamera(), built_models((ppd, ppd), Observer(), threads=1)
    fit = choose(camera.read().raster)
    inputs = {"test": luminance(camera.read().raster, fit.binning)}

    def whole() -> str:
        frame = camera.read()
        return json_line(measure_frame(frame, choose(frame.raster)))

    times = race([lambda: fit.model.session.run(None, inputs), whole], rounds)
    model_ms, whole_ms = np.median(times, axis=0)
    return f"{model_ms:.1f} | {whole_ms:.1f} | **{np.median(times[:, 1] / times[:, 0]):.2f}×**"


def run_live(ppd: float) -> None:
    """The live loop for 100 readings. Prints this process's peak resident megabytes."""
    choose = built_models((ppd, ppd), Observer(), threads=1)
    with closing(readings(BufferCamera(1 / 30), choose)) as stream:
        for live in islice(stream, 100):
            json_line(live)
    print(round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=101)
    parser.add_argument("--child", type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        return run_live(arguments.child)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        # Memory comes first, because a child's peak starts from its parent's.
        memory = {}
        for ppd in PPDS:
            child = [sys.executable, "-m", "benchmarks.frame_cost", "--child", str(ppd)]
            memory[ppd] = [int(subprocess.check_output(child)) for _ in ("first", "cached")]
        print(machine("onnxruntime", "numpy"), end="\n\n")
        print("| Sensor px/deg | Model ms | Frame ms | Ratio | MB, first run | MB, cached |")
        print("| --- " * 6 + "|")
        for ppd, (first, cached) in memory.items():
            print(f"| {ppd:g} | {time_ratio(ppd, arguments.rounds)} | {first} | {cached} |")


if __name__ == "__main__":
    main()
