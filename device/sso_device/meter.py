"""The terminal meter: one block of text that is redrawn in place."""

import itertools
import time
from collections.abc import Iterable

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from sso_device.live import LiveReading
from sso_edge.errors import printable
from sso_edge.geometry import ppd_text
from sso_edge.reading import Reading

_REDRAW_SECONDS = 0.2  # Faster figures cannot be read.
_WIDTH = 56  # characters, of the bar and the map
_MAP_ROWS = 14  # at most
_BAR_JND = 8
_SHADES = " ░▒▓█"
_SHADE_JND = (1, 2, 3, 5)  # where each shade after the first begins
_ASCII = str.maketrans("░▒▓█━·┌┐└┘─│", ".:*#=.++++-|")

_ADVICE = {
    "clipped": "highlights are cut off; use a shorter --exposure",
    "underexposed": "noise raises the figure; use a longer --exposure",
    "no_signal": "too dark to measure; uncover the lens or add light",
    "uncalibrated": "lens shading and sensor noise count as blemishes",
    "simulated": "these frames come from no real camera",
}


def show_meter(readings: Iterable[LiveReading]) -> None:
    """Draw readings as they come. The last one stays on the screen, unless there is a fault."""
    console = Console(highlight=False)
    with Live(Text("Starting..."), console=console, auto_refresh=False) as screen:
        drawn = 0.0
        try:
            for live in readings:
                if time.monotonic() - drawn >= _REDRAW_SECONDS:
                    meter = render(live, console.height)
                    if console.options.ascii_only:
                        meter.plain = meter.plain.translate(_ASCII)
                    screen.update(meter, refresh=True)
                    drawn = time.monotonic()
        except Exception:
            screen.update(Text("No reading."))
            raise


def render(live: LiveReading, height: int = 24) -> Text:
    """The meter for a terminal of `height` rows. The map shrinks or goes to make room."""
    reading, (columns, rows) = live.reading, live.size
    rate = f"{live.rate:.1f}" if live.rate else "-"
    lines = [
        Text(f"{printable(live.source)}  {columns}x{rows}  {ppd_text(live.ppd)} px/deg  {rate}/s"),
        _headline(live),
        Text(_bar(reading.jnd if reading else 0)),
    ]
    # Room for three warnings is always kept, so that the map does not jump.
    map_rows = min(_MAP_ROWS, height - 9, round(_WIDTH * rows / columns / 2))
    if reading and map_rows >= 3:
        lines += [Text(line) for line in _map(reading, map_rows, live.size)]
    lines += [Text(f"{code}: {_ADVICE[code]}", "yellow") for code in live.warnings]
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


def _headline(live: LiveReading) -> Text:
    reading = live.reading
    if reading is None:
        return Text("     -- JND  no reading", "bold")
    if {"clipped", "underexposed"} & set(live.warnings):
        meaning = "UNRELIABLE"
    else:
        meaning = "above threshold" if reading.jnd >= 1 else "below threshold"
    where = f"  {meaning:<15}  at x={reading.peak.x:<4} y={reading.peak.y}"
    return Text.assemble((f"{reading.jnd:7.2f} JND", "bold"), where)


def _bar(jnd: float) -> str:
    filled = round(_WIDTH * min(jnd / _BAR_JND, 1))
    return f"0{'━' * filled}{'·' * (_WIDTH - filled)}{_BAR_JND}"


def _map(reading: Reading, rows: int, size: tuple[int, int]) -> list[str]:
    """The frame in miniature, each character shaded for the greatest JND under it."""
    cells = np.zeros((rows, _WIDTH))
    spans = [
        _spans(count, side, reading.map_origin[axis], reading.map_step[axis])
        for axis, (count, side) in enumerate(zip((_WIDTH, rows), size, strict=True))
    ]
    for (column, across), (row, down) in itertools.product(*map(enumerate, spans)):
        cells[row, column] = reading.map[down, across].max(initial=0)
    key = "  ".join(f"{shade} {jnd}+" for shade, jnd in zip(_SHADES[1:], _SHADE_JND, strict=True))
    body = ["".join(_SHADES[shade] for shade in row) for row in np.digitize(cells, _SHADE_JND)]
    return [f"┌{'─' * _WIDTH}┐", *(f"│{row}│" for row in body), f"└{f' {key} JND ':─^{_WIDTH}}┘"]


def _spans(cells: int, pixels: int, origin: int, step: int) -> list[slice]:
    """The map's samples under each of `cells` equal parts of the frame."""
    edges = [round((pixels * cell / cells - origin) / step) for cell in range(cells + 1)]
    return [slice(max(a, 0), max(b, a + 1, 0)) for a, b in itertools.pairwise(edges)]
