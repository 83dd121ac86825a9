"""One frame's result: as attributes, as JSON and as a line of text."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.coverage import Coverage
from sso_edge.common.enums import plain_text
from sso_edge.common.errors import printable
from sso_edge.common.meaning import in_words
from sso_edge.common.rule_check import BrokenRule, RuleOutcome
from sso_edge.common.verdict import Measurement, Verdict, bounds_hold, decide
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.detail.pixel_defects import DetectionLimit, PixelDefect
from sso_edge.measuring.peaks import lesser_peaks
from sso_edge.tracking.projection import Projection
from sso_edge.vision.observer import observer_record, observer_text
from sso_edge.vision.reading import Point, Reading

# Defects that are listed, so that one digit can number each on the viewfinder.
_MAX_DEFECTS = 9
# JND. A fainter defect is not listed. It is the desk's default too.
_MIN_DEFECT_JND = 0.5


class LiveDefect(NamedTuple):
    """One defect of a live reading. Its place is in the frame's own pixels."""

    jnd: float
    x: int
    y: int


def utc_now() -> str:
    """The time in ISO 8601, to the millisecond, as every record gives it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True, eq=False)
class LiveReading:
    """One frame's result; docs/live.md explains the fields. With no reading, most are None."""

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
    limit: float | None = None  # JND, against which `verdict` is decided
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
    coverage: Coverage | None = field(default=None, repr=False)
    rim_mm: float | None = None  # along a panel's edges, where a line along them is not measured
    # These three are given for a panel that is measured at full detail.
    progress: float | None = None  # the share that is in of the frames that the verdict needs
    detection_limit: DetectionLimit | None = None
    pixel_defects: tuple[PixelDefect, ...] = ()
    broken_rules: tuple[BrokenRule, ...] = ()
    calibration: str | None = None  # a digest that names the one in use
    calibration_date: str | None = None  # of its oldest step, as YYYY-MM-DD, if that is known
    verdict: Verdict | None = field(init=False)  # None if there is no limit

    def __post_init__(self) -> None:
        verdict = None if self.limit is None else decide(self.measurement, self.limit)
        object.__setattr__(self, "verdict", verdict)

    @property
    def jnd(self) -> float | None:
        """The reading in JND, or None if there is none."""
        return self.reading.jnd if self.reading else None

    @property
    def measurement(self) -> Measurement | None:
        """The reading with its bounds, its coverage and its warnings; None if there is none."""
        if not (self.reading and self.coverage) or self.jnd_lower is None or self.jnd_upper is None:
            return None
        return Measurement(
            jnd=self.reading.jnd,
            lower=self.jnd_lower,
            upper=self.jnd_upper,
            coverage=self.coverage,
            is_reliable=bounds_hold(self.warnings, self.coverage),
            warnings=self.warnings,
        )

    @property
    def not_measured(self) -> list[str]:
        """For the warning `unmeasured`: sentences that say what was left out, and what to do."""
        return [gap.sentence for gap in self.coverage.gaps] if self.coverage else []

    @property
    def own_words(self) -> dict[str, str]:
        """For each warning of which this reading can say more than its code does, those words."""
        words = {
            warning.BROKEN_RULE: " ".join(broken.words for broken in self.broken_rules),
            warning.UNMEASURED: " ".join(self.not_measured),
        }
        return {code: text for code, text in words.items() if text}

    def with_rules(self, outcome: RuleOutcome) -> "LiveReading":
        """A copy whose verdict allows for how a buyer's rules came out. It must have a reading."""
        assert self.coverage
        return replace(
            self,
            warnings=(*outcome.warnings, *self.warnings),
            coverage=self.coverage.with_gaps(*outcome.gaps),
            broken_rules=outcome.broken,
        )

    @cached_property
    def defects(self) -> tuple[LiveDefect, ...]:
        """The peaks of the JND map that stand above the noise. The first is the reading itself.

        There are at most `_MAX_DEFECTS`, and none as faint as `_MIN_DEFECT_JND`.
        """
        if not (self.reading and self.peak and self.model_geometry):
            return ()
        min_jnd = max(_MIN_DEFECT_JND, NOISE_MARGIN * (self.noise_floor or 0))
        if self.reading.jnd <= min_jnd:
            return ()
        model_ppd, to_frame = self.model_geometry
        defects = [LiveDefect(self.reading.jnd, *self.peak)]
        for peak in lesser_peaks(self.reading, model_ppd, min_jnd):
            x, y = to_frame(np.array(peak.place)).tolist()
            defects.append(LiveDefect(peak.jnd, round(x), round(y)))
        return tuple(defects[:_MAX_DEFECTS])

    def to_dict(self) -> dict[str, Any]:
        """The record that `live --json` prints."""
        return {
            "time": self.time,
            "frame": self.frame,
            "jnd": self.jnd,
            "jnd_lower": self.jnd_lower,
            "jnd_upper": self.jnd_upper,
            **observer_record(self.reading.observer if self.reading else None),
            "noise_floor": self.noise_floor,
            "verdict": plain_text(self.verdict),
            "nill": self.nill,
            "peak": _place_record(self.peak),
            "peak_degrees": _place_record(self.peak_degrees),
            "ppd": self._ppd_record(),
            "warnings": list(self.warnings),
            "averaged": self.averaged,
            "sweep": None if self.sweep is None else round(self.sweep, 2),
            "max_frequency": self.max_frequency,
            "luminance": self.luminance,
            "corners": self.corners,
            "simulated": warning.SIMULATED in self.warnings,
            "source": self.source,
            "decoding": self.decoding,
            "rate": None if self.rate is None else round(self.rate, 2),
            "fault": self.fault,
            "defects": [defect._asdict() for defect in self.defects],
            "pixel_defects": [defect.to_dict() for defect in self.pixel_defects],
            "detection_limit": self.detection_limit.to_dict() if self.detection_limit else None,
            "rim_mm": self.rim_mm,
            "progress": None if self.progress is None else round(self.progress, 2),
            "broken_rules": [broken.to_dict() for broken in self.broken_rules],
            "not_measured": self.not_measured,
            "calibration": self.calibration,
            "calibration_date": self.calibration_date,
        }

    def _ppd_record(self) -> float | list[float] | None:
        """Pixels per degree for JSON: one number if the pixels are square, and [x, y] if not.

        A found panel has one number, the geometric mean of the two.
        """
        if self.ppd is None:
            return None
        x_ppd, y_ppd = self.ppd
        if self.corners:  # A tilted panel is foreshortened, but its pixels are square.
            return math.sqrt(x_ppd * y_ppd)
        return x_ppd if x_ppd == y_ppd else [x_ppd, y_ppd]

    def __str__(self) -> str:
        """For example `a.dng: 4.12 JND (noise 0.31) at x=719 y=679, standard observer, fail`."""
        parts = ["no reading"]
        if self.reading and self.peak:
            figure = f"{self.jnd:.2f} JND (noise {self.noise_floor:.2f})"
            place = f"x={self.peak.x} y={self.peak.y}"
            parts = [f"{figure} at {place}", observer_text(self.reading.observer)]
        if self.nill is not None:
            parts.append(f"Nill {self.nill:.3g}")
        if self.verdict:
            parts.append(self.verdict)
        line = f"{printable(self.source)}: {', '.join(parts)}"
        if self.warnings:
            line += f" [{', '.join(self.warnings)}]"
        return " ".join([line, *self.own_words.values()])


def meaning(jnd: float, upper: float, warnings: Collection[str]) -> str:
    """A live reading in plain words, unless its upper bound or its warnings put those in doubt.

    `upper` is that bound, in JND.
    """
    spoils_figure = set(warning.failing(warnings)) - {warning.BROKEN_RULE}
    if warning.blocking(warnings) or spoils_figure:
        return "UNRELIABLE: see the warnings"
    if jnd < 1 <= upper:
        return "may be visible, since the true reading could be above 1"
    if jnd >= 1 and warning.NOISE_LIMITED in warnings:
        return "only noise"
    return in_words(jnd)


def _place_record(place: tuple[float, float] | None) -> dict[str, float] | None:
    """An (x, y) place as a JSON object, or None if there is no place."""
    if place is None:
        return None
    x, y = place
    return {"x": x, "y": y}
