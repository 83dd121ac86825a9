"""A sensor's repair of its own bad pixels: the doctor's check, and the installer's switch."""

import re
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sso_device.cameras.pi import PiCamera
from sso_device.doctor import machine
from sso_device.doctor.sensor import check_sensor
from sso_device.settings import LiveSettings
from sso_edge.sensor.optics import Setup
from tests.fake_pi.rig import small_sensor

INSTALLER = Path(__file__).parents[3] / "device" / "install.sh"


def one_dead_pixel(rows, columns):
    scene = np.ones((rows, columns))
    scene[100, 100] = 0.3
    return scene


def finding_and_contrast():
    with closing(PiCamera(Setup())) as camera:
        signal = camera.read().raster.samples - 64.0
        name, finding = next(check_sensor(camera, LiveSettings(), {}))
    assert name == "pixel repair"
    return finding, 1 - signal[100, 100] / signal[90, 90]


def install(options, switch):
    function = re.search(r"(?ms)^turn_pixel_repair_off\(\) \{.*?^\}", INSTALLER.read_text())[0]
    script = f"sensor_options=$1 pixel_repair=$2; is_booted() {{ true; }}; {function}"
    command = ["bash", "-euc", f"{script}; turn_pixel_repair_off", "install.sh", options, switch]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_an_hq_camera_hides_a_dead_pixel_until_the_installer_has_run(plug_in, tmp_path):
    rig = plug_in(sensor=small_sensor("imx477"), scene=one_dead_pixel)
    switch = rig.repair_switch = tmp_path / "imx477" / "parameters" / "dpc_enable"
    switch.parent.mkdir(parents=True)
    switch.write_text("1\n")
    finding, contrast = finding_and_contrast()
    assert (finding.status, contrast) == ("warning", 0)
    assert "imx477.dpc_enable=0" in finding.cure

    options = tmp_path / "modprobe.d" / "sso-edge.conf"
    assert "calibration" in install(options, switch)
    assert install(options, switch) == ""
    assert options.read_text() == "options imx477 dpc_enable=0\n"
    finding, contrast = finding_and_contrast()
    assert (finding.status, contrast) == ("ok", pytest.approx(0.7, abs=0.01))


def test_the_installer_prepares_for_an_hq_camera_that_is_fitted_later(tmp_path):
    assert install(tmp_path / "a.conf", tmp_path / "absent") == ""
    assert [path.name for path in tmp_path.iterdir()] == ["a.conf"]


@pytest.mark.parametrize(("chip", "status"), [("imx708", "note"), ("ov5647", "warning")])
def test_a_sensor_with_no_switch_is_never_called_sound(chip, status):
    assert machine.check_pixel_repair(chip).status == status


@pytest.fixture(autouse=True)
def kernel(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "KERNEL_MODULES", tmp_path)
