"""A buyer's rules on the simulator's panels, live and over a survey's patterns."""

from dataclasses import replace
from pathlib import Path

import pytest

from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import Blemish, PixelDefect
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.settings import LiveSettings
from sso_device.station.assembly import pipeline_for
from sso_device.survey.faults import unit_evidence
from sso_device.survey.sequence import PATTERNS, Step
from sso_device.survey.step_result import StepResult
from sso_edge.common.rules import FaultKind
from sso_edge.sensor.optics import Setup
from tests.running import PLAIN
from tests.sso_edge.common.test_rules import FULL_HD, dot

RULES = """
rule = [
    { name = "dead", kind = "dark pixel", most = 2, least_spacing = "10mm" },
    { name = "stuck", kind = ["bright pixel", "line"], most = 0 },
    { name = "green", kind = "dark subpixel", most = 0 },
    { name = "mura", kind = "blemish", above_jnd = 1.5, most = 0 },
]
"""
DEAD = [PixelDefect(60, 40), PixelDefect(250, 120), PixelDefect(160, 60)]


def reading(defects, blemishes=(), resolution="320x173"):
    Path("r.toml").write_text(RULES)
    given = {"source": "demo", "panel": "50x27mm", "viewing_distance": "60cm", "average": 16}
    given |= {"resolution": resolution, "limit": 50, "defect_rules": "r.toml"}
    panel = replace(PLAIN, resolution=(320, 173), pixel_defects=defects, blemishes=blemishes)
    simulated = SimulatedCamera(Setup(0.15, 0.6), panel=panel, size=(768, 432), paced=False)
    camera = MeteredCamera(simulated, 60, None)
    pipeline = pipeline_for(LiveSettings.load(given), camera)
    return [pipeline.measure(camera.read()) for _ in range(22)][-1]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("defects", "blemishes", "broken"),
    [
        (DEAD[:2], (), []),
        (DEAD, (), ["dead"]),
        slow([DEAD[0], PixelDefect(100, 40)], (), ["dead"]),
        slow([PixelDefect(60, 40, columns=2)], (), ["dead"]),
        slow([PixelDefect(60, 40, contrast=1.5)], (), ["stuck"]),
        slow([PixelDefect(60, 0, rows=173)], (), ["stuck"]),
        slow([PixelDefect(60, 40, tint=(0, 1, 0))], (), ["green"]),
        (DEAD[:1], (Blemish(12, -3, 2, 2, -0.12),), ["mura"]),
    ],
)
def test_a_panel_fails_the_rule_that_its_faults_break(cli, world, defects, blemishes, broken):
    live = reading(tuple(defects), blemishes)
    assert [each.rule for each in live.broken_rules] == broken
    assert live.verdict == ("fail" if broken else "pass")
    assert all(f'the rule "{name}"' in str(live) for name in broken)


def test_with_no_resolution_a_perfect_panel_cannot_pass_a_rule_on_pixels(cli, world):
    record = reading((), resolution=None).to_dict()
    assert record["verdict"] == "cannot tell" and "unmeasured" in record["warnings"]
    assert "resolution is not given" in record["not_measured"][0]


def test_dead_pixels_too_close_to_list_leave_their_rule_unchecked(cli, world):
    live = reading((PixelDefect(60, 40), PixelDefect(63, 40)))
    assert (live.verdict, live.pixel_defects) == ("cannot tell", ())
    assert '"dead"' in live.not_measured[0]


def step(pattern, *faults, unseen=()):
    evidence = replace(FULL_HD, faults=faults, unseen=dict.fromkeys(unseen, "noise"))
    return StepResult(step=Step(pattern=pattern, code=PATTERNS[pattern]), evidence=evidence)


def test_a_unit_has_each_fault_of_its_patterns_once():
    evidence = unit_evidence(
        [
            step("white", dot(100, 100), dot(101, 100)),
            step("red", dot(101, 101), dot(900, 100)),
            step("grey", dot(100, 100), dot(101, 100), dot(500, 500, "bright pixel")),
        ]
    )
    assert sorted(sorted(fault.kinds) for fault in evidence.faults) == [
        ["bright pixel"],
        ["dark pixel"],
        ["dark pixel"],
        ["dark pixel", "dark subpixel"],
    ]
    assert evidence.unseen == {}


def test_a_units_kind_of_fault_is_seen_only_on_a_pattern_that_shows_it():
    fine = [FaultKind.DARK_SUBPIXEL]
    assert "mid grey" in unit_evidence([step("white")]).unseen[FaultKind.BRIGHT_PIXEL]
    assert "white or grey" in unit_evidence([step("black")]).unseen[FaultKind.DARK_PIXEL]
    steps = [step(pattern, unseen=fine) for pattern in ("grey", "red", "green", "blue")]
    assert list(unit_evidence(steps[:3]).unseen) == fine
    assert unit_evidence(steps).unseen == {}
