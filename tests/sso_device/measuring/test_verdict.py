from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.ndimage import gaussian_filter

from sso_device.measuring.verdict import bounds, contrast_kept, doubts, judge, meaning
from sso_edge import Observer, visibility

PPD = 120
Y, X = (np.indices((240, 240)) - 120) / PPD
PATCH = np.exp(-(X**2 + Y**2) / (2 * 0.25**2))
FINE = {
    "dot": 0.5 * (np.hypot(X, Y) == 0),
    "hairline": 0.1 * (X == 0) * PATCH,
    "bars": 0.02 * np.cos(2 * np.pi * 11 * X) * PATCH,
}


def test_faint_moire_does_not_excuse_a_strong_defect():
    assert judge(*bounds(17, 0.3, 0.5, 1, Observer()), 1, ["moire"]) == "fail"
    assert judge(*bounds(2, 0.3, 1.5, 1, Observer()), 1, ["moire"]) == "cannot tell"


@pytest.mark.parametrize("blur", [0.01, 0.02, 0.04])
@pytest.mark.parametrize("name", FINE)
def test_the_upper_bound_covers_what_a_blur_hides(name, blur):
    sharp = 1 + FINE[name]
    read = visibility(gaussian_filter(sharp, blur * PPD), ppd=PPD).jnd
    _, upper = bounds(read, 0, 0, contrast_kept(blur, Observer()), Observer())
    assert read < visibility(sharp, ppd=PPD).jnd <= upper


def test_a_blur_that_the_observer_undoes_hides_nothing_until_its_gain_is_capped():
    def undoing(blur):
        return replace(Observer(), mtf_scale=1 / (2**0.5 * np.pi * blur))

    assert contrast_kept(0.02, undoing(0.02)) == pytest.approx(1)
    assert contrast_kept(0.04, undoing(0.04)) == pytest.approx(4 * contrast_kept(0.04, Observer()))
    assert contrast_kept(0.03, undoing(0.02)) == pytest.approx(contrast_kept(5e-4**0.5, Observer()))


@given(
    st.floats(0, 5), st.floats(0, 2), st.sampled_from([0, 0.4]), st.floats(0, 1), st.floats(0.1, 3)
)
def test_cannot_tell_always_names_a_doubt(jnd, floor, moire, kept, limit):
    lower, upper = bounds(jnd, floor, moire, kept, Observer())
    known = ["moire"] * (moire > 0)
    warnings = known + doubts(max(jnd, floor), lower, upper, kept, limit, known)
    verdict = judge(lower, upper, limit, warnings)
    assert lower - 1e-9 <= jnd <= upper
    assert warnings or verdict != "cannot tell"
    assert "noise_at_limit" not in warnings or verdict == "cannot tell"


def test_with_no_limit_a_blurred_picture_is_not_called_below_threshold():
    assert meaning(0.5, 0.9, []) == "below threshold"
    assert meaning(0.5, 1.2, ["blurred"]) == "may be visible"
