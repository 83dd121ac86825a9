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
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.frame_cost import replayed_frame
from benchmarks.graph_speed import model_and_inputs, scene
from benchmarks.photographs import write_photographs
from benchmarks.scipy_peer import make_peer
from benchmarks.timing import keep_freed_memory, machine, one_core, race, whole_process
from sso_edge.models.spec import MODES, ModelSpec
from sso_edge.vision.observer import Observer, in_time

Row = tuple[str, str, str, str]  # the work, its baseline, what was measured, and the target

_COMPARE = [sys.executable, "-m", "sso_edge", "compare", "--ppd", "60", "--json"]
_READ = "import sys, numpy as np; from PIL import Image; files = sys.argv[1:];"
# Each is given the test and the reference. First comes the module that it needs.
_PROGRAMS = {
    "Decoding them, and one float32 FFT round trip": (
        "scipy",
        "from scipy import fft; images = [np.asarray(Image.open(each)) for each in files];"
        "plane = images[0][..., 1].astype('f4'); fft.irfft2(fft.rfft2(plane), plane.shape)",
    ),
    "scikit-image's SSIM, grey": (
        "skimage",
        "from skimage.metrics import structural_similarity as ssim;"
        "ssim(*(np.asarray(Image.open(each).convert('L')) for each in files))",
    ),
    "FLIP": (
        "flip_evaluator",
        "from flip_evaluator import evaluate;"
        "evaluate(*files[::-1], 'LDR', applyMagma=False, parameters={'ppd': 60})",
    ),
}
_DECODING, _SSIM, _FLIP = _PROGRAMS


def file_rows(folder: Path, rounds: int) -> Iterator[Row]:
    """Whole processes, which take turns."""
    poor, good = ([f"{name}.png", "reference.png"] for name in ("poor", "good"))
    commands = {
        name: [sys.executable, "-c", _READ + code, *poor]
        for name, (module, code) in _PROGRAMS.items()
        if find_spec(module)
    }
    if program := shutil.which("butteraugli_main"):  # Debian has it in libjxl-devtools.
        commands["butteraugli"] = [program, *poor[::-1]]
    commands |= {
        "poor": [*_COMPARE, *poor],
        "colour": [*_COMPARE, *poor, "--colour"],
        "decoding good": [*commands[_DECODING][:-2], *good],
        "good": [*_COMPARE, *good],
    }
    whole_process(commands["poor"], folder)  # It compiles and caches what it imports.
    turns = [[whole_process(each, folder) for each in commands.values()] for _ in range(rounds)]
    costs = dict(zip(commands, np.array(turns).swapaxes(0, 1), strict=True))

    def over(ours: str, theirs: str) -> str:
        if theirs not in costs:
            return "not run: it is not installed"
        ratios, (seconds, megabytes) = (
            np.median(each, axis=0) for each in (costs[ours] / costs[theirs], costs[ours])
        )
        ratio = "**{:.2f}×** the time, **{:.2f}×** the memory".format(*ratios)
        return f"{ratio} ({seconds:.1f} s, {megabytes:.0f} MB)"

    yield "Whole `compare` of two 4K PNGs", _DECODING, over("poor", _DECODING), "2.5× and 1.4×"
    yield (
        "The same, when it reads under 1 JND",
        "The same",
        over("good", "decoding good"),
        "The same",
    )
    yield "The first again", _SSIM, over("poor", _SSIM), ""
    for peer in ("butteraugli", _FLIP):
        yield "The first with `--colour`", peer, over("colour", peer), "Under 1× and 0.5×"


def live_row(folder: Path, rounds: int) -> Row:
    """Hand-held, and replayed, so that every frame is checked for a change."""
    ours, baseline = replayed_frame(folder, rounds).T
    return (
        "A `live --panel` frame from 2304×1296 DNGs",
        "Reading it, and one FFT round trip at the model's size",
        f"**{np.median(ours / baseline):.1f}×** the time ({np.median(ours):.0f} ms)",
        "8×",
    )


def graph_rows(rounds: int) -> Iterator[Row]:
    """At 640×480 and 80 px/deg."""
    test, reference = scene((480, 640))

    def graph(spec: ModelSpec) -> Callable[[], object]:
        model, inputs = model_and_inputs(spec)
        return partial(model.session.run, None, inputs)

    specs = {mode: ModelSpec(mode, 640, 480, (80, 80)) for mode in MODES}
    for mode in ("single", "pair", "fixed"):
        peers = (make_peer(specs[mode], reference, 1, pad=pad) for pad in (False, True))
        contenders: list[Callable[[], object]] = [graph(specs[mode])]
        contenders += [partial(peer, test, reference) for peer in peers]
        times = race(contenders, rounds, time.process_time)
        _, unpadded, padded = np.median(times / times[:, :1], axis=0)
        yield (
            f"Graph, {mode} mode, 640×480",
            "Tuned SciPy (in brackets, padded)",
            f"**{unpadded:.2f}×** as fast ({padded:.2f}×), in {np.median(times[:, 0]):.1f} ms",
            "2.5×" if mode == "single" else "No slower; 2.5× if it can be",
        )
    pair = specs["pair"]
    for work, spec, target in (
        ("Colour graph", replace(pair, observer=Observer.colour(200)), "1.5×"),
        ("A video graph's frame", replace(pair, observer=in_time(Observer()), fps=30), "2×"),
    ):
        times = race([graph(pair), graph(spec)], rounds, time.process_time)
        ratio = np.median(times[:, 1] / times[:, 0])
        yield f"{work}, pair mode", "The luminance graph", f"**{ratio:.2f}×** the time", target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--pictures", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    print(machine("onnxruntime", "scipy", "numpy", "pillow"), end="\n\n")
    print("| Work | Baseline | Measured | Target |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as name:
        os.environ["XDG_CACHE_HOME"], folder = name, Path(name)
        if not arguments.pictures:
            write_photographs(folder, 3840, 2160)
        rows = [*file_rows(arguments.pictures or folder, arguments.rounds)]
        (folder / "frames").mkdir()
        rows.append(live_row(folder / "frames", arguments.rounds))
    keep_freed_memory()
    for row in (*rows, *graph_rows(8 * arguments.rounds)):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    with one_core():
        main()
