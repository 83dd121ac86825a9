"""List, export or recheck the readings in a log."""

import argparse
import io
import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.log import default_log
from sso_edge.commands import flags
from sso_edge.common import units
from sso_edge.common.errors import InputError, printable

if TYPE_CHECKING:
    from sso_device.log.reader import LogReader, Record

_ACTIONS = ("list", "export", "recompute", "extract", "surveys")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        default="list",
        metavar="|".join(_ACTIONS),
        help="list: print a table (default); export: print CSV; recompute: check kept images "
        "against the NumPy reference; extract: write saved pictures and arrays to a folder, "
        "with the surveys' reports; surveys: list those",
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


def run(arguments: argparse.Namespace) -> int:
    from sso_device.log.export import csv_lines, json_lines
    from sso_device.log.reader import LogReader

    action, path = arguments.action, arguments.file
    if action not in _ACTIONS:
        if path or not os.path.lexists(action):
            raise InputError(f"{action} is neither a file nor one of {', '.join(_ACTIONS)}")
        action, path = "list", Path(action)
    if (action == "extract") != bool(arguments.output):
        raise InputError("extract needs --output FOLDER, and no other action takes it")

    with LogReader(path or default_log(), optional=path is None) as reader:
        if action == "surveys":
            return _surveys(reader, arguments)
        records: Iterable[Record]
        records = reader.records(saved_only=arguments.saved or action in ("recompute", "extract"))
        if arguments.id:
            if not (record := reader.saved(arguments.id)):
                raise InputError(f"{reader.path} has no saved reading {arguments.id}")
            records = [record]
        if action == "recompute":
            return _recompute(reader, records, arguments.json)
        if action == "extract":
            _extract(reader, records, arguments.output, with_surveys=not arguments.id)
        elif arguments.json:
            sys.stdout.writelines(json_lines(records))
        elif action == "export":
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            sys.stdout.writelines(csv_lines(records))
        else:
            _list(records)
    return 0


def _list(records: "Iterable[Record]") -> None:
    row = "{:>6}  {:<20}  {:>7}  {:>5}  {:<11}  {}".format
    print(row("id", "time (UTC)", "JND", "noise", "verdict", "label and warnings"))
    for record in records:
        figures = (
            "--" if v is None else f"{v:.2f}" for v in (record["jnd"], record["noise_floor"])
        )
        notes = [printable(record["label"] or "(saved)")] * record["saved"]
        notes += ["(WITHDRAWN)"] * record["withdrawn"]
        if (observer := record.get("observer") or "standard") != "standard":
            at = record["observer_luminance"]
            notes.append(f"({observer} observer{f' at {at:g} cd/m²' if at else ''})")
        notes += [f"[{', '.join(record['warnings'])}]"] * bool(record["warnings"])
        time, verdict = record["time"][:19].replace("T", " "), record["verdict"] or ""
        print(row(record["id"], time, *figures, verdict, " ".join(notes)).rstrip())


def _surveys(reader: "LogReader", arguments: argparse.Namespace) -> int:
    for each in (each for each in reader.surveys() if arguments.id in (None, each["id"])):
        about = f"{each['id']:>6}  {each['time'][:19].replace('T', ' ')}  {each['verdict']:<11}"
        words = printable(f"{each['label']} {each['summary']}".strip())
        print(json.dumps(each) if arguments.json else f"{about}  {words}")
    return 0


def _recompute(reader: "LogReader", records: "Iterable[Record]", as_json: bool) -> int:
    from sso_device.log.recompute import recompute

    agreements = []
    for record in (record for record in records if record["has_frame"]):
        jnd, agrees = recompute(reader, record)
        agreements.append(agrees)
        result = {"id": record["id"], "jnd": record["jnd"], "recomputed": jnd, "agrees": agrees}
        text = "{id}: stored {jnd:.5f} JND, reference {recomputed:.5f}: ".format(**result)
        print(json.dumps(result) if as_json else text + ("agrees" if agrees else "DIFFERS"))
    if not agreements:
        raise InputError("no frame was kept with these readings; use `live --keep-frames`")
    return 0 if all(agreements) else 1


def _extract(
    reader: "LogReader", records: "Iterable[Record]", folder: Path, *, with_surveys: bool
) -> None:
    from sso_edge.common.files import make_parent, write_atomically

    for record in reader.surveys() if with_surveys else ():
        path = folder / f"survey-{record['id']}-{record['uuid'][:8]}.html"
        write_atomically(make_parent(path), reader.survey_report(record["id"]) or b"")
        print(f"Wrote {path}", file=sys.stderr)
    for record in records:
        name = f"{record['id']}-{record['uuid'][:8]}"  # No other log's reading has this name.
        picture, arrays = (reader.attachment(record["id"], part) for part in ("picture", "arrays"))
        for path, data in ((folder / f"{name}.jpg", picture), (folder / f"{name}.npz", arrays)):
            write_atomically(make_parent(path), data or b"")
            print(f"Wrote {path}", file=sys.stderr)
