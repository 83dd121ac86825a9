import sys

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from PIL import Image, ImageOps

from sso_edge import InputError, inspect
from tests import writers as w
from tests.scenes import spot, srgb_to_light, texture

WEIGHTS = [0.2126, 0.7152, 0.0722]
RGB = (spot((30, 44), 30, 9, sigma=4, contrast=-0.2)[..., None] * [200, 150, 90]).astype(np.uint8)
DEEP, LIGHT = RGB.astype(np.uint16) * 257, srgb_to_light(RGB / 255)
OPAQUE = np.dstack([RGB, np.full(RGB.shape[:2], 255, np.uint8)])
PALETTE, INDICES = np.unique(RGB.reshape(-1, 3), axis=0, return_inverse=True)
INDICES = INDICES.reshape(RGB.shape[:2]).astype(np.uint8)
GREY = np.rint(65535 * (LIGHT @ WEIGHTS)).astype(np.uint16)  # linear
COLORMAP = np.pad(PALETTE.T.astype(np.uint16) * 257, ((0, 0), (0, 256 - len(PALETTE))))

LOSSLESS = {
    "PNG": w.pypng(RGB),
    "PNG 16": w.pypng(DEEP),
    "PNG 16 filtered": imagecodecs.png_encode(DEEP),
    "PNG 16 interlaced alpha": w.pypng(OPAQUE.astype(np.uint16) * 257, interlace=True),
    "PNG palette": w.pypng(INDICES, palette=[tuple(colour) for colour in PALETTE.tolist()]),
    "PNG ICC": w.with_profile(w.pypng(RGB), imagecodecs.cms_profile("srgb")),
    "PNG linear grey": w.pypng(GREY, gamma=1),
    "PNG linear grey alpha": w.pypng(np.dstack([GREY, GREY * 0 + 65535]), gamma=1),
    "TIFF": w.tiff(RGB),
    "TIFF 16 big-endian LZW": w.tiff(DEEP, byteorder=">", compression="lzw", predictor=True),
    "TIFF planar": w.tiff(DEEP.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
    "TIFF tiled": w.tiff(OPAQUE, tile=(16, 16), compression="zlib", bigtiff=True),
    "TIFF palette": w.tiff(INDICES, photometric="palette", colormap=COLORMAP),
    "TIFF float": w.tiff(LIGHT.astype(np.float32), photometric="rgb"),
    "TIFF CMYK": w.tiff(255 - OPAQUE, photometric="separated"),
    "WebP": w.pillow(RGB, "WEBP", lossless=True),
    "BMP": w.pillow(RGB, "BMP"),
    "GIF": w.pillow(RGB, "GIF"),
    "PPM": w.netpbm(RGB, 255),
    "PPM 16": w.netpbm(DEEP, 65535),
    "PPM text": w.netpbm(RGB.astype(int) * 4, 1020, text=True),
    "PFM": w.pfm(LIGHT),
    "PFM grey big-endian": w.pfm(LIGHT @ WEIGHTS, ">"),
    "OpenEXR": w.exr({"RGB": LIGHT}),
    "OpenEXR grey": w.exr({"Y": LIGHT @ WEIGHTS}),
    "npy": w.npy(LIGHT @ WEIGHTS),
}


@pytest.mark.parametrize("data", LOSSLESS.values(), ids=LOSSLESS)
def test_every_lossless_form_reads_the_same(read, tmp_path, data):
    image = read(data)
    np.testing.assert_allclose(image.raster.samples, LIGHT @ WEIGHTS, atol=1e-5)
    assert "composited" not in image.warnings
    jnd = inspect(tmp_path / "picture.dat", ppd=20).jnd
    assert jnd == pytest.approx(inspect(LIGHT @ WEIGHTS, ppd=20).jnd, rel=1e-3)


@pytest.mark.parametrize("data", LOSSLESS.values(), ids=LOSSLESS)
def test_a_file_cut_short_is_never_measured(read, capfd, data):
    for length in (12, len(data) // 2, len(data) * 9 // 10):
        with pytest.raises(InputError, match=r"picture\.dat"):
            read(data[:length])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("interlace", [False, True])
def test_both_bytes_of_a_16_bit_png_count(read, channels, interlace):
    samples = np.random.default_rng(0).integers(0, 65536, (9, 13, channels)).astype(np.uint16)
    data = w.pypng(samples, interlace=True) if interlace else imagecodecs.png_encode(samples)
    levels = samples / 65535
    expected = levels[..., :3] @ WEIGHTS if channels > 2 else levels[..., 0]
    if channels % 2 == 0:
        expected = expected * levels[..., -1] + 0.5 * (1 - levels[..., -1])
    image = read(data, transfer="linear", background=0.5)
    np.testing.assert_allclose(image.raster.samples, expected)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (w.pypng(np.array([[0, 1]], "u1"), bitdepth=1), [0, 1]),
        (w.pypng(np.array([[1, 2, 3]], "u1"), bitdepth=2, transparent=2), [1 / 3, 0.18, 1]),
        (w.tiff(np.array([[0, 65535]], "u2"), photometric="miniswhite"), [1, 0]),
        (w.tiff(np.array([[0, 1]], bool), photometric="miniswhite"), [1, 0]),
        (w.tiff(np.array([[0, 2**32 - 1]], "u4")), [0, 1]),
        (w.netpbm(np.array([[0, 1023]]), 1023), [0, 1]),
        (b"P5\r\n2 1\r\n255\r\n\x00\xff", [0, 1]),
        (b"P1 3 1\n010", [1, 0, 1]),
        (b"P4 3 1\n\x40", [1, 0, 1]),
    ],
)
def test_black_and_white_are_where_the_format_puts_them(read, data, expected):
    assert read(data, transfer="linear").raster.samples[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "data",
    [
        w.pypng(np.array([[[255, 51]]], "u1")),
        w.pillow(np.array([[[255, 255, 255, 51]]], "u1"), "WEBP", lossless=True),
        w.tiff(np.full((1, 1, 4), 51, "u1"), photometric="rgb", extrasamples=["assocalpha"]),
        w.exr({"RGBA": np.full((1, 1, 4), 0.2)}),
    ],
)
def test_transparency_is_composited_in_linear_light(read, data):
    image = read(data)
    assert image.raster.samples.item() == pytest.approx(0.2 + 0.8 * 0.18)
    assert (image.warnings, image.decoding[-13:]) == (("composited",), "over 18% grey")


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP", "TIFF"])
def test_exif_orientation_is_applied(read, kind, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    plain = read(w.pillow(RGB, kind, lossless=True)).raster.samples
    turned = Image.fromarray(plain.astype(np.float32))
    turned.info["exif"] = exif.tobytes()
    if kind == "TIFF":
        data = w.tiff(RGB, extratags=[(274, "H", 1, orientation)])
    else:
        data = w.pillow(RGB, kind, exif=exif, lossless=True)
    np.testing.assert_allclose(read(data).raster.samples, ImageOps.exif_transpose(turned), 1e-6)


def test_an_exr_data_window_lies_in_its_display_window(read):
    windows = {"dataWindow": ((-1, 1), (1, 1)), "displayWindow": ((0, 0), (2, 1))}
    image = read(w.exr({"Y": [[1, 2, 3]]}, **windows), background=0)
    assert image.raster.samples.tolist() == [[0, 0, 0], [2, 3, 0]]


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "WEBP", "GIF"])
def test_further_pages_are_mentioned(read, kind):
    more = {"save_all": True, "append_images": [Image.fromarray(255 - RGB)], "lossless": True}
    image = read(w.pillow(RGB, kind, **more))
    np.testing.assert_allclose(image.raster.samples, LIGHT @ WEIGHTS)
    assert image.warnings == ("more_pages",)


