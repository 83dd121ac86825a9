"""A result in plain words, for the terminal and the report."""

from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.common.terminal import aligned
from sso_edge.desk.photograph import Panel
from sso_edge.desk.result import Result

GRID_CAPTION = "Luminance in a 5×5 grid, against the centre:"
# How many defects a table lists and a heat map numbers. A judgement.
DEFECTS_SHOWN = 10
# A difference under this share of the threshold has no place or size worth quoting. A judgement.
_NEGLIGIBLE_SHRINK_FACTOR = 1e-3
# Decimal places of a reading, at most. Readings in float32 hold about seven digits.
_MAX_DECIMALS = 6
# The most pixel defects that are put in words. A judgement.
_MAX_PIXEL_DEFECTS = 5

_WIDE_MAP_NOTE = (
    "This observer's heat map spreads far beyond a blemish. The boxes mark where it is."
)
_CURED_BY_A_SWEEP = {warning.VIEW_ANGLE, warning.REFLECTION}
_SWEEP_NOTE = "That takes several raw frames: give their folder to `sso-edge live --source`."


def summary(result: Result) -> str:
    """The whole of a result, as the lines that a terminal shows."""
    lines = [headline(result)]
    lines += warning.lines(result.warnings, result.coverage.gaps)
    if result.panel and _CURED_BY_A_SWEEP.intersection(result.warnings):
        lines.append(_SWEEP_NOTE)
    lines += worst_frame_lines(result)
    if result.shrink_factor > _NEGLIGIBLE_SHRINK_FACTOR:
        lines.append(f"Most visible at x={result.peak.x} y={result.peak.y}.")
    lines += threshold_lines(result)
    lines += _defect_lines(result)
    if result.uniformity:
        lines += [f"{name}: {value}" for name, value in result.uniformity.rows()]
        lines.append(GRID_CAPTION)
        lines += aligned(result.uniformity.grid_rows())
    lines.append(f"Conditions: {result.conditions}")
    return "\n  ".join(lines)


def headline(result: Result) -> str:
    """One line: the file, the reading, its meaning and the verdict."""
    reading = f"{printable(result.test)}: {jnd_text(result)} JND, {result.meaning}"
    broken = [rule.words for rule in result.broken_rules]
    return " ".join([f"{reading}.", verdict_text(result), *broken]).rstrip()


def verdict_text(result: Result) -> str:
    """The verdict in capitals with its limit, as in "PASS (limit 1)". Empty with no limit."""
    if result.verdict is None:
        return ""
    return f"{result.verdict.upper()} (limit {result.limit:g})"


def jnd_text(result: Result) -> str:
    """The reading to two decimals, or to more if rounding would take it across the limit or 1.

    If six decimals still would, it is given to two significant figures.
    """
    jnd = result.jnd
    limit = result.limit
    for decimals in range(2, _MAX_DECIMALS + 1):
        text = f"{jnd:.{decimals}f}"
        rounded = float(text)
        crosses_threshold = (rounded >= 1) != (jnd >= 1)
        crosses_limit = limit is not None and (rounded <= limit) != (jnd <= limit)
        if not (crosses_threshold or crosses_limit):
            return text
    return f"{jnd:.2g}"


def threshold_lines(result: Result) -> list[str]:
    """Sentences on who would see it, on a panel's bounds, and on what would read 1 JND."""
    lines = []
    if result.seen_by_range:
        least, most = result.seen_by_range
        lines.append(
            f"Seen by {result.seen_by:.0%} of viewers, and probably {least:.0%} to {most:.0%}. "
            "That is from people who compared compressed grey photographs side by side."
        )
    if result.panel:
        lower = result.panel.jnd_lower
        upper = result.panel.jnd_upper
        lines.append(f"The true reading is from {lower:.2f} to {upper:.2f} JND.")
        lines += _panel_lines(result.panel)
    elif result.jnd_lower is not None:
        lines.append(f"Without the moire it could read as little as {result.jnd_lower:.2f} JND.")

    factor = result.shrink_factor
    if factor >= 1:
        lines.append(f"The difference must shrink by a factor of {factor:.3g} to read 1 JND.")
    elif factor > _NEGLIGIBLE_SHRINK_FACTOR:
        lines.append(f"The difference could grow by a factor of {1 / factor:.3g} to read 1 JND.")

    if result.threshold_distance_factor:
        distance = f"{result.threshold_distance_factor:.3g} times the stated distance"
        if result.threshold_distance:
            distance = f"{result.threshold_distance:.3g} m, {distance}"
        lines.append(f"It reads 1 JND from {distance}.")
    elif result.distance_was_sought:
        side = "above" if factor > 1 else "below"
        lines.append(f"It stays {side} 1 JND at every distance tried.")
    return lines


