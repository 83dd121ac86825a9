"""The commands in a CI job: their files, their log, and a stand-in for Windows's output."""

import csv
import io
import sys
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

from sso_edge.commands.main import main
from sso_edge.common import terminal
from tests.sso_edge.desk.test_from_python import GOOD, SPOTTED

BATCH = "compare lot good.png --ppd 30 --colour"


@pytest.fixture(autouse=True)
def lot(cli):
    Path("lot").mkdir()
    for name, levels in (("good", GOOD), ("lot/a<&é東", GOOD), ("lot/b\x1b", SPOTTED)):
        Image.fromarray(levels).save(f"{name}.png")


def endings():
    suite = ElementTree.parse("out.xml").find("testsuite")
    found = {case.get("name"): [each.tag for each in case] for case in suite}
    for tag, total in (("failure", "failures"), ("error", "errors"), ("skipped", "skipped")):
        assert int(suite.get(total)) == list(found.values()).count([tag])
    return found


def test_junit_has_a_case_for_each_image_and_only_a_pass_passes(cli):
    Path("lot/c.png").write_bytes(b"\x89PNG")
    assert cli(BATCH, "--limit 1 --junit out.xml").status == 2
    assert endings() == {"lot/a<&é東.png": [], "lot/b?.png": ["failure"], "lot/c.png": ["error"]}
    assert "Most visible at" in ElementTree.parse("out.xml").findtext(".//failure")
    cli("inspect good.png --ppd 30 --junit out.xml")
    assert endings() == {"good.png": ["skipped"]}
    cli("inspect lot/c.png --ppd 30 --junit out.xml")
    assert endings() == {"lot/c.png": ["error"]}
    Image.new("RGB", (80, 60), (255, 0, 0)).save("red.png")
    Image.new("RGB", (80, 60), (0, 148, 0)).save("green.png")
    assert "CANNOT TELL" in cli("compare red.png green.png --ppd 30 --limit 1 --junit out.xml").out
    assert endings() == {"red.png": ["failure"]}
    assert cli("inspect good.png --ppd 30 --junit good.png").refused("overwrite an input")


@pytest.mark.parametrize(
    ("flag", "wrong", "right"),
    [("--report", "x.pdf", "x.HTML"), ("--csv", "x.xlsx", "x.csv"), ("--junit", "x.json", "x")],
)
def test_an_ending_that_is_not_what_was_written_is_warned_of(cli, flag, wrong, right):
    result = cli(BATCH, flag, wrong)
    assert result.status == 0 and f"{wrong} holds " in result.err and Path(wrong).exists()
    assert cli(BATCH, flag, right).err == ""


def test_printed_csv_is_utf_8_with_one_return_where_output_is_as_on_windows(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "cp1252", newline="\r\n"))
    assert main([*BATCH.split(), "--csv", "-"]) == 0
    text = written.getvalue().decode("utf-8")
    assert text.count("\r") == text.count("\r\n") == 3
    assert next(csv.DictReader(io.StringIO(text)))["test"] == "lot/a<&é東.png"


def test_a_long_run_shows_its_progress_in_a_log(cli, monkeypatch):
    monkeypatch.setattr(terminal, "_LINE_SECONDS", 30)
    monkeypatch.setattr(terminal, "monotonic", count(step=20).__next__)
    result = cli(BATCH, "--json")
    assert result.err == "sso-edge: Measuring 2 images: 50% done\n" and len(result.records) == 2
