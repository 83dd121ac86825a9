"""What a survey found, step by step and for the unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from sso_device.survey.confirming import Sight
from sso_device.survey.sequence import WHITE, Step
from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.quality.uniformity import Uniformity
from sso_edge.waveform.flicker import Flicker

FORMAT_VERSION = 1
# Every step may have these, so they are given once.
OF_THE_UNIT = (warning.SIMULATED, warning.UNCALIBRATED, warning.COLOUR_UNCALIBRATED)


def ratio_text(ratio: float) -> str:
    """To the two figures that a camera's black can bear."""
    return f"{float(f'{ratio:.2g}'):.0f}:1"


class PanelDefect(NamedTuple):
    """Its place is from the panel's top left."""

    jnd: float
    polarity: str
    x_mm: float
    y_mm: float
    width_mm: float
    height_mm: float
    semu: float | None


@dataclass(frozen=True, eq=False)
class StepResult:
    """docs/survey.md explains the fields."""

    step: Step
    verdict: str = "cannot tell"
    warnings: tuple[str, ...] = (warning.NOT_TAKEN,)
    error: str | None = None
    jnd: float | None = None
    bounds: tuple[float | None, float | None] = (None, None)
    sight: Sight | None = None
    uniformity: Uniformity | None = None
    defects: tuple[PanelDefect, ...] = ()
    flicker: Flicker | None = None
    conditions: dict[str, Any] = field(default_factory=dict)
    pictures: tuple[Image.Image, ...] = field(default=(), repr=False)  # the panel, and its map

    @property
    def is_taken(self) -> bool:
        """Even if it could not be measured."""
        return warning.NOT_TAKEN not in self.warnings

    @property
    def reasons(self) -> list[str]:
        """The warnings that are this step's own, and say something."""
        return [c for c in self.warnings if c not in (*OF_THE_UNIT, warning.NOISE_LIMITED)]

    def to_dict(self) -> dict[str, Any]:
        """One of the JSON's `steps`."""
        return {
            "pattern": self.step.pattern,
            "code": list(self.step.code),
            "verdict": self.verdict,
            "jnd": self.jnd,
            "jnd_lower": self.bounds[0],
            "jnd_upper": self.bounds[1],
            "limit": self.step.limit,
            "luminance": self.sight and self.sight.luminance,
            "least_luminance": self.step.least_luminance,
            "uniformity": self.uniformity and self.uniformity.to_dict(),
            "defects": [defect._asdict() for defect in self.defects],
            "flicker": self.flicker and self.flicker.to_dict(),
            "warnings": list(self.warnings),
            "error": self.error,
            "conditions": self.conditions,
        }

    def __str__(self) -> str:
        figure = "no reading" if self.jnd is None else f"{self.jnd:.2f} JND"
        figure += f", min/max {self.uniformity.min_over_max:.0%}" if self.uniformity else ""
        lines = [f"{self.step.title}: {figure}. {self.verdict.upper()} (limit {self.step.limit:g})"]
        lines += [printable(self.error)] if self.error else []
        lines += [
            f"{d.jnd:.2f} JND, {d.polarity}, at {d.x_mm:.0f} mm across and {d.y_mm:.0f} mm down"
            for d in self.defects[:3]
        ]
        lines += self.flicker.lines()[:3] if self.flicker else []
        return "\n  ".join([*lines, *map(warning.line, self.reasons)])


@dataclass(frozen=True, eq=False)
class SurveyResult:
    """`skipped` names what a recorded folder holds that is no pattern."""

    uuid: str
    time: str
    label: str
    source: str
    is_recorded: bool
    steps: Sequence[StepResult]
    skipped: Sequence[str] = ()

    @property
    def verdict(self) -> str:
        """One failure is enough. A pass needs every step's."""
        verdicts = {each.verdict for each in self.steps}
        is_whole = verdicts == {"pass"} and not self.skipped
        return "fail" if "fail" in verdicts else "pass" if is_whole else "cannot tell"

    @property
    def warnings(self) -> list[str]:
        """Those that are not of one step."""
        found = [c for c in OF_THE_UNIT if any(c in each.warnings for each in self.steps)]
        return found + [warning.SKIPPED_FILES] * bool(self.skipped)

    @property
    def contrast_ratio(self) -> float | None:
        """Of white to black, at the centre."""
        white, black = (self._sound(code) for code in (WHITE, (0, 0, 0)))
        levels = [each.sight.level for each in (white, black) if each and each.sight]
        return levels[0] / levels[1] if len(levels) == 2 and levels[0] and levels[1] else None

    @property
    def contrast_deviation(self) -> float | None:
        """The most by which grey over white differs from the centre's, in the 5×5 grid."""
        white, grey = (self._sound(code) for code in (WHITE, (128, 128, 128)))
        if not (white and grey and white.uniformity and grey.uniformity):
            return None
        with np.errstate(all="ignore"):
            most = float(np.abs(np.divide(grey.uniformity.grid, white.uniformity.grid) - 1).max())
        return most if math.isfinite(most) else None

    def summary(self) -> str:
        """Why it has its verdict."""
        said = []
        for verdict, words in (("fail", "It fails on"), ("cannot tell", "There is no verdict on")):
            names = [s.step.title for s in self.steps if s.verdict == verdict and s.is_taken]
            said += [f"{words} {', '.join(names)}."] * bool(names)
        missing = [each.step.title for each in self.steps if not each.is_taken]
        said += [f"Not taken: {', '.join(missing)}."] * bool(missing)
        said += [f"Not read: {printable(', '.join(self.skipped))}."] * bool(self.skipped)
        return (
            " ".join(said) or f"It passes on {', '.join(each.step.title for each in self.steps)}."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, the log stores and the broker gets."""
        return {
            "format_version": FORMAT_VERSION,
            "uuid": self.uuid,
            "time": self.time,
            "label": self.label,
            "verdict": self.verdict,
            "summary": self.summary(),
            "is_complete": all(each.is_taken for each in self.steps),
            "contrast_ratio": self.contrast_ratio,
            "contrast_deviation": self.contrast_deviation,
            "steps": [each.to_dict() for each in self.steps],
            "warnings": self.warnings,
            "skipped": list(self.skipped),
            "source": self.source,
            "simulated": warning.SIMULATED in self.warnings,
        }

    def _sound(self, code: tuple[int, int, int]) -> StepResult | None:
        for each in self.steps:
            is_doubtful = warning.blocking(each.warnings) or warning.WRONG_PATTERN in each.warnings
            if each.step.code == code and each.uniformity and not is_doubtful:
                return each
        return None
