"""The log's readings as CSV or JSON lines."""

import json
from collections.abc import Iterable, Iterator

from sso_device.log.reader import Record
from sso_edge.common.spreadsheet import csv_line, csv_row

COLUMNS = (
    *("id", "time", "saved", "label", "jnd", "noise_floor", "verdict", "limit", "warnings"),
    *("peak_x", "peak_y", "ppd", "averaged", "max_frequency", "luminance", "source"),
    *("viewing_distance", "reference", "calibration", "model", "boot", "uptime"),
    *("observer", "observer_luminance", "withdrawn", "first_label"),
)


def json_lines(records: Iterable[Record]) -> Iterator[str]:
    """All that is stored of each, but for its picture and arrays."""
    return (json.dumps(record) + "\n" for record in records)


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    """A heading, and a row for each."""
    yield csv_line(COLUMNS)
    for record in records:
        model = record["conditions"]["model"]
        yield csv_row(record["conditions"] | record | {"model": model and model["id"]}, COLUMNS)
