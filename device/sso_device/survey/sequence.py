"""The steps of a survey: the usual ones, or those of a TOML file."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PIL import Image

from sso_device.cameras.stage import Code
from sso_device.settings import LiveSettings
from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.files import (
    decode_text,
    make_parent,
    marked,
    read_bytes,
    require_replaceable,
    write_atomically,
)
from sso_edge.common.settings import Settings, setting
from sso_edge.images.formats.png import signed_png

FORMAT_VERSION = 1
WHITE: Code = (255, 255, 255)
FLICKER, STAND = "flicker", "stand"  # The second is a recording's folder, and never a step.
PATTERNS: dict[str, Code] = {
    "white": WHITE,
    "grey": (128, 128, 128),
    "dark-grey": (64, 64, 64),
    "black": (0, 0, 0),
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    FLICKER: WHITE,
    "white-again": WHITE,
}
_DARKEST_OUTLINE = 32  # code. A darker pattern needs a stand.
_MOST_STEPS, _PNG_WIDTH = 40, 1920


def _code(text: str) -> int:
    if not 0 <= (value := units.integer(text)) <= 255:
        raise InputError("each must be from 0 to 255")
    return value


@dataclass(frozen=True, kw_only=True)
class Step(Settings):
    """One table of the TOML file."""

    pattern: str = setting(str, "", "", "")
    code: Code = setting(_code, ("R", "G", "B"), "", WHITE)
    limit: float = setting(units.positive, "JND", "", 1)
    least_luminance: float | None = setting(units.luminance, "CD/M2", "")
    most_svm: float | None = setting(units.positive, "SVM", "")

    @property
    def is_dark(self) -> bool:
        """Whether its outline cannot be counted on."""
        return max(self.code) < _DARKEST_OUTLINE

    @property
    def title(self) -> str:
        """For a sentence."""
        return self.pattern.replace("-", " ")


def is_grey(code: Code) -> bool:
    """White and black are too."""
    return min(code) == max(code)


def plain_name(name: str) -> str:
    """`3 Dark_Gray` is `dark-grey`."""
    name = re.sub(r"^\d+[-_ .]+(?=[a-z])", "", name.strip().lower()).replace("gray", "grey")
    return re.sub(r"[-_ ]+|(?<=dark)(?=grey)", "-", name)


def steps_for(settings: LiveSettings) -> list[Step]:
    """A step without a limit of its own has that of `settings`, or else 1 JND."""
    path, limit = settings.sequence, settings.limit or 1
    data = read_bytes(path) if path else None
    try:
        tables = [{"pattern": name} for name in PATTERNS] if data is None else _tables(data)
        steps = [_step({"limit": limit, **table}) for table in tables]
        names = [step.pattern for step in steps]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"{twice} is there twice; give the second another name, and its code")
    except (InputError, tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
    if not (least := settings.least_luminance):
        return steps
    whites = [step for step in steps if step.code == WHITE and step.pattern != FLICKER]
    if not whites:
        raise InputError("--least-luminance needs a white step")
    return [
        replace(step, least_luminance=step.least_luminance or least) if step in whites else step
        for step in steps
    ]


def _tables(data: bytes) -> list[dict[str, Any]]:
    top = tomllib.loads(decode_text(data))
    if (found := top.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"its version is {found!r}; this sso-edge reads {FORMAT_VERSION}")
    tables = top.pop("step", None)
    if top or not (isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise InputError("it must hold only a version, and tables headed [[step]]")
    if not 0 < len(tables) <= _MOST_STEPS:
        raise InputError(f"it must have from 1 to {_MOST_STEPS} steps")
    return tables


def _step(table: Mapping[str, Any]) -> Step:
    step = Step.load({key.replace("-", "_"): value for key, value in table.items()})
    name = plain_name(step.pattern)
    if not re.fullmatch(r"[a-z][a-z\d-]{0,39}", name) or name == STAND:
        raise InputError(f"each step needs a pattern, named with letters and digits, not {name!r}")
    if "code" not in table and name not in PATTERNS:
        raise InputError(f"{name} needs a code = [R, G, B], or use one of {', '.join(PATTERNS)}")
    step = replace(step, pattern=name, code=step.code if "code" in table else PATTERNS[name])
    if name == FLICKER and (step.least_luminance or step.is_dark):
        raise InputError("flicker needs a lit pattern, and takes no least_luminance")
    if step.least_luminance and not is_grey(step.code):
        raise InputError("least_luminance is for white and greys, whose cd/m² the camera knows")
    if name != FLICKER and step.most_svm:
        raise InputError("most_svm is for the flicker step")
    return step


def write_patterns(steps: Sequence[Step], folder: Path, aspect: float) -> list[Path]:
    """A PNG for each thing that the display will be asked to show, in order."""
    size = _PNG_WIDTH, min(max(1, round(_PNG_WIDTH / aspect)), 4 * _PNG_WIDTH)
    shown = dict(enumerate(_shown(steps), 1))
    paths = [folder / f"{number:02}-{name}.png" for number, (name, _) in shown.items()]
    for path in paths:
        require_replaceable(path, marked())
    for path, (_, code) in zip(paths, shown.values(), strict=True):
        write_atomically(make_parent(path), signed_png(Image.new("RGB", size, code)))
    return paths


def _shown(steps: Sequence[Step]) -> Iterator[tuple[str, Code]]:
    for step in steps:
        around = [("white", WHITE)] * step.is_dark
        yield from (*around, (step.pattern, step.code), *around)
