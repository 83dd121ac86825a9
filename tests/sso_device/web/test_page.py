"""The dashboard in headless Chromium."""

import csv
import io
import json
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from sso_device.calibration import steps
from sso_device.calibration.lookup import default_path
from sso_device.cameras.scene import PixelDefect
from sso_device.survey.sequence import PATTERNS
from sso_edge.common.meaning import in_words
from sso_edge.sensor.profile import load_profile
from tests.browsing import drag, press
from tests.needs import program
from tests.running import PLAIN, SPOTTED, Running, until

FOUR_JND = re.compile(r"^[34]\.\d\d$")


def at_each_size(visit, url, *sizes):
    """The page, loaded afresh at each size. One instrument and one tab serve for all."""
    page = visit(url, *sizes[0])
    yield page, sizes[0]
    for width, height in sizes[1:]:
        page.set_viewport_size({"width": width, "height": height})
        page.reload()
        expect(page.locator("#status")).to_contain_text("LIVE")
        yield page, (width, height)


def test_the_figure_is_live_and_the_page_fits(start, visit):
    url = start("--web 0 --limit 1").ask.url
    for page, size in at_each_size(visit, url, (480, 320), (320, 480), (390, 700), (1280, 720)):
        expect(page.locator("#jnd")).to_have_text(FOUR_JND)
        expect(page.locator("#verdict")).to_have_text("✗ FAIL")
        expect(page.locator("#warnings")).to_contain_text("no real camera")
        expect(page.locator("#meaning")).to_have_text(re.compile("Obvious|Clearly visible"))
        expect(page.locator("#view")).to_have_js_property("naturalWidth", 640)
        expect(page.locator("#trend-line")).to_have_attribute("d", re.compile("L"))
        for name in ("#jnd", "#verdict", "#floor", "#view", "#save", "[data-opens=saved]"):
            expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
        page_size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
        assert tuple(page.evaluate(page_size)) == size
        assert (
            page.locator("#view").bounding_box()["height"]
            > (0.25 if size[1] == 480 else 0.45) * size[1]
        )


@pytest.mark.parametrize("size", [(480, 320), pytest.param((390, 700), marks=pytest.mark.slow)])
def test_no_line_is_cut_off_and_the_details_hold_every_warning(start, visit, size):
    running = start("--web 0 --limit 1")
    running.station.notices.set("log", "a very long notice " * 30)
    page = visit(running.ask.url, *size)
    expect(page.locator("#details")).to_have_text("2 warnings")
    spill = "(e) => e.scrollHeight - e.clientHeight"
    until(lambda: page.locator("#notes").evaluate(spill) <= 1)
    page.click("#details")
    expect(page.get_by_text("no real camera")).to_be_visible()
    page.click("#details")
    for opener, dialog in (("Settings", "#settings"), ("What is a JND", "#help")):
        press(page, opener)
        assert page.locator(dialog).evaluate(spill) <= 1
        expect(page.locator(dialog)).to_be_in_viewport(ratio=0.99)
        press(page, "Close")
    expect(page.locator("#help")).to_contain_text(in_words(1)[1:])


