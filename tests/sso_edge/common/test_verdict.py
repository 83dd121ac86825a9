import json
import math
from dataclasses import MISSING, fields, replace

import pytest
from hypothesis import given, strategies as st

from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Coverage, Gap
from sso_edge.common.verdict import Measurement, Verdict, decide, worst

CLEAN = Measurement(
    jnd=0.5,
    lower=0.4,
    upper=0.6,
    coverage=Coverage({Aspect.AREA: True, Aspect.COLOUR: True}, gaps=()),
    is_reliable=True,
    warnings=(),
)


@pytest.mark.parametrize(
    ("limit", "verdict"),
    [(0.39, "fail"), (0.4, "cannot tell"), (0.59, "cannot tell"), (0.6, "pass")],
)
def test_a_verdict_must_hold_at_both_bounds(limit, verdict):
    assert decide(CLEAN, limit) == verdict


@pytest.mark.parametrize(
    "change",
    [
        {"coverage": Coverage({}, gaps=())},
        {"coverage": Coverage({Aspect.AREA: True, Aspect.TIME: False}, gaps=())},
        {"coverage": CLEAN.coverage.without(Aspect.FRAMES)},
        {"upper": math.inf},
        {"upper": math.nan},
        {"warnings": (warning.EDGE_LINE,)},
    ],
)
def test_what_was_not_wholly_measured_can_fail_but_cannot_pass(change):
    partial = replace(CLEAN, **change)
    assert decide(partial, 1) == "cannot tell"
    assert decide(partial, 0.1) == "fail"


def test_an_unreliable_or_missing_measurement_gets_neither_verdict():
    moving = CLEAN.with_warnings(warning.MOVING, warning.SHORT_SIDE)
    verdicts = {decide(each, limit) for each in (moving, None) for limit in (0.1, 1)}
    assert verdicts == {"cannot tell"}


def test_a_dead_strip_fails_whatever_it_reads():
    assert decide(CLEAN.with_warnings(warning.SHORT_SIDE), 100) == "fail"


def test_nothing_that_a_pass_rests_on_has_a_default():
    for kind in (Measurement, Coverage):
        assert all(each.default is each.default_factory is MISSING for each in fields(kind))


@given(st.lists(st.sampled_from(sorted(warning.WARNINGS)), max_size=4), st.floats(0, 2))
def test_no_warning_helps_a_pass(codes, limit):
    is_barred = any(warning.WARNINGS[code].blocks != "nothing" for code in codes)
    is_passed = decide(CLEAN.with_warnings(*codes), limit) == "pass"
    assert is_passed == (limit >= CLEAN.upper and not is_barred)


def test_a_whole_passes_only_if_it_has_parts_and_they_all_do():
    assert worst([]) == "cannot tell"
    assert worst([Verdict.PASS, Verdict.PASS]) == "pass"
    assert worst([Verdict.PASS, Verdict.CANNOT_TELL]) == "cannot tell"
    assert worst([Verdict.FAIL, Verdict.CANNOT_TELL]) == "fail"


def test_a_verdict_prints_as_the_released_word_did():
    assert json.dumps([Verdict.CANNOT_TELL]) == '["cannot tell"]'
    assert f"{Verdict.PASS} {[Verdict.FAIL]}" == "pass ['fail']"


def test_a_gap_bars_a_pass_but_not_a_failure_and_is_said_once():
    gap = Gap(Aspect.TIME, "The last second was not measured. Record it again.")
    coverage = CLEAN.coverage.with_gaps(gap, gap).without(Aspect.COLOUR)
    partial = replace(CLEAN, coverage=CLEAN.coverage.with_gaps(gap))
    assert [decide(partial, limit) for limit in (0.3, 1)] == ["fail", "cannot tell"]
    assert warning.lines([warning.UNMEASURED], coverage.gaps) == [
        "Warning: The last second was not measured. Record it again. (unmeasured)"
    ]
