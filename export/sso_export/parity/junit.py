"""Parity's results as JUnit XML."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from sso_export.parity.suite import Outcome
from sso_export.parity.trial import Trial


def junit_xml(model_name: str, trials: Sequence[Trial]) -> bytes:
    """A JUnit file with a test suite for each runtime, and a test case for each parity case."""
    root = Element("testsuites", name=model_name)
    root.extend([_test_suite(trial) for trial in trials])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _test_suite(trial: Trial) -> Element:
    """The <testsuite> of one runtime, with its totals."""
    suite = Element("testsuite")
    for outcome in trial.outcomes:
        case = SubElement(suite, "testcase", classname=trial.runtime, name=outcome.case)
        if outcome.diverges_at:
            SubElement(case, "failure", message=_failure_message(outcome))
    if not trial.outcomes:  # One case stands for the attempt to load the model.
        case = SubElement(suite, "testcase", classname=trial.runtime, name="load")
        SubElement(case, "skipped" if trial.is_missing else "error", message=trial.summary())

    suite.set("failures", str(len(suite.findall("testcase/failure"))))
    suite.set("errors", str(len(suite.findall("testcase/error"))))
    suite.set("skipped", str(len(suite.findall("testcase/skipped"))))
    suite.set("name", trial.runtime)
    suite.set("tests", str(len(suite)))
    return suite


def _failure_message(outcome: Outcome) -> str:
    """One line on a case that differs: both readings, the map's error, and the stage at fault."""
    return (
        f"reads {outcome.model_jnd:.6f} JND for {outcome.reference_jnd:.6f}, "
        f"map error {outcome.map_error:.1e}; diverges at {outcome.diverges_at}"
    )
