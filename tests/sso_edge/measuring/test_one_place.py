"""What a camera can and cannot tell when it hardly moves, before a panel as wide as a monitor."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trial import Trial
from sso_device.cameras.scene import IPS, TN, Blemish, Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge.measuring.artefacts.panel_grid import PanelGrid
from sso_edge.measuring.artefacts.reflections import find_reflections, share_that_may_move

# It is 43° wide for its viewer, who is about as near as the camera.
WIDE = Trial(
    Panel(90, 48, blemishes=(), pixel_pitch=0, fall_off=IPS),
    Faults(shake=0, tilt=3),
    distance=0.13,
    viewing_distance=0.12,
    reference="uniform",
)


def of(trial, **panel):
    return replace(trial, panel=replace(trial.panel, **panel))


@pytest.mark.parametrize("fall_off", [IPS, TN], ids=["IPS", "TN"])
def test_fall_off_seen_from_one_place_is_no_sure_fail(fall_off):
    for live in of(WIDE, fall_off=fall_off).run(4):
        assert (live.jnd > 4, live.verdict) == (True, "cannot tell")
        assert "view_angle" in live.warnings


def test_a_spot_fails_in_spite_of_that_fall_off():
    spot = Blemish(22, 10, 0.4, 0.4, -0.08)
    own_jnd = of(WIDE, blemishes=(spot,)).local_jnd()
    last = of(WIDE, blemishes=(spot,)).run(4)[-1]
    assert (last.verdict, last.jnd_lower < own_jnd) == ("fail", True)


def frames_in_a_hand(spread):
    """A grid, the places of twelve frames, and their noise, which is greater at the rim."""
    random, grid = np.random.default_rng(0), PanelGrid((40, 72), 16 / 9)
    y, x = np.ogrid[-1:1:40j, -1:1:72j]
    noise = 1e-3 * (1 + x**4 + y**4) * random.standard_normal((12, *grid.shape))
    return grid, np.array([0, 0, 1]) + random.normal(0, spread, (12, 3)), noise


def test_noise_that_is_greater_at_the_rim_is_not_taken_for_a_reflection():
    grid, places, noise = frames_in_a_hand(spread=0.002)
    assert not find_reflections(grid, noise, places).any()


@pytest.mark.parametrize(
    ("spread", "is_mirrored", "least", "most"),
    [
        (0.002, True, 0.85, 1),
        (0.002, False, 0, 0.2),
        (0.04, False, 0, 0.03),
        (5e-5, False, 0.85, 1),
    ],
    ids=["a window", "a blemish", "a blemish in a sweep", "a blemish on a shaky stand"],
)
def test_only_motion_clears_a_bright_patch_of_being_a_reflection(spread, is_mirrored, least, most):
    grid, places, noise = frames_in_a_hand(spread)
    across, down = grid.tangents(places if is_mirrored else 0 * places + (0, 0, 1))
    logs = noise + 0.04 * np.exp(-(across[:, None, :] ** 2 + down[:, :, None] ** 2) / 0.04**2)
    assert least <= share_that_may_move(grid, logs.mean(axis=0), logs, places)[20, 36] <= most
