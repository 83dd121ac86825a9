"""A simulated Camera Module 3 on a Pi 4, looking at a white panel with known blemishes.

It has shot noise, read noise, a colour mosaic, a black level, 10-bit rounding and padded rows. Its
lens is perfect. The noise figures are plausible, and were not measured on a sensor.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from sso_device.cameras import Frame
from sso_device.cameras.optics import Setup, footprint, sensor_ppd, stock_focal_length
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_edge.arrays import Array

_SENSOR = "imx708"
_WIDTH, _HEIGHT, _STRIDE = 1536, 864, 3136
_PIXEL_PITCH = 2.8e-6  # metres, binned 2×2
_BLACK, _WHITE = 64, 1023  # counts
_COUNTS_PER_SECOND = 42_000  # of a green pixel on the clean panel, at unit gain
_COLOUR_RESPONSE = ((0.6, 1.0), (1.0, 0.5))  # BGGR
_ELECTRONS_PER_COUNT = 10  # at unit gain
_READ_NOISE = 4  # electrons
_FRAME_SECONDS = 1 / 30


@dataclass(frozen=True)
class Blemish:
    """A Gaussian patch. Lengths are millimetres on the panel, right and down from its centre."""

    x: float
    y: float
    sigma_x: float
    sigma_y: float
    contrast: float


BLEMISHES = (
    Blemish(x=25, y=-12, sigma_x=2, sigma_y=2, contrast=-0.12),  # a dark spot
    Blemish(x=-38, y=8, sigma_x=0.5, sigma_y=9, contrast=0.06),  # a bright scratch
    Blemish(x=-2, y=20, sigma_x=5, sigma_y=4, contrast=0.04),  # a faint cloud
)


class SimulatedCamera:
    """By default it is 15 cm from the panel, and the viewer is 60 cm away."""

    realtime = True

    def __init__(
        self,
        setup: Setup,
        *,
        exposure: float | None = None,
        gain: float | None = None,
        blemishes: tuple[Blemish, ...] = BLEMISHES,
    ) -> None:
        if setup.focus_distance is None:
            setup = replace(setup, camera_distance=0.15, viewing_distance=0.6)
        focal_length = setup.focal_length or stock_focal_length(_SENSOR)
        assert focal_length and setup.focus_distance
        self.ppd = sensor_ppd(_SENSOR, _PIXEL_PITCH, setup)
        pixel_mm = 1000 * footprint(_PIXEL_PITCH, focal_length, setup.focus_distance)
        self.panel = _render(blemishes, pixel_mm)  # the truth: 1 where the panel is clean

        exposure, gain = exposure or 1 / 60, gain or 1.0
        self._metadata = {
            "ExposureTime": exposure * 1e6,
            "AnalogueGain": gain,
            "SensorBlackLevels": (_BLACK << 6,) * 4,
        }
        stream = {"format": "SBGGR10", "size": (_WIDTH, _HEIGHT), "stride": _STRIDE}
        self._layout = granted_format(stream, sensor_bits=10)
        response = np.tile(_COLOUR_RESPONSE, (_HEIGHT // 2, _WIDTH // 2))
        electrons = self.panel * response * _COUNTS_PER_SECOND * _ELECTRONS_PER_COUNT * exposure
        counts_per_electron = gain / _ELECTRONS_PER_COUNT
        self._mean = (_BLACK + electrons * counts_per_electron).astype(np.float32)
        # Shot noise is Poisson, taken here as a Gaussian of the same variance.
        self._sigma = (np.sqrt(electrons + _READ_NOISE**2) * counts_per_electron).astype(np.float32)
        self._random = np.random.default_rng(0)
        self._due = time.monotonic()

    def read(self) -> Frame:
        time.sleep(max(0.0, self._due - time.monotonic()))
        self._due = time.monotonic() + _FRAME_SECONDS
        noise = self._random.standard_normal(self._mean.shape, np.float32)
        words = np.zeros((_HEIGHT, _STRIDE // 2), "<u2")
        words[:, :_WIDTH] = np.clip(np.rint(self._mean + self._sigma * noise), 0, _WHITE)
        raster = to_raster(words.view(np.uint8), self._layout, self._metadata)
        return Frame(raster, "demo", simulated=True)

    def close(self) -> None:
        """Nothing is held open."""


def _render(blemishes: tuple[Blemish, ...], pixel_mm: float) -> Array:
    y, x = ((np.arange(side) - (side - 1) / 2) * pixel_mm for side in (_HEIGHT, _WIDTH))
    panel = np.ones((_HEIGHT, _WIDTH))
    for blemish in blemishes:
        down = np.exp(-0.5 * ((y - blemish.y) / blemish.sigma_y) ** 2)
        across = np.exp(-0.5 * ((x - blemish.x) / blemish.sigma_x) ** 2)
        panel += blemish.contrast * np.outer(down, across)
    return panel
