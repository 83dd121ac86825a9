"""`log summary`, and a lot on its way from the dashboard's labels to its report."""

import csv
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from sso_device.cameras.scene import Blemish, PixelDefect
from sso_device.instrument import open_instrument
from sso_edge import InputError
from tests.running import PLAIN
from tests.scenes import spot
from tests.sso_device.lot.logs import reading, write_log
from tests.sso_device.survey.units import EVEN, SURVEY, save, stills

STORED = Path(__file__).parents[2] / "stored"
COUNTS = ("units", "passed", "failed", "undecided", "yield")


def summary(cli):
    (record,) = cli("log summary lot.db --json").records
    return record


def test_each_unit_counts_once_by_its_latest_reading_that_is_not_withdrawn(cli):
    entries = [
        reading("reworked", 3),
        reading("kept", 2),
        reading("kept", 0.1),  # withdrawn
        reading("gone", 0.1),  # withdrawn
        reading("kept", 0.2),  # relabelled
        reading(" reworked ", 0.4),
        reading("", 0.6),
        reading("", 0.8, limit=None),
        reading("shaken", 90, warnings=["moving"], verdict="cannot tell"),
    ]
    write_log(entries, withdrawn=[3, 4], relabelled=[(5, "other")])
    lot = summary(cli)
    assert [lot[key] for key in COUNTS] == [6, 3, 1, 2, 0.5]
    assert (lot["first_pass_yield"], lot["repeated_labels"]) == (pytest.approx(1 / 3), ["reworked"])
    assert (lot["spread"]["median"], lot["spread"]["greatest"]) == (0.6, 2)
    assert lot["faults"] == [{"fault": "blemish", "units": 1}]
    (defect,) = lot["results"][1]["defects"]
    assert (defect["x"], defect["y"]) == pytest.approx((0.75, 0.25))
    printed = cli("log summary lot.db").out
    for words in ("Yield 50.0%", "after failing before: reworked", "same limit", "Failed: kept."):
        assert words in printed


@pytest.mark.parametrize(
    ("slope", "direction"), [(0.02, "rising"), (0, "steady"), (-0.02, "falling")]
)
def test_a_drift_is_told_from_scatter(cli, slope, direction):
    write_log(reading(f"u{n}", 0.7 + slope * n + 0.03 * (7 * n % 5)) for n in range(21))
    assert summary(cli)["trend"]["direction"] == direction


