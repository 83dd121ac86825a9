"""Holding a target's defects against a buyer's rules.

A rule is broken only by defects that are sure, and kept only if the doubtful ones could not break
it. Anything between is a gap, which `decide` does not let pass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from sso_edge.common import warning
from sso_edge.common.boxes import Box, BoxUnit
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.evidence import WHOLE_TARGET, Evidence, Extent, Fault, Pair
from sso_edge.common.rules import DefectRule, FaultKind, Rules, Spacing
from sso_edge.common.verdict import Measurement

NO_RESOLUTION = "the panel's resolution is not given"
_NO_SIZE = "the target's size is not given"


class _UncheckedError(Exception):
    """A rule is neither surely kept nor surely broken. The message says why."""


@dataclass(frozen=True)
class BrokenRule:
    """A rule that a unit fails, by its name, with what was found."""

    rule: str
    finding: str  # such as "it has 3, and 2 are allowed"

    @property
    def words(self) -> str:
        """The failure as a sentence."""
        return f'It fails the rule "{self.rule}": {self.finding}.'

    def to_dict(self) -> dict[str, str]:
        """One of the JSON's `broken_rules`."""
        return {"rule": self.rule, "words": self.words}


@dataclass(frozen=True)
class RuleOutcome:
    """The rules that are broken, and a gap for each that could not be checked."""

    broken: tuple[BrokenRule, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The codes that a result with this outcome lists."""
        codes = []
        if self.broken:
            codes.append(warning.BROKEN_RULE)
        if self.gaps:
            codes.append(warning.UNMEASURED)
        return tuple(codes)

    def applied_to(self, measurement: Measurement) -> Measurement:
        """A measurement that `decide` fails for a broken rule, and does not pass with a gap."""
        lacking = replace(measurement, coverage=measurement.coverage.with_gaps(*self.gaps))
        return lacking.with_warnings(*self.warnings)


def check_rules(rules: Rules, evidence: Evidence) -> RuleOutcome:
    """Check each rule. Those that could not be checked for the same cause share one gap."""
    broken = []
    names_by_cause: dict[str, list[str]] = {}
    for rule in rules.each:
        try:
            finding = _breach(rule, evidence)
        except _UncheckedError as cause:
            names_by_cause.setdefault(str(cause), []).append(f'"{rule.name}"')
            continue
        if finding:
            broken.append(BrokenRule(rule.name, finding))

    gaps = []
    for cause_text, names in names_by_cause.items():
        subject = "The rule" if len(names) == 1 else "The rules"
        sentence = f"{subject} {', '.join(names)} could not be checked: {cause_text}."
        gaps.append(Gap(Aspect.RULES, sentence))
    return RuleOutcome(tuple(broken), tuple(gaps))


def _breach(rule: DefectRule, evidence: Evidence) -> str | None:
    """How a rule is surely broken, or None if it is surely kept. Otherwise it raises."""
    zone = _in_shares(rule.zone, evidence) if rule.zone else WHOLE_TARGET
    hole = _in_shares(rule.outside, evidence) if rule.outside else None
    possible = [fault for fault in evidence.faults if _may_count(fault, rule, zone, hole)]
    sure = [fault for fault in possible if _must_count(fault, rule, zone, hole)]

    allowed = _allowed_count(rule, evidence)
    if len(sure) > allowed:
        return f"it has {len(sure)}, and may have {allowed or 'none'}"
    spacing = rule.least_spacing
    if spacing and _are_crowded([Extent.at(fault.place) for fault in sure], spacing, evidence):
        return f"two are less than {spacing} apart"

    _require_all_seen(rule, evidence)
    if len(possible) > allowed:
        raise _UncheckedError(
            "a defect's strength, kind or zone is too close to call. Measure again, or look at it"
        )
    if spacing and _may_be_crowded(possible, spacing, evidence):
        raise _UncheckedError("two defects may be too close together. Look at them")
    return None


def _may_count(fault: Fault, rule: DefectRule, zone: Extent, hole: Extent | None) -> bool:
    """Whether a fault could be one that a rule counts, within `zone` and not within `hole`."""
    if not fault.kinds & rule.kinds:
        return False
    if FaultKind.BLEMISH in fault.kinds and fault.most_jnd <= (rule.above_jnd or 0):
        return False
    return zone.touches(fault.extent) and not (hole and hole.holds(fault.extent))


def _must_count(fault: Fault, rule: DefectRule, zone: Extent, hole: Extent | None) -> bool:
    """Whether a fault is surely one that a rule counts, within `zone` and not within `hole`."""
    if not (fault.is_sure and fault.kinds <= rule.kinds):
        return False
    if FaultKind.BLEMISH in fault.kinds and fault.least_jnd <= (rule.above_jnd or 0):
        return False
    middle = Extent.at(fault.place)
    return zone.holds(middle) and not (hole and hole.holds(middle))


def _allowed_count(rule: DefectRule, evidence: Evidence) -> float:
    """How many defects a rule allows on this target. A rate is rounded down."""
    counts = [math.inf if rule.most is None else rule.most]
    if rule.most_per_million is not None:
        pixel_count = math.prod(_size_in(BoxUnit.PIXELS, evidence))
        counts.append(math.floor(rule.most_per_million * pixel_count / 1e6))
    return min(counts)


def _require_all_seen(rule: DefectRule, evidence: Evidence) -> None:
    """Raise if a defect that a rule counts could be missing from the evidence."""
    for kind in sorted(rule.kinds):
        if kind in evidence.unseen:
            raise _UncheckedError(evidence.unseen[kind])
    if rule.above_jnd is not None and not evidence.unlisted_jnd <= rule.above_jnd:
        raise _UncheckedError(
            "a blemish that counts could be hidden by noise or other doubts, or be one of too "
            "many to list. Average more frames, and see to any warning"
        )


def _are_crowded(extents: Sequence[Extent], spacing: Spacing, evidence: Evidence) -> bool:
    """Whether any two of these rectangles are nearer than `spacing`."""
    for first, second in combinations(extents, 2):
        width, height = _size_in(spacing.unit, evidence)
        across, down = first.gap_to(second)
        if math.hypot(across * width, down * height) < spacing.length:
            return True
    return False


def _may_be_crowded(faults: Sequence[Fault], spacing: Spacing, evidence: Evidence) -> bool:
    """Whether two faults could be nearer than `spacing`, or one could really be two."""
    if any(fault.may_be_cluster for fault in faults):
        return True
    has_blemish = any(FaultKind.BLEMISH in fault.kinds for fault in faults)
    if has_blemish:
        width, _ = _size_in(spacing.unit, evidence)
        if spacing.length < evidence.merging_share * width:
            return True
    return _are_crowded([fault.extent for fault in faults], spacing, evidence)


def _in_shares(box: Box, evidence: Evidence) -> Extent:
    """A rule's box in shares of the target. It raises if the box cannot be placed on it."""
    width, height = _size_in(box.unit, evidence)
    left = box.x / width
    top = box.y / height
    if max(left, top) >= 1:
        raise _UncheckedError("the zone lies off the target. Correct the file of rules")
    return Extent(left, top, left + box.width / width, top + box.height / height)


def _size_in(unit: BoxUnit, evidence: Evidence) -> Pair:
    """The target's (width, height) in a unit. It raises if that is not known."""
    if unit == BoxUnit.SHARE:
        return 1, 1
    size = evidence.size_pixels if unit == BoxUnit.PIXELS else evidence.size_metres
    if size is None:
        raise _UncheckedError(NO_RESOLUTION if unit == BoxUnit.PIXELS else _NO_SIZE)
    return size
