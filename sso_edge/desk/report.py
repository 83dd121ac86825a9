"""One HTML file with everything in it, to send to someone who has no sso-edge."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from PIL import Image

from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.desk import timeline, words
from sso_edge.desk.heatmap import draw_heatmap
from sso_edge.desk.result import Result

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Visibility report</title>
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em;
  color: #1a1a1a; background: white }
h2, p, a { overflow-wrap: anywhere }
section { border-top: 1px solid #bbb; margin-top: 2em }
.table { overflow-x: auto }
table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0;
  border-bottom: 1px solid #ddd }
img { max-width: 100% }
.reading { font-size: 1.3em }
.FAIL, .ERROR { color: #b00020 }
.CANNOT { color: #8a5300 }
.PASS { color: #1b6e2d }
.warning { border-left: 4px solid #c77700; background: #fff6e0; padding: .4em .8em }
.note { color: #555; font-size: .9em }
</style>
<h1>Visibility report</h1>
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
        body = f'<p class="warning">Not measured: {_text(result)}</p>'
        return Entry(_text(name), ("", "not measured", _badge("ERROR"), _text(result), ""), body)
    jnd, verdict = words.jnd_text(result), _badge(words.verdict(result))
    parts = [f'<p class="reading"><b>{jnd} JND</b>, {result.meaning}. {verdict}</p>']
    if result.reference:
        parts.append(f"<p>Compared with {_text(result.reference)}.</p>")
    parts += [f"<p>{line}</p>" for line in words.which_frame(result)]
    parts += [f'<p class="warning">{_text(warning.line(c))}</p>' for c in result.warnings]
    parts += [timeline.svg(result)] if result.jnds is not None else []
    parts += [
        f"<p>{' '.join(words.to_threshold(result))}</p>",
        _picture(draw_heatmap(result, caption=False), "The JND map over the image"),
        *(f'<p class="note">{_text(note)}</p>' for note in words.map_notes(result)),
    ]
    headings, rows = words.defect_headings(result), words.defect_rows(result)
    shown, rest = rows[: words.DEFECTS_SHOWN], rows[words.DEFECTS_SHOWN :]
    parts.append(_table(headings, shown) if rows else f"<p>{words.no_defects(result)}</p>")
    if rest:
        more = _table(headings, rest)
        parts.append(f"<details><summary>{len(rest)} fainter defects</summary>{more}</details>")
    parts += [
        "<details><summary>The image alone, with its brightness adjusted</summary>",
        _picture(Image.fromarray(result.preview), "The image"),
        f'</details><p class="note">Conditions: {_text(result.conditions)}</p>',
    ]
    cautions = "<br>".join(_text(warning.WARNINGS[code].words) for code in result.warnings)
    read_as = "<br>".join(map(_text, dict.fromkeys(result.decoding.values())))
    return Entry(_text(name), (jnd, result.meaning, verdict, cautions, read_as), "\n".join(parts))


def page(entries: Sequence[Entry], skipped: Sequence[str] = ()) -> bytes:
    """The whole file. Several entries get an overview."""
    parts = [_HEAD]
    if len(entries) > 1 or skipped:
        rows = [(f'<a href="#{i}">{e.name}</a>', *e.cells) for i, e in enumerate(entries, 1)]
        rows += [("", "", "skipped", "", _text(text), "") for text in skipped]
        parts.append(_table(("file", "JND", "meaning", "result", "warnings", "read as"), rows))
    for number, each in enumerate(entries, 1):
        parts.append(f'<section id="{number}"><h2>{each.name}</h2>\n{each.body}</section>')
    return "\n".join([*parts, "</html>\n"]).encode()


def _text(text: str) -> str:
    return html.escape(printable(text))


def _badge(verdict: str) -> str:
    return f'<b class="{verdict.split()[0]}">{verdict}</b>' if verdict else ""


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return f'<div class="table"><table><tr>{head}</tr>\n{body}</table></div>'


def _picture(picture: Image.Image, description: str) -> str:
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=92, subsampling=0)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<p><img alt="{description}" src="data:image/jpeg;base64,{data}"></p>'
