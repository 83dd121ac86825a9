"""List, export or recheck the readings in a log, sum up its lot, or study the gauge."""

import argparse
import json
import logging
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sso_device.log import default_log
from sso_edge.commands import flags
from sso_edge.common import units
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError, printable

if TYPE_CHECKING:
    from sso_device.log.reader import LogReader, Record

_logger = logging.getLogger(__name__)

# The columns of `list`: id, time, JND, noise floor, verdict and notes.
_TABLE_ROW = "{:>6}  {:<20}  {:>7}  {:>5}  {:<11}  {}"
_SQLITE_START = b"SQLite format 3"


class _Action(Word):
    """What `sso-edge log` can do with a log."""

    LIST = "list"
    EXPORT = "export"
    RECOMPUTE = "recompute"
    EXTRACT = "extract"
    SURVEYS = "surveys"
    SUMMARY = "summary"
    GAUGE = "gauge"


class _Request(NamedTuple):
    """The action that was asked for, and the log to do it on, where None is the default log."""

    action: _Action
    path: Path | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `sso-edge log`."""
    parser.add_argument(
        "action",
        nargs="?",
        default=_Action.LIST,
        metavar="|".join(_Action),
        help="list: print a table (default); export: print CSV; recompute: check kept images "
        "against the NumPy reference; extract: write saved pictures and arrays to a folder, "
        "with the surveys' reports; surveys: list those; summary: the yield and faults of the "
        "saved units; gauge: repeatability and reproducibility",
    )
    parser.add_argument("file", nargs="?", type=Path, help="the log (default: the dashboard's own)")
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object for each reading"
    )
    parser.add_argument("--saved", action="store_true", help="only the readings that were saved")
    parser.add_argument(
        "--id", type=flags.checked(units.count), metavar="N", help="only this saved reading"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="where extract writes")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write the summary as HTML too")
    parser.add_argument(
        "--limit",
        type=flags.checked(units.positive),
        metavar="JND",
        help="the limit that the gauge is rated against (default: the readings' own)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Do one action on a log, or on what can be salvaged of a damaged one.

    The exit status is 1 if the log is damaged or a recomputed reading differs, or else 0.
    """
    from sso_device.log.reader import LogReader
    from sso_device.log.salvage import salvage_if_damaged

    action, given_path = _parse_request(arguments.action, arguments.file)
    _require_suitable_flags(action, arguments)

    path = given_path or default_log()
    # Checking every page would slow the actions that read only a few of a long log's.
    reads_all = action in (_Action.LIST, _Action.EXPORT) and not (arguments.saved or arguments.id)
    with salvage_if_damaged(path, checks_every_page=reads_all) as salvage:
        if salvage:
            _logger.warning("%s", salvage.message(path))
        with LogReader(salvage.path if salvage else path, optional=given_path is None) as reader:
            status = _do_action(action, reader, arguments)
    return 1 if salvage else status


def _require_suitable_flags(action: _Action, arguments: argparse.Namespace) -> None:
    """Raise an InputError for a flag that an action lacks, or would ignore."""
    if (action == _Action.EXTRACT) != bool(arguments.output):
        raise InputError("extract needs --output FOLDER, and no other action takes it")
    if arguments.report and action != _Action.SUMMARY:
        raise InputError("only summary takes --report")
    if arguments.limit and action != _Action.GAUGE:
        raise InputError(
            "only gauge takes --limit; a unit keeps the verdict that it was saved with"
        )
    if arguments.id and action in (_Action.SUMMARY, _Action.GAUGE):
        raise InputError(f"--id does not go with {action}, which is of the whole log")


