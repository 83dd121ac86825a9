"""Models that take a sensor's words."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import convolve

from sso_edge import InputError, load_model, visibility
from sso_export.parity.measures import open_suite
from tests.scenes import spot, texture

SHAPE = (48, 64)
LEVELS = "--black-level 256 --white-level 4095"
EXPORT = f"export --ppd 30 -o m.onnx {LEVELS}"
BLEMISH = spot(SHAPE, 30, 20, 5, -0.1)
VIGNETTE = spot(SHAPE, 32, 24, 30, 1) / 2


def words(light):
    return np.rint(256 + light * (4095 - 256)).astype(np.uint16)


def light(frame):
    return (frame - 256.0) / (4095 - 256)


def test_grey_words_read_as_their_light(cli):
    cli(EXPORT, "--size 64x48 --input grey16")
    test, reference = words(0.5 * BLEMISH), words(np.full(SHAPE, 0.5))
    expected = visibility(light(test), light(reference), 30).jnd
    assert load_model("m.onnx").measure(test, reference).jnd == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("order", ["RGGB", "GRBG", "GBRG", "BGGR"])
def test_a_mosaic_reads_as_its_bilinear_demosaic(cli, order):
    cli(EXPORT, "--size 64x48 --input bayer16 --bayer", order)
    colours = np.tile(np.reshape(list(order), (2, 2)), (24, 32))
    even = np.select([colours == "R", colours == "G"], [0.3, 0.7], 0.4)
    test = words(even * np.where(colours == "R", BLEMISH**3, BLEMISH))

    def luminance(frame):
        total = 0
        for colour, share in zip("RGB", (0.2126, 0.7152, 0.0722), strict=True):
            kernel = np.outer([1, 2, 1], [1, 2, 1]) / (8 if colour == "G" else 4)
            total += share * convolve(light(frame) * (colours == colour), kernel, mode="mirror")
        return total

    expected = visibility(luminance(test), luminance(words(even)), 30).jnd
    assert load_model("m.onnx").measure(test, words(even)).jnd == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["flat.npy", "flat.png"])
def test_a_flat_field_takes_the_lenss_shading_out(cli, name):
    np.save("flat.npy", words(0.8 * VIGNETTE))
    Image.fromarray(words(0.8 * VIGNETTE)).save("flat.png")
    cli(EXPORT, "--input grey16 --mode single --flat-field", name)
    model = load_model("m.onnx")
    assert visibility(VIGNETTE, ppd=30).jnd > 3 > 0.05 > model.measure(words(0.6 * VIGNETTE)).jnd
    expected = visibility(BLEMISH, ppd=30).jnd
    assert model.measure(words(0.6 * VIGNETTE * BLEMISH)).jnd == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "flags",
    [
        "--input grey16 --size 63x47",
        "--input bayer16 --size 63x47 --mode single",
        "--input bayer16 --reference good.npy --flat-field flat.npy",
        "--input grey16 --reference good.npy --fps 60",
    ],
)
def test_parity_and_a_bundle_hold_from_the_file_alone(cli, flags):
    np.save("flat.npy", words(0.8 * VIGNETTE))
    np.save("good.npy", words(texture(SHAPE) / 200))
    assert "PASS: all" in cli(f"export --ppd 30 {LEVELS} --bundle b", flags).out
    for expected in Path("b/cases").glob("*.expected"):
        expected.with_suffix(".out").write_bytes(expected.read_bytes())
    assert cli("parity b/model.onnx --outputs b").status == 0
    assert "uint16" in Path("b/README.md").read_text("utf-8")


@pytest.mark.parametrize("mode", ["--mode pair", "--mode single", "--reference good.npy"])
@pytest.mark.parametrize("kind", ["luminance", "grey8", "rgb8", f"grey16 {LEVELS}"])
def test_no_two_cases_are_one_picture(cli, mode, kind):
    good = texture(SHAPE) / 200
    np.save("good.npy", words(good) if "16" in kind else good)
    cli("export --size 64x48 --ppd 30 -o m.onnx --input", kind, mode)
    suite = open_suite(Path("m.onnx").read_bytes())
    cases = list(suite.cases())
    assert len({np.array(list(case.inputs.values())).tobytes() for case in cases}) == len(cases)
    if "pair" in mode:
        assert 0.7 < suite.answers(cases[1])[0].reading < 1.5  # near threshold


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--input grey16", "--black-level 64 --white-level 1023"),
        ("--input grey16 --black-level 900 --white-level 800", "must be under the white level"),
        ("--input grey8 --black-level 16", "--black-level"),
        (f"--input grey16 {LEVELS} --bayer RGGB", "--bayer"),
        (f"--input grey16 {LEVELS} --transfer srgb", "--transfer"),
        (f"--input bayer16 {LEVELS} --colour", "XYZ or rgb8"),
        (f"--input grey16 {LEVELS} --flat-field clipped.npy", "clipped"),
        (f"--input grey16 {LEVELS} --flat-field gains.npy", "do not fit"),
        (f"--input grey16 {LEVELS} --flat-field small.npy", "never resized"),
        (f"--input grey16 {LEVELS} --flat-field bytes.png", "sensor's words"),
    ],
)
def test_what_does_not_fit_is_refused(cli, flags, cause):
    np.save("clipped.npy", words(np.minimum(1.2 * VIGNETTE, 1)))
    np.save("gains.npy", VIGNETTE)
    np.save("small.npy", words(0.8 * VIGNETTE[1:]))
    Image.new("L", (64, 48), 200).save("bytes.png")
    assert cli("export --size 64x48 --ppd 30 -o m.onnx", flags).refused(cause)


@pytest.mark.parametrize(("level", "cause"), [(1, "clipped"), (0, "black")])
def test_a_clipped_or_a_dark_frame_gives_no_reading(cli, level, cause):
    cli(EXPORT, "--size 64x48 --input grey16 --mode single")
    with pytest.raises(InputError, match=cause):
        load_model("m.onnx").measure(words(np.full(SHAPE, level)))
