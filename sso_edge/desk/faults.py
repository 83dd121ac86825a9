"""Holding an image's defects against a buyer's rules. A panel's pipeline does that itself."""

from dataclasses import replace

from sso_edge.common import warning
from sso_edge.common.evidence import Evidence, Extent, Fault
from sso_edge.common.rule_check import check_rules
from sso_edge.common.rules import FaultKind, Rules
from sso_edge.desk.assessment import Assessment
from sso_edge.vision.defects import Defect

# Scales of the observer's window, within which the search takes two blemishes for one. A judgement.
_MERGING_WINDOWS = 0.3
_BLEMISH = frozenset({FaultKind.BLEMISH})
_NO_PANEL = "faulty pixels are found only with --panel and --resolution"


def with_rules(result: Assessment, rules: Rules, pixel_metres: float | None) -> Assessment:
    """A result with the rules that it breaks, and a gap for each that cannot be checked.

    `pixel_metres` is the width of one of the image's pixels, if that is known.
    """
    outcome = check_rules(rules, _evidence(result, pixel_metres))
    warnings = tuple(dict.fromkeys((*result.warnings, *outcome.warnings)))
    return replace(result, warnings=warnings, broken_rules=outcome.broken).with_gaps(*outcome.gaps)


def _evidence(result: Assessment, pixel_metres: float | None) -> Evidence:
    """What a result shows of its image's defects, all of which count as blemishes."""
    columns, rows = result.size
    x_ppd, y_ppd = result.ppd
    faults = [_fault(defect, result) for defect in result.defects]
    if faults:  # With what lies round it, the strongest may read as much as the whole image.
        faults[0] = replace(faults[0], most_jnd=result.jnd)
    is_cut_off = warning.MANY_DEFECTS in result.warnings
    # A difference that is spread over the image has no defects, and may be as high as the reading.
    unlisted_jnd = result.jnd if is_cut_off or not faults else min(result.min_jnd, result.jnd)
    size_metres = None
    if pixel_metres:
        size_metres = (columns * pixel_metres, rows * pixel_metres * x_ppd / y_ppd)
    return Evidence(
        faults=tuple(faults),
        unlisted_jnd=unlisted_jnd,
        unseen={kind: _NO_PANEL for kind in FaultKind if kind != FaultKind.BLEMISH},
        size_metres=size_metres,
        size_pixels=result.size,
        merging_share=_MERGING_WINDOWS * result.observer.wscale * x_ppd / columns,
    )


def _fault(defect: Defect, result: Assessment) -> Fault:
    """One of a result's defects, which is not sure if it may be moiré."""
    columns, rows = result.size
    extent = Extent(
        left=defect.left / columns,
        top=defect.top / rows,
        right=(defect.left + defect.width) / columns,
        bottom=(defect.top + defect.height) / rows,
    )
    return Fault(
        kinds=_BLEMISH,
        place=((defect.x + 0.5) / columns, (defect.y + 0.5) / rows),
        extent=extent,
        is_sure=result.jnd_without_moire is None,
        least_jnd=defect.jnd,
        most_jnd=defect.jnd,
    )
