"""The board, sensor and scene behind the stand-in libcamera."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import cycle
from pathlib import Path

import cv2
import numpy as np

_RANDOM = np.random.default_rng(0)
_BLUR = 1.1  # σ in binned pixels for each dioptre: a quarter of an f/1.8, 4.74 mm lens's circle


@dataclass(frozen=True)
class Sensor:
    model: str
    bits: int
    pitch_nm: int
    modes: dict  # (width, height): the field as (x, y, width, height) in unbinned pixels
    motorised: bool = False

    @property
    def least_gain(self):
        return 1.1228 if self.model.startswith("imx708") else 1.0

    @property
    def exposure_lines(self):
        """The fewest that the driver states, the fewest that it allows, and their step."""
        return (1, 4, 2) if self.model.startswith("imx708") else (4, 4, 1)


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
    line_us: float = 7824 / 585.6  # a binned IMX708's: pixels a line, over pixels a microsecond
    states_whole_lines: bool = True  # or else a frame's stated duration is the one asked for
    flicker_hz: float = 0  # of a sine of 30%
    speed: float = 16  # of the camera's time over the computer's
    # The `LensPosition` at which the scene is sharp, which is not 1 / its distance. None if it
    # has no detail, so that a scan fails.
    sharp_at: float | None = 5.0
    finds: float | None = None  # what a scan locks on instead, such as a reflection
    scan_frames: int = 111
    scans: int = 0
    lens: float = 1.0  # where it is now
    vignetting: float = 1  # how many times darker the corners are
    colour_shading: tuple = (1, 1)  # the same for red and for blue, over green
    tunings: dict | None = None  # by file name, the vignetting that each undoes; by default its own
    gamma: float = 1
    black_error: float = 0  # a share of the range, by which the metadata's black is too low
    noise: float = 0  # counts
    pixels_lag: int = 0  # frames by which the pixels follow the metadata's exposure
    hdr: bool = False  # the IMX708's own, which outlasts the program that switched it on
    repair_switch: Path | None = None  # the IMX477 driver's `dpc_enable`, as the kernel shows it
    forbidden: bool = False
    unplugged: bool = False
    busy: bool = False
    only_packed: bool = False
    ignores_exposure: bool = False
    controls: dict = field(default_factory=dict)  # by name, as the sensor now has them
    _last: tuple = ((), (), None)  # the conditions, the scene's planes, and their `_levels`

    @property
    def modes(self):
        """With HDR there is only the binned one."""
        return sorted(self.sensor.modes)[-2:-1] if self.hdr else list(self.sensor.modes)

    def counts(self, rows, columns, exposure_us, gain, clock_us):
        """What the sensor puts out, at its own depth, if its first row is read at `clock_us`."""
        scene = self.scene(rows, columns)
        planes = [scene[colour] for colour in "RGB"] if isinstance(scene, dict) else [scene]
        if self.colour_shading != (1, 1):
            shares = colour_fall_off((rows, columns), self.colour_shading)
            planes = [share * plane for share, plane in zip(shares, cycle(planes))]
        scale = exposure_us * gain / self.full_scale_us
        gamma = 0.6 if self.hdr else self.gamma
        sigma = _BLUR * abs(self.lens - (self.sharp_at or self.lens)) * self.sensor.motorised
        sensor = self.sensor.bits, self.bayer, self.black_levels, self.black_error
        conditions = scale, gamma, sigma, self.vignetting, sensor, self.flicker_hz * clock_us
        # Most frames differ from the last only in their noise, and are quick to make.
        last_conditions, last_planes, levels = self._last
        is_same = conditions == last_conditions and len(planes) == len(last_planes)
        if not (is_same and all(map(np.array_equal, planes, last_planes))):
            lights = [self._through_lens(plane, sigma) for plane in planes]
            if self.flicker_hz:
                lights = [light * self._bands(rows, exposure_us, clock_us) for light in lights]
            levels = self._levels(lights, (rows, columns), scale, gamma)
            self._last = conditions, [plane.copy() for plane in planes], levels
        if self.noise:
            levels = levels + self.noise * _RANDOM.standard_normal(levels.shape, np.float32)
        counts = np.rint(levels).clip(0, 2**self.sensor.bits - 1).astype("<u2")
        return _repaired(counts) if self.repair_switch and self._is_repairing() else counts

    def _is_repairing(self):
        return self.repair_switch.read_text().strip() != "0"

    def _bands(self, rows, exposure_us, clock_us):
        """The mean of the flickering light over each row's exposure."""
        ends_us = clock_us + self.line_us * np.arange(rows)[:, None]
        radians_per_us = 2 * np.pi * self.flicker_hz / 1e6
        rise = np.sin(radians_per_us * ends_us) - np.sin(radians_per_us * (ends_us - exposure_us))
        return 1 + 0.3 * rise / (radians_per_us * exposure_us)

    def _levels(self, lights, shape, scale, gamma):
        """The counts, before noise and rounding, for one plane of light or for R, G and B."""
        levels, tile, bits = np.empty(shape), self.bayer or "GGGG", self.sensor.bits
        for place, colour in enumerate(tile):
            beside = tile[place ^ 1]
            name = colour + beside.lower() if colour == "G" else colour
            black = self.black_levels[{"Gr": 1, "Gb": 2, "B": 3}.get(name, 0)] >> 16 - bits
            site = np.s_[place // 2 :: 2, place % 2 :: 2]
            light = lights["RGB".index(colour) if len(lights) == 3 else 0][site]
            levels[site] = black + ((light * scale) ** gamma + self.black_error) * 2**bits * 15 / 16
        return levels

    def _through_lens(self, light, sigma):
        if sigma > 0.2:
            light = cv2.GaussianBlur(light, (0, 0), sigma)
        return light if self.vignetting == 1 else light * fall_off(light.shape, self.vignetting)


def _repaired(counts):
    """Each pixel held within its neighbours of the same colour. Sony's own rule is unpublished."""
    neighbours = [np.roll(counts, step, axis) for step in (-2, 2) for axis in (0, 1)]
    return counts.clip(np.min(neighbours, axis=0), np.max(neighbours, axis=0))


def colour_fall_off(shape, colour_shading):
    """The share of R, G and B that arrives. It is 1 where it is most, as a tuning file takes it."""
    red, blue = colour_shading
    shares = [fall_off(shape, ratio) for ratio in (red, 1, blue)]
    return [share / share.max() for share in shares]


@cache
def fall_off(shape, vignetting):
    """By the cos⁴ law."""
    y, x = np.meshgrid(*((np.arange(n) + 0.5) / n - 0.5 for n in shape), indexing="ij")
    return 1 / (1 + (vignetting**0.5 - 1) * (2.56 * x**2 + 1.44 * y**2)) ** 2
