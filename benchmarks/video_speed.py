"""A whole `compare` of two H.264 clips, beside FFmpeg's SSIM and ColorVideoVDP.

    python -m benchmarks.video_speed [--size 1920x1080] [--frames 150] [--against COMMIT]

Each is a whole process. ColorVideoVDP is run if `cvvdp` is installed.
"""

import argparse
import importlib.util
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.tables import print_heading, print_row
from benchmarks.timing import describe_machine, one_core, process_cost
from sso_edge.common.units import size

_CHECKOUT = Path(__file__).parent.parent
# Frames a second, as is usual for video.
_FPS = 30
# Pixels that the picture moves from one frame to the next. A judgement.
_PAN_PIXELS = 4
# 8-bit levels by which the picture brightens over the clip. As in real footage, the eye must then
# adapt afresh to nearly every frame, which takes time. A judgement.
_BRIGHTENING_LEVELS = 60
# x264's constant rate factor for the test, which loses visible detail. A judgement.
_TEST_CRF = 28
# x264's constant rate factor for the reference, which loses almost none. A judgement.
_REFERENCE_CRF = 10


class Contender(NamedTuple):
    """One way to compare two clips."""

    name: str
    arguments: list[str]  # of `python -m`, before the two clips
    folder: Path = _CHECKOUT  # from which Python imports
    is_on_one_core: bool = False


def write_clip(path: Path, width: int, height: int, frame_count: int, *, crf: int) -> None:
    """Write a pan across a coloured texture as H.264, at this constant rate factor."""
    texture_width = width + _PAN_PIXELS * frame_count
    noise = np.random.default_rng(0).normal(size=(height, texture_width, 3))
    texture = gaussian_filter(noise, sigma=(3, 3, 1))
    levels = 100 + 25 * texture / texture.std()
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", _FPS, {"crf": str(crf)})
        stream.width = width
        stream.height = height
        for number in range(frame_count):
            left = _PAN_PIXELS * number
            lit = levels[:, left : left + width] + _BRIGHTENING_LEVELS * number / frame_count
            picture = np.rint(lit).clip(0, 255).astype(np.uint8)
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            container.mux(stream.encode(frame))
        container.mux(stream.encode())  # the frames that the encoder still holds


def contenders(commit: str | None, folder: Path) -> list[Contender]:
    """What is to be timed, with FFmpeg's SSIM first. A `commit` is unpacked in `folder`."""
    compare = ["sso_edge", "compare", "--setup", "monitor", "--json"]
    in_colour = [*compare, "--colour"]
    listed = [
        Contender("FFmpeg's SSIM", ["benchmarks.video_peers", "ssim"]),
        Contender("`compare`", compare),
        Contender("`compare --colour`", in_colour),
        Contender("The same, on one core", in_colour, is_on_one_core=True),
    ]
    if commit:
        archive = subprocess.check_output(["git", "archive", commit], cwd=_CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        listed.append(Contender(f"`compare --colour` of {commit}", in_colour, folder))
    if importlib.util.find_spec("pycvvdp"):
        listed.append(Contender("ColorVideoVDP", ["benchmarks.video_peers", "colorvideovdp"]))
    return listed


def print_costs(listed: list[Contender], test: Path, reference: Path) -> None:
    """Run each contender once, and print what it took, with its CPU time over the first one's."""
    print_heading("Work", "By the clock", "CPU time", "Over SSIM's", "Peak memory")
    cpu_seconds = []
    for contender in listed:
        command = [sys.executable, "-m", *contender.arguments, str(test), str(reference)]
        start = time.perf_counter()
        with one_core() if contender.is_on_one_core else nullcontext():
            cost = process_cost(command, contender.folder)
        wall_seconds = time.perf_counter() - start
        cpu_seconds.append(cost.cpu_seconds)
        print_row(
            contender.name,
            f"{wall_seconds:.1f} s",
            f"{cost.cpu_seconds:.1f} s",
            f"{cost.cpu_seconds / cpu_seconds[0]:.0f}×",
            f"{cost.peak_megabytes:.0f} MB",
        )


def main() -> None:
    """Make two clips, and print the time and the memory that each way of comparing them takes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=size, default=(1920, 1080))
    parser.add_argument("--frames", type=int, default=5 * _FPS)
    parser.add_argument("--against", metavar="COMMIT", help="also time this commit of sso-edge")
    arguments = parser.parse_args()
    width, height = arguments.size
    print(describe_machine("numpy", "scipy", "av"), end="\n\n")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        test = folder / "test.mp4"
        reference = folder / "reference.mp4"
        write_clip(test, width, height, arguments.frames, crf=_TEST_CRF)
        write_clip(reference, width, height, arguments.frames, crf=_REFERENCE_CRF)
        print_costs(contenders(arguments.against, folder), test, reference)


if __name__ == "__main__":
    main()