def png_claiming(side):
    return w.with_chunk(w.pypng(RGB), b"IHDR", side.to_bytes(4) * 2 + bytes([8, 2, 0, 0, 0]))


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"some text", "not an image"),
        (flipped(w.pypng(RGB), 100), "checksum"),
        (png_claiming(10_001), "over the limit"),
        (png_claiming(50_000), "over the limit"),
        (b"P5 20000 20000 255\n", "over the limit"),
        (w.npy(np.ones((2, 2))).replace(b"(2, 2), }" + b" " * 8, b"(20000, 20000), }"), "limit"),
        (w.exr({"Y": [[1]]}, displayWindow=((0, 0), (19999, 19999))), "over the limit"),
        (w.tiff(np.ones((2, 2), np.int16)), "signed"),
        (w.tiff(np.ones((2, 2, 3), "u1"), photometric="cielab"), "CIELAB"),
        (w.exr({"Z": [[1]]}), "only Z"),
        (b"P2 1 1 9 10", "beyond its own maximum"),
        (w.pfm(np.array([[np.nan]])), "NaN"),
        (w.tiff(np.array([[-1.0]])), "negative"),
        (w.npy(np.ones((2, 2, 3))), "2-D"),
        (w.npy(np.array([[{}]])), "Python objects"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, data, cause):
    with pytest.raises(InputError, match=f"picture.dat.*{cause}"):
        read(data)


@pytest.mark.parametrize(
    ("form", "module"), [("OpenEXR",) * 2, ("TIFF 16 big-endian LZW", "imagecodecs")]
)
def test_a_missing_decoder_names_the_extra(read, monkeypatch, form, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"{module} package.*\[formats\]"):
        read(LOSSLESS[form])


@given(st.sampled_from([name for name in LOSSLESS if "EXR" not in name]), st.data())
@settings(max_examples=400)
def test_a_damaged_file_reads_or_is_refused_and_nothing_else(read, capfd, form, data):
    content = bytearray(LOSSLESS[form])
    content[data.draw(st.integers(0, min(250, len(content) - 1)))] = data.draw(st.integers(0, 255))
    try:
        assert np.isfinite(read(content).raster.samples).all()
    except InputError as error:
        assert "picture.dat" in str(error) and "a fault in sso-edge" not in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("options", [{}, {"progressive": True}])
def test_a_jpeg_that_libjpeg_would_fill_with_grey_is_refused(read, capfd, options):
    whole = w.pillow(texture((96, 96, 3)).astype(np.uint8), "JPEG", quality=95, **options)
    half = len(whole) * 2 // 3
    for damaged in (whole[:half] + b"\xff\xd9", whole[:half] + bytes(2000) + whole[half:]):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(damaged)
    assert read(whole[:-2] + bytes(20) + whole[-2:] + b"a trailer").warnings == ()
    assert capfd.readouterr() == ("", "")
