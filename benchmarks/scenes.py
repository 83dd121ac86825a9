"""Verdicts on seeded scenes, in which the panel, the room, the lens and the hand all vary.

A seed names a scene only while the random draws keep their number and their order. So some values
are drawn even for scenes that do not use them. Every range that is drawn from is a judgement.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from benchmarks.tables import print_heading, print_row
from benchmarks.trial import Trial, jnd
from sso_device.cameras.scene import IPS, TN, Blemish, Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge.common.enums import Word
from sso_edge.common.verdict import Verdict
from sso_edge.measuring.live_reading import LiveReading


class Kind(Word):
    """The way in which a scene is measured, or the thing that makes it hard to measure."""

    SWEPT = "swept"
    HELD_STILL = "held still"
    SWEPT_UNIFORM = "swept, uniform reference"
    OUT_OF_FOCUS = "out of focus"
    SHAKEN = "shaken"
    WINDOW = "window"
    PIXELS_IN_FOCUS = "pixels in focus"
    FLICKER = "flicker"
    DEAD_STRIP = "dead strip"
    STAND_UNIFORM = "on a stand, uniform reference"
    MOTORISED = "pixels in focus, motorised lens, 48 frames"


_ORDINARY_KINDS = (Kind.SWEPT, Kind.HELD_STILL, Kind.SWEPT_UNIFORM)
_HARD_KINDS = tuple(kind for kind in Kind if kind not in _ORDINARY_KINDS)
# Seeds go round this cycle, in which 12 scenes of 20 are ordinary.
_KIND_CYCLE = _ORDINARY_KINDS * 4 + _HARD_KINDS
_KINDS_WITH_UNIFORM_REFERENCE = (Kind.SWEPT_UNIFORM, Kind.STAND_UNIFORM)
_KINDS_WITH_RESOLVED_PIXELS = (Kind.PIXELS_IN_FOCUS, Kind.MOTORISED)

# Frames that a scene is measured for: one circle of the simulated hand's sweep.
FRAMES = 8
# Frames for a scene in which the instrument first has to move the lens. A judgement.
_MOTORISED_FRAMES = 48
# JND: the limit that every `Trial` is measured against.
_LIMIT_JND = 1
# JND: a verdict can be called wrong only if the truth is this far from the limit. A judgement.
_MARGIN_JND = 0.3
# Width and height of a Camera Module 3's binned frame.
_SENSOR_PIXELS = (2304, 1296)
# Millimetres: the pitch of that camera's binned pixels.
_SENSOR_PITCH_MM = 2.8e-3
# Millimetres: the focal length of that camera's lens.
_FOCAL_LENGTH_MM = 4.74
# The field's width and height over the distance: pixels × pitch / focal length.
_FIELD_PER_DISTANCE = (1.36, 0.765)
# Widths and heights of small displays, the last of them upright. A judgement.
_PANEL_SIZES_MM = ((110, 62), (135, 76), (154, 86), (217, 136), (68, 146))
# Shares of a blemish's contrast in red, green and blue. All but the first keep the luminance.
_TINTS = ((1, 1, 1), (1, -0.3, 0), (0, -0.1, 1), (1, -0.4, 1))


class Scene(NamedTuple):
    """One simulated unit under test, with the JND that a perfect instrument would read."""

    kind: Kind
    trial: Trial
    true_jnd: float


class FrameResult(NamedTuple):
    """What the instrument said after one frame. `jnd` is NaN if it gave no reading."""

    jnd: float
    verdict: Verdict | None
    warnings: tuple[str, ...]


class Outcome(NamedTuple):
    """A scene's true JND, and what the instrument said after each of its frames."""

    seed: int
    kind: Kind
    truth: float
    readings: list[FrameResult]

    @property
    def is_clear_of_limit(self) -> bool:
        """Whether the truth is far enough from the limit for a verdict to be called wrong."""
        return abs(self.truth - _LIMIT_JND) > _MARGIN_JND

    @property
    def is_wrong(self) -> bool:
        """Whether any frame passed a clearly bad unit, or failed a clearly good one."""
        if not self.is_clear_of_limit:
            return False
        wrong_verdict = Verdict.PASS if self.truth > _LIMIT_JND else Verdict.FAIL
        return any(reading.verdict == wrong_verdict for reading in self.readings)

    @property
    def has_verdict(self) -> bool:
        """Whether the last frame passed or failed the unit."""
        return self.readings[-1].verdict in (Verdict.PASS, Verdict.FAIL)

    @property
    def relative_error(self) -> float:
        """The last reading's error, as a share of the true JND."""
        return self.readings[-1].jnd / self.truth - 1


