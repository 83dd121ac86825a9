"""Whether the instrument can be trusted: a study of a log's repeated readings."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sso_device.log.reader import Record
from sso_device.lot.anova import Anova, Variances, analyse, has_interaction, variances
from sso_device.lot.units import sound_jnd
from sso_edge.common.errors import InputError, printable
from sso_edge.common.terminal import aligned

# Standard deviations that make a gauge's spread, as in AIAG's manual.
_SPREAD_SIGMAS = 6
# The shares of the tolerance under which a gauge is acceptable, and over which it is not (AIAG).
_ACCEPTABLE_SHARE = 0.1
_MARGINAL_SHARE = 0.3  # the second of those
# Degrees of freedom with which repeatability is known to about 13%: 1 / √(2 × 30).
_ENOUGH_REPEATS = 30
_HOW_TO_STUDY = (
    "save two or three readings of each of about ten units, under its label, for each --operator"
)


class _Trial(NamedTuple):
    """One saved reading of a study."""

    label: str
    operator: str  # empty if none was named
    jnd: float | None  # None if it is not reliable
    limit: float | None
    geometry: str  # equal for readings that measure the same thing


@dataclass(frozen=True, kw_only=True)
class GaugeStudy:
    """The result of a study. Each figure is a standard deviation in JND."""

    labels: Sequence[str]
    operators: Sequence[str]
    reading_count: int
    table: Anova
    limit: float | None  # JND. The tolerance runs from 0 to this.
    cautions: Sequence[str]

    @property
    def _variances(self) -> Variances:
        """The variance that each cause adds, in JND²."""
        return variances(self.table)

    @property
    def repeatability(self) -> float:
        """How one operator's readings of one unit differ."""
        return math.sqrt(self._variances.equipment)

    @property
    def reproducibility(self) -> float | None:
        """How operators differ, with any interaction. None if there was only one."""
        if len(self.operators) < 2:
            return None
        return math.sqrt(self._variances.operators + self._variances.interaction)

    @property
    def gauge(self) -> float:
        """Repeatability and reproducibility together: the gauge's R&R."""
        return math.hypot(self.repeatability, self.reproducibility or 0)

    @property
    def between_units(self) -> float:
        """How the units themselves differ."""
        return math.sqrt(self._variances.units)

    @property
    def share_of_limit(self) -> float | None:
        """Six times the gauge's R&R, over the limit. None with no limit."""
        return _SPREAD_SIGMAS * self.gauge / self.limit if self.limit else None

    @property
    def share_of_variation(self) -> float | None:
        """The gauge's R&R over the total variation. None if no reading differs from another."""
        total = math.hypot(self.gauge, self.between_units)
        return self.gauge / total if total else None

    @property
    def rating(self) -> str | None:
        """AIAG's word for the share of the limit, or else of the variation, if there is either."""
        share = self.share_of_limit if self.limit else self.share_of_variation
        if share is None:
            return None
        if share < _ACCEPTABLE_SHARE:
            return "acceptable"
        return "marginal" if share <= _MARGINAL_SHARE else "unacceptable"

    def lines(self) -> list[str]:
        """The study as a terminal shows it."""
        lines = []
        if self.limit:
            spread = f"{self.share_of_limit:.1%} of the limit of {self.limit:g} JND"
            lines.append(f"The gauge is {self.rating}: six times its R&R is {spread}.")
        elif self.rating:
            spread = f"{self.share_of_variation:.1%} of all the variation"
            lines.append(f"The gauge is {self.rating}: its R&R is {spread}.")
        lines += [f"Warning: {caution}" for caution in self.cautions]
        figures = {
            "Repeatability": self.repeatability,
            "Reproducibility": self.reproducibility,
            "R&R": self.gauge,
            "Between units": self.between_units,
        }
        rows = [(name, "--" if jnd is None else f"{jnd:.4f}") for name, jnd in figures.items()]
        lines += aligned([("", "standard deviation (JND)"), *rows], left=1)
        names = ", ".join(name or "not named" for name in self.operators)
        lines.append(f"Readings: {self.reading_count}. Units: {len(self.labels)}. By: {names}.")
        return [printable(line) for line in lines]

    def to_dict(self) -> dict[str, Any]:
        """What `log gauge --json` prints."""
        sources = self.table._asdict()
        del sources["trials"]
        return {
            "repeatability": self.repeatability,
            "reproducibility": self.reproducibility,
            "gauge": self.gauge,
            "between_units": self.between_units,
            "limit": self.limit,
            "share_of_limit": self.share_of_limit,
            "share_of_variation": self.share_of_variation,
            "rating": self.rating,
            "units": len(self.labels),
            "operators": [name or None for name in self.operators],
            "readings": self.reading_count,
            "has_interaction": has_interaction(self.table),
            "anova": {name: source._asdict() for name, source in sources.items()},
            "cautions": list(self.cautions),
        }


