"""A live reading as one line: JSON for programs, words for a log."""

import json

from sso_device.live import LiveReading
from sso_edge.errors import printable


def json_line(live: LiveReading) -> str:
    """`jnd` and `peak` are null when there is no signal, and `noise_floor` when it is unknown."""
    reading, (ppd_x, ppd_y) = live.reading, live.ppd
    return json.dumps(
        {
            "frame": live.number,
            "jnd": reading.jnd if reading else None,
            "noise_floor": None,
            "peak": reading.peak._asdict() if reading else None,
            "ppd": ppd_x if ppd_x == ppd_y else [ppd_x, ppd_y],
            "warnings": live.warnings,
            "simulated": "simulated" in live.warnings,
            "source": live.source,
            "decoding": live.decoding,
            "rate": live.rate and round(live.rate, 2),
        },
        allow_nan=False,
    )


def text_line(live: LiveReading) -> str:
    """For example `spot.dng: 4.12 JND at x=719 y=679 [clipped]`."""
    reading = live.reading
    value = "no reading"
    if reading:
        value = f"{reading.jnd:.2f} JND at x={reading.peak.x} y={reading.peak.y}"
    warnings = f" [{', '.join(live.warnings)}]" if live.warnings else ""
    return f"{printable(live.source)}: {value}{warnings}"
