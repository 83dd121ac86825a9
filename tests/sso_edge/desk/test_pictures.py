"""Pictures as people bring them: with `--colour`, and what must not pass without it."""

import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin
from scipy import ndimage

import sso_edge
from sso_edge.images.encoding import linear_to_srgb
from tests.scenes import spot

MONITOR = "--setup monitor --limit 1 --json"


def button(colour):
    picture = Image.new("RGB", (160, 120), "white")
    ImageDraw.Draw(picture).rectangle((40, 40, 120, 80), colour)
    return picture


def page(digit, lines=1, size=14):
    picture = Image.new("L", (320, 170), 255)
    for line in range(lines):
        text = f"the sum of 1,{digit}80 is paid" if line == lines // 2 else "by the committee, " * 3
        ImageDraw.Draw(picture).text((8, 5 + 17 * line), text, 0, ImageFont.load_default(size))
    return picture


def from_light(rgb):
    return Image.fromarray(np.rint(255 * linear_to_srgb(np.clip(rgb, 0, 1))).astype(np.uint8))


def grain(has_block=False):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 200)), 1.5)
    levels = np.clip(128 + 55 * noise / noise.std(), 0, 255).astype(np.uint8)
    levels[60:68, 80:88] *= not has_block
    return Image.fromarray(levels)


def blotch(contrast=0.3):
    """Pink, at the luminance of its grey."""
    return from_light(
        0.4 + 0.4 * (spot((120, 160), 80, 60, 10, contrast) - 1)[..., None] * (1, -0.297, 0)
    )


def landscape():
    y, x = np.mgrid[:192, :256]
    sky = np.dstack([0.2 + y / 600, 0.35 + y / 800, 0.8 - y / 900])
    rough = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=sky.shape), (1.5, 1.5, 1))
    ground = np.exp(2 * rough) * np.where(
        (x % 90 < 30)[..., None], (0.5, 0.05, 0.03), (0.06, 0.2, 0.03)
    )
    return from_light(np.where((y > 110 + 20 * np.sin(x / 30))[..., None], ground, sky))


def save(test, reference=None):
    test.save("test.png")
    if reference:
        reference.save("reference.png")
    return "compare test.png reference.png" if reference else "inspect test.png"


PLAIN_TO_SEE = {
    "button": (button("#dc3545"), button("#198754"), "colour_difference", "colour", "redder"),
    "blotch": (blotch(), None, "colour_difference", "colour", "redder"),
    "digit": (page(3), page(8), "masked_detail", "lightness", "brighter"),
    "block": (grain(has_block=True), grain(), "masked_detail", "lightness", "darker"),
}


@pytest.mark.parametrize("name", PLAIN_TO_SEE)
def test_what_is_plain_to_see_never_passes(cli, name):
    *pictures, code, kind, polarity = PLAIN_TO_SEE[name]
    command = save(*pictures)
    result = cli(command, MONITOR)
    (blind,) = result.records
    assert blind["jnd"] < 1 and code in blind["warnings"]
    assert (result.status, blind["verdict"], blind["passed"]) == (1, "cannot tell", False)
    assert "--colour" in cli(command, "--setup monitor").out
    (seen,) = cli(command, MONITOR, "--color").records
    assert (seen["observer"], seen["verdict"], seen["warnings"]) == ("colour", "fail", [])
    assert (seen["defects"][0]["kind"], seen["defects"][0]["polarity"]) == (kind, polarity)


@pytest.mark.parametrize("size", [11, 14])
@pytest.mark.parametrize("digits", ["38", "68", "09"])
@pytest.mark.parametrize("flag", ["", "--colour"])
def test_a_digit_inside_a_paragraph_never_passes(cli, size, digits, flag):
    assert cli(save(*(page(digit, 9, size) for digit in digits)), MONITOR, flag).status == 1


@pytest.mark.parametrize("quality", [30, 50, 75, 90])
@pytest.mark.parametrize("picture", [landscape(), button("red"), page(3, 9), page(3)])
def test_an_ordinary_jpeg_gets_no_such_warning(cli, picture, quality):
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=quality)
    for setup in ("monitor", "phone"):
        (result,) = cli(save(Image.open(file), picture), "--json --setup", setup).records
        assert not {"colour_difference", "masked_detail"} & set(result["warnings"])


def words(*texts, ink="black", paper="white", size=14):
    picture = Image.new("RGB", (400, 240), paper)
    for line, text in enumerate(texts):
        ImageDraw.Draw(picture).text((8, 9 + 90 * line), text, ink, ImageFont.load_default(size))
    return picture


