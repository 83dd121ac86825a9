"""Parity's results as JUnit XML."""

from collections.abc import Sequence

from sso_edge.common import junit
from sso_edge.common.junit import Case, Ending
from sso_export.parity.suite import Outcome
from sso_export.parity.trial import Trial


def junit_xml(model_name: str, trials: Sequence[Trial]) -> bytes:
    """A JUnit file with a test suite for each runtime, and a test case for each parity case."""
    return junit.junit_xml(model_name, [(trial.runtime, _cases(trial)) for trial in trials])


def _cases(trial: Trial) -> list[Case]:
    """The test cases of one runtime. If it ran none, one stands for loading the model."""
    if not trial.outcomes:
        return [Case("load", Ending.SKIPPED if trial.is_missing else Ending.ERROR, trial.summary())]
    return [
        Case(outcome.case, Ending.FAILURE, _failure_message(outcome))
        if outcome.diverges_at
        else Case(outcome.case, Ending.PASS)
        for outcome in trial.outcomes
    ]


def _failure_message(outcome: Outcome) -> str:
    """One line on a case that differs: both readings, the map's error, and the stage at fault."""
    return (
        f"reads {outcome.model_jnd:.6f} JND for {outcome.reference_jnd:.6f}, "
        f"map error {outcome.map_error:.1e}; diverges at {outcome.diverges_at}"
    )
