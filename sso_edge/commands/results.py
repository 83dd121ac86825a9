"""`--versus`, and the result in words or JSON."""

import argparse
import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from sso_edge.common import warning
from sso_edge.common.errors import InputError, printable
from sso_edge.common.settings import Settings

_Settings = TypeVar("_Settings", bound=Settings)


def add_versus_flag(parser: argparse.ArgumentParser, example: str) -> None:
    """Add `--versus`, which describes a second system. Its help shows `example`."""
    help_text = f"compare with a second system that differs in these flags, as in {example}"
    parser.add_argument("--versus", nargs="+", metavar="FLAG=VALUE", help=help_text)


def second_system(first: _Settings, versus: Sequence[str]) -> _Settings:
    """A copy of the settings `first`, with each FLAG=VALUE that was given after `--versus`."""
    changes = {}
    for word in versus:
        flag, _, value = word.partition("=")
        changes[flag.replace("-", "_")] = value
    try:
        return first.overridden(changes)
    except InputError as error:
        raise InputError(f"--versus: {error}") from None


def report(record: Mapping[str, Any], lines: Sequence[str], as_json: bool) -> None:
    """Print `record` as JSON, or else `lines` and then the warnings of both systems in words."""
    if as_json:
        print(json.dumps(record, allow_nan=False))
        return
    second_warnings = record.get("versus", {}).get("warnings", ())
    codes = dict.fromkeys([*record["warnings"], *second_warnings])
    warning_lines = [warning.line(code) for code in codes]
    print("\n  ".join(printable(line) for line in [*lines, *warning_lines]))
