"""Tables and progress bars for a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sso_edge.common.errors import printable


def aligned(rows: Sequence[Sequence[str]], left: int | None = None) -> list[str]:
    """Lay out a table as lines of printable text, with two spaces between its columns.

    The first `left` columns are set to the left, and the rest to the right. With None, all are set
    to the left.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for column, (text, width) in enumerate(zip(map(printable, row), widths, strict=True)):
            is_set_left = left is None or column < left
            cells.append(text.ljust(width) if is_set_left else text.rjust(width))
        lines.append("  ".join(cells).rstrip())
    return lines


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar on standard error, if that is a terminal.

    Yields a function, to be called with the share of the work that is done, from 0 to 1.
    """
    # Rich is slow to import, and most commands show no bar.
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    label_bar_and_percentage = Progress.get_default_columns()[:3]
    with Progress(
        *label_bar_and_percentage,
        TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda share: bar.update(task, completed=share, total=1)
