"""Calibrated readings on the simulator with all its faults, against the ideal panel's JND."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import BLEMISHES, changed_conditions, reading_errors, with_blemish
from benchmarks.trial import Trial, jnd
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.station.settling import why_not
from sso_edge import visibility
from sso_edge.tracking.projection import Projection
from tests.needs import slow_but_for

# A quarter of the sensor and of the panel, with the same faults, for tests of many frames.
SMALL = Trial(Panel(50, 27, blemishes=()), size=(768, 432))
SMALL_SPOT = replace(SMALL, panel=Panel(50, 27, blemishes=(Blemish(8, -3, 2, 2, -0.08),)))


@pytest.mark.parametrize("name", slow_but_for(BLEMISHES, "spot, centre", "strong line, corner"))
def test_a_blemish_reads_its_true_jnd_in_its_true_place(name):
    truth, error, miss = reading_errors(with_blemish(BLEMISHES[name]), frames=16)
    assert 1 <= truth <= 10
    assert abs(error) <= 0.1
    assert miss <= 0.25


@pytest.mark.parametrize("change", slow_but_for(changed_conditions(SMALL), "tilt 0° to 15°"))
@pytest.mark.parametrize(
    "name", slow_but_for(["strong line, corner", "spot, centre"], "spot, centre")
)
def test_the_reading_does_not_depend_on_how_it_was_taken(name, change):
    pair = changed_conditions(with_blemish(BLEMISHES[name]))[change]
    before, after = (jnd(trial.run(16)[-1]) for trial in pair)
    assert after == pytest.approx(before, rel=0.05)


@pytest.mark.slow
def test_a_perfect_panel_never_fails_and_reads_its_noise_floor():
    for seed in range(100):
        readings = (replace(SMALL, seed=seed) if seed else Trial()).run(30 if seed < 10 else 6)
        assert {live.verdict for live in readings} <= {"pass", "cannot tell"}
        last = readings[-1]
        assert (jnd(last) < 0.3, last.verdict, last.averaged) == (True, "pass", len(readings))
        assert last.noise_floor == pytest.approx(jnd(last), rel=0.3)


@pytest.mark.slow
def test_on_a_stand_the_flat_fields_own_noise_stays_within_the_floor():
    last = replace(SMALL, faults=Faults(shake=0)).run(100)[-1]
    assert last.noise_floor == pytest.approx(jnd(last), rel=0.3)


def test_uncorrected_the_same_panel_reads_the_camera():
    camera, instrument = SMALL.camera(), SMALL.instrument(calibration="none")
    last = [instrument.measure(camera.read()) for _ in range(8)][-1]
    assert jnd(last) > 1
    assert "uncalibrated" in last.warnings


def test_the_peak_is_given_in_the_sensors_pixels_with_the_geometry():
    trial = replace(SMALL_SPOT, faults=Faults(tilt=0, shake=0))
    last = trial.run(8)[-1]
    pixel_mm = 2.8e-3 * (150 - 4.74) / 4.74
    centre = np.array([383.5, 215.5])
    assert last.peak == pytest.approx(centre + np.array([8, -3]) / pixel_mm, abs=2)
    outline = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (25, 13.5) / pixel_mm
    np.testing.assert_allclose(last.corners, centre + outline, atol=0.2)
    assert last.ppd == pytest.approx((10.472 / pixel_mm,) * 2, rel=0.002)
    far = replace(trial, distance=0.3).run(1)[-1]
    assert far.max_frequency == pytest.approx(far.ppd[0] / 2, rel=0.01)  # every site's Nyquist


def test_a_new_blemish_starts_the_average_again_and_a_jolt_does_not():
    camera, instrument = SMALL.camera(), SMALL.instrument()

    def last_of(count):
        return [instrument.measure(camera.read()) for _ in range(count)][-1]

    assert last_of(6).averaged == 6
    camera.nudge = (35, 0)
    jolted = last_of(1)
    assert (jolted.averaged, jolted.verdict) == (7, "pass")
    camera.panel = SMALL_SPOT.panel
    assert last_of(1).averaged == 1
    assert last_of(2).verdict == "fail"
    camera.nudge = (200, 0)
    lost = last_of(1)
    assert (lost.reading, lost.verdict, lost.warnings[0]) == (None, "cannot tell", "no_panel")


def test_a_panel_of_the_wrong_shape_gives_no_reading():
    square = replace(SMALL, panel=Panel(27, 27))
    assert square.run(1, SMALL.instrument())[0].warnings[0] == "no_panel"


def test_flicker_is_named_and_cured_by_whole_periods():
    bright = replace(SMALL, panel=replace(SMALL.panel, luminance=700, flicker_hz=330))

    def last(hertz):
        camera, instrument = MeteredCamera(bright.camera(), hertz), bright.instrument()
        return [instrument.measure(camera.read()) for _ in range(8)][-1]

    assert ("flicker" in last(60).warnings, last(60).verdict) == (True, "cannot tell")
    assert last(330).verdict == "pass"


def test_moire_is_named_and_cured_by_moving_back():
    coarse = Trial(
        replace(SMALL.panel, pixel_pitch=0.165), Faults(shake=0, tilt=1), size=SMALL.size
    )
    near = coarse.run(4)[-1]
    assert (jnd(near) > 1, "moire" in near.warnings, near.verdict) == (True, True, "cannot tell")
    assert replace(coarse, distance=0.25).run(8)[-1].verdict == "pass"


def test_lines_and_spots_are_not_taken_for_moire():
    marks = Blemish(0, 0, 0.15, 100, 0.3), Blemish(5, 3, 0.3, 0.3, -0.8)
    for blemishes in (marks[:1], marks[1:], marks):
        last = replace(SMALL, panel=replace(SMALL.panel, blemishes=blemishes)).run(2)[-1]
        assert last.verdict == "fail", last.warnings


def printed(dx=0, dy=0, extra=()):
    """A panel with 40 strong marks of its own, printed out of place by (dx, dy) millimetres."""
    places = np.random.default_rng(1).uniform(-1, 1, (40, 2)) * (20, 9)
    marks = tuple(Blemish(x + dx, y + dy, 0.6, 0.6, -0.3) for x, y in places)
    return replace(SMALL, panel=replace(SMALL.panel, blemishes=marks + extra), seed=7 + len(extra))


def test_a_good_unit_is_registered_to_a_fraction_of_a_pixel():
    instrument = printed().instrument()
    assert jnd(printed().run(32, instrument)[-1]) > 5
    good = instrument.provenance.measured.test

    shifted = printed(0.93, -0.46)  # 5.3 and 2.6 of the model's pixels
    same = shifted.run(16, shifted.instrument(good))[-1]
    assert (jnd(same) < 0.3, same.verdict) == (True, "pass")

    flawed = printed(0.93, -0.46, (Blemish(-3, 2, 1.5, 1.5, 0.25),))
    ideal = [trial.panel.ideal(10.472 / 60) for trial in (flawed, shifted)]
    truth = visibility(*ideal, 60, observer=instrument.provenance.measured.model.spec.observer)
    assert jnd(flawed.run(16, flawed.instrument(good))[-1]) == pytest.approx(truth.jnd, rel=0.1)

    stranger = SMALL.run(2, SMALL.instrument(good))[-1]
    assert ("unregistered" in stranger.warnings, stranger.verdict) == (True, "cannot tell")


def test_detail_too_fine_for_the_model_is_filtered_and_not_aliased():
    view = SMALL.instrument().track(SMALL.camera().read()).view
    shrinking = replace(view.panel, to_source=Projection(np.diag([3.0, 3.0, 1])))
    grating = np.tile(np.cos(2 * np.pi * 0.32 * np.arange(900)), (500, 1)).astype(np.float32)
    assert np.abs(shrinking.set_square(grating)).max() < 0.05  # It would alias to 2.4 c/deg.


def test_an_uncalibrated_sweep_keeps_its_average_but_not_across_units():
    trial = Trial(Panel(50, 27, blemishes=()), replace(HAND_HELD, sweep=6), size=(768, 432))
    camera, instrument = trial.camera(), trial.instrument(calibration="none")
    camera.read()
    *_, last = (instrument.measure(camera.read()) for _ in range(48))
    assert (last.averaged, "uncalibrated" in last.warnings) == (32, True)
    camera.panel = Panel(50, 27, blemishes=(Blemish(5, 3, 2, 2, -0.1),))
    assert instrument.measure(camera.read()).averaged == 1
    assert "Calibrate" in why_not("moving", last)


@pytest.mark.parametrize("contrast", [-0.06, -0.07])  # 1.35 and 1.6 JND
def test_a_change_that_could_be_the_uncalibrated_cameras_own_pattern_is_not_passed(contrast):
    trial = Trial(Panel(50, 27, blemishes=()), Faults(vignetting=1, hot_pixels=0), size=(768, 432))
    camera, instrument = trial.camera(), trial.instrument(calibration="none")
    camera.read()
    assert [instrument.measure(camera.read()).verdict for _ in range(33)][-1] == "pass"
    camera.panel = Panel(50, 27, blemishes=(Blemish(5, 0, 0.12, 8, contrast),))
    verdicts = [instrument.measure(camera.read()).verdict for _ in range(40)][7:]
    assert "cannot tell" in verdicts and set(verdicts) <= {"cannot tell", "fail"}
