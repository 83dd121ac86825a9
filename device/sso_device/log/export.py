"""The log's readings as CSV or JSON lines."""

import json
from collections.abc import Iterable, Iterator

from sso_device.log.reader import Record
from sso_edge.common.spreadsheet import csv_line, csv_row

# Users' spreadsheets rely on this order, so a new column goes at the end.
_CSV_COLUMNS = (
    "id",
    "time",
    "saved",
    "label",
    "jnd",
    "noise_floor",
    "verdict",
    "limit",
    "warnings",
    "peak_x",
    "peak_y",
    "ppd",
    "averaged",
    "max_frequency",
    "luminance",
    "source",
    "viewing_distance",
    "reference",
    "calibration",
    "model",
    "boot",
    "uptime",
    "observer",
    "observer_luminance",
    "withdrawn",
    "first_label",
    "jnd_lower",
    "jnd_upper",
    "defects",
    "defect_list",
    "pixel_defects",
    "broken_rules",
    "not_measured",
    "left_out",
    "rim_mm",
    "operator",
    "calibration_date",
    "rules",
)


def json_lines(records: Iterable[Record]) -> Iterator[str]:
    """A line of JSON for each reading, with all that is stored but its picture and arrays."""
    for record in records:
        yield json.dumps(record) + "\n"


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    """The lines of a CSV file: a heading, and then a row for each reading."""
    yield csv_line(_CSV_COLUMNS)
    for record in records:
        conditions = record["conditions"]
        model = conditions["model"]
        model_id = model["id"] if model else None
        cells = {**conditions, **record, "model": model_id, **_lists_in_words(record)}
        yield csv_row(cells, _CSV_COLUMNS)


def _lists_in_words(record: Record) -> dict[str, str]:
    """The cells that list a reading's defects, its faulty pixels, and the parts left out of it."""
    defects = [
        f"{defect['jnd']:.2f} JND at x={defect['x']} y={defect['y']}"
        for defect in record.get("defects", ())
    ]
    return {
        "defect_list": " | ".join(defects),
        "pixel_defects": " | ".join(defect["words"] for defect in record.get("pixel_defects", ())),
        "left_out": " | ".join(record["conditions"].get("ignore") or ()),
    }
