import math
import shutil

import numpy as np
import pytest
from PIL import Image

from benchmarks.trial import Trial
from sso_device.cameras.scene import DEMO_PANEL
from sso_edge import Observer, read_luminance, visibility
from tests.scenes import spot, texture

RAW_DEMO = "live --source demo --calibration none --json"
BLEMISH = spot((90, 120), x=80, y=30, sigma=5, contrast=-0.1)


def test_the_demo_reads_its_panels_true_jnd_and_is_marked(cli):
    truth = Trial(DEMO_PANEL).truth()
    records = cli("live --source demo --frames 20 --json").records
    assert [record["frame"] for record in records] == list(range(20))
    # At first the close camera sees the panel's edges dimmed by their angle.
    assert records[0]["luminance"] < 190
    assert records[-1]["luminance"] == pytest.approx(200, rel=0.015)  # Glare takes 1%.
    for record in records:
        assert record["jnd"] == pytest.approx(truth.jnd, rel=0.05)
        assert math.dist(record["peak_degrees"].values(), np.divide(truth.peak, 120)) < 0.1
        assert record["simulated"]


@pytest.mark.parametrize(
    ("exposure", "warnings"),
    [("30ms", ["clipped"]), ("1ms", ["underexposed"]), ("20us", ["underexposed", "no_signal"])],
)
def test_a_poor_exposure_is_flagged(cli, exposure, warnings):
    result = cli(RAW_DEMO, "--frames 1 --limit 99 --exposure", exposure)
    (record,) = result.records
    assert set(record["warnings"]) - {"noise_limited"} == {*warnings, "uncalibrated", "simulated"}
    assert (record["verdict"], result.status) == ("cannot tell", 1)
    assert (record["jnd"] is None) == ("no_signal" in warnings)


def test_a_real_frames_spot_is_found(cli, outside_data):
    """The spot is a disc of radius 45 at (719, 679). It is most visible at its rim."""
    path = outside_data("pi-raw/spot.dng")
    (record,) = cli("live --ppd 30 --json --source", path).records
    assert math.dist(record["peak"].values(), (719, 679)) < 45
    assert record["jnd"] == pytest.approx(visibility(read_luminance(path), ppd=30).jnd, rel=0.05)
    assert (record["ppd"], record["warnings"]) == (30, ["low_resolution", "uncalibrated"])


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
    *lit, black = cli("live --source . --ppd 30x20 --reference uniform --json").records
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
    assert (
        cli("live --source . --ppd 30").out
        == f"a?[2J?.npy: {jnd:.2f} JND (noise 0.00) at x=80 y=30, standard observer\n"
    )


def test_a_fixed_model_compares_with_its_reference(cli):
    np.save("good.npy", BLEMISH)
    np.save("bad.npy", BLEMISH * spot(BLEMISH.shape, 20, 60, sigma=5, contrast=0.03))
    cli("export --ppd 30 --reference good.npy -o m.onnx")
    (record,) = cli("live --source bad.npy --model m.onnx --json").records
    assert record["jnd"] == pytest.approx(visibility(np.load("bad.npy"), BLEMISH, 30).jnd, rel=1e-4)
    assert (record["peak"], record["ppd"]) == ({"x": 20, "y": 60}, 30)


def test_the_advice_for_a_model_that_does_not_fit_works(cli):
    cli("export --size 640x480 --ppd 80 --mode single -o m.onnx")
    result = cli(RAW_DEMO, "--frames 1 --model m.onnx")
    assert result.refused("export one with")
    cli("export --mode single --border aperture -o m.onnx", result.err.split("export one with")[1])
    (given,) = cli(RAW_DEMO, "--frames 1 --model m.onnx").records
    (built,) = cli(RAW_DEMO, "--frames 1").records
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
        ("--source a.npy --panel 10x7cm", "needs --viewing-distance"),
        ("--source a.npy --panel 10x7m --viewing-distance 1m", "check the units"),
        ("--source a.npy --panel 10x7cm --ppd 30", "--ppd does not go with"),
        ("--source a.npy --ppd 30 --region 100 0 30 30", "not inside 120x90"),
        ("--source a.npy --ppd 30 --reference a.npy", "not an sso-edge reference"),
        ("--source a.npy --ppd 30 --save-reference a.npy", "will not be overwritten"),
        ("--source a.npy --ppd 30 --calibration missing", "No such file"),
    ],
)
def test_bad_usage_gives_no_reading(cli, tmp_path, flags, cause):
    np.save("a.npy", BLEMISH)
    (tmp_path / "empty").mkdir()
    for mode in ("pair", "single"):
        if f"{mode}.onnx" in flags:
            cli(f"export --size 120x90 --ppd 30 --mode {mode} -o {mode}.onnx")
    result = cli("live", flags)
    assert result.refused(cause)
    assert result.out == ""


