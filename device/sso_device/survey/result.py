"""What a survey found, step by step and for the unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sso_device.cameras.stage import Code
from sso_device.survey import scope
from sso_device.survey.sequence import BLACK, MID_GREY, WHITE
from sso_device.survey.step_result import UNIT_WARNINGS, StepResult, titles
from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.errors import printable
from sso_edge.common.verdict import Measurement, Verdict, decide, worst

FORMAT_VERSION = 2  # of the JSON record


def ratio_text(ratio: float) -> str:
    """A contrast ratio such as "1200:1", to the two figures that a camera's black can bear."""
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:.0f}:1"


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
            code for code in UNIT_WARNINGS if any(code in result.warnings for result in self.steps)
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
            sentences.append(f"It fails on {titles(failed)}.")
        if undecided:
            sentences.append(f"There is no verdict on {titles(undecided)}.")
        if missing:
            sentences.append(f"Not taken: {titles(missing)}.")
        if self.skipped:
            sentences.append(f"Not read: {printable(', '.join(self.skipped))}.")
        if sentences:
            return " ".join(sentences)
        sentences.append(f"It passes on {titles(self.steps)}.")
        for result in self.steps:
            if result.flicker:
                sentences.append(result.flicker_summary)
        return " ".join(sentences)

    def scope_lines(self) -> list[str]:
        """A sentence on what the verdict covers, if anything, and one on what it leaves out."""
        lists = {"Judged": scope.judged(self.steps), "Not judged": scope.not_judged(self.steps)}
        return [f"{name}: {'; '.join(phrases)}." for name, phrases in lists.items() if phrases]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, the log stores and the broker gets."""
        return {
            "format_version": FORMAT_VERSION,
            "uuid": self.uuid,
            "time": self.time,
            "label": self.label,
            "verdict": self.verdict,
            "summary": self.summary(),
            "judged": scope.judged(self.steps),
            "not_judged": scope.not_judged(self.steps),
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
