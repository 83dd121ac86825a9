"""The time from row to row, as the frames' durations show it."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import tifffile

from sso_device.cameras.line_time import line_seconds_from
from sso_device.cameras.pi import PiCamera
from sso_device.flicker.capture import flicker_from_camera
from sso_device.flicker.whole_band import Viewer
from sso_device.settings import LiveSettings
from sso_device.survey.recording import Recorder
from sso_edge.sensor.optics import Setup
from tests import writers
from tests.fake_pi.rig import small_sensor
from tests.rolling_shutter import RollingShutter

# From the kernel's drivers: pixels a line over pixels a microsecond, rows, and the shortest frame.
MODES = {
    "imx708": (7824 / 585.6, 1296, 1336),
    "imx477 of an older kernel": (12740 / 840, 1520, 1648),
    "imx219": (3448 / 182.4, 1232, 1264),
    "imx219 on four lanes": (3448 / 280.8, 1232, 1264),
    "ov5647": (1896 / 87.5, 972, 996),
    "imx500": (17900 / 744, 3040, 4157),
    "a line of whole microseconds": (10, 1520, 2637),
}


def asked_us(seed):
    return 36_000 + np.random.default_rng(seed).choice(100, 16, replace=False) * 31.7


@pytest.mark.parametrize(("line_us", "rows", "fewest_lines"), MODES.values(), ids=MODES)
def test_the_line_time_is_found_to_a_thousandth(line_us, rows, fewest_lines):
    shortest_us = int(fewest_lines * line_us)
    for seed in range(20):
        lines = (asked_us(seed) + max(0, shortest_us - 36_000)) // line_us
        found = line_seconds_from({*(lines * line_us).astype(int)}, rows, shortest_us)
        assert found == pytest.approx(line_us / 1e6, rel=1e-3)


def test_durations_that_are_too_few_or_are_not_whole_lines_give_none():
    assert line_seconds_from({36_000, 36_010, 36_030}, 1520, 17_000) is None
    for seed in range(100):
        durations = 36_000 + np.random.default_rng(seed).choice(3000, 16, replace=False)
        assert line_seconds_from({*durations}, 1520, 17_000) is None


@pytest.mark.parametrize(
    ("model", "line_us"), [("imx477", 14.11), ("imx477", 15.17), ("imx708", 13.36)]
)
def test_flicker_reads_its_frequency_on_any_kernel(cli, plug_in, model, line_us):
    plug_in(sensor=small_sensor(model, bits=12), line_us=line_us, flicker_hz=2000, noise=1)
    (found,) = cli("flicker --json").records
    assert found["frequency_hz"] == pytest.approx(2000, rel=0.005)
    assert found["percent"] == pytest.approx(30, abs=3)


def test_an_imx708_gives_three_short_exposures_and_each_frame_keeps_its_line_time(plug_in):
    plug_in(noise=0.5)
    kept = []
    with closing(PiCamera(Setup())) as camera:
        flicker_from_camera(camera, Viewer(), kept=kept)
    short_us = sorted(frame.metadata["ExposureTime"] for frame in kept)[:12]
    assert short_us == [53] * 4 + [80] * 4 + [187] * 4  # 4, 6 and 14 lines
    assert [frame.raster.line_seconds for frame in kept[:18]] == pytest.approx(
        [13.36e-6] * 18, 1e-3
    )


def test_a_surveys_recording_replays_to_the_same_frequency(cli, plug_in):
    plug_in(sensor=small_sensor("imx477", bits=12), line_us=14.11, flicker_hz=2000, noise=1)
    kept = []
    with closing(PiCamera(Setup())) as camera:
        flicker_from_camera(camera, Viewer(), kept=kept)
    Recorder(Path(), steps=()).record("rows", kept, LiveSettings())
    (found,) = cli("flicker --source rows --json").records
    assert found["frequency_hz"] == pytest.approx(2000, rel=0.005)


def test_measuring_it_leaves_the_exposure_and_the_frame_rate_as_they_were(plug_in):
    plug_in()
    with closing(PiCamera(Setup(), exposure=0.02)) as camera:
        before = camera.read().metadata
        assert camera.line_seconds == pytest.approx(13.36e-6, rel=1e-3)
        after = camera.read().metadata
    for key in ("ExposureTime", "FrameDuration"):
        assert after[key] == before[key]


def test_a_camera_that_does_not_show_it_is_refused_until_it_is_stated(cli, plug_in):
    sensor = small_sensor("imx477", bits=12)
    plug_in(sensor=sensor, line_us=14.11, states_whole_lines=False, flicker_hz=2000, noise=1)
    assert cli("flicker").refused("--line-time")
    (found,) = cli("flicker --line-time 14.11us --json").records
    assert found["frequency_hz"] == pytest.approx(2000, rel=0.005)


def write_frames(description, model="imx477", light=(480, "pwm 25", 100), folder="rows"):
    """Record a light as an IMX477 or an IMX219 would when binned, on the quickest kernel."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    rows, line = (1232, 9.76e-6) if model == "imx219" else (1520, 14.11e-6)
    camera = RollingShutter(*light, line=line)
    for number, seconds in enumerate((1 / 60, 1e-4, 1e-4, 2e-4, 2e-4)):
        camera.set_exposure(seconds)
        raster = camera.read().raster
        samples = np.pad(raster.samples, ((0, 224), (0, 0)), constant_values=64)[:rows]
        tags = {"Model": model, "ExposureTime": raster.seconds}
        levels = {"BlackLevel": 64, "WhiteLevel": 1023}
        data = writers.dng(samples, levels, pattern=(2, 1, 1, 0), main=tags)
        Path(f"{folder}/{number}.dng").write_bytes(data)
        tifffile.tiffcomment(f"{folder}/{number}.dng", description)


