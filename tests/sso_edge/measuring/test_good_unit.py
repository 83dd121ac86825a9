from types import SimpleNamespace

import numpy as np
import pytest

from sso_edge.measuring.good_unit import GoodUnit
from tests.scenes import spot

PANEL = SimpleNamespace(filled=lambda image: image, panel=True)


def seen(brightest_at, spot_at=400):
    y, x = np.indices((300, 560))
    fall_off = 1 - 0.15 * ((x - brightest_at) ** 2 + (y - 150) ** 2) / 280**2
    return (spot((300, 560), spot_at, 90, 11, -0.12) * fall_off).astype("f4")


@pytest.mark.parametrize("moved", [10, 30, 60])
def test_a_panels_fall_off_does_not_drag_the_good_unit(moved):
    unit = GoodUnit(seen(280), (60, 60), 0, None)
    (laid,), warnings, _ = unit.registered_to([seen(280 + moved)], PANEL)
    assert warnings == [] and np.array_equal(laid, unit.image)


def test_a_shifted_picture_is_still_lined_up():
    test = seen(284, 404)
    (laid,), *_ = GoodUnit(seen(280), (60, 60), 0, None).registered_to([test], PANEL)
    assert np.abs(laid - test)[10:-10, 10:-10].max() < np.abs(seen(280) - test).max() / 10
