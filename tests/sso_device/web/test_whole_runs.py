"""Runs of the dashboard that need an instrument of their own: from nothing, or over a restart."""

import io
import re
import shutil
import socket
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from PIL import Image
from playwright.sync_api import expect

from benchmarks.trial import Trial
from sso_device.calibration import lookup, status, steps
from sso_device.cameras.demo_display import showing
from sso_device.cameras.scene import IPS
from sso_device.folders import data_folder
from tests.browsing import PHONE, PI_SCREEN, press
from tests.running import PLAIN, SPOTTED, Blemish, until

STORED = Path(__file__).parents[2] / "stored"


def do_step(page, name, found):
    expect(page.locator("#step-title")).to_contain_text(name)
    press(page, "Start")
    expect(page.locator("#step-result")).to_contain_text(found)
    press(page, "Next")


@pytest.mark.slow
def test_a_first_calibration_is_reached_from_the_survey(start, visit, monkeypatch):
    monkeypatch.setitem(steps.FRAMES, "flat", 16)
    for module in (lookup, status):
        monkeypatch.setattr(module, "comes_calibrated", lambda _: False)
    running = start("--web 0 --limit 1 --patterns 127.0.0.1:0")
    page = visit(running.ask.url, *PI_SCREEN)
    expect(page.locator("#warnings")).to_contain_text("Press Calibrate")
    press(page, "Survey")
    expect(page.locator("#survey-calibration")).to_contain_text("dark, flat, luminance")
    press(page, "Calibrate")
    do_step(page, "dark", "hot pixels")
    do_step(page, "flat", "times darker")
    page.get_by_label("luminance meter").fill("200")
    do_step(page, "luminance", "200 cd/m²")
    page.click("#calibration [data-closes]")
    expect(page.locator("#survey-calibration")).to_be_hidden()
    expect(page.locator("#survey-start")).to_be_visible()

    saved = running.ask("/api/save", {}).json
    assert "uncalibrated" not in saved["warnings"] and saved["verdict"] == "fail"
    assert saved["jnd"] == pytest.approx(Trial(SPOTTED).truth().jnd, rel=0.05)
    assert saved["luminance"] == pytest.approx(200, rel=0.02)


@pytest.mark.slow
def test_the_luminance_step_has_a_picture_with_the_adapted_observer(
    start, visit, world, monkeypatch
):
    monkeypatch.setitem(steps.FRAMES, "flat", 16)
    world.panel = replace(PLAIN, fall_off=IPS)
    running = start("--web 0 --adapted")
    page = visit(running.ask.url, *PHONE)
    for step in ("dark", "flat"):  # A new flat field voids the scale in cd/m².
        assert running.ask("/api/calibrate", {"step": step}).status == 200
    expect(page.locator("#warnings")).to_contain_text("under Calibrate, do the luminance step")
    press(page, "Calibrate")
    expect(page.locator("#step-title")).to_contain_text("luminance")
    expect(page.locator("#status")).to_contain_text("● LIVE")
    expect(page.locator("#step img")).to_be_visible()
    assert running.ask("/api/reading").status == running.ask("/api/save", {}).status == 503
    page.get_by_label("luminance meter").fill("200")
    do_step(page, "luminance", "200 cd/m²")
    world.panel = PLAIN  # It is 200 cd/m² from any angle.
    saved = running.ask("/api/save", {"fresh": True}).json
    assert saved["observer"] == "adapted" and saved["luminance"] == pytest.approx(200, rel=0.01)


@pytest.mark.slow
def test_the_camera_confirms_only_what_the_pattern_page_drew(start, browser, monkeypatch):
    def filming_the_page(camera, _stage):
        camera.before_each_frame = lambda: setattr(camera, "panel", showing(drawn[-1], PLAIN))
        return camera

    def look_at_the_page():
        ((_, colour),) = Image.open(io.BytesIO(display.screenshot())).convert("RGB").getcolors(1)
        drawn.append(colour)
        return ask("/api/survey").json

    drawn = [(255, 255, 255)]
    monkeypatch.setattr("sso_device.cameras.opening.obeying_stage", filming_the_page)
    Path("s.toml").write_text("[[step]]\npattern = 'white'\n[[step]]\npattern = 'green'\n")
    running = start("--web 0 --patterns 127.0.0.1:0 --sequence s.toml")
    ask = running.ask
    link = ask("/api/survey", {}).json["patterns"]
    until(lambda: running.controls.activity == "Show green")
    seen = len(running.readings)
    until(lambda: len(running.readings) > seen + 12)
    assert running.controls.activity == "Show green"  # No display has the page open yet.

    display = browser.new_page(viewport={"width": 64, "height": 36})
    display.goto(link)
    expect(display.locator("#hint")).to_be_hidden()
    look_at_the_page()
    display.close()
    state = until(lambda: not (state := ask("/api/survey").json)["is_running"] and state)
    assert drawn[-1] == (0, 255, 0)
    assert state["survey"]["summary"] == "It passes on white, green."


