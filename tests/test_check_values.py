"""Figures from an independent float64 implementation, at 640×480 and 80 px/deg."""

from functools import cache

import numpy as np
import pytest

from sso_edge import visibility
from tests.scenes import degrees, make_model

SHAPE = 480, 640
X, Y = degrees(SHAPE, 80)
FLAT = np.full(SHAPE, 50.0)


def envelope(sigma):
    return np.exp(-(X**2 + Y**2) / (2 * sigma**2))


def grating(frequency, along=X):
    return np.cos(2 * np.pi * frequency * along)


MASKER = 50 * (1 + 0.2 * grating(4))
CASES = {
    "4 c/deg": (50 * (1 + 0.01 * envelope(0.5) * grating(4)), FLAT, 1.060092),
    "16 c/deg": (50 * (1 + 0.05 * envelope(0.5) * grating(16)), FLAT, 1.069885),
    "oblique": (50 * (1 + 0.05 * envelope(0.5) * grating(16, (X + Y) / 2**0.5)), FLAT, 0.427202),
    "masked": (MASKER + 2.5 * envelope(0.5) * grating(4), MASKER, 0.377389),
    "spot, smoothed": (50 * (1 - 0.03 * envelope(0.25)), None, 1.016767),
    "spot, flat": (50 * (1 - 0.03 * envelope(0.25)), FLAT, 1.105861),
    "cloud, smoothed": (50 * (1 - 0.02 * envelope(1)), None, 0.385139),
    "cloud, flat": (50 * (1 - 0.02 * envelope(1)), FLAT, 1.027505),
}
each_case = pytest.mark.parametrize(("test", "reference", "jnd"), CASES.values(), ids=CASES)


@each_case
def test_reference(test, reference, jnd):
    assert visibility(test, reference, ppd=80).jnd == pytest.approx(jnd, abs=1e-6)


@cache
def shared_model(mode):
    return make_model(mode, SHAPE, 80)


@cache
def fixed_model(is_masker):
    return make_model("fixed", SHAPE, 80, MASKER if is_masker else FLAT)


@each_case
def test_graph(test, reference, jnd):
    if reference is None:
        readings = [shared_model("single").measure(test)]
    else:
        readings = [
            shared_model("pair").measure(test, reference),
            fixed_model(reference is MASKER).measure(test),
        ]
    for reading in readings:
        assert reading.jnd == pytest.approx(jnd, abs=1e-5)
