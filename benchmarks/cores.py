"""What a shared reference saves, and what more cores do, by the clock, for whole commands."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.frame_cost import record_dngs
from benchmarks.photographs import write_photographs
from benchmarks.timing import machine, one_core, whole_process

TESTS, FRAMES, ROUNDS = 12, 128, 3
_COMPARE = "compare --ppd 60 --json tests"
_LIVE = "live --source dngs --calibration profile --panel 154x86mm --viewing-distance 60cm --json"


def seconds(command: str, folder: Path, *, is_confined: bool) -> float:
    """Of `sso-edge COMMAND`, on one core if it `is_confined`."""
    with one_core() if is_confined else nullcontext():
        start = time.perf_counter()
        whole_process([sys.executable, "-m", "sso_edge", *command.split()], folder)
        return time.perf_counter() - start


def write_batch(folder: Path) -> None:
    """Each test has a reference of its own, which differs from the others in one pixel."""
    write_photographs(folder, 3840, 2160)
    (folder / "tests").mkdir()
    (folder / "references").mkdir()
    with Image.open(folder / "reference.png") as reference:
        for number in range(TESTS):
            shutil.copy(folder / "poor.png", folder / "tests" / f"{number}.png")
            reference.putpixel((0, 0), (number,) * 3)
            reference.save(folder / "references" / f"{number}.png")


def main() -> None:
    cores, batch = os.cpu_count(), f"{_COMPARE} reference.png"
    # The baseline is on one core. The contender is too, if it is marked so.
    races = {
        f"{TESTS} tests, one reference or {TESTS}": (f"{_COMPARE} references", batch, True),
        f"{TESTS} tests, `--jobs {cores}` or 1": (batch, f"{batch} --jobs {cores}", False),
        f"`live` on {FRAMES} frames, {cores} cores or 1": (_LIVE, _LIVE, False),
    }
    print(machine("onnxruntime", "scipy", "numpy"), end="\n\n")
    print("| Work | Seconds | Baseline's seconds | As fast |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as name:
        os.environ["XDG_CACHE_HOME"], folder = name, Path(name)
        write_batch(folder)
        record_dngs(folder, FRAMES)
        for work, (baseline, contender, is_confined) in races.items():
            turns = (baseline, True), (contender, is_confined)
            theirs, ours = np.transpose(
                [
                    [seconds(each, folder, is_confined=one) for each, one in turns]
                    for _ in range(ROUNDS)
                ]
            )
            times = f"{np.median(ours):.1f} | {np.median(theirs):.1f}"
            print(f"| {work} | {times} | **{np.median(theirs / ours):.2f}×** |", flush=True)


if __name__ == "__main__":
    main()
