"""The four-colour step."""

from pathlib import Path

import numpy as np
import pytest

from sso_device.calibration.colour import Patch, calibrate_colour, checked_primaries
from sso_device.calibration.flat import calibrate_flat
from sso_edge import InputError
from sso_edge.common.colorimetry import rgb_to_xyz, uv
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.profile import load_profile
from tests.sso_device.calibration.test_steps import BLANK, LENS, frames, write_dngs

P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.300, 0.315)
# From a display's red, green and blue to a sensor's. It is not the simulator's.
FILTERS = np.array([[0.8, 0.17, 0.03], [0.1, 0.75, 0.15], [0.02, 0.2, 0.78]])
SHOWN = dict(zip(Patch, [*np.eye(3), np.ones(3)], strict=True))


def signal(rgb):
    """Each is exposed to the same level, as a camera would."""
    red, green, blue = FILTERS @ rgb / (FILTERS @ rgb * (0.5, 1, 0.6)).max()
    return 2500 * LENS * np.tile([[blue, green], [green, red]], (48, 64))


@pytest.fixture(scope="module")
def flat():
    """In a warm lamp's light, which must not become the white."""
    return calibrate_flat(frames(signal(np.array([1.3, 1, 0.75])), 16), BLANK)[0]


def test_srgbs_matrix_has_the_published_luminances():
    found = rgb_to_xyz(checked_primaries("0.64,0.33 0.30,0.60 0.15,0.06 0.3127,0.3290"))[1]
    assert found == pytest.approx([0.2126, 0.7152, 0.0722], abs=1e-4)
    assert checked_primaries("0,68 0,32; 0,265 0,69; 0,15 0,06; 0,3 0,315") == P3
    assert checked_primaries([(0.68, 0.32), (0.265, 0.69), (0.15, 0.06), (0.3, 0.315)]) == P3


def test_every_mixture_then_reads_as_the_meter_would(flat):
    recorded = [frame for rgb in reversed(SHOWN.values()) for frame in frames(signal(rgb), 2)]
    correction = Correction(calibrate_colour(recorded, flat, P3)[0])
    for rgb in np.random.default_rng(0).uniform(0.05, 1, (8, 3)):
        raster = frames(signal(rgb))[0].raster
        planes = np.array([correction.luminance(raster, 2), *correction.colours(raster, 2)])
        for part in (np.s_[:, :8, :8], np.s_[:, 20:28, 28:36]):  # a corner, and the middle
            found = correction.to_xyz(raster) @ planes[part].mean(axis=(1, 2))
            assert uv(found) == pytest.approx(uv(rgb_to_xyz(P3) @ rgb), abs=5e-4)


def test_a_camera_waits_for_each_patch_in_turn(flat):
    asked = []

    def stream():
        yield from frames(signal(np.array([1, 0.9, 0.7])), 3)  # the desktop
        for rgb in SHOWN.values():
            yield from frames(signal(rgb + 0.1), 1)  # on its way
            yield from frames(signal(rgb), 5)

    found = calibrate_colour(stream(), flat, P3, 3, asked.append)[0].to_xyz
    assert asked == list(Patch)
    assert uv(found @ (FILTERS[:, 0] * (0.5, 1, 0.6))) == pytest.approx(
        uv(rgb_to_xyz(P3)[:, 0]), abs=5e-4
    )


@pytest.mark.parametrize(
    ("primaries", "cause"),
    [
        ("0.64 0.33", "eight numbers"),
        ("0.3 0.6 0.64 0.33 0.15 0.06 0.31 0.33", "in that order"),
        ("64 33 30 60 15 6 31 33", "in that order"),
        ("0.64 0.33 0.3 0.6 0.15 0.06 0.2 0.5", "in that order"),
        ({"red": 1}, "eight numbers"),
    ],
)
def test_impossible_primaries_are_refused(primaries, cause):
    with pytest.raises(InputError, match=cause):
        checked_primaries(primaries)


def test_from_recorded_folders(cli):
    own, primaries = "--calibration c.npz --source", ["--primaries", *map(str, P3)]
    Path("patches").mkdir()
    for name in ("red", "green", "blue"):
        write_dngs(f"patches/{name}", signal(SHOWN[name]), 2)
    assert cli("calibrate colour", own, "patches").refused("needs --primaries")
    assert cli("calibrate colour", own, "patches", *primaries).refused("needs a flat field")
    write_dngs("flat", signal(SHOWN["white"]))
    cli("calibrate flat", own, "flat")
    assert cli("calibrate colour", own, "patches", *primaries).refused("white in its middle")
    live = "live --colour --ppd 30 --json", own, "flat"
    assert "colour_uncalibrated" in cli(*live).out
    write_dngs("patches/white", signal(SHOWN["white"]), 2)
    assert cli("calibrate colour", own, "patches", *primaries).status == 0
    assert "colour_uncalibrated" not in cli(*live).out
    cli("calibrate flat", own, "flat")  # The matrix is for the sensor itself, and still holds.
    assert load_profile("c.npz").to_xyz is not None
