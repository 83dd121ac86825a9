"""The real picamera2 package over the stand-in libcamera."""

import gc
import math
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.pi import PiCamera, choose_mode
from sso_device.cameras.stage import Stage
from sso_edge.common.errors import DeviceError
from sso_edge.images.exposure import exposure_levels
from sso_edge.images.raster import BAYER_ORDERS, luminance
from sso_edge.sensor.optics import Setup
from tests import fake_pi
from tests.fake_pi.rig import IMX708, small_sensor
from tests.scenes import spot

each_board = pytest.mark.parametrize("pi5", [False, True], ids=["Pi 4", "Pi 5"])


def first_frame(setup=None, **options):
    with closing(PiCamera(setup or Setup(), **options)) as camera:
        return camera.read().raster


@pytest.mark.parametrize(
    "pi5", [pytest.param(False, marks=pytest.mark.slow), True], ids=["Pi 4", "Pi 5"]
)
def test_a_known_scene_reads_its_check_value(cli, plug_in, pi5):
    """A 3% spot of σ 0.25° reads 1.016767 JND. Four dithered sites make 10 bits enough."""
    rng = np.random.default_rng(0)
    shape = 1296, 2304
    scene = spot(shape, 1500, 500, sigma=0.25 * 160, contrast=-0.03)
    scene += rng.uniform(-0.5, 0.5, shape) / 533
    plug_in(sensor=replace(IMX708, motorised=False), pi5=pi5, scene=lambda *_: scene)
    (record,) = cli("live --ppd 160 --frames 1 --json").records
    assert record["jnd"] == pytest.approx(1.016767, rel=0.005)
    assert math.dist(record["peak"].values(), (1500, 500)) <= 4
    assert (record["ppd"], record["warnings"]) == (160, ["uncalibrated"])
    assert (record["source"], record["simulated"]) == ("imx708", False)


@each_board
@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("bayer", BAYER_ORDERS)
def test_every_bayer_order_gives_luminance(plug_in, pi5, bits, bayer):
    def colour_bars(rows, columns):
        bar = np.indices((rows, columns))[1] * 4 // columns
        return {colour: 1.0 * ((bar == i) | (bar == 3)) for i, colour in enumerate("RGB")}

    black = 4096, 4352, 3840, 4096 + 1024
    plug_in(
        sensor=small_sensor(bits=bits), pi5=pi5, bayer=bayer, scene=colour_bars, black_levels=black
    )
    raster = first_frame(exposure=0.02)
    assert raster.samples.shape == (240, 320)
    bars = luminance(raster, binning=2)[60, [20, 60, 100, 159]]
    assert bars / bars[3] == pytest.approx([0.2126, 0.7152, 0.0722, 1], abs=1e-3)
    assert bars[3] == pytest.approx(1 / 0.03, rel=0.01)  # full scale per second


@each_board
def test_a_monochrome_sensor_keeps_every_pixel(plug_in, pi5):
    scene = np.random.default_rng(0).uniform(0.1, 1, (240, 320))
    plug_in(sensor=small_sensor("imx296"), pi5=pi5, bayer="", scene=lambda *_: scene)
    raster = first_frame(exposure=0.025)
    assert luminance(raster, raster.natural_binning) * 0.03 == pytest.approx(scene, abs=2e-3)


@each_board
@pytest.mark.parametrize(("exposure", "gain"), [(0.002, 8.0), (0.01, 2.0), (0.02, 1.25)])
def test_luminance_does_not_depend_on_exposure(plug_in, pi5, exposure, gain):
    plug_in(pi5=pi5)
    image = luminance(first_frame(exposure=exposure, gain=gain), binning=2)
    assert image == pytest.approx(1 / 0.03, rel=0.003)


@each_board
def test_clipping_is_seen_at_either_bit_alignment(cli, plug_in, pi5):
    plug_in(pi5=pi5)
    (record,) = cli("live --exposure 31ms --frames 1 --json").records
    assert "clipped" in record["warnings"]


@pytest.mark.parametrize("full_scale_us", [400, 4000, 30_000, 200_000])
def test_exposure_is_locked_until_the_scene_changes(plug_in, full_scale_us):
    rig = plug_in(full_scale_us=full_scale_us)
    with closing(MeteredCamera(PiCamera(Setup()), flicker_hz=60)) as camera:
        steady = [camera.read().raster for _ in range(6)]
        rig.full_scale_us /= 3
        brighter = [camera.read().raster for _ in range(6)]
    assert len({raster.exposure for raster in steady}) == 1
    assert brighter[-1].exposure < steady[0].exposure
    assert all(0.3 <= exposure_levels(raster).highlight <= 0.92 for raster in steady + brighter)
    assert (rig.controls["ExposureTimeMode"], rig.controls["AnalogueGainMode"]) == (1, 1)