def test_files_give_their_own_line_time_or_are_refused(cli):
    for description in ("a picture", "line time 0.0 us", "line time soon"):
        write_frames(description, "imx500")
        assert cli("flicker --source rows").refused("--line-time")
    write_frames("line time 14.1100 us")
    (found,) = cli("flicker --source rows --json").records
    assert found["frequency_hz"] == pytest.approx(480, rel=0.005)
    assert "line_time_assumed" not in found["warnings"]


@pytest.mark.parametrize(
    ("model", "true_us", "released_us"), [("imx477", 14.11, 15.17), ("imx219", 9.76, 18.90)]
)
def test_frames_with_no_line_time_read_as_released_and_say_so(cli, model, true_us, released_us):
    write_frames("a picture", model)
    (found,) = cli("flicker --source rows --json").records
    assert found["frequency_hz"] == pytest.approx(480 * true_us / released_us, rel=0.005)
    assert "line_time_assumed" in found["warnings"]
    (found,) = cli(f"flicker --source rows --json --line-time {true_us}us").records
    assert found["frequency_hz"] == pytest.approx(480, rel=0.005)
    assert "line_time_assumed" not in found["warnings"]


def test_a_recording_with_no_line_time_has_only_a_verdict_that_each_would_give(cli):
    def step(rule, flags=""):
        Path("s.toml").write_text(f"[[step]]\npattern = 'flicker'\n{rule}")
        survey = "survey --source unit --panel 80x50mm --viewing-distance 60cm --sequence s.toml"
        return cli(survey, "--json", flags).records[0]["steps"][0]

    write_frames("a picture", light=(105, "sine", 90), folder="unit/flicker")
    both = [step("", f"--line-time {each}us")["flicker"] for each in (14.11, 15.17)]
    for rule, key in (("limit", "jnd"), ("most_svm", "svm")):
        low, high = sorted(each[key] for each in both)
        rest = "\nlimit = 99" if key == "svm" else "\nmost_svm = 99"
        limits = (1.01 * high, (low + high) / 2, 0.99 * low)
        above, between, below = (step(f"{rule} = {limit:.12f}{rest}") for limit in limits)
        # These frames have no run, so they cannot pass.
        verdicts = [each["verdict"] for each in (above, between, below)]
        assert verdicts == ["cannot tell", "cannot tell", "fail"]
        if key == "svm":
            assert "SVM may be over" in str(between["not_measured"])
            assert "SVM may be over" not in str(above["not_measured"])


@pytest.mark.slow
def test_the_doctor_shows_it_and_a_bug_report_gives_no_frequency(cli, plug_in):
    plug_in(sensor=small_sensor("imx477", bits=12), line_us=14.11)
    lines = cli("doctor --json --bundle a.zip").out.splitlines()
    (found,) = [each for each in map(json.loads, lines) if each["check"] == "line time"]
    assert (found["status"], found["detail"][:7]) == ("ok", "14.11us")
    assert cli("flicker --source a.zip").refused("a.zip")
