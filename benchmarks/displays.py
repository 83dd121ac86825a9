"""The accuracy targets for real displays, by hand and on a stand. It is all simulated.

The targets are: no wrong verdict where the truth is over 30% from the limit; 90% of perfect
displays pass within 64 frames; and defects of 1 to 10 JND beyond the rim read within 10%.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from typing import NamedTuple

import cv2

from benchmarks.display_scenes import DISPLAYS, DisplayScene, Flaw, Holding, draw
from benchmarks.tables import print_heading, print_row
from benchmarks.trial import jnd
from sso_edge.common.verdict import Verdict
from sso_edge.measuring.live_reading import LiveReading

# The most frames that a scene is measured for: about a second of a binned Camera Module 3's.
FRAMES = 64
# JND: the limit that every `Trial` is measured against.
_LIMIT_JND = 1
# JND: a verdict can be called wrong only if the truth is this far from the limit.
_MARGIN_JND = 0.3
# JND: the least and the most of the defects whose readings should be close.
_CLOSELY_READ_JND = (1, 10)
# The share of the truth within which a reading is close.
_MAX_ERROR = 0.1
# Frames for which a verdict must stand before a scene is cut short: one round of the checks.
_SETTLED_FRAMES = 8
# The noise floor over the truth, under which more frames hardly move a reading. A judgement.
_SETTLED_NOISE_SHARE = 0.15


class Outcome(NamedTuple):
    """A scene's truth, and what the instrument said of it. It is small enough to leave a worker."""

    display: str
    seed: int
    holding: Holding
    flaw: Flaw
    true_jnd: float
    edge_gap_mm: float
    verdicts: list[Verdict | None]  # after each frame
    jnd: float  # This and the rest are of the last frame. It is NaN if there was no reading.
    upper_jnd: float
    averaged: int
    warnings: tuple[str, ...]
    listed_count: int  # of pixel defects

    @property
    def is_wrong(self) -> bool:
        """Whether any frame passed a clearly bad unit, or failed a clearly good one."""
        if abs(self.true_jnd - _LIMIT_JND) <= _MARGIN_JND:
            return False
        return (Verdict.PASS if self.true_jnd > _LIMIT_JND else Verdict.FAIL) in self.verdicts

    @property
    def should_pass(self) -> bool:
        """Whether the unit is perfect, and its own fall-off reads clearly under the limit."""
        return self.flaw == Flaw.NONE and self.true_jnd < _LIMIT_JND - _MARGIN_JND

    @property
    def relative_error(self) -> float:
        """The last reading's error, as a share of the true JND. No reading is an error of −1."""
        return -1 if math.isnan(self.jnd) else self.jnd / self.true_jnd - 1

    @property
    def should_read_closely(self) -> bool:
        """Whether the unit has a defect of 1 to 10 JND that is not in the rim."""
        return _should_read_closely(self.display, self.flaw, self.true_jnd, self.edge_gap_mm)


def _should_read_closely(display: str, flaw: Flaw, true_jnd: float, edge_gap_mm: float) -> bool:
    """Whether there is a defect of 1 to 10 JND, further from the edge than the display's rim."""
    least, most = _CLOSELY_READ_JND
    is_beyond_rim = edge_gap_mm > DISPLAYS[display].rim_mm
    return flaw != Flaw.NONE and least <= true_jnd <= most and is_beyond_rim


def measure_scene(display: str, seed: int, *, may_stop_early: bool = True) -> Outcome:
    """Draw a scene and measure it on one thread, for `FRAMES` or until it has settled."""
    cv2.setNumThreads(1)
    scene = draw(display, seed)
    verdicts = []
    for live in scene.trial.readings():
        verdicts.append(live.verdict)
        is_settled = may_stop_early and _is_settled(display, scene, verdicts, live)
        if is_settled or len(verdicts) == FRAMES:
            break
    return Outcome(
        display,
        seed,
        scene.holding,
        scene.flaw,
        scene.true_jnd,
        scene.edge_gap_mm,
        verdicts,
        jnd(live),
        math.nan if live.jnd_upper is None else live.jnd_upper,
        live.averaged,
        live.warnings,
        len(live.pixel_defects),
    )