def draw(seed: int, *, colour: bool = False) -> Scene:
    """The scene that this seed names. With `colour`, most blemishes are tints."""
    random = np.random.default_rng(seed)
    kind = _KIND_CYCLE[seed % len(_KIND_CYCLE)]
    size_mm = _PANEL_SIZES_MM[random.integers(len(_PANEL_SIZES_MM))]
    tilt_degrees = random.uniform(-15, 15)
    distance_mm = _draw_camera_distance_mm(random, size_mm, tilt_degrees)
    panel = _draw_panel(random, kind, size_mm, distance_mm)
    faults = _draw_faults(random, kind, tilt_degrees)
    if colour:
        panel = replace(panel, bluing=random.uniform(-0.03, 0.03))
        # The flat field was taken in other light, and so leaves some colour shading.
        faults = replace(faults, colour_shading=random.uniform(-0.03, 0.03))
    trial = Trial(
        panel,
        faults,
        distance=distance_mm / 1000,
        size=_SENSOR_PIXELS,
        seed=seed,
        reference="uniform" if kind in _KINDS_WITH_UNIFORM_REFERENCE else "smoothed",
        motorised=kind == Kind.MOTORISED,
        colour=colour,
    )
    if kind == Kind.DEAD_STRIP:
        lit_part = replace(panel, width=panel.width * random.uniform(0.92, 0.98))
        # A dead strip is obvious, whatever it would read.
        return Scene(kind, replace(trial, panel=lit_part, stated=size_mm), math.inf)
    has_blemish = random.random() < 0.8
    if has_blemish:
        trial = _with_random_blemish(random, trial)
    return Scene(kind, trial, trial.truth(ppd=80).jnd)


def _draw_camera_distance_mm(
    random: Generator, size_mm: tuple[int, int], tilt_degrees: float
) -> float:
    """A distance from which the panel fills about two thirds of the frame."""
    distance_to_fill_mm = max(np.divide(size_mm, _FIELD_PER_DISTANCE))
    filled_share = random.uniform(0.62, 0.76)
    # Tilt brings one side nearer, and it must stay in view.
    tilt_allowance_mm = size_mm[0] * abs(tilt_degrees) / 100
    return distance_to_fill_mm / filled_share + tilt_allowance_mm


def _draw_or_zero(random: Generator, low: float, high: float, *, probability: float) -> float:
    """A number between `low` and `high` with this probability, and otherwise zero."""
    value = random.uniform(low, high)
    return value if random.random() < probability else 0.0


