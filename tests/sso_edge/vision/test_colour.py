"""The colour observer in the reference: check values, closed forms and invariances."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import trapezoid

from sso_edge import InputError, Observer, load_model, read_xyz, visibility
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.observer import adapted_to
from tests.scenes import coloured_texture, degrees, make_model, texture

SHAPE = 480, 640
X, Y = (each[..., None] for each in degrees(SHAPE, 80))
WHITE = np.array([0.95046, 1, 1.08906])
GREY = np.ones((*SHAPE, 1)) * 50 * WHITE
COLOUR = Observer.colour(luminance=50)
SPOT, WAVE = np.exp(-(X**2 + Y**2) / (2 * 0.25**2)), np.cos(2 * np.pi * 4 * X)
GABOR = 2.5 * np.exp(-(X**2 + Y**2) / (2 * 0.5**2)) * WAVE * WHITE
ON_GREY, ON_RED_GREEN = GREY * (1 + 0.2 * WAVE), GREY * (1 + WAVE * (0.05, 0, 0))
# A released model holds the constants that an independent float64 implementation was run with.
RELEASED = load_model(Path(__file__).parents[2] / "stored" / "model_format_3.onnx").spec.observer
# Each has what that implementation reads, and then what a second one reads with today's constants.
CASES = {
    "lightness": (GREY * (1 + 0.03 * SPOT), GREY, 1.04, 1.036),
    "X alone": (GREY * (1 + SPOT * (0.01, 0, 0)), GREY, 0.563, 1.297),
    "Z alone": (GREY * (1 + SPOT * (0, 0, 0.03)), GREY, 0.564, 1.320),
    "masked": (ON_GREY + GABOR, ON_GREY, 0.663, 0.864),
    "not masked by colour": (ON_RED_GREEN + GABOR, ON_RED_GREEN, 5.50, 5.172),
}


@pytest.mark.parametrize(("test", "reference", "released_jnd", "jnd"), CASES.values(), ids=CASES)
def test_check_values(test, reference, released_jnd, jnd):
    released = visibility(test, reference, 80, observer=adapted_to(RELEASED, 50))
    assert released.jnd == pytest.approx(released_jnd, rel=0.003)
    # The second implementation samples its map coarsely, so may miss the very peak.
    assert visibility(test, reference, 80, observer=COLOUR).jnd == pytest.approx(jnd, rel=0.005)


def test_the_graph_gives_them_too():
    model = make_model("pair", SHAPE, 80, adaptation=COLOUR.adaptation, chroma=COLOUR.chroma)
    for test, reference, _, jnd in CASES.values():
        assert model.measure(test, reference).jnd == pytest.approx(jnd, rel=0.005)


@pytest.mark.parametrize(
    ("test", "reference", "ppd", "light", "released_jnd", "jnd"),
    [
        ("reported/digit_test.png", "reported/digit_reference.png", 38, 100, 2.64, 1.98),
        ("pictures/kodak23_37.jpg", "pictures/kodak23.png", 36, 20, 4.32, 3.73),
    ],
)
def test_check_values_of_pictures(outside_data, test, reference, ppd, light, released_jnd, jnd):
    """The first implementation had no glare, and both treat the edges a little differently."""
    images = [read_xyz(outside_data(name)) for name in (test, reference)]
    plain = replace(adapted_to(RELEASED, light), chroma=replace(RELEASED.chroma, glare=0))
    assert visibility(*images, ppd, observer=plain).jnd == pytest.approx(released_jnd, rel=0.02)
    found = visibility(*images, ppd, observer=Observer.colour(light))
    assert found.jnd == pytest.approx(jnd, rel=0.02)


@pytest.mark.parametrize(("axis", "step"), [(0, 0.73 / 500), (2, -0.84 / 200)], ids=["a*", "b*"])
def test_a_disc_on_grey_reads_1_at_the_independent_steps_in_cielab(axis, step):
    middle, shift = (50 + 16) / 116, np.zeros(3)
    shift[axis] = (1 + step / middle) ** 3 - 1
    test = GREY * (1 + (np.hypot(X, Y) < 1) * shift)
    found = visibility(test, GREY, 80, observer=adapted_to(RELEASED, 30))
    assert found.jnd == pytest.approx(1, abs=0.03)


def test_the_veil_is_more_than_the_eyes_own_glare():
    """By CIE 146's general equation, for an eye of 30 years, 8% is scattered by 0.5° to 30°."""
    angles = np.geomspace(0.5, 30, 2000)
    ageing = 1 + (30 / 62.5) ** 4
    per_steradian = 10 / angles**3 + (5 / angles**2 + 0.05 / angles) * ageing + 0.00125
    radians = np.radians(angles)
    share = trapezoid(per_steradian * 2 * np.pi * np.sin(radians), radians)
    assert share == pytest.approx(RELEASED.chroma.glare, abs=0.005) and share < Chroma().glare


