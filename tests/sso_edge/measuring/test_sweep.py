"""Glossy panels that dim with angle, on the simulator, against what the viewer would see."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import scenes
from benchmarks.trial import Trial, jnd
from sso_device.cameras.scene import IPS, TN, Blemish, Panel
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_edge.measuring.artefacts.fall_off import POWERS, fall_off_seen, fit_fall_off
from sso_edge.measuring.artefacts.panel_grid import PanelGrid

PANEL = Panel(90, 48, blemishes=(), fall_off=IPS, radius=3, room=40)
SWEPT = Trial(PANEL, replace(HAND_HELD, sweep=15, sweep_frames=8))
ON_A_STAND = Trial(PANEL, Faults(shake=0))
CLOUD, SPOT = Blemish(15, 4, 12, 10, 0.05), Blemish(-25, 8, 2, 2, -0.08)

# A seed of each kind, and its last frame's verdict. A hard scene may earn none.
SCENE_VERDICTS = {
    **dict.fromkeys([0, 1, 14, 17, 18], "fail"),
    **dict.fromkeys([2, 12, 15, 16], "cannot tell"),
    **dict.fromkeys([3, 13], "pass"),
}


def of(trial, *blemishes, **panel):
    return replace(trial, panel=replace(trial.panel, blemishes=blemishes, **panel))


def verdicts(readings):
    return {live.verdict for live in readings}


@pytest.mark.parametrize(
    "fall_off", [IPS, pytest.param(TN, marks=pytest.mark.slow)], ids=["IPS", "TN"]
)
def test_a_sweep_reads_a_wide_cloud_as_the_viewer_sees_it(fall_off):
    trial = replace(of(SWEPT, CLOUD, fall_off=fall_off), reference="uniform")
    first, *_, last = trial.run(8)
    truth = trial.truth().jnd
    assert (jnd(first) > 1.5 * truth, first.sweep) == (True, 0)
    assert jnd(last) == pytest.approx(truth, rel=0.1)
    assert last.jnd_lower <= truth <= last.jnd_upper
    assert (last.averaged, last.verdict, last.sweep > 0.9) == (8, "fail", True)


def test_fall_off_fails_no_perfect_panel_and_a_sweep_passes_it():
    still, swept = (replace(each, reference="uniform").run(8) for each in (ON_A_STAND, SWEPT))
    assert (jnd(still[-1]) > 3, verdicts(still)) == (True, {"cannot tell"})
    assert "view_angle" in still[-1].warnings
    assert ("fail" in verdicts(swept), swept[-1].verdict) == (False, "pass")


def test_a_mirrored_window_is_named_and_a_sweep_tells_it_from_a_spot():
    still = of(ON_A_STAND, window=600).run(8)
    assert (jnd(still[-1]) > 2, verdicts(still)) == (True, {"cannot tell"})
    assert "reflection" in still[-1].warnings
    assert jnd(of(SWEPT, window=600).run(8)[-1]) < 1
    spotted = of(SWEPT, SPOT, window=600)
    last = spotted.run(8)[-1]
    assert (last.verdict, jnd(last)) == ("fail", pytest.approx(spotted.truth().jnd, rel=0.1))


@pytest.mark.slow
def test_a_swept_good_unit_serves_a_camera_on_a_stand():
    instrument = SWEPT.instrument()
    SWEPT.run(16, instrument)
    good = instrument.provenance.measured.test
    perfect, cloudy = (
        trial.run(8, trial.instrument(good))[-1] for trial in (ON_A_STAND, of(ON_A_STAND, CLOUD))
    )
    assert (perfect.verdict, cloudy.verdict) == ("pass", "fail")


def test_a_blemish_that_appears_in_a_sweep_is_not_levelled_away():
    camera, instrument = SWEPT.camera(), SWEPT.instrument()
    assert [instrument.measure(camera.read()) for _ in range(8)][-1].verdict == "pass"
    camera.panel = of(SWEPT, SPOT).panel
    after = [instrument.measure(camera.read()) for _ in range(6)]
    assert ("pass" in verdicts(after), after[-1].verdict) == (False, "fail")


def test_a_wide_blemish_that_the_smoothed_reference_hides_is_named():
    cloudy, plain = (each.run(8)[-1] for each in (of(SWEPT, Blemish(0, 0, 25, 25, 0.1)), SWEPT))
    assert (cloudy.verdict, "wide_blemish" in cloudy.warnings) == ("pass", True)
    assert "wide_blemish" not in plain.warnings


def test_real_banding_fails_once_the_camera_has_moved():
    trial = of(SWEPT, Blemish(0, 0, 60, 60, 0.02, frequency=0.2))
    last = trial.run(8)[-1]
    assert (last.verdict, "moire" in last.warnings) == ("fail", False)
    assert jnd(last) == pytest.approx(trial.truth().jnd, rel=0.1)


def test_flicker_fails_no_perfect_panel_even_in_the_first_frame():
    readings = of(SWEPT, luminance=400, flicker_hz=180, fall_off=(0, 0, 0)).run(8)
    assert (jnd(readings[0]) > 1.5, "flicker" in readings[0].warnings) == (True, True)
    assert verdicts(readings) == {"cannot tell"}


def test_defocus_does_not_smear_the_bezel_into_a_blemish():
    last = replace(ON_A_STAND, faults=Faults(shake=0, defocus=8)).run(4)[-1]
    assert (jnd(last) < 1, last.verdict) == (True, "cannot tell")


@pytest.mark.parametrize("seed", range(5))
def test_a_quartic_is_recovered_whatever_the_panel(seed):
    random, cells = np.random.default_rng(seed), PanelGrid((27, 48), 16 / 9)
    terms = random.normal(0, 0.3, len(POWERS))
    places = np.array([0, 0, 1]) + random.normal(0, 0.1, (10, 3))
    logs = random.normal(0, 0.05, cells.shape) + fall_off_seen(cells, terms, places)
    found = fit_fall_off(cells, logs, places, np.arange(10), np.zeros_like(terms))
    np.testing.assert_allclose(found.shown, terms, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "verdict"), SCENE_VERDICTS.items())
def test_a_scene_of_each_kind_gets_its_verdict_and_never_a_wrong_one(seed, verdict):
    kind, trial, truth = scenes.draw(seed)
    outcome = scenes.outcome(seed, kind, truth, trial.run(scenes.FRAMES))
    assert not outcome.is_wrong
    assert outcome.readings[-1][1] == verdict


def test_a_part_that_is_left_out_reads_nothing_once_fall_off_is_removed():
    instrument = SWEPT.instrument(ignore=("55,10,25,50%",))
    assert jnd(SWEPT.run(8, instrument)[-1]) < 0.4
