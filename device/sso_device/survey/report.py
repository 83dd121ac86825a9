"""A unit's report: one HTML file, with the verdict first. Its words are in `templates`."""

from sso_device.survey.result import SurveyResult, ratio_text
from sso_device.survey.step_result import PanelDefect, StepResult
from sso_edge.common import warning
from sso_edge.common.files import SIGNATURE
from sso_edge.desk.markup import render_html
from sso_edge.desk.words import DEFECTS_SHOWN, semu_text
from sso_edge.sensor.profile import calibration_text
from sso_edge.waveform.flicker import Flicker

# The plot of flicker, in the units of its SVG's viewBox. Each is a judgement of what looks well.
_PLOT_WIDTH = 600
_PLOT_ZERO_Y = 100  # from the top, down to no light
_PLOT_PEAK_HEIGHT = 95  # from no light, up to the most


def report(result: SurveyResult) -> bytes:
    """A survey's report, as HTML in UTF-8 that needs no other file."""
    page = render_html(
        "sso_device.survey",
        "report.html",
        survey=result,
        signature=SIGNATURE,
        conditions=_condition_rows(result),
        ratio_text=ratio_text,
        remarks=_remarks,
        plain_warning=_plain_warning,
        defect_rows=_defect_rows,
        defects_shown=DEFECTS_SHOWN,
        plot_points=_plot_points,
        plot_width=_PLOT_WIDTH,
        plot_zero_y=_PLOT_ZERO_Y,
    )
    return page.encode()


def _remarks(result: StepResult) -> list[str]:
    """The sentences beside a step in the overview: any failed pixel or flicker, and doubts."""
    sentences = []
    if result.pixel_defects and result.pixel_defects[0].jnd > result.step.limit:
        sentences = result.pixel_defect_lines(1)[:1]
    if result.flicker:
        sentences = [result.flicker_summary]
    sentences += [gap.sentence for gap in result.gaps]
    return sentences + [warning.WARNINGS[code].words for code in result.own_warnings]


def _plain_warning(code: str) -> str:
    """A warning for a reader who has no terminal: without its code, or a cure that needs one."""
    entry = warning.WARNINGS[code]
    needs_terminal = "--" in entry.cure or "`" in entry.cure
    return entry.words if needs_terminal else warning.describe(code)


def _defect_rows(defects: tuple[PanelDefect, ...]) -> list[tuple[str, ...]]:
    """The cells of the table of a step's strongest defects."""
    return [
        (
            str(number),
            f"{defect.jnd:.2f}",
            defect.polarity,
            f"{defect.x_mm:g} across, {defect.y_mm:g} down",
            f"{defect.width_mm:g} × {defect.height_mm:g}",
            semu_text(defect.semu),
        )
        for number, defect in enumerate(defects[:DEFECTS_SHOWN], 1)
    ]


def _plot_points(flicker: Flicker) -> str:
    """Flicker's light against time, as the `points` of an SVG polyline."""
    xs = _PLOT_WIDTH * flicker.seconds / flicker.seconds[-1]
    ys = _PLOT_ZERO_Y - _PLOT_PEAK_HEIGHT * flicker.light / flicker.light.max()
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))


def _condition_rows(survey: SurveyResult) -> list[tuple[str, str]]:
    """The name and the value of each condition that holds for the whole survey.

    All but the time, the source and the UUID come from the first step that was measured, if any.
    """
    date, _, time_of_day = survey.time.partition("T")
    # The first eight characters are hh:mm:ss.
    rows = [("Started", f"{date} {time_of_day[:8]} UTC"), ("Source", survey.source)]
    conditions = next((result.conditions for result in survey.steps if result.conditions), None)
    if conditions:
        width_metres, height_metres = conditions["panel"]
        is_absolute = any(result.luminance for result in survey.steps)
        rows += [
            ("Panel", f"{1000 * width_metres:.4g} × {1000 * height_metres:.4g} mm"),
            ("Viewing distance", f"{100 * conditions['viewing_distance']:.4g} cm"),
            ("Left out", ", ".join(conditions["ignore"] or ["nothing"])),
            ("Sensor", conditions["sensor"] or "not known"),
            (
                "Calibration",
                calibration_text(conditions["calibration"], conditions["calibration_date"]),
            ),
            ("Luminance", "in cd/m²" if is_absolute else "relative only, with no scale in cd/m²"),
            ("Software", conditions["software"]),
        ]
    if survey.rules:
        rows.append(("Rules", survey.rules.identity))
    if survey.operator:
        rows.append(("Operator", survey.operator))
    return [*rows, ("Survey", survey.uuid)]
