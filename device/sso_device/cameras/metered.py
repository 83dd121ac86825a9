"""Automatic exposure that stays locked until the scene changes."""

import math

from sso_device.cameras.camera import Adjustable
from sso_device.cameras.stage import LONGEST_ON_A_STAND, Stage
from sso_edge.images.exposure import CLIPPING_LEVEL, levels
from sso_edge.images.raster import Region, cropped
from sso_edge.sensor.frame import Frame

LONGEST_SECONDS = 0.25
# Of the highlights, as shares of the range from black to white.
_LOWEST, _TARGET, _HIGHEST = 0.3, 0.75, 0.92
_MOST_STEPS = 8
_SWEEP_SECONDS, _DIM = 1 / 20, (0.14, 0.21)  # Highlights this low are kept, and aimed at.


class MeteredCamera:
    """A camera that gives out no frame while a better exposure can still be found."""

    realtime = True

    def __init__(
        self,
        camera: Adjustable,
        flicker_hz: float,
        region: Region | None = None,
        stage: Stage | None = None,
    ) -> None:
        self._stage = stage or Stage()
        self.ppd, self.close = camera.ppd, camera.close
        self._camera, self._period, self._region = camera, 1 / flicker_hz, region
        self.exposure = max(1, round(flicker_hz / 60)) * self._period
        camera.set_exposure(self.exposure)

    def read(self) -> Frame:
        for _ in range(_MOST_STEPS):
            frame = self._camera.read()
            raster = cropped(frame.raster, self._region) if self._region else frame.raster
            better = self._better(levels(raster).highlight)
            if math.isclose(better, self.exposure):
                break
            self.exposure = better
            self._camera.set_exposure(better)
        return frame

    def _better(self, highlight: float) -> float:
        """A survey's exposures are longer on a stand, and shorter in a hand that is sweeping."""
        (shortest, limit), longest = self._camera.exposure_range, LONGEST_SECONDS
        if self._stage.pose:
            longest = min(limit, LONGEST_ON_A_STAND)
        elif self._stage.code:
            if _DIM[0] <= highlight < _LOWEST and 0.7 * _SWEEP_SECONDS < self.exposure <= longest:
                return self.exposure
            needed = _DIM[1] * self.exposure / max(highlight, 0.02)
            longest = min(max(needed, _SWEEP_SECONDS), longest)
        better = better_exposure(highlight, self.exposure, self._period, longest)
        whole = max(1, math.floor(longest / self._period + 1e-9)) * self._period
        return max(min(better, whole), shortest)


def better_exposure(
    highlight: float, seconds: float, period: float, longest: float = LONGEST_SECONDS
) -> float:
    """The time to use after a frame of `seconds` had this highlight; the same if that was good.

    It is a whole number of flicker periods, unless one period would clip.
    """
    if highlight >= CLIPPING_LEVEL:  # A clipped frame does not say how much too bright it is.
        return (
            seconds / 4 if seconds < 2 * period else max(1, round(seconds / period) // 4) * period
        )
    full_scale = seconds / max(highlight, 0.02)
    is_whole = seconds >= period
    # The margin stops noise from swinging the choice between one period and a part of one.
    can_be_whole = period <= full_scale * (_HIGHEST if is_whole else _HIGHEST - 0.05)
    if _LOWEST <= highlight <= _HIGHEST and is_whole == can_be_whole:
        return seconds
    wanted = min(_TARGET * full_scale, longest)
    return max(1, math.floor(wanted / period + 1e-9)) * period if can_be_whole else wanted