def study_gauge(saved: Iterable[Record], limit: float | None) -> GaugeStudy:
    """Study the saved readings of the units that every operator measured, and someone repeated.

    `limit` is in JND, and by default is the readings' own. With no repeats it is an InputError.
    """
    trials = [_trial(record) for record in saved if not record["withdrawn"]]
    used, cautions = _crossed(trials)
    labels = list(dict.fromkeys(trial.label for trial in used))
    operators = list(dict.fromkeys(trial.operator for trial in used))
    cells: dict[tuple[str, str], list[float]] = {}
    for trial in used:
        assert trial.jnd is not None
        cells.setdefault((trial.label, trial.operator), []).append(trial.jnd)
    if len(cells) == len(used):
        raise InputError(
            f"no unit was measured by every operator, and twice by one; {_HOW_TO_STUDY}"
        )

    table = analyse([[cells[label, operator] for operator in operators] for label in labels])
    limits = {trial.limit for trial in used}
    if limit is None and len(limits) == 1:
        limit = limits.pop()
    return GaugeStudy(
        labels=labels,
        operators=operators,
        reading_count=len(used),
        table=table,
        limit=limit,
        cautions=cautions + _weaknesses(used, table),
    )


def _trial(record: Record) -> _Trial:
    """A saved reading of any release as a trial."""
    conditions = record["conditions"]
    names = ("viewing_distance", "panel", "region", "reference", "ignore")
    return _Trial(
        label=record["label"].strip(),
        operator=record["operator"] or "",
        jnd=sound_jnd(record),
        limit=conditions.get("limit"),
        geometry=repr([record.get("observer"), *map(conditions.get, names)]),
    )


def _crossed(trials: Sequence[_Trial]) -> tuple[list[_Trial], list[str]]:
    """The trials that make a crossed study, and a sentence on each kind that is left out."""
    cautions = []

    def narrowed(before: Sequence[_Trial], after: list[_Trial], why: str) -> list[_Trial]:
        """Give `after`, and note how many of `before` it lacks."""
        if len(after) < len(before):
            cautions.append(f"Readings left out, {why}: {len(before) - len(after)}.")
        return after

    kept = narrowed(trials, [each for each in trials if each.label], "with no label")
    kept = narrowed(kept, [each for each in kept if each.jnd is not None], "as unreliable")
    counts = Counter(each.label for each in kept)
    kept = narrowed(kept, [each for each in kept if counts[each.label] > 1], "as a unit's only one")
    if any(each.operator for each in kept):
        kept = narrowed(kept, [each for each in kept if each.operator], "with no operator")

    pairs = {(each.label, each.operator) for each in kept}
    operator_count = len({operator for _, operator in pairs})
    operators_of = Counter(label for label, _ in pairs)
    whole = [each for each in kept if operators_of[each.label] == operator_count]
    return narrowed(kept, whole, "of units that not every operator measured"), cautions


def _weaknesses(trials: Sequence[_Trial], table: Anova) -> list[str]:
    """Sentences on whatever makes a study's figures less than they seem."""
    sentences = []
    if table.operators.degrees_of_freedom == 0:
        sentences.append("There is one operator, so R&R lacks reproducibility. Give --operator.")
    repeats = table.equipment.degrees_of_freedom
    if repeats < _ENOUGH_REPEATS:
        sentences.append(
            f"The figures are rough: repeats are {repeats}, of {_ENOUGH_REPEATS} needed."
        )
    if len({trial.geometry for trial in trials}) > 1:
        sentences.append("The observer, the reference or the geometry changed during the study.")
    return sentences
