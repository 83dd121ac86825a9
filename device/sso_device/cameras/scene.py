"""What the simulated camera looks at: a panel with known blemishes, in its bezel and room.

Places on the panel are in millimetres, right and down from its centre. A ray from the panel to an
eye is given by the tangents of its angles from the panel's normal, across and down.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.enums import Word

# Radians: the angle of view at which a panel's fall-off and its change of colour are stated.
_STATED_ANGLE = math.radians(20)
# Millimetres from the edge of the lit area to the outside of the bezel. A judgement.
_BEZEL_WIDTH_MM = 7
# Millimetres over which the bezel fades into the desk, so that its edge has no steps. A judgement.
_BEZEL_FADE_MM = 0.25
# The reflectance of the desk that the panel lies on. A judgement.
_DESK_REFLECTANCE = 0.35
# A Gaussian stops falling at so many σ², since it would be slow to work with in subnormal floats.
_MAX_SQUARED_SIGMAS = 60
# Pixels from a pixel's centre to those of its red, green and blue stripes, each a third of it wide.
SUBPIXEL_OFFSETS = (-1 / 3, 0.0, 1 / 3)


class Subject(Word):
    """What the simulated camera is pointed at."""

    PANEL = "panel"
    CAP = "cap"  # the inside of its lens cap
    DIFFUSER = "diffuser"  # an even white field
    EDGE = "edge"  # a printed slanted edge


class FallOff(NamedTuple):
    """How a panel's luminance changes at 20° from its normal, as shares of its luminance."""

    loss_across: float
    loss_down: float
    gain_below: float


# Plausible for each kind of liquid crystal, and not measured.
IPS = FallOff(loss_across=0.1, loss_down=0.1, gain_below=0.0)
TN = FallOff(loss_across=0.15, loss_down=0.25, gain_below=0.2)


@dataclass(frozen=True)
class Blemish:
    """A Gaussian patch. Lengths are millimetres on the panel, right and down from its centre."""

    x: float
    y: float
    sigma_x: float
    sigma_y: float
    contrast: float  # at its peak; below zero if it is dark
    frequency: float = 0  # cycles a millimetre, of upright bars within it
    tint: tuple[float, float, float] = (1, 1, 1)  # the share of `contrast` in red, green and blue

    def contrast_at(self, x: Array, y: Array, blur_mm: tuple[float, float] = (0, 0)) -> Array:
        """The blemish's contrast at these places, through a Gaussian blur of σ (across, down).

        Blur adds its variance to the patch's, and lowers the peak so that the volume is the same.
        """
        blur_x, blur_y = blur_mm
        blurred_sigma_x = math.hypot(self.sigma_x, blur_x)
        blurred_sigma_y = math.hypot(self.sigma_y, blur_y)
        peak = self.contrast * self.sigma_x * self.sigma_y / (blurred_sigma_x * blurred_sigma_y)
        sigmas_across = (x - self.x) / blurred_sigma_x
        sigmas_down = (y - self.y) / blurred_sigma_y
        squared_sigmas = np.minimum(sigmas_across**2 + sigmas_down**2, _MAX_SQUARED_SIGMAS)
        envelope = peak * np.exp(-0.5 * squared_sigmas)
        if not self.frequency:
            return envelope

        # A blurred Gabor patch is another. With r = σ / blurred σ, its angular frequency ω becomes
        # ω·r², and its bars are weakened by exp(−(ω·r·blur)² / 2).
        omega_r = 2 * math.pi * self.frequency * self.sigma_x / blurred_sigma_x
        attenuation = math.exp(-0.5 * (omega_r * blur_x) ** 2)
        blurred_omega = omega_r * self.sigma_x / blurred_sigma_x
        return envelope * attenuation * np.cos(blurred_omega * (x - self.x))


@dataclass(frozen=True)
class PixelDefect:
    """A block of pixels that give the wrong light: one, or part or all of a column or a row.

    Columns and rows count from 0 at the top left. With no more arguments, it is a dead pixel.
    """

    column: int
    row: int
    contrast: float = -1  # −1 if it is dead. Stuck on, in a grey of a fifth of white, it is 4.
    tint: tuple[float, float, float] = (1, 1, 1)  # the share of `contrast` in each subpixel
    columns: int = 1
    rows: int = 1


class Box(NamedTuple):
    """A rectangle on a panel, in millimetres right and down from the panel's centre."""

    left: float
    top: float
    right: float
    bottom: float

    @property
    def centre(self) -> tuple[float, float]:
        """The x and y of the rectangle's middle."""
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2


