"""Parity's results as a table, as JSON lines and as JUnit XML."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from xml.etree import ElementTree

from sso_edge.common.errors import printable
from sso_export.parity.suite import STAGE_ORDER, Outcome

_ROW = "{:<24} {:>12} {:>12} {:>8} {:>8} {:>10} {:>8}  {}"
_HEADINGS = ("case", "reference", "model", "error", "allowed", "map error", "allowed", "result")


@dataclass(frozen=True)
class Trial:
    """One runtime. With no outcomes, it either failed outright or is not installed."""

    runtime: str
    version: str | None = None
    outcomes: Sequence[Outcome] = ()
    failure: str | None = None
    install: str | None = None

    @property
    def failed(self) -> bool:
        """One that was not run has not failed, and has not passed."""
        return bool(self.failure) or any(outcome.diverges_at for outcome in self.outcomes)

    @property
    def worst(self) -> float:
        """Of the cases' relative errors."""
        return max((outcome.relative_error for outcome in self.outcomes), default=math.nan)

    def verdict(self) -> str:
        """One sentence or two."""
        if self.install or self.failure:
            return f"NOT RUN: {self.install}" if self.install else f"FAIL: {self.failure}"
        stages = [outcome.diverges_at for outcome in self.outcomes if outcome.diverges_at]
        if not stages:
            return f"PASS: all {len(self.outcomes)} cases agree with the reference."
        count, first = f"{len(stages)} of {len(self.outcomes)}", min(stages, key=STAGE_ORDER.index)
        return f"FAIL: {count} cases differ. The first stage to diverge is {first}."


def case_table(trial: Trial, style: str = ".6f") -> Iterator[str]:
    """For one runtime. `style` is the format of the readings."""
    if trial.outcomes:
        yield _ROW.format(*_HEADINGS)
    for outcome in trial.outcomes:
        errors = outcome.error, outcome.allowed, outcome.map_error, outcome.map_allowed
        yield _ROW.format(
            outcome.case,
            f"{outcome.reference_jnd:{style}}",
            f"{outcome.model_jnd:{style}}",
            *(f"{error:.1e}" for error in errors),
            f"FAIL at {outcome.diverges_at}" if outcome.diverges_at else "ok",
        )
    yield "\n" * bool(trial.outcomes) + trial.verdict()


def runtime_row(trial: Trial | None) -> str:
    """For one runtime among several. None gives the heading."""
    row = "{:<12} {:<14} {:>11}  {}".format
    if trial is None:
        return row("runtime", "version", "worst error", "result")
    worst = f"{trial.worst:.1e}" if trial.outcomes else ""
    return row(trial.runtime, trial.version or "", worst, trial.verdict())


def tally(trials: Sequence[Trial]) -> str:
    """Under the rows."""
    failed, missing = sum(t.failed for t in trials), sum(bool(t.install) for t in trials)
    return f"{len(trials) - failed - missing} passed, {failed} failed, {missing} not run."


def json_lines(trial: Trial) -> Iterator[str]:
    """One for each case, or one that says why there are none."""
    about = {"runtime": trial.runtime, "version": trial.version}
    if not trial.outcomes:
        why = {"not_run": bool(trial.install), "install": trial.install, "failure": trial.failure}
        yield json.dumps(about | {"case": None, "passed": False} | why)
    for outcome in trial.outcomes:
        figures = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in asdict(outcome).items()
        }
        yield json.dumps(about | figures | {"passed": outcome.diverges_at is None})


def junit(trials: Sequence[Trial], model: str) -> bytes:
    """A suite for each runtime. One that was not run is skipped."""
    root = ElementTree.Element("testsuites", name=printable(model))
    for trial in trials:
        cases = [
            (o.case, "failure" if o.diverges_at else None, _figures(o)) for o in trial.outcomes
        ]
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


def _figures(outcome: Outcome) -> str:
    reading = f"reads {outcome.model_jnd:.6f} JND for {outcome.reference_jnd:.6f}"
    return f"{reading}, map error {outcome.map_error:.1e}; diverges at {outcome.diverges_at}"
