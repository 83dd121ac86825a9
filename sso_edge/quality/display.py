"""Barten's square-root integral, the SQRI, for a display or a print."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass, replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import require_within
from sso_edge.quality import barten
from sso_edge.quality.mtf import Mtf
from sso_edge.vision.geometry import pixels_per_degree

_BEYOND_SIGHT = 120  # cycles per degree
_STEPS = 4000
DISTANCES_SOUGHT = np.geomspace(0.3, 100, 400)  # in widths of the picture


@dataclass(frozen=True, kw_only=True)
class Display:
    """A picture and its viewer. Lengths are metres, and frequencies cycles per degree.

    Its size is `field` degrees, or `width` at `distance`. Its pixels, if it has any, are `ppd`, or
    `pixel_pitch` at `distance`. Its MTF is `mtf`, or else that of square pixels; and either is
    multiplied by that of a Gaussian spot whose σ is `spot`.
    """

    luminance: float  # the picture's mean, in cd/m²
    field: float | None = None
    width: float | None = None
    distance: float | None = None
    ppd: float | None = None
    pixel_pitch: float | None = None
    mtf: Mtf | None = None
    spot: float | None = None
    noise: float | None = None  # RMS contrast of each pixel, the same in every frame
    noise_density: float | None = None  # s·deg²
    min_frequency: float | None = None
    max_frequency: float | None = None
    csf: str = "physical"  # or "short"

    def __post_init__(self) -> None:
        numbers = {k: v for k, v in vars(self).items() if k not in ("mtf", "csf")}
        require_within(
            0, 1e3, noise=numbers.pop("noise"), noise_density=numbers.pop("noise_density")
        )
        require_within(1e-9, 1e6, **numbers)
        unit = self.mtf.unit if self.mtf else None
        has_lengths = self.width or self.pixel_pitch or self.spot or unit == "mm"
        has_pixels = self.ppd or self.pixel_pitch
        for is_wrong, cause in (
            (not self.luminance, "give the picture's luminance"),
            (bool(self.field) == bool(self.width), "give the picture's size once: field or width"),
            (self.ppd and self.pixel_pitch, "give ppd or a pixel pitch, not both"),
            (
                has_lengths and not self.distance,
                "a width, pitch, spot or MTF per mm needs a distance",
            ),
            (unit == "pixel" and not has_pixels, "an MTF per pixel needs ppd or a pixel pitch"),
            (self.noise and not has_pixels, "noise of each pixel needs ppd or a pixel pitch"),
            (self.csf not in ("physical", "short"), "csf must be physical or short"),
            (
                self.csf == "short" and (self.noise or self.noise_density),
                "the short CSF has no noise",
            ),
        ):
            if is_wrong:
                raise InputError(cause)


@dataclass(frozen=True, eq=False)
class Sqri:
    """`jnd` is the area under `contribution`, against the logarithm of `frequencies`."""

    jnd: float
    field: float  # degrees
    warnings: tuple[str, ...]
    frequencies: Array = dataclasses.field(repr=False)
    contribution: Array = dataclasses.field(repr=False)


def sqri(display: Display) -> Sqri:
    """Eq. 2 to 4. By default, from half a cycle across the picture to the pixels' Nyquist."""
    field, ppd = field_of(display), _ppd(display)
    low = display.min_frequency or 0.5 / field
    high = min(display.max_frequency or (ppd / 2 if ppd else math.inf), _BEYOND_SIGHT)
    table_end = display.mtf.frequencies[-1] * _per_degree(display) if display.mtf else math.inf
    if not low < min(high, table_end):
        raise InputError(
            f"there are no frequencies from {low:.3g} to {min(high, table_end):.3g} c/deg"
        )
    edges = np.geomspace(low, min(high, table_end), _STEPS + 1)
    u = np.sqrt(edges[1:] * edges[:-1])
    contribution = np.sqrt(_transfer(display, u) * sensitivity(display, u)) / math.log(2)
    jnd = float(contribution.sum() * math.log(edges[1] / edges[0]))
    is_cut = table_end < 0.98 * high and contribution[-1] > 0.1 * contribution.max()
    return Sqri(jnd, field, (warning.MTF_ENDS_EARLY,) * bool(is_cut), u, contribution)


def flawless(display: Display) -> Display:
    """A picture of the same size and luminance, with no pixels, blur or noise."""
    return replace(
        display, ppd=None, pixel_pitch=None, mtf=None, spot=None, noise=0, noise_density=0
    )


def by_distance(display: Display) -> tuple[Array, Array]:
    """Distances in metres, and the SQRI from each."""
    if not display.width or display.ppd or (display.mtf and display.mtf.unit == "degree"):
        raise InputError("to seek a distance, give the width, and pixels and MTF not in degrees")
    distances, jnds = display.width * DISTANCES_SOUGHT, np.zeros(len(DISTANCES_SOUGHT))
    for number, distance in enumerate(distances):
        with contextlib.suppress(InputError):  # From there, nothing lies within the limits.
            jnds[number] = sqri(replace(display, distance=float(distance))).jnd
    return distances, jnds


def best_distance(display: Display) -> float | None:
    """Metres. None if the SQRI is greatest at an end of the range: 0.3 to 100 widths."""
    distances, jnds = by_distance(display)
    return float(distances[jnds.argmax()]) if 0 < jnds.argmax() < len(jnds) - 1 else None


def field_of(display: Display) -> float:
    """Degrees."""
    if display.width and display.distance:
        return math.degrees(2 * math.atan(display.width / 2 / display.distance))
    assert display.field
    return display.field


def sensitivity(display: Display, frequency: Array) -> Array:
    """The eye's, at this display."""
    options = {"luminance": display.luminance, "field": field_of(display)}
    if display.csf == "short":
        return barten.short_contrast_sensitivity(frequency, **options)
    # Noise that stands still is not averaged over the eye's integration time.
    grain = ((display.noise or 0) / (_ppd(display) or 1)) ** 2 * barten.INTEGRATION_SECONDS
    return barten.contrast_sensitivity(
        frequency, noise=grain + (display.noise_density or 0), **options
    )


def _ppd(display: Display) -> float | None:
    if display.pixel_pitch and display.distance:
        return pixels_per_degree(display.pixel_pitch, display.distance)
    return display.ppd


def _per_degree(display: Display) -> float:
    """Of the MTF's unit."""
    assert display.mtf
    if display.mtf.unit == "mm":
        return pixels_per_degree(0.001, display.distance or math.nan)
    return 1.0 if display.mtf.unit == "degree" else _ppd(display) or math.nan


def _transfer(display: Display, u: Array) -> Array:
    if display.mtf:
        transfer = display.mtf(u / _per_degree(display))
    else:
        transfer = np.abs(np.sinc(u / (_ppd(display) or math.inf)))
    if display.spot and display.distance:
        sigma = 1 / pixels_per_degree(display.spot, display.distance)
        transfer = transfer * np.exp(-2 * (np.pi * sigma * u) ** 2)
    return transfer
