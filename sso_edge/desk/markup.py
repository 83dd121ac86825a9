"""The parts of an HTML report that needs no other file."""

import base64
import html
import io
from collections.abc import Iterable, Sequence

from PIL import Image

from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.desk.words import GRID_CAPTION
from sso_edge.quality.uniformity import Uniformity

# Out of 100. A judgement: the report is looked at, and not measured.
_JPEG_QUALITY = 92
# The content security policy of a report: it may load nothing, and run nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em;
  color: #1a1a1a; background: white }
h2, p, a { overflow-wrap: anywhere }
section { border-top: 1px solid #bbb; margin-top: 2em }
.table { overflow-x: auto }
table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0;
  border-bottom: 1px solid #ddd }
td:has(a) { min-width: 6.5em }
.files td:is(:first-child, :nth-child(n+5)) { width: 24%; overflow-wrap: anywhere; font-size: .9em }
img { max-width: 100% }
.reading { font-size: 1.3em }
.FAIL, .ERROR { color: #b00020 }
.CANNOT { color: #8a5300 }
.PASS { color: #1b6e2d }
.warning { border-left: 4px solid #c77700; background: #fff6e0; padding: .4em .8em }
.note { color: #555; font-size: .9em }
.beside { display: flex; flex-wrap: wrap; gap: 0 2em; align-items: start }
.beside > * { flex: 1 1 18em; min-width: 0 }
.grid td { text-align: right; font-variant-numeric: tabular-nums; padding: .25em .5em }
@page { margin: 12mm }
@media print { body { font-size: 8.5pt; margin: 0; max-width: none }
  h2, p { margin: .4em 0 } td, .grid td { padding-block: .1em } section { margin-top: .8em }
  section { break-inside: avoid } }
"""


def render_html(package: str, template: str, /, **values: object) -> str:
    """Fill in a template of `package` that uses the desk's `page.html` or `macros.html`."""
    from sso_edge.common.templates import render  # Jinja2 is slow to import, and seldom needed.

    return render(
        package,
        template,
        policy=POLICY,
        warning_line=warning.line,
        jpeg_data_uri=_jpeg_data_uri,
        grid_caption=GRID_CAPTION,
        **values,
    )


def _jpeg_data_uri(image: Image.Image) -> str:
    """A picture as a `data:` address, so that a page can hold it."""
    file = io.BytesIO()
    # Colour is kept at full resolution, or a small defect's tint would smear.
    image.save(file, "JPEG", quality=_JPEG_QUALITY, subsampling=0)
    return "data:image/jpeg;base64," + base64.b64encode(file.getvalue()).decode()


def head(title: str) -> str:
    """All that comes before the body."""
    policy = f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
    return f"{_HEAD}</style>\n{policy}\n<title>{text(title)}</title>"


def cautions(codes: Iterable[str]) -> list[str]:
    """A paragraph for each warning."""
    return [f'<p class="warning">{text(warning.line(code))}</p>' for code in codes]


def uniformity_tables(even: Uniformity) -> str:
    """The figures, beside the grid."""
    grid = (
        f'<div class="grid"><p class="note">{GRID_CAPTION}</p>{table((), even.grid_rows())}</div>'
    )
    return f'<div class="beside">{table((), even.rows())}{grid}</div>'


def text(words: str) -> str:
    """So that it can never be markup."""
    return html.escape(printable(words))


def badge(verdict: str) -> str:
    """For a verdict in capitals."""
    return f'<b class="{verdict.split()[0]}">{verdict}</b>' if verdict else ""


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return f'<div class="table"><table><tr>{head}</tr>\n{body}</table></div>'


def picture(image: Image.Image, description: str) -> str:
    """Inside the page."""
    file = io.BytesIO()
    image.save(file, "JPEG", quality=92, subsampling=0)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<p><img alt="{description}" src="data:image/jpeg;base64,{data}"></p>'
