import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from PIL import Image
from scipy.special import ndtr

from sso_edge import InputError
from sso_edge.quality import read_mtf, slanted_edge


def edge(sigma=1.0, angle=5.0, shape=(100, 120), noise=0.0, dark=0.2, bright=0.8):
    y, x = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    across = x * math.cos(math.radians(angle)) + y * math.sin(math.radians(angle))
    return (
        dark
        + (bright - dark) * ndtr(across / sigma)
        + np.random.default_rng(0).normal(0, noise, shape)
    )


@given(st.floats(0.4, 3), st.floats(2, 12), st.sampled_from([-1, 1]), st.integers(0, 3))
@settings(max_examples=80)
def test_a_gaussian_edge_gives_the_closed_form_in_any_orientation(sigma, angle, sign, turns):
    found = slanted_edge(edge(sigma, sign * angle + 90 * turns))
    f = np.linspace(0, 0.5, 26)
    assert found.mtf(f) == pytest.approx(np.exp(-2 * (np.pi * sigma * f) ** 2), abs=0.01)
    assert found.mtf.mtf50 == pytest.approx(math.sqrt(math.log(2) / 2) / np.pi / sigma, rel=0.02)
    assert found.rer == pytest.approx(math.erf(0.5 / sigma / 2**0.5), rel=0.02)
    assert found.overshoot == pytest.approx(ndtr(1.25 / sigma), abs=0.01)
    assert found.angle == pytest.approx(angle, abs=0.05)
    assert (found.orientation, found.warnings) == (["vertical", "horizontal"][turns % 2], ())


def test_noise_and_sharpening_are_measured():
    noisy = slanted_edge(edge(noise=0.006))
    assert (noisy.snr, noisy.mtf.mtf50) == pytest.approx((100, 0.1874), rel=0.03)
    sharpened = slanted_edge(1.5 * edge(0.6) - 0.5 * edge(2))
    x = np.linspace(1, 3, 200)
    assert sharpened.overshoot == pytest.approx(
        max(1.5 * ndtr(x / 0.6) - 0.5 * ndtr(x / 2)), abs=0.005
    )


def test_a_bowed_edge_a_wide_image_and_uneven_light():
    y, x = np.mgrid[-200:200, -64:64]
    bowed = 0.2 + 0.6 * ndtr((x + 0.0875 * y + 4 * (y / 200) ** 2) / 0.6)
    assert slanted_edge(bowed).mtf.mtf50 == pytest.approx(0.1874 / 0.6, rel=0.02)
    assert slanted_edge(edge(2, shape=(100, 1000), noise=0.012)).mtf.mtf50 == pytest.approx(
        0.1874 / 2, rel=0.04
    )
    assert slanted_edge(edge() * np.linspace(0.95, 1.05, 120)).warnings == ("uneven",)


def test_a_real_edge_agrees_with_sfrmat3(cli, outside_data):
    theirs = read_mtf(outside_data("quality/h_edge_sfrmat3.csv"))
    (ours,) = cli("mtf --transfer linear --json", outside_data("quality/h_edge.tif")).records
    f = theirs.frequencies[theirs.frequencies <= 0.5]
    assert np.interp(f, ours["frequencies"], ours["mtf"]) == pytest.approx(theirs(f), abs=0.02)
    assert ours["mtf50"] == pytest.approx(0.198, rel=0.02)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.ones((50, 50)), "no edge"),
        (edge(noise=0.02, dark=0.5, bright=0.5), "no .*edge"),
        (edge(noise=0.05, dark=0.5, bright=0.55), "no .*edge"),
        (edge(sigma=200), "no .*edge"),
        (edge() + np.roll(edge(), 35, axis=1), "no .*edge"),
        (0.2 + (np.hypot(*np.indices((90, 90))) > 60), "no .*edge"),
        (edge()[:, :63], "no .*edge"),
        (edge(sigma=3, shape=(20, 20)), "no .*edge"),
        (edge(angle=26.565, noise=0.002), "angle"),
        (edge(angle=0), "angle"),
        (edge(angle=0.3), "angle"),
        (edge(angle=45, shape=(100, 160)), "angle"),
        (edge(noise=0.005).clip(0, 0.7), "clipped"),
        (edge(dark=-0.2).clip(0), "clipped"),
        (edge()[45:55], "too small"),
    ],
)
def test_what_cannot_be_measured_is_named(image, cause):
    with pytest.raises(InputError, match=cause):
        slanted_edge(image)


def test_the_command_takes_a_region_and_feeds_the_others(cli):
    picture = np.pad(edge(), ((0, 40), (30, 0)), constant_values=1)
    Image.fromarray(np.rint(picture * 65535).astype(np.uint16)).save("e.png")
    region = "mtf e.png --transfer linear --region 30 0 120 100"
    (found,) = cli(region, "--json --csv m.csv --plot m.png").records
    assert (
        found["mtf50"]
        == pytest.approx(read_mtf("m.csv").mtf50, rel=1e-4)
        == pytest.approx(0.1874, rel=0.01)
    )
    assert cli(region, "--plot m.png").status == 0
    Path("my.pdf").write_text("mine")
    for output in ("--plot e.png", "--plot my.pdf", "--csv my.pdf"):
        assert cli(region, output).refused("will not be overwritten")
    Image.fromarray(np.rint(edge(bright=1.3).clip(0, 1) * 255).astype(np.uint8)).save("c.png")
    assert cli("mtf c.png --transfer linear").refused("clipped")

    np.save("e.npy", edge(noise=0.006))
    display = "sqri --luminance 100 --field 20 --ppd 60 --json --mtf"
    assert cli(display, "m.csv").records[0]["sqri"] == pytest.approx(
        cli(display, "e.npy").records[0]["sqri"], rel=0.01
    )
    (rated,) = cli("giqe --version 5 --gsd 1m --edge e.npy --json").records
    assert (rated["rer"], rated["snr"]) == pytest.approx((0.383, 100), rel=0.03)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("period", [3, 12, 30])
def test_an_edge_that_wanders_is_warned_of_and_a_noisy_straight_one_is_not(period, noise):
    y, x = np.indices((100, 120))
    grain = np.random.default_rng(0).normal(0, noise, y.shape)
    for reach in (0, 1):
        across = x - 60 + 0.09 * (y - 50) + reach * np.sin(2 * np.pi * y / period)
        found = slanted_edge(0.2 + 0.6 * ndtr(across) + grain)
        assert ("wavy" in found.warnings) == bool(reach)
