import pytest
from hypothesis import given, strategies as st

from sso_device.cameras.metered import better_exposure


@given(st.floats(-4, -0.5), st.floats(-4, -0.7), st.sampled_from([50, 60, 100, 240, 1000]))
def test_it_settles_unclipped_and_in_whole_periods_if_one_fits(log_full_scale, log_start, hertz):
    full_scale, period = 10**log_full_scale, 1 / hertz
    seconds = 10**log_start if 10**log_start < period else round(10**log_start * hertz) * period
    for _ in range(12):
        seconds = better_exposure(min(1, seconds / full_scale), seconds, period)
    assert better_exposure(seconds / full_scale, seconds, period) == seconds
    assert 0.3 <= seconds / full_scale <= 0.92
    if period < 0.85 * full_scale:
        assert seconds * hertz == pytest.approx(round(seconds * hertz))
