"""A calibration that is half done, or done badly."""

from dataclasses import replace
from pathlib import Path

import pytest

from sso_device.calibration import history
from sso_device.calibration.lookup import default_path
from sso_edge.sensor.profile import load_profile, save_profile
from tests.cameras import small_profile
from tests.sso_device.calibration.test_steps import LENS, X, write_dngs

DEMO = "live --source demo --panel 50x27mm --frames 2 --json"


def test_the_demo_is_unharmed_by_the_first_step_alone(cli, world):
    before = cli(DEMO).records[-1]
    assert "needed" not in cli("calibrate dark --source demo --frames 4").out
    after = cli(DEMO).records[-1]
    assert (after["warnings"], len(after["defects"])) == (["simulated"], 2)
    assert after["jnd"] == pytest.approx(before["jnd"], rel=0.03)
    assert cli("calibrate restore --source demo").status == 0
    assert not default_path("demo", 0).exists()

    save_profile(
        default_path("demo", 0), replace(small_profile(), gain=None)
    )  # as a release left it
    assert cli(DEMO).records[-1]["warnings"] == ["simulated"]


def test_each_step_says_what_is_still_needed_and_can_be_undone(cli):
    def step(words):
        return cli("calibrate", words, "--calibration c.npz")

    write_dngs("dark", 0)
    write_dngs("flat", 3000 * LENS)
    write_dngs("uneven", 2700 * LENS * (1 + 0.08 * X))
    assert "still needed for calibration: the flat step" in step("dark --source dark").out
    assert (step("restore").status, Path("c.npz").exists()) == (0, False)
    assert step("restore").refused("no calibration earlier")
    step("dark --source dark")
    assert "needed" not in step("flat --source flat").out
    step("luminance --source flat --value 120")
    good = Path("c.npz").read_bytes()
    assert "the luminance step" in step("flat --source uneven").out
    assert "the luminance step" in step("dark --source dark").out
    assert "the luminance step" in step("restore").out
    Path("c.npz").write_text("damaged")
    assert "needed" not in step("restore").out
    assert Path("c.npz").read_bytes() == good
    assert Path("c.npz.earlier/undone.npz").read_text() == "damaged"


def test_only_the_last_eight_are_kept(tmp_path):
    path = tmp_path / "c.npz"
    for number in range(12):
        history.replace_profile(path, replace(small_profile(), gain=None, candelas=number))
    assert [load_profile(each).candelas for each in history.earlier_profiles(path)] == [
        *range(10, 2, -1)
    ]


def test_a_half_done_calibration_is_still_announced_in_a_later_run(cli, plug_in):
    plug_in()
    assert "needed" not in cli("live --frames 1").err
    cli("calibrate flat --frames 4")
    assert "still needed for calibration: the dark step" in cli("live --frames 1").err
