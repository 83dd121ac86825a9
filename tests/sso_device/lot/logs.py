"""Logs of made-up readings of a panel that lies at 100 to 300 across, and 50 to 150 down."""

import json
from contextlib import closing
from pathlib import Path

from sso_device.log.entry import Entry, Saved
from sso_device.log.writer import LogWriter
from sso_device.station.notices import Notices


def reading(label, jnd, operator=None, limit=1, **more):
    verdict = None if limit is None else "pass" if jnd <= limit else "fail"
    record = {
        "jnd": jnd,
        "verdict": verdict,
        "warnings": [],
        "peak": {"x": 250, "y": 75},
        "corners": [[100, 50], [300, 50], [300, 150], [100, 150]],
        "defects": [{"jnd": jnd, "x": 250, "y": 75}],
    }
    model = {"width": 400, "height": 200, "ppd": [40, 40]}
    conditions = {"limit": limit, "operator": operator, "model": model}
    saved = Saved(label, False, b"", b"")
    return Entry(
        "2026-01-31T09:30:00Z", 0, json.dumps(conditions), json.dumps(record | more), saved
    )


def write_log(entries, withdrawn=(), relabelled=()):
    with closing(LogWriter(Path("lot.db"), Notices())) as log:
        for entry in entries:
            log.add(entry)
        for number in withdrawn:
            log.amend(number, None, True)
        for number, label in relabelled:
            log.amend(number, label, None)