def test_a_tap_zooms_to_a_defect_and_the_heat_map_can_be_turned_off(start, visit):
    page = visit(start("--web 0").ask.url)

    def shown(query):
        with page.expect_response(re.compile(f"view.jpg.*{query}")) as answer:
            pass
        picture = np.asarray(
            Image.open(io.BytesIO(page.request.get(answer.value.url).body())), float
        )
        return picture, json.loads(answer.value.headers["marks"])

    expect(page.locator("#floor")).to_contain_text("4 frames")
    press(page, "Hold")
    expect(page.locator("#status")).to_contain_text("HELD")
    for name, layer, is_red in (("Picture", "picture", False), ("Heat map", "heat", True)):
        press(page, name)
        picture, marks = shown(f"layer={layer}")
        assert ((picture[..., 0] - picture[..., 2] > 60).sum() > 99) == is_red
    box = page.locator("#view").bounding_box()
    page.mouse.click(box["x"] + marks[1][0] * box["width"], box["y"] + marks[1][1] * box["height"])
    picture, marks = shown("layer=contrast.*x=")
    assert marks[1][:2] == pytest.approx([0.5, 0.5], abs=0.01)
    assert picture[len(picture) // 2, 320, 1] > 1.5 * np.median(picture)  # It is the bright spot.
    page.click("#view")
    press(page, "Enlarge")
    assert shown("layer=heat.*turned")[1][0][1] > 0.6  # The dark spot, on the right, is now low.


@pytest.mark.slow
def test_a_save_can_be_cancelled_and_the_observer_chosen(start, visit):
    page = visit(start("--web 0 --average 5000").ask.url, 480, 320)
    page.fill("#label", "kept")
    press(page, "Save")
    press(page, "Cancel")
    expect(page.locator("#toast")).to_contain_text("cancelled")
    expect(page.locator("#label")).to_have_value("kept")
    for observer, luminance, text in (("adapted", "5", "at 5 cd/m²"), ("standard", "", "standard")):
        press(page, "Settings")
        page.get_by_label("Observer").select_option(observer)
        if luminance:
            page.locator("[name=luminance]").fill(luminance)
        press(page, "Apply")
        expect(page.locator("#conditions")).to_contain_text(text)


def test_hold_save_and_export(start, visit, world):
    page, label = visit(start("--web 0 --limit 1").ask.url), '=1 <img src="x" onerror="a()">'
    page.locator("#label").press_sequentially(f"{label}\n")  # as a barcode reader does
    expect(page.locator("#toast")).to_contain_text(f"Saved {label} as number 1")
    expect(page.locator("#label")).to_have_value("")
    page.keyboard.type("held")

    press(page, "Hold")
    expect(page.locator("#status")).to_contain_text("HELD")
    held, world.panel = page.inner_text("#jnd"), PLAIN
    press(page, "Save")
    expect(page.locator("#toast")).to_contain_text(f"Saved held as number 2: {held} JND")
    expect(page.locator("#status")).to_contain_text("LIVE")
    expect(page.locator("#verdict")).to_have_text("✓ PASS")

    press(page, "Saved")
    expect(page.locator("#saved .label")).to_have_text(["held", label])
    expect(page.locator("#saved img").last).to_have_js_property("naturalWidth", 640)
    press(page, "Relabel")
    page.keyboard.type("unit 2\n")
    expect(page.locator("#saved li").first).to_contain_text("first labelled “held”")
    press(page, "Withdraw")
    expect(page.locator("#saved li").first).to_contain_text("WITHDRAWN")
    with page.expect_download() as download:
        page.click("#csv")
    rows = list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert [row["label"] for row in rows] == [f"'{label}", "unit 2"]
    assert [row["withdrawn"] for row in rows] == ["False", "True"]
    assert f"{float(rows[1]['jnd']):.2f}" == held


@pytest.mark.slow  # It builds several models. test_api.py makes the same changes with no browser.
def test_reference_settings_and_region(start, visit):
    running = start("--web 0")
    page = visit(running.ask.url, 480, 320)
    press(page, "Settings")
    page.get_by_label("Viewing distance").fill("far")
    press(page, "Apply")
    expect(page.locator("#settings .error")).to_contain_text("known unit")
    page.get_by_label("Viewing distance").fill("0,5 m")
    page.get_by_label("Limit").fill("1")
    press(page, "Apply")
    expect(page.locator("#conditions")).to_contain_text("limit 1 · seen from 50cm")
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")

    press(page, "Reference")
    press(page, "This unit")
    expect(page.locator("#conditions")).to_contain_text("good unit")
    expect(page.locator("#verdict")).to_have_text("✓ PASS")
    press(page, "Settings")
    press(page, "Undo all changes")
    press(page, "Undo all")
    expect(page.locator("#verdict")).to_have_text(re.compile("OBVIOUS|CLEARLY VISIBLE"))

    press(page, "Settings")
    press(page, "Choose a region")
    drag(page, (0.75, 0.75), (0.25, 0.25))
    region = until(lambda: running.ask("/api/settings").json["region"])
    assert region == pytest.approx([192, 108, 384, 216], abs=4)


def test_the_first_step_of_calibration_leads_to_the_next(start, visit):
    page = visit(start("--web 0").ask.url, 480, 320)
    press(page, "Calibrate")
    expect(page.locator("#step-instruction")).to_contain_text("Cover the lens")
    press(page, "Start")
    expect(page.locator("#step-result")).to_contain_text("hot pixels")
    press(page, "Next")
    expect(page.locator("#step-instruction")).to_contain_text("diffuser")


@pytest.mark.slow
def test_guided_calibration(start, visit, monkeypatch):
    monkeypatch.setitem(steps.FRAMES, "flat", 16)
    page = visit(start("--web 0").ask.url, 480, 320)
    press(page, "Calibrate")
    for instruction, found in (("Cover the lens", "hot pixels"), ("diffuser", "times darker")):
        expect(page.locator("#step-instruction")).to_contain_text(instruction)
        press(page, "Start")
        expect(page.locator("#step-result")).to_contain_text(found)
        press(page, "Next")
    expect(page.locator("#step-needed")).to_contain_text("the luminance step")
    page.get_by_label("luminance meter").fill("50")
    press(page, "Start")
    press(page, "Next")
    press(page, "Start")
    expect(page.locator("#step-result")).to_contain_text("MTF50")
    press(page, "Next")
    page.get_by_label("CIE x and y").fill("0.64 0.33 0.30 0.60 0.15 0.06 0.3127 0.329")
    press(page, "Start")
    expect(page.locator("#step-result")).to_contain_text("nominal colours")
    press(page, "Finish")
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"(49\.\d|50[.\d]*) cd/m²"))
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)
    assert load_profile(default_path("demo", 0)).gain is not None
    press(page, "Calibrate")
    press(page, "Undo last step")
    expect(page.locator("#step-result")).to_contain_text("as it was")
    press(page, "Undo last step")
    expect(page.locator("#steps")).to_contain_text("mtf: optional")


