"""Tiles through one model read as the NumPy reference reads the whole image."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sso_device.model_cache import load_cached
from sso_edge import Observer, visibility
from sso_edge.common.colorimetry import D65
from sso_edge.models import tiled
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import ReferenceModel

SHAPE = 272, 528
PPD = 16, 16
Y, X = np.indices(SHAPE)
OBSERVERS = {
    "standard": Observer(),
    "pooled": Observer(psi=4),
    "adapted": Observer.adapted(5),
    "colour": Observer.colour(100),
}


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiled, "_MAX_TILE_VALUES", 80_000)
    tiled._cheapest_spans.cache_clear()
    yield
    tiled._cheapest_spans.cache_clear()


def images(x, y, sigma):
    reference = 1 + 0.2 * X / SHAPE[1]
    shading = 0.03 * np.cos(X / 40) * np.cos(Y / 55)
    spot = -0.3 * np.exp(-((X - x) ** 2 + (Y - y) ** 2) / (2 * sigma**2))
    return (reference * (1 + shading + spot)).astype("f4"), reference.astype("f4")


def assert_reads_as_the_whole(observer, load, test, reference):
    spec = ModelSpec("pair", *SHAPE[::-1], PPD, observer)
    sizes = set()
    found = tiled.measure_tiled(
        spec, lambda tile: sizes.add(tile.shape) or load(tile), test, reference
    )
    whole = visibility(test, reference, PPD, observer=observer)
    (size,) = sizes
    assert np.prod(size) <= 80_000 < np.prod(SHAPE)
    assert abs(found.jnd - whole.jnd) <= tiled.TILING_TOLERANCE * (whole.jnd + 1)
    assert found.peak == pytest.approx(whole.peak, abs=2)
    step = found.map_step
    np.testing.assert_allclose(found.map, whole.map[:: step.y, :: step.x], atol=0.02 * whole.jnd)


@settings(max_examples=12)
@given(st.integers(0, SHAPE[1] - 1), st.integers(0, SHAPE[0] - 1), st.floats(0.7, 6))
def test_a_spot_reads_the_same_wherever_the_tiles_meet(x, y, sigma):
    assert_reads_as_the_whole(Observer(), ReferenceModel, *images(x, y, sigma))


@pytest.mark.parametrize("observer", OBSERVERS.values(), ids=OBSERVERS)
def test_each_observers_graph_can_be_tiled(observer):
    test, reference = images(260, 140, 2)
    if observer.chroma:
        tint = 1 + 0.01 * np.sin(X / 30)[..., None] * (1, 0, -1)
        test, reference = (test[..., None] * D65 * tint).astype("f4"), reference[..., None] * D65
    assert_reads_as_the_whole(observer, load_cached, test, reference.astype("f4"))


def test_an_observer_that_looks_further_is_not_tiled():
    assert tiled.can_tile(Observer.colour())
    assert not tiled.can_tile(Observer(lscale=np.inf))
    assert not tiled.can_tile(Observer(wscale=3))
