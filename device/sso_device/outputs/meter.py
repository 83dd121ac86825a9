"""The terminal meter: one block of text that is redrawn in place."""

import math
import textwrap
import time
from collections.abc import Callable, Iterable

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import printable
from sso_edge.common.meaning import headline
from sso_edge.measuring.live_reading import LiveReading, meaning
from sso_edge.sensor.placement import Placement, holding_advice, placed_cure
from sso_edge.vision.observer import observer_text
from sso_edge.vision.reading import Reading

# The shortest time between redraws, since faster figures cannot be read. A judgement.
_REDRAW_SECONDS = 0.2
# The width of the bar and of the map, in characters. A judgement.
_COLUMNS = 56
# The reading that fills the bar. A judgement.
_FULL_SCALE_JND = 8
# The tallest map, in rows. A judgement.
_MAX_MAP_ROWS = 14
# A map with room for fewer rows than this is left out. A judgement.
_MIN_MAP_ROWS = 3
# Rows that the map needs besides its own: two for its border, and one for the cursor below.
_MAP_MARGIN_ROWS = 3
# Rows that are always kept for warnings, so that the map does not jump. A judgement.
_WARNING_ROWS = 3
# The most rows that list faulty pixels. A judgement.
_MAX_PIXEL_ROWS = 4
# A terminal's character is about this many times as tall as it is wide.
_CHARACTER_ASPECT = 2

_SHADES = " ░▒▓█"
# The JND at which each shade after the blank begins. A judgement.
_SHADE_THRESHOLDS_JND = (1, 2, 3, 5)
_TO_ASCII = str.maketrans("░▒▓█━·┌┐└┘─│", ".:*#=.++++-|")


def show_meter(
    readings: Iterable[LiveReading], placement: Callable[[], Placement | None] = lambda: None
) -> None:
    """Draw readings as they come. The last one stays on the screen, unless there is a fault.

    `placement` gives the best place for the camera, with the settings of the moment.
    """
    console = Console(highlight=False)
    with Live(Text("Starting..."), console=console, auto_refresh=False) as screen:
        last_redraw_time = 0.0
        try:
            for live in readings:
                meter = render(live, console.height, console.width, placement())
                if console.options.ascii_only:
                    meter.plain = meter.plain.translate(_TO_ASCII)
                # The loss of a reading is shown at once, so that no old figure stays up.
                is_due = not live.reading or time.monotonic() - last_redraw_time >= _REDRAW_SECONDS
                screen.update(meter, refresh=is_due)
                if is_due:
                    last_redraw_time = time.monotonic()
        except Exception:
            screen.update(Text("No reading."))
            raise


def render(
    live: LiveReading, height: int = 24, width: int = 80, placement: Placement | None = None
) -> Text:
    """The meter, for a terminal of `height` rows and `width` columns. The map shrinks to fit."""
    jnd = live.reading.jnd if live.reading else 0
    lines = [Text(_heading(live)), *_reading_lines(live), Text(_bar(jnd))]
    free_rows = height - len(lines)
    warning_lines = _wrapped(_advice(live, placement), width, free_rows)
    spare_rows = free_rows - len(warning_lines) - 1  # One is for the cursor.
    detail_lines = _detail_lines(live)[: max(spare_rows, 0)]
    lines[-1:-1] = [Text(line) for line in detail_lines]  # They go above the bar.
    free_rows -= len(detail_lines)
    if live.reading:
        rows_for_map = free_rows - _MAP_MARGIN_ROWS - max(_WARNING_ROWS, len(warning_lines))
        map_rows = min(_MAX_MAP_ROWS, rows_for_map, _undistorted_map_rows(live.reading))
        if map_rows >= _MIN_MAP_ROWS:
            lines += [Text(line) for line in _map_lines(live.reading.map, map_rows)]
    lines += [Text(line, "yellow") for line in warning_lines]
    return Text("\n", no_wrap=True, overflow="crop").join(lines)


def _heading(live: LiveReading) -> str:
    """The meter's top line: the source, and whatever is known of its size, detail and rate."""
    facts = [printable(live.source)]
    columns, rows = live.size
    if rows:
        facts.append(f"{columns}x{rows}")
    if live.max_frequency:
        facts.append(f"resolves {live.max_frequency:.0f} c/deg")
    if live.luminance:
        facts.append(f"{live.luminance:.0f} cd/m2")
    if live.sweep is not None:
        facts.append(f"sweep {live.sweep:.0%}")
    if live.rate:
        facts.append(f"{live.rate:.1f}/s")
    return "  ".join(facts)


