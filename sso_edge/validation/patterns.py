"""The stimuli of detection experiments, drawn finely enough for the observer."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from sso_edge.common.errors import InputError
from sso_edge.validation.thresholds import Stimulus
from sso_edge.vision.geometry import PPD_RANGE

_SAMPLES_A_CYCLE = 4.4  # The strong harmonics of a rectified wave then do not alias to zero.
_LEAST_PPD = 11
_EDGE_PPD, _EDGE_PIXELS = 60, 256  # for a sharp edge, unless that takes more pixels than this
_MOST_PIXELS = 2**24


@dataclass(frozen=True)
class Pattern:
    """A wave in an aperture. With no frequency it is a plain blob or disc."""

    aperture: str  # "gaussian", "circle" or "square"
    radius: float  # degrees: a Gaussian's σ, or the radius of the circle of the same area
    frequency: float = 0  # cycles per degree
    phase: float = 0  # degrees; 0 has a bright bar in the middle
    orientation: float = 0  # degrees; 0 has vertical bars

    def __str__(self) -> str:
        wave = f"{self.frequency:g} c/deg, " * bool(self.frequency)
        if self.aperture == "gaussian":
            return f"{wave}σ {self.radius:.3g}°"
        return f"{wave}{self.aperture} of {math.pi * self.radius**2:.3g} deg²"


def draw(pattern: Pattern, fineness: float = 1) -> Stimulus:
    """On a field wide enough that nothing wraps round. Pixels are finer across the bars."""
    turn, radius = math.radians(pattern.orientation), pattern.radius
    fx, fy = pattern.frequency * math.cos(turn), pattern.frequency * math.sin(turn)
    is_soft = pattern.aperture == "gaussian"
    field = 2 * ((3.5 if is_soft else 1) * radius + min(max(4 * radius, 0.5), 2))
    for_aperture = 3 / radius if is_soft else min(_EDGE_PPD, _EDGE_PIXELS / field)
    spread = (1.5 if is_soft else 12) / radius  # An aperture spreads the wave's frequency.
    ppd_x, ppd_y = (
        fineness * max(_LEAST_PPD, for_aperture, _SAMPLES_A_CYCLE * abs(f) + spread)
        for f in (fx, fy)
    )
    if max(ppd_x, ppd_y) > PPD_RANGE[1] or field**2 * ppd_x * ppd_y > _MOST_PIXELS:
        raise InputError(f"{pattern} is too fine or too large to draw; check the units")
    columns, rows = (next_fast_len(math.ceil(field * ppd)) for ppd in (ppd_x, ppd_y))
    x = (np.arange(columns) - columns // 2) / ppd_x
    y = (np.arange(rows)[:, None] - rows // 2) / ppd_y

    if is_soft:
        window = np.exp(-(x**2 + y**2) / (2 * radius**2))
    elif pattern.aperture == "square":
        half = radius * math.sqrt(math.pi) / 2
        window = np.clip((half - abs(x)) * ppd_x + 0.5, 0, 1)
        window = window * np.clip((half - abs(y)) * ppd_y + 0.5, 0, 1)
    else:  # A pixel on the rim is lit by the share of it that is inside.
        angle = np.arctan2(y, x)
        pixel = np.hypot(np.cos(angle) / ppd_x, np.sin(angle) / ppd_y)
        window = np.clip((radius - np.hypot(x, y)) / pixel + 0.5, 0, 1)
    wave = np.cos(2 * np.pi * (fx * x + fy * y) + math.radians(pattern.phase))
    return Stimulus(window * wave, (ppd_x, ppd_y))
