"""A result in plain words, for the terminal and the report."""

from bisect import bisect_right
from typing import TYPE_CHECKING

from sso_edge.common.errors import printable

if TYPE_CHECKING:
    from sso_edge.desk.assessment import Assessment

_BANDS = (0.5, 1, 2, 4)  # JND. Only 1 comes from the model; the rest are a rough guide.
_MEANINGS = (
    "unlikely to be seen",
    "below threshold, though a careful viewer may see it",
    "just visible: at least three viewers in four would notice it",
    "clearly visible",
    "obvious",
)
WARNINGS = {
    "different_encodings": "the files are encoded differently, which alone can show",
    "maybe_linear": "an untagged deep file was taken as sRGB; it may need --transfer linear",
    "composited": "transparent pixels were laid over grey; --background sets it",
    "more_pages": "only the first page or frame was measured",
    "untagged_cmyk": "CMYK with no profile was converted by a rough rule",
    "transfer_ignored": "--transfer was not applied to DNG or .npy, which are always linear",
    "colour_difference": "the images differ mainly in colour, which this reading does not count",
    "clipped": "highlights are cut off, so contrast may be lost",
    "underexposed": "the raw frame is dim, so noise raises the figure",
    "uncalibrated": "lens shading and sensor noise count as blemishes",
    "maybe_encoded": "an array of bytes was taken as linear light, though pictures' bytes are not",
    "at_edge": "the peak is at an edge, where the model joins opposite sides; see --border",
    "other_luminance": "the light at the peak is far from the observer's; see --region",
    "many_defects": "there may be more defects than are listed",
}
_SKIRT = "This observer's colour spreads far round a blemish: the boxes say where it is."
DEFECT_HEADINGS = ("#", "JND", "looks", "at x, y (px)", "at (deg)", "size (px)", "size (deg)")
DEFECTS_SHOWN = 10  # in a table, and on a heat map


def meaning(jnd: float) -> str:
    """How a viewer who looks straight at the place would find it."""
    return _MEANINGS[bisect_right(_BANDS, jnd)]


def warning(code: str) -> str:
    """A warning's code with its explanation."""
    return f"Warning: {WARNINGS[code]} ({code})."


def verdict(result: "Assessment") -> str:
    """PASS or FAIL with the limit, or nothing if there is none."""
    if result.limit is None:
        return ""
    return f"{'PASS' if result.passed else 'FAIL'} (limit {result.limit:g})"


def jnd_text(result: "Assessment") -> str:
    """Two decimals, or as many as it takes not to seem on the wrong side of a limit or of 1."""
    limit = result.limit or 0

    def sides(jnd: float) -> tuple[bool, bool]:
        return jnd >= 1, result.limit is not None and jnd <= limit

    texts = (f"{result.jnd:.{places}f}" for places in range(2, 7))
    return next((t for t in texts if sides(float(t)) == sides(result.jnd)), f"{result.jnd:.2g}")


def headline(result: "Assessment") -> str:
    """One line: the file, the reading, its meaning and the verdict."""
    line = f"{printable(result.test)}: {jnd_text(result)} JND, {result.meaning}"
    return f"{line}. {verdict(result)}".rstrip()


def to_threshold(result: "Assessment") -> list[str]:
    """What would make it read 1 JND."""
    factor, lines = result.shrink_factor, []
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


def defect_rows(result: "Assessment") -> list[tuple[str, ...]]:
    """The cells under `DEFECT_HEADINGS`."""
    return [
        (
            str(number),
            f"{d.jnd:.2f}",
            d.polarity,
            f"{d.x}, {d.y}",
            f"{d.x_degrees:.2f}, {d.y_degrees:.2f}",
            f"{d.width}x{d.height}",
            f"{d.width_degrees:.2f}x{d.height_degrees:.2f}",
        )
        for number, d in enumerate(result.defects, 1)
    ]


def no_defects(result: "Assessment") -> str:
    """Why the list is empty."""
    if result.map.max() < result.min_jnd:
        return f"No defect reaches {result.min_jnd:g} JND."
    return "No separate defect stands out: the difference is spread over the image."


def map_notes(result: "Assessment") -> list[str]:
    """What the picture of the map would otherwise mislead about."""
    return [_SKIRT] if result.observer.adaptation and result.defects else []


def summary(result: "Assessment") -> str:
    """The whole result, for a terminal."""
    lines = [warning(code) for code in result.warnings]
    if result.shrink_factor > 1e-3:
        lines.append(f"Most visible at x={result.peak.x} y={result.peak.y}.")
    lines += to_threshold(result)
    if rows := defect_rows(result):
        table = [DEFECT_HEADINGS, *rows[:DEFECTS_SHOWN]]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        if len(rows) > DEFECTS_SHOWN:
            lines.append(f"and {len(rows) - DEFECTS_SHOWN} more, which --json lists.")
    else:
        lines.append(no_defects(result))
    return "\n  ".join([headline(result), *lines, f"Conditions: {result.conditions}"])
