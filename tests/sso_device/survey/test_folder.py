"""Raw photographs from a tripod, by a camera that sso-edge does not know."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sso_device.survey import from_folder
from sso_device.survey.recording import dng_bytes
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.images.raster import Raster
from sso_edge.vision.observer import Observer
from sso_edge.vision.reference import visibility
from tests.scenes import spot
from tests.test_releases import STORED, losses

SURVEY = "survey --source unit --panel 80x50mm --viewing-distance 60cm --json"
EVEN, SPOT = np.ones((200, 320)), spot((200, 320), 220, 70, 8, -0.08)


def shoot(name, level, screen=EVEN, *, shift=0, room=0.0, colour=(1, 1, 1), frames=2):
    """The exposure is the one that suits the panel's `level`."""
    rng, (red, green, blue) = np.random.default_rng(0), colour
    margins = (np.subtract((360, 480), screen.shape) // 2)[:, None]
    light = gaussian_filter(np.roll(np.pad(screen, margins, constant_values=room), shift, 1), 0.6)
    light = light * np.tile([[red, green], [green, blue]], (180, 240))
    Path("unit", name).mkdir(parents=True, exist_ok=True)
    for number in range(frames):
        counts = 256 + 30_000 * light + rng.normal(0, 15, light.shape)
        samples = np.rint(counts).clip(0, 65535).astype(np.uint16)
        seconds = 0.01 / level
        raster = Raster(
            samples,
            "RGGB",
            (256,) * 4,
            65535,
            True,
            "",
            seconds,
            seconds=seconds,
            to_xyz=SRGB_TO_XYZ,
        )
        Path("unit", name, f"{number}.dng").write_bytes(dng_bytes(raster))


def verdicts(result):
    (record,) = result.records
    assert result.status == (record["verdict"] != "pass")
    return record["verdict"], {step["pattern"]: step["verdict"] for step in record["steps"]}


def codes(result, pattern):
    return next(s["warnings"] for s in result.records[0]["steps"] if s["pattern"] == pattern)


def test_a_spot_on_grey_fails_that_step_alone(cli):
    shoot("1 White", 1)
    shoot("gray", 0.2, SPOT)
    shoot("red", 1, colour=(1, 0.02, 0.02))
    result = cli(SURVEY, "--report r.html --label <b>7")
    assert verdicts(result) == ("fail", {"white": "pass", "grey": "fail", "red": "pass"})
    (defect,) = result.records[0]["steps"][1]["defects"]
    assert (defect["x_mm"], defect["y_mm"]) == pytest.approx((55, 17.5), abs=0.6)
    page = Path("r.html").read_text("utf-8")
    assert "covers no other: white, grey, red" in page and "&lt;b&gt;7" in page
    assert page.index("FAIL") < page.index("<img") and "conforms" not in page


def correct_for_full_detail(stored, record):
    """Check what full detail has changed in the stored survey, and put that in its place.

    This panel is 2.3° by 1.3°, and the border aperture faded most of it. Now it counts to its
    edges, with its blur undone, so the noise of two frames reads 1.1 JND on green, and not 0.61.
    The figures of uniformity are of that noise, and have moved in their last places.
    """
    white, black, green = record["steps"]
    assert [step["verdict"] for step in (white, black, green)] == ["cannot tell"] * 3
    assert "noise_at_limit" in green["warnings"] and green["jnd_lower"] == 0
    assert (white["jnd"], green["jnd"]) == pytest.approx((0.9, 1.1), abs=0.1)
    assert black["jnd"] == pytest.approx(stored["steps"][1]["jnd"], rel=0.03)
    stored["summary"] = stored["summary"].replace("black.", "black, green.")
    assert record["contrast_ratio"] == pytest.approx(stored["contrast_ratio"], rel=0.001)
    stored["contrast_ratio"] = record["contrast_ratio"]
    for old, new in zip(stored["steps"], record["steps"], strict=True):
        assert old["jnd"] < new["jnd"] < new["jnd_upper"]
        assert {*old["warnings"]} <= {*new["warnings"]} <= {*old["warnings"], "noise_at_limit"}
        old.update({key: new[key] for key in ("verdict", "jnd", "jnd_upper", "warnings")})
        old["conditions"]["noise_floor"] = new["conditions"]["noise_floor"]
        for key, value in old["uniformity"].items():
            tolerance = 0.001 if key in ("points", "grid", "min_over_max") else 0.02
            np.testing.assert_allclose(new["uniformity"][key], value, rtol=tolerance)
            old["uniformity"][key] = new["uniformity"][key]
    (old,), (new,) = stored["steps"][1]["defects"], black["defects"]
    assert new["jnd"] == pytest.approx(black["jnd"], rel=0.02)
    for key in ("x_mm", "y_mm", "width_mm", "height_mm"):
        assert new[key] == pytest.approx(old[key], abs=1)
    old.update({key: new[key] for key in old.keys() - {"polarity"}})


def test_a_recording_of_format_1_opens_whole_and_gives_the_result_of_format_1(cli):
    shutil.unpack_archive(STORED / "recording_format_1.zip", "unit")
    stored = json.loads((STORED / "survey_format_1.json").read_bytes())
    flags = "--panel 12x7mm --viewing-distance 30cm --json --log log.db --label"
    (record,) = cli("survey --source unit", flags, Path(stored["label"])).records
    (logged,) = cli("log surveys log.db --json").records
    for unrepeatable in ("uuid", "time"):
        assert type(record[unrepeatable]) is type(stored.pop(unrepeatable))
    for step in stored["steps"]:
        assert step["conditions"].pop("software") and step["conditions"]["calibration"]
    assert [step["pattern"] for step in stored["steps"]] == ["white", "black", "green"]
    assert (stored.pop("format_version"), record["format_version"]) == (1, 2)
    correct_for_full_detail(stored, record)
    assert [*losses(stored, record), *losses(stored, logged)] == []


def test_the_figures_across_steps(cli):
    """White 170 and grey 36 in a corner, where the centre has 200 and 44."""
    for name, centre, corner in (("white", 200, 170), ("grey", 44, 36), ("black", 0.25, 0.25)):
        screen = EVEN.copy()
        screen[:50, :80] = corner / centre
        shoot(name, centre / 200, screen)
    (record,) = cli(SURVEY).records
    assert record["contrast_deviation"] == pytest.approx(0.037, abs=0.002)
    assert record["contrast_ratio"] == pytest.approx(800, rel=0.01)
    assert record["steps"][0]["uniformity"]["min_over_max"] == pytest.approx(0.85, abs=0.003)


@pytest.mark.parametrize(
    ("name", "level", "colour", "code"),
    [
        ("grey", 1, (1, 1, 1), "wrong_pattern"),
        ("black", 0.2, (1, 1, 1), "wrong_pattern"),
        ("red", 1, (0.02, 1, 0.02), "wrong_pattern"),
        ("white-again", 0.9, (1, 1, 1), "dimmed"),
    ],
)
def test_another_pattern_or_a_dimmed_one_never_passes(cli, name, level, colour, code):
    shoot("white", 1)
    shoot(name, level, colour=colour)
    result = cli(SURVEY)
    assert verdicts(result) == ("cannot tell", {"white": "pass", name: "cannot tell"})
    assert code in codes(result, name)


@pytest.mark.parametrize(
    ("screen", "shift", "verdict"), [(EVEN, 0, "pass"), (SPOT, 0, "fail"), (EVEN, 8, "cannot tell")]
)
def test_black_with_no_outline_takes_the_pose_of_its_neighbours(
    cli, monkeypatch, screen, shift, verdict
):
    def noting(settings, stack, set_up=from_folder.set_up):
        measured.append(Path(settings.source).name)
        return set_up(settings, stack)

    measured = []
    monkeypatch.setattr(from_folder, "set_up", noting)
    shoot("white", 1)
    shoot("black", 0.001, np.pad(screen, ((60, 60), (20, 20)), "edge"))  # Its bezel is as bright.
    shoot("white-again", 1, shift=shift)
    result = cli(SURVEY)
    assert verdicts(result)[1]["black"] == verdict
    assert ("needs_stand" in codes(result, "black")) == bool(shift)
    assert measured.count("white-again") == 1


@pytest.mark.parametrize("screen", [EVEN, SPOT])
def test_black_in_a_lit_room_has_no_verdict_and_no_contrast_ratio(cli, screen):
    for name, level, room in (("white", 1, 0), ("black", 0.001, 1), ("white-again", 1, 0)):
        shoot(name, level, screen if room else EVEN, room=room)
    result = cli(SURVEY)
    assert (verdicts(result)[0], result.records[0]["contrast_ratio"]) == ("cannot tell", None)
    assert "room_light" in codes(result, "black")


def test_every_scene_in_a_steps_folder_counts(cli):
    shoot("white", 1)
    shoot("grey", 0.2, frames=4)
    shoot("grey", 1, colour=(1, 0.02, 0.02))  # over the first two
    assert "wrong_pattern" in codes(cli(SURVEY), "grey")
    shoot("dark-grey", 0.12)
    assert "unusual_level" in codes(cli(SURVEY), "dark-grey")


def test_a_primary_is_measured_with_colour_too(cli):
    shoot("blue", 1, colour=(0.02, 0.02, 1))
    assert verdicts(cli(SURVEY, "--colour"))[0] == "pass"


def test_what_could_be_glow_is_not_failed(cli):
    y, x = np.meshgrid(np.linspace(-1, 1, 200), np.linspace(-1, 1, 320), indexing="ij")
    shoot("white", 1)
    shoot("black", 0.001, 0.7 + 0.2 * (x * x + y * y))
    result = cli(SURVEY)
    assert verdicts(result)[0] == "cannot tell" and "glow" in codes(result, "black")
    assert result.records[0]["steps"][1]["jnd"] > 3


def test_dead_pixels_are_listed_at_full_detail_and_by_column_and_row(cli):
    screen = EVEN.copy()
    screen[60, 100] = screen[150, 312] = 0  # The second is 2 mm from the edge.
    shoot("white", 1, screen)
    (step,) = cli(SURVEY, "--resolution 320x200").records[0]["steps"]
    ppd = 600 * np.radians(1) / 0.25
    true_jnd = visibility(screen, 1, ppd, observer=Observer(border="none")).jnd
    assert step["verdict"] == "fail"
    assert [each["jnd"] for each in step["defects"]] == pytest.approx([true_jnd] * 2, rel=0.15)
    assert sorted(each["x_mm"] for each in step["defects"]) == pytest.approx([25.1, 78.1], abs=0.4)
    assert {(each["column"], each["row"]) for each in step["pixel_defects"]} == {
        (100, 60),
        (312, 150),
    }
    assert step["detection_limit"]["point_jnd"] < 1 and 0 < step["rim_mm"] < 2
    out = cli(SURVEY.removesuffix("--json"), "--resolution 320x200 --report r.html").out
    for text in (out, Path("r.html").read_text("utf-8")):
        assert "dark pixel at column 312, row 150" in text and "would find a dead" in text
        assert f"within {step['rim_mm']:.1f} mm of an edge" in text


@pytest.mark.parametrize(
    ("level", "pixel", "verdict"),
    [(1, 1.8, "fail"), (1, 500, "fail"), (2.6, 1, "cannot tell")],
    ids=["a lit pixel", "one so bright that it clips", "clipped glow"],
)
def test_a_lit_pixel_fails_black_in_spite_of_glow(cli, level, pixel, verdict):
    y, x = np.meshgrid(np.linspace(-1, 1, 200), np.linspace(-1, 1, 320), indexing="ij")
    screen = level * (0.7 + 0.2 * (x * x + y * y))
    screen[100, 312] *= pixel
    shoot("white", 1)
    shoot("black", 0.001, screen)
    result = cli(SURVEY)
    assert verdicts(result)[1]["black"] == verdict and "glow" in codes(result, "black")
    assert ("clipped" in codes(result, "black")) == (screen.max() > 2.2)


def test_nothing_that_was_not_measured_passes(cli):
    shoot("white", 1)
    assert verdicts(cli(SURVEY)) == ("pass", {"white": "pass"})
    assert "no_luminance" in codes(cli(SURVEY, "--least-luminance 100"), "white")
    Path("s.toml").write_text("[[step]]\npattern = 'white'\n[[step]]\npattern = 'blue'")
    assert verdicts(cli(SURVEY, "--sequence s.toml"))[0] == "cannot tell"
    shoot("gery", 0.2, SPOT)
    assert cli(SURVEY).records[0]["skipped"] == ["gery"]
    assert verdicts(cli(SURVEY))[0] == "cannot tell"
    Path("unit/gery").rename("unit/grey")
    Path("unit/grey/1.dng").write_bytes(b"II*\0")
    result = cli(SURVEY)
    assert (
        verdicts(result)[0] == "cannot tell" and "1.dng" in result.records[0]["steps"][1]["error"]
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("survey --source unit", "needs the panel's size"),
        (f"{SURVEY} --source unit/white", "no subfolder named as a pattern"),
        (f"{SURVEY} --report unit/white/0.dng", "in the way"),
        (f"{SURVEY} --record r", "already a recording"),
        ("survey --source demo --record unit", "new or empty folder"),
    ],
)
def test_bad_input(cli, flags, cause):
    shoot("white", 1, frames=1)
    assert cli(flags).refused(cause)
