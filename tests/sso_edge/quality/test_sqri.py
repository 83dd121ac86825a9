import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import quad

from sso_edge.quality import Display, Mtf, barten, best_distance, contrast_sensitivity, sqri

MONITOR = Display(luminance=100, width=0.5, distance=0.6, pixel_pitch=0.27e-3)


def test_the_csf_is_that_of_colour_science(outside_data):
    rows = np.loadtxt(
        outside_data("quality/barten1999_colour_science.csv"), delimiter=",", skiprows=1
    )
    for luminance, field, u, pupil, wanted in rows:
        assert barten.pupil_diameter(luminance, field) == pytest.approx(pupil)
        assert contrast_sensitivity(u, luminance=luminance, field=field) == pytest.approx(wanted)


def test_the_short_form_is_close_to_the_physical_model():
    u, options = np.geomspace(0.5, 20, 9), {"luminance": 100, "field": 10}
    short = barten.short_contrast_sensitivity(u, **options)
    assert short == pytest.approx(contrast_sensitivity(u, **options), rel=0.1)


@pytest.mark.parametrize(
    ("ratio", "levels"), [(1, 1), (10, 12.2), (25, 19.0), (100, 32.8), (400, 61.4)]
)
def test_discriminable_levels(ratio, levels):
    assert barten.discriminable_levels(0.002 * ratio, 0.002) == pytest.approx(levels, abs=0.05)


def test_the_integral_agrees_with_quadrature():
    display = Display(luminance=30, field=10, ppd=40, distance=1, spot=2e-4)

    def integrand(u):
        mtf = np.sinc(u / 40) * math.exp(-2 * (math.pi * math.degrees(2e-4) * u) ** 2)
        return math.sqrt(mtf * contrast_sensitivity(u, luminance=30, field=10)) / u / math.log(2)

    assert sqri(display).jnd == pytest.approx(quad(integrand, 0.05, 20)[0], rel=1e-5)


def test_it_goes_as_the_root_of_modulation_and_eq_5_recovers_the_contribution():
    def flat(value=1, end=30):
        return sqri(Display(luminance=100, field=10, mtf=Mtf([0, end], [value] * 2, "degree")))

    assert flat(0.25).jnd == pytest.approx(flat().jnd / 2)
    assert flat(end=10).warnings == ("mtf_ends_early",)
    j = flat(end=10).contribution[-1]
    before, after = 10 * math.exp(0.5 / j), 10 * math.exp(-0.5 / j)
    assert flat(end=before).jnd - flat(end=after).jnd == pytest.approx(1, rel=0.001)


def test_an_mtf_means_the_same_in_every_unit():
    f, per_degree = np.linspace(0, 1, 50), 0.6 * math.pi / 180 / 0.27e-3
    scales = {"pixel": 1, "mm": 1 / 0.27, "degree": per_degree}
    jnds = [
        sqri(replace(MONITOR, mtf=Mtf(f * k, np.exp(-4 * f), unit))).jnd
        for unit, k in scales.items()
    ]
    assert jnds == pytest.approx([jnds[0]] * 3, rel=1e-5)


@given(st.floats(0.1, 1000), st.floats(0.2, 3), st.floats(1.1, 3))
@settings(max_examples=25)
def test_more_light_finer_pixels_and_less_noise_are_better(luminance, distance, factor):
    display = replace(MONITOR, luminance=luminance, distance=distance, noise=0.02)
    for better in (
        {"luminance": luminance * factor},
        {"pixel_pitch": 0.27e-3 / factor},
        {"noise": 0.02 / factor},
    ):
        assert sqri(replace(display, **better)).jnd > sqri(display).jnd


def test_the_command_compares_and_finds_the_best_distance(cli):
    flags = "sqri --luminance 100 --width 50cm --distance 60cm --pixel-pitch 0.27mm --best-distance"
    (found,) = cli(flags, "--versus dpi=188 --grating 4 0.1 --plot p.svg --json").records
    finer = replace(MONITOR, pixel_pitch=0.0254 / 188)
    assert found["difference"] == pytest.approx(sqri(finer).jnd - sqri(MONITOR).jnd)
    assert found["versus"]["best_distance"] < found["best_distance"] == best_distance(MONITOR)
    for factor in (0.8, 1.25):
        assert (
            sqri(replace(MONITOR, distance=factor * found["best_distance"])).jnd
            < found["best_sqri"]
        )
    assert found["levels"] == barten.discriminable_levels(0.1, found["threshold"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--field 10", "luminance"),
        ("--luminance 100", "size"),
        ("--luminance 100 --width 1m", "distance"),
        ("--luminance 100 --field 10 --noise 2%", "ppd"),
        ("--luminance 100 --field 10 --min-frequency 9 --max-frequency 2", "no frequencies"),
        ("--luminance 100 --field 10 --versus colour=red", "--versus"),
        ("--luminance 100 --field 10 --distance 1m --best-distance", "width"),
        ("--luminance 100 --field 10 --plot a.gif", ".png"),
    ],
)
def test_bad_usage(cli, flags, cause):
    assert cli("sqri", flags).refused(cause)
