"""With the small demo."""

import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pytest

from sso_device.cameras import demo_display
from sso_device.log.reader import LogReader
from sso_device.survey import from_camera
from tests.running import Client, until

STORED = Path(__file__).parents[2] / "stored"
TARGET = "--panel 50x27mm --viewing-distance 60cm --json"
SURVEY = f"survey --source demo --average 4 --patterns 127.0.0.1:0 --sequence s.toml {TARGET}"


def sequence(*names, **keys):
    more = "".join(f"{key} = {value}\n" for key, value in keys.items())
    Path("s.toml").write_text("".join(f"[[step]]\npattern = '{name}'\n" for name in names) + more)


def steps(result):
    return {step["pattern"]: step for step in result.records[0]["steps"]}


@pytest.mark.slow
def test_a_recording_reads_as_the_survey_did(cli, world):
    world.panel = replace(world.panel, flicker_hz=960)  # Its frames are short.
    sequence("white", "grey", "black", "flicker", most_svm=0.2)
    result = cli(SURVEY, "--record unit")
    live, again = steps(result), steps(cli(f"survey --source unit --sequence s.toml {TARGET}"))
    assert [each["verdict"] for each in live.values()] == ["pass", "fail", "fail", "fail"]
    assert "stand" in result.err and "stroboscopic" in live["flicker"]["warnings"]
    assert result.records[0]["contrast_ratio"] == pytest.approx(1000, rel=0.06)
    assert live["flicker"]["flicker"]["frequency_hz"] == pytest.approx(world.panel.flicker_hz, 0.01)
    for name, step in live.items():
        assert again[name]["verdict"] == step["verdict"] and "simulated" in again[name]["warnings"]
        assert again[name]["jnd"] == pytest.approx(step["jnd"], rel=0.05, abs=0.15)


@pytest.mark.parametrize(("first", "code"), [("dark-grey", 255), ("white", 128)])
def test_flicker_is_judged_at_its_own_patterns_luminance(cli, world, first, code):
    world.panel = replace(world.panel, flicker_hz=960)
    sequence(first, "flicker", code=[code] * 3)
    live = steps(cli(SURVEY, "--record unit"))["flicker"]
    again = steps(cli(f"survey --source unit {TARGET}"))["flicker"]  # The recording has the code.
    for step in (live, again):
        assert step["flicker"]["luminance"] == pytest.approx(200 * (code / 255) ** 2.2, rel=0.1)
        assert step["verdict"] == "pass" and "wrong_pattern" not in step["warnings"]


@pytest.mark.slow
def test_the_page_agrees_with_a_log_that_cannot_be_written(start, world, monkeypatch):
    def ended():
        return until(lambda: (state := ask("/api/survey").json)["is_running"] is False and state)

    def logged():
        with LogReader(Path("log.db")) as reader:
            (record,) = reader.surveys()
        return {key: value for key, value in record.items() if key != "id"}

    def locking(self, step, earlier, take=from_camera.CameraSurveyor.take):
        result = take(self, step, earlier)
        if step.pattern == "green" and not has_locked:
            has_locked.append(other.execute("BEGIN IMMEDIATE"))
        return result

    has_locked = []
    monkeypatch.setattr(from_camera.CameraSurveyor, "take", locking)
    sequence("white", "green")
    ask = start("--web 0 --patterns 127.0.0.1:0 --sequence s.toml --log log.db").ask
    with closing(sqlite3.connect("log.db", check_same_thread=False)) as other:
        ask("/api/survey", {})
        state = ended()
        assert state["survey"] == logged() and state["survey"]["summary"] == "Not taken: green."
        assert "cannot write the log" in state["error"] and "so green (0." in state["error"]
    ask("/api/survey", {"resume": True})
    state = ended()
    assert state["survey"] == logged() and state["survey"]["verdict"] == "pass"
    assert state["scope"][0] == "Judged: the evenness of white, green."


def test_a_display_that_does_not_obey_is_not_passed(cli, world, monkeypatch):
    showing = demo_display.showing
    monkeypatch.setattr(demo_display, "showing", lambda _, panel: showing((255,) * 3, panel))
    waits = from_camera.CameraSurveyor._while_operator_has_time
    monkeypatch.setattr(
        from_camera.CameraSurveyor, "_while_operator_has_time", lambda *a: islice(waits(*a), 24)
    )
    sequence("white", "dark-grey", "green")
    found = steps(cli(SURVEY))
    assert [each["verdict"] for each in found.values()] == ["pass", "cannot tell", "cannot tell"]
    assert "wrong_pattern" in found["green"]["warnings"] and found["green"]["jnd"] is None


