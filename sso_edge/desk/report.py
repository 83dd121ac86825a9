"""One HTML file with everything in it, to send to someone who has no sso-edge."""

from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image

from sso_edge.common import warning
from sso_edge.desk import timeline, words
from sso_edge.desk.heatmap import draw_heatmap
from sso_edge.desk.markup import render_html
from sso_edge.desk.result import Result

_PACKAGE = "sso_edge.desk"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One file's row in the report's overview, and its section.

    It holds only text, so a batch can keep many.
    """

    name: str
    jnd: str
    meaning: str
    verdict: str  # in capitals
    remarks: tuple[str, ...]  # its warnings in words, or its error
    decodings: tuple[str, ...]
    body_html: str


def result_entry(name: str, result: Result) -> Entry:
    """The report's entry for a file that was measured."""
    codes = [code for code in result.warnings if code != warning.UNMEASURED]
    return Entry(
        name=name,
        jnd=words.jnd_text(result),
        meaning=result.meaning,
        verdict=words.verdict_text(result),
        remarks=(*result.not_measured, *(warning.WARNINGS[code].words for code in codes)),
        decodings=tuple(dict.fromkeys(result.decoding.values())),
        body_html=_section_html(result),
    )


def error_entry(name: str, error: str) -> Entry:
    """The report's entry for a file that could not be measured."""
    return Entry(
        name=name,
        jnd="",
        meaning="not measured",
        verdict="ERROR",
        remarks=(error,),
        decodings=(),
        body_html=render_html(_PACKAGE, "error.html", error=error),
    )


def page(entries: Sequence[Entry], skipped: Sequence[str] = ()) -> bytes:
    """The whole report, in UTF-8. `skipped` says why each file that has no entry was left out."""
    return render_html(_PACKAGE, "report.html", entries=entries, skipped=skipped).encode()


def _section_html(result: Result) -> str:
    """The HTML of one result: its reading, warnings, heat map, defects and conditions."""
    defect_rows = words.defect_rows(result)
    return render_html(
        _PACKAGE,
        "result.html",
        result=result,
        jnd=words.jnd_text(result),
        verdict=words.verdict_text(result),
        frame_lines=words.worst_frame_lines(result),
        chart=None if result.jnds is None else timeline.chart(result),
        threshold_lines=words.threshold_lines(result),
        heatmap=draw_heatmap(result, caption=False),
        map_notes=words.map_notes(result),
        defect_headings=words.defect_headings(result),
        strongest_defects=defect_rows[: words.DEFECTS_SHOWN],
        fainter_defects=defect_rows[words.DEFECTS_SHOWN :],
        why_no_defects=words.why_no_defects(result),
        preview=Image.fromarray(result.preview),
    )