def _do_action(action: _Action, reader: "LogReader", arguments: argparse.Namespace) -> int:
    """Do one action on a sound log. The status is 1 if a recomputed reading differs, or else 0."""
    from sso_device.log.export import json_lines

    if action == _Action.SURVEYS:
        _print_surveys(reader.surveys(), only_id=arguments.id, as_json=arguments.json)
        return 0
    if action == _Action.SUMMARY:
        _print_summary(reader, arguments.report, as_json=arguments.json)
        return 0
    if action == _Action.GAUGE:
        _print_gauge(reader, arguments.limit, as_json=arguments.json)
        return 0

    saved_only = arguments.saved or action in (_Action.RECOMPUTE, _Action.EXTRACT)
    records = _chosen_records(reader, only_id=arguments.id, saved_only=saved_only)
    if action == _Action.RECOMPUTE:
        all_agree = _print_recomputed(reader, records, as_json=arguments.json)
        return 0 if all_agree else 1
    if action == _Action.EXTRACT:
        if not arguments.id:
            _extract_survey_reports(reader, arguments.output)
        _extract_attachments(reader, records, arguments.output)
    elif arguments.json:
        sys.stdout.writelines(json_lines(records))
    elif action == _Action.EXPORT:
        _print_csv(records)
    else:
        _print_table(records)
    return 0


def _parse_request(first_word: str, file: Path | None) -> _Request:
    """Make sense of the positional arguments, in which `log FILE` is short for `log list FILE`."""
    if first_word in list(_Action):
        return _Request(_Action(first_word), file)
    if file is None and os.path.lexists(first_word):
        return _Request(_Action.LIST, Path(first_word))
    raise InputError(f"{first_word} is neither a file nor one of {', '.join(_Action)}")


def _chosen_records(
    reader: "LogReader", *, only_id: int | None, saved_only: bool
) -> "Iterable[Record]":
    """The one saved reading that `--id` names, or else all the readings, or all the saved ones."""
    if not only_id:
        return reader.records(saved_only=saved_only)
    record = reader.saved(only_id)
    if record is None:
        raise InputError(f"{reader.path} has no saved reading {only_id}")
    return [record]


def _print_csv(records: "Iterable[Record]") -> None:
    """Print readings as CSV, in UTF-8 and with CSV's own line ends on every system."""
    from sso_device.log.export import csv_lines
    from sso_edge.common.spreadsheet import prepare_for_csv

    prepare_for_csv(sys.stdout)
    sys.stdout.writelines(csv_lines(records))


def _print_table(records: "Iterable[Record]") -> None:
    """Print readings as a table for a person to read, one to a row."""
    print(_TABLE_ROW.format("id", "time (UTC)", "JND", "noise", "verdict", "label and warnings"))
    for record in records:
        row = _TABLE_ROW.format(
            record["id"],
            _short_time(record["time"]),
            _jnd_text(record["jnd"]),
            _jnd_text(record["noise_floor"]),
            record["verdict"] or "",
            _notes(record),
        )
        print(row.rstrip())


def _short_time(iso_time: str) -> str:
    """An ISO 8601 time cut to whole seconds, as in "2026-01-31 09:30:00"."""
    return iso_time[: len("YYYY-MM-DDThh:mm:ss")].replace("T", " ")


def _jnd_text(jnd: float | None) -> str:
    """A figure in JND to two decimals, or dashes if there is none."""
    return "--" if jnd is None else f"{jnd:.2f}"


def _notes(record: "Record") -> str:
    """The table's last column: a reading's label, withdrawal, unusual observer and warnings."""
    notes = []
    if record["saved"]:
        notes.append(printable(record["label"] or "(saved)"))
    if record["withdrawn"]:
        notes.append("(WITHDRAWN)")
    observer = record.get("observer")  # An old log's readings name none.
    if observer and observer != "standard":
        luminance = record["observer_luminance"]
        adaptation = f" at {luminance:g} cd/m²" if luminance else ""
        notes.append(f"({observer} observer{adaptation})")
    if record["warnings"]:
        notes.append(f"[{', '.join(record['warnings'])}]")
    return " ".join(notes)


