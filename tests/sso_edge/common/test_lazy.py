import numpy as np
import pytest
from hypothesis import given, strategies as st

from sso_edge.common import arrays
from sso_edge.common.arrays import block_means, power, reduce_blocks
from sso_edge.common.lazy import Lazy, cell_means, lazy, stacked

SIDES = st.integers(1, 70)


@pytest.fixture(autouse=True)
def many_strips(monkeypatch):
    monkeypatch.setattr(arrays, "_STRIP_PIXELS", 1)


@given(SIDES, SIDES, st.sampled_from(["f4", "f8"]), st.integers(1, 9), st.integers(0, 9))
def test_a_formula_is_numpys_in_the_same_precision(rows, columns, dtype, step, start):
    a, b = np.random.default_rng(0).uniform(1, 2, (2, rows, columns)).astype(dtype)
    shared = lazy(a) - b
    found = b + abs(shared) / (np.float64(3) - shared.maximum(0.1))
    expected = b + abs(a - b) / (3 - np.maximum(a - b, 0.1))
    part = np.s_[start % rows :: step, ::step]
    assert np.asarray(found).dtype == dtype
    assert np.array_equal(found[part], expected[part])
    assert np.array_equal(found.into(a), expected)


def test_a_term_that_is_used_twice_is_worked_out_once():
    asked = []
    term = Lazy((20, 3), float, lambda part: asked.append(part) or np.ones((20, 3))[part])
    assert np.asarray(term * term + term).sum() == 120
    assert asked == [slice(0, 8), slice(8, 16), slice(16, 20)]


def test_working_in_place_spoils_no_array_and_no_shared_term():
    a = np.arange(60.0).reshape(20, 3)
    shared = lazy(a) + 1
    alone = lazy(a) * 2
    found = stacked([-(shared * 2) + shared, shared, -alone, alone, -lazy(a)], float)
    assert np.array_equal(found, [-a - 1, a + 1, -2 * a, 2 * a, -a])
    assert np.array_equal(a, np.arange(60.0).reshape(20, 3))
    narrow = lazy(np.ones((20, 3), np.float32)) * 1
    assert np.array_equal(narrow + np.full((20, 3), 1e-12), np.full((20, 3), 1 + 1e-12))


@given(SIDES, SIDES, st.integers(1, 40), st.integers(1, 40))
def test_blocks_are_those_of_a_plain_loop(rows, columns, height, width):
    image = np.random.default_rng(1).integers(0, 256, (rows, columns), np.uint8)
    blocks = [
        [image[y : y + height, x : x + width] for x in range(0, columns, width)]
        for y in range(0, rows, height)
    ]
    means = np.array([[block.mean() for block in row] for row in blocks])
    assert block_means(image, height, width) == pytest.approx(means)
    assert cell_means(image, height, width) == pytest.approx(means)
    greatest = reduce_blocks(image, height, width, np.maximum)
    assert greatest.tolist() == [[block.max() for block in row] for row in blocks]


def test_a_power_in_float32_keeps_zero_and_is_close_to_float64s():
    base = np.float32([0, 1e-12, 0.3, 1, 7, 1e10])
    assert power(base, 2.408) == pytest.approx(base.astype(float) ** 2.408, rel=1e-5, abs=0)