def test_a_camera_that_is_knocked_during_black_gives_no_verdict(cli, world, monkeypatch):
    def knocked(camera, current_stage):
        obey = demo_display.obeying_stage(camera, current_stage).before_each_frame

        def before():
            obey()
            camera.nudge = (9, 0) if current_stage().code == (0, 0, 0) else camera.nudge

        camera.before_each_frame = before
        return camera

    monkeypatch.setattr("sso_device.cameras.opening.obeying_stage", knocked)
    sequence("white", "black")
    result = cli(SURVEY)
    assert "needs_stand" in steps(result)["black"]["warnings"]
    assert (result.records[0]["verdict"], result.records[0]["contrast_ratio"]) == (
        "cannot tell",
        None,
    )


@pytest.mark.parametrize(("least", "verdict"), [(180, "pass"), (220, "fail")])
def test_an_evenly_dim_unit_fails(cli, world, least, verdict):
    sequence("white")
    assert cli(SURVEY, f"--least-luminance {least}").records[0]["verdict"] == verdict


@pytest.mark.parametrize("version", [1, pytest.param(2, marks=pytest.mark.slow), 3])
def test_an_interrupted_survey_keeps_its_steps_in_a_log_of_any_format(
    cli, world, monkeypatch, version
):
    def interrupted(self, step, earlier):
        if step.pattern == "grey":
            signal.raise_signal(signal.SIGTERM)
        return take(self, step, earlier)

    take = from_camera.CameraSurveyor.take
    monkeypatch.setattr(from_camera.CameraSurveyor, "take", interrupted)
    shutil.copy(STORED / f"log_format_{version}.sqlite", "log.db")
    before, earlier = cli("log export log.db --json").out, cli("log surveys log.db --json").records
    assert [each["label"] for each in earlier] == ["Prüfling 9"] * (version == 3)
    sequence("white", "grey")
    assert cli(SURVEY, "--log log.db --report r.html").status == 130
    *kept, stored = cli("log surveys log.db --json").records
    assert (stored["verdict"], stored["is_complete"], kept) == ("cannot tell", False, earlier)
    assert [step["verdict"] for step in stored["steps"]] == ["pass", "cannot tell"]
    assert cli("log export log.db --json").out == before
    with LogReader(Path("log.db")) as reader:
        assert reader.survey_report(stored["id"]) == Path("r.html").read_bytes()
    assert "Not taken: grey" in Path("r.html").read_text("utf-8")


@pytest.mark.slow
def test_the_dashboard_stops_goes_on_and_retakes(start, world):
    sequence("white", "grey", "white-again")
    running = start("--web 0 --patterns 127.0.0.1:0 --sequence s.toml")
    ask, before = running.ask, running.station.settings

    def ended():
        return until(lambda: (state := ask("/api/survey").json)["is_running"] is False and state)

    assert ask("/api/survey", {"resume": True}).status == 409
    display = Client(int(ask("/api/survey", {"label": "7"}).json["patterns"].split(":")[2][:-1]))
    until(lambda: display("/now").json["code"] == [128] * 3, 120)
    assert ask("/api/save", {}).status == ask("/api/survey", {}).status == 409
    assert [display(path, {}).status for path in ("/now", "/api/cancel")] == [405, 405]
    assert display("/api/reading").status == 404
    ask("/api/cancel", {})
    first = ended()["survey"]
    assert (first["is_complete"], display("/now").json["code"]) == (False, None)
    ask("/api/survey", {"resume": True})
    assert ask("/api/cancel", {}).json == {"cancelled": True}  # It is under way at once.
    assert "stopped" in ended()["error"]
    ask("/api/survey", {"resume": True})
    whole = ended()["survey"]
    assert whole["steps"][0] == first["steps"][0] and whole["summary"] == "It fails on grey."
    assert ask("/api/survey", {"retake": "pink"}).status == 400
    ask("/api/survey", {"retake": "grey"})
    state = ended()
    same = [a == b for a, b in zip(whole["steps"], state["survey"]["steps"], strict=True)]
    assert (same, state["id"]) == ([True, False, True], 1)
    assert b"Display survey: 7" in ask("/api/surveys/1.html").data
    assert replace(running.station.settings, focus=before.focus) == before
    assert running.next(lambda live: live.reading).reading.observer.auto_reference == "smoothed"
