"""Parity's results as a table, as JSON lines and as JUnit XML."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any
from xml.etree import ElementTree

from sso_edge.common.terminal import aligned
from sso_export.parity.suite import Outcome
from sso_export.parity.trial import Trial

_HEADINGS = ("case", "reference", "model", "error", "allowed", "map error", "allowed", "result")


@dataclass(frozen=True)
class Parity:
    """What `check_parity` found. Printed, it is the command's table."""

    model: str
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
        """Over the reading plus 1 JND. It is infinite if a runtime gave no figures."""
        return max((t.worst for t in self.trials if not t.install), default=math.inf)

    def records(self) -> Iterator[dict[str, Any]]:
        """What `--json` prints: one for each case, or one that says why a runtime has none."""
        for trial in self.trials:
            about = {"runtime": trial.runtime, "version": trial.version}
            if not trial.outcomes:
                why = {"install": trial.install, "failure": trial.failure}
                yield about | {"case": None, "passed": False, "not_run": bool(trial.install)} | why
            for outcome in trial.outcomes:
                figures = {
                    key: None if isinstance(value, float) and not math.isfinite(value) else value
                    for key, value in asdict(outcome).items()
                }
                yield about | figures | {"passed": outcome.diverges_at is None}

    def junit(self) -> bytes:
        """A suite for each runtime. One that was not run is skipped."""
        root = ElementTree.Element("testsuites", name=self.model)
        for trial in self.trials:
            cases = [(o.case, o.diverges_at and "failure", _figures(o)) for o in trial.outcomes]
            cases = cases or [("load", "skipped" if trial.install else "error", trial.verdict())]
            kinds = [kind for _, kind, _ in cases]
            counts = {"failures": "failure", "errors": "error", "skipped": "skipped"}
            totals = {key: str(kinds.count(kind)) for key, kind in counts.items()}
            suite = ElementTree.SubElement(
                root, "testsuite", totals, name=trial.runtime, tests=str(len(cases))
            )
            for name, kind, message in cases:
                case = ElementTree.SubElement(suite, "testcase", classname=trial.runtime, name=name)
                if kind:
                    ElementTree.SubElement(case, kind, message=message)
        ElementTree.indent(root)
        return ElementTree.tostring(root, "utf-8", xml_declaration=True)

    def __str__(self) -> str:
        heading, trials = f"{self.model}: {self.description}", self.trials
        if len(trials) > 1:
            return "\n".join([heading, "", *_runtime_table(trials)])
        where = " ".join(filter(None, [trials[0].runtime, trials[0].version, self.provider]))
        return "\n".join([f"{heading}, in {where}.", "", *_case_table(trials[0])])


def _case_table(trial: Trial) -> list[str]:
    rows: list[Sequence[str]] = [_HEADINGS]
    for o in trial.outcomes:
        readings = (f"{reading:#.7g}" for reading in (o.reference_jnd, o.model_jnd))
        errors = (f"{error:.1e}" for error in (o.error, o.allowed, o.map_error, o.map_allowed))
        rows.append(
            (o.case, *readings, *errors, f"FAIL at {o.diverges_at}" if o.diverges_at else "ok")
        )
    return [*aligned(rows, 1), ""] * bool(trial.outcomes) + [trial.verdict()]


def _runtime_table(trials: Sequence[Trial]) -> list[str]:
    rows = [("runtime", "version", "worst error", "result")]
    rows += [
        (t.runtime, t.version or "", f"{t.worst:.1e}" * bool(t.outcomes), t.verdict())
        for t in trials
    ]
    failed, missing = sum(t.failed for t in trials), sum(bool(t.install) for t in trials)
    tally = f"{len(trials) - failed - missing} passed, {failed} failed, {missing} not run."
    return [*aligned(rows), "", tally]


def _figures(outcome: Outcome) -> str:
    reading = f"reads {outcome.model_jnd:.6f} JND for {outcome.reference_jnd:.6f}"
    return f"{reading}, map error {outcome.map_error:.1e}; diverges at {outcome.diverges_at}"
