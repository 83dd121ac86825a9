"""PQ, HLG, gain maps, and the formats that carry them."""

import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import sso_edge
from sso_edge.images.reader import read_images
from tests import writers as w
from tests.needs import program
from tests.scenes import spot, srgb_to_light

PANEL = 200 * spot((64, 96), 50, 30, 5, -0.08)


def pq(candelas, bits=16):
    """ST 2084's inverse EOTF, as grey RGB."""
    power = (np.asarray(candelas) / 10_000) ** 0.1593017578125
    level = ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    return np.rint(level * (2**bits - 1)).astype(np.uint16)[..., None].repeat(3, axis=2)


def tagged(samples, *codes):
    return w.with_chunk(w.pypng(samples), b"cICP", bytes(codes))


@pytest.mark.parametrize(
    ("transfer", "levels", "candelas"),
    [  # ITU-R BT.2408, tables 1 and 4
        (16, [0, 0.38, 0.58, 0.7518, 1], [0, 26, 203, 1000, 10_000]),
        (18, [0, 0.38, 0.75, 1], [0, 26, 203, 1000]),
    ],
)
def test_hdr_levels_are_their_published_luminances(read, transfer, levels, candelas):
    samples = np.rint(np.array([levels]) * 65535).astype(np.uint16)
    for each in (samples, np.dstack([samples] * 3)):
        image = read(tagged(each, 9, transfer, 0, 1))
        assert image.raster.samples[0] == pytest.approx(candelas, rel=0.02)
        assert image.is_absolute and "BT.2020 primaries" in image.decoding


def test_hlg_raises_luminance_and_not_each_colour_to_the_system_gamma(read):
    red = np.array([[[65535, 0, 0]]], np.uint16)
    assert read(tagged(red, 9, 18, 0, 1)).raster.samples == pytest.approx(1000 * 0.2627**1.2, 1e-3)


def test_video_is_decoded_by_bt_1886_in_either_range(read):
    full, narrow = np.array([[0, 128, 255]], "u1"), np.array([[3, 16, 126, 235]], "u1")
    assert read(tagged(full, 1, 1, 0, 1)).raster.samples == pytest.approx((full / 255) ** 2.4)
    assert read(tagged(narrow, 1, 1, 0, 0)).raster.samples[0] == pytest.approx(
        [0, 0, (110 / 219) ** 2.4, 1]
    )


def with_cicp_tag(profile):
    """In place of its copyright."""
    entry = profile.index(b"cprt")
    place = b"cicp" + len(profile).to_bytes(4) + (12).to_bytes(4)
    return profile[:entry] + place + profile[entry + 12 :] + b"cicp\0\0\0\0\x09\x10\0\1"


PQ_FORMS = {
    "PNG": lambda: tagged(pq(PANEL), 9, 16, 0, 1),
    "TIFF": lambda: w.tiff(pq(PANEL), iccprofile=with_cicp_tag(imagecodecs.cms_profile("srgb"))),
    "AVIF": lambda: imagecodecs.avif_encode(
        pq(PANEL, 12), 100, bitspersample=12, primaries=9, transfer=16
    ),
    "HEIC": lambda: w.heic(pq(PANEL, 12), 12, color_primaries=9, transfer_characteristics=16),
}


@pytest.mark.parametrize("form", PQ_FORMS)
def test_pq_is_in_candelas_in_every_container(read, form):
    np.testing.assert_allclose(read(PQ_FORMS[form]()).raster.samples, PANEL, rtol=2e-3)


def coded(form, samples):
    """Ten bits of PQ in BT.2020, tagged in both the stream's header and the colour box."""
    if form.endswith("HEIC"):
        tags = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}
        return w.heic(samples, 10, **tags, **({"tile_size": 64} if "tiled" in form else {}))
    frames = np.array([samples] * 2) if "animated" in form else samples
    tags = {"primaries": 9, "transfer": 16, "matrix": 9}
    return imagecodecs.avif_encode(frames, 90, bitspersample=10, speed=10, **tags)


@pytest.mark.parametrize("form", ["AVIF", "animated AVIF", "HEIC", "tiled HEIC"])
def test_colours_that_only_the_streams_header_states(read, form):
    data = coded(form, np.full((96, 128, 3), (600, 500, 400), np.uint16))
    box = b"nclx\0\x09\0\x10\0\x09"
    assert box in data
    expected = read(data)
    unspecified = [b"nclx\0\2\0\2\0\x09", b"nclx\0\x09\0\2\0\x09"]
    unspecified += [b"nclx\0\2\0\2\0\2"] if "animated" not in form else []
    for other in [
        *(data.replace(box, each) for each in unspecified),
        data.replace(b"colr", b"skip"),
    ]:
        image = read(other)
        assert image.is_absolute and image.decoding == expected.decoding
        assert np.array_equal(image.raster.samples, expected.raster.samples)
    assert not read(data.replace(box, b"nclx\0\1\0\x0d\0\x09")).is_absolute  # The box wins.