@each_board
@pytest.mark.parametrize(("model", "bayer"), [("imx708", "BGGR"), ("ov9281", "")])
def test_the_tuning_files_shading_stands_in_for_a_flat_field(cli, plug_in, pi5, model, bayer):
    plug_in(sensor=small_sensor(model, bits=12), bayer=bayer, pi5=pi5, vignetting=3)
    live = "live --frames 1 --json --ppd 30"
    (shaded,), (bare,) = cli(live).records, cli(live, "--calibration none").records
    assert shaded["jnd"] < 0.3 < 2 < bare["jnd"]
    assert "uncalibrated" in shaded["warnings"]


@pytest.mark.parametrize(("model", "lens"), [("imx477", "16mm"), ("imx219", "8mm")])
def test_another_lenss_shading_is_not_used(cli, plug_in, model, lens):
    plug_in(sensor=small_sensor(model, bits=12), tunings={f"{model}.json": 3})
    assert cli("live --frames 1 --json --focal-length", lens).records[0]["jnd"] < 0.01


@pytest.mark.slow
def test_a_pi_camera_is_calibrated_and_then_finds_its_profile(cli, plug_in):
    response = 1 + 0.02 * np.random.default_rng(0).standard_normal((240, 320))
    rig = plug_in(scene=lambda *_: 0 * response)
    assert "Cover the lens" in cli("calibrate dark --frames 2").out
    rig.scene = lambda *_: response
    assert cli("calibrate dark --frames 2").refused("light is leaking")
    assert "linear to" in cli("calibrate flat --frames 4 --camera-distance 20cm").out
    rig.sharp_at = 6  # The scale of dioptres is only rough, and the flat field still holds.
    (record,) = cli("live --frames 1 --json --camera-distance 20cm").records
    assert "focus_changed" not in record["warnings"]
    rig.sharp_at = 5
    assert cli("calibrate luminance --value 80 --frames 1").status == 0
    rig.scene = lambda *_: response / 2
    (record,) = cli("live --frames 1 --json").records
    assert record["luminance"] == pytest.approx(40, rel=0.005)
    assert (
        record["jnd"] < 0.2 < 2 < cli("live --frames 1 --json --calibration none").records[0]["jnd"]
    )
    assert "uncalibrated" not in record["warnings"]
    rig.sharp_at = 2
    assert "focus_changed" in cli("live --frames 1 --json --camera-distance 50cm").out


def test_a_long_exposure_is_not_capped_by_the_frame_rate(plug_in):
    plug_in(full_scale_us=1e6)
    assert first_frame(exposure=0.5, gain=2).exposure == pytest.approx(1, rel=1e-3)


def test_black_on_a_stand_is_exposed_for_seconds(plug_in):
    plug_in(full_scale_us=4e6, speed=200)
    on_stand = Stage(code=(0, 0, 0), pose="where it was")
    with closing(MeteredCamera(PiCamera(Setup()), 60, current_stage=lambda: on_stand)) as camera:
        raster = camera.read().raster
    assert raster.seconds > 1
    assert luminance(raster, 2) == pytest.approx(1 / 4, rel=0.01)


@pytest.mark.parametrize(("model", "shortest_us"), [("imx708", 53), ("imx477", 56)])
def test_the_shortest_exposure_is_the_sensors_own_and_less_is_no_fault(plug_in, model, shortest_us):
    plug_in(sensor=small_sensor(model), line_us={"imx708": 13.36, "imx477": 14.11}[model])
    with closing(PiCamera(Setup())) as camera:
        assert camera.exposure_range[0] == shortest_us / 1e6
        camera.set_exposure(1e-6)
        assert camera.read().raster.seconds == shortest_us / 1e6


def test_light_too_bright_for_the_shortest_exposure_is_clipped_and_no_fault(cli, plug_in):
    plug_in(full_scale_us=10)
    (record,) = cli("live --frames 1 --json --limit 1").records
    assert ("clipped" in record["warnings"], record["verdict"]) == (True, "cannot tell")


def test_frames_that_are_dropped_at_the_start_are_no_cable_fault(plug_in):
    rig = plug_in(full_scale_us=2e6, speed=1, sensor=small_sensor("imx219"))
    assert first_frame(exposure=0.6, timeout=0.5).exposure == pytest.approx(0.6, rel=1e-3)
    assert rig.controls["AwbEnable"] is False


def test_a_gain_of_1_means_the_least_that_the_sensor_has(plug_in):
    plug_in()
    raster = first_frame(exposure=0.013, gain=1)
    assert raster.exposure == pytest.approx(raster.seconds * 1.1228)


def test_the_sensors_hdr_is_switched_off_or_named(cli, plug_in):
    rig = plug_in(hdr=True)
    assert luminance(first_frame(exposure=0.005), 2) == pytest.approx(1 / 0.03, rel=0.01)
    rig.hdr = "stuck"
    result = cli("live --frames 1 --json")
    assert (result.refused("HDR", status=3), result.out, rig.busy) == (True, "", False)


