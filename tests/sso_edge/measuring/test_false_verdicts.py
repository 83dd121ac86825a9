"""Ways in which a bad unit could pass, or a good one fail."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from benchmarks.trial import Trial
from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge import visibility
from tests.scenes import spot, texture

SHAPE = 240, 320
Y, X = np.indices(SHAPE)
PANEL = "--panel 100x60mm --viewing-distance 1m"


def record(folder, images, noise, seed=0):
    Path(folder).mkdir()
    for number, image in enumerate(images):
        np.save(f"{folder}/{number}.npy", image * texture(image.shape, seed + number, noise))


def boxes(dx=0, dy=0, contrast=0.3):
    def inside(place, low, high):
        return (np.tanh((place - low) / 1.5) - np.tanh((place - high) / 1.5)) / 2

    return 1 + contrast * inside(X - dx, 100, 170) * inside(Y - dy, 80, 130)


@pytest.mark.parametrize(
    ("dead", "verdict"),
    [
        (np.s_[:0], "pass"),
        (np.s_[:, 560:], "fail"),
        (np.s_[:90], "fail"),
        (np.s_[:, 593:], "fail"),
        (np.s_[:, 520:], "cannot tell"),
        (np.s_[:, 300:302], "fail"),
        (np.s_[:, 580:583], "fail"),
        (np.s_[:, 588:591], "fail"),
        (np.s_[:, 500:520], "fail"),
        (np.s_[300:305], "fail"),
    ],
)
def test_a_dead_part_of_a_panel_is_not_taken_for_bezel(cli, dead, verdict):
    image = np.pad(np.ones((300, 500)), ((70, 70), (100, 100)), constant_values=0.01)
    image[dead] = 0.01
    np.save("a.npy", image)
    assert cli("live --source a.npy --limit 1 --json", PANEL).records[0]["verdict"] == verdict


@pytest.mark.parametrize("tilt", [0, 15, 30])
def test_a_whole_panel_is_found_at_any_usual_tilt(tilt):
    assert Trial(Panel(80, 44, blemishes=()), Faults(tilt=tilt)).run(1)[0].reading


@pytest.mark.parametrize("tilt", [0, 8, 15])
@pytest.mark.parametrize("size", [(80, 40.5), (73.6, 44)])
def test_tilt_does_not_hide_the_loss_of_8_percent_of_a_side(tilt, size):
    whole = Trial(Panel(80, 44, blemishes=()), Faults(tilt=tilt))
    short = replace(whole, panel=Panel(*size, blemishes=()))
    (live,) = short.run(1, whole.instrument())
    assert (live.warnings[0], live.verdict) == ("short_side", "fail")


def test_a_short_unit_is_not_averaged_into_whole_ones_nor_stored_as_a_good_one(cli):
    whole = np.pad(np.ones((300, 500)), ((70, 70), (100, 100)), constant_values=0.01)
    short = np.where(np.arange(700) < 590, whole, 0.01)
    record("units", [whole] * 6 + [short], 0.003)
    *_, before, last = cli("live --source units --limit 1 --json", PANEL).records
    assert (before["verdict"], last["verdict"], last["averaged"]) == ("pass", "fail", 1)
    record("short", [short] * 2, 0.003)
    assert cli("live --source short --save-reference a.npz", PANEL).refused("too short")


@pytest.mark.parametrize("blur", [0.6, 4, 7])
def test_no_blur_lets_a_scratch_pass(blur):
    trial = Trial(Panel(blemishes=(Blemish(5, 0, 0.1, 10, 0.07),)), Faults(blur=blur))
    live, truth = trial.run(8)[-1], trial.truth().jnd
    assert truth > 1.3
    assert live.jnd_lower <= truth <= live.jnd_upper
    if blur < 1:
        assert (live.verdict, live.warnings) == ("fail", ("simulated",))
    else:
        assert live.verdict == "cannot tell"
        assert "blurred" in live.warnings
    assert blur < 7 or live.jnd < 1


def test_a_camera_that_is_too_far_away_passes_no_fine_defect():
    bars = Blemish(0, 0, 9, 9, 0.04, frequency=1.1)
    trial = Trial(Panel(200, 108, blemishes=(bars,)), distance=0.9)
    live = trial.run(16)[-1]
    assert live.jnd < 1 < 1.3 < trial.truth().jnd
    assert (live.verdict, "low_resolution" in live.warnings) == ("cannot tell", True)


@pytest.mark.parametrize(
    "defect",
    [1 + 0.035 * np.cos(2 * np.pi * X / 4), 1 + 0.045 * np.exp(-((X - 200) ** 2) / 4)],
    ids=["stripes", "line"],
)
def test_a_fine_defect_is_not_averaged_into_the_units_before_it(cli, defect):
    truth = visibility(defect, ppd=60).jnd
    record("units", [np.ones(SHAPE)] * 16 + [defect] * 6, noise=0.015)
    last = cli("live --source units --ppd 60 --limit 1 --json").records[-1]
    assert (truth > 1.3, last["averaged"] <= 6, last["verdict"]) == (True, True, "fail")
    assert last["jnd"] == pytest.approx(truth, rel=0.15)


def test_noise_in_rows_or_in_blobs_is_learnt_and_averaged(cli):
    random = np.random.default_rng(0)
    record("rows", [1 + 0.006 * random.standard_normal((240, 1)) + 0 * X for _ in range(12)], 0.01)
    blobs = (cv2.GaussianBlur(random.standard_normal(SHAPE), (0, 0), 1) for _ in range(12))
    record("blobs", [1 + 0.03 * blob for blob in blobs], 0)
    for folder in ("rows", "blobs"):
        last = cli(f"live --source {folder} --ppd 60 --limit 1 --json").records[-1]
        assert (last["averaged"] >= 10, last["verdict"]) == (True, "pass")
        assert last["noise_floor"] == pytest.approx(last["jnd"], rel=0.3)


def test_a_strip_that_the_reference_does_not_cover_cannot_pass(cli):
    record("good", [boxes()] * 4, 0.003)
    cli("live --source good --ppd 60 --save-reference good.npz")
    record("unit", [boxes(dx=40) * spot(SHAPE, 18, 120, 6, 0.3)], 0.003)
    (last,) = cli("live --source unit --ppd 60 --reference good.npz --limit 1 --json").records
    assert ("uncovered" in last["warnings"], last["verdict"]) == (True, "cannot tell")


def test_a_reference_with_a_few_faint_marks_is_registered(cli):
    record("good", [boxes(contrast=0.05)] * 8, 0.003)
    cli("live --source good --ppd 60 --save-reference good.npz")
    record("unit", [boxes(6.3, -4.6, contrast=0.05)] * 8, 0.003, seed=8)
    last = cli("live --source unit --ppd 60 --reference good.npz --json").records[-1]
    assert last["jnd"] < 0.2


def test_a_noisy_reference_raises_the_floor(cli):
    record("good", [np.ones(SHAPE)] * 2, 0.03)
    cli("live --source good --ppd 60 --save-reference good.npz")
    record("unit", [np.ones(SHAPE)] * 4, 0.005, seed=8)
    last = cli("live --source unit --ppd 60 --reference good.npz --json").records[-1]
    assert last["noise_floor"] == pytest.approx(last["jnd"], rel=0.3)


def test_files_of_more_than_one_unit_make_no_reference(cli):
    record("mixed", [boxes()] * 3 + [boxes() * spot(SHAPE, 40, 40, 8, -0.1)], 0.003)
    assert cli("live --source mixed --ppd 60 --save-reference a.npz").refused("same picture")


def test_a_distant_panel_is_said_to_be_poorly_resolved_and_still_averages():
    last = Trial(Panel(200, 108, blemishes=()), distance=0.9).run(12)[-1]
    assert ("low_resolution" in last.warnings, last.averaged) == (True, 12)
