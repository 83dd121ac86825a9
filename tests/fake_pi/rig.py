"""The board, sensor and scene behind the stand-in libcamera."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Sensor:
    model: str
    bits: int
    pitch_nm: int
    modes: dict  # (width, height): the field as (x, y, width, height) in unbinned pixels
    motorised: bool = False


IMX708 = Sensor(
    "imx708",
    bits=10,
    pitch_nm=1400,
    modes={
        (1536, 864): (768, 432, 3072, 1728),
        (2304, 1296): (0, 0, 4608, 2592),
        (4608, 2592): (0, 0, 4608, 2592),
    },
    motorised=True,
)


def small_sensor(model="imx708", bits=10):
    """Far fewer pixels than the real thing, so that a test is quick."""
    modes = {(320, 240): (0, 0, 640, 480), (640, 480): (0, 0, 640, 480)}
    return Sensor(model, bits, pitch_nm=1400, modes=modes, motorised=model == "imx708")


@dataclass
class Rig:
    """A test may change any of these while the camera runs."""

    sensor: Sensor = field(default_factory=small_sensor)
    pi5: bool = False
    bayer: str = "BGGR"  # as granted, whatever was asked for; empty for a monochrome sensor
    black_levels: tuple = (4096,) * 4  # R, Gr, Gb, B on a 16-bit scale
    # (rows, columns) to relative luminance, or to a dict of that for "R", "G" and "B".
    scene: Callable = lambda rows, columns: np.ones((rows, columns))
    full_scale_us: float = 30_000  # what a luminance of 1 takes to fill the range at unit gain
    frame_seconds: float = 0.004
    sharp_at: float | None = 5.0  # dioptres; None if autofocus fails
    unplugged: bool = False
    busy: bool = False
    only_packed: bool = False
    ignores_exposure: bool = False
    controls: dict = field(default_factory=dict)  # by name, as the sensor now has them

    def counts(self, rows, columns, exposure_us, gain):
        """What the sensor puts out, at its own depth."""
        scene, bits = self.scene(rows, columns), self.sensor.bits
        counts = np.empty((rows, columns), "<u2")
        tile = self.bayer or "GGGG"
        for place, colour in enumerate(tile):
            beside = tile[place ^ 1]
            name = colour + beside.lower() if colour == "G" else colour
            black = self.black_levels[{"Gr": 1, "Gb": 2, "B": 3}.get(name, 0)] >> 16 - bits
            site = np.s_[place // 2 :: 2, place % 2 :: 2]
            light = (scene[colour] if isinstance(scene, dict) else scene)[site]
            signal = light * (exposure_us * gain / self.full_scale_us * 2**bits * 15 / 16)
            counts[site] = np.clip(np.rint(black + signal), 0, 2**bits - 1)
        return counts
