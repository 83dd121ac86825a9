"""A buyer's rules: their file, their check, and the verdicts of `inspect`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sso_edge
from sso_edge.common.evidence import Evidence, Extent, Fault
from sso_edge.common.rule_check import check_rules
from sso_edge.common.rules import DefectRule, FaultKind, Rules, read_rules
from tests.scenes import spot
from tests.sso_edge.desk.test_photograph import SHAPE, photograph

ROOT = Path(__file__).parents[3]
FULL_HD = Evidence(
    faults=(),
    unlisted_jnd=0.4,
    unseen={},
    size_metres=(0.48, 0.27),
    size_pixels=(1920, 1080),
    merging_share=0.03,
)


def dot(column, row, *kinds):
    place = (column / 1920, row / 1080)
    kinds = frozenset(map(FaultKind, kinds or ["dark pixel"]))
    return Fault(kinds=kinds, place=place, extent=Extent.at(place))


def blemish(x, least, most):
    return Fault(
        kinds=frozenset({FaultKind.BLEMISH}),
        place=(x, 0.5),
        extent=Extent(x - 0.02, 0.48, x + 0.02, 0.52),
        least_jnd=least,
        most_jnd=most,
    )


def outcome(keys, faults, **evidence):
    rules = Rules("", (DefectRule.load({"name": "R", **keys}),))
    result = check_rules(rules, replace(FULL_HD, faults=tuple(faults), **evidence))
    return "broken" if result.broken else "unchecked" if result.gaps else "kept"


FOUR = [dot(100 * n, 500) for n in range(1, 5)]
RATE = {"kind": "dark pixel", "most_per_million": 2}
APART = {"kind": "dot", "least_spacing": "15mm"}  # which is 60 pixels
MIDDLE = {"kind": "blemish", "above_jnd": 1, "zone": "25,25,50,50%", "most": 0}
BORDER = {"kind": "blemish", "above_jnd": 1, "outside": "120,0,240,270mm", "most": 0}
COLUMN = Fault(
    kinds=frozenset({FaultKind.DARK_LINE}), place=(0.5, 0.1), extent=Extent(0.5, 0, 0.5, 1)
)


@pytest.mark.parametrize(
    ("keys", "faults", "evidence", "expected"),
    [
        (RATE, FOUR, {}, "kept"),
        (RATE, [*FOUR, dot(9, 9)], {}, "broken"),
        (RATE, [*FOUR, dot(9, 9, "bright pixel")], {}, "kept"),
        (RATE, [*FOUR, dot(9, 9, "dark pixel", "dark subpixel")], {}, "unchecked"),
        (RATE, [], {"size_pixels": None}, "unchecked"),
        (RATE, [], {"unseen": {FaultKind.DARK_PIXEL: "noise"}}, "unchecked"),
        (RATE, [*FOUR, dot(9, 9)], {"unseen": {FaultKind.DARK_PIXEL: "noise"}}, "broken"),
        (RATE, [], {"unseen": {FaultKind.DARK_SUBPIXEL: "noise"}}, "kept"),
        (APART, [dot(100, 100), dot(137, 149)], {}, "kept"),
        (APART, [dot(100, 100), dot(135, 147)], {}, "broken"),
        (APART, [replace(dot(9, 9, "bright pixel"), may_be_cluster=True)], {}, "unchecked"),
        (APART, FOUR, {"size_metres": None}, "unchecked"),
        (MIDDLE, [blemish(0.1, 3, 4), blemish(0.5, 0.5, 0.9)], {}, "kept"),
        (MIDDLE, [blemish(0.5, 1.1, 1.5)], {}, "broken"),
        (MIDDLE, [blemish(0.5, 0.9, 1.1)], {}, "unchecked"),
        (MIDDLE, [blemish(0.24, 3, 4)], {}, "unchecked"),
        (MIDDLE, [], {"unlisted_jnd": 1.2}, "unchecked"),
        (MIDDLE | {"zone": "500,0,10,10mm"}, [], {}, "unchecked"),
        (BORDER, [blemish(0.5, 3, 4)], {}, "kept"),
        (BORDER, [blemish(0.9, 3, 4)], {}, "broken"),
        ({"kind": "line", "zone": "25,25,50,50%", "most": 0}, [COLUMN], {}, "unchecked"),
    ],
)
def test_a_rule_is_kept_or_broken_only_if_that_is_sure(keys, faults, evidence, expected):
    assert outcome(keys, faults, **evidence) == expected


def test_format_1_opens_whole():
    middle, border = read_rules(str(ROOT / "tests/stored/rules_format_1.toml")).each
    assert (middle.name, len(middle.kinds), middle.above_jnd, middle.most) == (
        "Clear middle",
        5,
        1,
        0,
    )
    assert middle.zone[:4] == (0.25, 0.25, 0.5, 0.5)
    assert border.outside[:4] == pytest.approx((0.01, 0.005, 0.03, 0.017))
    assert (border.most_per_million, str(border.least_spacing)) == (40, "15 mm")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "its version is 2"),
        ("most = 0", "tables headed [[rule]]"),
        ("[[rule]", "r.toml"),
        ("[[rule]]\nkind='dot'\nmost=0", "rule 1: it needs a name"),
        ("[[rule]]\nname='a'\nkind='dots'\nmost=0", "'dots' is not one of"),
        ("[[rule]]\nname='a'\nkind='dot'", "it needs most"),
        ("[[rule]]\nname='a'\nkind='dot'\nmost=-1", "below zero"),
        ("[[rule]]\nname='a'\nkind='dot'\nmosts=1", "did you mean most?"),
        ("[[rule]]\nname='a'\nkind='blemish'\nmost=0", "needs above_jnd"),
        ("[[rule]]\nname='a'\nkind='dot'\nleast_spacing=5", "known unit"),
        ("[[rule]]\nname='a'\nkind='dot'\nmost=0\n" * 2, "the same name"),
    ],
)
def test_a_bad_file_is_refused(cli, text, cause):
    Path("r.toml").write_text(text)
    assert cli("inspect a.npy --ppd 30 --limit 1 --defect-rules r.toml").refused(cause)


def write_middle_rule():
    Path("r.toml").write_text(
        "[[rule]]\nname='Clear <middle>'\nkind='blemish'\nabove_jnd=2\nzone='25,25,50,50%'\nmost=0"
    )


def test_an_image_fails_by_zone_and_every_output_names_the_rule(cli):
    write_middle_rule()
    np.save("middle.npy", spot((240, 320), 160, 120, 5, -0.1))
    np.save("corner.npy", spot((240, 320), 40, 40, 5, -0.1))
    flags = "--ppd 30 --limit 20 --defect-rules r.toml"
    assert cli("inspect corner.npy", flags).status == 0
    result = cli("inspect middle.npy corner.npy --report r.html --csv t.csv", flags)
    assert result.status == 1
    assert 'It fails the rule "Clear <middle>": it has 1, and may have none.' in result.out
    assert "Clear &lt;middle&gt;" in Path("r.html").read_text("utf-8")
    assert "Clear <middle>" in Path("t.csv").read_text("utf-8")
    assert cli("inspect corner.npy --ppd 30 --defect-rules r.toml").refused("needs --limit")


def test_an_image_with_no_panel_cannot_pass_a_rule_on_pixels(cli):
    np.save("even.npy", np.ones((60, 80)))
    rules = ROOT / "examples/pixel_class_2.toml"
    result = sso_edge.inspect("even.npy", ppd=30, limit=1, defect_rules=rules)
    assert result.verdict == "cannot tell" and "only with --panel" in result.not_measured[0]


@pytest.mark.parametrize(("x", "verdict"), [(400, "fail"), (90, "pass")])
def test_a_photographed_panel_is_judged_by_zone(cli, x, verdict):
    write_middle_rule()
    photograph("a.jpg", spot(SHAPE, x, 225, 14, -0.1))
    flags = "--panel 120x67.5mm --distance 60cm --limit 20 --defect-rules r.toml --json"
    (record,) = cli("inspect a.jpg", flags).records
    assert (record["verdict"], len(record["broken_rules"])) == (verdict, verdict == "fail")
