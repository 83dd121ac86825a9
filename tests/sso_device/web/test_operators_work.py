"""The page never loses an operator's work. One instrument and one browser serve all these tests."""

import re
from contextlib import closing
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from sso_device.log.schema import StorageError
from sso_device.web.last_served import last_served_path
from tests.browsing import PHONE, PI_SCREEN, press
from tests.cameras import small_world
from tests.running import SPOTTED, Blemish, Client, Panel, Running, until

slow = pytest.mark.slow
SEQUENCE = "[[step]]\npattern = 'white'\n[[step]]\npattern = 'grey'\n"


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    (folder / "s.toml").write_text(SEQUENCE)
    flags = "--source demo --panel 50x27mm --average 4 --web 0 --patterns 127.0.0.1:0 --limit 1"
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("XDG_DATA_HOME", str(folder))
        monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
        world = small_world(monkeypatch)
        with closing(Running([*flags.split(), "--sequence", str(folder / "s.toml")])) as running:
            running.world = world
            running.ask = Client(int(re.search(r':(\d+)"', last_served_path().read_text())[1]))
            yield running


@pytest.fixture
def running(shared):
    """The shared instrument, which is put back as it was after each test."""
    yield shared
    shared.world.flowing.set()
    shared.world.panel = SPOTTED
    shared.controls.cancel()
    until(lambda: shared.ask("/api/page/reset", {}).status == 200)


@pytest.fixture
def page(running, visit):
    return visit(running.ask.url, *PI_SCREEN)


def ended(running):
    return until(lambda: not (state := running.ask("/api/survey").json)["is_running"] and state)


def surveyed(running, label):
    """The state after a whole survey."""
    assert running.ask("/api/survey", {"label": label}).status == 202
    return ended(running)


def stopped_after_white(running, label):
    running.ask("/api/survey", {"label": label})
    until(lambda: running.station.stage.code == (128, 128, 128))
    running.ask("/api/cancel", {})
    return ended(running)


def settings(running):
    return running.ask("/api/settings").json


def use_as_good_unit(page, name):
    press(page, "Reference")
    page.get_by_label("Name for the good unit").fill(name)
    press(page, "This unit")


def save(page, label):
    """Scan a label, and give what the page then says."""
    page.locator("#label").press_sequentially(f"{label}\n")
    expect(page.locator("#toast")).to_contain_text(f"Saved {label}")
    return page.inner_text("#toast")


@slow
def test_a_retake_that_is_stopped_leaves_the_old_step(running, page):
    before = surveyed(running, "A")
    press(page, "Survey")
    running.world.flowing.clear()
    press(page, "Retake grey")
    press(page, "Stop")
    until(running.station.cancel_requested.is_set)
    running.world.flowing.set()
    expect(page.locator("#survey .error")).to_contain_text("stopped")
    expect(page.locator("#survey-verdict")).to_have_text("✗ FAIL A: It fails on grey.")
    assert ended(running)["survey"] == before["survey"]
    assert running.ask("/api/surveys").json["surveys"][0]["steps"] == before["survey"]["steps"]

    press(page, "Close")
    press(page, "Survey")
    expect(page.locator("#survey-link")).to_contain_text("http")
    expect(page.locator("#survey .error")).to_be_hidden()


@slow
def test_next_unit_asks_before_it_leaves_a_survey_and_takes_a_label(running, page):
    first = stopped_after_white(running, "B")
    press(page, "Survey")
    expect(page.locator("#survey-resume")).to_be_visible()
    page.get_by_label("Label for the next survey").fill("C")
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_contain_text("The survey of B is not finished")
    press(page, "Back")
    assert running.ask("/api/survey").json == first

    press(page, "Next unit")
    page.get_by_role("button", name="Start the next unit").dblclick()
    expect(page.locator("#survey-verdict")).to_have_text("✗ FAIL C: It fails on grey.")
    expect(page.locator("#survey .error")).to_be_hidden()
    press(page, "Earlier")
    expect(page.locator("#surveys li").nth(0)).to_contain_text("FAIL C")
    expect(page.locator("#surveys li").nth(1)).to_contain_text(re.compile("TELL B.*not finished"))


