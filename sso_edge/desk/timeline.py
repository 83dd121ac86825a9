"""A clip's JND against time: as a table, as a plot, and drawn into the report."""

from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array, reduce_blocks
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.desk.result import Result

HEADING = "frame,seconds,jnd\n"
_WIDTH, _HEIGHT, _LEFT, _BELOW = 720, 200, 56, 28  # of the report's drawing


def _curve(result: Result) -> tuple[Array, Array]:
    if result.seconds is None or result.jnds is None:
        raise InputError(
            f"{result.test} is not a clip; --fps makes one of an animation or a folder"
        )
    return result.seconds, result.jnds


def csv(result: Result) -> bytes:
    """A row for each frame."""
    rows = (
        f"{n},{at:.6f},{jnd:.6g}\n" for n, (at, jnd) in enumerate(zip(*_curve(result), strict=True))
    )
    return "".join([HEADING, *rows]).encode()


def plot(result: Result, path: Path) -> None:
    """With the limit, or else the threshold."""
    seconds, jnds = _curve(result)
    with figure(path, 1, (8, 3.4)) as (axes,):
        axes.plot(seconds, jnds, linewidth=1.2)
        axes.plot(
            result.time, result.jnd, "o", color="#b00020", label=f"worst: frame {result.frame}"
        )
        axes.axhline(result.limit or 1, color="grey", linestyle=":", label=_line_name(result))
        axes.set(xlabel="seconds", ylabel="JND", ylim=(0, None))
        axes.legend(fontsize="small")


def _line_name(result: Result) -> str:
    return "limit" if result.limit else "threshold"


def svg(result: Result) -> str:
    """The same with no Matplotlib. Of frames that share a pixel, the worst is drawn."""
    seconds, jnds = _curve(result)
    line, end, step = result.limit or 1, float(seconds[-1]) or 1, len(jnds) // _WIDTH + 1
    top, floor = 1.1 * max(result.jnd, line), _HEIGHT - _BELOW

    def place(at: float, jnd: float) -> tuple[float, float]:
        return round(_LEFT + (_WIDTH - _LEFT - 8) * at / end, 1), round(floor * (1 - jnd / top), 1)

    highest = reduce_blocks(jnds, step, 1, np.maximum)
    points = " ".join(
        "{},{}".format(*place(*p)) for p in zip(seconds[::step], highest, strict=True)
    )
    (x, y), level = place(result.time or 0, result.jnd), place(0, line)[1]
    return f"""<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="JND against time"
  style="max-width: {_WIDTH}px; font-size: 13px">
<path d="M{_LEFT},0V{floor}H{_WIDTH}" fill="none" stroke="#888"/>
<path d="M{_LEFT},{level}H{_WIDTH}" stroke="#888" stroke-dasharray="3"/>
<polyline points="{points}" fill="none" stroke="#1f5fa8" stroke-width="1.5"/>
<circle cx="{x}" cy="{y}" r="4" fill="#b00020"/>
<g text-anchor="end"><text x="{_LEFT - 5}" y="{floor + 4}">0 JND</text>
<text x="{_LEFT - 5}" y="{y + 4}">{f"{result.jnd:.3g}" * (floor - y > 14)}</text>
<text x="{_WIDTH - 4}" y="{level - 4}">{_line_name(result)}, {line:g} JND</text>
<text x="{_WIDTH - 4}" y="{_HEIGHT - 8}">{end:.3g} s</text></g>
<text x="{_LEFT}" y="{_HEIGHT - 8}">0 s</text></svg>"""
