"""The simulated camera's calibration, in the user's cache."""

import pytest

from sso_device.calibration import simulated
from sso_device.calibration.capture import calibrate_simulated
from sso_device.calibration.simulated import simulated_profile
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.folders import cache_folder
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import profile_bytes

SIZE = 256, 192


@pytest.fixture(autouse=True)
def made(monkeypatch, tmp_path):
    """The cameras that have been calibrated, starting from an empty cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    cameras = []

    def calibrate(camera, flat_frames):
        cameras.append(camera)
        return calibrate_simulated(camera, flat_frames)

    monkeypatch.setattr(simulated, "calibrate_simulated", calibrate)
    return cameras


def test_it_is_made_once_and_is_what_calibrating_gives(made):
    fresh = calibrate_simulated(SimulatedCamera(Setup(), size=SIZE, seed=1, paced=False))
    for _ in range(2):
        cached = simulated_profile(SIZE)
        assert profile_bytes(cached) == profile_bytes(fresh)
    assert len(made) == 1


def test_each_camera_has_its_own(made):
    options = [{}, {"seed": 2}, {"flat_frames": 16}, {"noise": 2}, {"size": (288, 192)}]
    profiles = {profile_bytes(simulated_profile(**{"size": SIZE} | each)) for each in options}
    assert len(profiles) == len(made) == len(options)


def test_a_damaged_file_is_made_again(made):
    good = profile_bytes(simulated_profile(SIZE))
    (path,) = (cache_folder() / "calibration").iterdir()
    path.write_bytes(good[:-100])
    assert [profile_bytes(simulated_profile(SIZE)) for _ in range(2)] == [good, good]
    assert len(made) == 2


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "cache").touch()
    assert simulated_profile(SIZE).gain.shape == SIZE[::-1]
