"""A lot in figures: its yield, the spread and the trend of its readings, and its faults."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sso_device.lot.units import Inspection, Unit
from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.common.verdict import Verdict

# The fewest readings in which a trend is sought. A judgement: three for each third of the lot.
_MIN_TREND_READINGS = 9
# The chance below which a trend is believed. A judgement, for one false alarm in a hundred lots.
_TREND_SIGNIFICANCE = 0.01
# Names in a sentence, and faults in a terminal's list. A judgement.
_MAX_NAMES = 10
# What the warnings that a lot repeats say of its units.
_REPEATED_WARNINGS = {
    warning.OLD_CALIBRATION: "Measured with an overdue calibration",
    warning.UNCALIBRATED: "Measured with no flat field",
    warning.SIMULATED: "Simulated, with no real camera",
}


class Spread(NamedTuple):
    """How a lot's readings lie, in JND."""

    least: float
    median: float
    mean: float
    percentile_95: float
    greatest: float
    sd: float | None  # of a sample; None for one reading


class Trend(NamedTuple):
    """Whether readings grow with the order of the units, by Spearman's rank correlation."""

    direction: str  # "rising", "falling" or "steady"
    first_third: float  # the median JND
    last_third: float


@dataclass(frozen=True)
class LotSummary:
    """All that is said of a lot. Each unit counts once."""

    units: Sequence[Unit]

    @cached_property
    def counted(self) -> list[Inspection]:
        """The inspection that counts for each unit."""
        return [unit.counted for unit in self.units]

    @cached_property
    def jnds(self) -> list[float]:
        """The reading of each unit that has a reliable one, in the units' order."""
        return [each.jnd for each in self.counted if each.jnd is not None]

    @property
    def limit(self) -> float | None:
        """The limit in JND, if every unit had the same."""
        limits = {each.limit for each in self.counted}
        return limits.pop() if len(limits) == 1 else None

    def count(self, verdict: Verdict) -> int:
        """How many units have a verdict."""
        return sum(each.verdict == verdict for each in self.counted)

    @property
    def passed_share(self) -> float | None:
        """The yield: the share of all units that passed. None with no units."""
        return self.count(Verdict.PASS) / len(self.units) if self.units else None

    @property
    def first_pass_share(self) -> float | None:
        """The share of all units that passed when first measured. None with no units."""
        passed = sum(unit.first.verdict == Verdict.PASS for unit in self.units)
        return passed / len(self.units) if self.units else None

    @property
    def spread(self) -> Spread | None:
        """The spread of the reliable readings, or None if there are none."""
        jnds = self.jnds
        if not jnds:
            return None
        return Spread(
            least=min(jnds),
            median=float(np.median(jnds)),
            mean=float(np.mean(jnds)),
            percentile_95=float(np.percentile(jnds, 95)),
            greatest=max(jnds),
            sd=float(np.std(jnds, ddof=1)) if len(jnds) > 1 else None,
        )

    @cached_property
    def trend(self) -> Trend | None:
        """The trend of the reliable readings, or None if there are too few to show one."""
        from scipy.stats import spearmanr  # It is slow to import.

        jnds = self.jnds
        if len(jnds) < _MIN_TREND_READINGS:
            return None
        direction = "steady"
        if len(set(jnds)) > 1:
            correlation, chance = spearmanr(range(len(jnds)), jnds)
            if chance < _TREND_SIGNIFICANCE:
                direction = "rising" if correlation > 0 else "falling"
        third = len(jnds) // 3
        return Trend(direction, float(np.median(jnds[:third])), float(np.median(jnds[-third:])))

    @property
    def faults(self) -> list[tuple[str, int]]:
        """Each fault, with how many units have it, the commonest first."""
        return Counter(fault for each in self.counted for fault in each.faults).most_common()

    @property
    def repeated_labels(self) -> list[str]:
        """The labels that were measured more than once."""
        return [unit.counted.label for unit in self.units if unit.is_repeated]

    @property
    def calibrations(self) -> list[str]:
        """Each calibration that was used, with its date."""
        return list(dict.fromkeys(each.calibration for each in self.counted))

    @property
    def rules(self) -> list[str]:
        """Each file of rules that was used, with "none" if some units had none."""
        return list(dict.fromkeys(each.rules or "none" for each in self.counted))

    def cautions(self) -> list[str]:
        """Sentences on whatever could make the figures mislead."""
        sentences = []
        if self.repeated_labels:
            names = _listed(self.repeated_labels)
            sentences.append(f"Repeated serial numbers, of which only the latest counts: {names}.")
        reversed_labels = [unit.counted.label for unit in self.units if _passed_on_retest(unit)]
        if reversed_labels:
            sentences.append(f"Passed after failing before: {_listed(reversed_labels)}.")
        unlabelled = [each.name for each in self.counted if not each.label]
        if unlabelled:
            sentences.append(f"With no label, each counts as a unit: {_listed(unlabelled)}.")
        if len({each.limit for each in self.counted}) > 1 or len(self.rules) > 1:
            sentences.append("The units were not all judged by the same limit and rules.")
        for code, words in _REPEATED_WARNINGS.items():
            count = sum(code in each.warnings for each in self.counted)
            if count:
                sentences.append(f"{words}: {count} of {len(self.units)}.")
        return sentences

    def yield_text(self) -> str:
        """The yield and the count of each verdict, in a sentence or two."""
        if not self.units:
            return "There are no units. Save a reading or take a survey of each, with its label."
        text = (
            f"Yield {self.passed_share:.1%}: of {len(self.units)}, {self.count(Verdict.PASS)} "
            f"passed, {self.count(Verdict.FAIL)} failed and {self.count(Verdict.CANNOT_TELL)} "
            "undecided."
        )
        if self.first_pass_share != self.passed_share:
            text += f" At the first try it was {self.first_pass_share:.1%}."
        return text

    def spread_text(self) -> str:
        """The spread of the readings, in a sentence."""
        spread = self.spread
        if spread is None:
            return "No unit has a reliable reading."
        deviation = "" if spread.sd is None else f", standard deviation {spread.sd:.2f}"
        return (
            f"Readings run from {spread.least:.2f} to {spread.greatest:.2f} JND: median "
            f"{spread.median:.2f}, 95th percentile {spread.percentile_95:.2f}, mean "
            f"{spread.mean:.2f}{deviation}."
        )

    def trend_text(self) -> str:
        """The trend of the readings, in a sentence."""
        trend = self.trend
        if trend is None:
            return f"A trend needs {_MIN_TREND_READINGS} readings."
        return (
            f"Readings are {trend.direction}: the median is {trend.first_third:.2f} JND in the "
            f"first third, and {trend.last_third:.2f} in the last."
        )

    def lines(self) -> list[str]:
        """The summary as a terminal shows it."""
        if not self.units:
            return [self.yield_text()]
        lines = [self.yield_text(), *(f"Warning: {caution}" for caution in self.cautions())]
        lines += [self.spread_text(), self.trend_text()]
        if self.faults:
            counts = [f"{fault} ({count})" for fault, count in self.faults]
            lines.append(f"Commonest faults, in units: {_listed(counts)}.")
        for verdict, heading in ((Verdict.FAIL, "Failed"), (Verdict.CANNOT_TELL, "Undecided")):
            names = [each.label or each.name for each in self.counted if each.verdict == verdict]
            if names:
                lines.append(f"{heading}: {_listed(names)}.")
        lines.append(f"Calibration: {'; '.join(self.calibrations)}.")
        return [printable(line) for line in lines]

    def to_dict(self) -> dict[str, Any]:
        """What `log summary --json` prints."""
        return {
            "units": len(self.units),
            "passed": self.count(Verdict.PASS),
            "failed": self.count(Verdict.FAIL),
            "undecided": self.count(Verdict.CANNOT_TELL),
            "yield": self.passed_share,
            "first_pass_yield": self.first_pass_share,
            "limit": self.limit,
            "spread": self.spread._asdict() if self.spread else None,
            "trend": self.trend._asdict() if self.trend else None,
            "faults": [{"fault": fault, "units": count} for fault, count in self.faults],
            "repeated_labels": self.repeated_labels,
            "calibrations": self.calibrations,
            "cautions": self.cautions(),
            "results": [_result_record(each) for each in self.counted],
        }


def _result_record(inspection: Inspection) -> dict[str, Any]:
    """One of the JSON's `results`."""
    return {
        "label": inspection.label,
        "counted": inspection.name,
        "verdict": inspection.verdict,
        "jnd": inspection.jnd,
        "faults": inspection.faults,
        "defects": [spot._asdict() for spot in inspection.spots],
    }


def _passed_on_retest(unit: Unit) -> bool:
    """Whether a unit counts as a pass, though it failed before."""
    has_failed = any(each.verdict == Verdict.FAIL for each in (*unit.readings, *unit.surveys))
    return has_failed and unit.counted.verdict == Verdict.PASS


def _listed(names: Iterable[str]) -> str:
    """The first few names with commas, and a count of the rest."""
    every_name = list(names)
    text = ", ".join(every_name[:_MAX_NAMES])
    if len(every_name) > _MAX_NAMES:
        text += f" and {len(every_name) - _MAX_NAMES} more"
    return text
