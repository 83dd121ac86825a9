"""A whole unit's defects, for a buyer's rules: each counts once, however many patterns show it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sso_device.survey.sequence import MID_GREY, PATTERNS, Pattern, is_grey
from sso_device.survey.step_result import StepResult
from sso_edge.common.evidence import Evidence, Fault
from sso_edge.common.rules import LINES, FaultKind

# The panel's pixels within which two patterns show the same faulty one. A judgement.
_SAME_DOT_PIXELS = 2.5
# The same as a share of the panel's side, if its resolution is not known. A judgement.
_SAME_DOT_SHARE = 0.003

_BRIGHT_KINDS = (FaultKind.BRIGHT_PIXEL, FaultKind.BRIGHT_SUBPIXEL, FaultKind.BRIGHT_LINE)
_DARK_DOTS = frozenset({FaultKind.DARK_PIXEL, FaultKind.DARK_SUBPIXEL})
_BRIGHT_DOTS = frozenset({FaultKind.BRIGHT_PIXEL, FaultKind.BRIGHT_SUBPIXEL})
_PRIMARIES = {PATTERNS[name] for name in (Pattern.RED, Pattern.GREEN, Pattern.BLUE)}


def unit_evidence(results: Sequence[StepResult]) -> Evidence | None:
    """The evidence of all a survey's steps together, or None if none has any."""
    evidences = [_on_its_pattern(result) for result in results if result.evidence]
    if not evidences:
        return None
    faults: list[Fault] = []
    for evidence in evidences:
        faults = _merged(faults, evidence)
    causes = {kind: _why_unseen(kind, results) for kind in FaultKind if kind != FaultKind.BLEMISH}
    return replace(
        evidences[0],
        faults=tuple(faults),
        unlisted_jnd=max(evidence.unlisted_jnd for evidence in evidences),
        unseen={kind: cause for kind, cause in causes.items() if cause},
    )


def _on_its_pattern(result: StepResult) -> Evidence:
    """A step's evidence. On a colour, a whole pixel's fault looks just like a subpixel's."""
    assert result.evidence
    if is_grey(result.step.code):
        return result.evidence
    faults = []
    for fault in result.evidence.faults:
        kinds = next((dots for dots in (_DARK_DOTS, _BRIGHT_DOTS) if dots & fault.kinds), None)
        faults.append(replace(fault, kinds=kinds or fault.kinds))
    return replace(result.evidence, faults=tuple(faults))


def _merged(earlier: Sequence[Fault], evidence: Evidence) -> list[Fault]:
    """The `earlier` faults with those of one more step. Each earlier one can match only one."""
    unmatched = list(earlier)
    merged = []
    for fault in evidence.faults:
        same = next((other for other in unmatched if _are_same(fault, other, evidence)), None)
        if same:
            unmatched.remove(same)
        merged.append(_combined(same, fault) if same else fault)
    return unmatched + merged


def _are_same(first: Fault, second: Fault, evidence: Evidence) -> bool:
    """Whether two patterns' faults are of one family, and in one place."""
    families = (_DARK_DOTS, _BRIGHT_DOTS, LINES, {FaultKind.BLEMISH})
    if not any(first.kinds <= family and second.kinds <= family for family in families):
        return False
    if FaultKind.BLEMISH in first.kinds:
        return first.extent.touches(second.extent)
    is_first_a_row = first.extent.right > first.extent.left
    if is_first_a_row != (second.extent.right > second.extent.left):
        return False
    across, down = first.extent.gap_to(second.extent)
    if evidence.size_pixels is None:
        return math.hypot(across, down) < _SAME_DOT_SHARE
    columns, rows = evidence.size_pixels
    return math.hypot(across * columns, down * rows) < _SAME_DOT_PIXELS


def _combined(first: Fault, second: Fault) -> Fault:
    """One fault from two sights of it: where it is stronger, and of a kind that fits both."""
    stronger = max(first, second, key=lambda fault: fault.least_jnd)
    return replace(
        stronger,
        kinds=first.kinds & second.kinds or first.kinds | second.kinds,
        is_sure=first.is_sure or second.is_sure,
        most_jnd=max(first.most_jnd, second.most_jnd),
    )


def _why_unseen(kind: FaultKind, results: Sequence[StepResult]) -> str | None:
    """Why a kind of faulty pixel could have been missed, or None if some step would show it.

    A bright one needs mid grey or darker, and a dark one a lit grey. A dark subpixel also shows as
    a whole pixel would, on one of red, green and blue.
    """
    seen = [(result.step, result.evidence.unseen) for result in results if result.evidence]
    if kind == FaultKind.DARK_SUBPIXEL:
        clear_codes = {step.code for step, unseen in seen if FaultKind.DARK_PIXEL not in unseen}
        if clear_codes >= _PRIMARIES:
            return None
    greys = [(step, unseen) for step, unseen in seen if is_grey(step.code)]
    if kind in _BRIGHT_KINDS:
        causes = [unseen.get(kind) for step, unseen in greys if step.code <= MID_GREY]
        lack = "bright faults need a step of mid grey or darker"
    else:
        causes = [unseen.get(kind) for step, unseen in greys if not step.is_dark]
        lack = "dark faults need a step of white or grey"
    if not causes:
        return lack
    return None if None in causes else causes[0]
