"""Flicker that is too slow to make bands, against the formula of docs/time.md."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sso_device.cameras.scene import DEMO_PANEL, TN
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import HAND_HELD
from sso_device.flicker.capture import flicker_from_camera, flicker_in_files
from sso_device.flicker.whole_band import Viewer
from sso_device.settings import LiveSettings
from sso_device.survey.recording import Recorder
from sso_edge.sensor.optics import Setup
from sso_edge.vision.flicker import flicker_sensitivity
from tests.rolling_shutter import RollingShutter

FRAME_HZ = 1 / 0.035917
STEADY, PWM = (100, "sine", 0), (240, "pwm 25", 100)
VIEWER = Viewer(200)


def sine(hertz, amplitude):
    return lambda seconds: 1 + amplitude * np.sin(2 * np.pi * hertz * seconds)


def by_formula(hertz, amplitudes):
    return np.linalg.norm(amplitudes * flicker_sensitivity(hertz, 200, 20))


def check(backlight, hertz, amplitude, seed=0):
    camera = RollingShutter(*backlight, seed=seed, slow=sine(hertz, amplitude))
    found = flicker_from_camera(camera, VIEWER)
    expected = by_formula(hertz, amplitude)
    assert found.jnd == pytest.approx(expected, rel=0.02, abs=0.02), (hertz, amplitude)
    if abs(expected - 1) > 0.15:
        assert found.verdict(1) == ("fail" if expected > 1 else "pass"), (hertz, amplitude)
    return found


@pytest.mark.parametrize(
    ("hertz", "amplitude"), [(3, 0.3), (10, 0.005), (FRAME_HZ, 0.01), (60, 0.05)]
)
def test_a_slow_sine_reads_as_the_formula(hertz, amplitude):
    found = check(STEADY, hertz, amplitude)
    assert (found.frequency_hz, found.percent) == pytest.approx((hertz, 100 * amplitude), rel=0.03)


def test_it_is_measured_under_pwm_that_keeps_its_own_figures():
    found = check(PWM, 47, 0.05)
    assert (found.frequency_hz, found.percent) == pytest.approx((240, 100), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("backlight", [STEADY, PWM])
def test_slow_sines_across_the_band(backlight):
    for seed, hertz in enumerate((2, 3, 10, 24, FRAME_HZ, 30, 47, 50, 2 * FRAME_HZ, 60, 75, 85)):
        for amplitude in (0.005, 0.05):
            check(backlight, hertz, amplitude, seed)


def test_a_dip_at_each_refresh_is_read_with_its_harmonics():
    """The light falls from 120 to 80 for 15% of a cycle. Its mean is 114."""
    orders = np.arange(1, 30)
    amplitudes = 2 * 40 / 114 * 0.15 * np.sinc(0.15 * orders)
    found = flicker_from_camera(RollingShutter(60, "pwm 85", 20), VIEWER)
    assert found.jnd == pytest.approx(by_formula(60 * orders, amplitudes), rel=0.02)
    assert (found.percent, found.verdict(1)) == (pytest.approx(20, abs=4), "pass")


def test_what_a_slow_square_wave_leaves_is_not_read_as_deep_bands():
    found = flicker_from_camera(RollingShutter(10, "pwm 50", 10), VIEWER)
    assert found.frequency_hz == pytest.approx(10, rel=0.01) and found.svm < 0.2


def test_an_irregular_flicker_does_not_pass():
    levels = 1 + 0.01 * np.random.default_rng(0).standard_normal(300)
    camera = RollingShutter(*STEADY, slow=lambda seconds: levels[(30 * seconds).astype(int)])
    found = flicker_from_camera(camera, VIEWER)
    assert found.verdict(1) != "pass" and "It lies between" in str(found)
    assert "use a photodiode" in found.held_against(1).not_measured[0]


def test_frames_that_stay_even_cannot_pass_a_flicker_in_step_with_them():
    camera = RollingShutter(*STEADY, slow=sine(FRAME_HZ, 0.01), obeys_stretch=False)
    found = flicker_from_camera(camera, VIEWER)
    assert found.verdict(1) == "cannot tell" and "too evenly" in found.not_measured[0]


def test_a_recording_replays_to_the_same_bounds(cli):
    kept = []
    live = flicker_from_camera(RollingShutter(*PWM, slow=sine(24, 0.01)), VIEWER, kept=kept)
    Recorder(Path(), steps=()).record("rows", kept, LiveSettings())
    (found,) = cli("flicker --source rows --luminance 200 --limit 1 --json").records
    assert (found["jnd"], found["verdict"]) == (pytest.approx(live.jnd, rel=1e-3), "fail")
    assert flicker_in_files(kept, VIEWER).jnd_range == pytest.approx(live.jnd_range, rel=0.01)
    assert sum(frame.raster.samples.size <= 48 * 64 for frame in kept) == 44


def test_the_stand_in_pi_gives_slow_flicker_by_its_time_stamps(cli, plug_in):
    plug_in(flicker_hz=FRAME_HZ, noise=1)
    (found,) = cli("flicker --json").records
    assert (found["frequency_hz"], found["percent"]) == pytest.approx((FRAME_HZ, 30), rel=0.03)


class TremblingCamera(SimulatedCamera):
    """Its hand trembles at 9 Hz, where the eye is keenest, in the way that tilts the view."""

    def _advance_one_frame(self):
        super()._advance_one_frame()
        self._hand = np.array([0, 0, 1]) * np.sin(2 * np.pi * 9 * self._clock_seconds)


def in_hand(camera_class, panel, **faults):
    faults = replace(HAND_HELD, **{"sweep": 0} | faults)
    camera = camera_class(Setup(), panel=panel, faults=faults, size=(768, 432), paced=False)
    return flicker_from_camera(camera, VIEWER)


@pytest.mark.parametrize("width_mm", [50, pytest.param(400, marks=pytest.mark.slow)])
def test_a_tremor_that_mimics_flicker_does_not_fail_a_steady_display(width_mm):
    panel = replace(DEMO_PANEL, width=width_mm, height=width_mm / 2, fall_off=TN, flicker_depth=0)
    found = in_hand(TremblingCamera, panel, shake=10)
    assert (found.frequency_hz, found.verdict(1)) == (None, "cannot tell")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amplitude", "faults", "verdicts"),
    [
        (0, {}, {"pass"}),
        (0.01, {}, {"fail"}),
        (0, {"shake": 15}, {"pass", "cannot tell"}),
        (0.004, {"shake": 8}, {"fail", "cannot tell"}),
    ],
)
def test_a_hand_gives_no_wrong_verdict(amplitude, faults, verdicts):
    panel = replace(DEMO_PANEL, width=50, height=27, flicker_hz=10, flicker_depth=amplitude)
    assert in_hand(SimulatedCamera, panel, **faults).verdict(1) in verdicts