def test_the_report_keeps_labels_as_text_and_replaces_only_a_report(cli):
    write_log([reading("<script>x</script>", 3)])
    for _ in range(2):
        assert cli("log summary lot.db --report lot.html").status == 0
    page = Path("lot.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "href" not in page
    shutil.copy(STORED / "log_format_3.sqlite", "surveys.db")  # It holds a report, with its mark.
    assert cli("log summary surveys.db --report surveys.db").refused("is in the way")
    assert cli("log summary lot.db --limit 2").refused("only gauge takes --limit")


@pytest.mark.parametrize(
    ("version", "counts"), [(1, [1, 0, 1, 0, 0]), (2, [0, 0, 0, 0, None]), (3, [1, 1, 0, 0, 1])]
)
def test_a_log_of_each_format_is_summed_up_and_exported_and_left_as_it_was(cli, version, counts):
    original = STORED / f"log_format_{version}.sqlite"
    shutil.copy(original, "lot.db")
    assert [summary(cli)[key] for key in COUNTS] == counts
    assert cli("log summary lot.db --report lot.html").status == 0
    rows = csv.DictReader(cli("log export lot.db").out.splitlines())
    assert [row["operator"] for row in rows] == [""] * len(cli("log lot.db --json").records)
    assert Path("lot.db").read_bytes() == original.read_bytes()


def test_a_survey_is_judged_by_rules_and_a_later_reading_does_not_undo_its_failure(cli):
    Path("r.toml").write_text("[[rule]]\nname='Dots'\nkind='dot'\nmost=0")
    save({"white": stills("white")})
    flags = "--defect-rules r.toml --label A1 --operator Ada --log lot.db --report r.html --json"
    (survey,) = cli(SURVEY, flags).records
    assert [step["verdict"] for step in survey["steps"]] == ["pass"]
    assert (survey["verdict"], survey["operator"]) == ("cannot tell", "Ada")
    assert 'The rule "Dots" could not be checked' in survey["summary"]
    write_log([reading("A1", 0.2)])
    assert [summary(cli)[key] for key in COUNTS] == [1, 0, 0, 1, 0]


def test_a_survey_counts_a_blemish_once_over_its_patterns(cli):
    rule = "[[rule]]\nname='Most {0}'\nkind='blemish'\nabove_jnd=1\nmost={0}\n"
    Path("r.toml").write_text(rule.format(0) + rule.format(1))
    rows, columns = EVEN.shape[:2]
    screen = spot((rows, columns), 0.6 * columns, 0.5 * rows, 0.05 * columns, -0.15)
    save({pattern: stills(pattern, screen) for pattern in ("white", "grey")})
    (survey,) = cli(SURVEY, "--limit 20 --defect-rules r.toml --log lot.db --json").records
    assert (survey["verdict"], survey["not_measured"]) == ("fail", [])
    assert survey["summary"] == 'It fails the rule "Most 0": it has 1, and may have none.'
    (unit,) = summary(cli)["results"]
    assert unit["faults"] == ["blemish", "rule: Most 0"]
    assert [defect["x"] for defect in unit["defects"]] == [pytest.approx(0.6, abs=0.03)]


def test_what_may_be_only_moire_is_no_fault(cli):
    write_log([reading("a", 1.5, limit=3, jnd_lower=0), reading("b", 1.5, limit=3, jnd_lower=1.2)])
    assert [unit["faults"] for unit in summary(cli)["results"]] == [[], ["blemish"]]


def test_a_saved_reading_has_its_operator_its_details_and_a_warning_if_its_label_repeats(
    cli, world
):
    settings = {"source": "demo", "panel": "50x27mm", "average": 4, "ignore": "0,0,10,10%"}
    with open_instrument(**settings, limit=1, log="lot.db", operator="=Ada") as instrument:
        assert "repeated_label" not in instrument.save("A1").warnings
        instrument.change(operator=" Bo ")
        assert "repeated_label" in instrument.save("A1 ").warnings
        with pytest.raises(InputError, match="plain text"):
            instrument.change(operator="a\0b")
    first, second = csv.DictReader(cli("log export lot.db --saved").out.splitlines())
    assert (first["operator"], second["operator"], first["left_out"]) == (
        "'=Ada",
        "Bo",
        "0,0,10,10%",
    )
    assert float(first["jnd_lower"]) < float(first["jnd"]) < float(first["jnd_upper"])
    assert first["defect_list"].count(" JND at x=") == int(first["defects"]) > 0
    # The dark spot is 12 mm to the right of the middle, and 3 mm above it.
    defect = summary(cli)["results"][0]["defects"][0]
    assert (defect["x"], defect["y"]) == pytest.approx((37 / 50, 10.5 / 27), abs=0.04)


@pytest.mark.slow
def test_fifty_units_go_from_their_labels_to_a_right_summary_in_a_browser(
    start, world, browser, cli
):
    good = replace(PLAIN, resolution=(200, 108))
    spotted = replace(good, blemishes=(Blemish(12, -3, 2, 2, -0.15),))
    dead = replace(good, pixel_defects=(PixelDefect(50, 81),))
    faulty = {7: spotted, 19: dead, 23: spotted, 31: spotted, 42: dead, 48: spotted}
    Path("r.toml").write_text("[[rule]]\nname='No dead pixels'\nkind='dark pixel'\nmost=0")
    world.panel = good
    running = start("--web 0 --limit 3 --resolution 200x108 --defect-rules r.toml --log lot.db")
    page = browser.new_page(viewport={"width": 390, "height": 700})
    page.set_default_timeout(60_000)
    page.goto(running.ask.url)
    page.get_by_role("button", name="Settings").click()
    page.get_by_label("Operator").fill("Ada")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#settings")).to_be_hidden(timeout=60_000)

    def scan(number, panel):
        world.panel = panel
        expect(page.locator("#save")).to_be_enabled(timeout=60_000)
        page.fill("#label", f"SN{number:03}")
        with page.expect_response("**/api/save") as answer:
            page.press("#label", "Enter")
        assert answer.value.status == 201, answer.value.text()
        expect(page.locator("#label")).to_have_value("")

    for number in range(1, 51):
        scan(number, faulty.get(number, good))
        if number == 19:
            expect(page.locator("#warnings")).to_contain_text('the rule "No dead pixels"')
    scan(23, good)  # It has been reworked.
    expect(page.locator("#toast")).to_contain_text("has the same label")

    page.click("[data-opens=saved]")
    page.get_by_role("link", name="Lot").click()
    expect(page.locator("#yield")).to_have_text(
        "Yield 90.0%: of 50, 45 passed, 5 failed and 0 undecided. At the first try it was 88.0%."
    )
    expect(page.locator(".warning").first).to_contain_text("only the latest counts: SN023.")
    expect(page.locator("#faults td:nth-child(-n+2)")).to_have_text(
        ["blemish", "3", "dark pixel", "2", "rule: No dead pixels", "2"]
    )
    expect(page.locator("#units > .table .label")).to_have_text(
        ["SN007", "SN019", "SN031", "SN042", "SN048"]
    )
    expect(page.locator("#trend circle")).to_have_count(50)
    for kind, count, place in (("blemish", 3, [74, 39]), ("pixel", 2, [25, 75])):
        marks = page.locator(f"#map .{kind}").all()
        places = [[float(mark.get_attribute(axis)[:-1]) for axis in ("cx", "cy")] for mark in marks]
        assert places == [pytest.approx(place, abs=4)] * count
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_role("link", name=re.compile("Back")).click()
    expect(page.locator("#status")).to_contain_text("LIVE", timeout=60_000)
    page.close()
    assert running.ask("/api/lot").json == summary(cli)
    assert {each["operator"] for each in cli("log lot.db --saved --json").records} == {"Ada"}
