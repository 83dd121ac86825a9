"""`compare` and `inspect` on what a program holds, and the result as a program uses it."""

import io
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings, strategies as st
from PIL import Image, ImageCms
from PIL.PngImagePlugin import PngInfo

from sso_edge import InputError, compare, inspect, read_xyz
from sso_edge.testing import assert_looks_same
from tests.sso_edge.desk.test_clips import panning
from tests.writers import video

GOOD = np.full((60, 80, 3), (150, 120, 90), np.uint8)
SPOTTED = GOOD.copy()
SPOTTED[20:28, 50:58] = (130, 120, 100)
GOOD.flags.writeable = SPOTTED.flags.writeable = False


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


def encoded(image, kind="PNG", **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, kind, **options)
    return file  # at its end, as people leave it


def saved(name, image, kind="PNG", **options):
    Path(name).write_bytes(encoded(image, kind, **options).getvalue())
    return name


def opaque(levels):
    return np.dstack([levels, np.full(levels.shape[:2], 255, np.uint8)])


FORMS = {
    "bytes": (lambda levels: encoded(levels).getvalue(), {}),
    "file object": (encoded, {}),
    "Pillow": (Image.fromarray, {}),
    "palette": (lambda levels: Image.fromarray(levels).quantize(), {}),
    "RGB": (lambda levels: levels, {}),
    "RGBA": (opaque, {}),
    "turned from BGR": (lambda levels: levels[..., ::-1].copy()[..., ::-1], {}),
    "16 bits": (lambda levels: (levels * np.uint16(257)).astype(">u2"), {"transfer": "srgb"}),
    "floats": (lambda levels: levels / 255, {"transfer": "srgb"}),
    "float32 RGBA": (lambda levels: opaque(levels) / np.float32(255), {"transfer": "srgb"}),
}


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_its_file(form, colour):
    held, keywords = FORMS[form]
    files = saved("test.png", SPOTTED), saved("good.png", GOOD)
    expected = compare(*files, ppd=30, colour=colour, limit=1)
    for reference in (held(GOOD), files[1]):
        result = compare(held(SPOTTED), reference, ppd=30, colour=colour, limit=1, **keywords)
        assert result.jnd == pytest.approx(expected.jnd, rel=1e-4) and expected.jnd > 0.5
        assert (result.verdict, result.warnings) == (expected.verdict, expected.warnings)
    assert not list(Path("temporary").iterdir())


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 3, 4]), st.sampled_from([np.uint8, np.uint16]))
def test_any_array_of_levels_reads_as_its_tiff(seed, channels, dtype):
    levels = np.random.default_rng(seed).integers(1, np.iinfo(dtype).max, (24, 32, channels), dtype)
    file = io.BytesIO()
    options = {"extrasamples": ["unassalpha"]} if channels == 4 else {}
    tifffile.imwrite(file, levels.squeeze(), **options)
    result, expected = (inspect(each, ppd=30, colour=True) for each in (levels, file))
    assert (result.jnd, result.warnings) == (expected.jnd, expected.warnings)


def test_a_grey_array_is_light_unless_a_transfer_says_otherwise():
    grey = SPOTTED[..., 0]
    expected = inspect(saved("grey.png", grey), ppd=30).jnd
    for levels in (grey, grey / 255):
        assert inspect(levels, ppd=30, transfer="srgb").jnd == pytest.approx(expected, rel=1e-4)
    as_light = inspect(grey, ppd=30)
    assert as_light.jnd < 0.6 * expected and 'transfer="srgb"' in str(as_light)
    assert inspect(grey, ppd=30, transfer="linear").warnings == ()


def test_floats_with_no_transfer_are_still_xyz_to_the_colour_observer():
    xyz = read_xyz(saved("test.png", SPOTTED))
    ideal = {"ppd": 30, "colour": True, "luminance": 50}
    expected = inspect("test.png", peak_luminance=100, black_luminance=0, ambient=0, **ideal)
    assert inspect(xyz, **ideal).jnd == pytest.approx(expected.jnd, rel=1e-3)


def turned():
    exif = Image.Exif()
    exif[0x0112] = 6
    return exif


def linear_gamma():
    chunks = PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4))
    return chunks


SRGB_PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
DEEP = SPOTTED[..., 0] * np.uint16(257)


@pytest.mark.parametrize(
    ("image", "kind", "options"),
    [
        (SPOTTED, "PNG", {"pnginfo": linear_gamma()}),
        (SPOTTED, "PNG", {"exif": turned(), "icc_profile": SRGB_PROFILE}),
        (SPOTTED, "PNG", {"transparency": (130, 120, 100)}),
        (SPOTTED, "TIFF", {"exif": turned()}),
        (SPOTTED, "WEBP", {"exif": turned(), "lossless": True}),
        (Image.fromarray(SPOTTED).convert("CMYK"), "TIFF", {}),
        (DEEP, "PNG", {"exif": turned()}),
        (DEEP, "PPM", {}),
        (DEEP.astype(np.float32), "TIFF", {}),
    ],
)
def test_an_opened_pillow_image_reads_as_its_file(image, kind, options):
    expected = inspect(saved("file", image, kind, **options), ppd=30)
    with Image.open("file") as opened:
        result = inspect(opened, ppd=30)
    assert result.jnd == pytest.approx(expected.jnd, rel=1e-4)
    assert (result.peak, result.size, result.test) == (expected.peak, expected.size, "the image")


