"""Barten's square-root integral, the SQRI, for a display or a print.

Equation numbers are his paper's. CSF is the eye's contrast sensitivity function.
"""

import contextlib
import dataclasses
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import require_within
from sso_edge.quality import barten
from sso_edge.quality.mtf import Mtf
from sso_edge.vision.geometry import pixels_per_degree

# Cycles per degree: twice what the eye resolves, so the integral need go no higher. A judgement.
_MAX_FREQUENCY = 120
# Equal steps of log frequency in the integral. A judgement.
_INTEGRATION_STEPS = 4000
# A table of the MTF ends early if it stops below this share of the highest frequency that is
# wanted. A judgement.
_MIN_TABLE_REACH = 0.98
# That matters only if the integrand there is still over this share of its peak. A judgement.
_MAX_CUT_CONTRIBUTION = 0.1
# The viewing distances among which the best is sought, in widths of the picture. A judgement.
_DISTANCES_IN_WIDTHS = np.geomspace(0.3, 100, 400)


@dataclass(frozen=True, kw_only=True)
class Display:
    """A picture and its viewer. Lengths are metres, and frequencies cycles per degree.

    Its size is `field` degrees, or `width` at `distance`. Its pixels, if it has any, are `ppd`, or
    `pixel_pitch` at `distance`. Its MTF is `mtf`, or else that of square pixels; and either is
    multiplied by that of a Gaussian spot whose σ is `spot`.
    """

    luminance: float  # the picture's mean, in cd/m²
    field: float | None = None  # the degrees across the picture
    width: float | None = None
    distance: float | None = None
    ppd: float | None = None  # pixels per degree
    pixel_pitch: float | None = None
    mtf: Mtf | None = None
    spot: float | None = None
    noise: float | None = None  # RMS contrast of each pixel, the same in every frame
    noise_density: float | None = None  # s·deg²
    min_frequency: float | None = None  # of the integral
    max_frequency: float | None = None
    csf: str = "physical"  # Barten's physical model, or his "short" formula

    def __post_init__(self) -> None:
        """Refuse a number out of range, and a description that is incomplete or contradictory."""
        require_within(0, 1e3, noise=self.noise, noise_density=self.noise_density)
        positive_numbers = {
            name: value
            for name, value in vars(self).items()
            if name not in ("mtf", "csf", "noise", "noise_density")
        }
        require_within(1e-9, 1e6, **positive_numbers)

        mtf_unit = self.mtf.unit if self.mtf else None
        has_lengths = self.width or self.pixel_pitch or self.spot or mtf_unit == "mm"
        has_pixels = self.ppd or self.pixel_pitch
        if not self.luminance:
            raise InputError("give the picture's luminance")
        if bool(self.field) == bool(self.width):
            raise InputError("give the picture's size once: field or width")
        if self.ppd and self.pixel_pitch:
            raise InputError("give ppd or a pixel pitch, not both")
        if has_lengths and not self.distance:
            raise InputError("a width, pitch, spot or MTF per mm needs a distance")
        if mtf_unit == "pixel" and not has_pixels:
            raise InputError("an MTF per pixel needs ppd or a pixel pitch")
        if self.noise and not has_pixels:
            raise InputError("noise of each pixel needs ppd or a pixel pitch")
        if self.csf not in ("physical", "short"):
            raise InputError("csf must be physical or short")
        if self.csf == "short" and (self.noise or self.noise_density):
            raise InputError("the short CSF has no noise")


@dataclass(frozen=True, eq=False)
class Sqri:
    """A display's SQRI, and the part that each spatial frequency has in it."""

    jnd: float  # the area under `contribution`, against the natural logarithm of `frequencies`
    field: float  # the degrees across the picture
    warnings: tuple[str, ...]
    frequencies: Array = dataclasses.field(repr=False)  # cycles per degree
    contribution: Array = dataclasses.field(repr=False)


class SqriByDistance(NamedTuple):
    """A display's SQRI from each of a range of viewing distances."""

    distances: Array  # metres
    jnds: Array


def sqri(display: Display) -> Sqri:
    """Eq. 2 to 4: a display's quality in JND, `(1 / ln 2) ∫ √(MTF · CSF) d(ln f)`.

    By default the integral runs from half a cycle across the picture to the pixels' Nyquist
    frequency. It stops sooner if a table of the MTF does, with a warning if that matters. An empty
    range raises an InputError.
    """
    field_degrees = field_of(display)
    lowest = display.min_frequency or 0.5 / field_degrees
    highest_wanted = _highest_frequency(display)
    table_end = math.inf
    if display.mtf:
        table_end = display.mtf.frequencies[-1] * _mtf_units_per_degree(display)
    highest = min(highest_wanted, table_end)
    if not lowest < highest:
        raise InputError(f"there are no frequencies from {lowest:.3g} to {highest:.3g} c/deg")

    bounds = np.geomspace(lowest, highest, _INTEGRATION_STEPS + 1)
    frequencies = np.sqrt(bounds[1:] * bounds[:-1])  # the middle of each step, in logarithms
    over_threshold = _system_mtf(display, frequencies) * sensitivity(display, frequencies)
    contribution = np.sqrt(over_threshold) / math.log(2)
    log_step = math.log(bounds[1] / bounds[0])
    jnd = float(contribution.sum() * log_step)

    table_ends_early = table_end < _MIN_TABLE_REACH * highest_wanted
    end_matters = contribution[-1] > _MAX_CUT_CONTRIBUTION * contribution.max()
    warnings = (warning.MTF_ENDS_EARLY,) if table_ends_early and end_matters else ()
    return Sqri(jnd, field_degrees, warnings, frequencies, contribution)