@pytest.mark.parametrize("flags", ["", "--colour", "--luminance 0.5"])
def test_nor_do_two_digits_or_dim_text_on_black_or_text_that_turns_blue(cli, flags):
    twice = (words(*[f"Total: 1,3{digit}0.00"] * 2, ink="#767676", size=21) for digit in "38")
    assert cli(save(*twice), "--setup monitor-4k --limit 1", flags).status == 1
    dark = (words(f"Total: 1,3{digit}0", ink="grey", paper="black", size=24) for digit in "38")
    assert cli(save(*dark), "--setup tv --limit 1", flags).status == 1
    links = (words("Open the ledger", ink=ink) for ink in ("#0000ee", "black"))
    assert cli(save(*links), MONITOR, flags).status == 1


def test_a_tint_over_the_whole_picture_is_one_defect_of_colour(cli):
    pictures = (Image.new("RGB", (90, 60), colour) for colour in ("#fff0e0", "white"))
    (defect,) = cli(save(*pictures), MONITOR, "--colour").records[0]["defects"]
    assert (defect["kind"], defect["width"], defect["height"]) == ("colour", 90, 60)


def test_a_fixed_model_of_a_picture_holds_its_set_ups_black(cli):
    dark, lifted = (Image.eval(page(3), lambda v, low=low: max(255 - v, low)) for low in (0, 1))
    flags = "--setup monitor --colour --luminance 2"
    (wanted,) = cli(save(lifted, dark), flags, "--json").records
    cli("export --reference reference.png -o m.onnx", flags)
    (found,) = cli("inspect test.png --model m.onnx --json").records
    assert (found["jnd"], found["warnings"]) == (pytest.approx(wanted["jnd"], rel=1e-3), [])
    assert cli("parity m.onnx").status == 0


def test_colour_noise_is_no_blotch(cli):
    noise = np.random.default_rng(0).normal(size=(120, 160, 1)) * (0.06, -0.022, 0.045)
    assert cli(save(from_light(0.4 + noise)), "--ppd 40 --json").records[0]["warnings"] == []


def test_a_change_outside_the_region_does_not_count(cli):
    for name in ("button", "digit"):
        assert cli(save(*PLAIN_TO_SEE[name][:2]), MONITOR, "--region 0 90 160 30").status == 0


def test_a_defect_has_its_shift_in_uv(cli):
    """sRGB's red is at u′v′ (0.4507, 0.5229), and its green at (0.1250, 0.5625)."""
    (result,) = cli(save(button("#ff0000"), button("#009400")), "--ppd 38 --colour --json").records
    assert result["defects"][0]["delta_uv"] == pytest.approx(np.hypot(0.3257, 0.0396), abs=5e-4)
    # A lone blotch is held against its grey. At its middle, red is 30% up and green 9% down.
    (result,) = cli(save(blotch()), MONITOR, "--colour").records
    assert result["defects"][0]["delta_uv"] == pytest.approx(0.0184, rel=0.07)
    assert cli(save(page(3), page(8)), MONITOR).records[0]["defects"] == []


def test_a_reading_that_an_ideal_black_makes_says_so(cli):
    dark, lifted = (Image.eval(page(3), lambda v, low=low: max(255 - v, low)) for low in (0, 1))
    command = save(lifted, dark)
    (ideal,), (real,) = (cli(command, MONITOR, flag).records for flag in ("", "--colour"))
    assert ideal["jnd"] > 100 and "ideal_black" in ideal["warnings"]
    assert real["jnd"] < 7 and "ideal_black" not in real["warnings"]
    assert "0.2 to 200 cd/m² reflecting 0.5% of 250 lux" in real["conditions"]
    for flags in ("--ppd 38", "--setup monitor --black-luminance 0 --ambient 0"):
        assert "ideal_black" in cli(command, "--colour --json", flags).records[0]["warnings"]
    assert (
        "ideal_black"
        not in cli(save(grain(has_block=True), page(3).resize((200, 160))), MONITOR).out
    )


