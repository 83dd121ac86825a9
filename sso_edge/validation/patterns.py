"""The stimuli of detection experiments, drawn finely enough for the observer."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from sso_edge.common.arrays import Array
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError
from sso_edge.validation.thresholds import Stimulus
from sso_edge.vision.geometry import PPD_RANGE

# A Gaussian aperture is drawn out to so many σ, where it has fallen to 0.2%. A judgement.
_GAUSSIAN_REACH_SIGMAS = 3.5
# The plain margin round an aperture is so many radii wide. A judgement.
_MARGIN_RADII = 4
# The narrowest such margin, in degrees. A judgement.
_MIN_MARGIN_DEGREES = 0.5
# The widest such margin, in degrees. A judgement.
_MAX_MARGIN_DEGREES = 2
# Pixels in a cycle of the wave. The strong harmonics of a rectified wave then do not alias to zero.
_PIXELS_PER_CYCLE = 4.4
# A Gaussian spreads the wave's frequency, so this many more pixels go in its σ. A judgement.
_EXTRA_PIXELS_PER_SIGMA = 1.5
# A sharp edge spreads it further, so this many more go in such a radius. A judgement.
_EXTRA_PIXELS_PER_RADIUS = 12
# The fewest pixels per degree for any pattern. A judgement.
_MIN_PPD = 11
# The fewest pixels in a Gaussian aperture's σ. A judgement.
_MIN_PIXELS_PER_SIGMA = 3
# The pixels per degree for an aperture with a sharp edge. A judgement.
_SHARP_EDGE_PPD = 60
# A sharp edge alone asks for no more pixels than this across the field. A judgement, for speed.
_MAX_SHARP_EDGE_PIXELS = 256
# The most pixels in a stimulus. A judgement, for memory.
_MAX_PIXELS = 2**24


class Aperture(Word):
    """The window through which a pattern's wave is seen."""

    GAUSSIAN = "gaussian"
    CIRCLE = "circle"
    SQUARE = "square"


@dataclass(frozen=True)
class Pattern:
    """A wave in an aperture. With no frequency it is a plain blob or disc."""

    aperture: str  # one of the words of `Aperture`
    radius: float  # degrees: a Gaussian's σ, or the radius of the circle of the same area
    frequency: float = 0  # cycles per degree
    phase: float = 0  # degrees; 0 has a bright bar in the middle
    orientation: float = 0  # degrees; 0 has vertical bars

    def __str__(self) -> str:
        if self.aperture == Aperture.GAUSSIAN:
            size = f"σ {self.radius:.3g}°"
        else:
            size = f"{self.aperture} of {math.pi * self.radius**2:.3g} deg²"
        return f"{self.frequency:g} c/deg, {size}" if self.frequency else size


def draw(pattern: Pattern, fineness: float = 1) -> Stimulus:
    """Draw a pattern with a peak of 1, on a field so wide that the observer's blurs do not wrap.

    Pixels are finer across the bars than along them. `fineness` multiplies the pixels per degree. A
    pattern that would need too many pixels raises an InputError.
    """
    orientation = math.radians(pattern.orientation)
    frequency_x = pattern.frequency * math.cos(orientation)
    frequency_y = pattern.frequency * math.sin(orientation)
    field_degrees = _field_degrees(pattern)
    ppd_x = fineness * _needed_ppd(pattern, frequency_x, field_degrees)
    ppd_y = fineness * _needed_ppd(pattern, frequency_y, field_degrees)
    is_too_fine = max(ppd_x, ppd_y) > PPD_RANGE[1]
    if is_too_fine or field_degrees**2 * ppd_x * ppd_y > _MAX_PIXELS:
        raise InputError(f"{pattern} is too fine or too large to draw; check the units")

    x = _pixel_positions(field_degrees, ppd_x)
    y = _pixel_positions(field_degrees, ppd_y)[:, None]
    window = _window(pattern, x, y, (ppd_x, ppd_y))
    wave = np.cos(2 * np.pi * (frequency_x * x + frequency_y * y) + math.radians(pattern.phase))
    return Stimulus(window * wave, (ppd_x, ppd_y))


def _field_degrees(pattern: Pattern) -> float:
    """The degrees across a square field that holds a pattern and a plain margin round it."""
    reach = pattern.radius
    if pattern.aperture == Aperture.GAUSSIAN:
        reach *= _GAUSSIAN_REACH_SIGMAS
    margin = min(max(_MARGIN_RADII * pattern.radius, _MIN_MARGIN_DEGREES), _MAX_MARGIN_DEGREES)
    return 2 * (reach + margin)


def _needed_ppd(pattern: Pattern, frequency: float, field_degrees: float) -> float:
    """The pixels per degree that a pattern needs along one axis of a field `field_degrees` across.

    `frequency` is its wave's cycles per degree along that axis.
    """
    if pattern.aperture == Aperture.GAUSSIAN:
        ppd_for_aperture = _MIN_PIXELS_PER_SIGMA / pattern.radius
        ppd_for_spread = _EXTRA_PIXELS_PER_SIGMA / pattern.radius
    else:
        ppd_for_aperture = min(_SHARP_EDGE_PPD, _MAX_SHARP_EDGE_PIXELS / field_degrees)
        ppd_for_spread = _EXTRA_PIXELS_PER_RADIUS / pattern.radius
    ppd_for_wave = _PIXELS_PER_CYCLE * abs(frequency) + ppd_for_spread
    return max(_MIN_PPD, ppd_for_aperture, ppd_for_wave)


def _pixel_positions(field_degrees: float, ppd: float) -> Array:
    """The degrees from the middle of each pixel across a field, in a number that suits an FFT."""
    pixel_count = next_fast_len(math.ceil(field_degrees * ppd))
    return (np.arange(pixel_count) - pixel_count // 2) / ppd


def _window(pattern: Pattern, x: Array, y: Array, ppd: tuple[float, float]) -> Array:
    """A pattern's aperture, from 0 to 1, at a row of degrees `x` and a column of degrees `y`.

    A pixel on a sharp edge is lit by the share of it that is inside.
    """
    radius = pattern.radius
    if pattern.aperture == Aperture.GAUSSIAN:
        return np.exp(-(x**2 + y**2) / (2 * radius**2))

    ppd_x, ppd_y = ppd
    if pattern.aperture == Aperture.SQUARE:
        half_side = radius * math.sqrt(math.pi) / 2
        across = _share_inside((half_side - abs(x)) * ppd_x)
        down = _share_inside((half_side - abs(y)) * ppd_y)
        return across * down

    angle = np.arctan2(y, x)
    radial_pixel_degrees = np.hypot(np.cos(angle) / ppd_x, np.sin(angle) / ppd_y)
    return _share_inside((radius - np.hypot(x, y)) / radial_pixel_degrees)


def _share_inside(depth_pixels: Array) -> Array:
    """The share of each pixel that is inside a straight edge, from its centre's depth inside."""
    return np.clip(depth_pixels + 0.5, 0, 1)