def flawless(display: Display) -> Display:
    """A picture of the same size and luminance as `display`, with no pixels, blur or noise."""
    return replace(
        display, ppd=None, pixel_pitch=None, mtf=None, spot=None, noise=0, noise_density=0
    )


def by_distance(display: Display) -> SqriByDistance:
    """Work out a display's SQRI from each distance, from 0.3 to 100 times its width.

    Raises an InputError if any of its size, pixels or MTF is in degrees, which distance changes.
    """
    if not display.width or display.ppd or (display.mtf and display.mtf.unit == "degree"):
        raise InputError("to seek a distance, give the width, and pixels and MTF not in degrees")
    distances = display.width * _DISTANCES_IN_WIDTHS
    jnds = np.zeros(len(distances))
    for index, distance in enumerate(distances):
        # From some distances no frequency lies within the limits, and the SQRI stays 0.
        with contextlib.suppress(InputError):
            jnds[index] = sqri(replace(display, distance=float(distance))).jnd
    return SqriByDistance(distances, jnds)


def best_distance(display: Display) -> float | None:
    """The viewing distance, in metres, from which a display's SQRI is greatest.

    It is None if that is at an end of the range that is searched, 0.3 to 100 times the width.
    """
    distances, jnds = by_distance(display)
    best = jnds.argmax()
    if best in (0, len(jnds) - 1):
        return None
    return float(distances[best])


def field_of(display: Display) -> float:
    """The degrees across a display's picture, as stated or from its width and distance."""
    if display.width and display.distance:
        return math.degrees(2 * math.atan(display.width / 2 / display.distance))
    assert display.field
    return display.field


def sensitivity(display: Display, frequency: Array) -> Array:
    """The eye's contrast sensitivity at `frequency` cycles per degree, on this display.

    It allows for the display's luminance, its size and its noise.
    """
    field_degrees = field_of(display)
    if display.csf == "short":
        return barten.short_contrast_sensitivity(
            frequency, luminance=display.luminance, field=field_degrees
        )
    noise_density = display.noise_density or 0
    ppd = _ppd_of(display)
    if display.noise and ppd:
        # Noise that stands still is not averaged over the eye's integration time.
        noise_density += (display.noise / ppd) ** 2 * barten.INTEGRATION_SECONDS
    return barten.contrast_sensitivity(
        frequency, luminance=display.luminance, field=field_degrees, noise=noise_density
    )


def _ppd_of(display: Display) -> float | None:
    """A display's pixels per degree, as stated or from their pitch. None if it has no pixels."""
    if display.pixel_pitch and display.distance:
        return pixels_per_degree(display.pixel_pitch, display.distance)
    return display.ppd


def _highest_frequency(display: Display) -> float:
    """The cycles per degree at which the integral should end: as stated, or the pixels' Nyquist.

    It is never above `_MAX_FREQUENCY`, which is also the end for a picture with no pixels.
    """
    if display.max_frequency:
        return min(display.max_frequency, _MAX_FREQUENCY)
    ppd = _ppd_of(display)
    return min(ppd / 2, _MAX_FREQUENCY) if ppd else _MAX_FREQUENCY


def _mtf_units_per_degree(display: Display) -> float:
    """The millimetres, pixels or degrees in one degree, whichever the display's MTF is given in."""
    assert display.mtf
    if display.mtf.unit == "degree":
        return 1.0
    if display.mtf.unit == "mm":
        assert display.distance
        return pixels_per_degree(0.001, display.distance)
    ppd = _ppd_of(display)
    assert ppd
    return ppd


def _system_mtf(display: Display, frequency: Array) -> Array:
    """A display's whole MTF at `frequency` cycles per degree, with that of any Gaussian spot.

    With no table of its own, it has the MTF of square pixels, or 1 if it has no pixels.
    """
    ppd = _ppd_of(display)
    if display.mtf:
        mtf = display.mtf(frequency / _mtf_units_per_degree(display))
    elif ppd:
        mtf = np.abs(np.sinc(frequency / ppd))
    else:
        mtf = np.ones_like(frequency)
    if display.spot and display.distance:
        sigma_degrees = 1 / pixels_per_degree(display.spot, display.distance)
        mtf = mtf * np.exp(-2 * (np.pi * sigma_degrees * frequency) ** 2)
    return mtf
