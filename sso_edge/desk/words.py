"""A result in plain words, for the terminal and the report."""

from sso_edge.common import warning
from sso_edge.common.errors import printable
from sso_edge.common.terminal import aligned
from sso_edge.desk.result import Result

_SKIRT = "This observer's heat map spreads far beyond a blemish. The boxes mark where it is."
_MOTION_CURES = {warning.VIEW_ANGLE, warning.REFLECTION}
_SWEEP = "That takes several raw frames: give their folder to `sso-edge live --source`."
_HEADINGS = ("#", "JND", "polarity", "at x, y (px)", "at (deg)", "size (px)", "size (deg)")
GRID_CAPTION = "Luminance in a 5×5 grid, against the centre:"
DEFECTS_SHOWN = 10  # in a table, and on a heat map


def verdict(result: Result) -> str:
    """In capitals, with the limit, or nothing if there is none."""
    return f"{result.verdict.upper()} (limit {result.limit:g})" if result.verdict else ""


def jnd_text(result: Result) -> str:
    """Two decimals, or as many as it takes not to seem on the wrong side of a limit or of 1."""
    limit = result.limit or 0

    def sides(jnd: float) -> tuple[bool, bool]:
        return jnd >= 1, result.limit is not None and jnd <= limit

    texts = (f"{result.jnd:.{places}f}" for places in range(2, 7))
    return next((t for t in texts if sides(float(t)) == sides(result.jnd)), f"{result.jnd:.2g}")


def headline(result: Result) -> str:
    """One line: the file, the reading, its meaning and the verdict."""
    line = f"{printable(result.test)}: {jnd_text(result)} JND, {result.meaning}"
    return f"{line}. {verdict(result)}".rstrip()


def to_threshold(result: Result) -> list[str]:
    """What would make it read 1 JND."""
    factor, lines = result.shrink_factor, []
    if panel := result.panel:
        lines.append(
            f"The true reading is from {panel.jnd_lower:.2f} to {panel.jnd_upper:.2f} JND."
        )
    if factor >= 1:
        lines.append(f"The difference must shrink by a factor of {factor:.3g} to read 1 JND.")
    elif factor > 1e-3:
        lines.append(f"The difference could grow by a factor of {1 / factor:.3g} to read 1 JND.")
    if multiple := result.threshold_distance_factor:
        metres = f"{result.threshold_distance:.3g} m, " if result.threshold_distance else ""
        lines.append(f"It reads 1 JND from {metres}{multiple:.3g} times the stated distance.")
    elif result.distance_was_sought:
        lines.append(
            f"It stays {'above' if factor > 1 else 'below'} 1 JND at every distance tried."
        )
    return lines


def which_frame(result: Result) -> list[str]:
    """For a file that holds several pictures."""
    text = f"This is frame {result.frame}, counting from 0: the worst of {result.frames}."
    if result.time is not None:
        text = f"It is worst at {result.time:.3f} s, in frame {result.frame} of {result.frames}, "
        text += "counting from 0."
    return [text] * (result.frames > 1)


def defect_headings(result: Result) -> tuple[str, ...]:
    """Of the table of defects."""
    more = ("kind", "Δu′v′") * bool(result.observer.chroma) + ("Semu",) * bool(result.semus)
    return (*_HEADINGS[:2], *more, *_HEADINGS[2:])


def semu_text(semu: float | None) -> str:
    """For a table's cell."""
    return "--" if semu is None else f"{semu:.2f}"


def defect_rows(result: Result) -> list[tuple[str, ...]]:
    """The cells under those."""
    return [
        (
            str(number),
            f"{d.jnd:.2f}",
            *(() if d.delta_uv is None else (d.kind, f"{d.delta_uv:.4f}")),
            *map(semu_text, result.semus[number - 1 : number]),
            d.polarity,
            f"{d.x}, {d.y}",
            f"{d.x_degrees:.2f}, {d.y_degrees:.2f}",
            f"{d.width}x{d.height}",
            f"{d.width_degrees:.2f}x{d.height_degrees:.2f}",
        )
        for number, d in enumerate(result.defects, 1)
    ]


def no_defects(result: Result) -> str:
    """Why the list is empty."""
    if result.map.max() < result.min_jnd:
        return f"No defect reaches {result.min_jnd:g} JND."
    return "No separate defect stands out: the difference is spread over the image."


def map_notes(result: Result) -> list[str]:
    """What the picture of the map would otherwise mislead about."""
    return [_SKIRT] if result.observer.adaptation and result.defects else []


def summary(result: Result) -> str:
    """The whole result, for a terminal."""
    lines = [warning.line(code) for code in result.warnings]
    lines += [_SWEEP] * bool(result.panel and _MOTION_CURES & set(result.warnings))
    lines += which_frame(result)
    if result.shrink_factor > 1e-3:
        lines.append(f"Most visible at x={result.peak.x} y={result.peak.y}.")
    lines += to_threshold(result)
    if rows := defect_rows(result):
        lines += aligned([defect_headings(result), *rows[:DEFECTS_SHOWN]])
        if len(rows) > DEFECTS_SHOWN:
            lines.append(f"and {len(rows) - DEFECTS_SHOWN} more, which --json lists.")
    else:
        lines.append(no_defects(result))
    if even := result.uniformity:
        lines += [f"{name}: {value}" for name, value in even.rows()]
        lines += [GRID_CAPTION, *aligned(even.grid_rows())]
    return "\n  ".join([headline(result), *lines, f"Conditions: {result.conditions}"])
