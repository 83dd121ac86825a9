"""What a shared reference saves, and what more cores do, by the clock, for whole commands."""

import os
import shutil
import sys
import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from benchmarks.frame_cost import record_dngs
from benchmarks.photographs import write_photographs
from benchmarks.tables import print_heading, print_row
from benchmarks.timing import describe_machine, one_core, process_cost, seconds_taken

# Test pictures in the batch. A judgement.
_TEST_COUNT = 12
# Frames that `live` replays. A judgement.
_FRAME_COUNT = 128
# Turns that each command takes: the fewest whose median ignores one outlier.
_ROUND_COUNT = 3

_COMPARE = "compare --ppd 60 --json tests"
_LIVE = "live --source dngs --calibration profile --panel 154x86mm --viewing-distance 60cm --json"


class Command(NamedTuple):
    """The arguments of one run of `sso-edge`, and whether it is confined to one core."""

    arguments: str
    is_on_one_core: bool


def wall_seconds(command: Command, folder: Path) -> float:
    """Run an `sso-edge` command in `folder`, and give the seconds that it took by the clock."""
    words = [sys.executable, "-m", "sso_edge", *command.arguments.split()]
    with one_core() if command.is_on_one_core else nullcontext():
        return seconds_taken(partial(process_cost, words, folder))


def write_batch(folder: Path) -> None:
    """Write 4K pictures in `tests`, one `reference.png` for all, and one each in `references`."""
    write_photographs(folder, 3840, 2160)
    (folder / "tests").mkdir()
    (folder / "references").mkdir()
    with Image.open(folder / "reference.png") as reference:
        for number in range(_TEST_COUNT):
            shutil.copy(folder / "poor.png", folder / "tests" / f"{number}.png")
            # One pixel differs, so that no work on one reference can serve another.
            reference.putpixel((0, 0), (number, number, number))
            reference.save(folder / "references" / f"{number}.png")


def print_race(title: str, folder: Path, *, baseline: Command, contender: Command) -> None:
    """Run two commands in turns, and print a row of their seconds and the contender's speed-up."""
    baseline_seconds = []
    contender_seconds = []
    for _ in range(_ROUND_COUNT):
        baseline_seconds.append(wall_seconds(baseline, folder))
        contender_seconds.append(wall_seconds(contender, folder))
    speed_up = np.median(np.divide(baseline_seconds, contender_seconds))
    print_row(
        title,
        f"{np.median(contender_seconds):.1f}",
        f"{np.median(baseline_seconds):.1f}",
        f"**{speed_up:.2f}×**",
    )


def main() -> None:
    """Print what is gained by a shared reference, by `--jobs`, and by more cores for `live`."""
    core_count = os.cpu_count()
    shared_reference = f"{_COMPARE} reference.png"
    print(describe_machine("onnxruntime", "scipy", "numpy"), end="\n\n")
    print_heading("Work", "Seconds", "Baseline's seconds", "As fast")
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CACHE_HOME"] = temporary
        folder = Path(temporary)
        write_batch(folder)
        record_dngs(folder, _FRAME_COUNT)
        print_race(
            f"{_TEST_COUNT} tests, one reference or {_TEST_COUNT}",
            folder,
            baseline=Command(f"{_COMPARE} references", is_on_one_core=True),
            contender=Command(shared_reference, is_on_one_core=True),
        )
        print_race(
            f"{_TEST_COUNT} tests, `--jobs {core_count}` or 1",
            folder,
            baseline=Command(shared_reference, is_on_one_core=True),
            contender=Command(f"{shared_reference} --jobs {core_count}", is_on_one_core=False),
        )
        print_race(
            f"`live` on {_FRAME_COUNT} frames, {core_count} cores or 1",
            folder,
            baseline=Command(_LIVE, is_on_one_core=True),
            contender=Command(_LIVE, is_on_one_core=False),
        )


if __name__ == "__main__":
    main()
