"""How large an image looks. Every command describes that by these settings."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, flag, setting
from sso_edge.vision.geometry import PPD_RANGE, pixels_per_degree, ppd_text

REFLECTANCE = 0.005  # of a screen
LEAST_PPD = 1  # A coarser pixel is wider than the observer's whole window.
_DISTANCE_RANGE = (0.01, 10_000)  # metres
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
    white: float  # cd/m². This and the rest are for the colour observer.
    black: float  # cd/m²
    ambient: float  # lux


SETUPS = {
    "phone": UsualDisplay(460, 0.3, (1179, 2556), 300, 0, 250),
    "laptop": UsualDisplay(220, 0.5, (2880, 1800), 250, 0.2, 250),
    "monitor": UsualDisplay(92, 0.6, (1920, 1080), 200, 0.2, 250),
    "monitor-4k": UsualDisplay(163, 0.6, (3840, 2160), 200, 0.2, 250),
    "tv": UsualDisplay(80, 2.0, (3840, 2160), 200, 0.05, 100),
    "print": UsualDisplay(300, 0.4, (2480, 3508), 130, 2, 0),
}


@dataclass(frozen=True)
class View:
    """Pixels per degree (x, y), and the lengths in metres that gave them, if any did."""

    ppd: tuple[float, float]
    pixel_pitch: float | None = None
    distance: float | None = None

    def __str__(self) -> str:
        text = f"{ppd_text(self.ppd)} px/deg"
        if self.pixel_pitch and self.distance:
            text += f" ({self.pixel_pitch * 1000:.3g} mm pixels from {self.distance:.3g} m)"
        return text


def _setup_name(name: str) -> str:
    if name.lower() not in SETUPS:
        raise InputError(f"{name!r} is not one of {', '.join(SETUPS)}")
    return name.lower()


_whole = partial(setting, group=GROUP, replaces=GEOMETRY)
_size = partial(setting, group=GROUP, replaces=("ppd", *PIXEL_SIZES))


@dataclass(frozen=True, kw_only=True)
class Viewing(Settings):
    """Lengths are in metres."""

    setup: str | None = _whole(_setup_name, "NAME", f"a usual display: {', '.join(SETUPS)}")
    viewing_distance: float | None = setting(
        units.length,
        "LENGTH",
        "from the viewer's eye",
        group=GROUP,
        alias="distance",
        replaces=["ppd"],
    )
    width: float | None = _size(units.length, "LENGTH", "of the whole image, as it is shown")
    diagonal: float | None = _size(units.length, "LENGTH", "of the whole image, as it is shown")
    dpi: float | None = _size(units.dpi, "DPI", "image pixels per inch, as they are shown")
    pixel_pitch: float | None = _size(units.length, "LENGTH", "of one image pixel, as it is shown")
    ppd: tuple[float, float] | None = _whole(
        units.ppd, "PPD", "image pixels per degree of view: 60, or 60x50 if they are not square"
    )

    @property
    def has_geometry(self) -> bool:
        """Whether any of it is stated."""
        return any(getattr(self, name) for name in GEOMETRY)

    @property
    def distance(self) -> float | None:
        """The viewer's, as stated or as in the set-up."""
        return self.viewing_distance or (SETUPS[self.setup].distance if self.setup else None)

    def check_geometry(self) -> None:
        """It must be stated once, and wholly."""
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
        near, far = _DISTANCE_RANGE
        if self.distance and not near <= self.distance <= far:
            raise InputError(f"a distance of {self.distance:g} m is absurd; check its unit")

    def view_of(self, shape: tuple[int, ...], aspect: float = 1) -> View:
        """How an image of `shape` is seen, once `check_geometry` has passed.

        `aspect` is a pixel's height over its width. It counts if the whole image's size is given.
        """
        if self.ppd:
            view = View(self.ppd)
        else:
            if self.width:
                pitch = self.width / shape[1]
            elif self.diagonal:
                pitch = self.diagonal / math.hypot(shape[0] * aspect, shape[1])
            else:
                pitch = self.pixel_pitch or units.INCH / (self.dpi or SETUPS[str(self.setup)].dpi)
            sides = pitch, pitch * (aspect if self.width or self.diagonal else 1)
            x, y = (pixels_per_degree(side, self.distance or math.nan) for side in sides)
            view = View((x, y), pitch, self.distance)
        if not all(LEAST_PPD <= value <= PPD_RANGE[1] for value in view.ppd):
            sane = f"{LEAST_PPD} to {PPD_RANGE[1]} can be measured"
            raise InputError(f"{view} is absurd ({sane}); check the geometry and its units")
        return view