def test_jpeg_xl_from_the_reference_encoder_keeps_its_colour(read, tmp_path):
    red = np.full((8, 8, 3), (65535, 0, 0), np.uint16)
    adobe = w.rgb_profile((0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 2.2)
    (tmp_path / "adobe.icc").write_bytes(adobe)
    for samples, colour, distance, expected in [
        (pq(PANEL), "color_space=RGB_D65_202_Rel_PeQ", 0, PANEL),
        (pq(PANEL), "color_space=RGB_D65_202_Rel_PeQ", 0.1, PANEL),
        (red, f"icc_pathname={tmp_path}/adobe.icc", 0, 0.29734),
    ]:
        (tmp_path / "a.ppm").write_bytes(w.netpbm(samples, 65535).replace(b"# a comment\n", b""))
        command = [program("cjxl"), "a.ppm", "a.jxl", "-d", str(distance), "-x", colour]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        light = read((tmp_path / "a.jxl").read_bytes()).raster.samples
        np.testing.assert_allclose(light, expected, rtol=0.01 if distance else 1e-3)


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("form", ["AVIF", "HEIC", "JPEG XL", "JPEG 2000"])
def test_every_bit_counts(read, form, bits):
    samples = np.random.default_rng(0).integers(0, 2**bits, (64, 64, 3)).astype(np.uint16)
    data = {
        "AVIF": lambda: imagecodecs.avif_encode(samples, 100, bitspersample=bits),
        "HEIC": lambda: w.heic(samples, bits),
        "JPEG XL": lambda: imagecodecs.jpegxl_encode(samples, lossless=True, bitspersample=bits),
        "JPEG 2000": lambda: imagecodecs.jpeg2k_encode(
            samples, reversible=True, bitspersample=bits
        ),
    }[form]()
    expected = samples / (2**bits - 1) @ [0.2126, 0.7152, 0.0722]
    np.testing.assert_allclose(read(data, transfer="linear").raster.samples, expected)


def test_the_observer_adapts_to_a_files_own_candelas(tmp_path):
    (tmp_path / "a.png").write_bytes(tagged(pq(PANEL / 100), 9, 16, 0, 1))
    (tmp_path / "a.pf").write_bytes(w.technoteam(PANEL / 100))
    (tmp_path / "a.csv").write_text(w.table(PANEL / 100, above="Luminance (cd/m²)\n"), "utf-8")
    truth = sso_edge.inspect(PANEL, ppd=40, luminance=2).jnd
    for name in ("a.png", "a.pf", "a.csv"):
        result = sso_edge.inspect(tmp_path / name, ppd=40, adapted=True)
        assert (result.observer.luminance, result.jnd) == pytest.approx((2, truth), rel=0.01)
        assert sso_edge.inspect(tmp_path / name, ppd=40, colour=True).observer.luminance == 2


@pytest.mark.parametrize("options", [{}, {"colour": True}])
def test_sdr_white_lies_at_203_candelas_beside_hdr(tmp_path, options):
    levels = np.rint(spot((64, 96), 50, 30, 9, -0.5) * 220).astype(np.uint8)
    (tmp_path / "sdr.png").write_bytes(w.pypng(levels))
    (tmp_path / "pq.png").write_bytes(tagged(pq(203 * srgb_to_light(levels / 255)), 9, 16, 0, 1))
    np.save(tmp_path / "light.npy", 203 * srgb_to_light(levels / 255))
    for other in ("sdr.png", "light.npy"):
        result = sso_edge.compare(tmp_path / "pq.png", tmp_path / other, setup="monitor", **options)
        assert result.jnd < 0.02


def with_gain_map(path, gains):
    """An Ultra HDR JPEG, in which a level of 255 in `gains` is four times as bright."""
    xmp = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="r"><rdf:Description '
        'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0" '
        'hdrgm:GainMapMax="2" hdrgm:HDRCapacityMax="2" hdrgm:OffsetSDR="0" hdrgm:OffsetHDR="0"/>'
        "</rdf:RDF></x:xmpmeta>"
    )
    parts = np.full((64, 96, 3), 188, np.uint8), gains
    path.write_bytes(b"".join(w.pillow(p, "JPEG", quality=100, xmp=xmp.encode()) for p in parts))
    return path


def test_a_gain_map_is_applied_or_there_is_no_pass(tmp_path, monkeypatch):
    gains = np.zeros((16, 24), np.uint8)
    plain = with_gain_map(tmp_path / "plain.jpg", gains)
    gains[:, 16:] = 255
    bright = with_gain_map(tmp_path / "bright.jpg", gains)
    sdr, hdr = (each.raster.samples for each in read_images(bright))
    assert (hdr / sdr)[32, [20, 90]] == pytest.approx([1, 4], rel=0.01)

    def compared(**options):
        result = sso_edge.compare(bright, plain, ppd=40, limit=1, **options)
        return result.verdict, "gain_map" in result.warnings

    assert compared() == compared(layer="hdr") == ("fail", False)
    assert compared(layer="sdr") == ("pass", False)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    assert compared() == ("cannot tell", True)


def test_adobe_rgb_that_only_exif_marks_reads_as_with_a_profile(tmp_path):
    exif, pixels = Image.Exif(), np.full((32, 32, 3), (200, 60, 40), np.uint8)
    exif[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    profile = w.rgb_profile((0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 2.2)
    (tmp_path / "exif.jpg").write_bytes(w.pillow(pixels, "JPEG", exif=exif.tobytes()))
    (tmp_path / "icc.jpg").write_bytes(w.pillow(pixels, "JPEG", icc_profile=profile))
    result = sso_edge.compare(tmp_path / "exif.jpg", tmp_path / "icc.jpg", ppd=40)
    assert (result.jnd, result.warnings) == (0, ())


def test_libultrahdrs_own_file_gives_back_its_light(tmp_path):
    light = np.dstack([spot((64, 96), 50, 30, 12, 2.0)] * 3 + [np.ones((64, 96))])
    (tmp_path / "a.jpg").write_bytes(imagecodecs.ultrahdr_encode(light.astype(np.float16), 100))
    _, hdr = read_images(tmp_path / "a.jpg")
    np.testing.assert_allclose(hdr.raster.samples, light[..., 0], rtol=0.05)


def test_the_instrument_replays_hdr_in_its_own_candelas(cli):
    Path("a.png").write_bytes(PQ_FORMS["PNG"]())
    (found,) = cli("live --source a.png --ppd 40 --adapted --json").records
    assert found["luminance"] == pytest.approx(PANEL.mean(), rel=1e-3)
