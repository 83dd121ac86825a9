"""Test a whole display on a sequence of patterns, and give one verdict and one report."""

import argparse
import json
import logging
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sso_device.commands.stopping import sigterm_as_ctrl_c
from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.common import units, warning
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import marked, require_replaceable, write_atomically

_logger = logging.getLogger(__name__)

if TYPE_CHECKING:
    from sso_device.survey.result import StepResult
    from sso_device.survey.unit import Survey

_SETTINGS = (
    *("limit", "average", "threads", "panel", "ignore", "viewing_distance", "setup", "transfer"),
    *("source", "calibration", "camera", "camera_distance", "focal_length", "gain", "flicker"),
    *("sequence", "least_luminance", "patterns", "log", "mqtt", "mqtt_ca", "web_name"),
    *("colour", "adapted", "luminance"),
)
_NOT_FOR_A_SURVEY = (
    *("log", "mqtt", "web", "https", "button", "pass_light", "fail_light", "remember"),
    *("keep_running", "reference", "save_reference", "frames"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s [--source picamera|demo|FOLDER] --panel WxH --viewing-distance LENGTH [options]"
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="write the unit's HTML report")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--label", default="", metavar="TEXT", help="the unit's name or number")
    parser.add_argument(
        "--record", type=Path, metavar="DIR", help="keep raw frames, as a folder for --source"
    )
    parser.add_argument(
        "--write-patterns",
        type=Path,
        metavar="DIR",
        help="write the patterns as PNGs, for a display with no browser, and stop",
    )
    parser.add_argument(
        "--line-time",
        type=flags.checked(units.duration),
        metavar="TIME",
        help="from row to row of a folder's flicker frames, if their camera is not known",
    )
    flags.add_config_flag(parser)
    flags.add_settings(parser, LiveSettings, only=_SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    from sso_device.survey.sequence import steps_for, write_patterns

    given = {name: getattr(arguments, name) for name in _SETTINGS}
    settings = LiveSettings.load(given, arguments.config)
    if arguments.write_patterns:
        width, height = settings.panel if isinstance(settings.panel, tuple) else (16, 9)
        for path in write_patterns(steps_for(settings), arguments.write_patterns, width / height):
            print(f"Wrote {path}", file=sys.stderr if arguments.json else sys.stdout)
        return 0
    with sigterm_as_ctrl_c(), ExitStack() as stack:
        return _survey(settings, arguments, stack)


def _survey(settings: LiveSettings, arguments: argparse.Namespace, stack: ExitStack) -> int:
    from sso_device.station.assembly import completed
    from sso_device.station.controls import checked_label
    from sso_device.survey.from_folder import FromFolder
    from sso_device.survey.recording import require_empty
    from sso_device.survey.sequence import steps_for
    from sso_device.survey.unit import Survey, require_surveyable

    settings, label = completed(settings), checked_label(arguments.label)
    require_surveyable(settings)
    if arguments.report:
        require_replaceable(arguments.report, marked())
        if not arguments.report.absolute().parent.is_dir() or arguments.report.is_dir():
            raise InputError(f"cannot write {arguments.report}: it must be a file in a folder")
    if settings.is_file:
        settings.refuse("patterns", cause="a folder")
        if arguments.record:
            raise InputError("--record does not go with a folder, which is already a recording")
        folder = FromFolder(settings, steps_for(settings), arguments.line_time)
        survey = Survey(settings, folder.steps, label, folder.skipped)
        taken = survey.run(folder)
    elif arguments.line_time:
        raise InputError("--line-time is for a folder")
    else:
        survey = Survey(settings, steps_for(settings), label)
        if arguments.record:
            require_empty(arguments.record)
        taken = _with_a_camera(survey, settings, arguments.record)
    _connect(survey, settings, arguments.report, stack)
    try:
        for step in stack.enter_context(closing(taken)):
            print(step, file=sys.stderr if arguments.json else sys.stdout, flush=True)
    finally:  # What was finished is given, whatever ended it.
        if any(each.is_taken for each in survey.result.steps):
            _conclude(survey, arguments)
    return int(survey.result.verdict != "pass")


def _connect(survey: "Survey", settings: LiveSettings, path: Path | None, stack: ExitStack) -> None:
    """The report and the log are written after every step."""
    from sso_device.log.writer import LogWriter
    from sso_device.station.notices import Notices
    from sso_device.survey.report import report

    page = lru_cache(1)(report)
    if path:
        survey.outputs.append(lambda result: write_atomically(path, page(result)))
    if not (settings.log or settings.mqtt):
        return
    notices = Notices()
    log = stack.enter_context(closing(LogWriter(settings.log, notices, outbox=bool(settings.mqtt))))
    log.open()
    survey.outputs.append(lambda result: log.save_survey(result.to_dict(), page(result)))
    if settings.mqtt:
        from sso_device.outputs.mqtt import Publisher, parse_broker

        broker = parse_broker(settings.mqtt)
        stack.enter_context(closing(Publisher(broker, settings.mqtt_ca, log, notices)))


def _with_a_camera(
    survey: "Survey", settings: LiveSettings, folder: Path | None
) -> "Generator[StepResult, None, None]":
    from sso_device.instrument import open_controls
    from sso_device.survey.from_camera import FromCamera
    from sso_device.survey.sequence import WHITE
    from sso_device.web.access import print_code
    from sso_device.web.pattern_page import serving_patterns

    @lru_cache(1)  # Only a new instruction is printed.
    def tell(text: str) -> None:
        print(f"> {text}", file=sys.stderr, flush=True)

    # A configuration file may be the service's, with outputs that are not wanted here.
    unwanted: dict[str, Any] = dict.fromkeys(_NOT_FOR_A_SURVEY)
    with ExitStack() as stack:
        controls = open_controls(replace(settings, **unwanted), stack)
        link = stack.enter_context(serving_patterns(controls.station.stage, settings)).link
        print_code(link, sys.stderr)
        tell(f"Open {link} on the display, and tap it to fill the screen")
        is_attended = sys.stdin.isatty() and sys.stderr.isatty() and settings.source != "demo"
        if is_attended:
            _ask("Aim the camera at it, and press Enter: ")
        with controls.surveying(WHITE):
            taker = FromCamera(controls, tell, folder)
            while survey.remaining():
                yield from survey.run(taker)
                while is_attended and not survey.remaining():
                    if not (name := _ask("Type a step's name to retake it, or press Enter: ")):
                        return
                    try:
                        survey.forget(name)
                    except InputError as error:
                        _logger.error(one_line(error))


def _ask(question: str) -> str:
    print(question, end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()


def _conclude(survey: "Survey", arguments: argparse.Namespace) -> None:
    from sso_device.survey.result import ratio_text

    result = survey.result
    if arguments.json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        return
    lines = [f"{result.verdict.upper()}. {result.summary()}", *map(warning.line, result.warnings)]
    if ratio := result.contrast_ratio:
        lines.append(f"Contrast ratio {ratio_text(ratio)}.")
    lines += [f"The report is {arguments.report}."] * bool(arguments.report)
    print(*lines, sep="\n  ")
