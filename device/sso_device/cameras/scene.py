"""What the simulated camera looks at: a panel with known blemishes, in its bezel and room."""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ

# The shares of its light that a panel loses at 20° across and down, and gains at 20° below.
IPS, TN = (0.1, 0.1, 0.0), (0.15, 0.25, 0.2)
_BEZEL_WIDTH, _DESK = 7, 0.35  # millimetres, and a reflectance


@dataclass(frozen=True)
class Blemish:
    """A Gaussian patch. Lengths are millimetres on the panel, right and down from its centre."""

    x: float
    y: float
    sigma_x: float
    sigma_y: float
    contrast: float
    frequency: float = 0  # cycles a millimetre, of upright bars within it
    tint: tuple[float, float, float] = (1, 1, 1)  # the share of `contrast` in red, green and blue

    def contrast_at(self, x: Array, y: Array, blur: tuple[float, float] = (0, 0)) -> Array:
        """As seen through a Gaussian blur of so many millimetres, across and down."""
        wide, high = math.hypot(self.sigma_x, blur[0]), math.hypot(self.sigma_y, blur[1])
        peak = self.contrast * self.sigma_x * self.sigma_y / (wide * high)
        exponent = ((x - self.x) / wide) ** 2 + ((y - self.y) / high) ** 2
        patch = peak * np.exp(-0.5 * np.minimum(exponent, 60))
        if not self.frequency:
            return patch
        turn = 2 * math.pi * self.frequency * self.sigma_x / wide
        return (
            patch
            * math.exp(-0.5 * (turn * blur[0]) ** 2)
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
    fall_off: tuple[float, float, float] = (0, 0, 0)
    radius: float = 0  # of its corners
    room: float = 0  # cd/m², of a white thing in it. The bezel's own luminance is given above.
    gloss: float = 0.04  # the share of the room that the glass mirrors
    window: float = 0  # cd/m², of one that it mirrors too
    colour: tuple[float, float, float] = (1, 1, 1)  # that it shows, in linear sRGB
    bluing: float = 0  # the share of blue that it gains at 20°, over its other colours

    def blue_towards(self, across: Array, down: Array) -> Array:
        """That gain, along rays with these tangents."""
        return 1 + self.bluing * (across**2 + down**2) / math.tan(math.radians(20)) ** 2

    def towards(self, across: Array, down: Array) -> Array:
        """The share of its light that it sends along rays with these tangents."""
        (wide, high, below), edge = self.fall_off, math.radians(20)
        u, v = np.arctan(across) / edge, np.arctan(down) / edge
        return (1 + below) ** v / (1 + u * u * wide / (1 - wide) + v * v * high / (1 - high))

    def mirrored(self, across: Array, down: Array) -> Array:
        """Along the same rays, over its own luminance: a wall, the operator and the window."""
        operator = np.tanh((0.22 - np.hypot(across - 0.05, 0.6 * down - 0.1)) / 0.03) / 2 + 0.5
        pane = np.minimum(0.07 - np.abs(across - 0.24), 0.09 - np.abs(down + 0.07))
        window = np.tanh(pane / 0.012) / 2 + 0.5
        wall = self.room * (0.6 - 0.2 * down) * (1 - 0.8 * operator)
        return self.gloss * (wall + self.window * window) / self.luminance

    def inside(self, x: Array, y: Array) -> Array:
        """How far each point lies within its lit area."""
        across, down = self.width / 2 - np.abs(x), self.height / 2 - np.abs(y)
        depth = np.minimum(across, down)
        if self.radius:
            corner = np.nonzero(np.maximum(across, down) < self.radius)
            depth[corner] = self.radius - np.hypot(
                self.radius - across[corner], self.radius - down[corner]
            )
        return depth

    def around(self, depth: Array) -> Array | float:
        """The bezel and the desk beyond it, over its own luminance, at these depths."""
        if not self.room:
            return self.bezel
        desk = _DESK * self.room / self.luminance
        return self.bezel + (desk - self.bezel) * (-4 * (depth + _BEZEL_WIDTH)).clip(0, 1)

    def ideal(self, pixel: float, viewer: float = 600, *, colour: bool = False) -> Array:
        """The truth in pixels of this size, from `viewer` in a dark room: luminance, or XYZ."""
        y, x = (
            (np.arange(count) - (count - 1) / 2) * pixel
            for count in (round(self.height / pixel), round(self.width / pixel))
        )
        rgb, tangents = np.ones((len(y), len(x), 3)), (x[None, :] / viewer, y[:, None] / viewer)
        for blemish in self.blemishes:
            rgb += blemish.contrast_at(x[None, :], y[:, None])[..., None] * blemish.tint
        rgb[..., 2] *= self.blue_towards(*tangents)
        xyz = rgb * self.towards(*tangents)[..., None] @ (SRGB_TO_XYZ * self.colour).T
        return xyz if colour else xyz[..., 1]


DEMO_PANEL = Panel(fall_off=IPS, radius=3, room=40)
