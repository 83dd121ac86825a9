"""What a survey found, step by step and for the unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from sso_device.cameras.stage import Code
from sso_device.survey.confirming import PatternLight
from sso_device.survey.sequence import BLACK, MID_GREY, WHITE, Step
from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.errors import printable
from sso_edge.common.verdict import Measurement, Verdict, decide, worst
from sso_edge.measuring.detail.pixel_defects import DetectionLimit, PixelDefect
from sso_edge.quality.uniformity import Uniformity
from sso_edge.waveform.flicker import Flicker

FORMAT_VERSION = 1  # of the JSON record
# Every step may have these, so they are given once, for the unit.
_UNIT_WARNINGS = (warning.SIMULATED, warning.UNCALIBRATED, warning.COLOUR_UNCALIBRATED)
# Defects, pixel defects, or lines on flicker, that a terminal shows under a step. A judgement.
_MAX_DETAIL_LINES = 3


def ratio_text(ratio: float) -> str:
    """A contrast ratio such as "1200:1", to the two figures that a camera's black can bear."""
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:.0f}:1"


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
    def own_warnings(self) -> list[str]:
        """The warnings to show beside the step: not the unit's, nor that it read only noise."""
        unshown = (*_UNIT_WARNINGS, warning.NOISE_LIMITED)
        return [code for code in self.warnings if code not in unshown]

    @property
    def blind_spots(self) -> str:
        """What the step would find and what it could miss, in words. Empty if it is unreliable."""
        if self.rim_mm is None or warning.blocking(self.warnings):
            return ""
        rim = f"{self.rim_mm:.1f} mm of an edge"
        if self.detection_limit is None:
            return f"This step does not measure in full within {rim}."
        return f"This step {self.detection_limit.words}. A faint line could hide within {rim}."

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
            "uniformity": self.uniformity.to_dict() if self.uniformity else None,
            "defects": [defect._asdict() for defect in self.defects],
            "pixel_defects": [defect.to_dict() for defect in self.pixel_defects],
            "detection_limit": self.detection_limit.to_dict() if self.detection_limit else None,
            "rim_mm": self.rim_mm,
            "flicker": self.flicker.to_dict() if self.flicker else None,
            "warnings": list(self.warnings),
            "error": self.error,
            "conditions": self.conditions,
        }

    def __str__(self) -> str:
        """The step as a terminal shows it: its figure and verdict, with details indented below."""
        figure = "no reading" if self.jnd is None else f"{self.jnd:.2f} JND"
        if self.uniformity:
            figure += f", min/max {self.uniformity.min_over_max:.0%}"
        lines = [f"{self.step.title}: {figure}. {self.verdict.upper()} (limit {self.step.limit:g})"]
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
        lines += [warning.line(code) for code in self.own_warnings]
        return "\n  ".join(lines)


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyResult:
    """One unit's survey, as far as it has got."""

    uuid: str
    time: str
    label: str
    source: str
    is_recorded: bool
    steps: Sequence[StepResult]
    skipped: Sequence[str] = ()  # what a recorded folder holds that is no pattern

    @property
    def is_complete(self) -> bool:
        """Whether every step has been taken."""
        return all(result.is_taken for result in self.steps)

    @property
    def coverage(self) -> Coverage:
        """Whether every pattern was taken, and whether all that a folder holds was read."""
        return Coverage(
            {Aspect.PATTERNS: self.is_complete, Aspect.FRAMES: not self.skipped}, gaps=()
        )

    @property
    def verdict(self) -> Verdict:
        """The worst of the steps' verdicts, when each is asked to speak for the whole unit."""
        return worst(
            decide(self._for_the_unit(result.measurement), result.step.limit)
            for result in self.steps
        )

    @property
    def warnings(self) -> list[str]:
        """The warnings that are the unit's, and not one step's."""
        codes = [
            code for code in _UNIT_WARNINGS if any(code in result.warnings for result in self.steps)
        ]
        if self.skipped:
            codes.append(warning.SKIPPED_FILES)
        return codes

    @property
    def contrast_ratio(self) -> float | None:
        """White's level over black's at the centre, if both were measured soundly."""
        white = self._sound_result(WHITE)
        black = self._sound_result(BLACK)
        if not (white and white.light and black and black.light):
            return None
        if not (white.light.level and black.light.level):
            return None
        return white.light.level / black.light.level

    @property
    def contrast_deviation(self) -> float | None:
        """The greatest |R / R_centre − 1| in the 5×5 grid, where R is grey over white.

        None unless white and mid grey were both measured soundly, in every cell.
        """
        white = self._sound_result(WHITE)
        grey = self._sound_result(MID_GREY)
        if not (white and white.uniformity and grey and grey.uniformity):
            return None
        with np.errstate(all="ignore"):  # A cell that is left out or unlit gives no figure.
            # Each grid is already over its own centre.
            ratios = np.divide(grey.uniformity.grid, white.uniformity.grid)
            deviation = float(np.abs(ratios - 1).max())
        return deviation if math.isfinite(deviation) else None

    def summary(self) -> str:
        """Why the unit has its verdict, in a sentence or a few."""
        taken = [result for result in self.steps if result.is_taken]
        failed = [result for result in taken if result.verdict == Verdict.FAIL]
        undecided = [result for result in taken if result.verdict == Verdict.CANNOT_TELL]
        missing = [result for result in self.steps if not result.is_taken]
        sentences = []
        if failed:
            sentences.append(f"It fails on {_titles(failed)}.")
        if undecided:
            sentences.append(f"There is no verdict on {_titles(undecided)}.")
        if missing:
            sentences.append(f"Not taken: {_titles(missing)}.")
        if self.skipped:
            sentences.append(f"Not read: {printable(', '.join(self.skipped))}.")
        return " ".join(sentences) or f"It passes on {_titles(self.steps)}."

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, the log stores and the broker gets."""
        return {
            "format_version": FORMAT_VERSION,
            "uuid": self.uuid,
            "time": self.time,
            "label": self.label,
            "verdict": self.verdict,
            "summary": self.summary(),
            "is_complete": self.is_complete,
            "contrast_ratio": self.contrast_ratio,
            "contrast_deviation": self.contrast_deviation,
            "steps": [result.to_dict() for result in self.steps],
            "warnings": self.warnings,
            "skipped": list(self.skipped),
            "source": self.source,
            "simulated": warning.SIMULATED in self.warnings,
        }

    def _for_the_unit(self, measurement: Measurement | None) -> Measurement | None:
        """A step's measurement, whose coverage also lacks whatever the whole survey's does."""
        if measurement is None:
            return None
        lacking = [aspect for aspect, is_done in self.coverage.is_measured.items() if not is_done]
        return replace(measurement, coverage=measurement.coverage.without(*lacking))

    def _sound_result(self, code: Code) -> StepResult | None:
        """The first step that showed the 8-bit RGB `code` and was measured reliably, or None."""
        for result in self.steps:
            is_doubtful = (
                warning.blocking(result.warnings) or warning.WRONG_PATTERN in result.warnings
            )
            if result.step.code == code and result.uniformity and not is_doubtful:
                return result
        return None


def _titles(results: Sequence[StepResult]) -> str:
    """The names of some steps, as a list with commas."""
    return ", ".join(result.step.title for result in results)