@pytest.mark.parametrize(
    ("blemishes", "verdict"), [((), "cannot tell"), ((Blemish(12, 0, 2, 2, -0.12),), "fail")]
)
def test_fall_off_with_angle_does_not_fail_a_region(start, world, blemishes, verdict):
    world.panel = replace(PLAIN, fall_off=(0.3, 0.3, 0), blemishes=blemishes)
    ask = start("--web 0 --limit 1").ask
    ask("/api/settings", {"region": [400, 120, 230, 200]})
    saved = ask("/api/save", {}).json
    assert (saved["jnd"] > 1, saved["verdict"]) == (True, verdict)
    advice = ask("/api/page/state").json["advice"]
    assert ("Clear the region" in advice.get("view_angle", "")) == (not blemishes)


def test_surveys_and_good_units_are_listed_after_a_restart(start, visit, world, tmp_path):
    shutil.copy(STORED / "log_format_3.sqlite", tmp_path / "log.db")
    (tmp_path / "s.toml").write_text("[[step]]\npattern = 'white'\n")
    flags = "--web 0 --patterns 127.0.0.1:0 --sequence s.toml --log log.db --remember"
    first = start(flags)
    first.ask("/api/survey", {"label": "new"})
    until(lambda: not first.ask("/api/survey").json["is_running"])
    first.ask("/api/reference", {"label": "golden"})
    first.close()

    ask = start(flags).ask
    new, old = ask("/api/surveys").json["surveys"]
    assert (new["label"], new["verdict"], old["label"]) == ("new", "pass", "Prüfling 9")
    assert ask(f"/api/surveys?before={new['id']}").json == {"surveys": [old], "more": False}
    assert b"Display survey: new" in ask(new["report"]).data
    assert not ask("/api/page/state").json["has_unkept_changes"]
    page = visit(ask.url)
    expect(page.locator("#against")).to_have_text("Good unit golden")
    for button in ("Survey", "Earlier"):
        press(page, button)
    page.locator("#surveys li").last.get_by_role("button").click()
    expect(page.frame_locator("#report iframe").locator("h1")).to_contain_text("Prüfling 9")


def test_good_units_of_every_release_are_listed_and_a_bad_choice_changes_nothing(start):
    folder = data_folder() / "references"
    folder.mkdir(parents=True)
    for name in ("bare", "noted", "spoilt"):
        shutil.copy(STORED / "reference_format_3.npz", folder / f"{name}.npz")
    shutil.copy(STORED / "reference_note_format_1.json", folder / "noted.json")
    (folder / "spoilt.json").write_text('{"format_version": 1, "geometry": 5')
    ask = start("--web 0").ask
    listed = {unit["id"]: unit for unit in ask("/api/references").json["references"]}
    assert (listed["noted"]["label"], listed["noted"]["geometry"]["panel"]) == (
        "A12",
        [0.05, 0.027],
    )
    assert listed["bare"]["geometry"] is listed["spoilt"]["geometry"] is None
    before = ask("/api/settings").json
    for body in ({"id": "bare"}, {"id": "other"}, {"id": 1}, {"id": "bare", "label": ""}):
        assert ask("/api/reference", body).status == 400
    assert ask("/api/settings").json == before


def test_a_browser_with_no_token_is_told_what_to_do(start, browser):
    ask = start("--web 0.0.0.0:0").ask
    page = browser.new_page()
    assert page.goto(ask.url).status == 401
    expect(page.locator("h1")).to_have_text("Open the instrument by its link")
    expect(page.locator("body")).to_contain_text("sso-edge link")
    page.close()
    assert "sso-edge link" in ask("/api/reading").json["error"]


@pytest.mark.parametrize("flags", ["--web 0.0.0.0:0", "--https 0.0.0.0:0", "--web [::]:0"])
def test_link_gives_the_running_dashboards_own_links(start, cli, flags):
    if "::" in flags and not socket.has_dualstack_ipv6():
        pytest.skip("needs IPv6")
    running = start(flags)
    links = re.findall(r"https?://\S+", cli("link").out)
    assert links == re.findall(r"https?://\S+", running.announced)
    assert {urlsplit(link).scheme for link in links} == {"https" if "https" in flags else "http"}
    if "--web" in flags:  # by IPv4, as the links are
        assert running.ask(f"/?{urlsplit(links[0]).query}").status == 303
    assert cli("link --web 9000").out == "Dashboard: http://127.0.0.1:9000/\n"
