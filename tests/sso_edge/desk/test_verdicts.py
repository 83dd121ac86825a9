"""The desk's verdicts come from a measurement, which takes in every frame and every warning."""

import math
import weakref
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import sso_edge
from sso_edge.common import warning
from sso_edge.common.coverage import Aspect
from sso_edge.common.verdict import Verdict
from sso_edge.desk import stack
from sso_edge.vision.video import find_worst_frame
from tests import writers as w
from tests.scenes import spot
from tests.sso_edge.desk.test_photograph import PAGES

EVEN = np.full((32, 48), 180, np.uint8)
PANEL = {"panel": "36x20.25mm", "distance": "60cm"}


@pytest.fixture(scope="module")
def reading():
    return sso_edge.inspect(spot((32, 48), 24, 16, 3, -0.01), ppd=40, limit=1)


@pytest.fixture(scope="module")
def panel_reading(tmp_path_factory):
    path = tmp_path_factory.mktemp("panel") / "a.png"
    path.write_bytes(w.pypng(PAGES["good"]))
    return sso_edge.inspect(path, **PANEL, limit=1)


def test_a_files_reading_is_exact_and_its_json_has_no_bounds(reading):
    measurement = reading.measurement
    assert measurement.lower == measurement.upper == reading.jnd > 0
    assert reading.verdict is Verdict.PASS
    assert reading.to_dict()["jnd_lower"] is reading.to_dict()["jnd_upper"] is None
    assert replace(reading, limit=reading.jnd).verdict is Verdict.PASS
    assert replace(reading, limit=None).verdict is None
    assert replace(reading, jnd=math.nan).verdict is Verdict.CANNOT_TELL


def test_a_late_warning_bars_a_pass_as_the_table_says_but_never_a_failure(reading, panel_reading):
    for code, entry in warning.WARNINGS.items():
        if entry.fails:  # Only the instrument gives these.
            continue
        is_no_bar = entry.blocks == "nothing" or code in ("other_luminance", "underexposed")
        for result in (reading, panel_reading):
            warned = replace(result, warnings=(*result.warnings, code))
            assert warned.verdict is (Verdict.PASS if is_no_bar else Verdict.CANNOT_TELL), code
        assert replace(reading, warnings=(code,), limit=reading.jnd / 2).verdict is Verdict.FAIL
    assert replace(reading, warnings=("clipped",)).measurement.upper == math.inf


@pytest.mark.parametrize(("page", "settings"), [(EVEN, {"ppd": 40}), (PAGES["good"], PANEL)])
def test_a_stack_that_gives_fewer_frames_than_it_states_cannot_pass(
    tmp_path, monkeypatch, page, settings
):
    path = tmp_path / "a.tif"
    path.write_bytes(w.tiff(np.array([page] * 2), photometric="minisblack"))
    whole = sso_edge.inspect(path, **settings, limit=1)
    assert (whole.verdict, whole.coverage.is_measured[Aspect.FRAMES]) == (Verdict.PASS, True)

    real = stack.load_pages
    monkeypatch.setattr(stack, "load_pages", lambda *given: islice(real(*given), 1))
    cut = sso_edge.inspect(path, **settings, limit=1)
    assert (cut.verdict, cut.coverage.is_measured[Aspect.FRAMES]) == (Verdict.CANNOT_TELL, False)
    assert "more_pages" in cut.warnings


class Frame:
    def __init__(self, jnd, severity=0):
        self.jnd, self.severity = jnd, severity


def test_the_worst_frame_is_the_most_severe_then_the_highest_then_the_first():
    frames = [Frame(5), Frame(1, 1), Frame(2, 1), Frame(2 + 1e-7, 1), Frame(9)]
    worst = find_worst_frame(frames, severity=lambda frame: frame.severity)
    assert (worst.frame, worst.number) == (frames[2], 2)
    assert worst.jnds == [frame.jnd for frame in frames]


def test_only_the_worst_frame_is_held_while_the_next_is_made():
    alive = weakref.WeakSet()

    def make(jnd):
        assert len(alive) <= 1
        frame = Frame(jnd)
        alive.add(frame)
        return frame

    assert find_worst_frame(map(make, [1, 3, 2, 2, 4, 1])).number == 4
