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
from sso_edge.common.enums import Word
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

FORMAT_VERSION = 1  # of a sequence file


class Pattern(Word):
    """The usual patterns, in their usual order. A sequence file may name others of its own."""

    WHITE = "white"
    GREY = "grey"
    DARK_GREY = "dark-grey"
    BLACK = "black"
    RED = "red"
    GREEN = "green"
    BLUE = "blue"
    FLICKER = "flicker"
    WHITE_AGAIN = "white-again"


WHITE: Code = (255, 255, 255)  # the highest 8-bit code
MID_GREY: Code = (128, 128, 128)  # half of that
BLACK: Code = (0, 0, 0)  # the lowest
# The code that each usual pattern shows.
PATTERNS: dict[str, Code] = {
    Pattern.WHITE: WHITE,
    Pattern.GREY: MID_GREY,
    Pattern.DARK_GREY: (64, 64, 64),
    Pattern.BLACK: BLACK,
    Pattern.RED: (255, 0, 0),
    Pattern.GREEN: (0, 255, 0),
    Pattern.BLUE: (0, 0, 255),
    Pattern.FLICKER: WHITE,
    Pattern.WHITE_AGAIN: WHITE,
}
# The folder of a recording that holds white from before and after black. No step may be so named.
STAND_FOLDER = "stand"
# The lowest code whose outline and hue can be counted on. It gives 1% of white. A judgement.
MIN_LIT_CODE = 32
# JND: a step's limit if none is given. It is the threshold of visibility.
_USUAL_LIMIT = 1.0
# The flicker step's most SVM if none is given. Half of people see the effect there (CIE TN 006).
_USUAL_MOST_SVM = 1.0
# Steps in a sequence file. A judgement: more than anyone would hold a camera for.
_MAX_STEPS = 40
# Pixels across a written pattern, as for full HD. A viewer scales it to fill the screen.
_PNG_WIDTH = 1920
_PATTERN_NAME = re.compile(r"[a-z][a-z\d-]{0,39}")


def _code_level(text: str) -> int:
    """Parse one of a code's red, green and blue, which is from 0 to 255."""
    level = units.integer(text)
    if not 0 <= level <= 255:
        raise InputError("each must be from 0 to 255")
    return level


@dataclass(frozen=True, kw_only=True)
class Step(Settings):
    """One pattern and its limits. Each setting is a key of a sequence file's `[[step]]`."""

    pattern: str = setting(str, "NAME", "a usual pattern's name, or one's own", "")
    code: Code = setting(_code_level, ("R", "G", "B"), "what the display shows", WHITE)
    limit: float = setting(units.positive, "JND", "the highest reading that passes", _USUAL_LIMIT)
    least_luminance: float | None = setting(units.luminance, "CD/M2", "fail if it is dimmer")
    most_svm: float | None = setting(units.positive, "SVM", "fail flicker that is above this")

    @property
    def is_dark(self) -> bool:
        """Whether the pattern is too dark to show the panel's outline, and so needs a stand."""
        return max(self.code) < MIN_LIT_CODE

    @property
    def is_flicker(self) -> bool:
        """Whether the step measures flicker, and not evenness."""
        return self.pattern == Pattern.FLICKER

    @property
    def title(self) -> str:
        """The pattern's name as words, such as "dark grey"."""
        return self.pattern.replace("-", " ")


def is_grey(code: Code) -> bool:
    """Whether a code's red, green and blue are equal, as white's and black's are too."""
    return min(code) == max(code)


def code_title(code: Code) -> str:
    """The name of the usual pattern that shows a code, such as "dark grey", or else its numbers."""
    for name, usual_code in PATTERNS.items():
        if usual_code == code:
            return name.replace("-", " ")
    red, green, blue = code
    return f"code ({red}, {green}, {blue})"


def plain_name(name: str) -> str:
    """A step's or a folder's name in its usual spelling: `3 Dark_Gray` gives `dark-grey`."""
    lower_case = name.strip().lower()
    unnumbered = re.sub(r"^\d+[-_ .]+(?=[a-z])", "", lower_case)
    british = unnumbered.replace("gray", "grey").replace("darkgrey", "dark-grey")
    return re.sub(r"[-_ ]+", "-", british)


def steps_for(settings: LiveSettings, recorded: Sequence[Step] = ()) -> list[Step]:
    """A survey's steps. One with no limit of its own has that of `settings`, or else 1 JND.

    They are those of any sequence file, or else any `recorded` ones and the other usual ones. Any
    least luminance of `settings` goes to the white steps, and flicker's limits to its step.
    """
    limit = settings.limit or _USUAL_LIMIT
    if settings.sequence:
        steps = _read_steps(settings.sequence, limit)
    else:
        codes = {step.pattern: step.code for step in recorded}
        codes |= {name: code for name, code in PATTERNS.items() if name not in codes}
        steps = [Step(pattern=name, code=code, limit=limit) for name, code in codes.items()]
    if settings.most_svm and not any(step.is_flicker for step in steps):
        raise InputError("--most-svm needs a flicker step")
    steps = [_with_flicker_limits(step, settings) if step.is_flicker else step for step in steps]
    if settings.least_luminance:
        return _with_least_white(steps, settings.least_luminance)
    return steps


