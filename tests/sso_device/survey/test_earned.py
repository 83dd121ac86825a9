"""A survey passes only on the patterns and the flicker that it really measured, and says which."""

import json
import shutil
from pathlib import Path

import pytest

from sso_device.log.schema import StorageError
from sso_device.log.writer import LogWriter
from sso_edge.vision.flicker import flicker_sensitivity
from tests.sso_device.survey.units import (
    SPOT,
    SURVEY,
    flicker_frames,
    pwm,
    record,
    save,
    sine,
    stills,
)
from tests.test_releases import STORED, losses


def survey(cli, *flags):
    result = cli(SURVEY, "--json", *flags)
    (found,) = result.records
    assert result.status == (found["verdict"] != "pass")
    return found


@pytest.mark.parametrize(
    ("shown", "words"),
    [
        ({"white": "white", "black": "dark-grey"}, "Black is 0.048 times as bright as white"),
        ({"black": "dark-grey", "green": "green"}, "Black is 0.048 times as bright as green"),
        ({"black": "dark-grey", "stand": "white"}, "Black is 0.048 times as bright as white"),
        ({"grey": "grey", "black": "dark-grey"}, "Black is 0.22 times as bright as grey"),
        ({"white": "grey", "green": "green"}, "Green is 3.3 times as bright as white"),
        ({"white": "grey", "blue": "blue"}, "Blue is 4.6 times as bright as white"),
        ({"white": "white", "red": (128, 0, 0)}, "Red is 0.22 times as bright as white"),
        ({"red": "red", "green": (0, 128, 0)}, "times as bright as"),
        ({"white": "white", "dark-grey": "grey"}, "Dark grey is 0.22 times as bright as white"),
        ({"white": "white", "grey": (192,) * 3}, "Grey is 0.54 times as bright as white"),
        ({"grey": "white", "dark-grey": "dark-grey"}, "Dark grey is 0.048 times as bright as grey"),
    ],
)
def test_a_pattern_at_another_patterns_level_does_not_pass(cli, shown, words):
    """Each ratio is that of the codes, to the power 2.2. Green is 0.715 of white."""
    save({name: stills(pattern) for name, pattern in shown.items()})
    found = survey(cli)
    assert (found["verdict"], found["contrast_ratio"]) == ("cannot tell", None)
    (step,) = (step for step in found["steps"] if step["not_measured"])
    assert words in step["not_measured"][0]
    assert {"wrong_pattern", "unmeasured"} <= {*step["warnings"]}


@pytest.mark.parametrize("gamma", [1.8, 2.6])
def test_a_sound_display_passes_and_says_on_what(cli, gamma):
    names = ("white", "grey", "dark-grey", "black", "red", "green", "blue")
    record({name: stills(name, gamma=gamma) for name in names} | {"flicker": flicker_frames()})
    found = survey(cli)
    assert found["verdict"] == "pass"
    assert found["judged"][0] == "the evenness of white, grey, dark grey, black, red, green, blue"
    assert found["judged"][1].startswith("flicker from 1.")
    assert not any("flicker" in phrase for phrase in found["not_judged"])


def test_a_lone_pattern_says_that_its_level_was_not_judged(cli):
    save({"black": stills("dark-grey")})
    assert "whether black had the right level" in survey(cli)["not_judged"]


def test_slow_flicker_fails_at_the_formulas_jnd(cli):
    save({"flicker": flicker_frames(sine(10, 0.01))})
    found = survey(cli)
    flicker = found["steps"][0]["flicker"]
    sensitivity = flicker_sensitivity(10, flicker["luminance"], flicker["size_degrees"])
    assert found["verdict"] == "fail"
    assert flicker["jnd"] == pytest.approx(0.01 * sensitivity, rel=0.03)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (flicker_frames(run_count=0), "lack a run with time stamps"),
        (flicker_frames(run_count=10), "the run has 10 frames"),
        (flicker_frames() + flicker_frames()[-5:], "not those of one run"),
    ],
    ids=["no run", "a short run", "two runs"],
)
def test_frames_without_a_sound_run_leave_slow_flicker_unmeasured(cli, frames, cause):
    save({"flicker": frames})
    found = survey(cli)
    (sentence,) = found["steps"][0]["not_measured"]
    assert found["verdict"] == "cannot tell"
    assert "Flicker slower than 39" in sentence and cause in sentence


