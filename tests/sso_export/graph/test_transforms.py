"""The graph's building blocks, folded in float64, against NumPy and SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import ndimage

from sso_export.graph import banded, fourier, gaussian, low_band
from sso_export.graph.serialize import to_graph
from sso_export.graph.tensor import Node
from tests.scenes import texture


@pytest.mark.parametrize("lengths", [range(1, 130), (480, 640, 648, 1080, 1125, 1152, 1331, 1920)])
def test_filtering_equals_numpys_fft(lengths):
    def table(fy, fx):
        return np.cos(7 * fy[:, None]) + np.abs(fy[:, None] * fx)

    for length in lengths:
        image = texture((length, 6))
        gains = table(np.fft.fftfreq(length), np.fft.fftfreq(6))
        expected = np.fft.ifft2(np.fft.fft2(image) * gains).real
        np.testing.assert_allclose(fourier.filter_image(image, table), expected, atol=1e-9)


@pytest.mark.parametrize("lengths", [range(1, 130), (480, 640, 648, 1080, 1125, 1331)])
def test_mirrored_filtering_is_cyclic_filtering_of_the_image_and_its_mirror(lengths):
    def table(fy, fx):
        return np.cos(7 * fy[:, None]) + np.abs(fy[:, None] * fx)

    for length in lengths:
        image = texture((length, 6))
        whole = np.fft.fft2(np.pad(image, ((0, length), (0, 6)), "symmetric"))
        expected = np.fft.ifft2(whole * table(np.fft.fftfreq(2 * length), np.fft.fftfreq(12))).real
        found = fourier.filter_image(image, table, mirrored=True)
        np.testing.assert_allclose(found, expected[:length, :6], atol=1e-9)


@given(st.integers(1, 500), st.floats(0.3, 300), st.sampled_from(["padded", "cyclic"]))
@settings(max_examples=60)
def test_every_weight_of_a_blur_is_the_gaussians(length, scale, edges):
    blur = gaussian.axis_blur(length, scale, edges, gaussian.Accuracy(ripple=1e-5, tail=1e-12))
    matrix = blur.spread if blur.gather is None else blur.spread @ blur.gather
    sigma, mode = scale / math.sqrt(2 * math.pi), "wrap" if edges == "cyclic" else "constant"
    expected = ndimage.gaussian_filter1d(np.eye(length), sigma, mode=mode, truncate=12)
    assert matrix.min() >= 0
    dropped = 2 * 1e-6 * expected.max()  # Each half drops weights below the root of `tail`.
    np.testing.assert_allclose(matrix, expected, rtol=2e-5, atol=dropped)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_banded_product_in_strips_equals_the_dense_one(axis):
    image = texture((601, 601))
    matrix = np.triu(np.tril(texture(image.shape, 1), 5), -9)
    assert len(banded.multiply_in_strips(matrix, image, axis)) > 1
    expected = matrix @ image if axis == 0 else image @ matrix.T
    np.testing.assert_allclose(banded.multiply(matrix, image, axis), expected)


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_banded_product_in_one_batch_equals_the_dense_one(is_wide):
    blur = gaussian.axis_blur(480, 60, "confined", gaussian.Accuracy(ripple=1e-5, tail=1e-12))
    matrix = blur.gather if is_wide else blur.spread
    image = texture((matrix.shape[1], 2000))
    graph = to_graph(
        {"x": (x := Node("Input", image.shape)), "y": banded.multiply(matrix, x, 0)},
        ["y"],
    )
    assert 3 in {len(constant.dims) for constant in graph.initializer}
    np.testing.assert_allclose(banded.multiply(matrix, image, 0), matrix @ image)


@pytest.mark.parametrize("length", [211, 225, 240, 243, 254, 496, 1080])
@pytest.mark.parametrize("share", [0.2, 0.5])
def test_a_low_band_filters_a_ramp_as_the_whole_transform_does(length, share):
    """The ramp wraps round with a step, which has every frequency."""

    def table(fy, fx):
        return 1 / np.cosh(np.hypot(np.sin(np.pi * fy[:, None]), np.sin(np.pi * fx)) * 2.5 / share)

    ramp = np.add.outer(*[np.linspace(0, 1, length) ** 2] * 2)
    band = low_band.axis_band(length, share)
    found = low_band.filter_to_samples(ramp, table, band, band)
    expected = fourier.filter_image(ramp, table)
    rim = len(band.to_first_rim)
    np.testing.assert_allclose(found[:rim, -rim:], expected[:rim, -rim:], atol=1e-3)
    assert band.areas @ found**2 @ band.areas == pytest.approx(np.sum(expected**2), rel=2e-5)
