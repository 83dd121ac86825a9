"""Flags from settings, and settings from flags."""

import argparse
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, flag
from sso_edge.vision import observer_settings
from sso_edge.vision.observer import PARAMETERS

_S = TypeVar("_S", bound=Settings)
_COMMON_PARAMETERS = ("crop", "border")  # The rest are the model's constants.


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
    defaults = {each.name: each.default for each in fields(kind)}
    for name, rule in kind.rules().items():
        if not rule.doc or (only and name not in only):
            continue
        options: dict[str, Any]
        if rule.parse is None:
            options = {
                "action": argparse.BooleanOptionalAction if rule.has_opposite else "store_true"
            }
        else:
            options = {"type": checked(rule.parse, keep_text=True), "choices": rule.choices}
            options["metavar"] = rule.metavar or None
            if rule.bare or isinstance(rule.metavar, tuple):
                options |= {"nargs": "?" if rule.bare else len(rule.metavar), "const": rule.bare}
        doc = rule.doc + f" (default: {defaults[name]})" * bool(defaults[name])
        _add(parser, rule.group, [name, rule.alias], doc, options, is_rare=rule.is_rare)
    for parameter in PARAMETERS:
        if parameter.name in kind.PARAMETERS and not only:
            _add_parameter(parser, parameter.name, parameter.metadata, parameter.default)


def _add_parameter(parser: argparse.ArgumentParser, name: str, rule: Any, default: Any) -> None:
    options: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    if "range" in rule:
        options = {"type": float, "metavar": "N"}
    elif "choices" in rule:
        options = {"choices": rule["choices"]}
    elif "minimums" in rule:
        parts = tuple(part.upper() for part in rule["minimums"])
        options = {"type": int, "nargs": len(parts), "metavar": parts}
    is_rare = name not in _COMMON_PARAMETERS
    group = "the model's constants" if is_rare else observer_settings.GROUP
    doc = rule["doc"] + ("" if default is None else f" (default: {default})")
    _add(parser, group, [name, "region" if name == "crop" else None], doc, options, is_rare=is_rare)


def _add(
    parser: argparse.ArgumentParser,
    group: str,
    names: list[str | None],
    doc: str,
    options: dict[str, Any],
    *,
    is_rare: bool,
) -> None:
    title, _, text = group.partition(": ")
    found = next((each for each in parser._action_groups if each.title == title), None)
    place = found or (parser.add_argument_group(title, text or None) if title else parser)
    spellings = [flag(name) for name in names if name]
    action = place.add_argument(*spellings, default=None, help=doc.replace("%", "%%"), **options)
    vars(action)["is_rare"] = is_rare  # `main` leaves these out of --help.


def given(arguments: argparse.Namespace, kind: type[Settings]) -> dict[str, Any]:
    """The values of the flags that `add_settings` made."""
    return {k: v for k, v in vars(arguments).items() if k in kind.rules() or k in kind.PARAMETERS}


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
