"""A panel that a camera follows from rough corners."""

import numpy as np
from scipy.special import ndtr

from sso_edge.tracking.outline import Sight
from sso_edge.tracking.panel_finder import PanelFinder
from sso_edge.tracking.panel_setup import PanelSetup

CORNERS = np.array([(60, 50), (300, 50), (300, 200), (60, 200)], float)
Y, X = np.indices((300, 480), np.float32)


def sight(shift, step=-0.5):
    """A grey panel in a white bezel, which no search would find."""
    inside = ndtr((120 - np.abs(X - 180 - shift)) / 0.7) * ndtr((75 - np.abs(Y - 125)) / 0.7)
    return Sight((0.8 + step * inside).astype(np.float32), 1, None, is_from_sensor=True)


def test_a_panel_is_followed_far_from_its_given_corners_and_is_lost_when_it_goes():
    finder = PanelFinder(PanelSetup(size_degrees=(16, 10), rough_corners=CORNERS + 6))
    for shift in np.cumsum([0, 1, 1, 4, 4, 12] * 6):
        found = finder.find(sight(shift))
        assert found.is_sure
        np.testing.assert_allclose(found.corners, CORNERS + np.array([shift, 0]), atol=0.1)
    assert finder.find(sight(0, step=0)) is None
    assert finder.find(sight(0)).is_sure
