"""Viewing geometry: pixels per degree, and which of an image's pixels the observer works on."""

import math
from dataclasses import dataclass, replace
from typing import Any

from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.vision.observer import Observer

PPD_RANGE = (0.1, 10_000)
_WIDEST_MARGIN = 4096  # pixels


@dataclass(frozen=True)
class Axis:
    """One axis of the working grid: the image after crop and downsampling (Eq. 2.3 to 2.5)."""

    start: int  # the first image pixel kept
    step: int  # image pixels from one working pixel to the next
    count: int  # working pixels, without the margin
    pitch: float  # degrees from one working pixel to the next (Eq. 2)
    margin: tuple[int, int]  # working pixels added before and after (Eq. 24)

    @property
    def kept(self) -> slice:
        """The image pixels that become working pixels."""
        return slice(self.start, self.start + (self.count - 1) * self.step + 1, self.step)

    @property
    def inner(self) -> slice:
        """Where the image lies in the enlarged axis."""
        return slice(self.margin[0], self.margin[0] + self.count)


@dataclass(frozen=True)
class Grid:
    """The pixels that the observer works on, and their size."""

    y: Axis
    x: Axis

    @property
    def kept(self) -> tuple[slice, slice]:
        """The image pixels that become working pixels."""
        return self.y.kept, self.x.kept

    @property
    def pixel_area(self) -> float:
        """Square degrees."""
        return self.x.pitch * self.y.pitch

    @property
    def pitch(self) -> tuple[float, float]:
        """Degrees per working pixel, in array order (y, x)."""
        return self.y.pitch, self.x.pitch


def pixels_per_degree(pixel_size: float, distance: float) -> float:
    """Eq. 1a for one pixel seen head-on. Both lengths are in the same unit."""
    return 1 / math.degrees(2 * math.atan(pixel_size / (2 * distance)))


def checked_ppd(ppd: Any) -> tuple[float, float]:
    """Pixels per degree as (x, y), from one number or a pair."""
    pair = tuple(ppd) if isinstance(ppd, tuple | list) else (ppd, ppd)
    low, high = PPD_RANGE
    for value in pair if len(pair) == 2 else [ppd]:
        if not (is_number(value) and low <= value <= high):
            raise InputError(f"ppd must be from {low} to {high} pixels per degree, not {value!r}")
    return float(pair[0]), float(pair[1])


def same_ppd(ours: tuple[float, float], theirs: tuple[float, float]) -> bool:
    """Whether a model made for one will do for the other."""
    return all(math.isclose(a, b, rel_tol=0.01) for a, b in zip(ours, theirs, strict=True))


def ppd_text(ppd: tuple[float, float]) -> str:
    """Pixels per degree as `--ppd` takes them."""
    return f"{ppd[0]:.5g}" if ppd[0] == ppd[1] else f"{ppd[0]:.5g}x{ppd[1]:.5g}"


def working_grid(shape: tuple[int, ...], ppd: tuple[float, float], observer: Observer) -> Grid:
    """The grid for an image of `shape` (rows, columns) at `ppd` (x, y)."""
    rows, columns = shape[:2]
    left, top, width, height = observer.crop or (0, 0, columns, rows)
    if left + width > columns or top + height > rows:
        raise InputError(f"crop {observer.crop} reaches outside the {columns}x{rows} image")
    dx, dy = observer.downsample
    if width < dx or height < dy:
        raise InputError(f"downsample {dx, dy} leaves nothing of {width}x{height} pixels")

    def axis(start: int, length: int, step: int, per_degree: float) -> Axis:
        pitch = step / per_degree
        extra = math.floor(2 * observer.mscale / pitch + 0.5) if observer.border == "margin" else 0
        if extra > _WIDEST_MARGIN:
            raise InputError(f"the margin would be {extra} pixels wide; check mscale and ppd")
        return Axis(start, step, length // step, pitch, (extra // 2, extra - extra // 2))

    return Grid(y=axis(top, height, dy, ppd[1]), x=axis(left, width, dx, ppd[0]))


def measured_part(shape: tuple[int, ...], observer: Observer) -> tuple[slice, slice]:
    """The pixels of an image that its crop and its downsampling keep."""
    return working_grid(shape, (1, 1), replace(observer, border="none")).kept
