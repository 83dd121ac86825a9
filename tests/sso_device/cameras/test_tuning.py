"""A tuning file's colours, which hold only after its colour shading."""

from contextlib import closing

import numpy as np
import pytest

from sso_device.cameras.pi import PiCamera
from sso_device.cameras.pi_tuning import colour_matrix, shading_table
from sso_edge.common.colorimetry import D65, uv
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import blank_profile
from tests import fake_pi
from tests.fake_pi.rig import small_sensor

D65_UV = (0.1978, 0.4683)
IMX219_SHADING = (1.27, 0.95)  # about that of its tuning file: corners lack red, the middle blue


def white(rows, columns):
    rgb = np.linalg.solve(fake_pi.TO_XYZ, D65)
    return {colour: np.full((rows, columns), each) for colour, each in zip("RGB", rgb, strict=True)}


def light_seen():
    with closing(PiCamera(Setup())) as camera:
        frame = camera.read()
    raster = frame.raster
    correction = Correction(blank_profile(raster), frame.shading)
    planes = [correction.luminance(raster, 2), *correction.colours(raster, 2)]
    return np.dstack(planes) @ correction.to_xyz(raster).T


@pytest.mark.parametrize("pi5", [False, True], ids=["Pi 4", "Pi 5"])
def test_white_reads_white_and_even_out_to_the_corners(plug_in, pi5):
    sensor = small_sensor("imx219", bits=12)
    plug_in(sensor=sensor, pi5=pi5, scene=white, vignetting=2, colour_shading=IMX219_SHADING)
    light = light_seen()
    for place in ((60, 80), (2, 2), (117, 80)):
        assert uv(light[place]) == pytest.approx(D65_UV, abs=0.001)
        assert light[place][1] == pytest.approx(light[60, 80, 1], rel=0.005)


def test_with_another_lens_the_middle_still_reads_white(plug_in):
    plug_in(sensor=small_sensor("imx477", bits=12), scene=white, colour_shading=(0.9, 1.1))
    assert uv(light_seen()[60, 80]) == pytest.approx(D65_UV, abs=0.002)


@pytest.mark.parametrize(
    "tables", [[], [{"ct": 5000, "table": [1.5] * 7}], [{"ct": 5000, "table": [0] * 192}]]
)
def test_colour_tables_that_are_absent_do_nothing_and_junk_is_not_used(
    monkeypatch, plug_in, tables
):
    tuning = fake_pi._tuning(plug_in(vignetting=2), "imx708.json")
    tuning["algorithms"][1]["rpi.alsc"] |= {"calibrations_Cr": tables, "calibrations_Cb": tables}
    monkeypatch.setattr(fake_pi, "_tuning", lambda *_: tuning)
    gains = shading_table("imx708", is_mono=False, focal_length=None)
    if tables:
        assert (gains, colour_matrix("imx708")) == (None, None)
    else:
        assert np.ptp(gains, axis=2).max() == 0
        assert colour_matrix("imx708") == pytest.approx(fake_pi.TO_XYZ)
