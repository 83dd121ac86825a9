"""Check this installation, say how to mend it, and measure its frame rate."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator

from sso_device.doctor import Finding
from sso_device.settings import CAMERAS, LiveSettings
from sso_edge.commands import flags
from sso_edge.common.errors import one_line

Check = Callable[[], Finding | Iterable[tuple[str, Finding]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_config_flag(parser, "check the camera as this TOML file of `live` sets it up")
    parser.add_argument("--source", choices=CAMERAS, help="the camera (default: picamera)")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each check")


def run(arguments: argparse.Namespace) -> int:
    faults = []
    for name, finding in _findings(arguments):
        faults += [name] * (finding.status == "fault")
        home = os.path.expanduser("~").rstrip("/") or "~"  # noqa: PTH111
        detail = finding.detail.replace(f"{home}/", "~/")
        if arguments.json:
            print(json.dumps({"check": name, **vars(finding), "detail": detail}))
        else:
            status = finding.status if finding.status in ("ok", "note") else finding.status.upper()
            print(f"{status:<8}{name:<14}{detail}")
            if finding.cure:
                print(f"{'':<22}To mend: {finding.cure}")
        sys.stdout.flush()
    return 3 if "camera" in faults else 1 if faults else 0


def _findings(arguments: argparse.Namespace) -> Iterator[tuple[str, Finding]]:
    from sso_device.doctor import machine
    from sso_device.log import default_log

    settings = flags.settings_from(arguments, LiveSettings)

    def model() -> Finding:  # Imported here, so that a broken library is a finding too.
        from sso_device.doctor.optics import check_model

        return check_model()

    def camera() -> Iterable[tuple[str, Finding]]:
        from sso_device.doctor.optics import check_camera

        return check_camera(settings)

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
