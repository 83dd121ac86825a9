"""Typed, frozen settings. One field gives a flag, a TOML key and a Python keyword."""

import difflib
import inspect
import os
import tomllib
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, decode_text, read_bytes
from sso_edge.common.parameters import is_number

FORMAT_VERSION = 1  # of the TOML file

# Parsed settings by name. The observer's parameters are a dict of their own, under "parameters".
Values = dict[str, Any]


@dataclass(frozen=True)
class Rule:
    """How one setting is written as a flag or in a file, and how `--help` describes it."""

    parse: Callable[[str], Any] | None  # from text to the value; None for a switch
    metavar: str | tuple[str, ...]  # the value's name in --help, or a name for each of several
    doc: str
    default: Any = None
    group: str = ""  # the heading in --help, and after a colon any text under that heading
    is_rare: bool = False  # Only --help-all shows the flag.
    alias: str | None = None  # a second name
    choices: Collection[str] | None = None
    replaces: Collection[str] = ()  # Giving this setting makes these earlier ones void.
    bare: str | None = None  # the value of the flag when it is given none
    path_unless: Container[str] | None = None  # The value is a path, unless it is one of these.
    has_opposite: bool = False  # The switch also has a --no- flag.
    repeats: bool = False  # The flag may be given many times, and the value is a tuple.


def setting(
    parse: Callable[[str], Any], metavar: Any, doc: str, default: Any = None, **rule: Any
) -> Any:
    """Declare a field of a `Settings` class, whose value `parse` reads from text.

    `metavar` and `doc` describe it in `--help`. Any other keywords are fields of `Rule`.
    """
    return field(default=default, metadata={"rule": Rule(parse, metavar, doc, default, **rule)})


def switch(doc: str, default: bool | None = False, **rule: Any) -> Any:
    """Declare a true-or-false field of a `Settings` class. Other keywords are fields of `Rule`."""
    return field(default=default, metadata={"rule": Rule(None, "", doc, **rule)})


def flag(name: str) -> str:
    """The command-line flag of a setting: `min_jnd` gives `--min-jnd`."""
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of each command's settings. Subclasses add fields, by `setting` and `switch`."""

    # The rules of those parameters of the observer that this class accepts.
    PARAMETERS: ClassVar[Mapping[str, Rule]] = {}

    parameters: Mapping[str, Any] = field(default_factory=dict)  # the values given for those

    @classmethod
    def rules(cls) -> dict[str, Rule]:
        """The rule of every setting, by name, in the order of `--help`.

        The class's own come first, then those of each base in turn, and then the observer's.
        """
        declared = {
            member.name: member.metadata["rule"] for member in fields(cls) if member.metadata
        }
        ordered = {}
        for owner in cls.__mro__:
            for name in inspect.get_annotations(owner):
                if name in declared:
                    ordered[name] = declared[name]
        return ordered | dict(cls.PARAMETERS)

    @classmethod
    def load(cls, given: Mapping[str, Any], config: PathLike | None = None) -> Self:
        """Make settings from the TOML file `config`, if any, and then from the `given` values.

        The values are written as the flags take them. One that is None counts as not given.
        """
        from_file = cls._read_file(Path(config)) if config else {}
        return cls._merged(from_file, given)

    def overridden(self, given: Mapping[str, Any]) -> Self:
        """A copy that has the `given` values, and lacks the old ones that they make void."""
        return self._merged(vars(self), given)

    @classmethod
    def voided_by(cls, later: Values) -> set[str]:
        """The names of the earlier settings that must be dropped when the `later` are given."""
        voided: set[str] = set()
        for name, rule in cls.rules().items():
            if name in later:
                voided.update(rule.replaces)
        return voided

    def refuse(self, *names: str, cause: str) -> None:
        """Raise an InputError if any of the named settings was given, as not going with `cause`.

        To ignore it in silence would give a reading that is not the one asked for.
        """
        for name in names:
            value = getattr(self, name)
            if value is not None and value is not False:
                raise InputError(f"{flag(name)} does not go with {cause}")

    @classmethod
    def _merged(cls, earlier: Values, given: Mapping[str, Any]) -> Self:
        """Make settings from the `given` values, laid over the `earlier` that they do not void."""
        later = cls._parsed(given)
        voided = cls.voided_by(later)
        remaining = {name: value for name, value in earlier.items() if name not in voided}
        merged = remaining | later
        merged["parameters"] = {**remaining.get("parameters", {}), **later["parameters"]}
        return cls(**merged)

    @classmethod
    def _parsed(cls, given: Mapping[str, Any], folder: Path | None = None) -> Values:
        """Parse the `given` values, and file each under its field's own name, not an alias.

        `folder` is that of the TOML file that they came from, if they did. The observer's
        parameters go in a dict under "parameters". A value of None is left out, and a name that is
        unknown or given twice is refused.
        """
        rules = cls.rules()
        name_of_key = _names_by_key(rules)
        _require_known(given, name_of_key)
        values: Values = {"parameters": {}}
        for key, value in given.items():
            if value is None:
                continue
            name = name_of_key[key]
            destination = values["parameters"] if name in cls.PARAMETERS else values
            if name in destination:
                raise InputError(f"{key} is given twice, under two names")
            destination[name] = _parse_setting(key, value, rules[name], folder)
        return values

    @classmethod
    def _read_file(cls, path: Path) -> Values:
        """Read and parse the settings in a TOML file. Any InputError names the file."""
        data = read_bytes(path)
        try:
            document = tomllib.loads(decode_text(data))
            values = cls._parsed(cls._flattened(document), path.parent.absolute())
            # Check the observer's parameters now, so that a fault in them names the file too.
            cls(parameters=values["parameters"])
            return values
        except tomllib.TOMLDecodeError as error:
            advice = 'text needs straight quotes, as in "50cm"'
            raise InputError(f"{path} is not valid TOML: {error}; {advice}") from None
        except UnicodeError:
            raise InputError(f"{path} is not a text file; save it as UTF-8") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def _flattened(cls, document: dict[str, Any]) -> dict[str, Any]:
        """Join a TOML document's top-level keys and its `[observer]` table into one dict.

        Raises an InputError for another version of the format, or a key in the wrong place.
        """
        top_level = _with_underscores(document)
        version = top_level.pop("version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(f"its version is {version!r}; this sso-edge reads {FORMAT_VERSION}")
        observer_table = top_level.pop("observer", {})
        if not isinstance(observer_table, dict):
            raise InputError("observer must be a table, headed [observer]")
        observer_table = _with_underscores(observer_table)

        for key in top_level:
            if key in cls.PARAMETERS:
                raise InputError(f"{key} belongs under the heading [observer]")
        top_level_names = cls.rules().keys() - cls.PARAMETERS
        for key in observer_table:
            if key in top_level_names:
                raise InputError(f"{key} belongs above the heading [observer]")
        return top_level | observer_table


def _names_by_key(rules: Mapping[str, Rule]) -> dict[str, str]:
    """Map each key that a user may write, whether a name or an alias, to its setting's name."""
    names = {rule.alias: name for name, rule in rules.items() if rule.alias}
    # `inspect` calls this setting `--reference`.
    if "auto_reference" in rules:
        names["reference"] = "auto_reference"
    # These come last, so that a setting's own name wins over another's alias.
    for name in rules:
        names[name] = name
    return names


def _parse_setting(name: str, value: Any, rule: Rule, folder: Path | None) -> Any:
    """Parse what was given for the setting `name`: one value, or a tuple if the flag repeats.

    `folder` is that of the TOML file that it came from, if any. A path is relative to that.
    """
    if name == "observer":  # Only Python can give an Observer, and the class checks it.
        return value
    if not rule.repeats:
        return _parse_value(name, value, rule, folder)
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_parse_value(name, item, rule, folder) for item in items)


