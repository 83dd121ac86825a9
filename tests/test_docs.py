import re
from dataclasses import fields
from pathlib import Path

from sso_edge import Observer

ROOT = Path(__file__).parents[1]


def test_the_readmes_example_prints_what_it_says(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec(code, {})
    assert capsys.readouterr().out == code.rsplit("# ", 1)[1]


def test_every_parameter_is_documented():
    page = (ROOT / "docs" / "model.md").read_text("utf-8")
    assert [field.name for field in fields(Observer) if f"`{field.name}`" not in page] == []
