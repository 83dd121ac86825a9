"""Edges are drawn by OpenCV's own camera model, which the product's fit does not use."""

import math

import cv2
import numpy as np
import pytest

from sso_edge.sensor.optics import focal_length_in_widths
from sso_edge.tracking.edges import Edge
from sso_edge.tracking.pose import stretch

SHAPE, ASPECT = (648, 1152), 16 / 9


def seen(seed, lens, lost=0.0):
    """A panel that has lost this share of its width, in any pose, through a distorting lens."""
    random = np.random.default_rng(seed)
    corners = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * (ASPECT, 1, 0)
    corners[1:3, 0] -= 2 * ASPECT * lost
    turn = np.radians(random.uniform(-15, 15, 3))
    place = *random.uniform(-0.2, 0.2, 2), 2 * ASPECT * lens * random.uniform(1.4, 2.5)
    x, y = np.array(SHAPE[::-1]) * random.uniform(0.495, 0.505, 2)
    camera = np.array([[lens * SHAPE[1], 0, x], [0, lens * SHAPE[1], y], [0, 0, 1]])
    field = (0.57 / lens) ** 2  # at the frame's corner
    distortion = random.uniform(-0.08, 0.05) / field, random.uniform(-0.03, 0.03) / field**2, 0, 0
    edges = []
    for i in range(4):
        side = np.linspace(corners[i - 1], corners[i], 42)[5:-5]
        points = cv2.projectPoints(side, turn, np.array(place), camera, np.array(distortion))[0][
            :, 0
        ]
        dx, dy = (points[-1] - points[0]) / math.dist(points[-1], points[0])
        points += random.normal(0, 0.05, points.shape)
        points[random.integers(32)] += 3  # a speck
        edges.append(Edge(points, np.array([-dy, dx]), lit=None))
    return edges


@pytest.mark.parametrize("lens", [0.43, 0.73, 2.5])
@pytest.mark.parametrize("is_known", [True, False])
def test_a_whole_panel_is_never_short(lens, is_known):
    found = [
        stretch(seen(seed, lens), SHAPE, ASPECT, lens if is_known else None) for seed in range(60)
    ]
    assert np.abs(found).max() < 0.005


@pytest.mark.parametrize("lens", [0.43, 0.73])
@pytest.mark.parametrize("lost", [0.02, 0.1])
def test_a_known_lens_measures_a_dead_strip(lens, lost):
    found = [stretch(seen(seed, lens, lost), SHAPE, ASPECT, lens) for seed in range(60)]
    assert found == pytest.approx([math.log(1 - lost)] * 60, abs=0.008)


@pytest.mark.parametrize(
    ("sensor", "columns", "degrees"),
    [
        ("ov5647", 1296, 53.5),
        ("imx219", 3280, 62.2),
        ("imx708", 2304, 66),
        ("imx708_wide_noir", 2304, 102),
    ],
)
def test_stock_lenses_have_raspberry_pis_published_fields_of_view(sensor, columns, degrees):
    lens = focal_length_in_widths(sensor, columns, None)
    assert math.degrees(2 * math.atan(0.5 / lens)) == pytest.approx(degrees, abs=3)


def test_a_crop_or_a_changeable_lens_is_unknown():
    assert focal_length_in_widths("imx708", 1536, None) is None
    assert focal_length_in_widths("imx477", 2028, None) is None
    assert focal_length_in_widths("imx477", 2028, 0.006) == pytest.approx(6 / 6.287, rel=1e-3)
