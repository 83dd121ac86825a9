"""The colour observer on the simulated camera, and on the stand-in Pi."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sso_device
from benchmarks import scenes
from benchmarks.trial import Trial, calibrated
from sso_device.cameras.scene import IPS, Blemish, Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge.common.colorimetry import SRGB_TO_XYZ, uv
from tests.fake_pi import TO_XYZ
from tests.needs import slow_but_for
from tests.scenes import spot
from tests.sso_edge.desk.test_pictures import blotch

PLAIN = Panel(50, 27, blemishes=(), luminance=230, pixel_pitch=0)
TRIAL = Trial(PLAIN, Faults(shake=1), size=(768, 432), colour=True)
PINK = Blemish(6, -2, 2.5, 2.5, 0.2, tint=(1, -0.297, 0))
YELLOW = Blemish(-9, 3, 3, 3, -0.25, tint=(0, -0.101, 1))


def showing(*blemishes, **changes):
    return replace(TRIAL, panel=replace(PLAIN, blemishes=blemishes), **changes)


def with_profile(trial, **changes):
    """Its instrument, with a calibration that lacks something."""
    return trial.instrument(profile=replace(calibrated(trial.size), **changes))


@pytest.mark.parametrize("blemish", [PINK, YELLOW, replace(PINK, tint=(1, 1, 1), contrast=-0.1)])
def test_a_tint_reads_as_the_truth_does(blemish):
    trial = showing(blemish)
    live, truth = trial.run(8)[-1], trial.truth(60)
    assert live.jnd == pytest.approx(truth.jnd, rel=0.06)
    assert live.peak_degrees == pytest.approx(np.divide(truth.peak, 60), abs=0.15)
    assert (live.verdict, live.averaged) == ("fail", 8)


def test_a_perfect_panel_passes_and_its_noise_is_known():
    readings = TRIAL.run(16)
    assert {live.verdict for live in readings} <= {"pass", "cannot tell"}
    assert (readings[-1].verdict, readings[-1].warnings) == ("pass", ("noise_limited", "simulated"))
    assert readings[-1].noise_floor == pytest.approx(readings[-1].jnd, rel=0.3)


def test_nominal_colours_say_so_and_their_bounds_hold_the_truth():
    for trial in (showing(PINK), showing(YELLOW)):
        live = trial.run(8, with_profile(trial, to_xyz=None))[-1]
        assert "colour_uncalibrated" in live.warnings
        assert live.jnd_lower < trial.truth(60).jnd < live.jnd_upper


def test_the_standard_observer_does_not_pass_a_plain_blotch():
    readings = showing(replace(PINK, contrast=0.35), colour=False).run(8)
    assert readings[-1].jnd < 1 and "colour_difference" in readings[-1].warnings
    assert {live.verdict for live in readings} == {"cannot tell"}

    good = (plain := showing(colour=False)).instrument()
    plain.run(8, good)
    against = plain.instrument(good.provenance.measured.test)
    assert plain.run(4, against)[-1].verdict == "pass"
    against.start_again()
    pink = showing(replace(PINK, contrast=0.35), colour=False)
    assert "colour_difference" in pink.run(4, against)[-1].warnings


def test_a_change_of_colour_alone_starts_the_average_again():
    instrument = TRIAL.instrument()
    assert TRIAL.run(12, instrument)[-1].verdict == "pass"
    verdicts = [live.verdict for live in showing(PINK).run(4, instrument)]
    assert verdicts == ["cannot tell", "fail", "fail", "fail"]


@pytest.mark.parametrize("reference", slow_but_for(["smoothed", "uniform"], "uniform"))
def test_colour_shading_is_no_blemish(reference):
    """A quarter of the red is lost in the corners, as behind a cheap lens."""
    trial = replace(
        TRIAL, faults=Faults(shake=1, vignetting=1, colour_shading=0.25), reference=reference
    )
    bare = trial.run(12, with_profile(trial, gain=None))[-1]
    assert bare.jnd < 1 and bare.verdict == "cannot tell"
    with_blotch = replace(trial, panel=replace(PLAIN, blemishes=(PINK,)))
    live = with_blotch.run(12, with_profile(trial, gain=None))[-1]
    assert live.jnd == pytest.approx(with_blotch.truth(60).jnd, rel=0.15)


def test_what_a_flat_field_leaves_of_it_or_the_angle_adds_never_fails_a_unit():
    faults = Faults(shake=1, colour_shading=0.06, tilt=15)
    panel = replace(PLAIN, fall_off=IPS, bluing=0.03)
    readings = replace(TRIAL, panel=panel, faults=faults, reference="uniform").run(16)
    assert readings[-1].jnd > 1 and {live.verdict for live in readings} == {"cannot tell"}


@pytest.mark.slow
def test_a_good_unit_keeps_its_colours(cli, world):
    flags = {"source": "demo", "panel": "50x27mm", "limit": 1, "average": 12}
    world.panel = replace(PLAIN, blemishes=(PINK,))
    with sso_device.open_instrument(**flags, log="log.sqlite", keep_frames=True) as instrument:
        instrument.use_good_unit("grey.npz")
        with pytest.raises(ValueError, match="without its colours"):
            instrument.change(colour=True)
        instrument.change(reference="smoothed", colour=True)
        instrument.use_good_unit("good.npz")
        assert instrument.read().jnd < 0.7
        world.panel = replace(PLAIN, blemishes=(PINK,), colour=(0.93, 1, 1))
        assert instrument.save("tinted").verdict == "fail"
    assert cli("log recompute log.sqlite").status == 0
    with sso_device.open_instrument(**flags, reference="good.npz") as instrument:
        assert instrument.read().verdict == "pass"


def test_a_replayed_picture_reads_as_at_the_desk(cli):
    blotch().save("a.png")
    flags = "--ppd 38 --colour --luminance 40 --json"
    (desk,), (live,) = (
        cli("inspect a.png", flags).records,
        cli("live --source a.png", flags).records,
    )
    assert live["jnd"] == pytest.approx(desk["jnd"], rel=1e-3)
    assert (
        cli("live --source a.png --ppd 38 --limit 1 --json").records[0]["verdict"] == "cannot tell"
    )


def test_a_photograph_of_a_screen_in_colour(cli):
    photograph = Image.new("RGB", (400, 300), (20, 20, 20))
    photograph.paste(blotch().resize((320, 240)), (40, 30))
    photograph.save("a.png")
    command = "inspect a.png --panel 48x36mm --distance 60cm --limit 1 --json"
    assert "colour_difference" in cli(command).records[0]["warnings"]
    (seen,) = cli(command, "--colour").records
    assert (seen["verdict"], seen["defects"][0]["kind"]) == ("fail", "colour")


@pytest.mark.slow
def test_a_pi_takes_its_colours_from_the_tuning_file_and_a_bundle_keeps_them(cli, plug_in):
    def scene(rows, columns):
        patch = spot((rows, columns), columns / 2, rows / 2, 12, 0.2) - 1
        rgb = (1 + patch[..., None] * (1, -0.297, 0)) @ np.linalg.solve(TO_XYZ, SRGB_TO_XYZ).T
        return dict(zip("RGB", np.moveaxis(rgb, 2, 0), strict=True))

    plug_in(scene=scene)
    Path("a.toml").write_text("colour = true\nppd = 40\n")
    with sso_device.open_instrument(config="a.toml", average=2) as instrument:
        live = instrument.read()
        light = instrument._station.latest.measured.light
    assert "colour_uncalibrated" in live.warnings and live.jnd > 2
    assert uv(light[5, 5]) == pytest.approx((0.1978, 0.4683), abs=0.002)  # D65
    cli("doctor --config a.toml --bundle b.zip")
    replayed = cli("live --source b.zip --json").records[-1]
    assert (replayed["observer"], replayed["jnd"]) == ("colour", pytest.approx(live.jnd, rel=0.05))


def test_a_monochrome_camera_says_that_it_sees_no_colour(cli, plug_in):
    plug_in(bayer="")
    assert "monochrome" in cli("live --colour --ppd 30 --frames 1 --json").records[0]["warnings"]


@pytest.mark.slow
def test_following_the_shading_gives_no_corner_of_a_perfect_panel_a_tint():
    _, trial, truth = scenes.draw(1033, colour=True)
    readings = trial.run(scenes.FRAMES)
    assert truth < 0.1 and "fail" not in [reading.verdict for reading in readings]
    assert readings[-1].jnd < 0.7  # That is its noise.


def test_a_real_tint_in_a_corner_still_fails():
    in_corner = replace(PLAIN, blemishes=(replace(PINK, x=23, y=-11.5),))
    assert replace(TRIAL, panel=in_corner).run(4)[-1].verdict == "fail"
