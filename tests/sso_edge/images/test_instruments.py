"""What luminance cameras, ImageJ and renderers export."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import sso_edge
from sso_edge import InputError
from sso_edge.common.colorimetry import D65
from sso_edge.images.reader import read_images
from tests import writers as w
from tests.scenes import spot, texture

LIGHT = texture((12, 16)).round(2)
RGB = np.dstack([LIGHT] * 3)
HEADERS = ["", "Camera;LMK 6\nDate;2026-01-02\nExposure;0,5\n\n", "float\n1\t12\t1\t16\n", "# x\n"]


@given(
    st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    st.sampled_from(".,"),
    st.sampled_from(HEADERS),
    st.sampled_from(["{:.2f}", "{:.5E}", '"{:.2f}"', "{:g}"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "\nMean\t50\n"]),
)
def test_a_table_in_any_dress(read, separator, mark, above, form, end, encoding, below):
    mark = "." if "," in separator and '"' not in form else mark
    text = w.table(LIGHT, separator, mark, above, form) + below
    light = read(text.replace("\n", end).encode(encoding)).raster.samples
    np.testing.assert_allclose(light, LIGHT)


def labelled(corner, top, left):
    rows = [f"{label},{row}" for label, row in zip(left, w.table(LIGHT).split(), strict=True)]
    return "\n".join([",".join([*corner, *map(str, top)]), *rows])


@pytest.mark.parametrize(
    "text",
    [
        labelled([""], range(16), range(12)),  # pandas
        labelled(["y\\x"], np.arange(16) * 0.25 - 2, np.arange(12) * -0.25),
        labelled([], [f"V{n}" for n in range(16)], range(1, 13)),
        labelled(["row"], [f"x{n}" for n in range(16)], [f"y{n}" for n in range(12)]),
        w.table(LIGHT, above=",".join(map(str, range(16))) + "\n"),
        w.table(LIGHT).replace("\n", ",\n"),
        w.table(LIGHT, above="Size,16,12" + "," * 13 + "\n"),
        "x,y,L\n" + "".join(f"{x / 2},{y / 2},{v}\n" for (y, x), v in np.ndenumerate(LIGHT)),
    ],
    ids=range(8),
)
def test_labels_and_coordinates_are_not_measured_as_light(read, text):
    np.testing.assert_allclose(read(text.encode()).raster.samples, LIGHT)


@pytest.mark.parametrize("light", [np.add.outer(np.arange(12), np.arange(16)) + 50, LIGHT * 0 + 7])
def test_a_ramp_is_not_taken_for_labels(read, light):
    assert np.array_equal(read(w.table(light).encode()).raster.samples, light)


def test_thousands_may_be_grouped_where_that_is_plain(read):
    text = w.table(LIGHT * 20, ";", form="{:,.1f}")
    for each in (text, text.translate(str.maketrans(",.", ".,")), text.replace(",", " ")):
        np.testing.assert_allclose(read(each.encode()).raster.samples, LIGHT * 20)


def changed(line, change):
    lines = w.table(LIGHT).split("\n")
    return "\n".join([*lines[: line - 1], change(lines[line - 1]), *lines[line:]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (changed(5, lambda row: row.replace(f"{LIGHT[4, 3]:.4f}", "n/a")), "line 5 has 'n/a'"),
        (changed(1, lambda row: row.replace(f"{LIGHT[0, 0]:.4f}", "over")), "line 1 has 'over'"),
        (changed(5, lambda row: row[:-16]), "line 5 has 14 cells"),
        (changed(12, lambda row: row[:14]), "line 12 has 2 cells"),
        (changed(5, lambda row: "sensor error"), "line 5 breaks the table"),
        (w.table(LIGHT, ",", ","), "both decimal and between columns"),
        (w.table(LIGHT * 20, ";", form="{:,.0f}"), "may group thousands"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_doubtful_table_is_refused_by_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text.encode())


def test_technoteam(read):
    image = read(w.technoteam(LIGHT))
    np.testing.assert_allclose(image.raster.samples, LIGHT, rtol=1e-6)
    assert image.is_absolute
    with pytest.raises(InputError, match="header says 768"):
        read(w.technoteam(LIGHT)[:-4])


@pytest.mark.parametrize(
    "data",
    [
        w.radiance(RGB),
        w.radiance(RGB * 6, "EXPOSURE=2\nEXPOSURE=3.0\n\tEXPOSURE=9\n"),
        w.radiance(RGB * (2, 1, 1.5), "COLORCORR=2 1 1.5\n"),
        w.radiance(RGB * D65, "FORMAT=32-bit_rle_xyze\n"),
        w.radiance(RGB[::-1], size="+Y 12 +X 16"),
        w.radiance(np.rot90(RGB, -1), size="+X 16 +Y 12"),  # as `protate -c` turns it
    ],
    ids=range(6),
)
def test_radiances_header_is_obeyed(read, capfd, data):
    np.testing.assert_allclose(read(data).raster.samples, LIGHT, rtol=0.008)
    with pytest.raises(InputError, match="cut short"):
        read(data[:-40])
    assert capfd.readouterr() == ("", "")


STORED = np.rint(LIGHT * 100).astype(np.uint16)


@pytest.mark.parametrize(
    ("stored", "calibration", "light"),
    [
        (STORED + 32768, "cf=0\nc0=-32768.0\nc1=1.0\nvunit=Gray Value", 100 * LIGHT),
        (STORED, "cf=1\nc0=1\nc1=0.01\nc2=1e-6\nvunit=cd/m2", 1 + LIGHT + LIGHT**2 / 100),
        (STORED, "cf=5\nc0=2\nc1=0.5\nvunit=nit", 20 * LIGHT**0.5),
    ],
)
def test_imagejs_calibration_is_applied(read, stored, calibration, light):
    image = read(w.tiff(stored, description=f"ImageJ=1.54f\n{calibration}", metadata=None))
    np.testing.assert_allclose(image.raster.samples, light)
    assert image.is_absolute == ("Gray" not in calibration)


@pytest.mark.parametrize("text", ["cf=7\nc0=1\nc1=1\nc2=1\nc3=1", "cf=21\nvunit=Uncalibrated OD"])
def test_a_calibration_that_cannot_be_applied_is_not_ignored(read, text):
    with pytest.raises(InputError, match="ImageJ"):
        read(w.tiff(STORED, description=f"ImageJ=1.54f\n{text}", metadata=None))


def test_twelve_bits_in_sixteen(read):
    levels = np.array([[0, 2048, 4095]], np.uint16)
    stated = read(w.tiff(levels, extratags=[(281, "H", 1, 4095)]), transfer=2)
    assert (stated.raster.samples, stated.warnings) == (pytest.approx((levels / 4095) ** 2), ())
    assert read(w.tiff(levels), transfer="srgb").warnings == ("part_of_range",)
    assert read(w.tiff(levels), transfer="linear").warnings == ()


def test_tiffs_own_transfer_function(read):
    curve = np.rint(np.linspace(0, 1, 256) ** 1.5 * 65535).astype(int).tolist()
    image = read(w.tiff(np.array([[51, 255]], "u1"), extratags=[(301, "H", 256, curve)]))
    assert image.raster.samples[0] == pytest.approx([0.2**1.5, 1], rel=1e-4)


def test_exr_layers_by_name(tmp_path):
    def layer(name, light):
        return {f"{name}{channel}": light for channel in "RGB"}

    def measured(channels, **options):
        (tmp_path / "a.exr").write_bytes(w.exr(channels))
        result = sso_edge.inspect(tmp_path / "a.exr", ppd=40, limit=1, **options)
        return result.verdict, "other_layers" in result.warnings

    even, spotted = np.ones((40, 40)), spot((40, 40), 20, 20, 4, -0.2)
    vector = {f"Normal.{axis}": even for axis in "XYZ"}
    assert measured(layer("View.Combined.", spotted) | vector) == ("fail", False)
    assert measured(layer("", even) | layer("right.", spotted)) == ("cannot tell", True)
    assert measured(layer("", even) | layer("right.", spotted), layer="main") == ("pass", False)
    assert measured(layer("a.", even) | layer("V.Glow.", spotted), layer="glow") == ("fail", False)
    with pytest.raises(InputError, match="several layers; give --layer one of a, b"):
        measured(layer("a.", even) | layer("b.", spotted))


def test_ringing_is_raised_to_zero_and_a_marker_is_refused(read):
    image = read(w.exr({"Y": [[1, -1e-4]]}))
    assert (image.raster.samples.tolist(), image.warnings) == ([[1, 0]], ("raised",))
    with pytest.raises(InputError, match=r"negative luminance \(-999\), first at x=1 y=0"):
        read(w.tiff(np.array([[100.0, -999]])))


PARSED = [w.table(LIGHT, ";", ",", HEADERS[1]).encode(), w.technoteam(LIGHT), w.radiance(RGB)]
PARSED += [w.dng(STORED, {"OpcodeList2": w.opcode_list(w.gain_map(np.ones((2, 2)), (12, 16)))})]


@given(st.sampled_from(PARSED), st.data())
def test_a_damaged_export_reads_or_is_refused_and_nothing_else(tmp_path, capfd, whole, data):
    content, place = bytearray(whole), data.draw(st.integers(0, len(whole) - 1))
    content[place : place + data.draw(st.integers(0, 3))] = data.draw(st.binary(max_size=3))
    (tmp_path / "a").write_bytes(content)
    try:
        assert all(np.isfinite(each.raster.samples).all() for each in read_images(tmp_path / "a"))
    except InputError as error:
        assert str(tmp_path / "a") in str(error) and "a fault in sso-edge" not in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("part", [np.s_[5:7], np.s_[:, -3:], np.s_[:, :2]])
def test_empty_rows_or_columns_prevent_a_pass(read, part):
    light = LIGHT.copy()
    light[part] = np.nan
    assert read(w.table(light).replace("nan", "").encode()).warnings == ("empty_cells",)


@pytest.mark.parametrize(
    ("part", "word"), [(np.s_[0], "NaN"), (np.s_[:2, 4:12], "OVER"), (np.s_[-1, 4:12], "OVER")]
)
def test_bad_rows_at_an_end_are_not_taken_for_notes(read, part, word):
    light = LIGHT.copy()
    light[part] = np.nan
    with pytest.raises(InputError, match=f"NaN|{word}"):
        read(w.table(light).replace("nan", word).encode())


def test_a_tables_header_says_its_size_and_its_unit(read):
    with pytest.raises(InputError, match="9 rows, and its header says 12"):
        read(w.table(LIGHT[:9], above="Width,16\nHeight,12\n").encode())
    assert not read(w.table(LIGHT, above="Unit: fL (1 fL = 3.426 cd/m2)\n").encode()).is_absolute
    rounded = labelled([""], (np.arange(16) * 0.155).round(1), (np.arange(12) * 0.155).round(1))
    assert read(rounded.encode()).raster.samples.shape == LIGHT.shape


def test_exrs_white_luminance_and_xyz(read):
    image = read(w.exr({"Y": LIGHT}, whiteLuminance=2.0))
    assert image.is_absolute and image.raster.samples == pytest.approx(2 * LIGHT)
    xyz = read(w.exr({"X": LIGHT, "Y": LIGHT, "Z": LIGHT / 2}), colour=True).raster.xyz
    assert xyz == pytest.approx(RGB * (1, 1, 0.5), rel=1e-5)


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (w.npy(LIGHT) * 2, "more_pages"),
        (w.pypng(STORED * 0) * 2, "more_pages"),
        (w.pillow(LIGHT.astype("u1"), "JPEG") * 2, "more_pages"),
        (w.tiff(np.array([LIGHT] * 5), truncate=True), "more_pages"),
        (w.tiff(np.dstack([LIGHT, LIGHT]), photometric=1, extrasamples=[0]), "other_layers"),
        (w.exr({"Y": LIGHT, "lum.V": LIGHT}), "other_layers"),
    ],
    ids=range(6),
)
def test_what_else_a_file_holds_is_not_passed_over(read, data, code):
    assert code in read(data).warnings