def test_no_old_number_stays_when_the_camera_or_the_connection_is_lost(
    start, visit, world, free_port
):
    running = start(f"--web {free_port}")
    page = visit(running.ask.url)

    def expect_gone(status):
        expect(page.locator("#status")).to_have_text(status)
        expect(page.locator("#jnd")).to_have_text("--")
        expect(page.locator("#view")).to_be_hidden()

    world.unplugged = True
    expect_gone("NOT LIVE")
    expect(page.locator("#warnings")).to_contain_text("cable is out")
    world.unplugged = False
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)

    page.route("**/api/**", lambda route: None)  # Out of range: nothing is refused or answered.
    expect_gone("NO CONNECTION")
    page.unroute("**/api/**")
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)

    running.close()
    expect_gone("NO CONNECTION")
    start(f"--web {free_port}")
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)


@pytest.mark.parametrize("flag", [pytest.param("--web", marks=pytest.mark.slow), "--https"])
def test_the_link_admits_a_browser(start, visit, flag):
    page = visit(start(f"{flag} 0.0.0.0:0").announced.split()[-1])
    assert "token" not in page.url
    press(page, "Settings")
    page.get_by_text("Open it on a phone").click()
    expect(page.locator("#link img")).to_be_visible()


@pytest.mark.slow
def test_the_bounds_and_sweep_are_shown_and_a_drawn_box_is_left_out(start, visit):
    page = visit(start("--web 0 --limit 3").ask.url)
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"from \S+ to \S+ JND"))
    expect(page.locator("#sweep")).to_contain_text(re.compile(r"Sweep \d+%"))
    press(page, "Settings")
    press(page, "Leave out")
    drag(page, (0.57, 0.22), (0.79, 0.62))
    expect(page.locator("#conditions")).to_contain_text("1 part left out")
    expect(page.locator("#verdict")).to_have_text("✓ PASS")
    press(page, "Settings")
    press(page, "Leave nothing out")
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")


