"""How large an image looks. Every command describes that by these settings."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, flag, setting
from sso_edge.vision.geometry import PPD_RANGE, pixels_per_degree, ppd_text

# The share of the room's light that a screen scatters towards the viewer. A judgement.
REFLECTANCE = 0.005
# Pixels per degree. A coarser pixel is wider than the observer's whole window.
MIN_PPD = 1
# Metres. A distance outside these was typed in the wrong unit. A judgement.
_DISTANCE_RANGE_METRES = (0.01, 10_000)

# The settings of which any one gives the size of a pixel.
PIXEL_SIZES = ("pixel_pitch", "dpi", "width", "diagonal")
GEOMETRY = ("ppd", "viewing_distance", "setup", *PIXEL_SIZES)
GROUP = (
    "viewing: Give --setup, or a distance and a size, or --ppd. Lengths need a unit: 60cm, 24in."
)


class UsualDisplay(NamedTuple):
    """A usual display and its viewer. It shows one image pixel on each of its own."""

    dpi: float
    distance: float  # metres
    size: tuple[int, int]  # pixels, (width, height)
    # The rest are for the colour observer.
    white: float  # cd/m²
    black: float  # cd/m²
    ambient: float  # lux


# Typical figures for each kind of display. A judgement.
SETUPS = {
    "phone": UsualDisplay(460, 0.3, (1179, 2556), white=300, black=0, ambient=250),
    "laptop": UsualDisplay(220, 0.5, (2880, 1800), white=250, black=0.2, ambient=250),
    "monitor": UsualDisplay(92, 0.6, (1920, 1080), white=200, black=0.2, ambient=250),
    "monitor-4k": UsualDisplay(163, 0.6, (3840, 2160), white=200, black=0.2, ambient=250),
    "tv": UsualDisplay(80, 2.0, (3840, 2160), white=200, black=0.05, ambient=100),
    "print": UsualDisplay(300, 0.4, (2480, 3508), white=130, black=2, ambient=0),
}


@dataclass(frozen=True)
class View:
    """How large an image's pixels look, and the lengths that this came from, if any were given."""

    ppd: tuple[float, float]  # pixels per degree, (x, y)
    pixel_pitch: float | None = None  # metres
    distance: float | None = None  # metres

    def __str__(self) -> str:
        text = f"{ppd_text(self.ppd)} px/deg"
        if self.pixel_pitch and self.distance:
            text += f" ({self.pixel_pitch * 1000:.3g} mm pixels from {self.distance:.3g} m)"
        return text


def _setup_name(name: str) -> str:
    """Read the name of one of the `SETUPS`, in either case, or raise an InputError."""
    if name.lower() not in SETUPS:
        raise InputError(f"{name!r} is not one of {', '.join(SETUPS)}")
    return name.lower()


# Declares a setting that states the whole geometry, and so voids every earlier part of it.
_whole_geometry = partial(setting, group=GROUP, replaces=GEOMETRY)
# Declares a setting that gives the size of a pixel, and so voids any earlier size.
_pixel_size = partial(setting, group=GROUP, replaces=("ppd", *PIXEL_SIZES))


@dataclass(frozen=True, kw_only=True)
class Viewing(Settings):
    """The settings that say how large an image looks to its viewer. Lengths are in metres."""

    setup: str | None = _whole_geometry(
        _setup_name, "NAME", f"a usual display: {', '.join(SETUPS)}"
    )
    viewing_distance: float | None = setting(
        units.length,
        "LENGTH",
        "from the viewer's eye",
        group=GROUP,
        alias="distance",
        replaces=["ppd"],
    )
    width: float | None = _pixel_size(units.length, "LENGTH", "of the whole image, as it is shown")
    diagonal: float | None = _pixel_size(
        units.length, "LENGTH", "of the whole image, as it is shown"
    )
    dpi: float | None = _pixel_size(units.dpi, "DPI", "image pixels per inch, as they are shown")
    pixel_pitch: float | None = _pixel_size(
        units.length, "LENGTH", "of one image pixel, as it is shown"
    )
    ppd: tuple[float, float] | None = _whole_geometry(
        units.ppd, "PPD", "image pixels per degree of view: 60, or 60x50 if they are not square"
    )

    @property
    def has_geometry(self) -> bool:
        """Whether any setting of the viewing geometry was given."""
        return any(getattr(self, name) for name in GEOMETRY)

    @property
    def distance(self) -> float | None:
        """The viewer's distance in metres, as stated or else as in the set-up, or None."""
        if self.viewing_distance:
            return self.viewing_distance
        return SETUPS[self.setup].distance if self.setup else None

    def check_geometry(self) -> None:
        """Raise an InputError unless the geometry is stated wholly, only once, and sensibly."""
        given = [name for name in GEOMETRY if getattr(self, name)]
        sizes = [name for name in given if name in (*PIXEL_SIZES, "setup")]
        if len(sizes) > 1 or (self.ppd and len(given) > 1):
            listed = ", ".join(map(flag, given))
            raise InputError(f"{listed} state the geometry more than once; leave one out")
        if not (self.ppd or (sizes and self.distance)):
            raise InputError(
                f"visibility depends on how large the image looks; give --setup {'|'.join(SETUPS)}"
                ", or --distance with --width, --diagonal, --dpi or --pixel-pitch, or --ppd"
            )
        nearest, farthest = _DISTANCE_RANGE_METRES
        if self.distance and not nearest <= self.distance <= farthest:
            raise InputError(f"a distance of {self.distance:g} m is absurd; check its unit")

    def view_of(self, shape: tuple[int, ...], aspect: float = 1) -> View:
        """How large the pixels of an image of `shape` look, once `check_geometry` has passed.

        `aspect` is a pixel's height over its width. It counts if the whole image's size is given.
        Pixels per degree that cannot be measured raise an InputError.
        """
        if self.ppd:
            view = View(self.ppd)
        else:
            pixel_width = self._pixel_width(shape, aspect)
            pixel_height = pixel_width * aspect if self.width or self.diagonal else pixel_width
            distance = self.distance or math.nan  # NaN is refused below.
            x_ppd = pixels_per_degree(pixel_width, distance)
            y_ppd = pixels_per_degree(pixel_height, distance)
            view = View((x_ppd, y_ppd), pixel_width, self.distance)

        max_ppd = PPD_RANGE[1]
        if not all(MIN_PPD <= value <= max_ppd for value in view.ppd):
            limits = f"{MIN_PPD} to {max_ppd} can be measured"
            raise InputError(f"{view} is absurd ({limits}); check the geometry and its units")
        return view

    def _pixel_width(self, shape: tuple[int, ...], aspect: float) -> float:
        """The metres across one pixel of an image of `shape`, from whichever size was given.

        With none, it is the set-up's. `aspect` is a pixel's height over its width.
        """
        rows, columns = shape[:2]
        if self.width:
            return self.width / columns
        if self.diagonal:
            return self.diagonal / math.hypot(rows * aspect, columns)
        if self.pixel_pitch:
            return self.pixel_pitch
        return units.INCH / (self.dpi or SETUPS[str(self.setup)].dpi)
