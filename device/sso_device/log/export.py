"""The log's readings as CSV or JSON lines."""

import json
from collections.abc import Iterable, Iterator

from sso_device.log.reader import Record
from sso_edge.desk.spreadsheet import csv_line

COLUMNS = (
    *("id", "time", "saved", "label", "jnd", "noise_floor", "verdict", "limit", "warnings"),
    *("peak_x", "peak_y", "ppd", "averaged", "max_frequency", "luminance", "source"),
    *("viewing_distance", "reference", "calibration", "model", "boot", "uptime"),
    *("observer", "observer_luminance"),
)


def json_lines(records: Iterable[Record]) -> Iterator[str]:
    """All that is stored of each, but for its picture and arrays."""
    return (json.dumps(record) + "\n" for record in records)


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    """A heading, and a row for each."""
    yield csv_line(COLUMNS)
    for record in records:
        flat = record["conditions"] | record
        flat |= {f"peak_{axis}": at for axis, at in (record["peak"] or {}).items()}
        flat["warnings"] = " ".join(record["warnings"])
        flat["model"] = flat["model"] and flat["model"]["id"]
        if isinstance(flat["ppd"], list):
            flat["ppd"] = "x".join(map(str, flat["ppd"]))
        yield csv_line(flat.get(column) for column in COLUMNS)
