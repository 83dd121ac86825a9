"""A clip's JND against time: as a table, as a plot, and laid out for the report."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, reduce_blocks
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.desk.result import Result

_PLOT_INCHES = (8, 3.4)  # (width, height), to suit a page
# The layout of the report's chart. Each is a judgement.
_CHART_WIDTH = 720  # pixels
_CHART_HEIGHT = 200  # pixels
_LEFT_MARGIN = 56  # pixels, for the labels in JND
_RIGHT_MARGIN = 8  # pixels, for the dot on the last frame
_BOTTOM_MARGIN = 28  # pixels, for the labels in seconds
_HEADROOM = 1.1  # the top of the scale, over the highest thing that is drawn


class ChartPoint(NamedTuple):
    """A place on the report's chart, in pixels from its top left."""

    x: float
    y: float


@dataclass(frozen=True, kw_only=True)
class Chart:
    """All that `templates/timeline.html` draws. Places and sizes are in pixels."""

    width: int
    height: int
    left: int  # the x of the JND axis
    bottom: int  # the y of the time axis
    curve: list[ChartPoint]
    worst: ChartPoint
    worst_jnd: float
    limit_y: float
    limit_label: str
    end_seconds: float


def csv(result: Result) -> bytes:
    """A CSV file with a row for each frame of a clip: its number, its time and its JND."""
    seconds, jnds = _seconds_and_jnds(result)
    lines = ["frame,seconds,jnd\n"]
    for frame, jnd in enumerate(jnds):
        lines.append(f"{frame},{seconds[frame]:.6f},{jnd:.6g}\n")
    return "".join(lines).encode()


def plot(result: Result, path: Path) -> None:
    """Save a plot of a clip's JND against time, with a line at the limit or else at 1 JND."""
    seconds, jnds = _seconds_and_jnds(result)
    with figure(path, 1, _PLOT_INCHES) as (axes,):
        axes.plot(seconds, jnds, linewidth=1.2)
        worst_label = f"worst: frame {result.frame}"
        axes.plot(result.time, result.jnd, "o", color="#b00020", label=worst_label)
        axes.axhline(result.limit or 1, color="grey", linestyle=":", label=_limit_name(result))
        axes.set(xlabel="seconds", ylabel="JND", ylim=(0, None))
        axes.legend(fontsize="small")


def chart(result: Result) -> Chart:
    """Lay out a clip's JND against time for the report, which must not need Matplotlib.

    Where several frames share a pixel, the worst of them is drawn.
    """
    seconds, jnds = _seconds_and_jnds(result)
    limit = result.limit or 1
    end_seconds = float(seconds[-1]) or 1
    top_jnd = _HEADROOM * max(result.jnd, limit)
    bottom = _CHART_HEIGHT - _BOTTOM_MARGIN
    axis_length = _CHART_WIDTH - _LEFT_MARGIN - _RIGHT_MARGIN

    def place(at_seconds: float, jnd: float) -> ChartPoint:
        """Where a time and a reading lie on the chart, to a tenth of a pixel."""
        x = _LEFT_MARGIN + axis_length * at_seconds / end_seconds
        y = bottom * (1 - jnd / top_jnd)
        return ChartPoint(round(x, 1), round(y, 1))

    frames_per_point = len(jnds) // _CHART_WIDTH + 1
    point_seconds = seconds[::frames_per_point]
    point_jnds = reduce_blocks(jnds, frames_per_point, 1, np.maximum)
    return Chart(
        width=_CHART_WIDTH,
        height=_CHART_HEIGHT,
        left=_LEFT_MARGIN,
        bottom=bottom,
        curve=[place(at, jnd) for at, jnd in zip(point_seconds, point_jnds, strict=True)],
        worst=place(result.time or 0, result.jnd),
        worst_jnd=result.jnd,
        limit_y=place(0, limit).y,
        limit_label=f"{_limit_name(result)}, {limit:g} JND",
        end_seconds=end_seconds,
    )


def _seconds_and_jnds(result: Result) -> tuple[Array, Array]:
    """When each frame of a clip is first shown, and its JND. Any other result is refused."""
    if result.seconds is None or result.jnds is None:
        raise InputError(
            f"{result.test} is not a clip; --fps makes one of an animation or a folder"
        )
    return result.seconds, result.jnds


def _limit_name(result: Result) -> str:
    """What the level line on a plot is called: with no limit, it marks the threshold of 1 JND."""
    return "limit" if result.limit else "threshold"
