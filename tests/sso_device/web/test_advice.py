"""Advice on placing the camera, as the page, the terminal and the doctor give it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sso_device.doctor import optics
from sso_device.outputs.meter import render
from sso_device.web.advice import in_page_terms, warning_advice
from sso_device.web.flicker_words import flicker_words
from sso_edge import flicker
from sso_edge.common import warning
from sso_edge.common.warning import Topic
from tests.running import until

LIVE_TOPICS = (Topic.NO_READING, Topic.UNRELIABLE, Topic.BLIND_SPOT, Topic.FAILURE, Topic.CAUTION)


def test_the_pages_advice_names_no_flag():
    codes = [code for code, entry in warning.WARNINGS.items() if entry.topic in LIVE_TOPICS]
    assert len(codes) > 20
    assert [code for code in codes if "--" in warning_advice(code)] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "luminance needs a flat field; run `sso-edge calibrate flat` first",
            "luminance needs a flat field; under Calibrate, do the flat step first",
        ),
        ("--most-svm needs a flicker step", "the configuration's most_svm needs a flicker step"),
        ("--ignore covers 60% of the target", "the left-out part covers 60% of the target"),
        ("check `rpicam-hello --list-cameras`", "check `rpicam-hello --list-cameras`"),
    ],
)
def test_a_message_names_the_pages_controls(text, words):
    assert in_page_terms(text) == words


def test_the_page_is_refused_in_its_own_terms_and_a_script_in_the_flags(start):
    ask, page = start("--web 0").ask, {"Wording": "page"}
    assert "--viewing-distance" in ask("/api/settings", {"viewing_distance": None}).json["error"]
    error = ask("/api/settings", {"viewing_distance": None}, page).json["error"]
    assert error == ask("/api/page/state").json["outcome"]["text"]
    assert error == "Panel size needs Viewing distance"
    assert "--" not in ask("/api/settings", {"ignore": "0,0,90,90%"}, page).json["error"]
    ask("/api/settings", {"region": [400, 90, 230, 200]})
    assert ask("/api/survey", {}, page).json["error"].endswith("press Clear the region")


@pytest.mark.parametrize(
    ("hertz", "depth", "seconds", "luminance", "answer"),
    [
        (10, 0.1, 2, 200, "would see it flicker"),
        (100, 0.8, 2, 200, "would look jerky"),
        (100, 0.09, 2, 200, "sensitive people"),  # IEEE 1789 allows 8% there.
        (1000, 0.02, 2, 200, "unlikely"),
        (1000, 0.02, 2, None, "do the luminance step"),
        (1000, 0.02, 0.05, 200, "Cannot tell"),  # Slow flicker would not show.
    ],
)
def test_flicker_is_answered_in_a_sentence(hertz, depth, seconds, luminance, answer):
    light = 1 + depth * np.sin(2 * np.pi * hertz * np.arange(0, seconds, 1 / 20_000))
    result = flicker(200 * light, 20_000)
    if luminance is None:
        result = replace(result, jnd=None, luminance=None)
    assert answer in flicker_words(result)["answer"]


def test_a_display_that_one_view_cannot_resolve_is_named_at_the_first_frame(cli, world):
    result = cli("live --source demo --frames 3 --json --panel 300x300mm --viewing-distance 60cm")
    assert "no_panel" in result.records[0]["warnings"]
    assert result.err.count("One view cannot resolve this display") == 1
    assert "gives 6 cycles per degree" in result.err  # 80% of 432 photosites, on 28.6°


def test_the_page_and_the_meter_say_where_to_hold_the_camera_with_no_panel_in_view(start):
    running = start("--web 0 --panel 300x300mm --camera-distance 15cm")
    state = until(lambda: running.ask("/api/page/state").json)
    assert "no_panel" in state["advice"]
    assert "One view cannot resolve" in " ".join(state["notices"])
    # 300 mm on 346 photosites of 2.8 µm, behind a lens of 4.74 mm
    hold = "Hold the camera 148 cm from the panel"
    assert state["placement"]["hold"].startswith(hold)
    assert state["placement"]["hold"].endswith("set Camera distance to 148 cm.")
    assert hold in render(running.next(), placement=running.instrument.placement()).plain

    running.ask("/api/settings", {"panel": "50x27mm"})
    state = running.ask("/api/page/state").json
    assert "One view" not in " ".join(state["notices"])
    assert "Camera distance" not in state["placement"]["hold"]


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--panel 50x27mm", "ok", "Hold the camera 15 cm from the panel"),
        ("--panel 300x300mm", "warning", "One view cannot resolve"),
        ("--panel 100x100mm --config a.toml", "warning", "set camera_distance to 50 cm"),
        ("--panel auto", "note", "give --panel WxH"),
    ],
)
def test_the_doctor_says_where_to_hold_the_camera(cli, world, monkeypatch, flags, status, words):
    monkeypatch.setattr(optics, "_FRAMES", 2)
    Path("a.toml").write_text('camera_distance = "15cm"')
    lines = cli("doctor --source demo --json --viewing-distance 60cm", flags).out.splitlines()
    (found,) = [record for record in map(json.loads, lines) if record["check"] == "placement"]
    assert found["status"] == status
    assert words in f"{found['detail']} {found['cure']}"