def _panel_lines(panel: Panel) -> list[str]:
    """Sentences on a photographed panel's rim, its limit of detection and its pixel defects."""
    width = f"{panel.rim_mm:.1f} mm" if panel.rim_mm else f"{panel.rim_degrees:.2f}°"
    lines = [f"A rim of {width} was left out, all round."]
    if panel.has_true_edges and panel.detail:
        lines = [f"A faint line along an edge could be missed within {width} of it."]
    if panel.detection_limit:
        lines.append(f"This photograph {panel.detection_limit.words}.")
    for defect in panel.pixel_defects[:_MAX_PIXEL_DEFECTS]:
        lines.append(f"There is a {defect.words}, of {defect.jnd:.1f} JND.")
    if len(panel.pixel_defects) > _MAX_PIXEL_DEFECTS:
        lines.append(f"--json lists {len(panel.pixel_defects) - _MAX_PIXEL_DEFECTS} fainter ones.")
    return lines


def worst_frame_lines(result: Result) -> list[str]:
    """Sentences on which frame is shown, and on a clip's median. Empty for one picture."""
    if result.frames == 1:
        return []
    if result.time is None:
        return [f"This is frame {result.frame}, counting from 0: the worst of {result.frames}."]
    frame = f"frame {result.frame} of {result.frames}"
    return [
        f"It is worst at {result.time:.3f} s, in {frame}, counting from 0.",
        f"The median frame reads {result.median_jnd:.2f} JND.",
    ]


def defect_headings(result: Result) -> list[str]:
    """The headings of the table of defects. Colour and Semu have columns only if measured."""
    headings = ["#", "JND"]
    if result.observer.chroma:
        headings += ["kind", "Δu′v′"]
    if result.semus:
        headings.append("Semu")
    return [*headings, "polarity", "at x, y (px)", "at (deg)", "size (px)", "size (deg)"]


def defect_rows(result: Result) -> list[list[str]]:
    """The cells of each defect's row, in the order of `defect_headings`."""
    rows = []
    for index, defect in enumerate(result.defects):
        row = [str(index + 1), f"{defect.jnd:.2f}"]
        if defect.delta_uv is not None:
            row += [defect.kind, f"{defect.delta_uv:.4f}"]
        if result.semus:
            row.append(semu_text(result.semus[index]))
        row += [
            defect.polarity,
            f"{defect.x}, {defect.y}",
            f"{defect.x_degrees:.2f}, {defect.y_degrees:.2f}",
            f"{defect.width}x{defect.height}",
            f"{defect.width_degrees:.2f}x{defect.height_degrees:.2f}",
        ]
        rows.append(row)
    return rows


def semu_text(semu: float | None) -> str:
    """A defect's Semu for a table's cell, or "--" if it has none."""
    return "--" if semu is None else f"{semu:.2f}"


def why_no_defects(result: Result) -> str:
    """A sentence that says why a result's list of defects is empty."""
    if result.map.max() < result.min_jnd:
        return f"No defect reaches {result.min_jnd:g} JND."
    return "No separate defect stands out: the difference is spread over the image."


def map_notes(result: Result) -> list[str]:
    """A note that an adapted observer's heat map spreads far beyond a blemish.

    The list is empty for another observer, or if there are no defects.
    """
    if result.observer.adaptation and result.defects:
        return [_WIDE_MAP_NOTE]
    return []


def _defect_lines(result: Result) -> list[str]:
    """The table of the strongest defects for a terminal, or the reason that there are none."""
    rows = defect_rows(result)
    if not rows:
        return [why_no_defects(result)]
    lines = aligned([defect_headings(result), *rows[:DEFECTS_SHOWN]])
    if len(rows) > DEFECTS_SHOWN:
        lines.append(f"and {len(rows) - DEFECTS_SHOWN} more, which --json lists.")
    return lines