def _draw_panel(
    random: Generator, kind: Kind, size_mm: tuple[int, int], distance_mm: float
) -> Panel:
    """A panel without blemishes, and the room that it is in. Luminances are in cd/m²."""
    room_luminance = _draw_or_zero(random, 5, 80, probability=0.75)
    # A bright panel needs an exposure too short to hide its flicker.
    luminance = random.uniform(300, 500) if kind == Kind.FLICKER else random.uniform(110, 220)
    full_fall_off = TN if random.random() < 0.3 else IPS
    fall_off = np.multiply(full_fall_off, random.uniform(0.2, 1))
    bezel_reflectance = random.choice([0.04, 0.3, 0.8])
    bezel_share = 0.003 + bezel_reflectance * room_luminance / luminance

    camera_pixel_mm = distance_mm * _SENSOR_PITCH_MM / _FOCAL_LENGTH_MM
    if kind in _KINDS_WITH_RESOLVED_PIXELS:
        pitch_camera_pixels = random.uniform(1.9, 3)
    else:
        pitch_camera_pixels = random.uniform(0.5, 1.2)
    corner_radius_mm = _draw_or_zero(random, 1, 8, probability=0.4)

    if kind == Kind.WINDOW:
        room_luminance = random.uniform(30, 80)
    gloss = random.uniform(0.005, 0.045)
    window_luminance = random.uniform(200, 1500)
    return Panel(
        *size_mm,
        blemishes=(),
        luminance=luminance,
        bezel=bezel_share,
        pixel_pitch=camera_pixel_mm * pitch_camera_pixels,
        fall_off=tuple(fall_off.tolist()),
        radius=corner_radius_mm,
        room=room_luminance,
        gloss=gloss,
        window=window_luminance if kind == Kind.WINDOW else 0.0,
    )


def _draw_is_swept(random: Generator, kind: Kind) -> bool:
    """Whether the hand sweeps the camera round. Where the kind does not say, half of them do."""
    if kind in (Kind.SWEPT, Kind.SWEPT_UNIFORM):
        return True
    if kind in (Kind.HELD_STILL, Kind.STAND_UNIFORM):
        return False
    return random.random() < 0.5


def _draw_faults(random: Generator, kind: Kind, tilt_degrees: float) -> Faults:
    """The faults of a lens, and of the hand or the stand that holds it."""
    is_swept = _draw_is_swept(random, kind)
    blur_pixels = random.uniform(0.5, 0.8)
    shake_pixels = 0 if kind == Kind.STAND_UNIFORM else random.uniform(2, 6)
    distortion = random.uniform(-0.04, 0.07)
    if kind == Kind.OUT_OF_FOCUS:
        defocus_dioptres = random.uniform(1.5, 5)
    else:
        defocus_dioptres = random.uniform(-0.3, 0.3)
    curvature_dioptres = random.uniform(-0.3, 0.3)
    glare_share = random.uniform(0, 0.04)
    speed_mm_per_second = random.uniform(30, 120) if kind == Kind.SHAKEN else random.uniform(0, 8)
    sweep_radius_mm = random.uniform(13, 20)  # 10 to 15 mm between frames
    return Faults(
        blur=blur_pixels,
        tilt=tilt_degrees,
        shake=shake_pixels,
        distortion=distortion,
        defocus=defocus_dioptres,
        curvature=curvature_dioptres,
        glare=glare_share,
        speed=speed_mm_per_second,
        sweep=sweep_radius_mm if is_swept else 0.0,
    )


def _with_random_blemish(random: Generator, trial: Trial) -> Trial:
    """The trial with one blemish, whose contrast is scaled to read between 0.3 and 9 JND."""
    panel = trial.panel
    blemish = _draw_faint_blemish(random, panel, is_wide=trial.reference == "uniform")
    if trial.colour:
        blemish = replace(blemish, tint=_TINTS[random.integers(len(_TINTS))])
    wanted_jnd = math.exp(random.uniform(math.log(0.3), math.log(9)))
    blemish_alone = replace(panel, blemishes=(blemish,), fall_off=(0, 0, 0), bluing=0)
    faint_jnd = replace(trial, panel=blemish_alone).truth(ppd=30).jnd
    contrast = blemish.contrast * (wanted_jnd / faint_jnd)
    blemish = replace(blemish, contrast=float(np.clip(contrast, -0.9, 0.4)))
    return replace(trial, panel=replace(panel, blemishes=(blemish,)))