def _reading_lines(live: LiveReading) -> list[Text]:
    """Two lines: the JND with its verdict or meaning and its place, then the noise and observer."""
    if not (live.reading and live.peak):
        return [Text("     -- JND  no reading", "bold"), Text()]
    jnd = live.reading.jnd
    if live.verdict:
        judgement = live.verdict.upper()
    else:
        judgement = headline(meaning(jnd, live.jnd_upper or 0, live.warnings))
    figure_line = Text.assemble(
        (f"{jnd:7.2f} JND", "bold"), f"  {judgement:<19}  at x={live.peak.x:<4} y={live.peak.y}"
    )

    details = [f"{live.noise_floor:7.2f} JND  noise, {live.averaged}-frame average"]
    if live.progress is not None and live.progress < 1:
        details[0] += f", {math.floor(100 * live.progress)}% done"
    if live.nill is not None:
        details.append(f"Nill {live.nill:.3g}")
    details.append(observer_text(live.reading.observer).replace("²", "2"))
    return [figure_line, Text("; ".join(details))]


def _detail_lines(live: LiveReading) -> list[str]:
    """What the frames so far would find and the rim that is left out, then any faulty pixels."""
    facts = []
    if live.detection_limit:
        facts.append(live.detection_limit.words)
    if live.rim_mm is not None:
        facts.append(f"faint lines not measured in a {live.rim_mm:.1f} mm rim")
    lines = ["; ".join(facts)] if facts else []

    pixel_lines = [f"{defect.jnd:7.2f} JND  {defect.words}" for defect in live.pixel_defects]
    if len(pixel_lines) > _MAX_PIXEL_ROWS:
        listed_count = _MAX_PIXEL_ROWS - 1
        pixel_lines[listed_count:] = [f"{'':13}and {len(pixel_lines) - listed_count} more"]
    return lines + pixel_lines


def _bar(jnd: float) -> str:
    """A bar whose length shows a reading, between the labels of zero and full scale."""
    filled_count = round(_COLUMNS * min(jnd / _FULL_SCALE_JND, 1))
    bar = ("━" * filled_count).ljust(_COLUMNS, "·")
    return f"0{bar}{_FULL_SCALE_JND}"


def _advice(live: LiveReading, placement: Placement | None) -> list[str]:
    """Each warning with its cure, and where to hold the camera if no panel has been found."""
    messages = []
    for code in live.warnings:
        entry = warning.WARNINGS[code]
        cure = placed_cure(code, placement) or entry.cure
        words = live.own_words.get(code, f"{entry.words} {cure}")
        messages.append(f"{code}: {words}".rstrip())
    if placement and warning.NO_PANEL in live.warnings:
        messages.append(holding_advice(placement))
    return messages


def _wrapped(messages: list[str], width: int, free_rows: int) -> list[str]:
    """Messages wrapped to `width` if that fits in the `free_rows`, or else on one line each."""
    wrapped_lines = []
    for message in messages:
        wrapped_lines += textwrap.wrap(message, width, subsequent_indent="  ")
    return wrapped_lines if len(wrapped_lines) < free_rows else messages


def _undistorted_map_rows(reading: Reading) -> int:
    """The number of rows at which the map would have the target's own shape."""
    rows, columns = reading.map.shape
    x_step, y_step = reading.map_step
    height_pixels = rows * y_step
    width_pixels = columns * x_step
    return round(_COLUMNS * height_pixels / width_pixels / _CHARACTER_ASPECT)


def _map_lines(jnd_map: Array, rows: int) -> list[str]:
    """The target in miniature, in a border. Each character is shaded for the top JND under it."""
    map_rows, map_columns = jnd_map.shape
    row_starts = np.arange(rows) * map_rows // rows
    column_starts = np.arange(_COLUMNS) * map_columns // _COLUMNS
    cell_jnd = np.maximum.reduceat(jnd_map, row_starts, axis=0)
    cell_jnd = np.maximum.reduceat(cell_jnd, column_starts, axis=1)

    lines = [f"┌{'':─^{_COLUMNS}}┐"]
    for shade_indices in np.digitize(cell_jnd, _SHADE_THRESHOLDS_JND):
        shades = "".join(_SHADES[index] for index in shade_indices)
        lines.append(f"│{shades}│")
    lines.append(f"└{_shade_legend():─^{_COLUMNS}}┘")
    return lines


def _shade_legend() -> str:
    """The key to the map's shades, for its bottom border."""
    thresholds = zip(_SHADES[1:], _SHADE_THRESHOLDS_JND, strict=True)
    entries = "  ".join(f"{shade} {jnd}+" for shade, jnd in thresholds)
    return f" {entries} JND "
