import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from benchmarks.trial import Trial, calibrated
from sso_device.calibration.dark import calibrate_dark
from sso_device.calibration.flat import calibrate_flat
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated_lens import Faults
from sso_edge import InputError
from sso_edge.common.archive import write_archive
from sso_edge.images.raster import Raster
from sso_edge.measuring.good_unit import load_good_unit
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import blank_profile, load_profile, save_profile
from tests.scenes import spot
from tests.writers import write_pidng

SHAPE = 96, 128
STORED = Path(__file__).parents[2] / "stored"
Y, X = np.mgrid[-1:1:96j, -1:1:128j]
LENS = 1 / (1 + 0.4 * X**2 + 0.2 * Y**2) ** 2 * np.tile([[0.6, 1], [1, 0.5]], (48, 64))


def counts(signal, seed=0):
    noise = np.random.default_rng(seed).normal(0, 1, SHAPE)
    return np.clip(np.rint(256 + signal + noise), 0, 4095).astype(np.uint16)


def frames(signal, count=4, exposure=0.01):
    rasters = (counts(signal, seed) for seed in range(count))
    options = {"bayer": "BGGR", "black": (256,) * 4, "white": 4095, "from_sensor": True}
    return [Frame(Raster(r, **options, exposure=exposure), "frame") for r in rasters]


BLANK = blank_profile(frames(0)[0].raster)


def write_dngs(folder, signal, count=4, microseconds=10_000, model="imx477"):
    Path(folder).mkdir(exist_ok=True)
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (33422, "B", 4, (2, 1, 1, 0)),  # CFAPattern
        (50714, "H", 1, 256),  # BlackLevel
        (50717, "H", 1, 4095),  # WhiteLevel
        (33434, "2I", 1, (microseconds, 10**6)),  # ExposureTime
        (272, "s", 0, model),
    ]
    for seed in range(count):
        path = Path(folder, f"{microseconds}-{seed}.dng")
        tifffile.imwrite(path, counts(signal, seed), photometric="cfa", extratags=tags)


def test_hot_and_dead_pixels_are_mapped_and_mended():
    hot, dead = np.zeros(SHAPE), np.ones(SHAPE)
    hot[0, 0], hot[40, 41], dead[95, 7] = 60, 3000, 0.3
    profile, _ = calibrate_dark(frames(hot + 2), BLANK)
    assert profile.hot.tolist() == [[0, 0], [40, 41]]
    assert profile.black_error * 3839 == pytest.approx(2, abs=0.05)
    profile, _ = calibrate_flat(frames(3000 * LENS * dead + hot + 2), profile)
    assert profile.dead.tolist() == [[95, 7]]

    correction, (frame,) = Correction(profile), frames(1000 * LENS * dead + hot + 2, count=1)
    correction.repair(frame.raster)
    for binning in (1, 2, 4):
        image = correction.luminance(frame.raster, binning)
        centre = 1000 * np.mean([0.6, 1, 1, 0.5])  # The lens's centre, over the four colours.
        assert image == pytest.approx(centre / 3839 / 0.01, rel=0.015)


@pytest.mark.parametrize("leak", [12, 30 * (spot(SHAPE, 0, 50, 8, 1) - 1)])
def test_a_light_leak_is_refused(leak):
    with pytest.raises(InputError, match="light is leaking"):
        calibrate_dark(frames(leak), BLANK)


def test_every_dark_frame_must_be_at_the_black_level():
    with pytest.raises(InputError, match="light is leaking"):
        calibrate_dark(frames(0, exposure=0.1) + frames(1000), BLANK)
    with pytest.raises(InputError, match="below their own black level"):
        calibrate_dark(frames(-200), BLANK)


