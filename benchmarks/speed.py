"""From file or camera to answer: each cost over its baseline's, in CPU time on one core.

    python -m benchmarks.speed [--rounds 5] [--pictures FOLDER]

FOLDER holds your own reference.png, poor.png and good.png. A peer that is not installed is listed
as not run.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

# These are read when NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.frame_cost import time_monitor_frames, time_replayed_frames
from benchmarks.graph_speed import HEADLINE, graph_runner, sample_images, time_over_baseline
from benchmarks.photographs import write_photographs
from benchmarks.scipy_peer import ScipyPeer
from benchmarks.tables import print_heading, print_row
from benchmarks.timing import (
    describe_machine,
    keep_freed_memory,
    one_core,
    process_cost,
    race,
    ratios_to_first,
)
from sso_edge.common.arrays import Array
from sso_edge.models.spec import Mode, ModelSpec
from sso_edge.vision.observer import Observer, with_timing

# A graph runs in milliseconds, so it gets this many rounds for each of a process's. A judgement.
_GRAPH_ROUNDS_PER_ROUND = 8

# The baselines are whole programs. Each is given the test's file and then the reference's.
_COMMON_IMPORTS = """
import sys
import numpy as np
from PIL import Image
"""
_DECODING_PROGRAM = """
from scipy import fft
images = [np.asarray(Image.open(file)) for file in sys.argv[1:]]
green = images[0][..., 1].astype(np.float32)
fft.irfft2(fft.rfft2(green), green.shape)
"""
_SSIM_PROGRAM = """
from skimage.metrics import structural_similarity
structural_similarity(*(np.asarray(Image.open(file).convert("L")) for file in sys.argv[1:]))
"""
_FLIP_PROGRAM = """
from flip_evaluator import evaluate
test, reference = sys.argv[1:]
evaluate(reference, test, "LDR", applyMagma=False, parameters={"ppd": 60})
"""


class Row(NamedTuple):
    """The three cells of one line of the printed table."""

    work: str
    baseline: str
    measured: str


def file_commands() -> dict[str, list[str]]:
    """The command lines of `compare` and of each baseline that is installed, by short names."""
    poor_pair = ["poor.png", "reference.png"]
    good_pair = ["good.png", "reference.png"]
    compare = [sys.executable, "-m", "sso_edge", "compare", "--ppd", "60", "--json"]
    commands = {"decode poor": _baseline_command(_DECODING_PROGRAM, poor_pair)}
    if find_spec("skimage"):
        commands["SSIM"] = _baseline_command(_SSIM_PROGRAM, poor_pair)
    if find_spec("flip_evaluator"):
        commands["FLIP"] = _baseline_command(_FLIP_PROGRAM, poor_pair)
    butteraugli = shutil.which("butteraugli_main")  # Debian has it in libjxl-devtools.
    if butteraugli:
        commands["butteraugli"] = [butteraugli, "reference.png", "poor.png"]
    commands["compare poor"] = [*compare, *poor_pair]
    commands["compare in colour"] = [*compare, *poor_pair, "--colour"]
    commands["decode good"] = _baseline_command(_DECODING_PROGRAM, good_pair)
    commands["compare good"] = [*compare, *good_pair]
    return commands


def _baseline_command(program: str, files: list[str]) -> list[str]:
    """The command line that runs a baseline's Python source on these files."""
    return [sys.executable, "-c", _COMMON_IMPORTS + program, *files]


def file_costs(folder: Path, rounds: int) -> dict[str, Array]:
    """Run the file commands in turns. Each gets a row of (CPU seconds, peak MB) for each round."""
    commands = file_commands()
    process_cost(commands["compare poor"], folder)  # It compiles and caches what it imports.
    costs: dict[str, Array] = {name: np.empty((rounds, 2)) for name in commands}
    for round_index in range(rounds):
        for name, command in commands.items():
            costs[name][round_index] = process_cost(command, folder)
    return costs


def describe_cost(costs: dict[str, Array], name: str, baseline: str) -> str:
    """One command's median time and memory, in words, as multiples of a baseline's and outright."""
    if baseline not in costs:
        return "not run: it is not installed"
    time_ratio, memory_ratio = np.median(costs[name] / costs[baseline], axis=0)
    seconds, megabytes = np.median(costs[name], axis=0)
    ratios = f"**{time_ratio:.2f}×** the time, **{memory_ratio:.2f}×** the memory"
    return f"{ratios} ({seconds:.1f} s, {megabytes:.0f} MB)"