@dataclass(frozen=True)
class Panel:
    """A display, and the room that it is in. Lengths are in millimetres."""

    width: float = 100
    height: float = 54
    blemishes: tuple[Blemish, ...] = (
        Blemish(x=24, y=-11, sigma_x=2, sigma_y=2, contrast=-0.12),  # a dark spot
        Blemish(x=-32, y=4, sigma_x=0.5, sigma_y=8, contrast=0.06),  # a bright scratch
        Blemish(x=-2, y=12, sigma_x=5, sigma_y=4, contrast=0.04),  # a faint cloud
    )
    luminance: float = 200  # cd/m²
    bezel: float = 0.01  # the bezel's luminance over the panel's
    pixel_pitch: float = 0.125  # of red, green and blue stripes; 0 for none
    flicker_hz: float = 240
    flicker_depth: float = 0.3  # the amplitude of the backlight's sine wave, over its mean
    fall_off: tuple[float, float, float] = (0, 0, 0)  # the three numbers of a `FallOff`
    radius: float = 0  # of its corners
    room: float = 0  # cd/m², of a white thing in the room
    gloss: float = 0.04  # the share of the room's light that the glass mirrors
    window: float = 0  # cd/m², of a window that the glass mirrors too
    colour: tuple[float, float, float] = (1, 1, 1)  # that it shows, in linear sRGB
    bluing: float = 0  # the share of blue that it gains at 20°, over its other colours
    resolution: tuple[int, int] | None = None  # its columns and rows, in place of `pixel_pitch`
    pixel_defects: tuple[PixelDefect, ...] = ()  # They need a `resolution`.

    @property
    def pitch(self) -> tuple[float, float]:
        """Millimetres from one pixel to the next, across and down. Both are 0 if it has none."""
        if self.resolution is None:
            return self.pixel_pitch, self.pixel_pitch
        columns, rows = self.resolution
        return self.width / columns, self.height / rows

    def box_of(self, defect: PixelDefect) -> Box:
        """The rectangle that a defect's pixels fill. Pixels that the panel lacks are an error."""
        columns, rows = self.resolution or (0, 0)
        fits_across = 0 <= defect.column <= columns - defect.columns
        if not (fits_across and 0 <= defect.row <= rows - defect.rows):
            raise ValueError(f"{defect} is not within a resolution of {self.resolution}")
        pitch_x, pitch_y = self.pitch
        left = defect.column * pitch_x - self.width / 2
        top = defect.row * pitch_y - self.height / 2
        return Box(left, top, left + defect.columns * pitch_x, top + defect.rows * pitch_y)

    def blue_gain(self, tan_across: Array, tan_down: Array) -> Array:
        """The factor by which blue is stronger than red and green, along these rays."""
        return 1 + self.bluing * (tan_across**2 + tan_down**2) / math.tan(_STATED_ANGLE) ** 2

    def angular_gain(self, tan_across: Array, tan_down: Array) -> Array:
        """The panel's luminance along these rays, over its luminance along its normal."""
        loss_across, loss_down, gain_below = self.fall_off
        u = np.arctan(tan_across) / _STATED_ANGLE
        v = np.arctan(tan_down) / _STATED_ANGLE
        # Each term is scaled so that, at an angle of 1, the gain is 1 − loss.
        term_across = u * u * loss_across / (1 - loss_across)
        term_down = v * v * loss_down / (1 - loss_down)
        return (1 + gain_below) ** v / (1 + term_across + term_down)

    def reflection(self, tan_across: Array, tan_down: Array) -> Array:
        """What the glass mirrors along these rays, over the panel's own luminance.

        The room has a wall that is brighter towards the top, the operator's dark oval, and a
        window to one side. Their places and sizes, in tangents, are made up.
        """
        inside_operator = 0.22 - np.hypot(tan_across - 0.05, 0.6 * tan_down - 0.1)
        operator = _soft_step(inside_operator / 0.03)
        wall_luminance = self.room * (0.6 - 0.2 * tan_down) * (1 - 0.8 * operator)

        inside_window = np.minimum(0.07 - np.abs(tan_across - 0.24), 0.09 - np.abs(tan_down + 0.07))
        window_luminance = self.window * _soft_step(inside_window / 0.012)
        return self.gloss * (wall_luminance + window_luminance) / self.luminance

    def depth_inside(self, x: Array, y: Array) -> Array:
        """Millimetres from each place to the lit area's nearest edge; below zero outside it."""
        from_side = self.width / 2 - np.abs(x)
        from_top_or_bottom = self.height / 2 - np.abs(y)
        depth = np.minimum(from_side, from_top_or_bottom)
        if self.radius:
            in_corner = (from_side < self.radius) & (from_top_or_bottom < self.radius)
            from_arc_centre = np.hypot(
                self.radius - from_side[in_corner], self.radius - from_top_or_bottom[in_corner]
            )
            depth[in_corner] = self.radius - from_arc_centre
        return depth

    def surround(self, depth_mm: Array, fade_mm: float = _BEZEL_FADE_MM) -> Array | float:
        """The luminance of the bezel or the desk, over the panel's, at each `depth_inside`.

        In a dark room it is the bezel's everywhere, as one number. The bezel fades into the desk
        over `fade_mm`.
        """
        if not self.room:
            return self.bezel
        desk = _DESK_REFLECTANCE * self.room / self.luminance
        desk_share = ((depth_mm + _BEZEL_WIDTH_MM) / -fade_mm).clip(0, 1)
        return self.bezel + (desk - self.bezel) * desk_share

    def ideal(
        self,
        pixel_mm: float,
        viewer_mm: float = 600,
        *,
        colour: bool = False,
        part: Box | None = None,
    ) -> Array:
        """The true picture of the lit area, for a viewer `viewer_mm` away in a dark room.

        The result is relative luminance, or XYZ with `colour`, in pixels of side `pixel_mm`. If
        a `part` is asked for, it may reach past the edge, where the panel is drawn as going on.
        """
        part = part or Box(-self.width / 2, -self.height / 2, self.width / 2, self.height / 2)
        centre_x, centre_y = part.centre
        x = centre_x + _pixel_centres(part.right - part.left, pixel_mm)[None, :]
        y = centre_y + _pixel_centres(part.bottom - part.top, pixel_mm)[:, None]
        rgb = np.ones((y.size, x.size, 3))
        for blemish in self.blemishes:
            rgb += blemish.contrast_at(x, y)[..., None] * blemish.tint
        for defect in self.pixel_defects:
            rgb += self._defect_contrast(defect, x, y, pixel_mm).clip(-1)

        tan_across = x / viewer_mm
        tan_down = y / viewer_mm
        rgb[..., 2] *= self.blue_gain(tan_across, tan_down)
        rgb *= self.angular_gain(tan_across, tan_down)[..., None]
        xyz = rgb @ (SRGB_TO_XYZ * self.colour).T
        return xyz if colour else xyz[..., 1]

    def _defect_contrast(self, defect: PixelDefect, x: Array, y: Array, side_mm: float) -> Array:
        """A defect's mean contrast in each primary, in squares at a row of x and a column of y.

        The good pixels are drawn without their stripes, and so is a row of bad ones. A subpixel
        that has lost over a third of its light is drawn wider, so that no light is below zero.
        """
        left, top, right, bottom = self.box_of(defect)
        pitch_mm = self.pitch[0]
        width_mm = right - left
        if defect.columns == 1:
            width_mm *= max(1 / 3, -defect.contrast * max(defect.tint))
        centres = (left + right) / 2 + pitch_mm * np.array(SUBPIXEL_OFFSETS)
        across = _covered_share(x[..., None] - centres, width_mm, side_mm)
        down = _covered_share(y[..., None] - (top + bottom) / 2, bottom - top, side_mm)
        # A stripe gives all of its primary's light from its own part of the pixel.
        return defect.contrast * (right - left) / width_mm * across * defect.tint * down


DEMO_PANEL = Panel(fall_off=IPS, radius=3, room=40)


def _soft_step(values: Array) -> Array:
    """A smooth step from 0 to 1, which is half way at zero: (1 + tanh) / 2."""
    return np.tanh(values) / 2 + 0.5


def _covered_share(from_centre_mm: Array, length_mm: float, side_mm: float) -> Array:
    """The share of each pixel's side that lies within a band of this length, along one axis."""
    start = np.maximum(from_centre_mm - side_mm / 2, -length_mm / 2)
    end = np.minimum(from_centre_mm + side_mm / 2, length_mm / 2)
    return (end - start).clip(0) / side_mm


def _pixel_centres(length_mm: float, pixel_mm: float) -> Array:
    """The centres of a row of pixels that spans `length_mm`, in millimetres from its middle."""
    count = round(length_mm / pixel_mm)
    return (np.arange(count) - (count - 1) / 2) * pixel_mm
