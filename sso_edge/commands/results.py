"""`--versus`, and the result in words or JSON."""

import argparse
import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from sso_edge.common import warning
from sso_edge.common.errors import InputError, printable
from sso_edge.common.settings import Settings

_S = TypeVar("_S", bound=Settings)


def add_versus_flag(parser: argparse.ArgumentParser, example: str) -> None:
    """For a second system."""
    doc = f"compare with a second system that differs in these flags, as in {example}"
    parser.add_argument("--versus", nargs="+", metavar="FLAG=VALUE", help=doc)


def second_system(first: _S, versus: Sequence[str]) -> _S:
    """`first`, with the changes that were given after `--versus`."""
    pairs = [word.partition("=") for word in versus]
    try:
        return first.overridden({name.replace("-", "_"): value for name, _, value in pairs})
    except InputError as error:
        raise InputError(f"--versus: {error}") from None


def report(record: Mapping[str, Any], lines: Sequence[str], as_json: bool) -> None:
    """The lines are followed by the record's warnings, in words."""
    if as_json:
        print(json.dumps(record, allow_nan=False))
        return
    codes = dict.fromkeys([*record["warnings"], *record.get("versus", {}).get("warnings", ())])
    print(*map(printable, [*lines, *map(warning.line, codes)]), sep="\n  ")
