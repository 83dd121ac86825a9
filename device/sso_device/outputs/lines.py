"""A live reading as one line: JSON for programs, words for a log."""

import json
import math
from typing import Any

from sso_device.measuring.pipeline import LiveReading
from sso_edge.common.errors import printable
from sso_edge.vision.observer import observer_record, observer_text


def json_line(live: LiveReading) -> str:
    """`record` as text."""
    return json.dumps(record(live), allow_nan=False)


def record(live: LiveReading) -> dict[str, Any]:
    """What is not known is None."""
    ppd = live.ppd
    return {
        "frame": live.number,
        "jnd": live.reading and live.reading.jnd,
        **observer_record(live.reading.observer if live.reading else None),
        "noise_floor": live.noise_floor,
        "verdict": live.verdict,
        "nill": live.nill,
        "peak": live.peak and live.peak._asdict(),
        "peak_degrees": live.peak_degrees and dict(zip("xy", live.peak_degrees, strict=True)),
        # A tilted panel is foreshortened, though the sensor's pixels are square.
        "ppd": ppd and (math.sqrt(ppd[0] * ppd[1]) if live.corners else _one_or_two(ppd)),
        "warnings": live.warnings,
        "averaged": live.averaged,
        "max_frequency": live.max_frequency,
        "luminance": live.luminance,
        "corners": live.corners,
        "simulated": "simulated" in live.warnings,
        "source": live.source,
        "decoding": live.decoding,
        "rate": live.rate and round(live.rate, 2),
        "fault": live.fault,
    }


def _one_or_two(ppd: tuple[float, float]) -> float | tuple[float, float]:
    return ppd[0] if ppd[0] == ppd[1] else ppd


def text_line(live: LiveReading) -> str:
    """For example `a.dng: 4.12 JND (noise 0.31) at x=719 y=679, standard observer, fail`."""
    value = "no reading"
    if live.reading and live.peak:
        value = f"{live.reading.jnd:.2f} JND (noise {live.noise_floor:.2f})"
        value += f" at x={live.peak.x} y={live.peak.y}, {observer_text(live.reading.observer)}"
    value += "" if live.nill is None else f", Nill {live.nill:.3g}"
    verdict = f", {live.verdict}" if live.verdict else ""
    warnings = f" [{', '.join(live.warnings)}]" if live.warnings else ""
    return f"{printable(live.source)}: {value}{verdict}{warnings}"