@given(st.tuples(*[st.floats(0.02, 1)] * 3), st.integers(0, 99), st.booleans())
@settings(max_examples=20)
def test_luminance_alone_reads_alike_on_any_colour(rgb, seed, is_lone):
    colour = np.array([[0.41, 0.36, 0.18], [0.21, 0.72, 0.07], [0.02, 0.12, 0.95]]) @ rgb
    test, reference = texture((40, 50), seed), texture((40, 50), seed + 1)
    reference[:, :25] = 0
    grey = visibility(test, None if is_lone else reference, 20, observer=COLOUR)
    images = test[..., None] * colour, None if is_lone else reference[..., None] * colour
    assert visibility(*images, 20, observer=COLOUR).map == pytest.approx(grey.map, rel=1e-6)


@given(st.integers(0, 99), st.floats(1e-4, 1e4), st.floats(0.01, 0.5))
@settings(max_examples=20)
def test_it_is_proportional_to_the_difference_on_any_scale_and_any_way_up(seed, scale, share):
    test, reference = (coloured_texture((30, 45), seed + n) for n in (0, 1))
    whole = visibility(test, reference, 25, observer=COLOUR).jnd
    turned = (
        scale * each.swapaxes(0, 1)[::-1]
        for each in (reference + share * (test - reference), reference)
    )
    assert visibility(*turned, 25, observer=COLOUR).jnd == pytest.approx(share * whole, rel=1e-9)
    assert visibility(test, test, 25, observer=COLOUR).jnd == 0


def test_grey_on_a_plain_field_reads_as_for_the_adapted_observer():
    test = 30 * (1 + 0.03 * SPOT[..., 0])
    adapted = visibility(test, 30, 80, observer=Observer.adapted(30)).jnd
    colour = visibility(test, 30, 80, observer=Observer.colour(30)).jnd
    assert colour == pytest.approx(adapted, rel=1e-3)


def test_opposite_edges_do_not_meet():
    ramp = np.linspace(0, 0.06, 400)[None, :, None] * np.ones((100, 1, 1))
    joined = visibility(1 + ramp[..., 0], ppd=40, observer=Observer.adapted(50)).jnd
    assert visibility(WHITE * (1 + ramp), ppd=40, observer=COLOUR).jnd < joined / 2
    spotted = np.ones((100, 400))
    spotted[45:55, :4] = 2
    found = visibility(
        spotted, 1, 40, observer=replace(COLOUR, adaptation=replace(COLOUR.adaptation, wide_gain=0))
    )
    assert found.map[:, -20:].max() < 1e-3 * found.jnd


def test_glare_from_a_bright_surround_hides_detail_in_a_shadow():
    reference = np.full((200, 200), 100.0)
    reference[50:150, 50:150] = 0.5
    test = reference.copy()
    test[97:103, 97:103] = 0.6
    without = replace(COLOUR, chroma=Chroma(glare=0))
    seen, ideal = (visibility(test, reference, 30, observer=o).jnd for o in (COLOUR, without))
    assert seen < 0.7 * ideal


def test_a_number_for_the_reference_has_the_tests_own_colour():
    orange = np.ones((20, 20, 1)) * (0.6, 0.5, 0.1)
    assert visibility(orange, 0.5, 30, observer=COLOUR).jnd < 1e-9


@pytest.mark.parametrize(
    ("image", "observer", "cause"),
    [
        (np.ones((4, 4, 3)), None, "XYZ is for the colour observer"),
        (np.ones((4, 4, 4)), COLOUR, "H×W×3 XYZ"),
        (np.ones((4, 4, 3), np.uint8), COLOUR, "look like RGB"),
        (np.ones((4, 4, 3)) * (1, 1, -0.5), COLOUR, "negative"),
        (np.ones((4, 4, 3)) * (np.nan, 1, 1), COLOUR, "NaN"),
        (np.ones((4, 4, 3)) * (1, 0, 1), COLOUR, "black"),
    ],
)
def test_what_is_not_xyz_is_refused(image, observer, cause):
    with pytest.raises(InputError, match=cause):
        visibility(image, ppd=30, observer=observer)


def test_the_constants_of_the_patents_mask_are_refused():
    with pytest.raises(InputError, match="mgain is of the patent's mask"):
        Observer.colour(50, mgain=1)
    assert Observer.colour(50, beta=3).name == "modified colour"
