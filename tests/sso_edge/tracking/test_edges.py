import numpy as np
import pytest
from scipy.special import ndtr

from sso_edge.tracking.edges import find_edges


@pytest.mark.parametrize("degrees", [2, 20])
@pytest.mark.parametrize("blurs", [(0.6, 0.6), (1, 2.5), (3, 0.8)])
def test_each_edge_gives_its_own_blur(blurs, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, sin], [-sin, cos]])
    places = (np.indices((400, 400)).T - 200) @ turn.T
    light = ndtr(((130, 80) - np.abs(places)) / blurs).prod(axis=2)
    image = 0.05 + light + np.random.default_rng(0).normal(0, 0.005, light.shape)
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (130, 80) @ turn + 200
    edges = find_edges(image.astype(np.float32), corners, reach=12)
    assert [edge.blur for edge in edges] == pytest.approx(blurs * 2, rel=0.1)
