"""Filling in the templates of an HTML report that needs no other file."""

import base64
import io

from PIL import Image

from sso_edge.common import warning
from sso_edge.desk.words import GRID_CAPTION

# Out of 100. A judgement: the report is looked at, and not measured.
_JPEG_QUALITY = 92
# The content security policy of a report: it may load nothing, and run nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render_html(package: str, template: str, /, **values: object) -> str:
    """Fill in a template of `package` that uses the desk's `page.html` or `macros.html`."""
    from sso_edge.common.templates import render  # Jinja2 is slow to import, and seldom needed.

    return render(
        package,
        template,
        policy=POLICY,
        warning_lines=warning.lines,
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
