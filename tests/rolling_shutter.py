"""A rolling shutter before a flickering light. It integrates numerically, and shares no formula."""

import numpy as np

from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame

LINE = 13.36e-6
WAVES = {  # from the phase, 0 to 1, to a level from 0 to 1
    "sine": lambda phase: (1 + np.sin(2 * np.pi * phase)) / 2,
    "rectified": lambda phase: np.abs(np.sin(np.pi * phase)),
    "pwm 50": lambda phase: 1.0 * (phase < 0.5),
    "pwm 25": lambda phase: 1.0 * (phase < 0.25),
    "pwm 10": lambda phase: 1.0 * (phase < 0.1),
    "pwm 85": lambda phase: 1.0 * (phase < 0.85),
}


class RollingShutter:
    """A narrow strip of a ten-bit IMX708, with a vignetted, striped picture and a wrong black.

    Its time stamps jitter, and it drops one frame in ten of a run.
    """

    realtime, ppd, exposure_range = True, None, (2 * LINE, 10)

    def __init__(self, hertz, wave="sine", percent=30, luminance=200, seed=0, **options):
        self.sensor, self.line = options.get("sensor", "imx708"), options.get("line", LINE)
        self._random, self._hertz = np.random.default_rng(seed), hertz
        self._clock, self._seconds = self._random.random(), 0.01
        cycle = WAVES[wave]((np.arange(4000) + 0.5) / 4000) * 2 * percent + 100 - percent
        self._sums = np.r_[0, np.cumsum(cycle)] / cycle.sum()
        width = options.get("width", 128)  # Fewer columns are quicker, and noisier.
        y, x = np.linspace(-1, 1, 1296)[:, None], np.linspace(-1, 1, width)
        stripes = 1 + options.get("stripes", 0.1) * np.sign(np.sin(17 * y))
        self._picture = 210 * luminance * stripes / (1 + 0.4 * y**2 + 0.2 * x**2) ** 2
        self._picture *= np.tile([[0.6, 1.01], [0.99, 0.5]], (648, width // 2))
        self._black = 64 + options.get("black_error", 0.6)
        self._slow = options.get("slow", np.ones_like)  # from seconds to a factor on the light
        self._stretches = [0] * 7  # As on a Pi, each takes some frames to show.
        self._obeys_stretch = options.get("obeys_stretch", True)
        self._timing_random, self._is_in_run = np.random.default_rng([seed, 1]), False

    def stretch_frames(self, seconds):
        self._stretches.append(seconds * self._obeys_stretch)
        self._is_in_run = seconds > 0

    def set_exposure(self, seconds):
        self._seconds = max(1, int(seconds / self.line)) * self.line

    def read(self):
        stretch = self._stretches.pop(0) if self._is_in_run else 0
        is_dropped = self._is_in_run and self._timing_random.random() < 0.1
        self._clock += max(0.035917 + stretch, self._seconds) * (1 + is_dropped)
        ends = self._clock + np.arange(1296) * self.line
        counts = self._picture * (self._light(ends) - self._light(ends - self._seconds))[:, None]
        moments = ends[:, None] - self._seconds * (np.arange(32) + 0.5) / 32
        counts *= self._slow(moments).mean(axis=1, keepdims=True)
        counts += np.sqrt(counts / 10 + 0.16) * self._random.standard_normal(counts.shape, "f4")
        counts += self._black + self._random.normal(0, 0.08, (1296, 1))  # Each row has its noise.
        raster = Raster(
            np.rint(counts).clip(0, 1023).astype(np.uint16),
            *("BGGR", (64,) * 4, 1023, True, self.sensor),
            exposure=self._seconds,
            seconds=self._seconds,
            clock_seconds=self._clock + self._timing_random.normal(0, 20e-6),
        )
        return Frame(raster, "the camera")

    def close(self):
        pass

    def _light(self, seconds):
        """Its integral from time 0."""
        cycles, phase = np.divmod(seconds * self._hertz, 1)
        return (cycles + np.interp(phase, np.linspace(0, 1, 4001), self._sums)) / self._hertz
