"""The light across a panel's four edges, in its full-detail average: its blur, and any line in it.

Edges are listed as left, top, right and bottom. Depths are in the grid's pixels, into the panel.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from sso_edge.common.arrays import Array

# Stretches of each edge that are measured. A judgement.
_STRETCH_COUNT = 5
# The share of an edge at each end that is left out, clear of round corners. A judgement.
_END_SHARE = 0.1
# Profiles in a stretch, of which the median counts, so that a notch or a speck does not.
_PROFILES_PER_STRETCH = 9
# The least step at an edge, as a share of the brighter side's light. A judgement.
_MIN_STEP = 0.15
# The least step again, as a multiple of the noise in one profile. A judgement.
_MIN_STEP_OVER_NOISE = 15
# The share of the step by which the light may change again beyond the bezel. A judgement.
_MAX_WALL_SHARE = 0.02
# Samples in each pixel, at which a profile is interpolated. A judgement.
_SAMPLES_PER_PIXEL = 8


class EdgeProfiles(NamedTuple):
    """The stretches of a panel's edges at which there is a clear step."""

    lit: Array  # [stretch, profile, depth]: from 0 outside to 1 inside. The edge is in the middle.
    edges: Array  # the number of each stretch's edge
    places: Array  # (x, y) of each stretch's middle, from −1 to 1 across the panel
    # Each stretch's step, over the panel's light. It is 0 where a wall shows past a thin bezel.
    step_shares: Array

    def mtf(self, cycles_per_pixel: float) -> Array:
        """The share of a grating's contrast that the blur across each stretch leaves."""
        slopes = np.diff(self.lit, axis=2)
        wave = np.exp(2j * np.pi * cycles_per_pixel * np.arange(slopes.shape[2]))
        # Taking differences has blurred it by one pixel's width.
        return np.median(np.abs(slopes @ wave), axis=1) / np.sinc(cycles_per_pixel)


def edge_views(image: Array) -> list[Array]:
    """Four views of an image, each turned so that one edge is on top and rows lead inwards."""
    return [image.T, image, image.T[::-1], image[::-1]]


def edge_profiles(image: Array, margin: int) -> EdgeProfiles | None:
    """The profiles of a panel that has `margin` pixels round it. None unless all edges show."""
    lits = []
    edges = []
    places = []
    step_shares = []
    alongs = np.linspace(-1, 1, 2 * _STRETCH_COUNT + 1)[1::2] * (1 - 2 * _END_SHARE)
    for edge, turned in enumerate(edge_views(image)):
        stretches = _stretches(turned[: 2 * margin, margin:-margin])
        for along, profiles in zip(alongs, stretches, strict=False):
            wall_light = np.median(profiles[:, 0])
            profiles = _without_wall(profiles)
            outside, inside = np.median(profiles[:, [0, -1]], axis=0)
            noise = np.median(np.abs(np.diff(profiles[:, -1])))
            min_step = max(_MIN_STEP * max(inside, outside), _MIN_STEP_OVER_NOISE * noise)
            if abs(inside - outside) <= min_step or inside <= 0:
                continue
            lits.append((profiles - outside) / (inside - outside))
            edges.append(edge)
            places.append([(-1, along), (along, -1), (1, along), (along, 1)][edge])
            is_bezel_even = abs(wall_light - outside) < _MAX_WALL_SHARE * abs(inside - outside)
            step_shares.append(abs(inside - outside) / inside if is_bezel_even else 0)
    if len(set(edges)) < 4:
        return None
    return EdgeProfiles(*map(np.array, (lits, edges, places, step_shares)))


def _stretches(strip: Array) -> Array:
    """A strip [depth, along] as mean profiles, [stretch, profile, depth]. A tiny one has none."""
    depth, length = strip.shape
    count = _STRETCH_COUNT * _PROFILES_PER_STRETCH
    width = int(length * (1 - 2 * _END_SHARE)) // count
    if width == 0:
        return np.empty(0)
    start = (length - width * count) // 2
    middle = strip[:, start : start + width * count]
    means = middle.reshape(depth, _STRETCH_COUNT, _PROFILES_PER_STRETCH, width).mean(axis=3)
    return means.transpose(1, 2, 0).astype(float)


def _without_wall(profiles: Array) -> Array:
    """Profiles in which a thin bezel goes on outwards, in place of any wall that is beyond it."""
    usual = np.median(profiles, axis=0)
    middle = len(usual) // 2
    steps = usual[-1] - usual[: middle - 1]
    bezel = int((steps * np.sign(steps[-1])).argmax())
    return profiles[:, np.maximum(np.arange(len(usual)), bezel)]


def lopsided_light(profiles: EdgeProfiles, depth_pixels: float, shift_pixels: float) -> float:
    """The light that a line within this depth of an edge has added or taken, in pixels of width.

    Blur spreads an edge alike to both sides, so the light that it takes from inside is found
    outside. A line upsets that balance. What the opposite edge has too is the panel's design or the
    lens's, and does not count. Nor does what a shift of part of the step by `shift_pixels` makes.
    """
    imbalances = _imbalances(profiles, depth_pixels)
    depths = np.arange(imbalances.shape[1]) / _SAMPLES_PER_PIXEL
    slopes = np.diff(np.median(profiles.lit, axis=(0, 1)))
    allowed = shift_pixels * np.interp(len(slopes) // 2 - depths, np.arange(len(slopes)), slopes)
    largest = 0.0
    for edge in range(4):
        own = imbalances[profiles.edges == edge]
        opposite = np.median(imbalances[profiles.edges == (edge + 2) % 4], axis=0)
        own_light = (np.abs(own) - allowed).clip(0).sum(axis=1)
        unshared_light = (np.abs(own - opposite) - allowed).clip(0).sum(axis=1)
        largest = max(largest, float(np.minimum(own_light, unshared_light).max()))
    return largest / _SAMPLES_PER_PIXEL


def _imbalances(profiles: EdgeProfiles, depth_pixels: float) -> Array:
    """For each stretch and each depth up to this one, the contrast that even blur does not explain.

    Depths count from where a profile is half lit.
    """
    length = profiles.lit.shape[2]
    fine_places = np.arange(0, length - 1, 1 / _SAMPLES_PER_PIXEL)
    fine = CubicSpline(np.arange(length), profiles.lit, axis=2)(fine_places)
    depths = np.arange(0, depth_pixels, 1 / _SAMPLES_PER_PIXEL)
    imbalances = np.empty((*fine.shape[:2], len(depths)))
    for index in np.ndindex(fine.shape[:2]):
        profile = fine[index]
        half_lit = np.interp(0.5, np.maximum.accumulate(profile), fine_places)
        inside = np.interp(half_lit + depths, fine_places, profile)
        outside = np.interp(half_lit - depths, fine_places, profile)
        imbalances[index] = inside + outside - 1
    return np.median(imbalances, axis=1) * profiles.step_shares[:, None]
