"""How an image is seen: its angular size, and the light that the display makes of it."""

import math
from dataclasses import dataclass

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.units import INCH
from sso_edge.desk.settings import GEOMETRY, PIXEL_SIZES, SETUPS, Settings
from sso_edge.vision.geometry import PPD_RANGE, pixels_per_degree, ppd_text

LEAST_PPD = 1  # A coarser pixel is wider than the observer's whole window.
_DISTANCE_RANGE = (0.01, 10_000)  # metres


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


def has_geometry(settings: Settings) -> bool:
    """Whether any of it is stated."""
    return any(getattr(settings, name) for name in GEOMETRY)


def check_geometry(settings: Settings) -> None:
    """It must be stated once, and wholly."""
    given = [name for name in GEOMETRY if getattr(settings, name)]
    flags = [f"--{name.replace('_', '-')}" for name in given]
    sizes = [name for name in given if name in (*PIXEL_SIZES, "setup")]
    if len(sizes) > 1 or (settings.ppd and len(given) > 1):
        raise InputError(f"{', '.join(flags)} state the geometry more than once; leave one out")
    if not (settings.ppd or settings.setup or (sizes and settings.distance)):
        raise InputError(
            "visibility depends on how large the image looks; give --ppd, or --distance with "
            f"--pixel-pitch, --dpi, --width or --diagonal, or --setup {'|'.join(SETUPS)}"
        )
    near, far = _DISTANCE_RANGE
    if settings.distance and not near <= settings.distance <= far:
        raise InputError(f"a distance of {settings.distance:g} m is absurd; check its unit")


def view_of(shape: tuple[int, ...], settings: Settings) -> View:
    """The view of an image of `shape`, from settings that `check_geometry` has passed."""
    if settings.ppd:
        view = View(settings.ppd)
    else:
        dpi, distance = SETUPS.get(settings.setup or "", (math.nan, math.nan))
        distance = settings.distance or distance
        if settings.width:
            pitch = settings.width / shape[1]
        elif settings.diagonal:
            pitch = settings.diagonal / math.hypot(*shape)
        else:
            pitch = settings.pixel_pitch or INCH / (settings.dpi or dpi)
        ppd = pixels_per_degree(pitch, distance)
        view = View((ppd, ppd), pitch, distance)
    if not all(LEAST_PPD <= value <= PPD_RANGE[1] for value in view.ppd):
        sane = f"{LEAST_PPD} to {PPD_RANGE[1]} can be measured"
        raise InputError(f"{view} is absurd ({sane}); check the geometry and its units")
    return view


def check_display(settings: Settings) -> None:
    """Black and ambient light mean something only beside a peak luminance."""
    if settings.peak_luminance is None:
        if settings.black_luminance or settings.ambient:
            raise InputError("--black-luminance and --ambient need --peak-luminance")
    elif settings.peak_luminance <= settings.black_luminance:
        raise InputError("--peak-luminance must be above --black-luminance")


def on_display(image: Array, settings: Settings) -> Array:
    """The cd/m² that reach the eye from relative luminance, if a display is described."""
    if settings.peak_luminance is None:
        return image
    reflected = settings.ambient * settings.reflectance / math.pi
    shown = image * (settings.peak_luminance - settings.black_luminance)
    shown += settings.black_luminance + reflected
    return shown


def display_text(settings: Settings) -> str:
    """The display, for the line of conditions."""
    if settings.peak_luminance is None:
        return "ideal display"
    text = f"display {settings.black_luminance:g} to {settings.peak_luminance:g} cd/m²"
    if settings.ambient:
        text += f" reflecting {settings.reflectance * 100:g}% of {settings.ambient:g} lux"
    return text
