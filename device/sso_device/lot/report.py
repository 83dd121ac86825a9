"""A lot's report: one HTML file, with the yield first. Its charts are laid out in percentages."""

import math
from typing import NamedTuple

import numpy as np

from sso_device.lot.summary import LotSummary
from sso_edge.common.files import SIGNATURE
from sso_edge.common.verdict import Verdict, severity
from sso_edge.desk.markup import render_html

# Bars in the chart of the spread. A judgement of what a phone can show.
_BAR_COUNT = 20
# Multiples of a power of ten at which an axis may end. Half of each is a round number too.
_ROUND_ENDS = (1, 2, 3, 4, 5, 6, 8, 10)
# The factor by which an axis reaches beyond what it shows. A judgement.
_HEADROOM = 1.05
# The map's width over its height, if no unit gives one: that of most displays.
_USUAL_ASPECT = 16 / 9


class _Bar(NamedTuple):
    """The units whose readings lie in one band of JND."""

    start_jnd: float
    end_jnd: float
    unit_count: int


def lot_report(lot: LotSummary, name: str, *, back_link: str | None = None) -> bytes:
    """The report on the lot in the log called `name`, as HTML in UTF-8 that needs no other file.

    `back_link` is the address of the page that it was opened from, if it was.
    """
    top_jnd = _axis_end(max([*lot.jnds, lot.limit or 1]))
    counts, edges = np.histogram(lot.jnds, _BAR_COUNT, (0, top_jnd))
    aspects = [each.aspect for each in lot.counted if each.aspect]
    times = sorted(each.time[: len("YYYY-MM-DDThh:mm")].replace("T", " ") for each in lot.counted)
    page = render_html(
        "sso_device.lot",
        "report.html",
        lot=lot,
        name=name,
        back_link=back_link,
        signature=SIGNATURE,
        top_jnd=top_jnd,
        bars=list(map(_Bar, edges.tolist(), edges[1:].tolist(), counts.tolist())),
        aspect=float(np.median(aspects)) if aspects else _USUAL_ASPECT,
        times=times,
        worst_first=sorted(lot.counted, key=lambda each: -severity(each.verdict)),
        verdicts=Verdict,
    )
    return page.encode()


def _axis_end(greatest: float) -> float:
    """A round number a little above `greatest`, which is above zero."""
    wanted = _HEADROOM * greatest
    decade = 10.0 ** math.floor(math.log10(wanted))
    return min(end * decade for end in _ROUND_ENDS if end * decade >= wanted)
