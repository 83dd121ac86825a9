"""Each stage against a closed form, or against SciPy following the patent word for word."""

import doctest
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import ndimage, signal

from sso_edge import InputError, Observer, visibility
from sso_edge.vision import reference
from tests import strategies
from tests.scenes import degrees, spot, texture

BETA, WSCALE = 2.408, 1.013
LINEAR = {"lscale": math.inf, "window_edges": "cyclic"}


def jnd(test, reference=None, ppd=30, **options):
    return visibility(test, reference, ppd, observer=Observer(**options)).jnd


def sensitivity(f):
    return 373.1 * (1 / np.cosh((f / 4.173) ** 0.7786) - 0.8493 / np.cosh(f / 1.362))


def grating_jnd(amplitude):
    """Eq. 18 for a filtered grating that fills the window: the mean of |cos|^β is a Γ ratio."""
    mean_power = math.gamma((BETA + 1) / 2) / math.gamma(BETA / 2 + 1) / math.sqrt(math.pi)
    return amplitude * (WSCALE**2 * mean_power) ** (1 / BETA)


def test_the_docstring_example():
    assert doctest.testmod(reference) == (0, 4)


def test_a_uniform_step_passes_at_the_dc_gain():
    expected = 0.01 * 373.1 * (1 - 0.8493) * WSCALE ** (2 / BETA)
    assert jnd(np.full((200, 200), 101.0), 100) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("ppd", [(120, 120), (120, 60), (90, 150)])
@pytest.mark.parametrize(("fx", "fy"), [(3, 0), (0, 3), (2, 2), (5, 3)])
def test_a_grating_reads_the_csf_with_its_oblique_effect(ppd, fx, fy):
    x, y = degrees((2 * ppd[1], 2 * ppd[0]), ppd)
    test = 1 + 0.01 * np.cos(2 * np.pi * (fx * x + fy * y) + 0.3)
    f = math.hypot(fx, fy)
    loss = max(0, 1 - math.exp(-(f - 3.481) / 13.57149)) * (2 * fx * fy / f**2) ** 2
    expected = grating_jnd(0.01 * sensitivity(f))
    assert jnd(test, 1, ppd, **LINEAR) == pytest.approx(expected * (1 - loss), rel=1e-4)
    assert jnd(test, 1, ppd, oblique=False, **LINEAR) == pytest.approx(expected, rel=1e-4)


def test_the_prefilter_and_the_smoothed_reference_have_gaussian_spectra():
    x, _ = degrees((8, 960), 120)

    def reading(f, reference, **options):
        test = 1 + 0.01 * np.cos(2 * np.pi * f * x)
        return jnd(test, reference, 120, masking=False, **LINEAR, **options)

    kept = reading(3, 1, prefilter=True, prefilter_edges="cyclic") / reading(3, 1)
    assert kept == pytest.approx(math.exp(-math.pi * (0.125 * 3) ** 2))
    left = reading(0.25, None, reference_edges="cyclic") / reading(0.25, 1)
    assert left == pytest.approx(1 - math.exp(-math.pi * (2 * 0.25) ** 2))
    assert reading(0.25, None, auto_reference="uniform") == pytest.approx(reading(0.25, 1))


@pytest.mark.parametrize(
    ("scaling", "kernel_sum"), [("mean", 0.2), ("area", 0.2 * 0.5**2), ("sum", 0.2 * 30**2)]
)
@pytest.mark.parametrize(("a", "b", "mean_power"), [(2, 2, 1 / 2), (4, 3, 3 / 8)])
def test_a_fine_grating_masks_by_its_mean_energy(scaling, kernel_sum, a, b, mean_power):
    x, y = degrees((120, 120), 60)
    masker = 1 + 0.1 * np.cos(2 * np.pi * 5 * x)
    test = masker + 0.01 * np.cos(2 * np.pi * 2 * y)
    options = {"mscale": 0.5, "mask_edges": "cyclic", "mask_a": a, "mask_b": b} | LINEAR
    unmasked = jnd(test, masker, 60, masking=False, **options)
    elevation = (1 + kernel_sum * mean_power * (0.1 * sensitivity(5)) ** a) ** (1 / b)
    masked = jnd(test, masker, 60, mask_scaling=scaling, **options)
    assert unmasked / masked == pytest.approx(elevation)


