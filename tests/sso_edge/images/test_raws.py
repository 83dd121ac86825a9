"""Raw files from phones and cameras. LibRaw is the second decoder for ours."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import rawpy
from hypothesis import given, strategies as st
from scipy.ndimage import gaussian_filter

import sso_edge
from sso_edge import InputError
from sso_edge.images.formats.camera_raw import decode_camera_raw
from sso_edge.images.raster import Raster, luminance, turned, upright
from tests import writers as w
from tests.scenes import spot

SHAPE = (96, 128)
PANEL = 0.6 * spot(SHAPE, 80, 30, 6, -0.08)
LEVELS = {"BlackLevel": 256, "WhiteLevel": 4095}
X_TRANS = [int(code) for code in "110112112110201021112110110112021201"]


def counts(light, black=256):
    return np.rint(black + light * (4095 - 256)).astype(np.uint16)


def padded(samples, value=256):
    return np.pad(samples, ((3, 2), (5, 1)), constant_values=value)


AREA = (3, 5, 99, 133)
ROOTS = np.rint(np.linspace(0, 1, 65536) ** 2 * 4095).astype(int)
DELTAS = np.arange(96.0) % 7 * 9
POLYNOMIAL = struct.pack(">9I3d", 0, 0, *SHAPE, 0, 1, 1, 1, 2, 0, 0, 1)
FORMS = {
    "plain": lambda: w.dng(counts(PANEL), LEVELS),
    "tiled": lambda: w.dng(counts(PANEL), LEVELS, tile=(32, 48)),
    "Deflate": lambda: w.dng(counts(PANEL), LEVELS, compression="zlib", predictor=True),
    "lossless JPEG": lambda: w.dng(
        counts(PANEL),
        LEVELS,
        tile=(32, 64),
        compression="jpeg",
        compressionargs={"lossless": True, "bitspersample": 16},
    ),
    "JPEG XL": lambda: w.dng(counts(PANEL), LEVELS, compression=52546),
    "active area": lambda: w.dng(padded(counts(PANEL)), LEVELS | {"ActiveArea": AREA}),
    "masked black": lambda: w.dng(
        padded(counts(PANEL)),
        {"WhiteLevel": 4095, "ActiveArea": AREA, "MaskedAreas": (0, 0, 99, 5)},
    ),
    "default crop": lambda: w.dng(
        padded(counts(PANEL), 4095),
        LEVELS | {"DefaultCropOrigin": (5, 3), "DefaultCropSize": SHAPE[::-1]},
    ),
    "linearised": lambda: w.dng(
        np.searchsorted(ROOTS, counts(PANEL)).astype("u2"), LEVELS | {"LinearizationTable": ROOTS}
    ),
    "black by row": lambda: w.dng(
        np.rint(256 + DELTAS[:, None] + PANEL * (4095 - 256 - DELTAS.max())).astype("u2"),
        LEVELS | {"BlackLevelDeltaV": DELTAS},
    ),
    "polynomial": lambda: w.dng(
        counts(PANEL**0.5), LEVELS | {"OpcodeList2": w.opcode_list((8, POLYNOMIAL))}
    ),
    "floats": lambda: w.dng(PANEL.astype(np.float32)),
    "three planes": lambda: w.dng(counts(np.dstack([PANEL] * 3)), LEVELS, planarconfig="contig"),
    "monochrome": lambda: w.dng(counts(PANEL), LEVELS, pattern=()),
    "X-Trans": lambda: w.dng(counts(PANEL), LEVELS, pattern=X_TRANS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_dng_gives_the_light(read, form):
    raster = read(FORMS[form]()).raster
    np.testing.assert_allclose(luminance(raster), PANEL, rtol=4e-3)
    with pytest.raises(InputError, match="cut short"):
        read(FORMS[form]()[:-900])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_and_masked_dng_reads_as_libraw_reads_it(read, orientation):
    samples = np.random.default_rng(0).integers(300, 4000, (64, 96)).astype(np.uint16)
    tags = {"BlackLevel": (250, 252, 254, 256), "BlackLevelRepeatDim": (2, 2), "WhiteLevel": 4095}
    tags["ActiveArea"] = 2, 4, 62, 90
    data = w.dng(samples, tags, pattern=(1, 2, 0, 1), main={"Orientation": orientation})
    ours, theirs = read(data).raster, next(decode_camera_raw(data)).raster
    assert np.array_equal(ours.samples, upright(samples[2:62, 4:90], orientation))
    assert np.array_equal(ours.samples, theirs.samples)
    assert (ours.bayer, ours.black, ours.white) == (theirs.bayer, theirs.black, theirs.white)


def test_libraw_finds_the_same_colours_in_x_trans(read):
    pattern = np.resize(np.tile(np.reshape(X_TRANS, (6, 6)), (16, 22))[:, :128], SHAPE)
    data = w.dng(counts(np.array([0.2, 0.5, 0.8])[pattern]), LEVELS, pattern=X_TRANS)
    assert rawpy.imread(io.BytesIO(data)).raw_pattern.shape == (6, 6)
    for raster in (read(data).raster, next(decode_camera_raw(data)).raster):
        found = [luminance(raster, 2, float, {colour: 1}).mean() for colour in "RGB"]
        assert found == pytest.approx([0.2, 0.5, 0.8], abs=1e-3)


@given(st.integers(2, 7), st.integers(2, 7), st.integers(1, 8), st.integers(1, 8))
def test_turning_keeps_each_samples_colour(rows, columns, first, second):
    places = np.add.outer(np.arange(rows) % 2 * 2, np.arange(columns) % 2)
    raster = turned(turned(Raster(places, "GRBG", (0, 1, 2, 3)), first), second)
    assert np.array_equal(raster.samples, upright(places, second))
    assert raster.black == tuple(raster.samples[:2, :2].ravel())
    assert raster.bayer == "".join("GRBG"[place] for place in raster.black)


def fall_off(rows, columns, strength=0.5):
    return 1 + strength * np.add.outer((2 * rows - 1) ** 2, (2 * columns - 1) ** 2)


CENTRES = [(np.arange(side) + 0.5) / side for side in SHAPE]
POINTS = np.linspace(0, 1, 13), np.linspace(0, 1, 17)


def test_a_gain_map_for_each_colour_evens_the_field_and_hides_no_clipping(tmp_path):
    light, maps = np.empty(SHAPE), []
    for site, strength in zip(np.ndindex(2, 2), (0.9, 0.5, 0.5, 0.3), strict=True):
        part = np.s_[site[0] :: 2, site[1] :: 2]
        light[part] = 0.9 / fall_off(*CENTRES, strength)[part]
        maps.append(w.gain_map(fall_off(*POINTS, strength), SHAPE, site))
    tags, path = LEVELS | {"OpcodeList2": w.opcode_list(*maps)}, tmp_path / "a.dng"
    path.write_bytes(w.dng(counts(light), tags, main={"Orientation": 6}))
    np.testing.assert_allclose(sso_edge.read_luminance(path), 0.9, rtol=1e-3)
    assert sso_edge.inspect(path, ppd=40, limit=0.1).verdict == "pass"
    path.write_bytes(w.dng(counts(np.minimum(1.2 * light, 1)), tags))
    result = sso_edge.inspect(path, ppd=40, limit=1000)
    assert (result.verdict, "clipped" in result.warnings) == ("cannot tell", True)


def test_a_radial_vignette_is_undone(read):
    squares = np.add.outer(*(((np.arange(n) + 0.5 - n / 2) / 80) ** 2 for n in SHAPE))
    opcodes = w.opcode_list((3, struct.pack(">7d", 0.6, 0.2, 0, 0, 0, 0.5, 0.5)), (1, bytes(68)))
    light = 0.7 / (1 + 0.6 * squares + 0.2 * squares**2)
    image = read(w.dng(counts(light), LEVELS | {"OpcodeList3": opcodes}))
    np.testing.assert_allclose(luminance(image.raster), 0.7, rtol=0.015)
    assert image.warnings == ("uncorrected",)


def test_an_opcode_that_changes_the_light_is_never_left_out(read):
    with pytest.raises(InputError, match="needs the opcode ScalePerRow"):
        read(w.dng(counts(PANEL), LEVELS | {"OpcodeList2": w.opcode_list((12, bytes(40)))}))


def test_a_camera_raw_is_never_measured_by_its_preview(tmp_path):
    path = tmp_path / "a.tif"
    path.write_bytes(w.dng(counts(PANEL, 0), main={"DNGVersion": None}))
    result = sso_edge.inspect(path, ppd=40, limit=100, black_level=0)
    assert result.size == SHAPE[::-1]
    assert result.jnd == pytest.approx(sso_edge.inspect(PANEL, ppd=40).jnd, rel=0.03)
    assert (result.verdict, "unknown_camera" in result.warnings) == ("cannot tell", True)
    (tmp_path / "b.nef").write_bytes(w.tiff(np.full((30, 40, 3), 128, np.uint8)))
    with pytest.raises(InputError, match="camera raw"):
        sso_edge.inspect(tmp_path / "b.nef", ppd=40)


@pytest.mark.parametrize("make", ["Maker", "SONY"])  # For a wide Sony, LibRaw guesses 512.
def test_an_unknown_cameras_black_level_is_asked_for(cli, make):
    light = 0.14 * spot((48, 4000), 2000, 24, 6, -0.1)
    maker = {"DNGVersion": None, "Make": make, "Model": "Q 1"}
    Path("a.arw").write_bytes(w.dng(counts(light, 32), main=maker))
    assert cli("inspect a.arw --ppd 40").refused("--black-level")
    [given] = cli(
        "inspect a.arw --ppd 40 --json --limit 9 --black-level 32 --white-level 4095"
    ).records
    assert given["jnd"] == pytest.approx(sso_edge.inspect(light, ppd=40).jnd, rel=0.03)
    assert given["verdict"] == "pass" and "black level 32 (given)" in given["conditions"]


def test_levels_that_a_raw_states_or_that_are_impossible(cli):
    Path("a.arw").write_bytes(w.dng(counts(PANEL), LEVELS, main={"DNGVersion": None}))
    assert cli("inspect a.arw --ppd 40 --limit 9").status == 0
    assert cli("inspect a.arw --ppd 40 --black-level 5000").refused("not below its white, 4095")


def photograph_with_a_phone():
    """The folders `dark`, `flat` and `panel`, each taken another way up. It returns the screen."""
    shape, rng = (360, 480), np.random.default_rng(0)
    rows, columns = ((np.arange(side) + 0.5) / side for side in shape)
    lens = 1 / fall_off(rows, columns + 0.03) * np.tile([[0.5, 1], [1, 0.7]], (180, 240))
    lens *= rng.normal(1, 0.02, shape)  # each pixel's own gain

    def shoot(name, light, orientation):
        for number in range(4):
            Path(name).mkdir(exist_ok=True)
            samples = counts(light * lens + rng.normal(0, 0.0005, shape))
            samples[100, 200] = 3900  # hot
            data = w.dng(samples, LEVELS, main={"Orientation": orientation}, tile=(64, 64))
            Path(name, f"{number}.dng").write_bytes(data)

    screen = spot((200, 320), 220, 70, 8, -0.08)
    shoot("dark", 0, 3)
    shoot("flat", 0.8, 8)
    shoot("panel", gaussian_filter(np.pad(0.7 * screen, 80, constant_values=0.01), 0.6), 6)
    return screen


def test_a_phone_is_calibrated_whichever_way_up_it_was_held(cli):
    screen = photograph_with_a_phone()
    for step in ("dark", "flat"):
        assert cli("calibrate", step, "--source", step, "--calibration phone.npz").status == 0
    flags = "--panel 80x50mm --distance 60cm --calibration phone.npz --limit 1 --json"
    aperture = sso_edge.Observer(border="aperture")
    truth = sso_edge.visibility(screen, ppd=600 * np.pi / 180 / 0.25, observer=aperture).jnd
    for command in ("live --source panel", "inspect panel/0.dng"):
        found = cli(command, flags).records[-1]
        assert (found["jnd"], found["verdict"]) == (pytest.approx(truth, rel=0.06), "fail")
