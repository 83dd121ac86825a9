"""The doctor's checks of the camera itself, and its bundle."""

import json
import shutil
import zipfile
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from sso_device.cameras.pi import PiCamera
from sso_device.doctor import optics
from sso_device.doctor.sensor import check_sensor
from sso_device.settings import LiveSettings
from sso_device.web.access import stored_token
from sso_edge.sensor.optics import Setup
from tests.fake_pi.rig import small_sensor
from tests.scenes import spot

STORED = Path(__file__).parents[2] / "stored"
CONFIG = """limit = 1
camera_distance = "20cm"
viewing_distance = "60cm"
web = "0.0.0.0"
mqtt = "mqtts://line:hunter2@broker.example"
"""


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(optics, "_FRAMES", 6)


@cache
def panel(rows, columns):
    image = np.full((rows, columns), 0.02)
    image[40:200, 40:280] = spot((160, 240), 150, 60, 6, -0.1)
    return image


def findings(result):
    return {r["check"]: r for r in map(json.loads, result.out.splitlines())}


def report_in(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("report.json"))


def steady(record):
    return {key: value for key, value in record.items() if key not in ("time", "rate")}


@pytest.mark.parametrize(
    ("target", "options", "is_calibrated"),
    [("", {"pi5": True, "sharp_at": None}, False), ('panel = "27.7x18.5mm"', {}, True)],
)
def test_a_bundle_replays_to_the_same_readings_and_holds_no_secret(
    cli, plug_in, monkeypatch, target, options, is_calibrated
):
    rig, token = plug_in(noise=1.5, vignetting=2, **options), stored_token()
    Path("a.toml").write_text(CONFIG + target)
    if is_calibrated:
        assert cli("calibrate flat --frames 8 --config a.toml").status == 0
    rig.scene = panel
    assert "Wrote a.zip" in cli("doctor --config a.toml --bundle a.zip").out
    with zipfile.ZipFile("a.zip") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    for secret in (token, "hunter2", "broker.example", str(Path.cwd())):
        assert secret.encode() not in content
    report = report_in("a.zip")
    assert report["camera"]["controls"]["AnalogueGain"][0] == 1.1228
    assert report["frames"][0]["metadata"]["ExposureTime"] > 0

    rig.unplugged = True
    monkeypatch.setenv("XDG_DATA_HOME", str(Path("another computer").absolute()))
    replayed = cli("live --source a.zip --json").records
    assert [*map(steady, replayed)] == [*map(steady, report["readings"])]
    assert (replayed[-1]["averaged"], replayed[-1]["jnd"] > 1) == (4, True)
    assert ("uncalibrated" in replayed[-1]["warnings"]) != is_calibrated
    farther = cli("live --source a.zip --json --viewing-distance 120cm --limit 99").records[-1]
    assert farther["ppd"] == pytest.approx(2 * replayed[-1]["ppd"], rel=0.01)


def test_a_sound_camera_passes_each_check(cli, plug_in):
    plug_in(scene=panel, noise=1)
    found = findings(cli("doctor --json"))
    assert [found[name]["status"] for name in ("focus", "delay", "linearity", "black level")] == [
        "ok"
    ] * 4
    assert "5.04 dioptres" in found["focus"]["detail"]


@pytest.mark.parametrize(
    ("fault", "check", "status", "words"),
    [
        ({"gamma": 0.9}, "linearity", "fault", "only within"),
        ({"black_error": 0.005}, "black level", "warning", "+0.5"),
        ({"pixels_lag": 2}, "delay", "warning", "but in the pixels after"),
        ({"finds": 6}, "focus", "warning", "sharper at 5.04"),
        ({"sharp_at": None}, "focus", "warning", "failed"),
    ],
)
def test_each_assumption_that_fails_is_found(plug_in, fault, check, status, words):
    plug_in(scene=panel, noise=1, **fault)
    with closing(PiCamera(Setup())) as camera:
        found = {name: vars(each) for name, each in check_sensor(camera, LiveSettings(), {})}
    assert (found[check]["status"], words in found[check]["detail"]) == (status, True), found[check]
    assert check == "linearity" or found["linearity"]["status"] == "ok"


def test_with_no_camera_the_bundle_is_still_written_and_nothing_is_overwritten(cli, plug_in):
    plug_in(busy=True)
    assert cli("doctor --bundle a.zip").status == 3
    assert "fault" in [finding["status"] for finding in report_in("a.zip")["findings"]]
    assert cli("live --source a.zip").refused("holds no frames")
    Path("mine.zip").write_text("mine")
    assert cli("doctor --bundle mine.zip").refused("will not be overwritten")
    assert cli("doctor --bundle no/a.zip").refused("folder")


def test_format_1_still_replays_and_damage_is_named(cli):
    path = Path(shutil.copy(STORED / "bug_report_format_1.zip", "a.zip"))
    replayed, then = cli("live --source a.zip --json").records, report_in(path)["readings"]
    assert [r["jnd"] for r in replayed] == pytest.approx([r["jnd"] for r in then], rel=1e-3)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2] + b"spoilt" + whole[len(whole) // 2 + 6 :])
    assert cli("live --source a.zip").refused("damaged")


def test_format_2_still_replays_with_its_colour_shading_corners_and_resolution(cli):
    path = STORED / "bug_report_format_2.zip"
    report = report_in(path)
    assert report["format_version"] == 2 and report["settings"]["corners"]
    with np.load(path) as members:
        assert members["shading"].shape[2] == 3
    replayed, then = cli("live --json --source", path).records[-1], report["readings"][-1]
    assert replayed["jnd"] == pytest.approx(then["jnd"], rel=0.02)
    assert replayed["detection_limit"]["words"] == then["detection_limit"]["words"]


def test_a_wrong_setting_stops_neither_the_checks_nor_the_frames(cli, plug_in):
    plug_in(scene=panel, sensor=small_sensor("imx477", bits=12))
    found = findings(cli("doctor --json --bundle a.zip"))
    assert ("--focal-length" in found["camera"]["detail"], found["linearity"]["status"]) == (
        True,
        "ok",
    )
    assert len(cli("live --source a.zip --focal-length 6mm --json").records) == 4
