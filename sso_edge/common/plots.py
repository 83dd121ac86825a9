"""A Matplotlib figure, written to a file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sso_edge.common.errors import InputError, require_extra
from sso_edge.common.files import SIGNATURE, marked, require_replaceable, write_atomically


def require_plottable(path: Path) -> Any:
    """All that can be checked before the work is done. It gives `matplotlib.figure`."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} must end in .png, .svg or .pdf")
    require_replaceable(path, marked())
    return require_extra("matplotlib.figure", "a plot", "plot")


@contextmanager
def figure(path: Path, panels: int, size: tuple[float, float] = (4.6, 3.6)) -> Iterator[list[Any]]:
    """Axes in a row, each of `size` inches. The file is written at the end."""
    page = require_plottable(path).Figure(
        figsize=(size[0] * panels, size[1]), dpi=120, layout="constrained"
    )
    yield list(page.subplots(1, panels, squeeze=False)[0])
    file, kind = io.BytesIO(), path.suffix.lower()[1:]
    page.savefig(
        file, format=kind, metadata={"Software" if kind == "png" else "Creator": SIGNATURE}
    )
    write_atomically(path, file.getvalue())
