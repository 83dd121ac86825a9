"""Faults of single pixels, rows and columns, and the faintest that would have been found."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.enums import Word
from sso_edge.measuring.detail.defect_colour import WHOLE_PIXEL
from sso_edge.measuring.detail.finding import Shape
from sso_edge.tracking.model_choice import PANEL_PPD
from sso_edge.tracking.projection import Projection
from sso_edge.vision.observer import Observer
from sso_edge.vision.reference import visibility

# Degrees a side, of the patch on which a point's and a line's readings are worked out. It holds the
# whole of the observer's window.
_PATCH_DEGREES = 4
# The share of a pixel's light that a mosaic sees of its faintest subpixel, the red one. It is that
# of a Camera Module 3, rounded down.
SUBPIXEL_SHARE = 0.2


class Kind(Word):
    """Whether a pixel defect is darker or brighter than the light round it."""

    DARK = "dark"
    BRIGHT = "bright"


@dataclass(frozen=True, kw_only=True)
class PixelDefect:
    """A point or a line that is no wider than a display's pixel could be."""

    kind: Kind
    shape: Shape
    colour: str  # of the subpixels that are at fault, or "white" for all that are lit
    column: int | None  # from 0 at the camera's left; None for a row, or with no resolution
    row: int | None  # from 0 at the top; None for a column, or with no resolution
    x: int  # of its middle, in the frame's pixels
    y: int
    x_mm: float | None  # from the panel's top left, if its size is known
    y_mm: float | None
    jnd: float  # what its luminance would read alone
    in_preview: tuple[float, float] = field(default=(0, 0), repr=False)  # (x, y) in its pixels
    # A point's light over that of one pixel, if the panel's resolution is known.
    pixel_share: float | None = field(default=None, repr=False)
    is_colour_sure: bool = field(default=False, repr=False)  # whether no other colour would fit

    def seen_in(self, to_frame: Projection) -> "PixelDefect":
        """A copy whose `x` and `y` are in another frame, given the way there from the preview."""
        x, y = np.rint(to_frame(np.array(self.in_preview))).astype(int).tolist()
        return replace(self, x=x, y=y)

    @property
    def words(self) -> str:
        """For example `dark green subpixel at column 550, row 978`."""
        if self.shape != Shape.POINT:
            thing = "line" if self.colour == WHOLE_PIXEL else f"{self.colour} line"
        elif self.colour == WHOLE_PIXEL:
            thing = "pixel"
        else:
            is_one_subpixel = self.colour in ("red", "green", "blue")
            thing = f"{self.colour} {'subpixel' if is_one_subpixel else 'pixel'}"
        return f"{self.kind} {thing} {self._place_words}"

    def to_dict(self) -> dict[str, Any]:
        """The defect as JSON gives it."""
        record = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return {**record, "kind": str(self.kind), "shape": str(self.shape), "words": self.words}

    @property
    def _place_words(self) -> str:
        """Where it is: by column and row if they are known, or else in millimetres or pixels."""
        if self.column is not None or self.row is not None:
            across = f"column {self.column}"
            down = f"row {self.row}"
        elif self.x_mm is not None:
            across = f"{self.x_mm:.1f} mm across"
            down = f"{self.y_mm:.1f} mm down"
        else:
            across = f"x={self.x}"
            down = f"y={self.y}"
        places = {Shape.POINT: f"{across}, {down}", Shape.COLUMN: across, Shape.ROW: down}
        return f"at {places[self.shape]}"


@dataclass(frozen=True, kw_only=True)
class DetectionLimit:
    """The strongest point and line that the frames could have missed."""

    point_mm: float | None  # the side of a black square of that strength, if the scale is known
    point_jnd: float
    line_jnd: float
    pixel_share: float | None  # that point over a dead pixel, if the panel's resolution is known
    unlisted_share: float | None = None  # the same, or more if a speck stood out and is not listed
    line_share: float | None = None  # that line over a dead column

    @property
    def words(self) -> str:
        """For example `would find a dead pixel`."""
        if self.pixel_share is None:
            if self.point_mm is None:
                return f"would find a speck of {self.point_jnd:.1f} JND"
            return f"would find a dead pixel of {math.ceil(100 * self.point_mm) / 100:.2f} mm"
        if self.pixel_share <= SUBPIXEL_SHARE:
            return "would find a dead subpixel"
        return "would find a dead pixel" if self.pixel_share <= 1 else "could miss a dead pixel"

    def to_dict(self) -> dict[str, Any]:
        """The limit as JSON gives it."""
        return {
            "point_mm": self.point_mm,
            "point_jnd": self.point_jnd,
            "line_jnd": self.line_jnd,
            "words": self.words,
        }


class Sensitivity(NamedTuple):
    """What an observer reads, before any final power, for a unit of contrast times size."""

    point: float  # for each square degree
    line: float  # for each degree of width
    grating: float  # for a contrast that is the reciprocal of the sensitivity to it


@lru_cache(8)
def sensitivity_of(observer: Observer) -> Sensitivity:
    """What a fine grey point, a long fine line and a grating read on an even field."""
    observer = replace(observer, border="none", psi=math.inf, final_power=1.0, mtf_scale=math.inf)
    side = _PATCH_DEGREES * PANEL_PPD
    jnds = []
    for place in (np.s_[side // 2, side // 2], np.s_[:, side // 2]):
        image = np.ones((side, side))
        image[place] = 0
        jnds.append(visibility(image, 1, PANEL_PPD, observer=observer).jnd)
    mean_energy = np.mean(np.abs(np.cos(np.linspace(0, np.pi, 100))) ** observer.beta)
    grating = float(mean_energy * observer.wscale**2) ** (1 / observer.beta)
    return Sensitivity(point=jnds[0] * PANEL_PPD**2, line=jnds[1] * PANEL_PPD, grating=grating)