@pytest.mark.parametrize("size", [(480, 320), pytest.param((390, 700), marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_flicker_button_measures_and_then_readings_go_on(start, world, visit, size):
    world.panel = replace(world.panel, flicker_hz=1000)
    page = visit(start("--web 0").ask.url, *size)
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)
    press(page, "Flicker")
    expect(page.locator("#flicker h3")).to_have_text(
        re.compile(r"at (99\d.*Hz|1(\.00.)? kHz), (29|30|31)")
    )
    expect(page.locator("#flicker-words")).to_contain_text("cd/m²")
    expect(page.locator("#flicker path")).to_be_in_viewport()
    page.locator("#flicker").get_by_role("button", name="Close").click()
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)


@pytest.mark.slow
def test_one_browser_shows_the_patterns_while_another_drives_a_survey(browser, visit, capsys):
    with closing(Running(["--source", "demo", "--web", "0", "--patterns", "127.0.0.1:0"])):
        page = visit(re.search(r"http\S+", capsys.readouterr().err)[0])
        press(page, "Survey")
        expect(page.locator("#survey-link")).to_contain_text("http")
        with closing(browser.browser_type.launch(executable_path=program("chromium"))) as other:
            display, shown = other.new_page(), []
            display.goto(page.inner_text("#survey-link"))
            expect(page.locator("#survey-open")).to_contain_text("has the page open")
            page.click("#survey-start")

            def is_over():
                colours = Image.open(io.BytesIO(display.screenshot())).convert("RGB").getcolors(1)
                if colours and colours[0][1] not in shown:  # Not one pixel differs.
                    shown.append(colours[0][1])
                return page.locator("#survey-report").is_visible()

            until(is_over, 600)
        assert shown == list(dict.fromkeys(PATTERNS.values()))
        expect(page.locator("#survey-verdict")).to_have_text("✗ FAIL It fails on grey, black, red.")
        expect(page.locator("#survey-scope")).to_contain_text("; flicker from ")
        page.click("#survey-report")
        report = page.frame_locator("#report iframe")
        expect(report.locator("img").first).to_have_js_property("naturalWidth", 640)


def on_screen(page, x, y):
    """Where a pixel of the small demo's whole frame is on the page."""
    box = page.locator("#frame").bounding_box()
    zoom = min(box["width"] / 768, box["height"] / 432)
    return {
        "x": box["x"] + box["width"] / 2 + (x + 0.5 - 384) * zoom,
        "y": box["y"] + box["height"] / 2 + (y + 0.5 - 216) * zoom,
    }


def drag_by_mouse(page, begin, end):
    page.mouse.move(**begin)
    page.mouse.down()
    page.mouse.move(**end, steps=2)
    page.mouse.up()


def drag_by_finger(page, begin, end):
    screen = page.context.new_cdp_session(page)
    for kind, points in (("touchStart", [begin]), ("touchMove", [end]), ("touchEnd", [])):
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


@pytest.mark.parametrize(
    ("size", "drag_ring"),
    [((390, 700), drag_by_finger), pytest.param((800, 480), drag_by_mouse, marks=pytest.mark.slow)],
)
def test_the_corners_can_be_dragged_with_no_panel_found_and_cleared(
    start, visit, world, size, drag_ring
):
    running = start("--web 0 --limit 1")
    corners = running.next(lambda live: live.corners).corners
    world.panel = replace(PLAIN, width=500, height=300)  # No edge is in view.
    page = visit(running.ask.url, *size)
    expect(page.locator("#meaning")).to_contain_text("Hold the camera 15 cm from the panel")
    page.click("#corners")
    for ring, corner in zip(page.locator("#outline button").all(), corners, strict=True):
        box = ring.bounding_box()
        middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        drag_ring(page, middle, on_screen(page, *corner))
    world.panel = SPOTTED
    press(page, "Use these corners")
    expect(page.locator("#outline")).to_be_hidden()
    assert np.abs(np.subtract(running.station.settings.corners, corners)).max() < 2
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")

    press(page, "Settings")
    press(page, "Mark the corners")
    page.click("#corners-clear")
    expect(page.locator("#outline")).to_be_hidden()
    assert running.ask("/api/settings").json["corners"] is None


@pytest.mark.slow
def test_a_dead_pixel_is_named_once_the_resolution_is_given_and_has_one_ring(start, visit, world):
    world.panel = replace(PLAIN, resolution=(400, 216), pixel_defects=(PixelDefect(300, 54),))
    running = start("--web 0 --limit 1 --viewing-distance 30cm")
    page = visit(running.ask.url)
    expect(page.locator("#first-pixel")).to_contain_text("mm across")
    press(page, "Settings")
    page.get_by_label("Panel pixels").fill("400x216")
    press(page, "Apply")
    expect(page.locator("#first-pixel")).to_have_text("Dark pixel at column 300, row 54")
    expect(page.locator("#detection")).to_contain_text("Would find a dead")
    expect(page.locator("#conditions")).to_contain_text("mm of an edge")
    (mark,) = json.loads(running.ask("/api/view.jpg").getheader("Marks"))
    assert mark[2:] == pytest.approx([0.75, 0.25], abs=0.01)
