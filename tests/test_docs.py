import re
from pathlib import Path

from docs import write_warnings
from sso_edge.vision.observer import PARAMETERS

ROOT = Path(__file__).parents[1]


def test_every_parameter_is_documented():
    page = (ROOT / "docs" / "model.md").read_text("utf-8")
    assert [each.name for each in PARAMETERS if f"`{each.name}`" not in page] == []


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            if name.startswith("https://"):
                continue
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_page_of_warnings_is_up_to_date():
    assert write_warnings.PAGE.read_text("utf-8") == write_warnings.page_text(), "run `make docs`"


def test_every_page_that_the_source_names_exists():
    folders = ("sso_edge", "export", "device", "benchmarks", "tools")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for source in [ROOT / "Makefile", ROOT / "pyproject.toml", *sources]:
        for name in re.findall(r"docs/[\w-]+\.md", source.read_text("utf-8")):
            assert (ROOT / name).exists(), source


def test_every_page_is_in_the_readme_and_its_pi_commands_are_those_of_the_pis_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
    in_readme, on_page = (
        re.findall(r"(?m)^sudo [^#\n]*[^#\s]", page)
        for page in (readme, (ROOT / "docs" / "pi.md").read_text("utf-8"))
    )
    assert in_readme == on_page[: len(in_readme)] != []
