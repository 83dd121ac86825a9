"""Running `sso-edge survey` at a terminal: what it prints, asks and stores."""

import json
import logging
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TextIO

from sso_device.log.writer import LogWriter
from sso_device.settings import LiveSettings
from sso_device.station.assembly import with_implied_settings
from sso_device.station.controls import checked_label
from sso_device.station.notices import Notices
from sso_device.survey.from_camera import CameraSurveyor, surveying
from sso_device.survey.from_folder import FolderSurveyor
from sso_device.survey.recording import Recorder, require_empty
from sso_device.survey.report import report
from sso_device.survey.result import SurveyResult, ratio_text
from sso_device.survey.sequence import steps_for, write_patterns
from sso_device.survey.step_result import StepResult
from sso_device.survey.unit import Survey, Surveyor, require_surveyable
from sso_edge.common import warning
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import marked, require_replaceable, write_atomically

_logger = logging.getLogger(__name__)

# A configuration file may be the service's. These of its settings are not for a survey's station.
_SERVICE_SETTINGS = (
    "log",
    "mqtt",
    "web",
    "https",
    "button",
    "pass_light",
    "fail_light",
    "remember",
    "keep_running",
    "reference",
    "save_reference",
    "frames",
)
# The width over the height of a display whose size is not given. It is the commonest shape.
_USUAL_ASPECT = 16 / 9


@dataclass(frozen=True, kw_only=True)
class SurveyOptions:
    """The flags of `survey` that are not settings of `live`."""

    label: str
    report_path: Path | None
    record_folder: Path | None
    line_seconds: float | None  # from row to row of a folder's flicker frames
    as_json: bool


def write_pattern_files(settings: LiveSettings, folder: Path, *, as_json: bool) -> None:
    """Write the survey's patterns as PNGs in the panel's shape, and name each."""
    aspect = _USUAL_ASPECT
    if isinstance(settings.panel, tuple):
        width, height = settings.panel
        aspect = width / height
    for path in write_patterns(steps_for(settings), folder, aspect):
        print(f"Wrote {path}", file=_progress_stream(as_json=as_json))


def survey_unit(settings: LiveSettings, options: SurveyOptions) -> SurveyResult:
    """Take every step from a camera or a folder, and print each and then the unit's verdict.

    Any report, log and broker are brought up to date after each step.
    """
    settings = with_implied_settings(settings)
    label = checked_label(options.label)
    _require_consistent(settings, options)
    if settings.is_file:
        surveyor = FolderSurveyor(settings, options.line_seconds)
        survey = Survey(settings, surveyor.steps, label, surveyor.skipped)
        step_results = survey.run(surveyor)
    else:
        survey = Survey(settings, steps_for(settings), label)
        if options.record_folder:
            require_empty(options.record_folder)
        step_results = _run_with_camera(survey, settings, options.record_folder)

    with ExitStack() as stack:
        _connect_outputs(survey, settings, options.report_path, stack)
        stack.callback(step_results.close)
        try:
            for result in step_results:
                print(result, file=_progress_stream(as_json=options.as_json), flush=True)
        finally:  # What was finished is given, whatever ended the survey.
            if any(result.is_taken for result in survey.result.steps):
                _print_conclusion(survey.result, options)
    return survey.result


def _require_consistent(settings: LiveSettings, options: SurveyOptions) -> None:
    """Raise an InputError for flags that would be ignored, or would fail only after some steps."""
    require_surveyable(settings)
    path = options.report_path
    if path:
        require_replaceable(path, marked())
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise InputError(f"cannot write {path}: it must be a file in a folder")
    if settings.is_file:
        settings.refuse("patterns", cause="a folder")
        if options.record_folder:
            raise InputError("--record does not go with a folder, which is already a recording")
    elif options.line_seconds:
        raise InputError("--line-time is for a folder")


def _connect_outputs(
    survey: Survey, settings: LiveSettings, report_path: Path | None, stack: ExitStack
) -> None:
    """Have any report, log and broker given the result after every step. `stack` closes them."""
    cached_report = lru_cache(maxsize=1)(report)  # The file and the log hold the same page.
    if report_path:
        survey.outputs.append(lambda result: write_atomically(report_path, cached_report(result)))
    if not (settings.log or settings.mqtt):
        return
    notices = Notices()
    log = stack.enter_context(closing(LogWriter(settings.log, notices, outbox=bool(settings.mqtt))))
    log.open()
    survey.outputs.append(lambda result: log.save_survey(result.to_dict(), cached_report(result)))
    if settings.mqtt:
        from sso_device.outputs.mqtt import Publisher, parse_broker  # It needs an extra.

        broker = parse_broker(settings.mqtt)
        stack.enter_context(closing(Publisher(broker, settings.mqtt_ca, log, notices)))


def _run_with_camera(
    survey: Survey, settings: LiveSettings, record_folder: Path | None
) -> Generator[StepResult, None, None]:
    """Open the camera and the pattern page, and take the steps and any that are to be retaken.

    Instructions go to standard error. At a terminal, but for the demo, it waits for Enter first and
    offers retakes last. Frames are kept in any `record_folder`.
    """
    # Here, so that a survey of a folder does not wait for the web server's libraries.
    from sso_device.instrument import open_controls
    from sso_device.web.access import print_qr_code
    from sso_device.web.pattern_page import serving_patterns

    @lru_cache(maxsize=1)
    def instruct(text: str) -> None:
        """Print an instruction for the operator. The cache keeps it from being repeated."""
        print(f"> {text}", file=sys.stderr, flush=True)

    cleared: dict[str, Any] = dict.fromkeys(_SERVICE_SETTINGS)
    is_attended = sys.stdin.isatty() and sys.stderr.isatty() and settings.source != "demo"
    with ExitStack() as stack:
        controls = open_controls(replace(settings, **cleared), stack)
        page = stack.enter_context(serving_patterns(lambda: controls.station.stage, settings))
        print_qr_code(page.link, sys.stderr)
        instruct(f"Open {page.link} on the display, and tap it to fill the screen")
        if is_attended:
            _ask("Aim the camera at it, and press Enter: ")
        with controls.action("Starting the survey"), surveying(controls):
            recorder = Recorder(record_folder, survey.remaining()) if record_folder else None
            surveyor = CameraSurveyor(controls, instruct, recorder)
            yield from survey.run(surveyor)
            if is_attended:
                yield from _offer_retakes(survey, surveyor)


def _offer_retakes(survey: Survey, surveyor: Surveyor) -> Iterator[StepResult]:
    """Take each step again that the operator names, and give its result, until none is named."""
    while name := _ask("Type a step's name to retake it, or press Enter: "):
        try:
            steps = survey.steps_to_retake(name)
        except InputError as error:
            _logger.error(one_line(error))
        else:
            yield from survey.take(steps, surveyor)


def _ask(question: str) -> str:
    """Put a question on standard error, and give the line that is typed."""
    print(question, end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()


def _print_conclusion(result: SurveyResult, options: SurveyOptions) -> None:
    """Print the unit's verdict, in words or as JSON."""
    if options.as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        return
    lines = [f"{result.verdict.upper()}. {result.summary()}", *result.scope_lines()]
    lines += [warning.line(code) for code in result.warnings]
    if result.contrast_ratio:
        lines.append(f"Contrast ratio {ratio_text(result.contrast_ratio)}.")
    if options.report_path:
        lines.append(f"The report is {options.report_path}.")
    print("\n  ".join(lines))


def _progress_stream(*, as_json: bool) -> TextIO:
    """Where lines for people go: to standard error if standard output is kept for JSON."""
    return sys.stderr if as_json else sys.stdout