def _print_surveys(surveys: "Iterable[Record]", *, only_id: int | None, as_json: bool) -> None:
    """Print a line for each survey, or only for the one whose id is `only_id`."""
    for survey in surveys:
        if only_id is not None and survey["id"] != only_id:
            continue
        if as_json:
            print(json.dumps(survey))
            continue
        time = _short_time(survey["time"])
        description = printable(f"{survey['label']} {survey['summary']}".strip())
        print(f"{survey['id']:>6}  {time}  {survey['verdict']:<11}  {description}")


def _print_summary(reader: "LogReader", report_path: Path | None, *, as_json: bool) -> None:
    """Print the summary of a log's lot, and write its report if there is a path for one."""
    from sso_device.lot.report import lot_report
    from sso_device.lot.summary import LotSummary
    from sso_device.lot.units import units_in
    from sso_edge.common.files import require_replaceable

    lot = LotSummary(units_in(reader))
    if report_path:
        require_replaceable(report_path, _is_report)
        _write_file(report_path, lot_report(lot, reader.path.stem))
    print(json.dumps(lot.to_dict()) if as_json else "\n".join(lot.lines()))


def _is_report(path: Path) -> bool:
    """Whether a report may replace a file. A log may hold a survey's report, and its mark too."""
    from sso_edge.common.files import marked, read_start

    return read_start(path, len(_SQLITE_START)) != _SQLITE_START and marked()(path)


def _print_gauge(reader: "LogReader", limit: float | None, *, as_json: bool) -> None:
    """Print the study of a log's repeated readings, rated against a limit in JND."""
    from sso_device.lot.gauge import study_gauge

    study = study_gauge(reader.records(saved_only=True), limit)
    print(json.dumps(study.to_dict()) if as_json else "\n".join(study.lines()))


def _print_recomputed(reader: "LogReader", records: "Iterable[Record]", *, as_json: bool) -> bool:
    """Recompute and print each reading whose frame was kept, and give whether all of them agree.

    If no frame was kept with any, this is an InputError.
    """
    from sso_device.log.recompute import recompute

    agreements = []
    for record in records:
        if not record["has_frame"]:
            continue
        number = record["id"]
        stored_jnd = record["jnd"]
        jnd, agrees = recompute(reader, record)
        agreements.append(agrees)
        if as_json:
            result = {"id": number, "jnd": stored_jnd, "recomputed": jnd, "agrees": agrees}
            print(json.dumps(result))
        else:
            outcome = "agrees" if agrees else "DIFFERS"
            print(f"{number}: stored {stored_jnd:.5f} JND, reference {jnd:.5f}: {outcome}")
    if not agreements:
        raise InputError("no frame was kept with these readings; use `live --keep-frames`")
    return all(agreements)


def _extract_survey_reports(reader: "LogReader", folder: Path) -> None:
    """Write each survey's HTML report to a folder."""
    for survey in reader.surveys():
        report = reader.survey_report(survey["id"])
        _write_file(folder / f"survey-{_file_stem(survey)}.html", report)


def _extract_attachments(reader: "LogReader", records: "Iterable[Record]", folder: Path) -> None:
    """Write each saved reading's picture and arrays to a folder."""
    for record in records:
        stem = _file_stem(record)
        _write_file(folder / f"{stem}.jpg", reader.attachment(record["id"], "picture"))
        _write_file(folder / f"{stem}.npz", reader.attachment(record["id"], "arrays"))


def _file_stem(record: "Record") -> str:
    """A name for a record's files: its id, and enough of its UUID to differ from other logs'."""
    return f"{record['id']}-{record['uuid'][:8]}"


def _write_file(path: Path, content: bytes | None) -> None:
    """Write an extracted file, making its folder if need be, and tell the user its name."""
    from sso_edge.common.files import make_parent, write_atomically

    write_atomically(make_parent(path), content or b"")
    print(f"Wrote {path}", file=sys.stderr)