@pytest.mark.parametrize(
    ("taken", "cause"),
    [
        (frames(5000 * LENS), "clipped"),
        (frames(300 * LENS), "too dim"),
        (frames(3000 * LENS, count=3), "4 or more"),
        (frames(3000 * LENS * spot(SHAPE, 40, 30, 3, -0.05)), "blotch"),
        (frames(2500 * LENS * (1 + 0.25 * X)), "one side is"),
        (frames(3000 * LENS * (np.abs(X) < 0.8)), "does not fill"),
        (frames(3000 * LENS) + frames(1600 * LENS, 1, 0.005), r"not linear.*6\.7%"),
    ],
)
def test_a_bad_flat_is_refused(taken, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_flat(taken, BLANK)


def test_calibration_from_recorded_dngs(cli):
    write_dngs("dark", 0)
    write_dngs("flat", 3000 * LENS)
    write_dngs("flat", 1500 * LENS, count=1, microseconds=5000)
    write_dngs("unit", 1000 * LENS, count=1)
    assert cli("calibrate dark --source dark").refused("--calibration")
    luminance = "calibrate luminance --source flat --value 120nits --calibration c.npz"
    assert cli(luminance).refused("flat field")
    assert cli("calibrate dark --source dark --calibration c.npz").status == 0
    assert "linear to" in cli("calibrate flat --source flat --calibration c.npz").out
    assert cli(luminance).status == 0

    kept = Path("c.npz").read_bytes()
    assert cli("calibrate dark --source flat --calibration c.npz").refused("leaking")
    assert Path("c.npz").read_bytes() == kept
    (record,) = cli("live --source unit --ppd 30 --calibration c.npz --json").records
    assert record["luminance"] == pytest.approx(40, rel=0.005)
    assert record["jnd"] < 0.5 < 2 < cli("live --source unit --ppd 30 --json").records[0]["jnd"]

    live = "live --source unit --ppd 30 --calibration c.npz"
    cli(live, "--save-reference good.npz")
    write_dngs("flat", 2900 * LENS * (1 + 0.02 * X))
    Path("flat/5000-0.dng").unlink()
    assert "saved again" in cli("calibrate flat --source flat --calibration c.npz").out
    assert cli(live, "--reference good.npz").refused("with another flat field")


def test_picamera2s_rough_exposures_give_no_luminance_and_no_word_on_linearity(cli):
    Path("flat").mkdir()
    for seed, microseconds in enumerate([150_000] * 4 + [75_000]):
        write_pidng(f"flat/{seed}.dng", counts(microseconds / 50 * LENS, seed), microseconds)
    profile = "--calibration c.npz --source"
    assert "linearity was not checked" in cli("calibrate flat", profile, "flat").out
    assert cli("calibrate luminance --value 90", profile, "flat").refused("only roughly")
    write_pidng("short.dng", counts(3000 * LENS), 5000)
    assert cli("calibrate luminance --value 90", profile, "short.dng").status == 0
    (record,) = cli("live --ppd 30 --json", profile, "flat/0.dng").records
    assert (record["luminance"], "rough_exposure" in record["warnings"]) == (None, True)


def test_a_profile_for_another_camera_or_mode_is_refused_by_name(cli):
    shutil.copy(STORED / "calibration_format_1.npz", "c.npz")
    write_dngs("other", 1000, count=1, model="imx219")
    np.save("a.npy", np.ones(SHAPE))
    live = "live --ppd 30 --calibration c.npz --source"
    assert cli(live, "other").refused("c.npz is for imx477 at 128x96 BGGR, not imx219 at 128x96")
    assert cli(live, "demo").refused("not demo at 1536x864")
    assert cli(live, "a.npy").refused("processed picture")
    assert cli("calibrate dark --source other --calibration c.npz").refused("is for imx477")
    assert cli("calibrate dark --source other --calibration a.npy").refused("not an sso-edge")


def test_format_1_still_opens():
    profile = load_profile(STORED / "calibration_format_1.npz")
    assert (profile.sensor, profile.shape, profile.bayer) == ("imx477", SHAPE, "BGGR")
    assert (profile.hot.tolist(), profile.dead.tolist()) == ([[1, 2]], [[3, 4]])
    assert (profile.black_error, profile.focus, profile.candelas) == (0.001, 5, 2.5)
    assert np.array_equal(profile.gain, np.full(SHAPE, 1.5))
    unit = load_good_unit(STORED / "reference_format_1.npz")
    assert (unit.ppd, unit.noise, unit.flat_field) == ((60, 50), 0.125, "0123456789abcdef")
    assert unit.image.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert (profile.distortion, unit.angle_correction, unit.is_lens_undone) == (None, None, False)


def test_a_good_unit_of_format_2_still_opens():
    unit = load_good_unit(STORED / "reference_format_2.npz")
    assert (unit.image.tolist(), unit.is_lens_undone) == ([[1, 2, 3], [4, 5, 6]], True)
    assert unit.angle_correction == ((0.25, 0, 1.5), (0, 0.5, -0.75, *[0] * 11))


def test_a_good_unit_of_format_3_opens_with_its_rough_colours():
    unit = load_good_unit(STORED / "reference_format_3.npz")
    assert unit.image.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert np.array(unit.colours_to_check).tolist() == [[[1, 2]], [[3, 4]], [[5, 6]]]


def test_the_lenss_distortion_is_learnt_from_a_panel_and_kept(cli, monkeypatch):
    size = 768, 432
    trial = Trial(Panel(56, 30, blemishes=()), Faults(distortion=0.05, tilt=2), size=size)
    monkeypatch.setattr("sso_device.cameras.opening.demo_camera", lambda *_: trial.camera())
    save_profile("c.npz", calibrated(size))
    cli("live --source demo --panel 56x30mm --calibration c.npz --frames 33")
    profile = load_profile("c.npz")
    assert sum(profile.distortion) == pytest.approx(0.05, abs=0.005)
    assert np.array_equal(profile.gain, calibrated(size).gain)


def test_a_newer_or_damaged_profile_is_named(tmp_path):
    path = tmp_path / "c.npz"
    write_archive(path, "calibration", 3, {}, {})
    with pytest.raises(InputError, match="upgrade"):
        load_profile(path)
    whole = (STORED / "calibration_format_1.npz").read_bytes()
    for damaged in (whole[:9000], whole[:9000] + b"x" + whole[9001:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            load_profile(path)


def test_real_frames_get_honest_answers(cli, outside_data):
    def step(name, file):
        return cli(
            "calibrate", name, "--calibration c.npz --source", outside_data(f"pi-raw/{file}")
        )

    assert step("dark", "repeat_a.dng").refused("leaking")
    assert step("dark", "dark.dng").status == 0
    assert step("flat", "saturated.dng").refused("clipped")
    live = cli("live --ppd 30 --json --calibration c.npz --source", outside_data("pi-raw/spot.dng"))
    assert live.records[0]["warnings"] == ["low_resolution", "uncalibrated"]
