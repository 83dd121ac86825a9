"""Rectangles as people type them: `64,1.5,7,7mm`, `40,0,20,5%` or `700,90,60,60`."""

import re
from collections.abc import Callable, Container
from typing import Any, Literal, NamedTuple

from sso_edge.common import units
from sso_edge.common.errors import InputError

_EXAMPLE = "X,Y,W,H from the top left, such as 64,1.5,7,7mm or 40,0,20,5%"


class Box(NamedTuple):
    """From the target's top left. A share is of its width or its height."""

    x: float
    y: float
    width: float
    height: float
    unit: Literal["metres", "share", "pixels"]


def parse_box(text: str) -> Box:
    """One unit, at the end, holds for all four numbers."""
    match = re.fullmatch(r"\s*,".join([r"\s*(\d+\.?\d*|\.\d+)"] * 4) + r"\s*([^\d\s,.]*)\s*", text)
    if not match:
        raise InputError(f"{text!r} is not {_EXAMPLE}")
    x, y, width, height = map(units.non_negative, match.groups()[:4])
    if not (width and height):
        raise InputError(f"{text!r} has no area; give {_EXAMPLE}")
    if match[5] in ("", "px"):
        return Box(x, y, width, height, "pixels")
    try:
        scale = 0.01 if match[5] == "%" else units.length(f"1{match[5]}")
    except InputError:
        raise InputError(f"{text!r} has an unknown unit; give {_EXAMPLE}") from None
    unit: Literal["share", "metres"] = "share" if match[5] == "%" else "metres"
    return Box(scale * x, scale * y, scale * width, scale * height, unit)


def _box_or_file(text: str) -> str:
    """The same text, once it is known to be one or the other."""
    if text in BOXES:
        parse_box(text)
    return text


class _Boxes(Container[str]):
    """Any text that is meant for a box, and so is no file's name."""

    def __contains__(self, text: object) -> bool:
        return not re.search(r"\.(?!px$|mm$)[a-z][a-z\d]+$", str(text).lower())


BOXES = _Boxes()


def ignore_setting(setting: Callable[..., Any]) -> Any:
    """`--ignore`, made by `setting`."""
    return setting(
        _box_or_file,
        "X,Y,W,H|FILE",
        "leave out a clock, notch or logo: a box from the top left, in pixels or as in "
        "64,1.5,7,7mm or 40,0,20,5%; or a mask image's white; or with a camera or --panel, the "
        "shapes on a stored good unit. It may be repeated",
        repeats=True,
        path_unless=BOXES,
    )