def parse_steps(tables: Sequence[Mapping[str, Any]], limit: float = _USUAL_LIMIT) -> list[Step]:
    """Make a step from each table of its keys. It has `limit`, in JND, unless it says.

    A bad table, or two steps of one name, is an InputError.
    """
    steps = [_parse_step(table, limit) for table in tables]
    names = [step.pattern for step in steps]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is there twice; give the second another name, and its code")
    return steps


def write_patterns(steps: Sequence[Step], folder: Path, aspect: float) -> list[Path]:
    """Write a PNG for each thing that the display will be asked to show, and give their paths.

    `aspect` is the display's width over its height.
    Nothing is written if a file that sso-edge did not make is in the way.
    """
    # The bounds keep an absurd aspect from making an empty or a huge picture.
    height = min(max(1, round(_PNG_WIDTH / aspect)), 4 * _PNG_WIDTH)
    codes = {
        folder / f"{number:02}-{name}.png": code
        for number, (name, code) in enumerate(_patterns_shown(steps), 1)
    }
    for path in codes:
        require_replaceable(path, marked())
    for path, code in codes.items():
        picture = Image.new("RGB", (_PNG_WIDTH, height), code)
        write_atomically(make_parent(path), signed_png(picture))
    return list(codes)


def _patterns_shown(steps: Sequence[Step]) -> Iterator[tuple[str, Code]]:
    """The name and the code of each pattern in turn, with white before and after a dark one."""
    for step in steps:
        if step.is_dark:
            yield Pattern.WHITE, WHITE
        yield step.pattern, step.code
        if step.is_dark:
            yield Pattern.WHITE, WHITE


def _with_flicker_limits(step: Step, settings: LiveSettings) -> Step:
    """The flicker step, with the settings' most SVM if it has none."""
    most_svm = step.most_svm or settings.most_svm or _USUAL_MOST_SVM
    return replace(step, most_svm=most_svm)


def _with_least_white(steps: Sequence[Step], least_luminance: float) -> list[Step]:
    """The steps, with a least luminance in cd/m² for each white one that has none of its own.

    The flicker step does not count. With no white step, this is an InputError.
    """
    whites = [step for step in steps if step.code == WHITE and not step.is_flicker]
    if not whites:
        raise InputError("--least-luminance needs a white step")
    return [
        replace(step, least_luminance=least_luminance)
        if step in whites and not step.least_luminance
        else step
        for step in steps
    ]


def _read_steps(path: Path, limit: float) -> list[Step]:
    """Read a sequence file, whose steps have `limit` unless they say. An InputError names it.

    `limit` is in JND.
    """
    data = read_bytes(path)
    try:
        return parse_steps(_step_tables(tomllib.loads(decode_text(data))), limit)
    except (InputError, tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None


def _step_tables(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The `[[step]]` tables of a sequence file, or an InputError if it holds anything else.

    An unknown version, no steps and too many steps are refused too.
    """
    version = document.get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"its version is {version!r}; this sso-edge reads {FORMAT_VERSION}")
    tables = document.get("step")
    other_keys = document.keys() - {"version", "step"}
    if other_keys or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError("it must hold only a version, and tables headed [[step]]")
    if not 0 < len(tables) <= _MAX_STEPS:
        raise InputError(f"it must have from 1 to {_MAX_STEPS} steps")
    return tables


def _parse_step(table: Mapping[str, Any], limit: float) -> Step:
    """Make a step from one table, by the rules of `Step`. A usual pattern needs no code.

    `limit`, in JND, serves if the table has none. A bad name, or a limit that does not suit the
    pattern, is an InputError.
    """
    given = {key.replace("-", "_"): value for key, value in table.items()}
    step = Step(limit=limit).overridden(given)
    name = plain_name(step.pattern)
    if not _PATTERN_NAME.fullmatch(name) or name == STAND_FOLDER:
        raise InputError(f"each step needs a pattern, named with letters and digits, not {name!r}")
    if "code" not in given and name not in PATTERNS:
        raise InputError(f"{name} needs a code = [R, G, B], or use one of {', '.join(PATTERNS)}")
    step = replace(step, pattern=name, code=step.code if "code" in given else PATTERNS[name])

    if step.is_flicker and (step.least_luminance or step.is_dark):
        raise InputError("flicker needs a lit pattern, and takes no least_luminance")
    if step.least_luminance and not is_grey(step.code):
        raise InputError("least_luminance is for white and greys, whose cd/m² the camera knows")
    if step.most_svm and not step.is_flicker:
        raise InputError("most_svm is for the flicker step")
    return step
