"""A simulated Camera Module 3 on a Pi 4, held in a hand.

Its faults are of plausible size, and were not measured on a sensor. It has no lens distortion,
flare or motion blur. It shares no code with the corrections that it is there to test.
"""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sso_device.cameras.camera import FRAME_SECONDS, Frame
from sso_device.cameras.optics import Setup, footprint, sensor_ppd
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.cameras.scene import Panel
from sso_edge.common.arrays import Array

CAMERA_DISTANCE, VIEWING_DISTANCE = 0.15, 0.6  # metres, unless the user gives others
_PIXEL_PITCH, _FOCAL_LENGTH = 2.8e-6, 4.74e-3  # metres; the pixels are binned 2×2
_BLACK, _WHITE = 64, 1023  # counts
_ELECTRONS = 2100  # a second and a cd/m², in a green pixel at the centre
_ELECTRONS_PER_COUNT, _READ_NOISE = 10, 4  # at unit gain; electrons
_COLOUR_RESPONSE = ((0.6, 1.0), (1.0, 0.5))  # BGGR
_STRIPE_PHASE = ((1 / 3, 0.0), (0.0, -1 / 3))  # of each colour's subpixel, in display pixels
_LINE_SECONDS = 13e-6
_SLANT = math.radians(5)


@dataclass(frozen=True)
class Faults:
    """Those of the camera and of the hand. The panel has its own."""

    vignetting: float = 3.0  # the centre over the corners
    gain_variation: float = 0.01  # of each pixel
    hot_pixels: float = 1e-4  # their share of all pixels
    blur: float = 0.6  # the lens's Gaussian σ, in pixels
    tilt: float = 8.0  # degrees about the vertical; a third as much about the other axes
    shake: float = 3.0  # pixels RMS


