"""Verdicts on seeded scenes, in which the panel, the room, the lens and the hand all vary."""

import math
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.trial import Trial, jnd
from sso_device.cameras.scene import IPS, TN, Blemish, Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge.measuring.live_reading import LiveReading

FRAMES, MARGIN = 8, 0.3  # A verdict is judged if the truth is this far from the limit of 1.
ORDINARY = ("swept", "held still", "swept, uniform reference")
HARD = (
    *("out of focus", "shaken", "window", "pixels in focus", "flicker", "dead strip"),
    "on a stand, uniform reference",
)
_MOTORISED = "pixels in focus, motorised lens, 48 frames"
KINDS = (*ORDINARY * 4, *HARD, _MOTORISED)

_SENSOR, _FIELD = (2304, 1296), (1.36, 0.765)  # pixels, and in distances to the panel
_SIZES = ((110, 62), (135, 76), (154, 86), (217, 136), (68, 146))  # millimetres
_TINTS = ((1, 1, 1), (1, -0.3, 0), (0, -0.1, 1), (1, -0.4, 1))  # All but the first keep luminance.


class Outcome(NamedTuple):
    """Of one scene. `readings` has the JND, verdict and warnings of each frame."""

    seed: int
    kind: str
    truth: float
    readings: list[tuple[float, str | None, tuple[str, ...]]]

    @property
    def is_wrong(self) -> bool:
        """At any frame."""
        wrong = "pass" if self.truth > 1 else "fail"
        return abs(self.truth - 1) > MARGIN and any(wrong in each for each in self.readings)

    @property
    def has_verdict(self) -> bool:
        """At the last frame."""
        return self.readings[-1][1] != "cannot tell"


