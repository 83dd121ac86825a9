"""The types of the values that settings take from Python, for editors and type checkers.

Any setting may be given as its flag's text, and None counts as not given.
"""

from collections.abc import Sequence
from typing import TypeAlias, TypedDict

Number: TypeAlias = float | str | None
Length: TypeAlias = str | None  # with its unit, as in "60cm"
Pair: TypeAlias = Sequence[float | str] | None  # as in (640, 480), or "640x480"
Box: TypeAlias = Sequence[int] | None  # x, y, width and height
Corners: TypeAlias = Sequence[str] | None  # four, as in "120,80"


class ViewingKeywords(TypedDict, total=False):
    """The settings that say how large an image looks."""

    setup: str | None
    viewing_distance: Length
    distance: Length
    width: Length
    diagonal: Length
    dpi: Number
    pixel_pitch: Length
    ppd: Number | Pair
