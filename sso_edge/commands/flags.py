"""Flags from settings, and settings from flags."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, flag

_S = TypeVar("_S", bound=Settings)


def checked(parse: Callable[[str], Any], *, keep_text: bool = False) -> Callable[[str], Any]:
    """A `type` for argparse, which shows the message of no error but its own."""

    def convert(text: str) -> Any:
        try:
            value = parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return text if keep_text else value

    return convert


def add_settings(
    parser: argparse.ArgumentParser, kind: type[Settings], only: Collection[str] | None = None
) -> None:
    """A flag for each setting and each parameter of the observer, or for `only` those."""
    for name, rule in kind.rules().items():
        if not rule.doc or (only and name not in only):
            continue
        options: dict[str, Any] = {"default": None}
        if rule.parse is None:
            options["action"] = (
                argparse.BooleanOptionalAction if rule.has_opposite else "store_true"
            )
        else:
            options |= {"type": checked(rule.parse, keep_text=True), "choices": rule.choices}
            options["metavar"] = rule.metavar or None
            options["action"] = "append" if rule.repeats else "store"
            if rule.bare or isinstance(rule.metavar, tuple):
                options |= {"nargs": "?" if rule.bare else len(rule.metavar), "const": rule.bare}
        title, _, text = rule.group.partition(": ")
        found = next((each for each in parser._action_groups if each.title == title), None)
        group = found or (parser.add_argument_group(title, text or None) if title else parser)
        doc = rule.doc.replace("%", "%%") + f" (default: {rule.default})" * (
            rule.default is not None
        )
        action = group.add_argument(
            *map(flag, filter(None, [name, rule.alias])), help=doc, **options
        )
        vars(action)["is_rare"] = rule.is_rare  # `main` leaves these out of --help.


def given(arguments: argparse.Namespace, kind: type[Settings]) -> dict[str, Any]:
    """The values of the flags that `add_settings` made."""
    return {name: getattr(arguments, name, None) for name in kind.rules()}


def settings_from(arguments: argparse.Namespace, kind: type[_S]) -> _S:
    """The flags, over any `--config` file."""
    return kind.load(given(arguments, kind), getattr(arguments, "config", None))


def add_config_flag(parser: argparse.ArgumentParser, doc: str = "") -> None:
    """`--config`."""
    doc = doc or "read settings from a TOML file, whose keys are these flags' names"
    parser.add_argument("--config", type=Path, metavar="FILE", help=doc)


def add_output_flags(parser: argparse.ArgumentParser, plot: str) -> None:
    """`--json` and `--plot`, which draws `plot`."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help=f"draw {plot}, as .png, .svg or .pdf"
    )
