"""A production line: measure each unit in turn, store its reading, and sort it.

The camera here is simulated, and shows the same blemished panel every time. On a Pi, give
`panel="154x86mm", viewing_distance="60cm"` in place of `source="demo"`.
"""

import tempfile
from pathlib import Path

import sso_device

BINS = {"pass": "ship", "fail": "reject", "cannot tell": "measure again"}

with (
    tempfile.TemporaryDirectory() as folder,
    sso_device.open_instrument(
        source="demo", limit=1, average=8, log=Path(folder, "line.sqlite")
    ) as instrument,
):
    for serial in ("A001", "A002", "A003"):
        # Here a real line would move the next unit into place.
        reading = instrument.save(serial)  # It waits for eight new frames.
        print(f"{serial}: {reading.jnd:.1f} JND, {BINS[str(reading.verdict)]}")
        for defect in reading.defects:
            print(f"  {defect.jnd:.1f} JND at x={defect.x} y={defect.y}")
