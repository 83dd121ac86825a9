"""The live check of linearity, in a hand and on a flickering panel."""

from dataclasses import replace

import numpy as np
import pytest

from sso_device.cameras.linearity import CheckedCamera
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import HAND_HELD
from sso_edge.sensor.optics import Setup


class Bent(SimulatedCamera):
    gamma = 1

    def read(self):
        frame = super().read()
        share = (frame.raster.samples.clip(64) - 64.0) / 959
        frame.raster.samples[:] = np.rint(64 + 959 * share**self.gamma)
        return frame


def is_flagged(gamma, seed=0, **panel):
    faults = replace(HAND_HELD, sweep=2)
    options = {"size": (768, 432), "paced": False, "seed": seed}
    camera = Bent(Setup(), panel=Panel(50, 27, **panel), faults=faults, **options)
    camera.gamma = gamma
    return "nonlinear" in MeteredCamera(CheckedCamera(camera), 60).read().warnings


@pytest.mark.parametrize("hertz", [100, 139.2, 167, 250.6])  # The last three keep step with frames.
@pytest.mark.parametrize("seeds", [[0], pytest.param([1, 2, 3], marks=pytest.mark.slow)])
def test_flicker_is_not_blamed_on_the_sensor(hertz, seeds):
    assert not any(is_flagged(1, seed, flicker_hz=hertz, flicker_depth=1) for seed in seeds)


def test_a_bent_response_is_found_in_a_hand():
    assert is_flagged(0.75)