def test_minkowski_pooling_and_the_final_power():
    test, area = np.full((60, 90), 1.01), 2 * 3
    peak = jnd(test, 1, **LINEAR)
    assert jnd(test, 1, psi=4, **LINEAR) == pytest.approx(peak * area**0.25)
    assert jnd(test, 1, psi=1000, **LINEAR) == pytest.approx(peak * area**0.001)
    assert jnd(test, 1, final_power=0.5, **LINEAR) == pytest.approx(peak**0.5)


def test_contrast_is_relative_to_the_local_mean():
    x, y = degrees((240, 960), 60)
    field = np.where(x < 0, 10.0, 100.0)

    def gabor_at(centre, **options):
        gabor = np.exp(-((x - centre) ** 2 + y**2) / 0.5) * np.cos(2 * np.pi * 4 * x)
        return jnd(field * (1 + 0.01 * gabor), field, 60, **options)

    assert [gabor_at(-4), gabor_at(4)] == pytest.approx([1.0601, 1.0601], abs=1e-3)
    assert gabor_at(-4, lscale=math.inf, masking=False) == pytest.approx(1.0601 * 10 / 55, abs=1e-3)


def test_black_regions_have_a_floor():
    reference = np.zeros((120, 600))
    reference[:, :150] = 4
    glow = spot(reference.shape, 400, 60, sigma=8, contrast=1e-4) - 1
    on_the_floor = jnd(0.01 + glow, 0.01)
    assert jnd(reference + glow, reference, masking=False) == pytest.approx(on_the_floor)


def test_crop_and_downsampling_take_the_stated_pixels():
    test, reference = texture((50, 70), 1), texture((50, 70), 2)
    observer = Observer(crop=(5, 8, 62, 41), downsample=(3, 2))
    reading = visibility(test, reference, 60, observer=observer)
    kept = np.s_[8:48:2, 5:65:3]  # Sizes are floored: 20 by 20.
    by_hand = visibility(test[kept], reference[kept], (20, 30))
    assert reading.map == pytest.approx(by_hand.map)
    assert reading.peak == pytest.approx((5 + 3 * by_hand.peak.x, 8 + 2 * by_hand.peak.y), abs=1)


def test_the_border_aperture_fades_contrast():
    contrast = texture((40, 60)) / 500
    row, column = np.indices(contrast.shape)
    to_edge = np.min([row / 20, (39 - row) / 20, column / 30, (59 - column) / 30], axis=0)
    faded = contrast * (1 - 0.8 * np.exp(-np.pi * (to_edge / 0.5) ** 2))
    reading = jnd(1 + contrast, 1, (30, 20), border="aperture", bgain=0.8)
    assert reading == pytest.approx(jnd(1 + faded, 1, (30, 20)))


def test_the_border_margin_frames_both_images():
    test, reference = texture((40, 60), 1), texture((40, 60), 2)
    observer = Observer(border="margin", surround=0.25)
    reading = visibility(test, reference, (35, 20), observer=observer)
    widths, fill = ((2, 2), (3, 4)), reference.mean() / 4  # 0.2° is 4 rows and 7 columns.
    framed = [np.pad(image, widths, constant_values=fill) for image in (test, reference)]
    assert reading.map == pytest.approx(visibility(*framed, (35, 20)).map[2:-2, 3:-4])


def test_the_whole_standard_pipeline_against_scipy():
    test, ppd = texture((45, 64)), 16

    def kernel(scale):
        x, y = degrees((181, 181), ppd)
        return np.exp(-np.pi * (x**2 + y**2) / scale**2)

    def confined(image, scale):
        weight = signal.fftconvolve(np.ones_like(image), kernel(scale), "same")
        return signal.fftconvolve(image, kernel(scale), "same") / weight

    fy, fx = np.meshgrid(*(np.fft.fftfreq(n, 1 / ppd) for n in test.shape), indexing="ij")
    f = np.hypot(fx, fy)
    oblique = 1 - (1 - np.exp(-(f - 3.481) / 13.57149)) * np.sin(2 * np.arctan2(fy, fx)) ** 2
    csf = sensitivity(f) * np.where(f > 3.481, oblique, 1)
    smooth = confined(test, 2)
    seen_test, seen_smooth = (
        np.fft.ifft2(csf * np.fft.fft2(image / confined(smooth, 1) - 1)).real
        for image in (test, smooth)
    )
    masked = (seen_test - seen_smooth) / np.sqrt(1 + 0.2 * confined(seen_smooth**2, 0.1))
    summed = signal.fftconvolve(np.abs(masked) ** BETA, kernel(WSCALE), "same") / ppd**2
    assert visibility(test, ppd=ppd).map == pytest.approx(summed ** (1 / BETA), rel=1e-9)


