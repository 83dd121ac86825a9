"""What one step of a survey found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from PIL import Image

from sso_device.survey.confirming import PatternLight
from sso_device.survey.sequence import Step
from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import printable
from sso_edge.common.evidence import Evidence
from sso_edge.common.verdict import Measurement, Verdict, decide
from sso_edge.measuring.detail.pixel_defects import DetectionLimit, PixelDefect
from sso_edge.quality.uniformity import Uniformity
from sso_edge.waveform.flicker import Flicker

# Every step may have these, so they are given once, for the unit.
UNIT_WARNINGS = (
    warning.SIMULATED,
    warning.UNCALIBRATED,
    warning.COLOUR_UNCALIBRATED,
    warning.OLD_CALIBRATION,
)
# Defects, pixel defects, or lines on flicker, that a terminal shows under a step. A judgement.
_MAX_DETAIL_LINES = 3


class PanelDefect(NamedTuple):
    """A defect, whose place is measured from the panel's top left."""

    jnd: float
    polarity: str
    x_mm: float
    y_mm: float
    width_mm: float
    height_mm: float
    semu: float | None


class Pictures(NamedTuple):
    """What the report shows of one step."""

    panel: Image.Image
    heatmap: Image.Image


@dataclass(frozen=True, eq=False, kw_only=True)
class StepResult:
    """What one step found; docs/survey.md explains the fields. By default it is not yet taken."""

    step: Step
    measurement: Measurement | None = None
    warnings: tuple[str, ...] = (warning.NOT_TAKEN,)
    error: str | None = None
    light: PatternLight | None = None
    uniformity: Uniformity | None = None
    defects: tuple[PanelDefect, ...] = ()
    pixel_defects: tuple[PixelDefect, ...] = ()
    detection_limit: DetectionLimit | None = None
    rim_mm: float | None = None
    flicker: Flicker | None = None
    conditions: dict[str, Any] = field(default_factory=dict)
    pictures: Pictures | None = field(default=None, repr=False)
    evidence: Evidence | None = field(default=None, repr=False)  # for the unit's rules

    @property
    def verdict(self) -> Verdict:
        """How the step's measurement stands against its own limit."""
        return decide(self.measurement, self.step.limit)

    @property
    def jnd(self) -> float | None:
        """The step's reading in JND, or None if it has none."""
        return self.measurement.jnd if self.measurement else None

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The least and the most JND that the truth could be. Flicker's figure has no bounds."""
        if self.measurement is None or self.flicker:
            return None
        return self.measurement.lower, self.measurement.upper

    @property
    def luminance(self) -> float | None:
        """The cd/m² at the panel's centre, if the pattern is a grey and the scale is known."""
        return self.light.luminance if self.light else None

    @property
    def is_taken(self) -> bool:
        """Whether the step was attempted, even if it could not be measured."""
        return warning.NOT_TAKEN not in self.warnings

    @property
    def gaps(self) -> tuple[Gap, ...]:
        """What the step was asked for and did not measure, where no warning's words say it."""
        return self.measurement.coverage.gaps if self.measurement else ()

    @property
    def own_warnings(self) -> list[str]:
        """The warnings to show beside the step and its gaps.

        Left out are the unit's, that it read only noise, and those that a gap or flicker's stated
        band puts better.
        """
        unshown = [*UNIT_WARNINGS, warning.NOISE_LIMITED, warning.SLOW_UNSEEN]
        if self.gaps:
            unshown.append(warning.UNMEASURED)
        if any(gap.aspect == Aspect.PATTERNS for gap in self.gaps):
            unshown += [warning.WRONG_PATTERN, warning.UNUSUAL_LEVEL]
        return [code for code in self.warnings if code not in unshown]

    @property
    def warning_lines(self) -> list[str]:
        """The step's gaps and its own warnings, as a terminal shows them."""
        return warning.lines(self.own_warnings, self.gaps)

    @property
    def flicker_summary(self) -> str:
        """What flicker was found, and its SVM beside the limit. Empty for any other step."""
        if self.flicker is None:
            return ""
        svm = f"SVM {self.flicker.svm:.2f} (limit {self.step.most_svm:g})."
        return f"{self.flicker.lines()[0]} {svm}"

    @property
    def blind_spots(self) -> str:
        """What the step would find and what it could miss, in words. Empty if it is unreliable."""
        if self.rim_mm is None or warning.blocking(self.warnings):
            return ""
        rim = f"{self.rim_mm:.1f} mm of an edge"
        if self.detection_limit is None:
            return f"This step does not measure in full within {rim}."
        return f"This step {self.detection_limit.words}. A faint line could hide within {rim}."

    def with_warnings(self, *codes: str) -> "StepResult":
        """A copy with more warnings, which its measurement has too."""
        return replace(
            self,
            measurement=self.measurement.with_warnings(*codes) if self.measurement else None,
            warnings=tuple(dict.fromkeys((*self.warnings, *codes))),
        )

    def with_gaps(self, *gaps: Gap) -> "StepResult":
        """A copy that cannot pass, if there are any gaps. One with no reading stays as it is."""
        if not (gaps and self.measurement):
            return self
        coverage = self.measurement.coverage.with_gaps(*gaps)
        lacking = replace(self, measurement=replace(self.measurement, coverage=coverage))
        return lacking.with_warnings(warning.UNMEASURED)

    def pixel_defect_lines(self, max_count: int) -> list[str]:
        """A line for each of the `max_count` worst pixel defects, and one that counts the rest."""
        shown = self.pixel_defects[:max_count]
        lines = [f"There is a {defect.words}, of {defect.jnd:.1f} JND." for defect in shown]
        if len(self.pixel_defects) > max_count:
            lines.append(f"The JSON record lists {len(self.pixel_defects) - max_count} more.")
        return lines

    def to_dict(self) -> dict[str, Any]:
        """One of the JSON's `steps`."""
        lower, upper = self.bounds or (None, None)
        return {
            "pattern": self.step.pattern,
            "code": list(self.step.code),
            "verdict": self.verdict,
            "jnd": self.jnd,
            "jnd_lower": lower,
            "jnd_upper": upper,
            "limit": self.step.limit,
            "luminance": self.luminance,
            "least_luminance": self.step.least_luminance,
            "most_svm": self.step.most_svm,
            "uniformity": self.uniformity.to_dict() if self.uniformity else None,
            "defects": [defect._asdict() for defect in self.defects],
            "pixel_defects": [defect.to_dict() for defect in self.pixel_defects],
            "detection_limit": self.detection_limit.to_dict() if self.detection_limit else None,
            "rim_mm": self.rim_mm,
            "flicker": self.flicker.to_dict() if self.flicker else None,
            "warnings": list(self.warnings),
            "not_measured": [gap.sentence for gap in self.gaps],
            "error": self.error,
            "conditions": self.conditions,
        }

    def __str__(self) -> str:
        """The step as a terminal shows it: its figure and verdict, with details indented below."""
        figure = "no reading" if self.jnd is None else f"{self.jnd:.2f} JND"
        if self.uniformity:
            figure += f", min/max {self.uniformity.min_over_max:.0%}"
        limits = f"limit {self.step.limit:g}"
        if self.flicker:
            figure += f", SVM {self.flicker.svm:.2f}"
            limits = f"limits {self.step.limit:g} JND and SVM {self.step.most_svm:g}"
        lines = [f"{self.step.title}: {figure}. {self.verdict.upper()} ({limits})"]
        if self.error:
            lines.append(printable(self.error))
        for defect in self.defects[:_MAX_DETAIL_LINES]:
            place = f"{defect.x_mm:.0f} mm across and {defect.y_mm:.0f} mm down"
            lines.append(f"{defect.jnd:.2f} JND, {defect.polarity}, at {place}")
        lines += self.pixel_defect_lines(_MAX_DETAIL_LINES)
        if self.blind_spots:
            lines.append(self.blind_spots)
        if self.flicker:
            lines += self.flicker.lines()[:_MAX_DETAIL_LINES]
        lines += self.warning_lines
        return "\n  ".join(lines)


def titles(results: Sequence[StepResult]) -> str:
    """The names of some steps, as a list with commas."""
    return ", ".join(result.step.title for result in results)
