"""A simulated Camera Module 3 on a Pi 4, held in a hand.

Its faults are of plausible size, and were not measured on a sensor. It shares no code with the
corrections that it is there to test.
"""

import math
import time
from typing import Literal

import numpy as np

from sso_device.cameras.camera import FRAME_SECONDS, Frame
from sso_device.cameras.optics import Setup, footprint, sensor_ppd
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated_lens import Faults, Moment, SimulatedLens
from sso_edge.common.arrays import Array

CAMERA_DISTANCE, VIEWING_DISTANCE = 0.15, 0.6  # metres, unless the user gives others
_PIXEL_PITCH, _FOCAL_LENGTH = 2.8e-6, 4.74e-3  # metres; the pixels are binned 2×2
_BLACK, _WHITE = 64, 1023  # counts
_ELECTRONS = 2100  # a second and a cd/m², in a green pixel at the centre
_ELECTRONS_PER_COUNT, _READ_NOISE = 10, 4  # at unit gain; electrons
_COLOUR_RESPONSE = ((0.6, 1.0), (1.0, 0.5))  # BGGR
_LINE_SECONDS = 13e-6
_FOCUS_FRAMES = 3  # before the lens obeys
_SLANT = math.radians(5)


class SimulatedCamera:
    """`looking_at`, `panel` and `nudge` may be changed between frames."""

    realtime = True
    pixel_pitch = _PIXEL_PITCH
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
        pixel_mm = 1000 * footprint(_PIXEL_PITCH, lens, self._distance)

        width, height = size
        stream = {"format": "SBGGR10", "size": size, "stride": 2 * width + 64}
        self._layout = granted_format(stream, sensor_bits=10)
        self._x = np.arange(width, dtype=np.float32)[None, :] - (width - 1) / 2
        self._y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2
        self._response, self._dark_current = self._make_sensor()
        self._lens = SimulatedLens(self._faults, self._x, self._y, 1000 * self._distance, pixel_mm)
        self._focus = self._wanted_focus = 1 / self._distance
        self._number = self._focus_due = 0

        self._random = np.random.default_rng(seed)
        self._hand = self._random.standard_normal(3)
        self._clock, self._due, self._exposure = self._random.random(), 0.0, 1 / 60

    def set_exposure(self, seconds: float) -> None:
        self._exposure = max(1, round(seconds / _LINE_SECONDS)) * _LINE_SECONDS

    def set_focus(self, dioptres: float) -> None:
        self._wanted_focus, self._focus_due = dioptres, self._number + _FOCUS_FRAMES

    def read(self) -> Frame:
        if self._paced:
            time.sleep(max(0.0, self._due - time.monotonic()))
            self._due = time.monotonic() + FRAME_SECONDS
        self._clock += max(FRAME_SECONDS, self._exposure)
        self._hand = 0.9 * self._hand + math.sqrt(1 - 0.9**2) * self._random.standard_normal(3)
        self._number += 1
        if self._number >= self._focus_due:
            self._focus = self._wanted_focus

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
        return Frame(raster, "demo", simulated=True, focus=self._focus, metadata=metadata)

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

    def _view(self) -> Array:
        refocus = self._focus - 1 / self._distance
        moment = Moment(self._number, self._hand, self.nudge, self._exposure, refocus)
        return self._lens.light(self.panel, moment)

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
