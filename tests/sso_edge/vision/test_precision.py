"""float32, as the desk uses it for pictures, within parity's tolerance of the float64 reference."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from sso_edge import Observer, compare, read_luminance, visibility
from sso_edge.common import arrays
from sso_edge.models.inputs import HeldImages
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.geometry import working_grid
from sso_edge.vision.reference import run_stages
from sso_export.parity.cases import make_cases
from sso_export.parity.suite import FLOAT32_TOLERANCE
from tests.scenes import coloured_texture, texture

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = FLOAT32_TOLERANCE
OBSERVERS = [Observer(), Observer.adapted(200), Observer.colour(200)]


def in_float32(test, reference, ppd, observer):
    images = (None if each is None else each.astype(np.float32) for each in (test, reference))
    return run_stages(*images, working_grid(test.shape, (ppd, ppd), observer), observer)


def assert_agree(found, wanted):
    assert abs(found.jnd - wanted.jnd) <= RELATIVE_TOLERANCE * wanted.jnd + ABSOLUTE_TOLERANCE
    assert (
        np.abs(found.map - wanted.map).max()
        <= RELATIVE_TOLERANCE * wanted.map.max() + ABSOLUTE_TOLERANCE
    )


def parity_combinations():
    """All of them. The quick ones still have each observer and each border in both modes."""
    geometries = [(9, "margin"), (40, "none"), (150, "aperture")]
    for shift, mode in enumerate(["pair", "single"]):
        for row, observer in enumerate(OBSERVERS):
            for column, (ppd, border) in enumerate(geometries):
                marks = [] if column == (row + shift) % 3 else [pytest.mark.slow]
                name = f"{observer.name}-{mode}-{border}"
                yield pytest.param(observer, mode, ppd, border, marks=marks, id=name)


@pytest.mark.parametrize(("observer", "mode", "ppd", "border"), list(parity_combinations()))
def test_every_parity_case(observer, mode, ppd, border):
    observer = replace(observer, border=border)
    for case in make_cases(ModelSpec(mode, 131, 90, (ppd, ppd), observer), HeldImages(None, None)):
        found = in_float32(case.test, case.reference, ppd, observer)
        assert_agree(found, visibility(case.test, case.reference, ppd, observer=observer))


@pytest.mark.parametrize("observer", OBSERVERS, ids=lambda each: each.name)
@pytest.mark.parametrize("sky", [0, 1e-5, 1e-20])
def test_a_star_on_black_and_a_faint_change_far_from_it(observer, sky):
    reference = np.full((300, 400), sky, np.float32)
    reference[50, 60] = 1
    for place, change in (((52, 60), 1), (np.s_[250:260, 300:310], 1e-8)):
        test = reference.copy()
        test[place] += change
        wanted = visibility(test, reference, 60, observer=observer)
        assert_agree(in_float32(test, reference, 60, observer), wanted)


def test_light_too_strong_for_float32_is_measured_in_float64():
    test, reference = np.float32(texture((30, 40))), np.full((30, 40), 1e-20, np.float32)
    assert in_float32(test, reference, 30, Observer()).jnd == visibility(test, reference, 30).jnd


@pytest.mark.parametrize("flags", [{}, {"colour": True}, {"adapted": True, "luminance": 9}])
def test_identical_pictures_read_exactly_zero(tmp_path, flags):
    path = tmp_path / "a.png"
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (70, 90, 3), np.uint8)).save(path)
    result = compare(path, path, ppd=40, **flags)
    assert (result.jnd, result.map.dtype, result.map.any()) == (0, np.float32, False)


def test_files_read_as_the_reference_reads_them(tmp_path):
    paths = [tmp_path / f"{seed}.png" for seed in range(2)]
    for seed, path in enumerate(paths):
        Image.fromarray(np.uint8(texture((70, 90), seed, 0.02))).save(path)
    assert_agree(compare(*paths, ppd=40), visibility(*map(read_luminance, paths), 40))


@pytest.mark.parametrize("observer", OBSERVERS, ids=lambda each: each.name)
def test_the_height_of_a_strip_changes_nothing(observer, monkeypatch):
    make = coloured_texture if observer.chroma else texture
    images = make((75, 61), 0), make((75, 61), 1)
    whole = visibility(*images, 30, observer=observer)
    monkeypatch.setattr(arrays, "_STRIP_PIXELS", 1)
    assert visibility(*images, 30, observer=observer).map == pytest.approx(whole.map, rel=1e-12)


@pytest.mark.parametrize("white", [1e-44, 1e-12, 1e37, 1e38, 1e60])
def test_a_display_too_bright_or_dim_for_float32_reads_as_any_other(tmp_path, white):
    paths = [tmp_path / f"{seed}.png" for seed in range(2)]
    for seed, path in enumerate(paths):
        Image.fromarray(np.uint8(texture((40, 50), seed, 0.02))).save(path)
    assert_agree(compare(*paths, ppd=40, peak_luminance=white), compare(*paths, ppd=40))


@pytest.mark.parametrize("gamma", [2.2, 4, 10])
def test_a_region_that_is_nearly_black_in_a_bright_picture(tmp_path, gamma):
    reference = np.full((40, 100), 60_000, np.uint16)
    reference[:, :50] = 1
    test = reference.copy()
    test[10:20, 10:20] = 60_000
    paths = tmp_path / "test.png", tmp_path / "reference.png"
    for image, path in zip((test, reference), paths, strict=True):
        Image.fromarray(image).save(path)
    wanted = visibility(*((each[:, :50] / 65535) ** gamma for each in (test, reference)), 40)
    assert_agree(compare(*paths, ppd=40, region=(0, 0, 50, 40), transfer=gamma), wanted)
