from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.ndimage import gaussian_filter

from sso_edge import Observer, Reading, visibility
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.meaning import in_words
from sso_edge.common.verdict import Measurement, decide
from sso_edge.measuring.bounds import (
    ErrorBudget,
    MapDoubt,
    bounds_of,
    contrast_kept,
    open_doubts,
    upper_bound,
)
from sso_edge.measuring.live_reading import meaning
from sso_edge.vision.reading import Point

PPD = 120
Y, X = (np.indices((240, 240)) - 120) / PPD
PATCH = np.exp(-(X**2 + Y**2) / (2 * 0.25**2))
FINE = {
    "dot": 0.5 * (np.hypot(X, Y) == 0),
    "hairline": 0.1 * (X == 0) * PATCH,
    "bars": 0.02 * np.cos(2 * np.pi * 11 * X) * PATCH,
}


def reading(*jnd_map):
    return Reading(max(jnd_map), Point(0, 0), np.array([jnd_map]), Point(0, 0), Point(1, 1))


def verdict(read, floor=0, moire=0, kept=1, doubts=(), limit=1):
    known = ["moire"] * (moire > 0)
    budget = ErrorBudget(
        noise_jnd=floor, moire_jnd=moire, fine_contrast_kept=kept, map_doubts=doubts
    )
    lower, upper = bounds = bounds_of(read, budget)
    assert lower - 1e-6 <= read.jnd <= upper + 1e-6
    warnings = known + open_doubts(read, budget, bounds, limit, known)
    measurement = Measurement(
        jnd=read.jnd,
        lower=lower,
        upper=upper,
        coverage=Coverage({Aspect.AREA: True}, gaps=()),
        is_reliable=True,
        warnings=tuple(warnings),
    )
    return decide(measurement, limit), warnings


def test_a_doubt_counts_only_where_it_lies_and_the_way_that_it_can_err():
    none, left = np.zeros((1, 2)), np.array([[2.0, 0]])
    too_high, either = [MapDoubt("view_angle", none, left)], [MapDoubt("reflection", left, none)]
    assert verdict(reading(2.0, 0.2), doubts=too_high) == ("cannot tell", ["view_angle"])
    assert verdict(reading(2.0, 1.5), doubts=too_high) == ("fail", [])
    assert verdict(reading(0.5, 0.2), doubts=too_high) == ("pass", [])
    assert verdict(reading(0.5, 0.2), doubts=either) == ("cannot tell", ["reflection"])


def test_faint_moire_does_not_excuse_a_strong_defect():
    assert verdict(reading(17), 0.3, 0.5)[0] == "fail"
    assert verdict(reading(2), 0.3, 1.5)[0] == "cannot tell"


@pytest.mark.parametrize("blur", [0.01, 0.02, 0.04])
@pytest.mark.parametrize("name", FINE)
def test_the_upper_bound_covers_what_a_blur_hides(name, blur):
    sharp = 1 + FINE[name]
    read = visibility(gaussian_filter(sharp, blur * PPD), ppd=PPD).jnd
    upper = upper_bound(
        reading(read), ErrorBudget(fine_contrast_kept=contrast_kept(blur, Observer()))
    )
    assert read < visibility(sharp, ppd=PPD).jnd <= upper


def test_a_blur_that_the_observer_undoes_hides_nothing_until_its_gain_is_capped():
    def undoing(blur):
        return replace(Observer(), mtf_scale=1 / (2**0.5 * np.pi * blur))

    assert contrast_kept(0.02, undoing(0.02)) == pytest.approx(1)
    assert contrast_kept(0.04, undoing(0.04)) == pytest.approx(4 * contrast_kept(0.04, Observer()))
    assert contrast_kept(0.03, undoing(0.02)) == pytest.approx(contrast_kept(5e-4**0.5, Observer()))


@given(
    st.floats(0, 5),
    st.floats(0, 2),
    st.sampled_from([0, 0.4]),
    st.floats(0, 1),
    st.floats(0.1, 3),
    st.lists(st.floats(0, 1), min_size=2, max_size=2),
)
def test_cannot_tell_always_names_a_doubt(jnd, floor, moire, kept, limit, sizes):
    doubts = [MapDoubt("reflection", *np.reshape(sizes, (2, 1, 1)))]
    found, warnings = verdict(reading(jnd), floor, moire, kept, doubts, limit)
    assert warnings or found != "cannot tell"
    assert not {"noise_at_limit", "reflection"} & set(warnings) or found == "cannot tell"


def test_with_no_limit_a_blurred_picture_is_not_called_below_threshold():
    assert meaning(0.5, 0.9, []) == in_words(0.5)
    assert meaning(0.5, 1.2, ["blurred"]).startswith("may be visible")
