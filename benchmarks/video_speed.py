"""A whole `compare` of two H.264 clips, beside decoding them and beside ColorVideoVDP.

    python -m benchmarks.video_speed [--size 1280x720] [--frames 24]

All are on one thread. ColorVideoVDP is run if `cvvdp` is installed.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import av
import numpy as np
from scipy.ndimage import gaussian_filter

import sso_edge
from benchmarks.timing import machine
from sso_edge.common.arrays import Array
from sso_edge.common.units import size

FPS, PPD = 30, 40


def write_clip(path: Path, width: int, height: int, frames: int, crf: int) -> None:
    """A pan across a coloured texture."""
    noise = np.random.default_rng(0).normal(size=(height, width + 4 * frames, 3))
    ground = gaussian_filter(noise, (3, 3, 1))
    levels = np.rint(128 + 25 * ground / ground.std()).clip(0, 255).astype(np.uint8)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", FPS, {"crf": str(crf)})
        stream.width, stream.height = width, height
        for number in range(frames):
            picture = np.ascontiguousarray(levels[:, 4 * number : 4 * number + width])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        container.mux(stream.encode())


def decoded(paths: list[Path]) -> list[Array]:
    """Each clip as RGB bytes."""
    clips = []
    for path in paths:
        with av.open(str(path)) as container:
            frames = container.decode(video=0)
            clips.append(np.array([frame.to_ndarray(format="rgb24") for frame in frames]))
    return clips


def colorvideovdp(paths: list[Path]) -> None:
    import pycvvdp

    metric = pycvvdp.cvvdp(display_name="standard_fhd", quiet=True)
    metric.predict(*decoded(paths), dim_order="FHWC", frames_per_second=FPS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=size, default=(1280, 720))
    parser.add_argument("--frames", type=int, default=24)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{crf}.mp4") for crf in (28, 10)]
        for path in paths:
            write_clip(path, arguments.size[0], arguments.size[1], arguments.frames, int(path.stem))
        ours = partial(sso_edge.compare, paths[0], paths[1], ppd=PPD)
        contenders: dict[str, Callable[[], object]] = {
            "Decoding both": partial(decoded, paths),
            "compare": ours,
            "compare --colour": partial(ours, colour=True),
            "ColorVideoVDP": partial(colorvideovdp, paths),
        }
        print(machine("numpy", "av"))
        for name, contender in contenders.items():
            try:
                seconds = min(_cpu_seconds(contender) for _ in range(2))
                print(f"{name}: {1000 * seconds / arguments.frames:.0f} ms a frame")
            except ModuleNotFoundError as error:
                print(f"{name}: not run, since {error.name} is not installed")


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    main()
