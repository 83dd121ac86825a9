"""Typed, frozen settings. One field gives a flag, a TOML key and a Python keyword."""

import difflib
import inspect
import os
import tomllib
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Self

from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, decode_text, read_bytes
from sso_edge.common.parameters import is_number

FORMAT_VERSION = 1  # of the TOML file

Values = dict[str, Any]


@dataclass(frozen=True)
class Rule:
    """How a setting is written."""

    parse: Callable[[str], Any] | None  # None for a switch
    metavar: str | tuple[str, ...]  # A tuple names each of several values.
    doc: str
    default: Any = None
    group: str = ""  # its heading in --help, and after a colon any text under that
    is_rare: bool = False  # It is shown by --help-all only.
    alias: str | None = None  # a second name
    choices: Collection[str] | None = None
    replaces: Collection[str] = ()  # Given directly, it makes these void in a file.
    bare: str | None = None  # the value of the flag when it is given none
    path_unless: Container[str] | None = None  # Its value is a path, but for these words.
    has_opposite: bool = False  # a switch's --no- flag
    repeats: bool = False  # The flag may be given many times, and the value is a tuple.


def setting(
    parse: Callable[[str], Any], metavar: Any, doc: str, default: Any = None, **rule: Any
) -> Any:
    """A field of `Settings`. The keywords are those of `Rule`."""
    return field(default=default, metadata={"rule": Rule(parse, metavar, doc, default, **rule)})


def switch(doc: str, default: bool | None = False, **rule: Any) -> Any:
    """One that is true or false."""
    return field(default=default, metadata={"rule": Rule(None, "", doc, **rule)})


def flag(name: str) -> str:
    """`min_jnd` is `--min-jnd`."""
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Subclasses add the fields."""

    PARAMETERS: ClassVar[Mapping[str, Rule]] = {}  # the observer's, which `parameters` may hold

    parameters: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def rules(cls) -> dict[str, Rule]:
        """By name. The class's own come first, and then those of each base in turn."""
        rules = {each.name: each.metadata["rule"] for each in fields(cls) if each.metadata}
        names = (name for kind in cls.__mro__ for name in inspect.get_annotations(kind))
        return {name: rules[name] for name in names if name in rules} | dict(cls.PARAMETERS)

    @classmethod
    def load(cls, given: Mapping[str, Any], config: PathLike | None = None) -> Self:
        """From values as the flags take them, over those of a TOML file. None means not given."""
        return cls._merged(cls._read(Path(config)) if config else {}, given)

    def overridden(self, given: Mapping[str, Any]) -> Self:
        """A copy with these values, and without the old ones that they make void."""
        return self._merged(vars(self), given)

    @classmethod
    def _merged(cls, earlier: Values, given: Mapping[str, Any]) -> Self:
        later = cls._parsed(given)
        void = cls.voided_by(later)
        kept = {name: value for name, value in earlier.items() if name not in void}
        parameters = {**kept.get("parameters", {}), **later["parameters"]}
        return cls(**kept | later | {"parameters": parameters})

    @classmethod
    def voided_by(cls, later: Values) -> set[str]:
        """The earlier settings that must go when these are given."""
        return {void for name, r in cls.rules().items() if name in later for void in r.replaces}

    def refuse(self, *names: str, cause: str) -> None:
        """A flag that would be ignored is an error: the reading would not be what was asked for."""
        for name in names:
            if (value := getattr(self, name)) is not None and value is not False:
                raise InputError(f"{flag(name)} does not go with {cause}")

    @classmethod
    def _parsed(cls, given: Mapping[str, Any], folder: Path | None = None) -> Values:
        rules, values = cls.rules(), dict[str, Any](parameters={})
        known = {rule.alias: name for name, rule in rules.items() if rule.alias}
        known |= {"reference": "auto_reference"} if "auto_reference" in rules else {}
        known |= {name: name for name in rules}
        _require_known(given, known)
        for key, value in ((key, value) for key, value in given.items() if value is not None):
            place = values["parameters"] if (name := known[key]) in cls.PARAMETERS else values
            if name in place:
                raise InputError(f"{key} is given twice, under two names")
            place[name] = _parse(key, value, rules[name], folder)
        return values

    @classmethod
    def _read(cls, path: Path) -> Values:
        data = read_bytes(path)
        try:
            top = _plain_keys(tomllib.loads(decode_text(data)))
            if (found := top.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
                raise InputError(f"its version is {found!r}; this sso-edge reads {FORMAT_VERSION}")
            if not isinstance(table := top.pop("observer", {}), dict):
                raise InputError("observer must be a table, headed [observer]")
            table = _plain_keys(table)
            if misplaced := next((key for key in top if key in cls.PARAMETERS), None):
                raise InputError(f"{misplaced} belongs under the heading [observer]")
            if misplaced := next(
                (key for key in table if key in cls.rules().keys() - cls.PARAMETERS), None
            ):
                raise InputError(f"{misplaced} belongs above the heading [observer]")
            values = cls._parsed(top | table, path.parent.absolute())
            cls(parameters=values["parameters"])  # Their faults are named with the file.
            return values
        except tomllib.TOMLDecodeError as error:
            advice = 'text needs straight quotes, as in "50cm"'
            raise InputError(f"{path} is not valid TOML: {error}; {advice}") from None
        except UnicodeError:
            raise InputError(f"{path} is not a text file; save it as UTF-8") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _parse(name: str, value: Any, rule: Rule, folder: Path | None) -> Any:
    """A path in a file is relative to that file's `folder`."""
    if name == "observer":  # It has no flag, and is checked by the class that holds it.
        return value
    if rule.repeats:
        parts = value if isinstance(value, list | tuple) else [value]
        return tuple(_parse(name, part, replace(rule, repeats=False), folder) for part in parts)
    if rule.parse is None or (rule.bare and isinstance(value, bool)):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value if rule.parse is None else rule.bare if value else None
    try:
        if isinstance(rule.metavar, tuple):
            if not isinstance(value, list | tuple) or len(value) != len(rule.metavar):
                raise InputError(f"it must be a list of {len(rule.metavar)} numbers")
            return tuple(rule.parse(_as_text(part)) for part in value)
        text = _as_text(value)
        if rule.choices and text not in rule.choices:
            raise InputError(f"{text!r} is not one of {', '.join(rule.choices)}")
        if folder and not text:
            raise InputError("it is empty")
        if folder and rule.path_unless is not None and text not in rule.path_unless:
            text = str(folder / os.path.expanduser(text))  # noqa: PTH111
        return rule.parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _as_text(value: Any) -> str:
    if isinstance(value, str | os.PathLike) or is_number(value):
        return str(value)
    if isinstance(value, tuple | list) and len(value) == 2:
        return "x".join(map(_as_text, value))
    raise InputError(f"{value!r} is neither a number nor text")


def _require_known(given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), [*known, "version"], n=1)
            advice = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"there is no setting {name!r}{advice}")


def _plain_keys(table: Values) -> Values:
    """With any `-` in a key made `_`."""
    plain = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) in plain:
            raise InputError(f"{name} is given twice")
        plain[name] = value
    return plain
