"""A Matplotlib figure, written to a file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sso_edge.common.errors import InputError, require_extra
from sso_edge.common.files import SIGNATURE, marked, require_replaceable, write_atomically

# Pixels per inch of a PNG. A judgement.
_PLOT_DPI = 120


def require_plottable(path: Path) -> Any:
    """Check, before any work is done, that a plot can be written to `path`, or raise InputError.

    Returns the module `matplotlib.figure`, which the base install lacks.
    """
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} must end in .png, .svg or .pdf")
    require_replaceable(path, marked())
    return require_extra("matplotlib.figure", "a plot", "plot")


@contextmanager
def figure(path: Path, panels: int, size: tuple[float, float] = (4.6, 3.6)) -> Iterator[list[Any]]:
    """Give a row of `panels` Matplotlib axes to draw on, and write them to `path` afterwards.

    `size` is the width and height of each panel, in inches.
    """
    matplotlib_figure = require_plottable(path)
    panel_width, panel_height = size
    page = matplotlib_figure.Figure(
        figsize=(panel_width * panels, panel_height), dpi=_PLOT_DPI, layout="constrained"
    )
    (row_of_axes,) = page.subplots(1, panels, squeeze=False)
    yield list(row_of_axes)

    file_format = path.suffix.lower().removeprefix(".")
    # The signature lets a later run know the file for its own, and replace it.
    signature_key = "Software" if file_format == "png" else "Creator"
    content = io.BytesIO()
    page.savefig(content, format=file_format, metadata={signature_key: SIGNATURE})
    write_atomically(path, content.getvalue())
