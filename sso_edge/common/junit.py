"""Results as JUnit XML, which CI services show as tests."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from sso_edge.common.enums import Word
from sso_edge.common.errors import printable


class Ending(Word):
    """How a case ended. Each but a pass is the name of its element."""

    PASS = "pass"
    FAILURE = "failure"
    ERROR = "error"
    SKIPPED = "skipped"


class Case(NamedTuple):
    """One test case. Unless it passed, its `message` says why in a line."""

    name: str
    ending: Ending
    message: str = ""
    details: str = ""


def junit_xml(name: str, suites: Sequence[tuple[str, Sequence[Case]]]) -> bytes:
    """A JUnit file that has a test suite for each pair of a name and its cases."""
    root = Element("testsuites", name=printable(name))
    root.extend([_test_suite(printable(suite), cases) for suite, cases in suites])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _test_suite(name: str, cases: Sequence[Case]) -> Element:
    """One <testsuite>, with its totals. Characters that XML cannot hold become `?`."""
    suite = Element("testsuite")
    for case in cases:
        element = SubElement(suite, "testcase", classname=name, name=printable(case.name))
        if case.ending != Ending.PASS:
            cause = SubElement(element, case.ending.value, message=printable(case.message))
            cause.text = "\n".join(map(printable, case.details.splitlines())) or None

    endings = [case.ending for case in cases]
    suite.set("failures", str(endings.count(Ending.FAILURE)))
    suite.set("errors", str(endings.count(Ending.ERROR)))
    suite.set("skipped", str(endings.count(Ending.SKIPPED)))
    suite.set("name", name)
    suite.set("tests", str(len(cases)))
    return suite
