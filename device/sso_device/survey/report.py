"""A unit's report: one HTML file, with the verdict first."""

from collections.abc import Iterator
from typing import Any

from sso_device.survey.result import StepResult, SurveyResult, ratio_text
from sso_edge.common import warning
from sso_edge.common.files import SIGNATURE
from sso_edge.desk import markup
from sso_edge.desk.markup import badge, picture, table, text
from sso_edge.desk.words import DEFECTS_SHOWN, semu_text
from sso_edge.waveform.flicker import Flicker, hertz_text

_ABOUT = """<p class="note">Each pattern is judged against a perfectly even one, in just-noticeable
differences (JND): about three people in four notice 1 JND. The verdict rests on that, and on any
least luminance or SVM limit. The other figures are computed as their standards describe, from a
camera and not a contact meter. Semu is meant for a mid grey of 50 cd/m².
No conformance is claimed.</p>"""
_DEFECT_HEADINGS = ("#", "JND", "kind", "from the top left (mm)", "size (mm)", "Semu")


def report(result: SurveyResult) -> bytes:
    """It prints with no step split between pages."""
    title = f"Display survey{': ' * bool(result.label)}{result.label}"
    overview = ("pattern", "result", "JND", "limit", "min/max", "cd/m²", "remarks")
    parts = [
        markup.head(title),
        f"<!-- {SIGNATURE} -->\n<h1>{text(title)}</h1>",
        f'<p class="reading">{badge(result.verdict.upper())} {text(result.summary())}</p>',
        *markup.cautions(result.warnings),
        table(overview, map(_row, result.steps)),
        *(f"<p>{line}</p>" for line in _of_the_unit(result)),
        _ABOUT,
        *(_section(each) for each in result.steps if each.is_taken),
        "<section><h2>Conditions and calibration</h2>",
        table((), [(name, text(value)) for name, value in _conditions(result)]),
        "</section></html>\n",
    ]
    return "\n".join(parts).encode()


def _row(each: StepResult) -> tuple[str, ...]:
    name, candelas = (
        text(each.step.title).replace(" ", "&nbsp;"),
        each.sight and each.sight.luminance,
    )
    remarks = [warning.WARNINGS[code].words for code in each.reasons]
    if found := each.flicker:
        remarks = [found.lines()[0], f"Seen only from {hertz_text(found.band_hz[0])} up."]
        remarks += [warning.WARNINGS[c].words for c in each.reasons if c != warning.SLOW_UNSEEN]
    return (
        f'<a href="#{each.step.pattern}">{name}</a>' if each.is_taken else name,
        badge(each.verdict.upper()),
        "" if each.jnd is None else f"{each.jnd:.2f}",
        f"{each.step.limit:g}",
        f"{each.uniformity.min_over_max:.1%}" if each.uniformity else "",
        f"{candelas:.3g}" if candelas else "",
        f'<span class="note">{text(" ".join(remarks))}</span>',
    )


def _of_the_unit(result: SurveyResult) -> Iterator[str]:
    if ratio := result.contrast_ratio:
        yield f"Contrast ratio at the centre: {ratio_text(ratio)}, with any room light."
    if (deviation := result.contrast_deviation) is not None:
        yield f"Contrast deviation of grey over white, computed as ISO 14861: {deviation:.1%}."
    if result.is_recorded:
        names = ", ".join(each.step.title for each in result.steps if each.is_taken)
        yield f"Only these patterns were recorded, and the verdict covers no other: {text(names)}."


def _section(each: StepResult) -> str:
    step, (lower, upper) = each.step, each.bounds
    figure = "No reading." if each.jnd is None else f"<b>{each.jnd:.2f} JND</b>."
    figure += "" if lower is None else f" The true reading is from {lower:.2f} to {upper:.2f}."
    parts = [
        f'<section id="{step.pattern}"><h2>{text(step.title.capitalize())}</h2>',
        f"<p>{badge(each.verdict.upper())} {figure} The limit is {step.limit:g}.</p>",
        *([f'<p class="warning">{text(each.error)}</p>'] if each.error else []),
        *markup.cautions(each.reasons),
    ]
    if each.pictures:
        names = "The panel, with its brightness adjusted", "Its JND map"
        parts.append(f'<div class="beside">{"".join(map(picture, each.pictures, names))}</div>')
    rows = [
        (
            *(str(number), f"{d.jnd:.2f}", d.polarity, f"{d.x_mm:g} across, {d.y_mm:g} down"),
            *(f"{d.width_mm:g} × {d.height_mm:g}", semu_text(d.semu)),
        )
        for number, d in enumerate(each.defects[:DEFECTS_SHOWN], 1)
    ]
    parts += [table(_DEFECT_HEADINGS, rows), "<p></p>"] * bool(rows)
    if each.uniformity:
        parts += [markup.uniformity_tables(each.uniformity), f'<p class="note">{_how(each)}</p>']
    if each.flicker:
        parts += [_waveform(each.flicker), *(f"<p>{text(n)}</p>" for n in each.flicker.lines())]
    return "\n".join([*parts, "</section>"])


def _how(each: StepResult) -> str:
    known = each.conditions
    said = [f"Code {', '.join(map(str, each.step.code))}", f"{known['averaged']} frames"]
    said += [f"exposure {known['exposure']:.3g} s"] if known["exposure"] else []
    if angle := known["corner_angle"]:
        said.append(f"camera at {100 * known['camera_distance']:.0f} cm, corners at {angle:.0f}°")
        said.append(f"{known['sweep'] or 0:.0%} of a sweep")
    return f"{'; '.join(said)}; noise {known['noise_floor']:.2f} JND; {known['observer']}."


def _waveform(found: Flicker) -> str:
    if not found.frequency_hz:
        return ""
    x, y = 600 * found.seconds / found.seconds[-1], 100 - 95 * found.light / found.light.max()
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    return (
        '<svg viewBox="0 0 600 101" role="img" aria-label="Light against time" fill="none">'
        f'<polyline points="{points}" stroke="#1f5fa8"/><path d="M0 100H600" stroke="#888"/></svg>'
        f'<p class="note">Light from zero up, over {1000 * found.seconds[-1]:.3g} ms.</p>'
    )


def _conditions(result: SurveyResult) -> Iterator[tuple[str, str]]:
    yield "Started", f"{result.time[:19].replace('T', ' ')} UTC"
    yield "Source", result.source
    known: dict[str, Any] = next((each.conditions for each in result.steps if each.conditions), {})
    if known:
        yield "Panel", "{:.4g} × {:.4g} mm".format(*(1000 * side for side in known["panel"]))
        yield "Viewing distance", f"{100 * known['viewing_distance']:.4g} cm"
        yield "Left out", ", ".join(known["ignore"] or ["nothing"])
        yield "Sensor", known["sensor"] or "not known"
        yield "Calibration", known["calibration"] or "none"
        is_absolute = any(each.sight and each.sight.luminance for each in result.steps)
        yield "Luminance", "in cd/m²" if is_absolute else "relative only, with no scale in cd/m²"
        yield "Software", known["software"]
    yield "Survey", result.uuid
