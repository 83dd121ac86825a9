"""One HTML file with everything in it, to send to someone who has no sso-edge."""

from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image

from sso_edge.common import warning
from sso_edge.desk import markup, timeline, words
from sso_edge.desk.heatmap import draw_heatmap
from sso_edge.desk.markup import badge, picture, table, text
from sso_edge.desk.result import Result

_INTRODUCTION = """<h1>Visibility report</h1>
<p>Figures are just-noticeable differences (JND), as predicted by NASA's Spatial Standard Observer,
or by sso-edge's adapted or colour observer where the conditions say so. By the model's patent, US
7,783,130, about 75% of people notice 1 JND. Only the colour observer sees colour, and flicker and
motion count only in a clip.</p>
"""


@dataclass(frozen=True)
class Entry:
    """One file's part of the report. Every field is HTML."""

    name: str
    cells: tuple[str, ...]  # JND, meaning, verdict, warnings and decoding, for the overview
    body: str


def entry(name: str, result: Result | str) -> Entry:
    """For a result, or the reason that there is none. It is small, so a batch can keep many."""
    if isinstance(result, str):
        body = f'<p class="warning">Not measured: {text(result)}</p>'
        return Entry(text(name), ("", "not measured", badge("ERROR"), text(result), ""), body)
    jnd, verdict = words.jnd_text(result), badge(words.verdict(result))
    parts = [f'<p class="reading"><b>{jnd} JND</b>, {result.meaning}. {verdict}</p>']
    if result.reference:
        parts.append(f"<p>Compared with {text(result.reference)}.</p>")
    parts += [f"<p>{line}</p>" for line in words.which_frame(result)]
    parts += markup.cautions(result.warnings)
    parts += [timeline.svg(result)] if result.jnds is not None else []
    parts += [
        f"<p>{' '.join(words.to_threshold(result))}</p>",
        picture(draw_heatmap(result, caption=False), "The JND map over the image"),
        *(f'<p class="note">{text(note)}</p>' for note in words.map_notes(result)),
    ]
    headings, rows = words.defect_headings(result), words.defect_rows(result)
    shown, rest = rows[: words.DEFECTS_SHOWN], rows[words.DEFECTS_SHOWN :]
    parts.append(table(headings, shown) if rows else f"<p>{words.no_defects(result)}</p>")
    if rest:
        more = table(headings, rest)
        parts.append(f"<details><summary>{len(rest)} fainter defects</summary>{more}</details>")
    parts += [markup.uniformity_tables(result.uniformity)] if result.uniformity else []
    parts += [
        "<details><summary>The image alone, with its brightness adjusted</summary>",
        picture(Image.fromarray(result.preview), "The image"),
        f'</details><p class="note">Conditions: {text(result.conditions)}</p>',
    ]
    cautions = "<br>".join(text(warning.WARNINGS[code].words) for code in result.warnings)
    read_as = "<br>".join(map(text, dict.fromkeys(result.decoding.values())))
    return Entry(text(name), (jnd, result.meaning, verdict, cautions, read_as), "\n".join(parts))


def page(entries: Sequence[Entry], skipped: Sequence[str] = ()) -> bytes:
    """The whole file. Several entries get an overview."""
    parts = [markup.head("Visibility report"), _INTRODUCTION]
    if len(entries) > 1 or skipped:
        rows = [(f'<a href="#{i}">{e.name}</a>', *e.cells) for i, e in enumerate(entries, 1)]
        rows += [("", "", "skipped", "", text(each), "") for each in skipped]
        overview = table(("file", "JND", "meaning", "result", "warnings", "read as"), rows)
        parts.append(f'<div class="files">{overview}</div>')
    for number, each in enumerate(entries, 1):
        parts.append(f'<section id="{number}"><h2>{each.name}</h2>\n{each.body}</section>')
    return "\n".join([*parts, "</html>\n"]).encode()
