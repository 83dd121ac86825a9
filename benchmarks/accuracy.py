"""The instrument against the truth, on the simulator with all its faults. It is all simulated."""

import argparse
import math
import os
import tempfile
from dataclasses import replace

import numpy as np

from benchmarks import scenes
from benchmarks.trial import Trial, jnd
from sso_device.cameras.scene import DEMO_PANEL, Blemish
from sso_device.cameras.simulated_lens import HAND_HELD

BLEMISHES = {
    "spot, centre": Blemish(3, -2, 2, 2, -0.035),
    "strong spot, centre": Blemish(3, -2, 2, 2, -0.27),
    "small spot, corner": Blemish(-43, 20, 0.7, 0.7, 0.1),
    "spot, corner": Blemish(42, -19, 2.5, 2.5, -0.15),
    "line, centre": Blemish(5, 0, 0.5, 10, 0.03),
    "strong line, corner": Blemish(-36, -20, 7, 0.5, -0.18),
    "band, centre": Blemish(0, 3, 20, 3, 0.04),
    "band, edge": Blemish(40, 0, 3, 12, -0.12),
}


def with_blemish(*blemishes: Blemish) -> Trial:
    """The demo's panel and hand, with only these blemishes."""
    return Trial(replace(DEMO_PANEL, blemishes=blemishes), HAND_HELD)


def errors(trial: Trial, frames: int = 30) -> tuple[float, float, float]:
    """The true JND, the reading's relative error, and its peak's error in degrees."""
    truth, live = trial.truth(), trial.run(frames)[-1]
    miss = math.dist(live.peak_degrees or (math.nan,) * 2, np.divide(truth.peak, 120))
    return truth.jnd, jnd(live) / truth.jnd - 1, miss


def changed_conditions(trial: Trial) -> dict[str, list[Trial]]:
    """Pairs that should read alike."""
    return {
        "exposure 1/60 s to 1/240 s": [replace(trial, exposure=t) for t in (1 / 60, 1 / 240)],
        "tilt 0° to 15°": [
            replace(trial, faults=replace(trial.faults, tilt=tilt)) for tilt in (0, 15)
        ],
        "distance 15 to 22.5 cm": [replace(trial, distance=d) for d in (0.15, 0.225)],
    }


def print_budget() -> None:
    hairline = {"hairline, σ 0.01°": Blemish(5, 0, 0.1, 10, 0.2)}
    print("| Blemish | True JND | Error | Place, degrees | Exposure | Tilt | Distance |")
    print("| --- " * 7 + "|")
    for name, blemish in (BLEMISHES | hairline).items():
        trial = with_blemish(blemish)
        truth, error, miss = errors(trial)
        pairs = ([jnd(t.run(30)[-1]) for t in pair] for pair in changed_conditions(trial).values())
        changes = " | ".join(f"{after / before - 1:+.1%}" for before, after in pairs)
        print(f"| {name} | {truth:.2f} | {error:+.1%} | {miss:.2f} | {changes} |", flush=True)

    runs = [replace(with_blemish(), seed=seed).run(30) for seed in range(20)]
    last = np.array([(jnd(run[-1]), run[-1].noise_floor) for run in runs])
    verdicts = [live.verdict for run in runs for live in run]
    ratios = last[:, 1] / last[:, 0]
    print(f"\nPerfect panel, 20 trials of 30 frames: {np.median(last[:, 0]):.2f} JND, at most")
    print(f"{last[:, 0].max():.2f}; floor over reading {ratios.min():.2f} to {ratios.max():.2f};")
    print({verdict: verdicts.count(verdict) for verdict in set(verdicts)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["budget", "scenes"])
    parser.add_argument("--first", type=int, default=1000, help="the first scene's seed")
    parser.add_argument("--count", type=int, default=240, help="of scenes")
    parser.add_argument("--colour", action="store_true", help="read the scenes in colour")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        if arguments.only != "scenes":
            print_budget()
        if arguments.only != "budget":
            seeds = range(arguments.first, arguments.first + arguments.count)
            scenes.print_verdicts(seeds, colour=arguments.colour)


if __name__ == "__main__":
    main()