@slow
def test_a_report_has_a_way_back_and_can_be_read_on_a_phone(running, page):
    surveyed(running, "<b>D")
    press(page, "Survey")
    press(page, "Report")
    report = page.frame_locator("#report iframe")
    expect(report.locator("h1")).to_have_text("Display survey: <b>D")
    assert page.context.pages == [page]

    page.set_viewport_size({"width": PHONE[0], "height": PHONE[1]})
    overflowing = (
        "[...document.querySelectorAll('html, .table')].filter(e => e.scrollWidth > e.clientWidth)"
    )
    assert report.locator("body").evaluate(f"() => {overflowing}.length") == 0
    text = report.locator("body").inner_text()
    assert "This is a demo" in text
    assert re.findall(r"\(simulated\)|[a-z]_[a-z]|--[a-z]", text) == []
    expect(page.locator("#report [data-closes]")).to_be_in_viewport(ratio=0.99)
    page.click("#report [data-closes]")
    expect(page.locator("#report")).to_be_hidden()
    expect(page.locator("#survey-verdict")).to_be_visible()


@slow
def test_a_good_unit_is_not_lost_to_one_tap_and_can_be_chosen_again(running, page):
    expect(page.locator("#against")).to_have_text("Smoothed reference")
    running.ask("/api/settings", {"limit": 2, "viewing_distance": "50cm"})
    use_as_good_unit(page, "<i>A12")
    expect(page.locator("#against")).to_have_text("Good unit <i>A12")
    chosen = settings(running)
    for dialog, button, words in (
        ("Reference", "Uniform", "Stop measuring against good unit <i>A12?"),
        ("Settings", "Undo all changes", "The limit is now 2. The reference is good unit"),
    ):
        press(page, dialog)
        press(page, button)
        expect(page.locator("#question")).to_contain_text(words)
        press(page, "Back")
        press(page, "Close")
        assert settings(running) == chosen

    press(page, "Settings")
    press(page, "Undo all changes")
    press(page, "Undo all")
    expect(page.locator("#against")).to_have_text("Smoothed reference")
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")
    press(page, "Reference")
    press(page, "A12")
    expect(page.locator("#verdict")).to_have_text("✓ PASS")
    assert settings(running) == chosen | {"limit": 1}


@slow
def test_units_are_swapped_and_a_bad_one_fails_against_a_good_one(running, page):
    logo = Blemish(-13, 4, 2, 2, -0.2)
    good = Panel(50, 27, blemishes=(logo,))
    bad = Panel(50, 27, blemishes=(logo, Blemish(12, -3, 2, 2, -0.12)))
    running.world.panel = good
    assert save(page, "alone").endswith("fail")  # for its logo
    use_as_good_unit(page, "golden")
    expect(page.locator("#against")).to_contain_text("golden")
    for label, unit, verdict in (("1", good, "pass"), ("2", bad, "fail"), ("3", good, "pass")):
        running.world.panel = Panel(50, 27, blemishes=(), luminance=0.001)  # The jig is empty.
        until(lambda: running.station.latest.live.jnd is None)  # A new average has no verdict too.
        expect(page.locator("#verdict")).not_to_have_text(re.compile("PASS|FAIL"))
        running.world.panel = unit
        expect(page.locator("#verdict")).to_contain_text(verdict.upper())
        assert save(page, label).endswith(verdict)
    third, second, first = running.ask("/api/saved").json["readings"][:3]
    assert [each["label"] for each in (first, second, third)] == ["1", "2", "3"]
    (defect,) = second["defects"]
    assert defect["x"] > 450  # It is the spot on the right, and not the logo.


