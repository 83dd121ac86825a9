"""Making command-line flags from a class of settings, and reading the settings back from them."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from sso_edge.common.errors import InputError
from sso_edge.common.settings import Rule, Settings, flag

_SettingsT = TypeVar("_SettingsT", bound=Settings)

_CONFIG_HELP = "read settings from a TOML file, whose keys are these flags' names"


def checked(parse: Callable[[str], Any], *, keep_text: bool = False) -> Callable[[str], Any]:
    """Make a `type` for argparse from a parser of text, so that its InputErrors are shown.

    With `keep_text` the flag's text is only checked, and is stored as it was typed.
    """

    def convert(text: str) -> Any:
        """Parse a flag's text. Of all errors, argparse shows the message of only its own."""
        try:
            value = parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return text if keep_text else value

    return convert


def add_settings(
    parser: argparse.ArgumentParser, kind: type[Settings], only: Collection[str] | None = None
) -> None:
    """Add a flag for each setting of the class `kind`, or for `only` those that are named.

    A setting that has no help has no flag. A flag that is not given is None, so that a value from
    a file can be told from a default.
    """
    for name, rule in kind.rules().items():
        if not rule.doc or (only and name not in only):
            continue
        spellings = [flag(name)]
        if rule.alias:
            spellings.append(flag(rule.alias))
        action = _help_section(parser, rule.group).add_argument(
            *spellings, default=None, help=_help_text(rule), **_value_options(rule)
        )
        vars(action)["is_rare"] = rule.is_rare  # which `is_rare_flag` reads


def is_rare_flag(action: argparse.Action) -> bool:
    """Whether a flag was made from a rare setting, which `--help` leaves to `--help-all`."""
    return getattr(action, "is_rare", False)


def _help_section(parser: argparse.ArgumentParser, group: str) -> argparse._ActionsContainer:
    """The section of `--help` that a rule's group names, made if need be; with no name, the parser.

    `group` is the section's title, and after a colon any text that goes under it.
    """
    if not group:
        return parser
    title, _, description = group.partition(": ")
    for section in parser._action_groups:  # argparse has no public way to find one.
        if section.title == title:
            return section
    return parser.add_argument_group(title, description or None)


def _help_text(rule: Rule) -> str:
    """What `--help` says of a setting's flag, with any default."""
    text = rule.doc.replace("%", "%%")  # argparse takes % to start a format.
    if rule.default is not None:
        text += f" (default: {rule.default})"
    return text


def _value_options(rule: Rule) -> dict[str, Any]:
    """The keywords of `add_argument` that say what values a setting's flag takes, if any."""
    if rule.parse is None:
        return {"action": argparse.BooleanOptionalAction if rule.has_opposite else "store_true"}
    options: dict[str, Any] = {
        "action": "append" if rule.repeats else "store",
        # The settings parse the text themselves, as they do that of a file.
        "type": checked(rule.parse, keep_text=True),
        "choices": rule.choices,
        "metavar": rule.metavar or None,
    }
    if rule.bare:
        options["nargs"] = "?"
        options["const"] = rule.bare
    elif isinstance(rule.metavar, tuple):
        options["nargs"] = len(rule.metavar)
    return options


def given(arguments: argparse.Namespace, kind: type[Settings]) -> dict[str, Any]:
    """What the command line gave for each setting of the class `kind`, by name; None if nothing."""
    return {name: getattr(arguments, name, None) for name in kind.rules()}


def settings_from(arguments: argparse.Namespace, kind: type[_SettingsT]) -> _SettingsT:
    """Make settings of the class `kind` from the flags, laid over any `--config` file."""
    config_path = getattr(arguments, "config", None)
    return kind.load(given(arguments, kind), config_path)


def add_config_flag(parser: argparse.ArgumentParser, doc: str = _CONFIG_HELP) -> None:
    """Add `--config FILE`, which names a TOML file of settings. `doc` is its help."""
    parser.add_argument("--config", type=Path, metavar="FILE", help=doc)


def add_output_flags(parser: argparse.ArgumentParser, plot: str) -> None:
    """Add `--json` and `--plot FILE`. `plot` says what is drawn, for the help."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help=f"draw {plot}, as .png, .svg or .pdf"
    )
