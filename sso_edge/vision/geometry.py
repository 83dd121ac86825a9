"""Viewing geometry: pixels per degree, and which of an image's pixels the observer works on."""

import math
from dataclasses import dataclass, replace
from typing import Any

from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.vision.observer import Observer

# Pixels per degree: far beyond any display or camera, either way. A judgement.
PPD_RANGE = (0.1, 10_000)
# Working pixels along one axis. A wider margin is a slip, and would fill the memory. A judgement.
_MAX_MARGIN_PIXELS = 4096
# The share by which a model's pixels per degree may differ from those asked for. A judgement.
_PPD_TOLERANCE = 0.01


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
        """The image pixels that become working pixels, as a slice of this axis."""
        last = self.start + (self.count - 1) * self.step
        return slice(self.start, last + 1, self.step)

    @property
    def inner(self) -> slice:
        """The working pixels that are not margin, as a slice of the axis with its margin."""
        return slice(self.margin[0], self.margin[0] + self.count)


@dataclass(frozen=True)
class Grid:
    """The pixels that the observer works on, and their size."""

    y: Axis
    x: Axis

    @property
    def kept(self) -> tuple[slice, slice]:
        """The image pixels that become working pixels, as slices of the rows and the columns."""
        return self.y.kept, self.x.kept

    @property
    def pixel_area(self) -> float:
        """The area of one working pixel, in square degrees."""
        return self.x.pitch * self.y.pitch

    @property
    def pitch(self) -> tuple[float, float]:
        """Degrees per working pixel, in array order (y, x)."""
        return self.y.pitch, self.x.pitch


def pixels_per_degree(pixel_size: float, distance: float) -> float:
    """Eq. 1a: one over the degrees that a pixel subtends head-on. Both lengths share one unit."""
    pixel_radians = 2 * math.atan(pixel_size / (2 * distance))
    return 1 / math.degrees(pixel_radians)


def checked_ppd(ppd: Any) -> tuple[float, float]:
    """Pixels per degree as (x, y), from one number or a pair. Anything else raises InputError."""
    is_pair = isinstance(ppd, tuple | list) and len(ppd) == 2
    x, y = ppd if is_pair else (ppd, ppd)
    low, high = PPD_RANGE
    for value in (x, y):
        if not (is_number(value) and low <= value <= high):
            raise InputError(f"ppd must be from {low} to {high} pixels per degree, not {value!r}")
    return float(x), float(y)


def same_ppd(first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Whether two pairs of pixels per degree agree to 1%, so that one model will do for both."""
    return all(
        math.isclose(first_value, second_value, rel_tol=_PPD_TOLERANCE)
        for first_value, second_value in zip(first, second, strict=True)
    )


def ppd_text(ppd: tuple[float, float]) -> str:
    """Write pixels per degree (x, y) as `--ppd` takes them: `60`, or `60x50` if they differ."""
    x, y = ppd
    return f"{x:.5g}" if x == y else f"{x:.5g}x{y:.5g}"


def working_grid(shape: tuple[int, ...], ppd: tuple[float, float], observer: Observer) -> Grid:
    """The grid that the observer's crop, downsampling and margin make of an image.

    The image has `shape` (rows, columns) and `ppd` (x, y). Raises an InputError if they do not fit.
    """
    rows, columns = shape[:2]
    left, top, width, height = observer.crop or (0, 0, columns, rows)
    if left + width > columns or top + height > rows:
        raise InputError(f"crop {observer.crop} reaches outside the {columns}x{rows} image")
    x_step, y_step = observer.downsample
    if width < x_step or height < y_step:
        raise InputError(f"downsample {x_step, y_step} leaves nothing of {width}x{height} pixels")
    return Grid(
        y=_working_axis(top, height, y_step, ppd[1], observer),
        x=_working_axis(left, width, x_step, ppd[0], observer),
    )


def _working_axis(start: int, length: int, step: int, ppd: float, observer: Observer) -> Axis:
    """The axis that takes every `step`-th of `length` image pixels from `start`, and any margin.

    `ppd` is image pixels per degree along it. A margin that is absurdly wide raises an InputError.
    """
    pitch = step / ppd
    margin_pixels = 0  # at both ends together
    if observer.border == "margin":
        margin_pixels = math.floor(2 * observer.mscale / pitch + 0.5)  # Eq. 24; a half rounds up
    if margin_pixels > _MAX_MARGIN_PIXELS:
        raise InputError(f"the margin would be {margin_pixels} pixels wide; check mscale and ppd")
    before = margin_pixels // 2
    after = margin_pixels - before
    return Axis(start, step, count=length // step, pitch=pitch, margin=(before, after))


def measured_part(shape: tuple[int, ...], observer: Observer) -> tuple[slice, slice]:
    """The rows and the columns of an image of `shape` that an observer's crop and steps keep."""
    # Neither the pixels per degree nor a margin changes which pixels are kept.
    return working_grid(shape, (1, 1), replace(observer, border="none")).kept