def test_a_real_pair_of_one_scene_is_averaged_and_found_to_be_noise(cli, outside_data):
    for name in ("repeat_a.dng", "repeat_b.dng", "spot.dng"):
        shutil.copy(outside_data(f"pi-raw/{name}"), name)
    one, two, other = cli("live --source . --ppd 30 --json --limit 1").records
    assert [record["averaged"] for record in (one, two, other)] == [1, 2, 1]
    assert two["jnd"] == pytest.approx(one["jnd"] / 2**0.5, rel=0.1)
    assert two["noise_floor"] == pytest.approx(two["jnd"], rel=0.3)
    assert ("noise_limited" in two["warnings"], two["verdict"]) == (True, "cannot tell")


@pytest.mark.parametrize(("ppd", "one_frame"), [(15, 2.0), (30, 1.1), (60, 0.56)])
def test_the_floor_of_white_noise_falls_as_the_root_of_the_frames(cli, ppd, one_frame):
    """`one_frame` is what an independent implementation reads for noise of 1%."""
    for seed in range(16):
        np.save(f"{seed}.npy", texture((240, 320), seed, contrast=0.01))
    for count, record in enumerate(cli(f"live --source . --ppd {ppd} --json").records, 1):
        assert record["averaged"] == count
        assert record["noise_floor"] == pytest.approx(one_frame / count**0.5, rel=0.15)
        assert record["noise_floor"] == pytest.approx(record["jnd"], rel=0.3)


@pytest.mark.parametrize("noise", [0, 0.005])
def test_a_faint_blemish_is_not_averaged_into_the_unit_before_it(cli, noise):
    blemish = spot((240, 320), 300, 200, sigma=7, contrast=-0.03)
    for number, unit in enumerate([1, 1, 1, blemish, blemish, 1]):
        np.save(f"{number}.npy", unit * texture(blemish.shape, number, noise))
    result = cli("live --source . --ppd 30 --json --limit 0.7")
    assert [record["averaged"] for record in result.records] == [1, 2, 3, 1, 2, 1]
    assert (result.records[-1]["verdict"], result.status) == ("pass", 1)
    alone = cli("live --source . --ppd 30 --json --average 1").records
    assert {record["averaged"] for record in alone} == {1}


def test_a_region_is_measured_alone_and_placed_in_the_frame(cli):
    framed = np.pad(BLEMISH, ((7, 30), (21, 5)), constant_values=0.01)
    np.save("a.npy", framed)
    geometry = "--panel 4x3cm --viewing-distance 57.2958cm"
    (record,) = cli("live --source a.npy --region 21 7 120 90 --json", geometry).records
    assert record["jnd"] == pytest.approx(visibility(BLEMISH, ppd=30).jnd, rel=1e-4)
    assert (record["peak"], record["max_frequency"]) == ({"x": 101, "y": 37}, pytest.approx(15))


def test_a_good_unit_is_saved_and_used_from_the_command_line(cli):
    result = cli("live --source demo --average 4 --save-reference good.npz")
    assert result.out.endswith("Wrote good.npz\n")
    result = cli("live --source demo --reference good.npz --frames 4 --limit 1 --json")
    assert (result.records[-1]["verdict"], result.status) == ("pass", 0)
    assert cli(RAW_DEMO, "--reference good.npz").refused("saved with a flat field")
    assert cli(RAW_DEMO, "--reference good.npz --viewing-distance 1m").refused("same geometry")
    clipped = cli(RAW_DEMO, "--average 1 --exposure 50ms --save-reference bad.npz")
    assert clipped.refused("not saved, because of: clipped")
