"""One contract for every camera, then what is particular to the simulated and replayed ones."""

import math
from contextlib import closing

import numpy as np
import pytest

from sso_device.cameras.pi import PiCamera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.scene import Blemish, Panel, Subject
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import Faults
from sso_edge import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import luminance
from sso_edge.sensor.optics import Setup, sensor_ppd
from tests.scenes import spot


def darkest_at_top_right(rows, columns):
    return spot((rows, columns), 0.7 * columns, 0.3 * rows, sigma=rows / 30, contrast=-0.2)


@pytest.fixture(params=["Pi 4", "Pi 5", "simulated", "replay"])
def camera(request, plug_in, tmp_path):
    if request.param == "simulated":
        panel = Panel(
            200, 200, blemishes=(Blemish(13, -7.5, 1.25, 1.25, -0.2),)
        )  # It fills the frame.
        opened = SimulatedCamera(
            Setup(), panel=panel, faults=Faults(vignetting=1, tilt=0), size=(768, 432), paced=False
        )
    elif request.param == "replay":
        for number in range(8):
            np.save(tmp_path / f"{number}.npy", darkest_at_top_right(60, 80))
        opened = ReplayCamera(tmp_path)
    else:
        plug_in(pi5=request.param == "Pi 5", scene=darkest_at_top_right)
        opened = PiCamera(Setup())
    with closing(opened):
        yield opened


def test_frames_are_upright_well_exposed_luminance(camera):
    raster = camera.read().raster
    image = luminance(raster, binning=4)
    row, column = np.unravel_index(image.argmin(), image.shape)
    assert (column / image.shape[1], row / image.shape[0]) == pytest.approx((0.7, 0.3), abs=0.05)
    assert image.min() / np.median(image) == pytest.approx(0.85, abs=0.06)
    assert exposure_warnings(raster) == []


def test_a_frame_outlives_those_that_follow(camera):
    first = camera.read().raster.samples
    kept = first.copy()
    for _ in range(6):
        later = camera.read().raster.samples
        assert later.shape == first.shape
        assert not np.shares_memory(first, later)
    assert np.array_equal(first, kept)


def test_only_the_simulated_camera_says_that_it_is(camera):
    assert camera.read().simulated == isinstance(camera, SimulatedCamera)


def test_a_camera_with_a_lens_is_live_and_knows_its_geometry(camera):
    has_lens = not isinstance(camera, ReplayCamera)
    assert (camera.realtime, camera.ppd is not None) == (has_lens, has_lens)


def test_closing_twice_is_harmless(camera):
    assert camera.read().source
    camera.close()
    camera.close()


def test_simulated_noise_is_shot_noise_over_read_noise():
    def signal_and_variance(exposure):
        camera = SimulatedCamera(Setup(), gain=8, faults=Faults(1, 0, 0))
        camera.looking_at = "diffuser"
        camera.set_exposure(exposure)
        green = camera.read().raster.samples[::2, 1::2].astype(float)
        return green.mean() - 64, green.var()

    signal, variance = np.transpose([signal_and_variance(t) for t in (1e-4, 5e-4, 2e-3)])
    counts_per_electron, dark_variance = np.polyfit(signal, variance, 1, w=1 / variance)
    assert counts_per_electron == pytest.approx(0.8, rel=0.02)
    assert dark_variance == pytest.approx((4 * 0.8) ** 2, rel=0.05)


def test_the_simulated_camera_looks_only_at_what_it_knows():
    camera = SimulatedCamera(Setup(), size=(64, 48))
    camera.looking_at = "cap"
    assert camera.looking_at is Subject.CAP
    with pytest.raises(ValueError, match="moon"):
        camera.looking_at = "moon"


def test_a_folder_plays_once_in_natural_order(tmp_path):
    for name in ("shot10.npy", "Shot2.NPY", ".hidden.npy"):
        with (tmp_path / name).open("wb") as file:
            np.save(file, np.ones((2, 2)))
    (tmp_path / "notes.txt").write_text("no picture")
    played = [frame.source for frame in iter(ReplayCamera(tmp_path).read, None)]
    assert played == [str(tmp_path / "Shot2.NPY"), str(tmp_path / "shot10.npy")]


@pytest.mark.parametrize(
    ("sensor", "pitch", "pixels", "field"),
    [("ov5647", 1.4, 2592, 53.5), ("imx219", 1.12, 3280, 62.2), ("imx708_noir", 1.4, 4608, 66)],
)
def test_optics_give_the_published_field_of_view(sensor, pitch, pixels, field):
    """Raspberry Pi's figures. Those of the IMX708 are nominal, so they agree less well."""
    per_radian = math.degrees(sensor_ppd(sensor, pitch * 1e-6, Setup()))
    assert 2 * math.degrees(math.atan(pixels / 2 / per_radian)) == pytest.approx(field, rel=0.04)


def test_a_lens_at_twice_its_focal_length_images_one_to_one():
    setup = Setup(camera_distance=0.1, viewing_distance=0.573, focal_length=0.05)
    assert sensor_ppd("imx477", 10e-6, setup) == pytest.approx(1000, rel=1e-3)  # 1 cm is 1°.
    with pytest.raises(InputError, match="twice the focal length"):
        sensor_ppd("imx477", 10e-6, Setup(camera_distance=0.09, focal_length=0.05))
