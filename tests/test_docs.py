import re
from pathlib import Path

from sso_edge.common.warning import WARNINGS
from sso_edge.vision.observer import PARAMETER_NAMES

ROOT = Path(__file__).parents[1]


def test_every_parameter_is_documented():
    page = (ROOT / "docs" / "model.md").read_text("utf-8")
    assert [name for name in PARAMETER_NAMES if f"`{name}`" not in page] == []


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            if name.startswith("https://"):
                continue
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_warning_of_the_instrument_is_documented():
    page = (ROOT / "docs" / "live.md").read_text("utf-8")
    assert [code for code in WARNINGS if f"`{code}`" not in page] == []
