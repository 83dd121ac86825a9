"""The terminal meter: one block of text that is redrawn in place."""

import textwrap
import time
from collections.abc import Iterable

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import printable
from sso_edge.common.meaning import headline
from sso_edge.measuring.live_reading import LiveReading, meaning
from sso_edge.vision.observer import observer_text

_REDRAW_SECONDS = 0.2  # Faster figures cannot be read.
_WIDTH = 56  # characters, of the bar and the map
_MAP_ROWS = 14  # at most
_BAR_JND = 8
_SHADES = " ░▒▓█"
_SHADE_JND = (1, 2, 3, 5)  # where each shade after the first begins
_ASCII = str.maketrans("░▒▓█━·┌┐└┘─│", ".:*#=.++++-|")

_WARNING_ROWS = 3


def show_meter(readings: Iterable[LiveReading]) -> None:
    """Draw readings as they come. The last one stays on the screen, unless there is a fault."""
    console = Console(highlight=False)
    with Live(Text("Starting..."), console=console, auto_refresh=False) as screen:
        drawn = 0.0
        try:
            for live in readings:
                meter = render(live, console.height, console.width)
                if console.options.ascii_only:
                    meter.plain = meter.plain.translate(_ASCII)
                is_due = not live.reading or time.monotonic() - drawn >= _REDRAW_SECONDS
                screen.update(meter, refresh=is_due)
                drawn = time.monotonic() if is_due else drawn
        except Exception:
            screen.update(Text("No reading."))
            raise


def render(live: LiveReading, height: int = 24, width: int = 80) -> Text:
    """The meter for a terminal of `height` rows. The map shrinks or goes to make room."""
    reading, (columns, rows) = live.reading, live.size
    facts = [printable(live.source)] + [f"{columns}x{rows}"] * bool(rows)
    facts += [f"resolves {live.max_frequency:.0f} c/deg"] if live.max_frequency else []
    facts += [f"{live.luminance:.0f} cd/m2"] if live.luminance else []
    facts += [] if live.sweep is None else [f"sweep {live.sweep:.0%}"]
    facts += [f"{live.rate:.1f}/s"] if live.rate else []
    lines = [Text("  ".join(facts)), *_figures(live), Text(_bar(reading.jnd if reading else 0))]
    notes = [f"{code}: {warning.describe(code)}" for code in live.warnings]
    wrapped = [row for note in notes for row in textwrap.wrap(note, width, subsequent_indent="  ")]
    notes = wrapped if len(lines) + len(wrapped) < height else notes
    if reading:
        # Room for warnings is always kept, so that the map does not jump.
        room = height - len(lines) - 3 - max(_WARNING_ROWS, len(notes))
        map_height, map_width = np.array(reading.map.shape) * reading.map_step[::-1]
        map_rows = min(_MAP_ROWS, room, round(_WIDTH * map_height / map_width / 2))
        lines += [Text(line) for line in _map(reading.map, map_rows)] if map_rows >= 3 else []
    lines += [Text(note, "yellow") for note in notes]
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


def _figures(live: LiveReading) -> list[Text]:
    if not (live.reading and live.peak):
        return [Text("     -- JND  no reading", "bold"), Text()]
    jnd = live.reading.jnd
    words = (live.verdict or "").upper()
    words = words or headline(meaning(jnd, live.jnd_upper or 0, live.warnings))
    where = f"  {words:<19}  at x={live.peak.x:<4} y={live.peak.y}"
    return [
        Text.assemble((f"{jnd:7.2f} JND", "bold"), where),
        Text(
            f"{live.noise_floor:7.2f} JND  noise, {live.averaged}-frame average"
            + ("" if live.nill is None else f"; Nill {live.nill:.3g}")
            + f"; {observer_text(live.reading.observer)}".replace("²", "2")
        ),
    ]


def _bar(jnd: float) -> str:
    filled = round(_WIDTH * min(jnd / _BAR_JND, 1))
    return f"0{'━' * filled}{'·' * (_WIDTH - filled)}{_BAR_JND}"


def _map(jnd_map: Array, rows: int) -> list[str]:
    """The target in miniature, each character shaded for the greatest JND under it."""
    cells = jnd_map
    for axis, count in enumerate((rows, _WIDTH)):
        cells = np.maximum.reduceat(cells, np.arange(count) * cells.shape[axis] // count, axis)
    key = "  ".join(f"{shade} {jnd}+" for shade, jnd in zip(_SHADES[1:], _SHADE_JND, strict=True))
    body = ["".join(_SHADES[shade] for shade in row) for row in np.digitize(cells, _SHADE_JND)]
    return [f"┌{'─' * _WIDTH}┐", *(f"│{row}│" for row in body), f"└{f' {key} JND ':─^{_WIDTH}}┘"]
