"""A simulated Camera Module 3 on a Pi 4, held in a hand.

Its faults are of plausible size, and were not measured on a sensor. It shares no code with the
corrections that it is there to test.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from sso_device.cameras.camera import FRAME_SECONDS
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated_lens import CROSSTALK, Faults, Moment, SimulatedLens, mosaic
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import (
    DEMO_LINE_SECONDS as _LINE_SECONDS,
    Setup,
    footprint,
    sensor_ppd,
)

CAMERA_DISTANCE, VIEWING_DISTANCE = 0.15, 0.6  # metres, unless the user gives others
_PIXEL_PITCH, _FOCAL_LENGTH = 2.8e-6, 4.74e-3  # metres; the pixels are binned 2×2
_BLACK, _WHITE = 64, 1023  # counts
_ELECTRONS = 2100  # a second and a cd/m², in a green pixel at the centre
_ELECTRONS_PER_COUNT, _READ_NOISE = 10, 4  # at unit gain; electrons
_WHITE_RESPONSE = np.array([0.5, 1.0, 0.6])  # of red, green and blue
# What it says of its own colours. As in a tuning file, that is for other light than a display's.
_NOMINAL_TO_XYZ = SRGB_TO_XYZ @ np.linalg.inv(
    (0.85 * CROSSTALK + 0.15 * np.eye(3)) * (_WHITE_RESPONSE * (1.06, 1, 0.95))[:, None]
)
_FOCUS_FRAMES = 3  # before the lens obeys
_SLANT = math.radians(5)


class SimulatedCamera:
    """`looking_at`, `panel`, `nudge` and the hand's `faults` may be changed between frames."""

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
        self.faults, self._gain, self._paced = faults or Faults(), gain or 1.0, paced
        self.before_each_frame: Callable[[], None] = lambda: None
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
        self._lens = SimulatedLens(self.faults, self._x, self._y, 1000 * self._distance, pixel_mm)
        self._focus = self._wanted_focus = 1 / self._distance
        self._number = self._focus_due = 0

        self._random = np.random.default_rng(seed)
        self._hand = self._random.standard_normal(3)
        self._clock, self._due, self._exposure = self._random.random(), 0.0, 1 / 60

    def set_exposure(self, seconds: float) -> None:
        self._exposure = max(1, round(seconds / _LINE_SECONDS)) * _LINE_SECONDS

    def set_focus(self, dioptres: float) -> None:
        self._wanted_focus, self._focus_due = dioptres, self._number + _FOCUS_FRAMES

    def show(self, patch: str) -> None:
        """Have the panel show full "red", "green", "blue" or "white"."""
        red, green, blue = (float(patch in (each, "white")) for each in ("red", "green", "blue"))
        self.looking_at, self.panel = "panel", replace(self.panel, colour=(red, green, blue))

    def read(self) -> Frame:
        self.before_each_frame()
        self._lens.faults = self.faults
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
        raster = replace(raster, to_xyz=_NOMINAL_TO_XYZ)
        return Frame(raster, "demo", simulated=True, focus=self._focus, metadata=metadata)

    def close(self) -> None:
        """Nothing is held open."""

    def _make_sensor(self) -> tuple[Array, Array]:
        """Each pixel's response and dark current, which are the same in every simulated camera."""
        faults, random = self.faults, np.random.default_rng(708)
        radius_squared = self._x**2 + self._y**2
        tangent_squared = radius_squared / radius_squared.max() * (faults.vignetting**0.5 - 1)
        shape = radius_squared.shape
        response = mosaic(_WHITE_RESPONSE * _ELECTRONS, shape).astype(float)
        response /= (1 + tangent_squared) ** 2  # the cos⁴ law
        field = np.sin(np.pi / 2 * np.sqrt(radius_squared / radius_squared.max())) ** 2
        response *= 1 + faults.colour_shading * field * mosaic(np.array([-1, 0, 0.5]), shape)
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

        across = (self._x + self.faults.shake * self._hand[0]) * math.cos(
            _SLANT
        ) + self._y * math.sin(_SLANT)
        return (0.25 + 0.75 * ndtr(across / math.hypot(self.faults.blur, 12**-0.5))).astype(
            np.float32
        )

    def _flicker(self) -> Array:
        """The backlight's mean over each row's exposure, under a rolling shutter."""
        panel, start = self.panel, self._clock + self._y.astype(float) * _LINE_SECONDS
        left = panel.flicker_depth * np.sinc(panel.flicker_hz * self._exposure)
        return (1 + left * np.cos(2 * np.pi * panel.flicker_hz * start)).astype(np.float32)