def test_a_typed_setting_is_applied_or_plainly_dropped(running, page):
    for way_out, answer, limit in (("Close", "Drop it", 1), ("Choose a region", "Apply it", 7)):
        press(page, "Settings")
        page.get_by_label("Limit").fill("7")
        press(page, way_out)
        expect(page.locator("#question")).to_contain_text("not applied yet")
        press(page, answer)
        expect(page.locator("#settings")).to_be_hidden()
        assert settings(running)["limit"] == limit
    page.click("#view")
    press(page, "Settings")
    press(page, "Apply")
    expect(page.locator("#toast")).to_contain_text("Nothing changed")


def test_the_page_says_that_settings_will_not_be_kept(running, page):
    press(page, "Settings")
    page.get_by_label("Limit").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_contain_text("will not be kept after a restart")
    expect(page.locator("#warnings")).to_contain_text("set remember = true")
    running.ask("/api/settings", {"limit": 1})
    expect(page.locator("#warnings")).not_to_contain_text("remember")


def test_a_double_tap_is_one_action(running, page):
    errors = []
    page.on("response", lambda answer: answer.status == 409 and errors.append(answer.url))
    for label, is_held in (("live", False), ("held", True)):
        count = len(running.ask("/api/saved").json["readings"])
        if is_held:  # This save is over before the second tap.
            press(page, "Hold")
            expect(page.locator("#status")).to_contain_text("HELD")
        page.fill("#label", label)
        page.dblclick("#save", delay=60)
        expect(page.locator("#toast")).to_contain_text(f"Saved {label}")
        assert running.controls.activity is None
        assert len(running.ask("/api/saved").json["readings"]) == count + 1
    press(page, "Calibrate")
    page.dblclick("#step-start")
    expect(page.locator("#step-result")).to_contain_text("hot pixels")
    assert errors == []


def test_a_dialog_is_fresh_when_it_is_opened_again(page):
    press(page, "Settings")
    page.get_by_label("Limit").fill("high")
    press(page, "Apply")
    expect(page.locator("#settings .error")).to_be_visible()
    page.keyboard.press("Escape")
    press(page, "Drop it")
    expect(page.locator("#settings")).to_be_hidden()
    press(page, "Settings")
    expect(page.locator("#settings .error")).to_be_hidden()
    expect(page.get_by_label("Limit")).to_have_value("1")


def test_a_withdrawal_that_fails_is_in_view(running, page, monkeypatch):
    def full(*_):
        raise StorageError("the disk is full")

    for _ in range(5):
        running.controls.hold(True)
        running.controls.save(held=True)
    monkeypatch.setattr(running.controls.log, "amend", full)
    press(page, "Saved")
    expect(page.locator("#saved img").last).to_have_js_property("naturalWidth", 640)
    page.get_by_role("button", name="Withdraw").last.click()
    expect(page.locator("#saved .error")).to_have_text("The disk is full")
    assert page.locator("#saved").evaluate("(e) => e.scrollTop") > 100
    expect(page.locator("#saved .error")).to_be_in_viewport(ratio=0.99)


@slow
def test_flicker_can_be_cancelled_and_says_whether_it_would_bother_a_person(running, page):
    running.world.panel = replace(SPOTTED, flicker_hz=960, flicker_depth=0.9)
    expect(page.locator("#jnd")).not_to_have_text("--")
    opened = running.world.opened
    press(page, "Flicker")
    until(lambda: running.world.opened > opened)
    running.world.flowing.clear()
    press(page, "Cancel")
    until(running.station.cancel_requested.is_set)
    frames = running.world.frame_count
    running.world.flowing.set()
    until(lambda: running.world.opened > opened + 1)
    assert running.world.frame_count < frames + 10  # A whole measurement takes over 20.
    expect(page.locator("#flicker .error")).to_contain_text("cancelled")
    expect(page.locator("#flicker-words")).to_be_empty()

    running.next(lambda live: live.reading)
    press(page, "Measure again")
    expect(page.locator("#flicker-answer")).to_contain_text("It may bother")
    expect(page.locator("#flicker-answer")).to_be_in_viewport(ratio=0.99)
