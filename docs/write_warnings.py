"""Write docs/warnings.md from the product's table of warnings. `make docs` runs this."""

import re
from pathlib import Path
from typing import NamedTuple

from sso_edge.common.templates import render
from sso_edge.common.warning import WARNINGS, Entry, Topic

PAGE = Path(__file__).with_name("warnings.md")
# A flag, with its value if that is a number or a known word.
_BARE_FLAG = re.compile(r"--[\w-]+(?: (?:aperture|auto|linear|main|sdr|uniform|\d)\b)?")
_CODE_SPAN = re.compile(r"(`[^`]*`)")


class Row(NamedTuple):
    """One warning as the page shows it, in Markdown."""

    code: str
    effect: str
    meaning: str
    cure: str


def effect_on_verdict(entry: Entry) -> str:
    """The page's name for what a warning does to a verdict, in the order that `decide` tests."""
    if entry.is_unreliable:
        return "No verdict"
    if entry.fails:
        return "Fails"
    if entry.leaves_out:
        return "No pass"
    return ""


def with_flags_as_code(text: str) -> str:
    """A terminal's message as Markdown, with each flag in backticks."""
    parts = _CODE_SPAN.split(text)
    return "".join(
        part if part.startswith("`") else _BARE_FLAG.sub(r"`\g<0>`", part) for part in parts
    )


def page_text() -> str:
    """The whole page of warnings, with a table for each topic."""
    topics: dict[Topic, list[Row]] = {topic: [] for topic in Topic}
    for code, entry in WARNINGS.items():
        meaning = f"{with_flags_as_code(entry.words)} {entry.details}".rstrip()
        cure = with_flags_as_code(entry.cure)
        topics[entry.topic].append(Row(code, effect_on_verdict(entry), meaning, cure))
    return render("docs", "warnings.md.jinja", topics=topics)


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8")