def file_rows(folder: Path, rounds: int) -> list[Row]:
    """The rows for a whole `compare` of the pictures in `folder`, against each baseline."""
    costs = file_costs(folder, rounds)
    rows = [
        Row(
            work="Whole `compare` of two 4K PNGs",
            baseline="Decoding them, and one float32 FFT round trip",
            measured=describe_cost(costs, "compare poor", "decode poor"),
        ),
        Row(
            work="The same, when it reads under 1 JND",
            baseline="The same",
            measured=describe_cost(costs, "compare good", "decode good"),
        ),
        Row(
            work="The first again",
            baseline="scikit-image's SSIM, grey",
            measured=describe_cost(costs, "compare poor", "SSIM"),
        ),
    ]
    for peer in ("butteraugli", "FLIP"):
        measured = describe_cost(costs, "compare in colour", peer)
        rows.append(Row("The first with `--colour`", peer, measured))
    return rows


def live_rows(folder: Path, rounds: int) -> list[Row]:
    """The rows for `live` on replayed hand-held frames: of a 7-inch panel, and of a monitor."""
    live_ms, baseline_ms = time_replayed_frames(folder, rounds)
    monitor_ms = np.median(time_monitor_frames(folder, rounds))
    ratio = np.median(live_ms / baseline_ms)
    small_panel = Row(
        work="A `live --panel` frame of a 7-inch panel, from 2304×1296 DNGs",
        baseline="Reading it, and one FFT round trip at the model's size",
        measured=f"**{ratio:.1f}×** the time ({np.median(live_ms):.0f} ms)",
    )
    monitor = Row(
        work="A 27-inch monitor's verdict from 64 frames",
        baseline="64 frames of the 7-inch panel",
        measured=f"**{monitor_ms / np.median(live_ms):.2f}×** the time ({monitor_ms:.0f} ms each)",
    )
    return [small_panel, monitor]


def peer_row(mode: Mode, rounds: int) -> Row:
    """The row for the graph against tuned SciPy, in one mode, at 640×480 and 80 px/deg."""
    spec = HEADLINE.spec(mode)
    images = sample_images(spec.shape)
    contenders = [graph_runner(spec)]
    for pad in (False, True):
        peer = ScipyPeer(spec, images.reference, pad=pad)
        contenders.append(partial(peer.measure, *images))
    times = race(contenders, rounds, time.process_time)
    _, unpadded_ratio, padded_ratio = ratios_to_first(times)
    graph_ms = np.median(times[:, 0])
    return Row(
        work=f"Graph, {mode} mode, 640×480",
        baseline="Tuned SciPy (in brackets, padded)",
        measured=f"**{unpadded_ratio:.2f}×** as fast ({padded_ratio:.2f}×), in {graph_ms:.1f} ms",
    )


def variant_row(name: str, spec: ModelSpec, rounds: int) -> Row:
    """The row for a colour or video graph's time over the luminance graph's, in pair mode."""
    ratio = time_over_baseline(spec, HEADLINE.spec("pair"), rounds, time.process_time)
    return Row(f"{name}, pair mode", "The luminance graph", f"**{ratio:.2f}×** the time")


def graph_rows(rounds: int) -> list[Row]:
    """The rows for the graph alone: each mode against SciPy, and then colour and video."""
    pair = HEADLINE.spec("pair")
    colour = replace(pair, observer=Observer.colour(200))
    video = replace(pair, observer=with_timing(Observer()), fps=30)
    return [
        peer_row("single", rounds),
        peer_row("pair", rounds),
        peer_row("fixed", rounds),
        variant_row("Colour graph", colour, rounds),
        variant_row("A video graph's frame", video, rounds),
    ]


def main() -> None:
    """Measure files, live frames and the graph, and print one table of them all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--pictures", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    print(describe_machine("onnxruntime", "scipy", "numpy", "pillow"), end="\n\n")
    print_heading("Work", "Baseline", "Measured")
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CACHE_HOME"] = temporary
        folder = Path(temporary)
        if not arguments.pictures:
            write_photographs(folder, 3840, 2160)
        rows = file_rows(arguments.pictures or folder, arguments.rounds)
        (folder / "frames").mkdir()
        rows += live_rows(folder / "frames", arguments.rounds)
    keep_freed_memory()
    rows += graph_rows(_GRAPH_ROUNDS_PER_ROUND * arguments.rounds)
    for row in rows:
        print_row(*row)


if __name__ == "__main__":
    with one_core():
        main()
