"""Tables and progress bars for a terminal."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from sso_edge.common.errors import printable

_logger = logging.getLogger(__name__)

# Seconds between the lines of progress in a log. A judgement.
_LINE_SECONDS = 30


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
    """Show progress on standard error: a bar in a terminal, or else a line every half minute.

    Yields a function, to be called with the share of the work that is done, from 0 to 1.
    """
    if not sys.stderr.isatty():
        yield _progress_in_lines(label)
        return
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
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda share: bar.update(task, completed=share, total=1)


def _progress_in_lines(label: str) -> Callable[[float], None]:
    """A function that logs the share that it is given, if it has been quiet for long enough."""
    quiet_since = monotonic()

    def log_share(share: float) -> None:
        """Log how much of the work is done, unless that is too soon or all of it."""
        nonlocal quiet_since
        if share < 1 and monotonic() - quiet_since >= _LINE_SECONDS:
            quiet_since = monotonic()
            _logger.warning("%s: %d%% done", label, 100 * share)

    return log_share
