"""Parity's results as a table and as JSON lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from sso_edge.common.terminal import aligned
from sso_export.parity.junit import junit_xml
from sso_export.parity.suite import Outcome
from sso_export.parity.trial import Trial

_CASE_HEADINGS = (
    "case",
    "reference",
    "model",
    "error",
    "allowed",
    "map error",
    "allowed",
    "result",
)
_RUNTIME_HEADINGS = ("runtime", "version", "worst error", "result")


@dataclass(frozen=True)
class Parity:
    """What `check_parity` found. Printed, it is the command's table."""

    model: str  # the file's name
    description: str
    trials: Sequence[Trial] = field(repr=False)  # one for each runtime
    provider: str | None = field(repr=False)
    missing: Trial | None = field(repr=False)  # a runtime that was named, but is not installed
    refusal: str | None = field(repr=False)  # why `load_model` would refuse the file

    @property
    def passed(self) -> bool:
        """Whether every case agreed in every runtime that was asked for."""
        return not (self.missing or any(trial.failed for trial in self.trials))

    @property
    def worst_error(self) -> float:
        """The greatest error of any case, over its reading plus 1 JND.

        It is infinite if an installed runtime gave no figures.
        """
        errors = [trial.worst for trial in self.trials if not trial.is_missing]
        return max(errors, default=math.inf)

    def records(self) -> Iterator[dict[str, Any]]:
        """What `--json` prints: one for each case, or one that says why a runtime has none."""
        for trial in self.trials:
            if not trial.outcomes:
                yield _record_without_cases(trial)
            for outcome in trial.outcomes:
                yield _case_record(trial, outcome)

    def junit(self) -> bytes:
        """The results as JUnit XML, with a suite for each runtime. A missing one is skipped."""
        return junit_xml(self.model, self.trials)

    def __str__(self) -> str:
        heading = f"{self.model}: {self.description}"
        if len(self.trials) > 1:
            return "\n".join([heading, "", *_runtime_table(self.trials)])
        trial = self.trials[0]
        back_end = " ".join(word for word in (trial.runtime, trial.version, self.provider) if word)
        return "\n".join([f"{heading}, in {back_end}.", "", *_case_table(trial)])


def _record_without_cases(trial: Trial) -> dict[str, Any]:
    """The JSON record of a runtime that is missing or broke down."""
    return {
        "runtime": trial.runtime,
        "version": trial.version,
        "case": None,
        "passed": False,
        "not_run": trial.is_missing,
        "install": trial.install,
        "failure": trial.failure,
    }


def _case_record(trial: Trial, outcome: Outcome) -> dict[str, Any]:
    """The JSON record of one case in one runtime. NaN and infinity become null."""
    record: dict[str, Any] = {"runtime": trial.runtime, "version": trial.version}
    for key, value in asdict(outcome).items():
        is_not_finite = isinstance(value, float) and not math.isfinite(value)
        record[key] = None if is_not_finite else value
    record["widened"] = trial.is_widened
    record["passed"] = outcome.diverges_at is None
    return record


def _case_table(trial: Trial) -> list[str]:
    """The lines of a table with a row for each case of one runtime, and then its summary."""
    if not trial.outcomes:
        return [trial.summary()]
    rows = [_CASE_HEADINGS, *(_case_row(outcome) for outcome in trial.outcomes)]
    return [*aligned(rows, 1), "", trial.summary()]


def _case_row(outcome: Outcome) -> tuple[str, ...]:
    """The cells of one case in the table of cases."""
    return (
        outcome.case,
        f"{outcome.reference_jnd:#.7g}",
        f"{outcome.model_jnd:#.7g}",
        f"{outcome.error:.1e}",
        f"{outcome.allowed:.1e}",
        f"{outcome.map_error:.1e}",
        f"{outcome.map_allowed:.1e}",
        f"FAIL at {outcome.diverges_at}" if outcome.diverges_at else "ok",
    )


def _runtime_table(trials: Sequence[Trial]) -> list[str]:
    """The lines of a table with a row for each runtime, and then a count of the results."""
    rows = [_RUNTIME_HEADINGS]
    for trial in trials:
        worst_error = f"{trial.worst:.1e}" if trial.outcomes else ""
        rows.append((trial.runtime, trial.version or "", worst_error, trial.summary()))
    failed_count = sum(trial.failed for trial in trials)
    missing_count = sum(trial.is_missing for trial in trials)
    passed_count = len(trials) - failed_count - missing_count
    tally = f"{passed_count} passed, {failed_count} failed, {missing_count} not run."
    return [*aligned(rows), "", tally]
