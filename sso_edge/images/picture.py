"""A picture as its file stores it, and the light that it stands for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Gap
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import Encoding
from sso_edge.images.raster import Raster

# A file whose pixels are longer than this, for their width or height, is not believed. A judgement.
_MAX_PIXEL_ASPECT = 20
MAX_CHANNELS = 4  # as in RGBA. A 3-D array with a longer last axis is not one picture.


class Playback(Enum):
    """A way of playing a video, other than the one that is measured, which a pass must survive."""

    BY_FIELDS = auto()  # deinterlaced, to one picture for each field
    UNCLIPPED = auto()  # with the contrast that lies beyond its stated range of levels


@dataclass(frozen=True)
class ColourTag:
    """A file's own colour information. It is read only on demand, as it may be overridden."""

    source: str  # for people, such as "ICC profile"
    read: Callable[[], Encoding]  # It raises InputError if the information cannot be used.


@dataclass(frozen=True, eq=False, kw_only=True)
class Picture:
    """One frame's stored levels and what its file says of them, as a decoder gives it."""

    kind: str  # such as "16-bit PNG"
    samples: Array = field(repr=False)  # [rows, columns, 1, 3 or 4]: grey, RGB or CMYK
    max_level: int | None  # None for floats
    alpha: Array | None = field(default=None, repr=False)  # on the scale of the samples
    is_premultiplied: bool = False  # by alpha, as stored
    colour_tag: ColourTag | None = None
    orientation: int = 1  # as in EXIF
    pages: int = 1  # in its file
    aspect: float = 1  # a pixel's height over its width, before it is turned
    nan_error: str = ""  # what the file has where its first NaN is, for an error
    warnings: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()  # what its file shows and it does not
    other_playbacks: frozenset[Playback] = frozenset()  # in which it would look different

    @property
    def full_scale(self) -> int:
        """The stored value of white and of full opacity: the greatest level, or 1 for floats."""
        return self.max_level or 1

    @property
    def channels(self) -> int:
        """The number of colour channels: 1 for grey, 3 for RGB and 4 for CMYK."""
        return self.samples.shape[2]


@dataclass(frozen=True, eq=False)
class Image:
    """A file's light, and how it was arrived at."""

    raster: Raster
    decoding: str  # for people, such as "16-bit PNG, sRGB (assumed)"
    encoding: str = "linear"  # the name of the file's own, whatever was used
    used_encoding: str = "linear"
    warnings: tuple[str, ...] = ()
    colour: Array | None = field(default=None, repr=False)  # small, in linear sRGB or grey
    pages: int = 1  # in its file
    aspect: float = 1  # a pixel's height over its width
    is_absolute: bool = False  # in cd/m²
    nan_error: str = ""  # If it holds NaN, the error for that.
    gaps: tuple[Gap, ...] = ()  # what its file shows and it does not
    other_playbacks: frozenset[Playback] = frozenset()  # in which it would look different


class ColourAndAlpha(NamedTuple):
    """A frame's colour channels, and its alpha channel if it has one."""

    samples: Array
    alpha: Array | None


_Frame = TypeVar("_Frame", Picture, Image)


def with_warning(frame: _Frame, code: str) -> _Frame:
    """A copy of a picture or an image with one more warning, by its `code` in `common.warning`."""
    return replace(frame, warnings=(*frame.warnings, code))


def with_gap(frame: _Frame, gap: Gap) -> _Frame:
    """A copy of a picture or an image that lacks something which its file shows, so cannot pass."""
    return with_warning(replace(frame, gaps=(*frame.gaps, gap)), warning.UNMEASURED)


def unusable_colour_tag(cause: str) -> ColourTag:
    """A tag for colour information that is there but cannot be used. Reading it raises `cause`.

    The file is then refused, and not taken for sRGB, unless the user gives a transfer.
    """

    def refuse() -> Encoding:
        """Raise the error that names what is wrong with the colour information."""
        raise InputError(cause)

    return ColourTag("unusable", refuse)


def split_alpha(stored: Array) -> ColourAndAlpha:
    """Part grey or RGB samples, with channels last, from the alpha channel that may follow them."""
    stored = np.atleast_3d(stored)
    if stored.shape[2] in (2, 4):
        return ColourAndAlpha(stored[..., :-1], stored[..., -1])
    return ColourAndAlpha(stored, None)


def without_gain_map(picture: Picture, layer: str | None) -> Picture:
    """Mark a picture whose HDR gain map is not applied, with a warning unless `layer` is "sdr"."""
    picture = replace(picture, kind=f"{picture.kind}, without its gain map")
    if layer == "sdr":
        return picture
    return with_warning(picture, warning.GAIN_MAP)


def pixel_aspect(*, height: Any, width: Any) -> float:
    """A pixel's height over its width, from a file's figures for them. Any junk gives 1."""
    try:
        height = float(height)
        width = float(width)
    except (TypeError, ValueError, ZeroDivisionError):
        return 1
    if 0 < width / _MAX_PIXEL_ASPECT < height < width * _MAX_PIXEL_ASPECT:
        return height / width
    return 1


def aspect_from_resolution(*, across: Any, down: Any) -> float:
    """A pixel's height over its width, from the pixels per unit of length. Any junk gives 1."""
    return pixel_aspect(height=across, width=down)  # The more pixels across, the narrower each is.
