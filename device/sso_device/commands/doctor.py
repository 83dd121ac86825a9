"""Check this installation, say how to mend it, and measure its frame rate."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.doctor import Finding, NamedFinding, Status
from sso_device.settings import CAMERAS, LiveSettings
from sso_edge.commands import flags
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import require_replaceable, write_atomically

if TYPE_CHECKING:
    from sso_device.doctor.evidence import Evidence

# A check gives one finding, or several under names of their own.
Check = Callable[[], Finding | Iterable[NamedFinding]]
# A finding as `--json` prints it.
Record = dict[str, str | None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `sso-edge doctor` to its parser."""
    flags.add_config_flag(parser, "check the camera as this TOML file of `live` sets it up")
    parser.add_argument("--source", choices=CAMERAS, help="the camera (default: picamera)")
    flags.add_settings(parser, LiveSettings, only=("panel", "viewing_distance", "focal_length"))
    parser.add_argument("--json", action="store_true", help="print one JSON object for each check")
    parser.add_argument(
        "--bundle",
        type=Path,
        metavar="FILE",
        help="also write one archive for a bug report, as report.zip; `live --source` replays it",
    )


def run(arguments: argparse.Namespace) -> int:
    """Make and print every check. Return 3 for a fault of the camera, 1 for another, or else 0."""
    settings = flags.settings_from(arguments, LiveSettings)
    evidence = _begin_bundle(arguments.bundle) if arguments.bundle else None

    records = []
    for name, finding in _findings(settings, evidence):
        record = _record(name, finding)
        print(json.dumps(record) if arguments.json else _text(record), flush=True)
        records.append(record)
    if evidence:
        summary = _write_bundle(arguments.bundle, records, evidence)
        print(summary, file=sys.stderr if arguments.json else sys.stdout)

    failed_checks = [record["check"] for record in records if record["status"] == Status.FAULT]
    if "camera" in failed_checks:
        return 3
    return 1 if failed_checks else 0


def _begin_bundle(path: Path) -> "Evidence":
    """Make sure that a bug report can be written to `path`, and return its empty evidence."""
    from sso_device.doctor.evidence import Evidence
    from sso_device.station.bug_report import is_bug_report

    require_replaceable(path, is_bug_report)
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is missing or read-only")
    return Evidence(is_wanted=True)


def _write_bundle(path: Path, records: list[Record], evidence: "Evidence") -> str:
    """Write a bug report to `path`, and return a line that tells the user what is in it."""
    from sso_device.station.bug_report import report_bytes

    about = {"findings": records, **evidence.about}
    write_atomically(path, report_bytes(about, evidence.recording))
    frame_count = len(evidence.recording.frames)
    megabytes = path.stat().st_size / 1e6
    return f"Wrote {path}, {megabytes:.1f} MB. Its {frame_count} frames show what the camera saw."


def _record(name: str, finding: Finding) -> Record:
    """A finding as a JSON object. The user's home folder is written as ~, to keep it private."""
    # Unlike Path's, this expanduser does not raise for a user who has no home.
    home = os.path.expanduser("~").rstrip("/") or "~"  # noqa: PTH111
    return {
        "check": name,
        "status": finding.status,
        "detail": finding.detail.replace(f"{home}/", "~/"),
        "cure": finding.cure,
    }


def _text(record: Record) -> str:
    """A finding as a row of the printed table, with any cure on a line below."""
    status = str(record["status"])
    if status in (Status.WARNING, Status.FAULT):
        status = status.upper()
    text = f"{status:<8}{record['check']:<14}{record['detail']}"
    if record["cure"]:
        text += f"\n{'':<22}To mend: {record['cure']}"
    return text


def _findings(settings: LiveSettings, evidence: "Evidence | None") -> Iterator[NamedFinding]:
    """Make each check in turn. One that raises an error gives a fault, and the rest go on."""
    from sso_device.doctor import machine
    from sso_device.log import default_log

    checks: dict[str, Check] = {
        "system": machine.check_system,
        "libraries": machine.check_libraries,
        "model": _check_model,
        "camera": lambda: _check_camera(settings, evidence),
        "throttling": machine.check_throttling,  # after the work, which may bring it on
        "disk": lambda: machine.check_disk(settings.log or default_log()),
    }
    for name, check in checks.items():
        try:
            result = check()
            if isinstance(result, Finding):
                yield name, result
            else:
                yield from result
        except Exception as error:
            yield name, Finding(Status.FAULT, one_line(error))


def _check_model() -> Finding:
    """Check that the graph reads a test spot's known JND, and agrees with the NumPy reference.

    The import is part of the check, so a broken library is a finding too.
    """
    from sso_device.doctor.optics import check_model

    return check_model()


def _check_camera(settings: LiveSettings, evidence: "Evidence | None") -> Iterable[NamedFinding]:
    """Check the camera. The import is part of the check, so a broken library is a finding too."""
    from sso_device.doctor.evidence import Evidence
    from sso_device.doctor.optics import check_camera

    return check_camera(settings, evidence or Evidence())