@given(strategies.shapes, st.floats(0.2, 60), st.sampled_from(["padded", "cyclic", "confined"]))
@settings(max_examples=60)
def test_convolution_against_scipy(shape, scale, edges):
    def scipy_blur(image):
        sigmas = np.array([scale, scale / 2]) / math.sqrt(2 * math.pi)
        mode = "wrap" if edges == "cyclic" else "constant"
        return ndimage.gaussian_filter(image, sigmas, mode=mode, truncate=15)

    image = texture(shape)
    expected = scipy_blur(image) / (scipy_blur(np.ones(shape)) if edges == "confined" else 1)
    np.testing.assert_allclose(reference.blur(image, scale, (1, 2), edges), expected, rtol=1e-10)


@given(strategies.shapes, st.floats(0.5, 30), st.integers(1, 9), st.integers(0, 8))
@settings(max_examples=60)
def test_a_blur_at_samples_against_scipy(shape, scale, step, start):
    def scipy_blur(image):
        sigmas = np.array([scale, scale / 2]) / math.sqrt(2 * math.pi)
        return ndimage.gaussian_filter(image, sigmas, mode="constant", truncate=15)

    image = texture(shape)
    rows = range(start % shape[0], shape[0], step)
    columns = range(start % shape[1], shape[1], step + 1)
    expected = (scipy_blur(image) / scipy_blur(np.ones(shape)))[np.ix_(rows, columns)]
    found = reference.blur_at(image, scale, (1, 2), (rows, columns))
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_corner_gains_nothing_and_nothing_wraps_round():
    reading = visibility(spot((200, 200), 12, 12, sigma=3, contrast=0.1), 1, 30)
    assert reading.jnd <= 1.001 * jnd(spot((200, 200), 100, 100, sigma=3, contrast=0.1), 1)
    assert reading.peak == (12, 12)
    assert reading.map[-1, -1] < 0.05 * reading.jnd


@given(st.data(), strategies.shapes, strategies.ppds, st.floats(1e-9, 1e9))
@settings(max_examples=60)
def test_the_scale_of_luminance_does_not_matter(data, shape, ppd, scale):
    options = data.draw(strategies.observer_options(shape))
    test, reference = texture(shape, 1), texture(shape, 2)
    scaled = jnd(test * scale, reference * scale, ppd, **options)
    assert scaled == pytest.approx(jnd(test, reference, ppd, **options), rel=1e-7)
    assert jnd(test, test, ppd, **options) == 0


@given(strategies.shapes, strategies.ppds)
@settings(max_examples=30)
def test_turning_the_image_turns_the_map(shape, ppd):
    test = texture(shape)
    turned = visibility(np.rot90(test), ppd=ppd[::-1]).map
    np.testing.assert_allclose(turned, np.rot90(visibility(test, ppd=ppd).map), atol=1e-9)


def test_a_flat_field_reads_exactly_zero():
    assert jnd(np.full((31, 47), 0.1)) == 0


def test_integers_do_not_wrap_and_inputs_are_left_alone():
    test, reference = texture((20, 30), 1).astype(np.uint8), texture((20, 30), 2).round()
    before = reference.copy()
    assert jnd(test, reference.astype(np.uint8)) == jnd(test.astype(float), reference)
    assert np.array_equal(reference, before)


ONES = np.ones((4, 6))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((ONES, ONES), "ppd must be"),
        ((ONES, ONES, 0), "ppd must be"),
        ((ONES, ONES, math.nan), "ppd must be"),
        ((ONES, ONES, (1, 2, 3)), "ppd must be"),
        ((ONES, ONES.T, 60), "6x4 but the reference is 4x6"),
        ((np.ones((4, 6, 3)), None, 60), "2-D"),
        ((np.ones((0, 6)), None, 60), "2-D"),
        (([[1, 2], [3]], None, 60), "rectangular"),
        (("picture.png", None, 60), "real numbers"),
        ((ONES * 1j, None, 60), "real numbers"),
        ((ONES * np.nan, ONES, 60), "test image holds NaN"),
        ((ONES, -ONES, 60), "reference holds negative"),
        ((ONES, 0 * ONES, 60), "reference is black"),
        ((0 * ONES, None, 60), "test image is black"),
        ((ONES * 1e300, ONES * 1e-300, 60), "overflowed"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        visibility(*arguments)


@pytest.mark.parametrize("options", [{"crop": (3, 0, 4, 4)}, {"downsample": (1, 5)}])
def test_options_that_do_not_fit_the_image_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        jnd(ONES, **options)
