"""Seeded scenes of real displays, from a phone to a television, perfect or with one small defect.

A display and a seed name a scene only while the random draws keep their number and their order.
Every range that is drawn from is a judgement.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.trial import Trial
from sso_device.cameras.scene import IPS, TN, Blemish, Panel, PixelDefect
from sso_device.cameras.simulated import WHOLE_SIZE, filling_distance
from sso_device.cameras.simulated_lens import Faults
from sso_edge.common.enums import Word


class Display(NamedTuple):
    """A kind of display, and the distance from which it is usually seen."""

    size_mm: tuple[float, float]
    resolution: tuple[int, int]
    viewing_distance: float  # metres, as `--setup` has it
    rim_mm: float  # A defect that is nearer the edge must be found, but need not be read closely.
    is_glossy: bool
    max_radius_mm: float = 0  # of its corners
    tn_share: float = 0  # of such displays. The rest fall off as IPS does.


DISPLAYS = {
    "phone": Display((150, 67.5), (2400, 1080), 0.3, rim_mm=1, is_glossy=True, max_radius_mm=7),
    "tablet": Display((227, 158), (2360, 1640), 0.4, rim_mm=1, is_glossy=True, max_radius_mm=7),
    "laptop": Display((344, 194), (1920, 1080), 0.5, rim_mm=1, is_glossy=False, tn_share=0.25),
    "monitor": Display((597, 336), (2560, 1440), 0.6, rim_mm=3, is_glossy=False),
    "television": Display((1210, 680), (3840, 2160), 2.0, rim_mm=3, is_glossy=True),
}


class Holding(Word):
    """How the camera is held."""

    HELD = "held"
    SWEPT = "swept"
    STAND = "stand"


class Flaw(Word):
    """What is wrong with a unit."""

    NONE = "perfect"
    POINT = "point"  # a pixel, or a square of a few
    SUBPIXEL = "subpixel"
    LINE = "line"  # all or part of a column or a row
    SPOT = "spot"


# Seeds take each holding in turn, and then the next of these. So 18 seeds have every pair.
_FLAW_CYCLE = (Flaw.NONE, Flaw.POINT, Flaw.LINE, Flaw.NONE, Flaw.SUBPIXEL, Flaw.SPOT)
# JND: the least and the most that a defect is meant to read.
_JND_RANGE = (0.3, 10)
# The contrasts of a dead pixel, and of one that is stuck on in a grey of a fifth of white.
_PIXEL_CONTRASTS = (-1, 4)
# The least and the most contrast of a spot.
_SPOT_CONTRASTS = (-0.9, 0.9)
# The contrast at which a defect is first read, to be scaled from. It is faint, so it is linear.
_PROBE_CONTRAST = 0.03
# The most pixels along the side of a point.
_MAX_POINT_PIXELS = 4
# The share of defects that lie close to an edge.
_NEAR_EDGE_SHARE = 0.4
# Rims from the edge, within which they lie.
_NEAR_EDGE_RIMS = 4
# A spot is taken to end at so many σ.
_SPOT_REACH_SIGMAS = 2
# The noise of a sensor that fills at 3840 electrons, as imx708.json implies, over the simulator's.
_NOISE_FACTOR = 1.6
# cd/m²: a brighter panel needs an exposure too short to hide flicker, so it is given none.
_MAX_FLICKERING_LUMINANCE = 220
_PRIMARIES = ((1, 0, 0), (0, 1, 0), (0, 0, 1))  # red, green and blue, as tints


class DisplayScene(NamedTuple):
    """One unit under test, with the JND that a perfect instrument would read."""

    holding: Holding
    flaw: Flaw
    trial: Trial
    true_jnd: float
    edge_gap_mm: float  # from the defect to the nearest edge, leaving aside a line's ends


def draw(name: str, seed: int) -> DisplayScene:
    """The scene that a seed names, for one of the `DISPLAYS`."""
    display = DISPLAYS[name]
    random = np.random.default_rng([seed, list(DISPLAYS).index(name)])
    holding = list(Holding)[seed % len(Holding)]
    flaw = _FLAW_CYCLE[seed // len(Holding) % len(_FLAW_CYCLE)]
    distance = filling_distance(display.size_mm, WHOLE_SIZE, share=random.uniform(0.77, 0.83))
    trial = Trial(
        _draw_panel(random, display),
        _draw_faults(random, holding, distance),
        distance=distance,
        size=WHOLE_SIZE,
        seed=seed,
        motorised=True,
        viewing_distance=display.viewing_distance,
    )
    edge_gap_mm = math.inf
    if flaw == Flaw.SPOT:
        trial, edge_gap_mm = _with_spot(random, display, trial)
    elif flaw != Flaw.NONE:
        trial, edge_gap_mm = _with_bad_pixels(random, display, trial, flaw)
    return DisplayScene(holding, flaw, trial, trial.true_jnd(), edge_gap_mm)


def _draw_panel(random: Generator, display: Display) -> Panel:
    """A perfect panel, in a dark or an ordinarily lit room. Luminances are in cd/m²."""
    luminance = random.uniform(100, 320)
    is_flickering = random.random() < 0.5 and luminance < _MAX_FLICKERING_LUMINANCE
    room_luminance = random.choice([0, random.uniform(20, 80)], p=[0.4, 0.6])
    bezel_reflectance = random.choice([0.04, 0.3], p=[0.75, 0.25])
    full_fall_off = TN if random.random() < display.tn_share else IPS
    return Panel(
        *display.size_mm,
        blemishes=(),
        luminance=luminance,
        bezel=float(0.003 + bezel_reflectance * room_luminance / luminance),
        flicker_depth=0.3 if is_flickering else 0,
        fall_off=tuple(np.multiply(full_fall_off, random.uniform(0.3, 1)).tolist()),
        radius=display.max_radius_mm * random.uniform(0.3, 1),
        room=float(room_luminance),
        gloss=random.uniform(0.02, 0.045) if display.is_glossy else random.uniform(0.002, 0.015),
        resolution=display.resolution,
    )


def _draw_faults(random: Generator, holding: Holding, distance: float) -> Faults:
    """The faults of a lens, and of the hand or the stand that holds it `distance` metres away."""
    distance_mm = 1000 * distance
    in_hand = Faults(
        blur=random.uniform(0.45, 0.6),
        skirt=random.uniform(0.05, 0.2),
        softening=random.uniform(0.1, 0.4),
        has_depth_of_field=True,
        tilt=random.uniform(-6, 6),
        distortion=random.uniform(-0.02, 0.03),
        defocus=random.uniform(-0.2, 0.2),
        curvature=random.uniform(-0.2, 0.2),
        glare=random.uniform(0, 0.03),
        noise=_NOISE_FACTOR,
        shake=random.uniform(2, 6),
        speed=math.radians(random.uniform(0.3, 1.5)) * distance_mm,  # from degrees a second
        sweep=random.uniform(0.07, 0.1) * distance_mm,
        sweep_frames=int(random.integers(40, 65)),
    )
    if holding == Holding.SWEPT:
        return in_hand
    if holding == Holding.HELD:
        return replace(in_hand, sweep=0)
    return replace(in_hand, sweep=0, shake=0, speed=0)


def _draw_jnd(random: Generator) -> float:
    """What a defect is meant to read, evenly in logs."""
    return math.exp(random.uniform(*np.log(_JND_RANGE)))


def _draw_corner_mm(
    random: Generator, display: Display, extent_mm: tuple[float, float], axis: int
) -> list[float]:
    """A place for the top left of a defect of this (width, height), from the panel's top left.

    Some are close to an edge along `axis`, which is 0 for across. None is in a rounded corner.
    """
    room_mm = np.subtract(display.size_mm, extent_mm)
    margins_mm = np.minimum(display.max_radius_mm, room_mm / 2)
    corner_mm = random.uniform(margins_mm, room_mm - margins_mm)
    if random.random() < _NEAR_EDGE_SHARE:
        gap_mm = random.uniform(0, _NEAR_EDGE_RIMS * display.rim_mm)
        corner_mm[axis] = random.choice([gap_mm, room_mm[axis] - gap_mm])
    return corner_mm.tolist()


def _with_spot(random: Generator, display: Display, trial: Trial) -> tuple[Trial, float]:
    """The trial with one small Gaussian spot, and the millimetres from that to the nearest edge."""
    sigma_mm = random.uniform(0.03, 0.2) * trial.mm_per_degree
    reach_mm = _SPOT_REACH_SIGMAS * sigma_mm
    axis = int(random.integers(2))
    corner_mm = _draw_corner_mm(random, display, (2 * reach_mm, 2 * reach_mm), axis)
    half_size_mm = np.divide(display.size_mm, 2)
    x, y = (corner_mm - half_size_mm + reach_mm).tolist()
    spot = Blemish(x, y, sigma_mm, sigma_mm, _PROBE_CONTRAST)
    probe_jnd = replace(trial, panel=replace(trial.panel, blemishes=(spot,))).local_jnd()
    contrast = random.choice([-1, 1]) * _PROBE_CONTRAST * _draw_jnd(random) / probe_jnd
    spot = replace(spot, contrast=float(np.clip(contrast, *_SPOT_CONTRASTS)))
    edge_gap_mm = float(min(half_size_mm - np.abs([x, y]))) - reach_mm
    return replace(trial, panel=replace(trial.panel, blemishes=(spot,))), edge_gap_mm


def _with_bad_pixels(
    random: Generator, display: Display, trial: Trial, flaw: Flaw
) -> tuple[Trial, float]:
    """The trial with a point, a subpixel or a line, and the millimetres from that to an edge.

    A point grows until it can read what is wanted. A subpixel may fall short of that.
    """
    panel = trial.panel
    axis = int(random.integers(2))  # A line lies across this one.
    counts = [1, 1]
    is_coloured = flaw == Flaw.SUBPIXEL
    if flaw == Flaw.LINE:
        length_share = random.choice([1, random.uniform(0.05, 0.6)])
        counts[1 - axis] = round(length_share * display.resolution[1 - axis])
        is_coloured = random.random() < 0.5
    tint = _PRIMARIES[random.integers(len(_PRIMARIES))] if is_coloured else (1, 1, 1)
    probe = PixelDefect(0, 0, _PROBE_CONTRAST, tint, *counts)
    sign = random.choice([-1, 1])
    wanted_jnd = _draw_jnd(random)

    for side in range(1, _MAX_POINT_PIXELS + 1):
        if flaw == Flaw.POINT:
            probe = replace(probe, columns=side, rows=side)
        probe_jnd = replace(trial, panel=replace(panel, pixel_defects=(probe,))).local_jnd()
        wanted_contrast = sign * _PROBE_CONTRAST * wanted_jnd / probe_jnd
        contrast = float(np.clip(wanted_contrast, *_PIXEL_CONTRASTS))
        if flaw != Flaw.POINT or contrast == wanted_contrast:
            break

    pitch_x, pitch_y = panel.pitch
    extent_mm = (
        min(probe.columns * pitch_x, panel.width),
        min(probe.rows * pitch_y, panel.height),
    )
    left_mm, top_mm = _draw_corner_mm(random, display, extent_mm, axis)
    defect = replace(
        probe, column=int(left_mm / pitch_x), row=int(top_mm / pitch_y), contrast=contrast
    )
    left, top, right, bottom = panel.box_of(defect)
    gaps_mm = (panel.width / 2 - max(-left, right), panel.height / 2 - max(-top, bottom))
    edge_gap_mm = gaps_mm[axis] if flaw == Flaw.LINE else min(gaps_mm)
    return replace(trial, panel=replace(panel, pixel_defects=(defect,))), edge_gap_mm