def test_a_videos_bytes_are_a_clip():
    video("a.mp4", panning(4), codec="libx264", crf="35")
    video("b.mp4", panning(4), codec="libx264", crf="10")
    expected = compare("a.mp4", "b.mp4", ppd=30)
    with Path("b.mp4").open("rb") as reference:
        result = compare(Path("a.mp4").read_bytes(), reference, ppd=30)
    assert (result.jnd, result.frames) == (expected.jnd, 4)
    assert (result.test, result.reference) == ("the test's bytes", "b.mp4")
    middle = sorted(result.jnds)[1:3]
    assert result.to_dict()["median_jnd"] == pytest.approx(sum(middle) / 2)
    assert f"The median frame reads {sum(middle) / 2:.2f} JND." in str(result)


def closed():
    file = io.BytesIO()
    file.close()
    return file


def animation():
    frames = [Image.fromarray(SPOTTED)]
    return Image.open(encoded(GOOD, "GIF", save_all=True, append_images=frames))


@pytest.mark.parametrize(
    ("held", "keywords", "cause"),
    [
        (SPOTTED / 255, {}, 'transfer="srgb" or transfer="linear" for RGB, or colour=True'),
        (opaque(SPOTTED) / 255, {"colour": True}, 'transfer="srgb"'),
        (SPOTTED * 1.0, {"transfer": "srgb"}, "above 1"),
        (SPOTTED.astype(int), {}, "make it uint8"),
        (SPOTTED.transpose(2, 0, 1), {}, "not of shape (3, 60, 80)"),
        (SPOTTED * np.nan, {"transfer": "srgb"}, "NaN"),
        (b"", {}, "the test's bytes is empty"),
        (encoded(SPOTTED).getvalue()[:-40], {}, "the test's bytes: "),
        (io.StringIO("text"), {}, '"rb"'),
        (closed(), {}, "closed file"),
        (animation(), {}, "2 frames"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_for_sure_is_refused(held, keywords, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        compare(held, GOOD, ppd=30, **keywords)


def test_the_truth_of_a_result_that_did_not_pass_is_warned_of():
    with pytest.warns(UserWarning, match=r"\.passed.*assert_looks_same") as caught:
        assert compare(SPOTTED, GOOD, ppd=30, limit=0.01)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert compare(GOOD, GOOD, ppd=30, limit=1) and compare(SPOTTED, GOOD, ppd=30)


def test_a_result_is_one_line_or_a_picture():
    result = compare(SPOTTED, GOOD, ppd=30, limit=0.01)
    assert re.fullmatch(r"<Assessment of the array: [\d.]+ JND, .{1,60}FAIL .*>", repr(result))
    result.save_heatmap("heatmap.png")
    assert result._repr_png_() == Path("heatmap.png").read_bytes()


def test_the_assertion_says_how_visible_and_where_and_draws_it():
    assert assert_looks_same(encoded(GOOD), GOOD).passed
    assert not list(Path("temporary").iterdir())
    with pytest.raises(AssertionError, match=r"JND.*FAIL \(limit 1\)") as caught:
        assert_looks_same(SPOTTED, GOOD)
    x, y, path = re.search(r"(?s)at x=(\d+) y=(\d+).*Heat map: (.*)", str(caught.value)).groups()
    assert 50 <= int(x) < 58 and 20 <= int(y) < 28 and Path(path).read_bytes()[1:4] == b"PNG"
    with pytest.raises(AssertionError, match=r"(?s)FAIL.*No heat map.*in the way"):
        assert_looks_same(SPOTTED, GOOD, heatmap=saved("approved.png", GOOD))


def test_the_assertion_sees_colour_and_takes_no_doubt_for_a_pass():
    red, green = (Image.new("RGB", (64, 64), each) for each in ((255, 0, 0), (0, 148, 0)))
    with pytest.raises(AssertionError, match="FAIL"):
        assert_looks_same(red, green)
    with pytest.raises(AssertionError, match="CANNOT TELL"):
        assert_looks_same(red, green, colour=False)


def test_the_assertion_takes_no_array_for_light_unasked():
    grey = SPOTTED[..., 0], GOOD[..., 0]
    expected = assert_looks_same(*map(Image.fromarray, grey), limit=99).jnd
    assert assert_looks_same(*grey, limit=99).jnd == expected
    with pytest.raises(InputError, match='transfer="srgb"'):
        assert_looks_same(SPOTTED / 255, GOOD / 255)


def test_the_assertions_defaults_give_way_to_a_configuration():
    Path("c.toml").write_text("limit = 99\nppd = 25\ncolour = false")
    result = assert_looks_same(SPOTTED[..., 0], GOOD[..., 0], config="c.toml")
    assert (result.limit, result.ppd, result.observer.name) == (99, (25, 25), "standard")
