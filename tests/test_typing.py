"""What an editor and mypy are told of the Python interface."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from sso_device.keywords import LiveKeywords
from sso_device.settings import LiveSettings
from sso_edge.desk.keywords import CompareKeywords, InspectKeywords
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_export.keywords import ExportKeywords
from sso_export.settings import ExportSettings

ROOT = Path(__file__).parents[1]
MISTAKES = """import sso_device, sso_edge, sso_export
sso_edge.compare("a.png", "b.png", limt=1)
sso_edge.inspect("a.png", distance=50)
sso_export.export_model("model.onnx", half="yes")
sso_device.open_instrument(avrage=8)
"""


@pytest.mark.parametrize(
    ("keywords", "settings", "more"),
    [
        (CompareKeywords, DeskSettings, ()),
        (InspectKeywords, InspectSettings, ("reference",)),
        (ExportKeywords, ExportSettings, ()),
        (LiveKeywords, LiveSettings, ()),
    ],
)
def test_the_keywords_are_the_settings(keywords, settings, more):
    rules = settings.rules()
    aliases = {rule.alias for rule in rules.values() if rule.alias}
    assert keywords.__optional_keys__ == {*rules, *aliases, *more}


@pytest.mark.slow
def test_mypy_passes_each_example_in_the_manual_and_finds_each_mistake(tmp_path):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    for number, code in enumerate(re.findall(r"(?ms)^```python\n(.*?)^```", page)):
        (tmp_path / f"example_{number}.py").write_text(code)
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    command = [sys.executable, "-m", "mypy", *tmp_path.glob("*.py")]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    errors = re.findall(r"(\w+)\.py:(\d+): error", report)
    assert errors == [("mistakes", str(line)) for line in range(2, 6)], report
