"""`inspect --panel` on what people really photograph: drawn scenes, and others' own pictures."""

import csv
import os
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

import sso_edge
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster
from tests.scenes import spot

SHAPE = (180, 320)  # The screen's pixels are of 0.15 mm.
PANEL = {"panel": "48x27mm", "distance": "60cm", "limit": 1}
CORNERS = np.array([(60, 50), (380, 50), (380, 230), (60, 230)]) - 0.5
ROUGH = (CORNERS + np.array([(9, -8), (-10, 6), (7, 10), (-6, -9)])).tolist()
Y, X = np.indices(SHAPE)
PLAIN = np.ones(SHAPE)
BLEMISHED = spot(SHAPE, 220, 70, 8, -0.15)


def room(screen, bezel=0.01, bezel_pixels=12, wall=0.8):
    scene = np.pad(0.4 * screen, bezel_pixels, constant_values=bezel)
    return np.pad(scene, [(50 - bezel_pixels,) * 2, (60 - bezel_pixels,) * 2], constant_values=wall)


def inspect(scene, **options):
    light = cv2.GaussianBlur(scene, (0, 0), 0.6)
    levels = 255 * (1.055 * light ** (1 / 2.4) - 0.055)
    levels += np.random.default_rng(0).normal(0, 0.6, light.shape)
    Image.fromarray(levels.round().clip(0, 255).astype(np.uint8)).save("a.png")
    return sso_edge.inspect("a.png", **PANEL | options)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("wall", [0.1, 0.4, 0.9])
@pytest.mark.parametrize("corners", [None, ROUGH])
def test_a_thin_bezel_before_a_lit_wall_is_found(wall, corners):
    result = inspect(room(PLAIN, bezel_pixels=3, wall=wall), corners=corners)
    assert result.verdict == "pass"
    np.testing.assert_allclose(result.corners, CORNERS, atol=0.3)


def test_rough_corners_find_a_panel_that_is_darker_than_its_bezel():
    result = inspect(room(BLEMISHED, bezel=0.9, wall=0.05), corners=ROUGH)
    np.testing.assert_allclose(result.corners, CORNERS, atol=0.3)
    assert result.verdict == "fail"
    assert result.jnd == pytest.approx(inspect(room(BLEMISHED)).jnd, rel=0.03)


def test_an_edge_that_is_not_seen_gives_no_pass():
    scene = room(PLAIN, wall=0.01)
    scene[50:230, 380:] = 0.4
    result = inspect(scene, corners=CORNERS.tolist())
    assert (result.verdict, "unsure_outline" in result.warnings) == ("cannot tell", True)


@pytest.mark.parametrize(("strip", "verdict"), [(0.02, "fail"), (0.6, "cannot tell")])
def test_rough_corners_do_not_crop_a_line_or_a_dim_strip_away(strip, verdict):
    columns = np.s_[308:311] if verdict == "fail" else np.s_[314:]
    screen = PLAIN.copy()
    screen[:, columns] = strip
    assert inspect(room(screen), corners=CORNERS.tolist()).verdict == verdict


@pytest.mark.parametrize(("screen", "verdict"), [(PLAIN, "cannot tell"), (BLEMISHED, "fail")])
def test_a_glint_moves_no_corner_and_fails_nothing(screen, verdict):
    scene = room(screen, wall=0.35)
    y, x = np.indices(scene.shape)
    scene[(np.abs(y - 0.15 * x + 2) < 7) & (x > 260) & (x < 395)] += 0.5
    result = inspect(scene)
    np.testing.assert_allclose(result.corners, CORNERS, atol=0.5)
    assert (result.verdict, "glint" in result.warnings) == (verdict, True)


def test_a_bright_blemish_at_the_edge_is_no_glint():
    result = inspect(room(spot(SHAPE, 160, 4, 10, 1), bezel_pixels=3, wall=0.9))
    assert (result.verdict, "glint" in result.warnings) == ("fail", False)


def test_a_neighbour_is_not_measured():
    unlit = room(0.03 * PLAIN)
    with pytest.raises(sso_edge.InputError, match="no lit panel"):
        inspect(np.hstack([room(PLAIN), unlit, unlit]))


def test_of_two_lit_panels_the_one_in_the_middle_is_measured():
    result = inspect(np.hstack([room(PLAIN), room(BLEMISHED), room(PLAIN)]))
    assert result.verdict == "fail"
    np.testing.assert_allclose(result.corners, CORNERS + np.array([440, 0]), atol=0.3)


@pytest.mark.parametrize("scale", [{"diagonal": "55.07mm"}, {"width": "48mm"}])
def test_one_length_is_enough_with_auto(scale):
    stated = inspect(room(BLEMISHED))
    assert inspect(room(BLEMISHED), panel="auto", **scale).jnd == pytest.approx(stated.jnd, 0.01)


