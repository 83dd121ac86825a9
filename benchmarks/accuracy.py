"""The instrument against the truth, on the simulator with all its faults. It is all simulated."""

import argparse
import math
import os
import tempfile
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import displays, scenes
from benchmarks.display_scenes import DISPLAYS
from benchmarks.tables import print_heading, print_row
from benchmarks.trial import Trial, jnd
from sso_device.cameras.scene import DEMO_PANEL, Blemish
from sso_device.cameras.simulated_lens import HAND_HELD

# Places and σ are in millimetres on the demo's panel of 100×54 mm.
BLEMISHES = {
    "spot, centre": Blemish(x=3, y=-2, sigma_x=2, sigma_y=2, contrast=-0.035),
    "strong spot, centre": Blemish(x=3, y=-2, sigma_x=2, sigma_y=2, contrast=-0.27),
    "small spot, corner": Blemish(x=-43, y=20, sigma_x=0.7, sigma_y=0.7, contrast=0.1),
    "spot, corner": Blemish(x=42, y=-19, sigma_x=2.5, sigma_y=2.5, contrast=-0.15),
    "line, centre": Blemish(x=5, y=0, sigma_x=0.5, sigma_y=10, contrast=0.03),
    "strong line, corner": Blemish(x=-36, y=-20, sigma_x=7, sigma_y=0.5, contrast=-0.18),
    "band, centre": Blemish(x=0, y=3, sigma_x=20, sigma_y=3, contrast=0.04),
    "band, edge": Blemish(x=40, y=0, sigma_x=3, sigma_y=12, contrast=-0.12),
}
_HAIRLINE = {"hairline, σ 0.01°": Blemish(x=5, y=0, sigma_x=0.1, sigma_y=10, contrast=0.2)}

# Frames that are measured before a reading is taken. A judgement.
_FRAME_COUNT = 30
# Pixels per degree at which the ideal panel is drawn: twice the finest detail that the eye sees.
_TRUTH_PPD = 120
# Runs on a perfect panel, each with noise of its own. A judgement.
_PERFECT_TRIAL_COUNT = 20
# Seeded scenes of small panels: twelve rounds of their kinds.
_SCENE_COUNT = 240
# Seeded scenes of each display: two rounds of every holding with every flaw.
_DISPLAY_SCENE_COUNT = 36


class ReadingErrors(NamedTuple):
    """How far a reading is from the truth, in size and in the place of its peak."""

    true_jnd: float
    relative_error: float
    peak_error_degrees: float


def with_blemish(*blemishes: Blemish) -> Trial:
    """A hand-held trial of the demo's panel, with only these blemishes."""
    return Trial(replace(DEMO_PANEL, blemishes=blemishes), HAND_HELD)


def reading_errors(trial: Trial, frames: int = _FRAME_COUNT) -> ReadingErrors:
    """Measure a trial for so many frames, and compare the last reading with the truth."""
    truth = trial.truth(_TRUTH_PPD)
    live = trial.run(frames)[-1]
    peak_error_degrees = math.nan
    if live.peak_degrees:
        true_peak_degrees = np.divide(truth.peak, _TRUTH_PPD)
        peak_error_degrees = math.dist(live.peak_degrees, true_peak_degrees)
    return ReadingErrors(truth.jnd, jnd(live) / truth.jnd - 1, peak_error_degrees)


def changed_conditions(trial: Trial) -> dict[str, list[Trial]]:
    """The trial before and after each change that should leave its reading alone, by name."""
    return {
        "exposure 1/60 s to 1/240 s": [
            replace(trial, exposure=1 / 60),
            replace(trial, exposure=1 / 240),
        ],
        "tilt 0° to 15°": [
            replace(trial, faults=replace(trial.faults, tilt=0)),
            replace(trial, faults=replace(trial.faults, tilt=15)),
        ],
        "distance 15 to 22.5 cm": [
            replace(trial, distance=0.15),
            replace(trial, distance=0.225),
        ],
    }


def _relative_change(before: Trial, after: Trial) -> float:
    """The share by which the reading of one trial exceeds that of the trial before it."""
    jnd_before = jnd(before.run(_FRAME_COUNT)[-1])
    jnd_after = jnd(after.run(_FRAME_COUNT)[-1])
    return jnd_after / jnd_before - 1


def print_error_budget() -> None:
    """Print each blemish's error, and how far exposure, tilt and distance move its reading."""
    print_heading("Blemish", "True JND", "Error", "Place, degrees", "Exposure", "Tilt", "Distance")
    for name, blemish in (BLEMISHES | _HAIRLINE).items():
        trial = with_blemish(blemish)
        true_jnd, relative_error, peak_error_degrees = reading_errors(trial)
        cells = [f"{true_jnd:.2f}", f"{relative_error:+.1%}", f"{peak_error_degrees:.2f}"]
        for before, after in changed_conditions(trial).values():
            cells.append(f"{_relative_change(before, after):+.1%}")
        print_row(name, *cells)


def print_perfect_panel() -> None:
    """Print what noise alone reads, how well the noise floor foretells that, and the verdicts."""
    perfect = with_blemish()
    runs = [replace(perfect, seed=seed).run(_FRAME_COUNT) for seed in range(_PERFECT_TRIAL_COUNT)]
    last_jnds = np.array([jnd(run[-1]) for run in runs])
    noise_floors = np.array([run[-1].noise_floor for run in runs])
    ratios = noise_floors / last_jnds
    verdict_counts = Counter(live.verdict for run in runs for live in run)
    title = f"Perfect panel, {_PERFECT_TRIAL_COUNT} trials of {_FRAME_COUNT} frames"
    print(f"\n{title}: {np.median(last_jnds):.2f} JND, at most")
    print(f"{last_jnds.max():.2f}; floor over reading {ratios.min():.2f} to {ratios.max():.2f};")
    print(dict(verdict_counts))


def _parse_arguments() -> argparse.Namespace:
    """The command line's choice of what to measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["budget", "scenes", "displays"])
    parser.add_argument("--first", type=int, default=1000, help="the first scene's seed")
    parser.add_argument(
        "--count",
        type=int,
        help=f"of scenes (default: {_SCENE_COUNT}, and {_DISPLAY_SCENE_COUNT} for each display)",
    )
    parser.add_argument("--colour", action="store_true", help="read the scenes in colour")
    parser.add_argument("--display", nargs="+", choices=list(DISPLAYS), default=list(DISPLAYS))
    parser.add_argument(
        "--all-frames", action="store_true", help="go on measuring a display that has settled"
    )
    parser.add_argument("--jobs", type=int, help="processes for the displays (default: all cores)")
    return parser.parse_args()


def main() -> None:
    """Print the error budget, the verdicts on seeded scenes, the displays' targets, or all."""
    arguments = _parse_arguments()
    first = arguments.first
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("XDG_CACHE_HOME", folder)
        if arguments.only in (None, "budget"):
            print_error_budget()
            print_perfect_panel()
        if arguments.only in (None, "scenes"):
            seeds = range(first, first + (arguments.count or _SCENE_COUNT))
            scenes.print_verdicts(seeds, colour=arguments.colour)
        if arguments.only in (None, "displays"):
            displays.print_targets(
                arguments.display,
                range(first, first + (arguments.count or _DISPLAY_SCENE_COUNT)),
                may_stop_early=not arguments.all_frames,
                jobs=arguments.jobs,
            )


if __name__ == "__main__":
    main()
