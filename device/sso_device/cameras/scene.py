"""What the simulated camera looks at: a panel with known blemishes, in a dark bezel."""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array


@dataclass(frozen=True)
class Blemish:
    """A Gaussian patch. Lengths are millimetres on the panel, right and down from its centre."""

    x: float
    y: float
    sigma_x: float
    sigma_y: float
    contrast: float
    frequency: float = 0  # cycles a millimetre, of upright bars within it

    def contrast_at(self, x: Array, y: Array, blur: float = 0) -> Array:
        """As seen through a lens whose Gaussian blur is `blur` millimetres."""
        wide, high = math.hypot(self.sigma_x, blur), math.hypot(self.sigma_y, blur)
        peak = self.contrast * self.sigma_x * self.sigma_y / (wide * high)
        exponent = ((x - self.x) / wide) ** 2 + ((y - self.y) / high) ** 2
        patch = peak * np.exp(-0.5 * np.minimum(exponent, 60))
        if not self.frequency:
            return patch
        turn = 2 * math.pi * self.frequency * self.sigma_x / wide
        return (
            patch
            * math.exp(-0.5 * (turn * blur) ** 2)
            * np.cos(turn * self.sigma_x / wide * (x - self.x))
        )


@dataclass(frozen=True)
class Panel:
    """Lengths are in millimetres."""

    width: float = 100
    height: float = 54
    blemishes: tuple[Blemish, ...] = (
        Blemish(x=24, y=-11, sigma_x=2, sigma_y=2, contrast=-0.12),  # a dark spot
        Blemish(x=-32, y=4, sigma_x=0.5, sigma_y=8, contrast=0.06),  # a bright scratch
        Blemish(x=-2, y=12, sigma_x=5, sigma_y=4, contrast=0.04),  # a faint cloud
    )
    luminance: float = 200  # cd/m²
    bezel: float = 0.01  # its luminance over the panel's
    pixel_pitch: float = 0.125  # of red, green and blue stripes; 0 for none
    flicker_hz: float = 240
    flicker_depth: float = 0.3

    def ideal(self, pixel: float) -> Array:
        """The truth: relative luminance seen square on, in pixels of this size, with no camera."""
        y, x = (
            (np.arange(count) - (count - 1) / 2) * pixel
            for count in (round(self.height / pixel), round(self.width / pixel))
        )
        image = np.ones((len(y), len(x)))
        for blemish in self.blemishes:
            image += blemish.contrast_at(x[None, :], y[:, None])
        return image
