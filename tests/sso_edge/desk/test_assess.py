import math

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from sso_edge import InputError, Observer, compare, inspect, visibility
from tests import writers as w
from tests.scenes import spot, texture

SPOT = spot((90, 120), x=80, y=30, sigma=5, contrast=-0.1)
FLAT = np.ones(SPOT.shape)


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize(
    "geometry",
    [
        {"distance": "57.3 cm", "pixel_pitch": "0,25mm"},
        {"distance": "0.573m", "dpi": "101.6dpi"},
        {"distance": "573mm", "width": "3cm"},
        {"distance": "22.56in", "diagonal": "37.5mm"},
        {"distance": "1.8799ft", "pixel_pitch": "250µm"},
        {"distance": "19.4cm", "setup": "print"},
    ],
)
def test_a_centimetre_is_a_degree_at_57_centimetres(geometry):
    assert inspect(SPOT, **geometry).ppd == pytest.approx((40, 40), rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "give --setup"),
        ({"distance": "1m"}, "give --setup"),
        ({"dpi": 300}, "give --setup"),
        ({"ppd": 60, "distance": "1m"}, "more than once"),
        ({"setup": "tv", "dpi": 300}, "more than once"),
        ({"distance": 0.5, "dpi": 300}, "distance: '0.5' is not a number with a known unit"),
        ({"distance": "5mm", "dpi": 300}, "absurd"),
        ({"distance": "50cm", "pixel_pitch": "0.25m"}, "absurd"),
        ({"ppd": 1e6}, "absurd"),
        ({"ppd": True}, "ppd"),
        ({"setup": "cinema"}, "not one of phone"),
        ({"pdd": 60}, "did you mean ppd"),
        ({"ppd": 60, "ambient": 300}, "need --peak-luminance"),
        ({"ppd": 60, "peak_luminance": 1, "black_luminance": 2}, "above"),
        ({"ppd": 60, "transfer": "pq"}, "transfer must be"),
        ({"ppd": 60, "observer": "standard"}, "must be an Observer"),
    ],
)
def test_settings_are_never_guessed(settings, cause):
    with pytest.raises(InputError, match=cause):
        inspect(SPOT, **settings)


def test_black_level_and_ambient_light_dilute_contrast():
    display = {"peak_luminance": "201 nits", "black_luminance": 1, "reflectance": "2%"}
    result = compare(0.1 * SPOT, 0.1 * FLAT, ppd=30, ambient=f"{950 * math.pi}lux", **display)
    # 20 cd/m² of picture, on 1 of black and 19 reflected.
    assert result.jnd == pytest.approx(visibility(SPOT, FLAT, 30).jnd / 2)
    assert "display 1 to 201 cd/m² reflecting 2% of" in result.conditions


def test_a_blemish_in_the_low_byte_of_16_bit_colour_is_measured(saved):
    clean = np.full((90, 120, 3), 0x1080, np.uint16)
    marked = np.rint(clean * spot((90, 120), 80, 30, 5, -0.03)[..., None]).astype(np.uint16)
    assert np.array_equal(clean >> 8, marked >> 8)
    result = compare(saved(w.pypng(marked, gamma=1)), saved(w.pypng(clean, gamma=1)), ppd=30)
    assert result.jnd == pytest.approx(0.3 * visibility(SPOT, FLAT, 30).jnd, rel=0.005)
    assert result.peak == (80, 30)


def jpeg_readings(saved, photo):
    original = saved(w.pillow(photo, "PNG"))
    tests = [saved(w.pillow(photo, "JPEG", quality=quality)) for quality in (95, 50, 10)]
    return [compare(test, original, setup="monitor") for test in tests]


def test_jnd_rises_as_jpeg_quality_falls(saved):
    photo = ndimage.gaussian_filter(texture((128, 128, 3), contrast=1), (3, 3, 0))
    high, middle, low = jpeg_readings(saved, photo.clip(0, 255).astype(np.uint8))
    assert high.jnd < middle.jnd < low.jnd