def _parse_value(name: str, value: Any, rule: Rule, folder: Path | None) -> Any:
    """Parse one value of the setting `name` by its `rule`. Any InputError names the setting.

    `folder` is that of the TOML file that it came from, if any. A path is relative to that.
    """
    if rule.parse is None:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value
    if rule.bare and isinstance(value, bool):  # True stands for the flag with no value after it.
        return rule.bare if value else None
    try:
        if isinstance(rule.metavar, tuple):
            if not isinstance(value, list | tuple) or len(value) != len(rule.metavar):
                raise InputError(f"it must be a list of {len(rule.metavar)} numbers")
            return tuple(rule.parse(_as_text(item)) for item in value)
        return rule.parse(_checked_text(value, rule, folder))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _checked_text(value: Any, rule: Rule, folder: Path | None) -> str:
    """The text of a value, which must be among any choices that its `rule` has.

    If it comes from a file in `folder`, it may not be empty, and a path is relative to that folder.
    """
    text = _as_text(value)
    if rule.choices and text not in rule.choices:
        raise InputError(f"{text!r} is not one of {', '.join(rule.choices)}")
    if folder is None:
        return text
    if not text:
        raise InputError("it is empty")
    is_path = rule.path_unless is not None and text not in rule.path_unless
    if is_path:
        # Unlike Path.expanduser, this does not raise for a user who does not exist.
        return str(folder / os.path.expanduser(text))  # noqa: PTH111
    return text


def _as_text(value: Any) -> str:
    """Write a value from TOML or Python as its flag would take it: `(640, 480)` is `640x480`."""
    if isinstance(value, str | os.PathLike) or is_number(value):
        return str(value)
    if isinstance(value, tuple | list) and len(value) == 2:
        return "x".join(map(_as_text, value))
    raise InputError(f"{value!r} is neither a number nor text")


def _require_known(given: Collection[str], known: Collection[str]) -> None:
    """Raise an InputError for a `given` name that is not `known`, and suggest the nearest."""
    for name in given:
        if name not in known:
            near_names = difflib.get_close_matches(name.lower(), [*known, "version"], n=1)
            advice = f"; did you mean {near_names[0]}?" if near_names else ""
            raise InputError(f"there is no setting {name!r}{advice}")


def _with_underscores(table: dict[str, Any]) -> dict[str, Any]:
    """A copy of a TOML table with each `-` in a key made `_`. No two keys may then be alike."""
    renamed = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in renamed:
            raise InputError(f"{name} is given twice")
        renamed[name] = value
    return renamed
