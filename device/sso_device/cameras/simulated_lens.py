"""The simulated camera's lens and the hand that holds it: the light that reaches each pixel."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.cameras.scene import Panel
from sso_edge.common.arrays import Array

_PUPIL = 4.74 / 1.8  # millimetres
_STRIPE_PHASE = ((1 / 3, 0.0), (0.0, -1 / 3))  # of each colour's subpixel, in display pixels
# How much each of the sensor's filters, red, green and blue, takes from each of the display's.
CROSSTALK = np.array([[0.66, 0.30, 0.04], [0.13, 0.68, 0.19], [0.03, 0.27, 0.70]])
_COARSE = 8  # pixels a side, for what varies slowly
_TREMOR = 0.2  # millimetres that the camera moves, for each pixel that it shakes


@dataclass(frozen=True)
class Faults:
    """Those of the camera and of the hand. The panel has its own."""

    vignetting: float = 3.0  # the centre over the corners
    gain_variation: float = 0.01  # of each pixel
    hot_pixels: float = 1e-4  # their share of all pixels
    blur: float = 0.6  # the lens's Gaussian σ, in pixels
    tilt: float = 8.0  # degrees about the vertical; a third as much about the other axes
    shake: float = 3.0  # pixels RMS
    distortion: float = 0  # barrel, at the frame's corners. Pincushion is below zero.
    defocus: float = 0  # dioptres
    curvature: float = 0  # dioptres more at the frame's corners
    glare: float = 0  # the share of light that is scattered, half near by and half everywhere
    speed: float = 0  # of the picture while the shutter is open, in millimetres a second
    sweep: float = 0  # the radius of a rough circle that the hand goes round, in millimetres
    sweep_frames: int = 8  # for one circle
    colour_shading: float = (
        0  # the share of red that the corners lose. They gain half that of blue.
    )


HAND_HELD = Faults(distortion=0.02, curvature=0.2, glare=0.02, speed=4, sweep=13, sweep_frames=48)


class Moment(NamedTuple):
    """What changes from frame to frame."""

    number: int
    hand: Array  # three numbers of unit variance, which wander
    nudge: tuple[float, float]  # pixels
    seconds: float  # of the exposure
    refocus: float  # dioptres


class SimulatedLens:
    """At `distance` from the panel, where a pixel covers `pixel`. Both are in millimetres."""

    def __init__(self, faults: Faults, x: Array, y: Array, distance: float, pixel: float) -> None:
        self.faults, self._distance, self._pixel = faults, distance, pixel
        field = (x * x + y * y) / (x * x + y * y).max()
        stretch = 1 + faults.distortion * field * (0.8 + 0.2 * field)
        self._rays = (x * stretch, y * stretch) if faults.distortion else (x, y)
        self._size = field.shape[::-1]
        self._field = self._coarse(field)
        rows, columns = field.shape
        self._phase = np.tile(np.array(_STRIPE_PHASE, np.float32), (rows // 2, columns // 2))

    def light(self, panel: Panel, moment: Moment) -> Array:
        """Over the panel's luminance. Blur is applied to each part in closed form."""
        faults, (x, y, eye) = self.faults, self._on_panel(moment)
        small_x, small_y = self._coarse(x), self._coarse(y)
        defocus = faults.defocus + moment.refocus + faults.curvature * self._field
        circle = _PUPIL * self._distance / 1000 * np.abs(defocus)
        heading = 3 * moment.hand[2]
        smear = faults.speed * moment.seconds * np.abs([math.cos(heading), math.sin(heading)])
        sharpest = self._pixel**2 * (faults.blur**2 + 1 / 12)  # with the pixel's width
        variance = sharpest + circle**2 / 16

        light, cell = np.ones(x.shape, np.float32), _COARSE * self._pixel
        for blemish in panel.blemishes:
            at = np.hypot(small_x - blemish.x, small_y - blemish.y).argmin()
            across, down = np.sqrt(variance.flat[at] + smear**2 / 12).tolist()
            near = np.abs(small_x - blemish.x) < 6 * (blemish.sigma_x + across) + cell
            near &= np.abs(small_y - blemish.y) < 6 * (blemish.sigma_y + down) + cell
            near.flat[at] = True
            cells = np.argwhere(near)
            ends = (cells.min(axis=0) - 1).clip(0), cells.max(axis=0) + 2
            part = tuple(slice(*side) for side in _COARSE * np.transpose(ends))
            patch = blemish.contrast_at(x[part], y[part], (across, down))
            light[part] += patch * mosaic(CROSSTALK @ blemish.tint, patch.shape)
        if pitch := panel.pixel_pitch:
            # The first harmonics of a stripe a third wide, and of the dark line between rows.
            for contrast, cycles, moved in zip(
                (1.65, 0.3), (x / pitch + self._phase, y / pitch), smear, strict=True
            ):
                if np.abs(passed := contrast * self._passed(pitch, circle, moved)).max() > 1e-4:
                    light *= 1 + self._fine(passed) * np.cos(np.float32(2 * math.pi) * cycles)
        tangents = (small_x - eye[0]) / -eye[2], (small_y - eye[1]) / -eye[2]
        if any(panel.fall_off):
            light *= self._fine(panel.towards(*tangents))
        if panel.bluing:
            gained = self._fine(panel.blue_towards(*tangents)) - 1
            light *= 1 + gained * mosaic(CROSSTALK[:, 2], light.shape)
        if min(panel.colour) < 1:
            light *= mosaic(CROSSTALK @ panel.colour, light.shape)
        if panel.room or panel.window:
            light += self._fine(panel.mirrored(*tangents))

        depth = panel.inside(x, y)
        is_side = panel.width / 2 - np.abs(small_x) < panel.height / 2 - np.abs(small_y)
        blur = np.sqrt(variance + np.where(is_side, smear[0], smear[1]) ** 2 / 12)
        around = panel.around(depth)
        light -= around
        light *= 0.5 + 0.5 * np.tanh(depth * self._fine(0.85 / blur))  # This is close to erf.
        light += around
        if faults.glare:
            small = cv2.resize(light, self._field.shape[::-1], interpolation=cv2.INTER_AREA)
            scattered = self._fine((cv2.GaussianBlur(small, (0, 0), 3) + small.mean()) / 2)
            light = cv2.addWeighted(light, 1 - faults.glare, scattered, faults.glare, 0)
        return light

    def _on_panel(self, moment: Moment) -> tuple[Array, Array, Array]:
        """Where each pixel's ray meets the panel, and where the lens is, from its centre."""
        faults, distance, focal = self.faults, self._distance, self._distance / self._pixel
        tilt, shake = math.radians(faults.tilt), faults.shake * moment.hand
        turn = 2 * math.pi * moment.number / faults.sweep_frames
        x, y, z = _TREMOR * shake[::-1] + faults.sweep * (1 + 0.1 * moment.hand) * (
            (math.cos(turn), 0.85 * math.sin(turn), 0.2 * math.sin(turn + 1))
        )
        turned = _turn(0, 2, tilt + x / distance) @ _turn(1, 2, tilt / 3 + y / distance)
        turned = turned @ _turn(0, 1, tilt / 3 + shake[2] / 3000)
        aim = _turn(2, 0, shake[0] / focal) @ _turn(2, 1, shake[1] / focal)
        project = np.array([[focal, 0, moment.nudge[0]], [0, focal, moment.nudge[1]], [0, 0, 1]])
        back = np.linalg.inv(project @ aim @ np.column_stack([*turned.T[:2], (0, 0, distance + z)]))
        x, y, w = (a * self._rays[0] + (b * self._rays[1] + c) for a, b, c in back.tolist())
        return x / w, y / w, -(distance + z) * turned[2]

    def _passed(self, pitch: float, circle: Array, moved: float) -> Array:
        """The share of stripes of this pitch that outlasts the lens, the pixel and the motion."""
        cycles = self._pixel / pitch  # a sensor pixel
        lens = math.exp(-2 * (math.pi * self.faults.blur * cycles) ** 2)
        # Across a blur circle, light lies as the height of a semicircle.
        angles = np.arange(1, 12) * math.pi / 12
        waves = np.cos(np.multiply.outer(circle, math.pi / pitch * np.cos(angles)).astype("f4"))
        return waves @ (np.sin(angles) ** 2 / 6) * lens * np.sinc(cycles) * np.sinc(moved / pitch)

    def _coarse(self, image: Array) -> Array:
        return cv2.resize(image, (self._size[0] // _COARSE, self._size[1] // _COARSE))

    def _fine(self, image: Array) -> Array:
        return cv2.resize(image.astype(np.float32), self._size)


def mosaic(rgb: Array, shape: tuple[int, ...]) -> Array:
    """Each pixel's own value of the three, in BGGR tiles."""
    red, green, blue = rgb
    tile = np.array([[blue, green], [green, red]], np.float32)
    return np.tile(tile, (shape[0] // 2 + 1, shape[1] // 2 + 1))[: shape[0], : shape[1]]


def _turn(first: int, second: int, angle: float) -> Array:
    matrix, cos, sin = np.eye(3), math.cos(angle), math.sin(angle)
    matrix[np.ix_((first, second), (first, second))] = (cos, -sin), (sin, cos)
    return matrix
