"""Run the cases of a folder, and write down all that they print and write.

This file uses only the command line's entry, so it runs against any release:

    python benchmarks/record/run.py INPUTS RECORD.json [GROUP...]
"""

import contextlib
import hashlib
import io
import json
import os
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

from sso_edge.commands.main import main as sso_edge_main

# JSON keys whose values depend on the moment.
_UNREPEATABLE_KEYS = ("time", "rate", "uuid")


def record_group(inputs: Path, commands: list[str]) -> dict[str, Any]:
    """Run commands in order in one new folder, which starts with a link to each input."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_DATA_HOME"] = f"{folder}/.data"
        os.environ["XDG_CACHE_HOME"] = f"{folder}/.cache"
        for path in inputs.iterdir():
            Path(path.name).symlink_to(path)
        return {command: _record_command(command) for command in commands}


def _record_command(command: str) -> dict[str, Any]:
    """One command's exit status, its output, and a digest of each file that it wrote."""
    files_before = _written_files()
    with (
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        status = sso_edge_main(shlex.split(command))
    lines = output.getvalue().replace(str(Path.cwd()), ".").splitlines()
    new_files = sorted(_written_files() - files_before)
    return {
        "status": status,
        "output": [_repeatable(json.loads(line)) for line in lines]
        if "--json" in command
        else lines,
        "errors": errors.getvalue().replace(str(Path.cwd()), ".").splitlines(),
        "files": {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in new_files},
    }


def _written_files() -> set[Path]:
    """The files under `out`, where the cases write what should be compared."""
    Path("out").mkdir(exist_ok=True)
    return {path for path in Path("out").rglob("*") if path.is_file()}


def _repeatable(record: dict[str, Any]) -> dict[str, Any]:
    """A JSON record without the time of day, the speed and random identifiers."""
    is_clip_result = "frames" in record  # Its `time` is that of the worst frame.
    if is_clip_result:
        return record
    return {key: value for key, value in record.items() if key not in _UNREPEATABLE_KEYS}


def main() -> None:
    """Record the groups that are named on the command line, or else all of them."""
    inputs = Path(sys.argv[1]).absolute()
    groups = json.loads((inputs / "cases.json").read_text())
    chosen = sys.argv[3:] or list(groups)
    record = {name: record_group(inputs, groups[name]) for name in chosen}
    Path(sys.argv[2]).write_text(json.dumps(record, indent=1))


if __name__ == "__main__":
    main()