@pytest.mark.parametrize("flags", ["", "--exposure 20ms"])
def test_a_camera_that_is_not_linear_gives_no_verdict(cli, plug_in, flags):
    rig = plug_in(gamma=0.85)
    (record,) = cli("live --frames 1 --json --limit 1", flags).records
    assert ("nonlinear" in record["warnings"], record["verdict"]) == (True, "cannot tell")
    rig.gamma = 1
    assert cli("live --frames 1 --json --limit 1", flags).records[0]["verdict"] == "pass"


def test_light_that_wavers_is_not_blamed_on_the_sensor(cli, plug_in):
    random = np.random.default_rng(0)
    plug_in(scene=lambda *shape: np.full(shape, random.uniform(0.7, 1)))
    for _ in range(3):
        (record,) = cli("live --frames 1 --json --exposure 20ms").records
        assert record["jnd"] is not None and "nonlinear" not in record["warnings"]


def test_a_busy_camera_leaks_nothing(plug_in):
    plug_in(busy=True)
    used = []
    for _ in range(6):
        with pytest.raises(DeviceError, match="other program"):
            PiCamera(Setup())
        gc.collect()
        used.append(len(list(Path("/proc/self/fd").iterdir())))
    assert used[-1] <= used[0]


def test_pixels_per_degree_come_from_the_sensor_and_lens(cli, plug_in):
    plug_in()

    def ppd(flags=""):
        return cli("live --frames 1 --json", flags).records[0]["ppd"]

    assert ppd() == pytest.approx(59.1 / 2, rel=1e-3)  # binned 2×2
    near = ppd("--camera-distance 20cm --viewing-distance 20cm")
    assert ppd("--camera-distance 20cm --viewing-distance 60cm") == pytest.approx(3 * near)


def test_the_ai_cameras_lens_is_known(cli, plug_in):
    plug_in(sensor=small_sensor("imx500"))
    ppd = cli("live --frames 1 --json").records[0]["ppd"]
    assert ppd == pytest.approx(4.74 / 2.8e-3 * math.pi / 180)


def test_an_unknown_lens_is_never_guessed(cli, plug_in):
    rig = plug_in(sensor=small_sensor("imx477", bits=12))
    assert cli("live --frames 1").refused("--focal-length")
    assert not rig.busy
    (record,) = cli("live --frames 1 --json --focal-length 6mm").records
    assert record["ppd"] == pytest.approx(6 / 2.8e-3 * math.pi / 180)


@pytest.mark.parametrize(
    ("modes", "chosen"),
    [
        (IMX708.modes, (2304, 1296)),
        ({(1456, 1088): (0, 0, 1456, 1088)}, (1456, 1088)),
        (
            {  # OV5647
                (640, 480): (16, 0, 2560, 1920),
                (1296, 972): (0, 0, 2592, 1944),
                (1920, 1080): (348, 434, 1928, 1080),
                (2592, 1944): (0, 0, 2592, 1944),
            },
            (1296, 972),
        ),
    ],
)
def test_the_mode_sees_the_whole_field(modes, chosen):
    listed = [{"size": size, "crop_limits": crop, "bit_depth": 10} for size, crop in modes.items()]
    assert choose_mode(listed)["size"] == chosen


def test_an_unplugged_camera_times_out_and_still_closes(plug_in):
    rig = plug_in()
    with closing(PiCamera(Setup(), exposure=0.001, timeout=0.5)) as camera:
        rig.unplugged = True
        with pytest.raises(DeviceError, match="ribbon cable"):
            for _ in range(10):
                camera.read()
    assert not rig.busy


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"only_packed": True}, "SBGGR10_CSI2P"),
        ({"only_packed": True, "pi5": True}, "BGGR_PISP_COMP1"),
        ({"busy": True}, "any other program"),
        ({"forbidden": True}, "the group video"),
        ({"ignores_exposure": True}, "keeps an exposure"),
        ({"black_levels": ()}, "SensorBlackLevels"),
    ],
)
def test_a_fault_gives_no_reading(cli, plug_in, fault, cause):
    rig = plug_in(**fault)
    if not rig.black_levels:
        rig.counts = lambda *_: np.uint16(0)
    result = cli("live --frames 1 --json")
    assert result.refused(cause, status=3)
    assert result.out == ""


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--gain 99", "to 16"), ("--exposure 1us", "from 53us"), ("--exposure 15us", "from 53us")],
)
def test_settings_beyond_the_camera_are_refused(cli, plug_in, flags, cause):
    plug_in()
    assert cli("live --frames 1", flags).refused(cause)


def test_no_camera_exits_3_and_simulates_nothing(cli, monkeypatch):
    fake_pi.install(monkeypatch, rig=None)
    result = cli("live --json")
    assert result.refused("rpicam-hello --list-cameras", status=3)
    assert result.out == ""


def test_no_picamera2_exits_3_and_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "picamera2", None)
    assert cli("live").refused("apt install python3-picamera2", status=3)
