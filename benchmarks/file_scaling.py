"""How the time and memory of `sso-edge compare` grow, on pairs of 16-bit colour TIFFs."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.timing import machine

SIZES = [(640, 480), (2000, 1500), (6000, 4000)]
_FLAGS = "--ppd 60 --json --heatmap h.png --record r.png --report r.html"


def write_pair(folder: Path, width: int, height: int) -> None:
    """A texture, and the same with a dark square. It is tiled, so that this process stays small."""
    tile = np.random.default_rng(0).integers(30_000, 33_000, (20, 40, 3), np.uint16)
    image = np.tile(tile, (height // 20, width // 40, 1))
    tifffile.imwrite(folder / "reference.tif", image, photometric="rgb")
    image[100:120, 200:220] -= 3000
    tifffile.imwrite(folder / "test.tif", image, photometric="rgb")


def run(folder: Path, arguments: str) -> tuple[float, float]:
    """Seconds and peak megabytes of one whole command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "sso_edge", *arguments.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"sso-edge {arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    print(machine("numpy", "scipy"), end="\n\n")
    print("| Megapixels | Seconds | Time a pixel, over the first | Peak MB |")
    print("| --- " * 4 + "|")
    per_pixel = []
    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), f"compare test.tif reference.tif {_FLAGS}"
        write_pair(folder, 40, 20)
        start_up = min(run(folder, command)[0] for _ in range(3))
        for width, height in SIZES:
            write_pair(folder, width, height)
            seconds, megabytes = min(run(folder, command) for _ in range(2))
            per_pixel.append((seconds - start_up) / (width * height))
            row = f"{seconds:.1f} | {per_pixel[-1] / per_pixel[0]:.2f}× | {megabytes:.0f}"
            print(f"| {width * height / 1e6:.1f} | {row} |", flush=True)


if __name__ == "__main__":
    main()