@pytest.mark.parametrize(("screen", "verdict"), [(PLAIN, "cannot tell"), (BLEMISHED, "fail")])
def test_a_cropped_picture_is_measured_without_its_rim_and_never_passes(screen, verdict):
    scene = 0.4 * screen
    scene[-2:, :100] = 0.01
    result = inspect(scene)
    assert (result.verdict, "cropped" in result.warnings) == (verdict, True)
    assert 0.3 < result.to_dict()["rim_mm"] < 2
    assert "mm was left out" in str(result)


def test_a_close_up_with_some_bezel_is_not_taken_for_a_cropped_panel():
    with pytest.raises(sso_edge.InputError, match="whole panel is not in view"):
        inspect(np.where((X < 290) & (Y < 160), 0.4, 0.01))


@pytest.mark.parametrize("cycles_per_pixel", [0.02, 0.1])
def test_moire_is_named_and_alone_gives_no_fail(cycles_per_pixel):
    phase = 2 * np.pi * cycles_per_pixel * (X + 0.3 * Y + 2e-4 * X**2)
    moire = 1 + 0.04 * np.cos(phase)
    for result in (inspect(room(moire)), inspect(0.4 * moire, panel=None, width="48mm")):
        assert (result.verdict, "moire" in result.warnings) == ("cannot tell", True)
        assert result.jnd > 2
    assert inspect(room(moire * spot(SHAPE, 220, 70, 12, -0.95))).verdict == "fail"


@pytest.mark.parametrize("seed", range(3))
def test_clouds_are_not_taken_for_moire(seed):
    clouds = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=SHAPE), (0, 0), 25)
    result = inspect(room(1 + 0.1 * (clouds - clouds.mean()) / clouds.std()))
    assert (result.verdict, "moire" in result.warnings) == ("fail", False)


@pytest.mark.parametrize(("contrast", "verdict"), [(-0.9, "fail"), (0, "cannot tell")])
def test_clipping_leaves_a_dark_shape_its_fail_and_makes_none(contrast, verdict):
    dome = 3.2 - 2.2 * ((X - 160) ** 2 + (Y - 90) ** 2) / 184**2  # It is clipped above 2.5.
    result = inspect(room(dome * spot(SHAPE, 200, 80, 10, contrast)))
    assert (result.verdict, "clipped" in result.warnings) == (verdict, True)


def test_clipping_outside_a_panels_outline_does_not_count():
    raster = Raster(np.where(np.abs(X - 160) + np.abs(Y - 90) < 85, 0.5, 1), white=1)
    diamond = np.array([(160, 10), (240, 90), (160, 170), (80, 90)])
    assert (exposure_warnings(raster), exposure_warnings(raster, diamond)) == (["clipped"], [])


@pytest.mark.parametrize("box", ["0,0,62,76%", "40,0,25,20%", "30,4,30,30%", "0,30,15,40%"])
def test_ignoring_a_part_of_a_dim_edge_invents_no_defect(box):
    screen = PLAIN.copy()
    for distance in (X, Y, 319 - X, 179 - Y):
        screen *= 1 - 0.3 * np.exp(-distance / 12)
    whole = inspect(room(screen))
    assert inspect(room(screen), ignore=box).jnd < 1.1 * whole.jnd


def test_a_resolution_in_exif_alone_is_read():
    exif = Image.Exif()
    exif.update({282: 72.0, 283: 72.0, 296: 2})
    Image.new("L", (64, 48), 128).save("a.jpg", exif=exif)
    data = Path("a.jpg").read_bytes()
    Path("a.jpg").write_bytes(data[:2] + data[20:])  # without the JFIF segment
    assert sso_edge.inspect("a.jpg", ppd=30, limit=1).verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "distance", "verdict", "code"),
    [
        ("television_logo.png", "2m", "fail", "clipped"),
        ("handheld_bright_room.jpg", "30cm", "fail", "glint"),
        ("cropped_stroke.bmp", "40cm", "fail", "cropped"),
        ("cropped_moire.bmp", "40cm", "fail", "moire"),
    ],
)
def test_other_peoples_photographs(name, distance, verdict, code):
    """Their corners are model-labelled."""
    folder = Path(os.environ.get("SSO_EDGE_TEST_DATA", "none")) / "screens"
    if not folder.is_dir():
        pytest.skip("SSO_EDGE_TEST_DATA has no photographs of screens")
    rows = {row[0]: row[1:] for row in csv.reader((folder / "corners.csv").read_text().split())}
    width, height, *corners = rows[name]
    result = sso_edge.inspect(
        folder / name, panel=f"{width}x{height}mm", distance=distance, limit=1
    )
    assert (result.verdict, code in result.warnings) == (verdict, True)
    if corners[0]:
        np.testing.assert_allclose(np.ravel(result.corners), np.array(corners, float), atol=5)
