from pathlib import Path

import numpy as np
import onnx
import pytest

from sso_edge import InputError, Observer, load_model, visibility
from sso_edge.models.model import open_model
from tests.scenes import coloured_texture, make_model, spot, texture

# Written by: sso-edge export --size 24x16 --ppd 12x10 --mode single --psi 4 --crop 2 1 20 14
FORMAT_1 = Path(__file__).parents[2] / "stored" / "model_format_1.onnx"
# Written by: sso-edge export --size 24x16 --ppd 12x10 --mode single --luminance 2
# Its fitted constants are not quite the present ones.
FORMAT_2 = FORMAT_1.with_name("model_format_2.onnx")
IMAGE = texture((16, 24))


def test_a_model_of_format_1_still_opens(cli):
    model, observer = load_model(FORMAT_1), Observer(psi=4, crop=(2, 1, 20, 14))
    assert (model.spec.ppd, model.spec.observer) == ((12, 10), observer)
    reading, expected = model.measure(IMAGE), visibility(IMAGE, ppd=(12, 10), observer=observer)
    assert reading.jnd == pytest.approx(expected.jnd, rel=1e-4)
    assert reading.peak == expected.peak
    assert cli("parity", FORMAT_1).status == 0


def test_a_model_of_format_2_still_opens_with_the_constants_that_it_was_built_from(cli):
    model = load_model(FORMAT_2)
    reading = model.measure(IMAGE)
    assert (reading.observer.name, reading.observer.luminance) == ("adapted", 2)
    expected = visibility(IMAGE, ppd=(12, 10), observer=model.spec.observer)
    assert reading.jnd == pytest.approx(expected.jnd, rel=1e-4)
    assert reading.observer.adaptation.dim_detail == 0.802
    assert cli("parity", FORMAT_2).status == 0


def test_a_model_of_format_3_still_opens(cli):
    """Written by: sso-edge export --size 24x16 --ppd 12x10 --mode single --colour --luminance 80"""
    path, image = FORMAT_1.with_name("model_format_3.onnx"), coloured_texture((16, 24))
    reading = load_model(path).measure(image)
    assert (reading.observer.name, reading.observer.luminance) == ("colour", 80)
    expected = visibility(image, ppd=(12, 10), observer=reading.observer)
    assert reading.jnd == pytest.approx(expected.jnd, rel=1e-4)
    assert cli("parity", path).status == 0


@pytest.mark.parametrize("options", [{}, {"crop": (40, 30, 150, 120)}, {"downsample": (2, 3)}])
def test_the_peak_is_in_image_pixels_though_the_map_is_small(options):
    image = spot((180, 240), x=123, y=94, sigma=9, contrast=-0.1)
    reading = make_model("single", image.shape, 60, **options).measure(image)
    assert min(reading.map_step) > 1
    assert reading.peak == pytest.approx((123, 94), abs=1)


@pytest.mark.parametrize(
    ("mode", "images", "cause"),
    [
        ("pair", [IMAGE], "needs a reference"),
        ("fixed", [IMAGE, IMAGE], "takes no reference"),
        ("single", [IMAGE.T], "16x24 but the model takes 24x16"),
        ("single", [IMAGE * np.nan], "NaN"),
        ("single", [IMAGE * 0], "black"),
        ("pair", [IMAGE, IMAGE * 0], "reference is black"),
        ("pair", [IMAGE * 1e20, IMAGE * 1e-20], "overflowed"),
        ("pair", [IMAGE * 1e15, IMAGE], "overflowed"),
        ("single", [IMAGE * 1e36], "overflowed"),
    ],
)
def test_bad_images_give_no_number(mode, images, cause):
    with pytest.raises(InputError, match=cause):
        make_model(mode, IMAGE.shape, 30, IMAGE).measure(*images)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.clear(), "not an sso-edge model"),
        (lambda m: m.update({"sso_edge.format_version": "6"}), "upgrade sso-edge"),
        (lambda m: m.update({"sso_edge.spec": "[]"}), "damaged metadata"),
        (lambda m: m.pop("sso_edge.map"), "damaged metadata"),
        (lambda m: m.update({"sso_edge.map": '{"origin":[0,0],"step":[0,1]}'}), "damaged"),
        (lambda m: m.update({"sso_edge.spec": m["sso_edge.spec"].replace("24", "25")}), "inputs"),
    ],
)
def test_foreign_newer_or_damaged_metadata_is_named(change, cause):
    proto = onnx.load(FORMAT_1)
    metadata = {entry.key: entry.value for entry in proto.metadata_props}
    change(metadata)
    onnx.helper.set_model_props(proto, metadata)
    with pytest.raises(InputError, match=cause):
        open_model(proto.SerializeToString())


def test_a_file_cut_short_is_named():
    with pytest.raises(InputError, match="not a usable ONNX model"):
        open_model(FORMAT_1.read_bytes()[:1000])
