"""A blurred lens on the simulator, before and after `calibrate mtf`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.trial import Trial, calibrated, jnd
from sso_device.calibration.capture import capture
from sso_device.calibration.lookup import default_path
from sso_device.calibration.sharpness import calibrate_mtf
from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge.sensor.profile import load_profile

PIXEL_MM = 2.8e-3 * (150 - 4.74) / 4.74
SIZE = 768, 432


def trial(blur, contrast=0, distance=0.15):
    """Bars at half the Nyquist frequency of the Bayer tiles, as seen from 15 cm."""
    bars = Blemish(2, 0, 6, 6, contrast, frequency=0.125 / PIXEL_MM)
    return Trial(Panel(50, 27, blemishes=(bars,)), Faults(blur=blur), distance, size=SIZE)


@cache
def profile(blur):
    camera = trial(blur).camera()
    camera.looking_at = "edge"
    return calibrate_mtf(capture(camera, "mtf", 8, 60), calibrated(SIZE))[0]


def corrected(trial):
    return trial.instrument(profile=profile(trial.faults.blur))


@pytest.mark.parametrize(
    ("blur", "contrast"),
    [
        (1.0, 0.38),
        (1.7, 0.045),
        pytest.param(1.0, 0.045, marks=pytest.mark.slow),
        pytest.param(1.7, 0.38, marks=pytest.mark.slow),
    ],
)
def test_a_fine_grating_reads_its_true_jnd(blur, contrast):
    bars = trial(blur, contrast)
    truth = bars.truth().jnd
    assert 1 <= truth <= 10
    by_edges, by_profile = jnd(bars.run(16)[-1]), jnd(bars.run(16, corrected(bars))[-1])
    assert by_profile == pytest.approx(truth, rel=0.1)
    assert by_edges == pytest.approx(truth, rel=0.15)  # They show the blur at 7.5 c/deg.


def test_a_blur_that_is_known_is_undone_with_less_doubt():
    spot = replace(trial(1.7), panel=Panel(50, 27, blemishes=(Blemish(0, 0, 1, 1, -0.2),)))
    before, after = spot.run(8)[-1], spot.run(8, corrected(spot))[-1]
    assert 1.03 * before.jnd_lower < after.jnd_lower < spot.truth().jnd


def test_the_noise_floor_rises_with_the_gain():
    sharp, soft = (each.run(16, corrected(each))[-1] for each in (trial(1.0), trial(1.7)))
    assert soft.noise_floor > 1.2 * sharp.noise_floor
    assert soft.noise_floor == pytest.approx(jnd(soft), rel=0.3)


def test_the_correction_follows_the_cameras_distance():
    near = trial(1.0, 0.1)
    instrument = corrected(near)
    near.run(3, instrument)
    first, *_, last = replace(near, distance=0.2).run(16, instrument)
    assert first.verdict == "cannot tell"
    assert jnd(last) == pytest.approx(near.truth().jnd, rel=0.1)


@pytest.mark.slow
def test_the_commands_measure_the_demos_lens_pixels_and_tiles(cli):
    (found,) = cli("mtf --source demo --json").records
    f = np.array([0.1, 0.25, 0.4])
    wanted = np.exp(-2 * (np.pi * f / 2) ** 2 * (0.6**2 + 1 / 12)) * np.cos(np.pi * f / 2)
    assert np.interp(f, found["frequencies"], found["mtf"]) == pytest.approx(wanted, abs=0.02)
    assert "simulated" in found["warnings"]
    assert cli("calibrate mtf --source demo --calibration new.npz").refused("flat field")
    assert cli("calibrate mtf --source demo --frames 4").status == 0
    scale, power = load_profile(default_path("demo", 0)).mtf
    assert np.exp(-((f / scale) ** power)) == pytest.approx(wanted, abs=0.02)
