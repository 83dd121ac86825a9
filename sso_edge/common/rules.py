"""A buyer's rules on defects, by kind, zone, count and spacing, and the file that holds them."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sso_edge.common import units
from sso_edge.common.boxes import Box, BoxUnit, parse_box
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError
from sso_edge.common.files import decode_text, read_bytes, short_digest
from sso_edge.common.settings import Settings, setting

FORMAT_VERSION = 1  # of the file, as docs/lots.md describes it
# Rules in a file. A judgement: several times what a panel's specification has.
_MAX_RULES = 50
# Characters in a rule's name. A judgement of what fits beside a verdict.
_MAX_NAME_LENGTH = 80


class FaultKind(Word):
    """The kinds of defect that a rule can count. No defect is of two."""

    BLEMISH = "blemish"  # whatever is seen, and is none of the others
    BRIGHT_PIXEL = "bright pixel"
    DARK_PIXEL = "dark pixel"
    BRIGHT_SUBPIXEL = "bright subpixel"
    DARK_SUBPIXEL = "dark subpixel"
    BRIGHT_LINE = "bright line"
    DARK_LINE = "dark line"


_PIXELS = {FaultKind.BRIGHT_PIXEL, FaultKind.DARK_PIXEL}
_SUBPIXELS = {FaultKind.BRIGHT_SUBPIXEL, FaultKind.DARK_SUBPIXEL}
LINES = frozenset({FaultKind.BRIGHT_LINE, FaultKind.DARK_LINE})
# The kinds that each word of a rule's `kind` stands for.
_KINDS_BY_WORD = {
    **{kind.value: frozenset({kind}) for kind in FaultKind},
    "pixel": frozenset(_PIXELS),
    "subpixel": frozenset(_SUBPIXELS),
    "dot": frozenset(_PIXELS | _SUBPIXELS),
    "line": LINES,
}


class Spacing(NamedTuple):
    """A distance on the panel, in metres or in its own pixels."""

    length: float
    unit: BoxUnit

    def __str__(self) -> str:
        if self.unit == BoxUnit.PIXELS:
            return f"{self.length:g} pixels"
        return f"{1000 * self.length:g} mm"


def _spacing(text: str) -> Spacing:
    """Parse a distance such as `15mm` or `5px`."""
    if text.endswith("px"):
        return Spacing(units.positive(text.removesuffix("px").strip()), BoxUnit.PIXELS)
    return Spacing(units.length(text), BoxUnit.METRES)


def _allowance(text: str) -> int:
    """Parse how many defects are allowed, which may be none."""
    count = units.integer(text)
    if count < 0:
        raise InputError(f"{text!r} is below zero")
    return count


@dataclass(frozen=True, kw_only=True)
class DefectRule(Settings):
    """Which defects to count, and what is allowed of them. Each setting is a key of `[[rule]]`."""

    name: str = setting(str, "TEXT", "what a result calls the rule", "")
    kind: tuple[str, ...] = setting(
        str, "KIND", "what it counts", (), choices=tuple(_KINDS_BY_WORD), repeats=True
    )
    above_jnd: float | None = setting(units.positive, "JND", "fainter blemishes do not count")
    zone: Box | None = setting(parse_box, "X,Y,W,H", "only defects in this box count")
    outside: Box | None = setting(parse_box, "X,Y,W,H", "defects in this box do not count")
    most: int | None = setting(_allowance, "N", "how many are allowed")
    most_per_million: float | None = setting(units.non_negative, "N", "for each million pixels")
    least_spacing: Spacing | None = setting(_spacing, "LENGTH", "between any two")

    @property
    def kinds(self) -> frozenset[FaultKind]:
        """Every kind of defect that the rule counts."""
        return frozenset(kind for word in self.kind for kind in _KINDS_BY_WORD[word])


@dataclass(frozen=True)
class Rules:
    """The rules of one file."""

    identity: str  # the file's name and a digest of it, for a result's conditions
    each: tuple[DefectRule, ...]


def rules_setting(declare: Callable[..., Any]) -> Any:
    """Declare the field of `--defect-rules`, with `setting` or a partial of it."""
    return declare(
        read_rules,
        "FILE",
        "also fail defects by their kind, zone, count and spacing, as this TOML file says",
        path_unless=(),
    )


def read_rules(path: str) -> Rules:
    """Read a file of rules. Any InputError names the file, and the rule that is at fault."""
    data = read_bytes(path)
    try:
        tables = _rule_tables(tomllib.loads(decode_text(data)))
        rules = tuple(_parse_rule(table, number) for number, table in enumerate(tables, 1))
        if len({rule.name for rule in rules}) < len(rules):
            raise InputError("two rules have the same name")
    except (InputError, tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
    return Rules(f"{Path(path).name} {short_digest(data)}", rules)


def _rule_tables(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The `[[rule]]` tables of a file, or an InputError for another version or other content."""
    version = document.get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"its version is {version!r}; this sso-edge reads {FORMAT_VERSION}")
    tables = document.get("rule")
    has_tables = isinstance(tables, list) and all(isinstance(table, dict) for table in tables)
    if document.keys() - {"version", "rule"} or not has_tables:
        raise InputError("it must hold only a version, and tables headed [[rule]]")
    assert tables is not None
    if not 0 < len(tables) <= _MAX_RULES:
        raise InputError(f"it must have from 1 to {_MAX_RULES} rules")
    return tables


def _parse_rule(table: Mapping[str, Any], number: int) -> DefectRule:
    """Make a rule from its table, which is the file's `number`th, counting from 1."""
    try:
        rule = DefectRule.load({key.replace("-", "_"): value for key, value in table.items()})
        _require_meaningful(rule)
    except InputError as error:
        raise InputError(f"rule {number}: {error}") from None
    return rule


def _require_meaningful(rule: DefectRule) -> None:
    """Raise an InputError for a rule that lacks a part, or that no defect could ever break."""
    if not (0 < len(rule.name) <= _MAX_NAME_LENGTH and rule.name.isprintable()):
        raise InputError(f"it needs a name, of one line and at most {_MAX_NAME_LENGTH} characters")
    if not rule.kind:
        raise InputError(f"it needs a kind, from {', '.join(_KINDS_BY_WORD)}")
    if rule.most is None and rule.most_per_million is None and rule.least_spacing is None:
        raise InputError("it needs most, most_per_million or least_spacing")
    if (FaultKind.BLEMISH in rule.kinds) != (rule.above_jnd is not None):
        raise InputError("a rule on blemishes needs above_jnd, and no other takes it")
    for box in (rule.zone, rule.outside):
        if box and box.unit == BoxUnit.SHARE and max(box.x, box.y) >= 1:
            raise InputError("its zone lies off the panel")