def _is_settled(
    display: str, scene: DisplayScene, verdicts: list[Verdict | None], live: LiveReading
) -> bool:
    """Whether a pass or a fail has stood for a while, and any reading that counts is steady."""
    has_stood = verdicts[-_SETTLED_FRAMES:].count(live.verdict) == _SETTLED_FRAMES
    if not (has_stood and live.verdict in (Verdict.PASS, Verdict.FAIL)):
        return False
    if not _should_read_closely(display, scene.flaw, scene.true_jnd, scene.edge_gap_mm):
        return True
    return (live.noise_floor or 0) <= _SETTLED_NOISE_SHARE * scene.true_jnd


def print_targets(
    displays: Sequence[str], seeds: Sequence[int], *, may_stop_early: bool, jobs: int | None
) -> None:
    """Measure each display's scenes of these seeds, and print each scene and then the targets.

    `jobs` is the number of processes, and None is one for each core.
    """
    print()
    titles = ("Truth", "Reads", "At most", "Verdict", "Frames", "Averaged", "Warnings")
    print_heading("Display", "Seed", "Camera", "Unit", "From the edge, mm", *titles)
    measure = partial(measure_scene, may_stop_early=may_stop_early)
    outcomes = []
    with ProcessPoolExecutor(jobs, mp_context=get_context("spawn")) as pool:
        for outcome in pool.map(measure, *zip(*product(displays, seeds), strict=True)):
            _print_scene(outcome)
            outcomes.append(outcome)
    print_table(outcomes)


def _print_scene(outcome: Outcome) -> None:
    """Print one scene's row: what it was, and what the instrument said in the end."""
    verdict = f"{outcome.verdicts[-1]}, WRONG" if outcome.is_wrong else outcome.verdicts[-1]
    print_row(
        outcome.display,
        outcome.seed,
        outcome.holding,
        outcome.flaw,
        "-" if outcome.flaw == Flaw.NONE else f"{outcome.edge_gap_mm:.1f}",
        *(f"{figure:.2f}" for figure in (outcome.true_jnd, outcome.jnd, outcome.upper_jnd)),
        verdict,
        len(outcome.verdicts),
        outcome.averaged,
        " ".join(outcome.warnings),
    )


def print_table(outcomes: list[Outcome]) -> None:
    """Print the three targets' figures for each display and holding, and then for them all."""
    print()
    titles = ("Scenes", "Wrong", "Perfect ones passed", "Within 10%", "Greatest error")
    print_heading("Display", "Camera", *titles)
    for display, is_on_stand in product(DISPLAYS, (False, True)):
        of_display = [each for each in outcomes if each.display == display]
        group = [each for each in of_display if (each.holding == Holding.STAND) == is_on_stand]
        if group:
            camera = "On a stand" if is_on_stand else "By hand"
            print_row(display.capitalize(), camera, *_target_cells(group))
    print_row("All", "any", *_target_cells(outcomes))
    counts = [each.listed_count for each in outcomes if each.flaw == Flaw.NONE]
    print(f"\nPixel defects listed on the {len(counts)} perfect displays: {sum(counts)}")


def _target_cells(outcomes: list[Outcome]) -> list[object]:
    """The counts of scenes, wrong verdicts, passes and close readings, and the greatest error.

    A defect's reading counts whether or not it got a verdict.
    """
    passes = [Verdict.PASS in each.verdicts for each in outcomes if each.should_pass]
    errors = [each.relative_error for each in outcomes if each.should_read_closely]
    close_count = sum(abs(error) <= _MAX_ERROR for error in errors)
    return [
        len(outcomes),
        sum(each.is_wrong for each in outcomes),
        f"{sum(passes)} of {len(passes)}",
        f"{close_count} of {len(errors)}",
        f"{max(errors, key=abs):+.0%}" if errors else "-",
    ]