def test_a_set_up_shows_the_picture_and_the_eye_adapts_to_it(cli):
    command = save(landscape().quantize(64).convert("RGB"), landscape())
    (result,) = cli(command, "--setup monitor --colour --json").records
    black = (0.2 + 250 * 0.005 / np.pi) * np.array([0.95046, 1, 1.08906])
    test, reference = (199.8 * sso_edge.read_xyz(f"{n}.png") + black for n in ("test", "reference"))
    observer = sso_edge.Observer.colour(reference[..., 1].mean())
    expected = sso_edge.visibility(test, reference, result["ppd"], observer=observer)
    assert result["jnd"] == pytest.approx(expected.jnd, rel=1e-3)

    np.save("test.npy", test)  # This is light already, and gets no display.
    flags = {"setup": "monitor", "colour": True, "luminance": observer.luminance}
    assert sso_edge.compare("test.npy", reference, **flags).jnd == pytest.approx(expected.jnd)


def test_an_all_black_reference_is_measured_on_a_real_display(cli):
    command = save(Image.new("L", (40, 40), 1), Image.new("L", (40, 40), 0))
    assert cli(command, MONITOR).refused("is black")
    assert cli(command, MONITOR, "--colour").records[0]["jnd"] < 5


def test_a_file_becomes_xyz_through_its_own_primaries(cli):
    """Display P3's red is (0.4866, 0.2290, 0), which sRGB cannot show."""
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([12, 13, 0, 1]))
    Image.new("RGB", (4, 4), "red").save("p3.png", pnginfo=chunks)
    assert sso_edge.read_xyz("p3.png")[0, 0] == pytest.approx([0.4866, 0.2290, 0], abs=1e-4)
    Image.new("L", (4, 4), 255).save("white.png")
    assert sso_edge.read_xyz("white.png")[0, 0] == pytest.approx([0.9505, 1, 1.0891], abs=1e-4)


@pytest.mark.parametrize("name", ["a.jp2", "a.j2k"])
def test_jpeg_2000_is_read(cli, name):
    landscape().save(name)
    landscape().save("a.png")
    assert np.array_equal(sso_edge.read_xyz(name), sso_edge.read_xyz("a.png"))
    Image.fromarray(np.full((8, 8), 999, np.uint16)).save(name)
    assert sso_edge.read_luminance(name, transfer="linear") == pytest.approx(999 / 65535)


@pytest.mark.parametrize("mode", ["pair", "single", "fixed"])
def test_an_exported_model_reads_as_the_reference_does(cli, mode):
    save(blotch(), blotch(0))
    flags = "--ppd 38 --colour --luminance 40"
    how = "--reference reference.png" if mode == "fixed" else f"--size 160x120 --mode {mode}"
    cli("export -o m.onnx", flags, how)
    own, with_model = (
        "compare test.png reference.png" if each else "inspect test.png"
        for each in (mode != "single", mode == "pair")
    )
    (wanted,), (found,) = (
        cli(own, flags, "--json").records,
        cli(with_model, "--model m.onnx --json").records,
    )
    assert found["jnd"] == pytest.approx(wanted["jnd"], rel=1e-4)
    assert found["defects"][0]["kind"] == "colour"
    for key in ("jnd", "delta_uv"):
        assert found["defects"][0][key] == pytest.approx(wanted["defects"][0][key], rel=1e-3)


def test_a_model_of_8_bit_rgb_holds_its_set_ups_display(cli):
    test, reference = (
        Image.eval(landscape(), lambda v: v // 8 * 2),
        Image.eval(landscape(), lambda v: v // 4),
    )
    flags = "--setup monitor --colour --luminance 5"
    cli("export --size 256x192 --input rgb8 -o m.onnx", flags)
    (wanted,) = cli(save(test, reference), flags, "--json").records
    found = sso_edge.load_model("m.onnx").measure(np.asarray(test), np.asarray(reference))
    assert found.jnd == pytest.approx(wanted["jnd"], rel=2e-4)


def test_the_report_shows_the_picture_in_colour_and_each_defects_kind(cli):
    cli(save(blotch()), "--setup monitor --colour --report r.html --heatmap h.png")
    assert "<td>colour</td>" in Path("r.html").read_text("utf-8")
    red, green, _ = sso_edge.inspect("test.png", ppd=38, colour=True).preview[180, 240]
    assert red > green + 20


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("inspect test.png --ppd 30 --colour --no-adapted", "always adapted"),
        ("inspect test.png --model m.onnx --colour", "--colour does not go with"),
        ("export --size 8x8 --ppd 30 --colour --input grey8 -o c.onnx", "XYZ or rgb8"),
        ("export --size 8x8 --ppd 30 --colour --measure nill -o c.onnx", "--colour does not go"),
    ],
)
def test_what_does_not_go_with_colour(cli, command, cause):
    save(blotch())
    cli("export --size 160x120 --ppd 30 --mode single -o m.onnx")
    assert cli(command).refused(cause)
