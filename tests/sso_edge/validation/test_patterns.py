import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sso_edge import Observer
from sso_edge.validation.patterns import Pattern, draw
from sso_edge.validation.thresholds import Threshold, predict

apertures = st.sampled_from(["gaussian", "circle", "square"])


@given(apertures, st.floats(0.01, 20))
def test_an_aperture_has_its_stated_area(aperture, radius):
    stimulus = draw(Pattern(aperture, radius))
    area = math.pi * radius**2 * (2 if aperture == "gaussian" else 1)
    assert stimulus.signal.sum() / math.prod(stimulus.ppd) == pytest.approx(area, rel=0.01)


def test_a_wave_has_its_frequency_phase_and_orientation():
    stimulus = draw(Pattern("gaussian", 2, frequency=4, phase=90, orientation=30))
    (rows, columns), (ppd_x, ppd_y) = stimulus.signal.shape, stimulus.ppd
    spectrum = np.fft.rfft2(np.fft.ifftshift(stimulus.signal))
    row, column = np.unravel_index(np.abs(spectrum).argmax(), spectrum.shape)
    found = column * ppd_x / columns, row * ppd_y / rows
    assert found == pytest.approx((4 * math.sqrt(3) / 2, 2), abs=0.05)
    assert np.angle(spectrum[row, column], deg=True) == pytest.approx(90, abs=0.1)


def change_with_finer_pixels_db(aperture, radius, frequency, light):
    def predicted(fineness):
        stimulus = draw(Pattern(aperture, radius, frequency), fineness)
        return predict(Threshold("", "", light, 0.01, lambda: stimulus), Observer.adapted(light))

    return abs(20 * math.log10(predicted(1) / predicted(2)))


@pytest.mark.parametrize(
    "case", [("gaussian", 0.5, 8, 300), ("circle", 0.05, 0, 300), ("square", 0.3, 2, 0.1)]
)
def test_finer_pixels_would_not_change_a_prediction(case):
    assert change_with_finer_pixels_db(*case) < 0.4


@pytest.mark.slow
@given(apertures, st.floats(0.05, 3), st.sampled_from([0, 0.5, 2, 8]), st.sampled_from([0.1, 300]))
@settings(max_examples=20)
def test_finer_pixels_would_not_change_any_prediction(aperture, radius, frequency, light):
    assert change_with_finer_pixels_db(aperture, radius, frequency, light) < 0.4
