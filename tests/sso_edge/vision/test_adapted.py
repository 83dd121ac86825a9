"""The adapted observer: against closed forms, known laws of vision, and its own smoothness."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import gamma

from sso_edge import InputError, Observer, visibility
from sso_edge.validation.patterns import Pattern, draw
from sso_edge.vision.adaptation import Adaptation
from tests.scenes import degrees, spot, texture


@cache
def decibels(pattern, luminance):
    """Sensitivity."""
    stimulus, observer = draw(pattern), Observer.adapted(luminance)
    jnd = visibility(1 + 0.01 * stimulus.signal, 1, stimulus.ppd, observer=observer).jnd
    return 20 * math.log10(100 * jnd)


def gabor(frequency, sigma=1):
    return Pattern("gaussian", sigma, frequency)


@pytest.mark.parametrize(("f", "light"), [(0.25, 30), (1, 0.1), (2, 500), (5, 3)])
def test_a_wide_grating_reads_the_documented_formula(f, light):
    eye, ppd, beta = Adaptation(), (47, 4), 2.408
    x, _ = degrees((48 * 4, 48 * 47), ppd)
    observer = Observer.adapted(luminance=light)
    reading = visibility(1 + 0.01 * np.cos(2 * np.pi * f * x), 1, ppd, observer=observer)

    def dim(f):
        needed = eye.dim_luminance + eye.dim_detail * f**2
        return ((1 + needed / light) / (1 + needed / 30)) ** eye.dim_power

    csf = 373.1 * (1 / math.cosh((f / 4.173) ** 0.7786) - 0.8493 / math.cosh(f / 1.362))
    csf *= 1 - eye.broad_loss * math.exp(-((f / eye.broad_frequency) ** 2))
    csf /= dim(f) * (0.5 + light / 60) ** eye.bright_power
    mean_power = gamma((beta + 1) / 2) / gamma(beta / 2 + 1) / math.sqrt(math.pi)  # of |cos|
    wide = eye.wide_gain * dim(0) * 144 * math.exp(-beta * math.pi * (f * eye.wide_blur) ** 2)
    near = np.mean(
        np.abs(np.cos(2 * np.pi * f * (u := np.linspace(-4, 4, 4001)))) ** beta
        * np.exp(-np.pi * (u / 1.013) ** 2)
    ) * (8 * 1.013)
    assert reading.jnd == pytest.approx(0.01 * csf * (near + wide * mean_power) ** (1 / beta), 0.01)


def test_with_its_additions_at_zero_it_is_the_standard_observer_at_30():
    observer = Observer(adaptation=Adaptation(luminance=30, broad_loss=0, wide_gain=0))
    test, reference = texture((60, 80), 1), texture((60, 80))
    ours, standard = (visibility(test, reference, 40, observer=o) for o in (observer, None))
    assert ours.map == pytest.approx(standard.map, rel=1e-12)
    assert (ours.observer, standard.observer) == (observer, Observer())


@pytest.mark.parametrize(
    "pattern", [gabor(0.25, 2), gabor(2), gabor(16, 0.3), Pattern("circle", 0.1), gabor(0, 2)]
)
def test_sensitivity_rises_smoothly_with_light_and_then_falls_slowly(pattern):
    levels = np.array([decibels(pattern, light) for light in np.logspace(-6, 6, 25)])
    slopes = np.diff(levels) / 10  # in log-log
    assert slopes.min() > -0.15
    assert slopes.max() < 0.75
    assert np.abs(np.diff(slopes)).max() < 0.2
    assert (np.diff(np.sign(slopes)) != 0).sum() == 1
    assert 1 <= np.logspace(-6, 6, 25)[levels.argmax()] <= 3200


@pytest.mark.parametrize("light", [0.02, 2, 200, pytest.param(10_000, marks=pytest.mark.slow)])
def test_the_csf_has_one_smooth_peak(light):
    levels = np.array([decibels(gabor(f), light) for f in 2 ** np.arange(-3, 5.1, 0.25)])
    rim = np.minimum(np.maximum.accumulate(levels), np.maximum.accumulate(levels[::-1])[::-1])
    assert (rim - levels).max() < 0.1  # the deepest dip between two peaks
    assert np.abs(np.diff(levels, 2)).max() < 1.2


def test_the_peak_moves_to_finer_detail_in_more_light():
    """As van Nes and Bouman (1967) found."""
    frequencies = 2 ** np.arange(-2, 3.1, 0.25)
    peaks = [max(frequencies, key=lambda f: decibels(gabor(f), light)) for light in (0.02, 2, 200)]
    assert peaks[0] < peaks[1] < peaks[2]


@pytest.mark.parametrize("light", [0.02, 200])
@pytest.mark.parametrize("frequency", [pytest.param(1, marks=pytest.mark.slow), 8])
def test_more_of_a_pattern_is_never_less_visible(frequency, light):
    sizes = 2 ** np.arange(-1, 4.1, 0.5) / frequency
    steps = np.diff([decibels(gabor(frequency, size), light) for size in sizes])
    assert steps.min() > 0
    assert np.abs(np.diff(steps)).max() < 1


def test_only_low_frequencies_are_summed_over_a_large_area():
    low, high = (decibels(gabor(f, 4), 50) - decibels(gabor(f, 1), 50) for f in (1, 12))
    assert low > 20 * math.log10(4) / 2.408  # Summing in one dimension alone would give this.
    spread = math.pi / 1.013**2 + 2.408 / 2 / np.array([1, 16])  # of the patent's window alone
    assert high == pytest.approx(20 * math.log10(spread[0] / spread[1]) / 2.408, abs=0.02)


def test_a_cloud_does_not_grow_ever_more_visible_as_it_widens():
    levels = [decibels(gabor(0, sigma), 100) for sigma in (0.25, 0.5, 1, 2, 4)]
    assert np.ptp(levels) < 6


@given(st.floats(-2, 4), st.floats(-6, 6), st.sampled_from([24, 45, 90]))
@settings(max_examples=15)
def test_neither_the_images_scale_nor_its_pixels_matter(log_light, log_scale, ppd):
    def jnd(scale, ppd):
        image = scale * spot((4 * ppd, 5 * ppd), 2 * ppd, 2 * ppd, 0.3 * ppd, -0.05)
        return visibility(image, scale, ppd, observer=Observer.adapted(10**log_light)).jnd

    assert jnd(10**log_scale, ppd) == pytest.approx(jnd(1, 60), rel=0.01)


def test_contrast_in_the_reference_masks_the_wide_window_too():
    x, y = degrees((240, 240), 30)
    cloud = 0.02 * np.exp(-(x**2 + y**2) / 8) * np.cos(2 * np.pi * x)
    bars, observer = 1 + 0.3 * np.cos(8 * np.pi * y), Observer.adapted(0.5)
    plain, masked = (visibility(r + cloud, r, 30, observer=observer).jnd for r in (1 + 0 * x, bars))
    assert masked < 0.6 * plain


@pytest.mark.parametrize("luminance", [0, -1, math.nan, math.inf, 1e7, "200", None, True])
def test_a_luminance_that_is_no_light_is_refused(luminance):
    with pytest.raises(InputError, match=r"^luminance must be"):
        Observer.adapted(luminance=luminance)


def test_it_has_a_name_and_takes_the_usual_parameters():
    observer = Observer.adapted(luminance=200, border="aperture")
    assert (observer.name, observer.luminance, observer.border) == ("adapted", 200, "aperture")
    assert replace(observer, beta=3).name == "modified adapted"
    assert (Observer().name, Observer().luminance) == ("standard", None)
