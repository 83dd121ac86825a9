"""The scripts in examples/, run as a user runs them."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from benchmarks.trial import Trial
from sso_device.cameras.scene import Panel
from tests.needs import program

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path):
    def run(name, *arguments, status=0):
        command = [sys.executable, EXAMPLES / f"{name}.py", *arguments]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (status, "")
        return result.stdout

    return run


def test_each_one_has_a_test_and_a_recipe():
    recipes = (EXAMPLES.parent / "docs" / "recipes.md").read_text("utf-8")
    for path in EXAMPLES.glob("*.py"):
        assert f"test_{path.stem}" in globals() and f"examples/{path.name}" in recipes


@pytest.mark.slow
def test_production_line(run):
    readings = re.findall(r"A00\d: (.*) JND, reject", run("production_line"))
    assert list(map(float, readings)) == pytest.approx([Trial(Panel()).truth().jnd] * 3, rel=0.05)


def test_screenshot_gate(run, tmp_path):
    assert re.findall(r"JND, (.*)", run("screenshot_gate")) == ["looks the same", "CHANGED"]
    for name, colour in (("red.png", (255, 0, 0)), ("green.png", (0, 148, 0))):  # equally bright
        Image.new("RGB", (64, 64), colour).save(tmp_path / name)
    assert "CHANGED" in run("screenshot_gate", "red.png", "green.png", status=1)
    assert "looks the same" in run("screenshot_gate", "red.png", "red.png")


@pytest.mark.slow
def test_the_browsers_recipe_passes_an_unchanged_page_and_fails_a_changed_price(tmp_path):
    program("chromium")
    folder = shutil.copytree(EXAMPLES / "browser", tmp_path / "browser")

    def run_pytest():
        command = [sys.executable, "-m", "pytest", "test_page.py"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout

    assert "Failed: Look at" in run_pytest()
    assert "1 passed" in run_pytest()
    page = folder / "shop.html"
    page.write_text(page.read_text().replace("$38.00", "$39.00"))
    assert "Most visible at" in run_pytest() and (folder / "changes.png").exists()


def test_lowest_jpeg_quality(run):
    *_, invisible, visible, answer = run("lowest_jpeg_quality").splitlines()
    assert float(invisible.split()[-2]) <= 1 < float(visible.split()[-2])
    assert answer.endswith(f" {invisible.split()[1].strip(':')}.")


def test_export_and_run(run):
    assert run("export_and_run").endswith("True\nThe spot reads 1.02 JND.\n")