def test_a_run_alone_is_not_measured(cli):
    save({"flicker": flicker_frames(exposures=())})
    assert "no whole frame" in survey(cli)["steps"][0]["error"]
    assert cli("flicker --source unit/flicker").refused("no whole frame")


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (flicker_frames(pwm(600, 0.98), [0.01] * 4, run_count=0), "can show no flicker"),
        (flicker_frames(pwm(1000, 0.98), [0.001] * 4, run_count=0), "Flicker faster than 9"),
        (flicker_frames(pattern="grey"), "did not see the pattern"),
        (flicker_frames(pattern="green"), "did not see the pattern"),
        (flicker_frames(pattern="black"), "too dark"),
    ],
    ids=["an empty band", "a short band", "grey", "green", "black"],
)
def test_frames_that_cannot_show_whites_flicker_do_not_pass(cli, frames, words):
    save({"white": stills("white"), "flicker": frames})
    out = cli(SURVEY).out
    assert "CANNOT TELL. There is no verdict on flicker." in out and words in out


def test_deep_pwm_fails_on_its_svm_and_a_looser_limit_is_stated(cli):
    """The fundamental is 0.98 × 4/π, and CIE TN 006's threshold at 600 Hz is 0.82: SVM 1.52."""
    save({"flicker": flicker_frames(pwm(600, 0.98))})
    found = survey(cli)
    (step,) = found["steps"]
    assert (found["verdict"], step["most_svm"]) == ("fail", 1)
    assert step["flicker"]["svm"] == pytest.approx(1.52, abs=0.05)
    out = cli(SURVEY, "--most-svm 2 --report r.html").out
    assert "PASS. It passes on flicker. Flicker at 600" in out
    for text in (out, Path("r.html").read_text("utf-8")):
        assert f"SVM {step['flicker']['svm']:.2f} (limit 2)" in text
        assert "Not judged: " in text and "IEEE 1789 class (above low risk)" in text


def test_an_svm_limit_needs_flicker(cli):
    save({"white": stills("white")})
    assert cli(SURVEY, "--most-svm 0.4").refused("needs flicker")


def test_a_recording_that_was_killed_midway_lacks_its_later_steps(cli):
    record({"white": stills("white"), "grey": stills("grey", SPOT)}, count=1)
    found = survey(cli)
    assert (found["verdict"], found["summary"]) == ("cannot tell", "Not taken: grey.")
    Path("unit/recording.json").unlink()  # One of format 1 shows it only by a take's draft.
    Path("unit/.grey").mkdir()
    assert survey(cli)["summary"] == "Not read: .grey."


def test_a_recording_that_has_lost_a_frame_says_so(cli):
    record({"white": stills("white")})
    Path("unit/white/001.dng").unlink()
    found = survey(cli)
    assert found["verdict"] == "cannot tell"
    assert "not those that were recorded" in found["steps"][0]["not_measured"][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 2, "ste', "cannot read"),
        ("[]", "not the index"),
        ('{"format_version": 3}', "its version is 3"),
        ('{"format_version": 2, "steps": [], "checksums": {}}', "lacks its steps"),
        ('{"format_version": 2, "steps": [{"pattern": "../x"}], "checksums": {}}', "letters"),
    ],
)
def test_a_bad_index_is_refused(cli, text, cause):
    save({"white": stills("white")})
    Path("unit/recording.json").write_text(text)
    assert cli(SURVEY).refused(cause)


def test_a_recording_of_format_2_opens_whole_and_gives_the_result_of_format_2(cli):
    shutil.unpack_archive(STORED / "recording_format_2.zip", "unit")
    stored = json.loads((STORED / "survey_format_2.json").read_bytes())
    del stored["uuid"], stored["time"], stored["steps"][0]["conditions"]["software"]
    assert stored["summary"] == "Not taken: light grey."
    assert list(losses(stored, survey(cli))) == []


def test_a_step_that_the_log_lacks_is_in_neither_the_report_nor_the_verdict(cli, monkeypatch):
    def filling_up(self, record, report, save_survey=LogWriter.save_survey):
        if record["is_complete"]:
            raise StorageError("the disk is full")
        return save_survey(self, record, report)

    monkeypatch.setattr(LogWriter, "save_survey", filling_up)
    save({"white": stills("white"), "grey": stills("grey")})
    result = cli(SURVEY, "--json --log log.db --report r.html")
    assert result.status == 2 and "the disk is full; so grey (0.0" in result.err
    (logged,) = cli("log surveys log.db --json").records
    assert list(losses(json.loads(result.out), logged)) == [] and logged["verdict"] == "cannot tell"
    assert "CANNOT TELL</b> Not taken: grey." in Path("r.html").read_text("utf-8")
