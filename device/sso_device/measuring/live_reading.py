"""One frame's result: as attributes, as JSON and as a line of text."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sso_device.measuring.verdict import NOISE_MARGIN
from sso_device.tracking.projection import Projection
from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.vision.observer import observer_record, observer_text
from sso_edge.vision.reading import Point, Reading

_MOST_DEFECTS, _LEAST_JND = 9, 0.5


class LiveDefect(NamedTuple):
    """Its place is in the frame's own pixels."""

    jnd: float
    x: int
    y: int


def utc_now() -> str:
    """As every record gives it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True, eq=False)
class LiveReading:
    """docs/live.md explains the fields. With no reading, most are None."""

    source: str
    size: tuple[int, int]  # (width, height) of the frame
    decoding: str
    warnings: tuple[str, ...]
    ppd: tuple[float, float] | None = None
    reading: Reading | None = None  # in the model's pixels
    peak: Point | None = None  # in the frame's own pixels
    peak_degrees: tuple[float, float] | None = None  # from the target's top left
    noise_floor: float | None = None
    averaged: int = 0
    max_frequency: float | None = None
    luminance: float | None = None
    corners: list[list[float]] | None = None
    verdict: str | None = None
    nill: float | None = None
    frame: int = 0  # frames measured before this one
    rate: float | None = None  # readings a second, lately
    fault: str | None = None  # why there was no frame
    time: str = field(default_factory=utc_now)  # A Pi's clock may be wrong, and may jump.
    # The model's pixels per degree, and the way from its pixels to the frame's.
    model_geometry: tuple[tuple[float, float], Projection] | None = field(default=None, repr=False)
    jnd_lower: float | None = None
    jnd_upper: float | None = None
    sweep: float | None = None  # the share of a full one that the camera has made

    @property
    def jnd(self) -> float | None:
        """The reading."""
        return self.reading.jnd if self.reading else None

    @cached_property
    def defects(self) -> tuple[LiveDefect, ...]:
        """Those that stand above the noise. The first is the reading itself."""
        least = max(_LEAST_JND, NOISE_MARGIN * (self.noise_floor or 0))
        if not (self.reading and self.peak and self.model_geometry and self.reading.jnd > least):
            return ()
        from sso_device.measuring.peaks import lesser_peaks  # It brings in SciPy.

        ppd, to_frame = self.model_geometry
        others = [
            LiveDefect(jnd, *map(round, to_frame(np.array(place)).tolist()))
            for jnd, place in lesser_peaks(self.reading, ppd, least)
        ]
        return (LiveDefect(self.reading.jnd, *self.peak), *others)[:_MOST_DEFECTS]

    def to_dict(self) -> dict[str, Any]:
        """What `live --json` prints."""
        ppd: Any = self.ppd and list(self.ppd)
        if ppd and self.corners:  # A tilted panel is foreshortened, but its pixels are square.
            ppd = math.sqrt(ppd[0] * ppd[1])
        elif ppd and ppd[0] == ppd[1]:
            ppd = ppd[0]
        return {
            "time": self.time,
            "frame": self.frame,
            "jnd": self.jnd,
            "jnd_lower": self.jnd_lower,
            "jnd_upper": self.jnd_upper,
            **observer_record(self.reading.observer if self.reading else None),
            "noise_floor": self.noise_floor,
            "verdict": self.verdict,
            "nill": self.nill,
            "peak": self.peak and self.peak._asdict(),
            "peak_degrees": self.peak_degrees and dict(zip("xy", self.peak_degrees, strict=True)),
            "ppd": ppd,
            "warnings": list(self.warnings),
            "averaged": self.averaged,
            "sweep": self.sweep and round(self.sweep, 2),
            "max_frequency": self.max_frequency,
            "luminance": self.luminance,
            "corners": self.corners,
            "simulated": warning.SIMULATED in self.warnings,
            "source": self.source,
            "decoding": self.decoding,
            "rate": self.rate and round(self.rate, 2),
            "fault": self.fault,
            "defects": [defect._asdict() for defect in self.defects],
        }

    def __str__(self) -> str:
        """For example `a.dng: 4.12 JND (noise 0.31) at x=719 y=679, standard observer, fail`."""
        value = "no reading"
        if self.reading and self.peak:
            value = f"{self.jnd:.2f} JND (noise {self.noise_floor:.2f})"
            value += f" at x={self.peak.x} y={self.peak.y}, {observer_text(self.reading.observer)}"
        value += "" if self.nill is None else f", Nill {self.nill:.3g}"
        verdict = f", {self.verdict}" if self.verdict else ""
        warnings = f" [{', '.join(self.warnings)}]" if self.warnings else ""
        return f"{printable(self.source)}: {value}{verdict}{warnings}"
