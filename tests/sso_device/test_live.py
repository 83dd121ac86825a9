import math

import numpy as np
import pytest
from PIL import Image

from sso_device.cameras.optics import Setup
from sso_device.cameras.simulated import SimulatedCamera
from sso_edge import Observer, read_luminance, visibility
from tests.scenes import spot

BLEMISH = spot((90, 120), x=80, y=30, sigma=5, contrast=-0.1)


def test_the_demo_reads_its_panels_true_jnd_and_is_marked(cli):
    camera = SimulatedCamera(Setup())
    truth = visibility(camera.panel, ppd=camera.ppd)
    records = cli("live --source demo --frames 5 --json").records
    assert [record["frame"] for record in records] == [0, 1, 2, 3, 4]
    for record in records:
        assert record["jnd"] == pytest.approx(truth.jnd, rel=0.05)
        assert math.dist(record["peak"].values(), truth.peak) < 6
        assert (record["simulated"], record["warnings"]) == (True, ["simulated"])


@pytest.mark.parametrize(
    ("exposure", "warnings"),
    [("30ms", ["clipped"]), ("2ms", ["underexposed"]), ("20us", ["underexposed", "no_signal"])],
)
def test_a_poor_exposure_is_flagged(cli, exposure, warnings):
    (record,) = cli("live --source demo --frames 1 --json --exposure", exposure).records
    assert record["warnings"] == [*warnings, "simulated"]
    assert (record["jnd"] is None) == ("no_signal" in warnings)


def test_a_real_frames_spot_is_found(cli, outside_data):
    """The spot is a disc of radius 45 at (719, 679). It is most visible at its rim."""
    path = outside_data("pi-raw/spot.dng")
    (record,) = cli("live --ppd 30 --json --source", path).records
    assert math.dist(record["peak"].values(), (719, 679)) < 45
    assert record["jnd"] == pytest.approx(visibility(read_luminance(path), ppd=30).jnd, rel=0.05)
    assert (record["ppd"], record["warnings"]) == (30, ["uncalibrated"])


def test_real_clipped_and_dark_frames_are_flagged(cli, outside_data):
    (bright,) = cli("live --ppd 30 --json --source", outside_data("pi-raw/saturated.dng")).records
    (dark,) = cli("live --ppd 30 --json --source", outside_data("pi-raw/dark.dng")).records
    assert "clipped" in bright["warnings"]
    assert (dark["jnd"], dark["peak"]) == (None, None)
    assert "no_signal" in dark["warnings"]


def test_a_folder_of_any_sizes_reads_as_the_reference_does(cli):
    np.save("1.npy", BLEMISH)
    Image.fromarray((BLEMISH.T * 200).astype(np.uint8)).save("2.png")
    np.save("3.npy", 0 * BLEMISH)
    *lit, black = cli("live --source . --ppd 30x20 --auto-reference uniform --json").records
    for record, name in zip(lit, ["1.npy", "2.png"], strict=True):
        observer = Observer(auto_reference="uniform")
        expected = visibility(read_luminance(name), ppd=(30, 20), observer=observer)
        assert record["jnd"] == pytest.approx(expected.jnd, rel=1e-4)
        assert record["peak"] == expected.peak._asdict()
        assert (record["source"], record["ppd"], record["warnings"]) == (name, [30, 20], [])
    assert (black["jnd"], black["warnings"]) == (None, ["no_signal"])


def test_a_file_name_cannot_steer_the_terminal(cli):
    np.save("a\x1b[2J\n.npy", BLEMISH)
    jnd = visibility(BLEMISH, ppd=30).jnd
    assert cli("live --source . --ppd 30").out == f"a?[2J?.npy: {jnd:.2f} JND at x=80 y=30\n"


def test_a_fixed_model_compares_with_its_reference(cli):
    np.save("good.npy", BLEMISH)
    np.save("bad.npy", BLEMISH * spot(BLEMISH.shape, 20, 60, sigma=5, contrast=0.03))
    cli("export --ppd 30 --reference good.npy -o m.onnx")
    (record,) = cli("live --source bad.npy --model m.onnx --json").records
    assert record["jnd"] == pytest.approx(visibility(np.load("bad.npy"), BLEMISH, 30).jnd, rel=1e-4)
    assert (record["peak"], record["ppd"]) == ({"x": 20, "y": 60}, 30)


def test_the_advice_for_a_model_that_does_not_fit_works(cli):
    cli("export --size 640x480 --ppd 80 --mode single -o m.onnx")
    result = cli("live --source demo --frames 1 --model m.onnx")
    assert result.refused("export one with")
    cli("export --mode single -o m.onnx", result.err.split("export one with")[1])
    (given,) = cli("live --source demo --frames 1 --json --model m.onnx").records
    (built,) = cli("live --source demo --frames 1 --json").records
    assert given["jnd"] == pytest.approx(built["jnd"], rel=0.05)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--source a.npy", "--ppd"),
        ("--source missing --ppd 30", "missing does not exist"),
        ("--source empty --ppd 30", "holds no pictures"),
        ("--source a.npy --ppd 30 --exposure 1ms", "--exposure does not go with"),
        ("--source a.npy --viewing-distance 1m", "--viewing-distance does not go with"),
        ("--source a.npy --model pair.onnx", "single or fixed"),
        ("--source a.npy --model single.onnx --ppd 60", "60 px/deg, not 30"),
        ("--source a.npy --model single.onnx --beta 3", "--beta does not go with"),
        ("--source demo --ppd 30 --viewing-distance 1m", "--ppd"),
        ("--source demo --camera-distance 1mm", "twice the focal length"),
        ("--source demo --frames 0", "--frames"),
    ],
)
def test_bad_usage_gives_no_reading(cli, tmp_path, flags, cause):
    np.save("a.npy", BLEMISH)
    (tmp_path / "empty").mkdir()
    for mode in ("pair", "single"):
        cli(f"export --size 120x90 --ppd 30 --mode {mode} -o {mode}.onnx")
    result = cli("live", flags)
    assert result.refused(cause)
    assert result.out == ""
