from pathlib import Path

import numpy as np
import pytest

from sso_device.flicker.capture import flicker_from_camera, flicker_in_files
from sso_device.flicker.whole_band import Viewer
from sso_edge import InputError
from tests import writers as w
from tests.rolling_shutter import WAVES, RollingShutter


def frames(camera, *plan):
    for seconds, count in plan:
        camera.set_exposure(seconds)
        yield from (camera.read() for _ in range(count))


@pytest.mark.parametrize(
    ("hertz", "wave", "percent"),
    [
        (120, "rectified", 60),
        (139.2, "sine", 30),  # in step with the frames
        (240, "pwm 25", 100),
        (1920, "pwm 10", 60),
        (4990, "pwm 85", 30),  # The middle exposure is blind to it.
        (10_000, "pwm 50", 30),
        (10_000, "sine", 5),
    ],
)
def test_frequency_within_1_percent_and_depth_within_3_points(hertz, wave, percent):
    found = flicker_from_camera(RollingShutter(hertz, wave, percent), Viewer(200))
    assert found.frequency_hz == pytest.approx(hertz, rel=0.01)
    assert found.percent == pytest.approx(percent, abs=3)
    assert found.band_hz[0] < 2 and found.band_hz[1] > 10_000 and found.jnd < 0.05
    assert found.verdict(1) == "pass"


def test_steady_light_is_never_called_free_of_flicker():
    found = flicker_from_camera(RollingShutter(100, percent=0), Viewer(200))
    assert found.frequency_hz is None
    assert "No regular flicker was found from 0." in str(found)


def test_frames_with_no_run_refuse_a_plain_slow_flicker():
    taken = frames(RollingShutter(60), (1 / 60, 2), (1e-4, 4), (1.7e-4, 4))
    with pytest.raises(InputError, match="too short a record"):
        flicker_in_files(taken, Viewer())


def test_short_exposures_alone_tell_the_flicker_from_a_striped_picture():
    camera = RollingShutter(700, "pwm 25", 40, black_error=0)
    found = flicker_in_files(frames(camera, (1e-4, 4), (1.7e-4, 4)), Viewer())
    assert (found.frequency_hz, found.percent) == (
        pytest.approx(700, 0.01),
        pytest.approx(40, abs=3),
    )
    alone = flicker_in_files(frames(camera, (1e-4, 1)), Viewer())
    assert "picture_unknown" in alone.warnings


@pytest.mark.parametrize(
    ("camera", "cause"),
    [
        ({"hertz": 240, "sensor": "imx296"}, "global shutter"),
        ({"hertz": 240, "sensor": "ov5647"}, "--line-time"),
        ({"hertz": 240, "luminance": 1e7}, "clipped"),
        ({"hertz": 240, "luminance": 0.01}, "too dark"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_rows_cannot_show_is_refused_by_name(camera, cause):
    with pytest.raises(InputError, match=cause):
        flicker_from_camera(RollingShutter(**camera), Viewer())


@pytest.mark.parametrize(("model", "flags"), [("imx708", ""), ("Phone", "--line-time 13.36us")])
def test_recorded_dngs_whichever_way_up(cli, model, flags):
    Path("rows").mkdir()
    taken = frames(RollingShutter(480, "pwm 25", 100), (1 / 60, 1), (1e-4, 2), (2e-4, 2))
    for number, frame in enumerate(taken):
        tags = {"Model": model, "ExposureTime": frame.raster.seconds, "Orientation": 6}
        levels = {"BlackLevel": 64, "WhiteLevel": 1023}
        data = w.dng(frame.raster.samples, levels, pattern=(2, 1, 1, 0), main=tags)
        Path(f"rows/{number}.dng").write_bytes(data)
    (found,) = cli("flicker --source rows --luminance 120 --json", flags).records
    assert (found["frequency_hz"], found["percent"], found["index"]) == pytest.approx(
        (480, 100, 0.75), 0.02
    )


def test_the_demo_and_the_stand_in_pi(cli, plug_in):
    (found,) = cli("flicker --source demo --luminance 120 --json").records
    assert (found["frequency_hz"], found["percent"]) == pytest.approx((240, 30), rel=0.03)
    plug_in(noise=0.5)
    (found,) = cli("flicker --line-time 13us --json").records
    assert (found["frequency_hz"], found["warnings"]) == (None, [])


def test_auto_exposes_for_whole_cycles_of_what_it_finds(cli, monkeypatch):
    camera = RollingShutter(170, "pwm 25", 100, stripes=0)
    monkeypatch.setattr("sso_device.station.assembly.open_camera", lambda *_: camera)
    flags = "--ppd 80 --calibration none --frames 3 --json"
    assert "flicker" in cli("live", flags).records[-1]["warnings"]
    assert "flicker" not in cli("live --flicker auto", flags).records[-1]["warnings"]
    cycles = camera.read().raster.seconds * 170
    assert cycles == pytest.approx(round(cycles), abs=0.01)


@pytest.mark.slow
def test_sixty_random_backlights():
    random = np.random.default_rng(0)
    for seed, hertz in enumerate(np.geomspace(120, 10_000, 60)):
        wave, percent = random.choice(list(WAVES)), random.choice([5, 30, 60, 100])
        camera = RollingShutter(hertz, wave, percent, random.choice([200, 500]), seed, width=768)
        found = flicker_from_camera(camera, Viewer())
        assert found.frequency_hz == pytest.approx(hertz, rel=0.01), (hertz, wave, percent)
        assert found.percent == pytest.approx(percent, abs=3), (hertz, wave, percent)


def test_two_frequencies_are_refused_and_not_read_as_the_stronger(monkeypatch):
    both = lambda phase: (2 + np.sin(2 * np.pi * phase) + np.sin(2 * np.pi * 17 * phase)) / 4  # noqa: E731
    monkeypatch.setitem(WAVES, "both", lambda phase: both(phase) + np.sin(34 * np.pi * phase) / 20)
    with pytest.raises(InputError, match="several frequencies"):
        flicker_from_camera(RollingShutter(120, "both", 50), Viewer())
