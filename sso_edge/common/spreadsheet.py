"""Results as CSV, and what a table has where it has no number."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

# A cell that stands for no number: empty, NaN, inf, N/A, null, none, dashes, or as in #DIV/0!
MISSING = re.compile(r"|[-+]?(nan|inf(inity)?)|#?n[/.]?a\.?|null|none|-+|#.*!", re.I)

# What starts a formula: any of - = + @ or their full-width forms, after any spaces, quotes or
# invisible marks.
_FORMULA_START = re.compile(r"[\s\"\u200b-\u200f\ufeff]*[-=+@\uff1d\uff0b\uff0d\uff20]")
# Control characters, line and paragraph separators, and the surrogates that UTF-8 cannot hold.
_UNWRITABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def csv_line(values: Iterable[Any]) -> str:
    """One line of CSV, with its line end, in which a spreadsheet takes no text for a formula."""
    line = io.StringIO()
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_without_formulas, values))
    return line.getvalue()


def prepare_for_csv(stream: TextIO) -> None:
    """Make a stream write UTF-8, and leave line ends alone. Windows would double each return."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", newline="")


def csv_row(record: Mapping[str, Any], columns: Iterable[str]) -> str:
    """One line of CSV with these `columns` of a record that `--json` would print.

    The peak becomes `peak_x` and `peak_y`, each list of words one text, and the defects their
    count. A pair of pixels per degree is written as in `60x50`. A column that it lacks is empty.
    """
    cells = dict(record)
    peak = record.get("peak") or {}
    for axis, position in peak.items():
        cells[f"peak_{axis}"] = position
    cells["warnings"] = " ".join(record["warnings"])
    cells["not_measured"] = " ".join(record.get("not_measured", ()))
    cells["broken_rules"] = " ".join(rule["words"] for rule in record.get("broken_rules", ()))
    if "defects" in record:
        cells["defects"] = len(record["defects"])
    if isinstance(record.get("ppd"), list):
        cells["ppd"] = "x".join(map(str, record["ppd"]))
    return csv_line(cells.get(column) for column in columns)


def _without_formulas(value: Any) -> Any:
    """Put an apostrophe before text that would start a formula, and `?` for control characters."""
    if not isinstance(value, str):
        return value
    safe_parts = []
    # A spreadsheet that is set to semicolons starts a cell after each one, quoted or not.
    for part in _UNWRITABLE.sub("?", value).split(";"):
        safe_parts.append(f"'{part}" if _FORMULA_START.match(part) else part)
    return ";".join(safe_parts)
