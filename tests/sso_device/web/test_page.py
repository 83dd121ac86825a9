"""The dashboard in headless Chromium."""

import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from sso_device.calibration import steps
from sso_device.calibration.profile import default_path, load_profile
from tests.running import PLAIN, until

expect.set_options(timeout=60_000)
FOUR_JND = re.compile(r"^[34]\.\d\d$")


@pytest.fixture
def visit(browser):
    """Opens a page that may fetch nothing from elsewhere, and may raise no error."""
    context, faults = browser.new_context(), []

    def open_page(url, width=390, height=700):
        page, origin = context.new_page(), "/".join(url.split("/")[:3])
        page.set_viewport_size({"width": width, "height": height})
        page.on("pageerror", faults.append)
        page.on(
            "console", lambda line: "Content Security" in line.text and faults.append(line.text)
        )
        page.on("request", lambda request: origin in request.url or faults.append(request.url))
        page.goto(url)
        expect(page.locator("#status")).to_contain_text("LIVE")
        return page

    yield open_page
    context.close()
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name).first.click()


@pytest.mark.parametrize("size", [(480, 320), (320, 480), (390, 700), (1280, 720)])
def test_the_figure_is_live_and_the_page_fits(start, visit, size):
    page = visit(start("--web 0 --limit 1").ask.url, *size)
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")
    expect(page.locator("#warnings")).to_contain_text("no real camera")
    expect(page.locator("#view")).to_have_js_property("naturalWidth", 640)
    expect(page.locator("#trend-line")).to_have_attribute("d", re.compile("L"))
    for name in ("#jnd", "#verdict", "#floor", "#view", "#save", "[data-opens=saved]"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_hold_save_and_export(start, visit, world):
    page, label = visit(start("--web 0 --limit 1").ask.url), '=1 <img src="x" onerror="a()">'
    page.locator("#label").press_sequentially(f"{label}\n")  # as a barcode reader does
    expect(page.locator("#toast")).to_contain_text(f"Saved {label} as number 1")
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
    with page.expect_download() as download:
        page.click("#csv")
    rows = list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert [row["label"] for row in rows] == [f"'{label}", "held"]
    assert f"{float(rows[1]['jnd']):.2f}" == held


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
    expect(page.locator("#verdict")).to_have_text("ABOVE THRESHOLD")

    press(page, "Settings")
    press(page, "Choose a region")
    box = page.locator("#view").bounding_box()
    for share, button in ((0.75, page.mouse.down), (0.25, page.mouse.up)):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + share * box["height"])
        button()
    region = until(lambda: running.ask("/api/settings").json["region"])
    assert region == pytest.approx([192, 108, 384, 216], abs=4)


def test_guided_calibration(start, visit, monkeypatch):
    monkeypatch.setitem(steps.FRAMES, "flat", 16)
    page = visit(start("--web 0").ask.url, 480, 320)
    press(page, "Calibrate")
    for instruction, found in (("Cover the lens", "hot pixels"), ("diffuser", "times darker")):
        expect(page.locator("#step-instruction")).to_contain_text(instruction)
        press(page, "Start")
        expect(page.locator("#step-result")).to_contain_text(found)
        press(page, "Next")
    page.get_by_label("luminance meter").fill("50")
    press(page, "Start")
    press(page, "Next")
    press(page, "Start")
    expect(page.locator("#step-result")).to_contain_text("MTF50")
    press(page, "Finish")
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"(49\.\d|50[.\d]*) cd/m²"))
    expect(page.locator("#jnd")).to_have_text(FOUR_JND)
    assert load_profile(default_path("demo", 0)).gain is not None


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


def test_the_link_admits_a_browser(start, visit):
    page = visit(start("--web 0.0.0.0:0").announced.split()[-1])
    assert "token" not in page.url
    press(page, "Settings")
    expect(page.locator("#link img")).to_be_visible()


def test_the_bounds_and_sweep_are_shown_and_a_drawn_box_is_left_out(start, visit):
    page = visit(start("--web 0 --limit 3").ask.url)
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"between \S+ and \S+ JND"))
    expect(page.locator("#sweep")).to_contain_text(re.compile(r"Sweep \d+%"))
    press(page, "Settings")
    press(page, "Leave out")
    box = page.locator("#view").bounding_box()
    page.mouse.move(box["x"] + 0.57 * box["width"], box["y"] + 0.22 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.79 * box["width"], box["y"] + 0.62 * box["height"])
    page.mouse.up()
    expect(page.locator("#conditions")).to_contain_text("1 part left out")
    expect(page.locator("#verdict")).to_have_text("✓ PASS")
    press(page, "Settings")
    press(page, "Leave nothing out")
    expect(page.locator("#verdict")).to_have_text("✗ FAIL")