def draw(seed: int, *, colour: bool = False) -> tuple[str, Trial, float]:
    """A scene's kind, the scene, and its true JND. With `colour`, most blemishes are tints."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    uniform, chance = random.uniform, random.random
    size = _SIZES[random.integers(len(_SIZES))]
    tilt = uniform(-15, 15)
    # Tilt brings one side nearer, and it must stay in view.
    distance = max(np.divide(size, _FIELD)) / uniform(0.62, 0.76) + size[0] * abs(tilt) / 100
    pixel, room = distance * 2.8e-3 / 4.74, uniform(5, 80) * (chance() < 0.75)
    # A bright panel needs an exposure too short to hide its flicker.
    luminance = uniform(300, 500) if kind == "flicker" else uniform(110, 220)
    fall_off = np.multiply(TN if chance() < 0.3 else IPS, uniform(0.2, 1))
    panel = Panel(
        *size,
        blemishes=(),
        luminance=luminance,
        bezel=0.003 + random.choice([0.04, 0.3, 0.8]) * room / luminance,
        pixel_pitch=pixel * (uniform(1.9, 3) if "pixels" in kind else uniform(0.5, 1.2)),
        fall_off=tuple(fall_off.tolist()),
        radius=uniform(1, 8) * (chance() < 0.4),
        room=uniform(30, 80) if kind == "window" else room,
        gloss=uniform(0.005, 0.045),
        window=uniform(200, 1500) * (kind == "window"),
    )
    is_swept = kind.startswith("swept") or (kind not in (*ORDINARY, HARD[-1]) and chance() < 0.5)
    faults = Faults(
        blur=uniform(0.5, 0.8),
        tilt=tilt,
        shake=0 if "stand" in kind else uniform(2, 6),
        distortion=uniform(-0.04, 0.07),
        defocus=uniform(1.5, 5) if kind == "out of focus" else uniform(-0.3, 0.3),
        curvature=uniform(-0.3, 0.3),
        glare=uniform(0, 0.04),
        speed=uniform(30, 120) if kind == "shaken" else uniform(0, 8),
        sweep=uniform(13, 20) * is_swept,  # 10 to 15 mm between frames
    )
    trial = Trial(
        panel, faults, distance / 1000, size=_SENSOR, seed=seed, motorised=kind == _MOTORISED
    )
    trial = replace(trial, reference="uniform") if "uniform" in kind else trial
    if colour:  # The flat field was taken in other light, and so leaves some colour shading.
        panel = replace(panel, bluing=uniform(-0.03, 0.03))
        faults = replace(faults, colour_shading=uniform(-0.03, 0.03))
        trial = replace(trial, panel=panel, faults=faults, colour=True)
    if kind == "dead strip":  # It is obvious, whatever it would read.
        short = replace(panel, width=panel.width * uniform(0.92, 0.98))
        return kind, replace(trial, panel=short, stated=size), math.inf
    if chance() < 0.8:
        blemish = _blemish(random, size, is_wide="uniform" in kind)
        if colour:
            blemish = replace(blemish, tint=_TINTS[random.integers(len(_TINTS))])
        plain = replace(panel, blemishes=(blemish,), fall_off=(0, 0, 0), bluing=0)
        scale = (
            math.exp(uniform(math.log(0.3), math.log(9)))
            / replace(trial, panel=plain).truth(30).jnd
        )
        blemish = replace(blemish, contrast=float(np.clip(blemish.contrast * scale, -0.9, 0.4)))
        trial = replace(trial, panel=replace(panel, blemishes=(blemish,)))
    return kind, trial, trial.truth(80).jnd


def _blemish(random: np.random.Generator, size: tuple[int, int], *, is_wide: bool) -> Blemish:
    uniform, shape = random.uniform, random.choice(["spot", "line", "cloud", "banding"])
    sigmas, frequency = [uniform(0.4, 3)] * 2, 0.0
    if is_wide:
        sigmas = uniform(6, 20, 2).tolist()
    elif shape == "line":
        sigmas = random.permutation([uniform(0.15, 0.6), uniform(3, 15)]).tolist()
    elif shape == "cloud":
        sigmas = uniform(3, 8, 2).tolist()
    elif shape == "banding":
        sigmas, frequency = [40, 40], 1 / uniform(2, 10)
    x, y = (uniform(-0.4, 0.4, 2) * size).tolist()
    return Blemish(x, y, sigmas[0], sigmas[1], float(random.choice([-0.03, 0.03])), frequency)


def outcome(seed: int, kind: str, truth: float, readings: list[LiveReading]) -> Outcome:
    """What is kept of a run."""
    return Outcome(seed, kind, truth, [(jnd(r), r.verdict, r.warnings) for r in readings])


def _measure(seed: int, colour: bool) -> Outcome:
    cv2.setNumThreads(1)
    kind, trial, truth = draw(seed, colour=colour)
    return outcome(seed, kind, truth, trial.run(48 if trial.motorised else FRAMES))


def print_verdicts(seeds: Sequence[int], *, colour: bool = False) -> None:
    """Measure these scenes, one on each core."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        print_table(list(pool.map(_measure, seeds, [colour] * len(seeds))))


def print_table(outcomes: list[Outcome]) -> None:
    """A row for each kind. Errors are of the readings of 1 to 10 JND that got a verdict."""
    print("\n| Scenes | Number | Wrong | With a verdict | Within 10% | Greatest error |")
    print("| --- " * 6 + "|")
    for kind in dict.fromkeys(KINDS):
        found = [each for each in outcomes if each.kind == kind]
        judged = [each for each in found if each.has_verdict]
        errors = [each.readings[-1][0] / each.truth - 1 for each in judged if 1 <= each.truth <= 10]
        close = f"{sum(abs(error) <= 0.1 for error in errors)} of {len(errors)}"
        sizes = f"{close} | {max(errors, key=abs):+.0%}" if errors else "- | -"
        wrong = sum(each.is_wrong for each in found)
        print(f"| {kind.capitalize()} | {len(found)} | {wrong} | {len(judged)} | {sizes} |")
    ordinary = [each for each in outcomes if each.kind in ORDINARY]
    clear = [each for each in ordinary if abs(each.truth - 1) > MARGIN]
    for name, found in (("Ordinary", ordinary), ("Of those, clear of the limit", clear)):
        print(f"\n{name}: {sum(each.has_verdict for each in found)} of {len(found)} got a verdict")
    for each in outcomes:
        if each.is_wrong:
            print("Wrong:", each)
