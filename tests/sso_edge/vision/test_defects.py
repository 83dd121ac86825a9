import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sso_edge import Observer, compare, inspect, visibility
from tests import strategies
from tests.scenes import degrees, spot, texture

PPD, SHAPE = 30, (240, 360)
X, Y = degrees(SHAPE, PPD)


def blob(x, y, sigma, sigma_y=None):
    return np.exp(-(((X - x) / sigma) ** 2 + ((Y - y) / (sigma_y or sigma)) ** 2) / 2)


@pytest.fixture(params=["compare", "inspect"])
def measure(request):
    if request.param == "inspect":
        return lambda contrast, **options: inspect(1 + contrast, ppd=PPD, **options)
    return lambda contrast, **options: compare(1 + contrast, np.ones(SHAPE), ppd=PPD, **options)


def places(result):
    return [(d.polarity, d.x, d.y) for d in result.defects]


@pytest.mark.parametrize(
    ("contrast", "polarity"),
    [
        *((-0.5 * blob(0, 0, sigma), "darker") for sigma in (0.01, 0.1, 0.5, 1.5)),
        *((0.3 * (np.hypot(X, Y) < radius), "brighter") for radius in (0.2, 1.5)),
        (0.05 * blob(0, 0, 0.5) * np.cos(4 * np.pi * X), "mixed"),
        (np.rint(-2.6 * blob(0, 0, 0.5)) / 77, "darker"),  # the contours of an 8-bit cloud
    ],
)
def test_one_blemish_is_one_defect_at_its_centre_with_the_whole_reading(
    measure, contrast, polarity
):
    result = measure(contrast)
    assert places(result) == [(polarity, 180, 120)]
    assert result.defects[0].jnd == pytest.approx(result.jnd, rel=0.01)


def test_neighbours_inside_one_window_are_told_apart(measure):
    dark, bright = -0.1 * blob(-0.3, 0, 0.08), 0.08 * blob(0.3, 0, 0.08)
    result = measure(dark + bright)
    assert places(result) == [("darker", 171, 120), ("brighter", 189, 120)]
    alone = [measure(dark).jnd, measure(bright).jnd]
    assert [defect.jnd for defect in result.defects] == pytest.approx(alone, rel=0.1)


def test_a_faint_blemish_is_found_beside_a_strong_one(measure):
    result = measure(-0.5 * blob(0, 0, 0.1) - 0.05 * blob(2.5, 0, 0.1))
    assert places(result) == [("darker", 180, 120), ("darker", 255, 120)]
    assert len(measure(-0.5 * blob(0, 0, 0.1) - 0.05 * blob(2.5, 0, 0.1), min_jnd=2).defects) == 1


def test_a_scratch_has_its_length_at_half_height(measure):
    (defect,) = measure(0.1 * blob(1, 0, 0.03, sigma_y=1.5)).defects
    assert defect.height_degrees == pytest.approx(2.355 * 1.5, rel=0.05)
    assert (defect.x_degrees, defect.y_degrees) == (7, 4)
    assert defect.width_degrees < 0.3


def test_a_blemish_at_one_edge_leaves_no_echo_at_the_other(measure):
    (defect,) = measure(-0.4 * blob(-5.95, 0, 0.1)).defects
    assert defect.x <= 3


def test_noise_is_no_defect_and_hides_none(measure):
    noise = 0.01 * np.random.default_rng(0).standard_normal(SHAPE)
    assert measure(noise).defects == ()
    assert "spread over the image" in str(measure(noise))
    (defect,) = measure(noise - 0.1 * blob(2, 1, 0.2)).defects
    assert math.dist((defect.x, defect.y), (240, 150)) <= 2


def test_positions_are_the_images_own_whatever_the_grid():
    observer = Observer(crop=(50, 20, 280, 200), downsample=(2, 3), border="margin", surround=1)
    image = spot(SHAPE, 250, 71, sigma=8, contrast=0.1)
    (defect,) = inspect(image, ppd=(60, 50), observer=observer).defects
    assert (defect.x, defect.y) == pytest.approx((250, 71), abs=1)
    assert (defect.x_degrees, defect.y_degrees) == pytest.approx((250 / 60, 71 / 50), abs=0.02)


@pytest.mark.slow
@given(st.data(), strategies.shapes, strategies.ppds)
@settings(max_examples=100)
def test_any_image_gives_the_references_reading_and_defects_inside_it(tmp_path, data, shape, ppd):
    observer = Observer(**data.draw(strategies.observer_options(shape)))
    image = texture(shape, contrast=0.003) * spot(shape, shape[1] - 1, 3, sigma=2, contrast=2)
    result = inspect(image, ppd=ppd, observer=observer)
    assert result.jnd == visibility(image, ppd=ppd, observer=observer).jnd
    for d in result.defects:
        assert 0 <= d.left <= d.x < d.left + d.width <= shape[1]
        assert 0 <= d.top <= d.y < d.top + d.height <= shape[0]
        assert 0.5 <= d.jnd <= result.map.max() * (1 + 1e-12)
    result.save_heatmap(tmp_path / "heatmap.png")


@given(st.data(), strategies.shapes, strategies.ppds)
@settings(max_examples=15)
def test_a_few_of_those_images(tmp_path, data, shape, ppd):
    any_image = test_any_image_gives_the_references_reading_and_defects_inside_it
    any_image.hypothesis.inner_test(tmp_path, data, shape, ppd)


def test_a_defect_at_the_foot_of_a_single_column_can_be_drawn(tmp_path):
    image = texture((82, 1), contrast=0.003) * spot((82, 1), 0, 3, sigma=2, contrast=2)
    result = inspect(image, ppd=5)
    result.save_heatmap(tmp_path / "heatmap.png")
    assert result.defects and (tmp_path / "heatmap.png").stat().st_size > 0


def test_a_real_panels_edge_streak_and_lamps_are_found(outside_data):
    """Seen in the photograph: a bright streak down the left edge, and lamps along the top."""
    observer = Observer(downsample=(2, 2))
    result = inspect(outside_data("panels/light_guide_b.png"), ppd=96, observer=observer)
    worst = result.defects[0]
    assert (worst.polarity, worst.x < 40, 100 < worst.y < 300) == ("brighter", True, True)
    assert sum(d.polarity == "brighter" and d.y < 20 for d in result.defects) >= 5
