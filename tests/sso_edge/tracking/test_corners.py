import cv2
import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

from sso_edge.tracking.corners import find_outlines

SQUARE = np.array([(80, 60), (320, 60), (320, 220), (80, 220)], float)


def find_corners(image):
    return next(find_outlines(image), [None])[0]


def drawn(corners, surround=0.02):
    """Filled at eight times the size by OpenCV, in a dark bezel."""
    large = np.full((280 * 8, 400 * 8), surround, np.float32)
    outline = np.rint((corners + 0.5) * 8 - 0.5).astype(np.int32)
    cv2.polylines(large, [outline], True, 0.02, thickness=300)
    cv2.fillConvexPoly(large, outline, 1)
    return cv2.resize(large, (400, 280), interpolation=cv2.INTER_AREA)


@given(st.lists(st.floats(-25, 25), min_size=8, max_size=8), st.sampled_from([0.02, 0.8]))
@example([24.94, 22.94, 0.5, -1, 0, 0, 0, 1.19], 0.02)
@settings(max_examples=30)
def test_corners_are_found_in_order_even_in_a_lit_room(offsets, surround):
    corners = SQUARE + np.reshape(offsets, (4, 2))
    np.testing.assert_allclose(find_corners(drawn(corners, surround)), corners, atol=0.25)


def test_rounded_corners_are_found_where_the_edges_would_meet():
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (31, 31))
    rounded = cv2.morphologyEx(drawn(SQUARE), cv2.MORPH_OPEN, disc)
    np.testing.assert_allclose(find_corners(rounded), SQUARE, atol=0.25)


@pytest.mark.parametrize(
    "image",
    [
        np.ones((280, 400), np.float32),
        np.zeros((3, 2), np.float32),
        drawn(SQUARE + 70),
        cv2.circle(np.zeros((280, 400), np.float32), (200, 140), 100, 1, -1),
        np.random.default_rng(0).random((280, 400), np.float32),
    ],
    ids=["plain", "tiny", "partly outside", "round", "noise"],
)
def test_nothing_else_is_taken_for_a_panel(image):
    assert find_corners(image) is None