class SimulatedCamera:
    """`looking_at`, `panel` and `nudge` may be changed between frames."""

    realtime = True
    exposure_range = (_LINE_SECONDS, 10.0)

    def __init__(
        self,
        setup: Setup,
        *,
        gain: float | None = None,
        panel: Panel | None = None,
        faults: Faults | None = None,
        size: tuple[int, int] = (1536, 864),
        seed: int = 0,
        paced: bool = True,
    ) -> None:
        self.looking_at: Literal["panel", "cap", "diffuser", "edge"] = "panel"
        self.panel, self.nudge = panel or Panel(), (0.0, 0.0)  # The nudge is in pixels, (x, y).
        self._faults, self._gain, self._paced = faults or Faults(), gain or 1.0, paced
        self._distance = setup.camera_distance or CAMERA_DISTANCE
        lens = setup.focal_length or _FOCAL_LENGTH
        viewer = setup.viewing_distance or VIEWING_DISTANCE
        self.ppd = sensor_ppd("", _PIXEL_PITCH, Setup(self._distance, viewer, lens))
        self._pixel_mm = 1000 * footprint(_PIXEL_PITCH, lens, self._distance)

        width, height = size
        stream = {"format": "SBGGR10", "size": size, "stride": 2 * width + 64}
        self._layout = granted_format(stream, sensor_bits=10)
        self._x = np.arange(width, dtype=np.float32)[None, :] - (width - 1) / 2
        self._y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2
        self._response, self._dark_current = self._make_sensor()
        self._phase = np.tile(np.array(_STRIPE_PHASE, np.float32), (height // 2, width // 2))

        self._random = np.random.default_rng(seed)
        self._hand = self._random.standard_normal(3)
        self._clock, self._due, self._exposure = self._random.random(), 0.0, 1 / 60

    def set_exposure(self, seconds: float) -> None:
        self._exposure = max(1, round(seconds / _LINE_SECONDS)) * _LINE_SECONDS

    def read(self) -> Frame:
        if self._paced:
            time.sleep(max(0.0, self._due - time.monotonic()))
            self._due = time.monotonic() + FRAME_SECONDS
        self._clock += max(FRAME_SECONDS, self._exposure)
        self._hand = 0.9 * self._hand + math.sqrt(1 - 0.9**2) * self._random.standard_normal(3)

        electrons = self._dark_current * self._exposure
        if self.looking_at != "cap":
            light = self._view() * self._flicker() if self.looking_at == "panel" else 1
            light = self._edge() if self.looking_at == "edge" else light
            electrons += light * self._response * (self.panel.luminance * self._exposure)
        # Shot noise is Poisson, taken here as a Gaussian of the same variance.
        noise = self._random.standard_normal(electrons.shape, np.float32)
        electrons += np.sqrt(electrons + _READ_NOISE**2) * noise
        counts = np.rint(electrons * (self._gain / _ELECTRONS_PER_COUNT) + _BLACK)
        words = np.zeros((self._layout.height, self._layout.stride // 2), "<u2")
        words[:, : self._layout.width] = np.clip(counts, 0, _WHITE)
        metadata = {
            "ExposureTime": self._exposure * 1e6,
            "AnalogueGain": self._gain,
            "SensorBlackLevels": (_BLACK << 6,) * 4,
        }
        raster = to_raster(words.view(np.uint8), self._layout, metadata, "demo")
        return Frame(raster, "demo", simulated=True, focus=1 / self._distance)

    def close(self) -> None:
        """Nothing is held open."""

    def _make_sensor(self) -> tuple[Array, Array]:
        """Each pixel's response and dark current, which are the same in every simulated camera."""
        faults, random = self._faults, np.random.default_rng(708)
        radius_squared = self._x**2 + self._y**2
        tangent_squared = radius_squared / radius_squared.max() * (faults.vignetting**0.5 - 1)
        shape = radius_squared.shape
        response = np.tile(_COLOUR_RESPONSE, (shape[0] // 2, shape[1] // 2)) * _ELECTRONS
        response /= (1 + tangent_squared) ** 2  # the cos⁴ law
        response *= 1 + faults.gain_variation * random.standard_normal(shape)
        is_hot = random.random(shape) < faults.hot_pixels
        dark_current = is_hot * 10 ** random.uniform(4, 6, shape)  # electrons a second
        return response.astype(np.float32), dark_current.astype(np.float32)

    def _on_panel(self) -> tuple[Array, Array]:
        """Where each pixel's ray meets the panel, in millimetres from its centre."""
        yaw, shake = math.radians(self._faults.tilt), self._faults.shake * self._hand
        turned = _turn(0, 2, yaw) @ _turn(1, 2, yaw / 3) @ _turn(0, 1, yaw / 3 + shake[2] / 3000)
        distance = 1000 * self._distance
        dx, dy = shake[:2] + self.nudge
        project = np.array([[1, 0, dx], [0, 1, dy], [0, 0, 1]])
        project = project @ np.diag([distance / self._pixel_mm] * 2 + [1])
        back = np.linalg.inv(project @ np.column_stack([*turned.T[:2], (0, 0, distance)]))
        x, y, w = (a * self._x + (b * self._y + c) for a, b, c in back.tolist())
        return x / w, y / w

    def _view(self) -> Array:
        """Relative light at each pixel. The lens's blur is applied to each part in closed form."""
        panel, (x, y) = self.panel, self._on_panel()
        blur = self._pixel_mm * math.hypot(self._faults.blur, 12**-0.5)  # with the pixel's width
        light = np.ones(x.shape, np.float32)
        for blemish in panel.blemishes:
            reach = 6 * (blemish.sigma_y + blur)
            rows = (np.maximum(y[:, 0], y[:, -1]) > blemish.y - reach) & (
                np.minimum(y[:, 0], y[:, -1]) < blemish.y + reach
            )
            light[rows] += blemish.contrast_at(x[rows], y[rows], blur)
        if panel.pixel_pitch:
            cycles = self._pixel_mm / panel.pixel_pitch  # a sensor pixel
            lens = math.exp(-2 * (math.pi * self._faults.blur * cycles) ** 2)
            passed = lens * float(np.sinc(cycles))
            # The first harmonics of a stripe a third wide, and of the dark line between rows.
            light *= 1 + 1.65 * passed * np.cos(2 * math.pi * (x / panel.pixel_pitch + self._phase))
            light *= 1 + 0.3 * passed * np.cos(2 * math.pi / panel.pixel_pitch * y)
        for place, size in ((x, panel.width), (y, panel.height)):  # tanh is close to erf here.
            light *= 0.5 + 0.5 * np.tanh((size / 2 - np.abs(place)) * (0.85 / blur))
        return np.maximum(light, panel.bezel)

    def _edge(self) -> Array:
        """A printed step of 4:1, 5° from upright."""
        from scipy.special import ndtr

        across = (self._x + self._faults.shake * self._hand[0]) * math.cos(
            _SLANT
        ) + self._y * math.sin(_SLANT)
        return (0.25 + 0.75 * ndtr(across / math.hypot(self._faults.blur, 12**-0.5))).astype(
            np.float32
        )

    def _flicker(self) -> Array:
        """The backlight's mean over each row's exposure, under a rolling shutter."""
        panel, start = self.panel, self._clock + self._y.astype(float) * _LINE_SECONDS
        left = panel.flicker_depth * np.sinc(panel.flicker_hz * self._exposure)
        return (1 + left * np.cos(2 * np.pi * panel.flicker_hz * start)).astype(np.float32)


def _turn(first: int, second: int, angle: float) -> Array:
    matrix, cos, sin = np.eye(3), math.cos(angle), math.sin(angle)
    matrix[np.ix_((first, second), (first, second))] = (cos, -sin), (sin, cos)
    return matrix
