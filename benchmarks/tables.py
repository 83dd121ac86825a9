"""The Markdown tables in which the benchmarks give their results."""


def row(*cells: object) -> str:
    """One line of a Markdown table, with these cells."""
    return "| " + " | ".join(str(cell) for cell in cells) + " |"


def heading(*titles: str) -> str:
    """The first two lines of a Markdown table: the columns' titles, and the rule under them."""
    rules = ["---"] * len(titles)
    return row(*titles) + "\n" + row(*rules)


def print_heading(*titles: str) -> None:
    """Start a Markdown table with these columns on standard output."""
    print(heading(*titles))


def print_row(*cells: object) -> None:
    """Print a line of a Markdown table at once, since the next may take minutes to measure."""
    print(row(*cells), flush=True)
