"""Rectangles as people type them: `64,1.5,7,7mm`, `40,0,20,5%` or `700,90,60,60`."""

import re
from collections.abc import Callable, Container
from typing import Any, NamedTuple

from sso_edge.common import units
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError

_EXAMPLE = "X,Y,W,H from the top left, such as 64,1.5,7,7mm or 40,0,20,5%"

_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"
_BOX = re.compile(rf"{_NUMBER},{_NUMBER},{_NUMBER},{_NUMBER}(?P<unit>[^\d\s,.]*)\s*")
# An ending such as `.png`. In `7.px` and `7.mm` the dot is a decimal point.
_FILE_SUFFIX = re.compile(r"\.(?!px$|mm$)[a-z][a-z\d]+$")


class BoxUnit(Word):
    """What the four numbers of a `Box` count."""

    METRES = "metres"
    SHARE = "share"  # of the target's width or height, from 0 to 1
    PIXELS = "pixels"


class Box(NamedTuple):
    """A rectangle, whose top left corner is `x` and `y` from the target's top left."""

    x: float
    y: float
    width: float
    height: float
    unit: BoxUnit


def parse_box(text: str) -> Box:
    """Read `X,Y,W,H`. One unit at the end holds for all four numbers; with none they are pixels."""
    match = _BOX.fullmatch(text)
    if not match:
        raise InputError(f"{text!r} is not {_EXAMPLE}")
    x, y, width, height = map(units.non_negative, match.group(1, 2, 3, 4))
    if width == 0 or height == 0:
        raise InputError(f"{text!r} has no area; give {_EXAMPLE}")

    typed_unit = match["unit"]
    if typed_unit in ("", "px"):
        return Box(x, y, width, height, BoxUnit.PIXELS)
    if typed_unit == "%":
        unit = BoxUnit.SHARE
        scale = 0.01
    else:
        unit = BoxUnit.METRES
        try:
            scale = units.length(f"1{typed_unit}")
        except InputError:
            raise InputError(f"{text!r} has an unknown unit; give {_EXAMPLE}") from None
    return Box(scale * x, scale * y, scale * width, scale * height, unit)


class _BoxTexts(Container[str]):
    """Holds any text that does not end as a file's name does, and so must be meant for a box."""

    def __contains__(self, text: object) -> bool:
        return not _FILE_SUFFIX.search(str(text).lower())


# `text in BOXES` tells a box from the name of a mask's file.
BOXES = _BoxTexts()


def _checked_box_or_file(text: str) -> str:
    """Return `text` unchanged if it is a valid box or a file's name, or raise an InputError."""
    if text in BOXES:
        parse_box(text)
    return text


def ignore_setting(setting: Callable[..., Any]) -> Any:
    """Declare the field of `--ignore`, by a function like `sso_edge.common.settings.setting`."""
    return setting(
        _checked_box_or_file,
        "X,Y,W,H|FILE",
        "leave out a clock, notch or logo: a box from the top left, in pixels or as in "
        "64,1.5,7,7mm or 40,0,20,5%; or a mask image's white; or with a camera or --panel, the "
        "shapes on a stored good unit. It may be repeated",
        repeats=True,
        path_unless=BOXES,
    )
