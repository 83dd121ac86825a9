"""Tables and progress bars for a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sso_edge.common.errors import printable


def aligned(rows: Sequence[Sequence[str]], left: int | None = None) -> list[str]:
    """The first `left` columns, or all, are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if left is None or at < left else ">" for at in range(len(widths))]
    pattern = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return [pattern.format(*map(printable, row)).rstrip() for row in rows]


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. Tell it the share that is done."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    console, is_shown = Console(stderr=True, soft_wrap=True), sys.stderr.isatty()
    with Progress(
        *Progress.get_default_columns()[:3],
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not is_shown,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda share: bar.update(task, completed=share, total=1)
