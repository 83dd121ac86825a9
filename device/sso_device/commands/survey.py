"""Test a whole display on a sequence of patterns, and give one verdict and one report."""

import argparse
from pathlib import Path

from sso_device.settings import LiveSettings
from sso_edge.commands import flags
from sso_edge.commands.stopping import sigterm_as_ctrl_c
from sso_edge.common import units
from sso_edge.common.verdict import Verdict

# The settings of `live` that `survey` has as flags too.
_SETTINGS = (
    # the target and the observer
    "limit",
    "average",
    "threads",
    "panel",
    "resolution",
    "ignore",
    "viewing_distance",
    "setup",
    "colour",
    "adapted",
    "luminance",
    # the frames
    "source",
    "transfer",
    "calibration",
    "camera",
    "camera_distance",
    "focal_length",
    "gain",
    "flicker",
    # the steps and the outputs
    "sequence",
    "least_luminance",
    "most_svm",
    "patterns",
    "log",
    "mqtt",
    "mqtt_ca",
    "web_name",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Give `sso-edge survey` its own flags, and those that it shares with `live`."""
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
        help="from row to row of a folder's flicker frames, if they do not say",
    )
    flags.add_config_flag(parser)
    flags.add_settings(parser, LiveSettings, only=_SETTINGS)


@sigterm_as_ctrl_c()
def run(arguments: argparse.Namespace) -> int:
    """Survey one unit and give 0 only if it passes, or else just write the patterns."""
    from sso_device.commands import survey_terminal  # Here, so that --help does not wait for NumPy.

    given = {name: getattr(arguments, name) for name in _SETTINGS}
    settings = LiveSettings.load(given, arguments.config)
    if arguments.write_patterns:
        survey_terminal.write_pattern_files(
            settings, arguments.write_patterns, as_json=arguments.json
        )
        return 0
    options = survey_terminal.SurveyOptions(
        label=arguments.label,
        report_path=arguments.report,
        record_folder=arguments.record,
        line_seconds=arguments.line_time,
        as_json=arguments.json,
    )
    result = survey_terminal.survey_unit(settings, options)
    return 0 if result.verdict == Verdict.PASS else 1