@pytest.mark.slow
@pytest.mark.parametrize("name", ["formats/exif/Landscape_1.jpg", "panels/light_guide_b.png"])
def test_and_so_it_does_on_real_photographs_with_no_false_warning(saved, outside_data, name):
    with Image.open(outside_data(name)) as opened:
        photo = np.asarray(opened.convert("RGB").reduce(3))
    high, middle, low = jpeg_readings(saved, photo)
    assert high.jnd < middle.jnd < low.jnd
    assert high.warnings == middle.warnings == ()


@pytest.mark.parametrize(("mark", "warned"), [((200, 95, 128), True), ((150, 150, 150), False)])
def test_a_difference_in_colour_is_mentioned(saved, mark, warned):
    grey = np.full((90, 120), 128, np.uint8)
    marked = np.dstack([grey] * 3)
    marked[40:46, 50:56] = mark
    result = compare(saved(w.pypng(marked)), saved(w.pypng(grey)), ppd=30)
    assert result.warnings == (("colour_difference",) if warned else ())


def test_different_encodings_are_mentioned_and_equal_ones_are_not(saved):
    plain = w.pypng((SPOT * 200).astype(np.uint8))
    tagged = compare(saved(w.with_chunk(plain, b"sRGB", b"\0")), saved(plain), ppd=30)
    assert (tagged.jnd, tagged.warnings) == (0, ())
    linear = saved(w.with_chunk(plain, b"gAMA", (100_000).to_bytes(4)))
    assert compare(linear, saved(plain), ppd=30).warnings == ("different_encodings",)


@pytest.mark.parametrize("observer", [Observer(), Observer(final_power=0.5, psi=3)])
def test_a_difference_shrunk_by_the_factor_reads_1(observer):
    reference = texture(SPOT.shape, contrast=0.02)
    difference = reference * (SPOT - 1)
    factor = compare(reference + difference, reference, ppd=30, observer=observer).shrink_factor
    shrunk = visibility(reference + difference / factor, reference, 30, observer=observer)
    assert shrunk.jnd == pytest.approx(1)


@pytest.mark.parametrize(
    ("sigma", "contrast", "is_farther"), [(5, -0.1, True), (0.5, -0.25, False), (20, -0.045, True)]
)
def test_from_the_solved_distance_it_reads_1(sigma, contrast, is_farther):
    """The last is a wide cloud, which is hidden at first and shows as it shrinks."""
    image = spot((160, 160), 80, 80, sigma, contrast)
    dpi = 35 if sigma == 20 else 200
    result = inspect(image, distance="50cm", dpi=dpi, solve_distance=True)
    assert (result.jnd > 1, result.threshold_distance > 0.5) == (sigma == 5, is_farther)
    there = inspect(image, distance=f"{result.threshold_distance}m", dpi=dpi)
    assert there.jnd == pytest.approx(1, rel=0.005)


def test_what_is_never_visible_has_no_such_distance():
    result = inspect(1 + (SPOT - 1) / 100, ppd=30, solve_distance=True)
    assert result.threshold_distance_factor is None
    assert "stays below 1 JND" in str(result)


def test_raw_frames_keep_their_exposure_checks(outside_data):
    assert "clipped" in inspect(outside_data("pi-raw/saturated.dng"), ppd=30).warnings
    with pytest.raises(InputError, match=r"dark\.dng is too dark"):
        inspect(outside_data("pi-raw/dark.dng"), ppd=30)
    worst = inspect(outside_data("pi-raw/spot.dng"), ppd=30).defects[0]
    assert math.dist((worst.x, worst.y), (719, 679)) < 8
    assert worst.polarity == "brighter"


def test_values_that_are_not_relative_light_are_not_taken_for_it(saved):
    levels = (200 * SPOT).astype(np.uint8)
    assert inspect(levels, ppd=30).warnings == ("maybe_encoded",)
    with pytest.raises(InputError, match="above 1"):
        inspect(200 * SPOT, ppd=30, peak_luminance=200)
    with pytest.raises(InputError, match="above 1"):
        inspect(saved(w.tiff(200 * SPOT)), ppd=30, transfer="srgb")


def test_a_step_between_opposite_edges_is_mentioned():
    ramp = np.linspace(1, 2, 120) * FLAT
    assert inspect(ramp, ppd=30).warnings == ("at_edge",)
    assert inspect(ramp, ppd=30, observer=Observer(border="aperture")).warnings == ()
