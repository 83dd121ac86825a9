"""Results as CSV, and what a table has where it has no number."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

MISSING = re.compile(r"|[-+]?(nan|inf(inity)?)|#?n[/.]?a\.?|null|none|-+|#.*!", re.I)
_FORMULA = re.compile(
    r"[\s\"\u200b-\u200f\ufeff]*[-=+@\uff1d\uff0b\uff0d\uff20]"
)  # with their full-width forms
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def csv_line(values: Iterable[Any]) -> str:
    """One row, in which no text can become a formula."""
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(map(_inert, values))
    return line.getvalue()


def csv_row(record: Mapping[str, Any], columns: Iterable[str]) -> str:
    """The row for what `--json` would print."""
    flat = dict(record) | {f"peak_{axis}": at for axis, at in (record.get("peak") or {}).items()}
    flat["warnings"] = " ".join(record["warnings"])
    if "defects" in record:
        flat["defects"] = len(record["defects"])
    if isinstance(record.get("ppd"), list):
        flat["ppd"] = "x".join(map(str, record["ppd"]))
    return csv_line(flat.get(column) for column in columns)


def _inert(value: Any) -> Any:
    """A spreadsheet set to semicolons starts a cell after each one, quoted or not."""
    if not isinstance(value, str):
        return value
    parts = _CONTROLS.sub("?", value).split(";")
    is_formula = (_FORMULA.match(part) is not None for part in parts)
    return ";".join("'" * risky + part for part, risky in zip(parts, is_formula, strict=True))