def _draw_faint_blemish(random: Generator, panel: Panel, *, is_wide: bool) -> Blemish:
    """A spot, line, cloud or banding of ±3% contrast; or, if it `is_wide`, a broad patch."""
    shape = random.choice(["spot", "line", "cloud", "banding"])
    spot_sigma_mm = random.uniform(0.4, 3)
    cycles_per_mm = 0.0
    if is_wide:
        sigmas_mm = random.uniform(6, 20, size=2).tolist()
    elif shape == "spot":
        sigmas_mm = [spot_sigma_mm, spot_sigma_mm]
    elif shape == "line":
        across_mm = random.uniform(0.15, 0.6)
        along_mm = random.uniform(3, 15)
        sigmas_mm = random.permutation([across_mm, along_mm]).tolist()
    elif shape == "cloud":
        sigmas_mm = random.uniform(3, 8, size=2).tolist()
    else:
        sigmas_mm = [40, 40]
        cycles_per_mm = 1 / random.uniform(2, 10)
    x_mm = random.uniform(-0.4, 0.4) * panel.width
    y_mm = random.uniform(-0.4, 0.4) * panel.height
    contrast = float(random.choice([-0.03, 0.03]))
    return Blemish(x_mm, y_mm, sigmas_mm[0], sigmas_mm[1], contrast, cycles_per_mm)


def outcome(seed: int, kind: Kind, truth: float, readings: list[LiveReading]) -> Outcome:
    """A run's JNDs, verdicts and warnings, without its maps: small enough to leave a worker."""
    results = [FrameResult(jnd(live), live.verdict, live.warnings) for live in readings]
    return Outcome(seed, kind, truth, results)


def _measure_scene(seed: int, *, colour: bool) -> Outcome:
    """Draw the scene of this seed, and measure it on one thread."""
    cv2.setNumThreads(1)
    kind, trial, true_jnd = draw(seed, colour=colour)
    frame_count = _MOTORISED_FRAMES if trial.motorised else FRAMES
    return outcome(seed, kind, true_jnd, trial.run(frame_count))


def print_verdicts(seeds: Sequence[int], *, colour: bool = False) -> None:
    """Measure the scenes of these seeds, one on each core, and print how the verdicts fared."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        print_table(list(pool.map(partial(_measure_scene, colour=colour), seeds)))


def print_table(outcomes: list[Outcome]) -> None:
    """Print a row for each kind of scene, then how many got a verdict, then each wrong one."""
    print()
    print_heading("Scenes", "Number", "Wrong", "With a verdict", "Within 10%", "Greatest error")
    for kind in Kind:
        _print_row_of_kind(kind, [each for each in outcomes if each.kind == kind])

    ordinary = [each for each in outcomes if each.kind in _ORDINARY_KINDS]
    clear_of_limit = [each for each in ordinary if each.is_clear_of_limit]
    for name, group in (("Ordinary", ordinary), ("Of those, clear of the limit", clear_of_limit)):
        verdict_count = sum(each.has_verdict for each in group)
        print(f"\n{name}: {verdict_count} of {len(group)} got a verdict")

    for each in outcomes:
        if each.is_wrong:
            scene = f"seed={each.seed}, kind={each.kind!r}, truth={each.truth!r}"
            readings = [tuple(reading) for reading in each.readings]
            print(f"Wrong: Outcome({scene}, readings={readings})")


def _print_row_of_kind(kind: Kind, outcomes: list[Outcome]) -> None:
    """Print one kind's counts, and the errors of its readings of 1 to 10 JND that got a verdict."""
    wrong_count = sum(each.is_wrong for each in outcomes)
    with_verdict = [each for each in outcomes if each.has_verdict]
    errors = [each.relative_error for each in with_verdict if 1 <= each.truth <= 10]
    error_cells = ["-", "-"]
    if errors:
        close_count = sum(abs(error) <= 0.1 for error in errors)
        error_cells = [f"{close_count} of {len(errors)}", f"{max(errors, key=abs):+.0%}"]
    print_row(kind.capitalize(), len(outcomes), wrong_count, len(with_verdict), *error_cells)
