"""Check this installation, say how to mend it, and measure its frame rate."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.doctor import Finding
from sso_device.settings import CAMERAS, LiveSettings
from sso_edge.commands import flags
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import require_replaceable, write_atomically

if TYPE_CHECKING:
    from sso_device.doctor.evidence import Evidence

Check = Callable[[], Finding | Iterable[tuple[str, Finding]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_config_flag(parser, "check the camera as this TOML file of `live` sets it up")
    parser.add_argument("--source", choices=CAMERAS, help="the camera (default: picamera)")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each check")
    doc = "also write one archive for a bug report, as report.zip; `live --source` replays it"
    parser.add_argument("--bundle", type=Path, metavar="FILE", help=doc)


def run(arguments: argparse.Namespace) -> int:
    settings, bundle, evidence = (
        flags.settings_from(arguments, LiveSettings),
        arguments.bundle,
        None,
    )
    if bundle:
        from sso_device.doctor.evidence import Evidence
        from sso_device.station.bug_report import is_bug_report, report_bytes

        require_replaceable(bundle, is_bug_report)
        if not os.access(bundle.parent, os.W_OK):
            raise InputError(f"cannot write {bundle}: its folder is missing or read-only")
        evidence = Evidence(is_wanted=True)
    records = [_show(*each, as_json=arguments.json) for each in _findings(settings, evidence)]
    if evidence:
        write_atomically(
            bundle, report_bytes({"findings": records, **evidence.about}, evidence.recording)
        )
        count, size = len(evidence.recording.frames), bundle.stat().st_size / 1e6
        note = f"Wrote {bundle}, {size:.1f} MB. Its {count} frames show what the camera saw."
        print(note, file=sys.stderr if arguments.json else sys.stdout)
    faults = [record["check"] for record in records if record["status"] == "fault"]
    return 3 if "camera" in faults else 1 if faults else 0


def _show(name: str, finding: Finding, *, as_json: bool) -> dict[str, str | None]:
    home = os.path.expanduser("~").rstrip("/") or "~"  # noqa: PTH111
    detail = finding.detail.replace(f"{home}/", "~/")
    record = {"check": name, **vars(finding), "detail": detail}
    if as_json:
        print(json.dumps(record))
    else:
        status = finding.status if finding.status in ("ok", "note") else finding.status.upper()
        print(f"{status:<8}{name:<14}{detail}")
        if finding.cure:
            print(f"{'':<22}To mend: {finding.cure}")
    sys.stdout.flush()
    return record


def _findings(settings: LiveSettings, evidence: "Evidence | None") -> Iterator[tuple[str, Finding]]:
    from sso_device.doctor import machine
    from sso_device.log import default_log

    def model() -> Finding:  # Imported here, so that a broken library is a finding too.
        from sso_device.doctor.optics import check_model

        return check_model()

    def camera() -> Iterable[tuple[str, Finding]]:
        from sso_device.doctor.evidence import Evidence
        from sso_device.doctor.optics import check_camera

        return check_camera(settings, evidence or Evidence())

    checks: dict[str, Check] = {
        "system": machine.check_system,
        "libraries": machine.check_libraries,
        "model": model,
        "camera": camera,
        "throttling": machine.check_throttling,  # after the work, which may bring it on
        "disk": lambda: machine.check_disk(settings.log or default_log()),
    }
    for name, check in checks.items():
        try:
            found = check()
            yield from [(name, found)] if isinstance(found, Finding) else found
        except Exception as error:  # Whatever breaks, the other checks are still worth having.
            yield name, Finding("fault", one_line(error))
