"""Automatic exposure that stays locked until the scene changes.

A highlight is a frame's 99.9th percentile, as a share of the range from black to white.
"""

import math

from sso_device.cameras.camera import Adjustable
from sso_device.cameras.stage import MAX_SECONDS_ON_STAND, CurrentStage, no_survey
from sso_edge.images.exposure import CLIPPING_LEVEL, exposure_levels
from sso_edge.images.raster import Region, cropped
from sso_edge.sensor.frame import Frame

# Seconds: the longest exposure for a camera in the hand. A judgement.
MAX_HAND_HELD_SECONDS = 0.25
# Hertz: the first exposure is about one period of this, the commonest refresh rate.
_USUAL_REFRESH_HZ = 60
# Changes of exposure, after which a frame is given out however it is exposed. A judgement.
_MAX_METERING_STEPS = 8

# The highlight that a new exposure aims at. A judgement.
_TARGET_HIGHLIGHT = 0.75
# The lowest highlight at which an exposure is left alone. A judgement.
_MIN_HIGHLIGHT = 0.3
# The highest highlight at which an exposure is left alone, a little under clipping. A judgement.
_MAX_HIGHLIGHT = 0.92
# A highlight's margin, so that noise cannot swing the exposure between one flicker period and a
# part of one. A judgement.
_HIGHLIGHT_HYSTERESIS = 0.05
# A darker highlight is taken to be this, which limits one step up in exposure. A judgement.
_HIGHLIGHT_FLOOR = 0.02
# The factor by which an exposure that clips is shortened: two stops. A judgement.
_CLIPPED_STEP = 4

# Seconds: the longest exposure in a survey's sweep, light permitting, against blur. A judgement.
_SWEEP_SECONDS = 1 / 20
# The highlight that a sweep aims at, when `_SWEEP_SECONDS` gives less. A judgement.
_SWEEP_TARGET_HIGHLIGHT = 0.21
# The lowest highlight at which a sweep's exposure is left alone. A judgement.
_SWEEP_MIN_HIGHLIGHT = 0.14
# Seconds: a dim sweep's exposure that is shorter than this is worth lengthening. A judgement.
_SWEEP_MIN_DIM_SECONDS = 0.7 * _SWEEP_SECONDS


class MeteredCamera:
    """A camera that gives out no frame while a better exposure can still be found."""

    realtime = True

    def __init__(
        self,
        camera: Adjustable,
        flicker_hz: float,
        region: Region | None = None,
        current_stage: CurrentStage = no_survey,
    ) -> None:
        """Meter `region`, or the whole frame, in whole periods of a backlight's `flicker_hz`.

        In a survey, `current_stage` says whether the camera is on a stand or in a sweeping hand.
        """
        self._camera = camera
        self._period_seconds = 1 / flicker_hz
        self._region = region
        self._current_stage = current_stage
        self.ppd = camera.ppd
        period_count = max(1, round(flicker_hz / _USUAL_REFRESH_HZ))
        self.exposure = period_count * self._period_seconds  # seconds
        camera.set_exposure(self.exposure)

    def read(self) -> Frame:
        """The next frame whose exposure cannot be bettered, or the last of several tries."""
        for _ in range(_MAX_METERING_STEPS):
            frame = self._camera.read()
            raster = cropped(frame.raster, self._region) if self._region else frame.raster
            seconds = self._next_exposure(exposure_levels(raster).highlight)
            if math.isclose(seconds, self.exposure):
                break
            self.exposure = seconds
            self._camera.set_exposure(seconds)
        return frame

    def close(self) -> None:
        """Close the camera that is being metered."""
        self._camera.close()

    def _next_exposure(self, highlight: float) -> float:
        """The exposure, in seconds, to use after a frame that had this highlight.

        A survey's exposures may be longer on a stand, and are shorter in a hand that is sweeping.
        `highlight` is the frame's 99.9th percentile, as a share of the range.
        """
        camera_min_seconds, camera_max_seconds = self._camera.exposure_range
        stage = self._current_stage()
        is_on_stand = bool(stage.pose)
        is_in_survey = bool(stage.code)
        if is_on_stand:
            max_seconds = min(camera_max_seconds, MAX_SECONDS_ON_STAND)
        elif is_in_survey:
            if _suits_a_dim_sweep(highlight, self.exposure):
                return self.exposure
            max_seconds = _max_sweep_seconds(highlight, self.exposure)
        else:
            max_seconds = MAX_HAND_HELD_SECONDS

        seconds = better_exposure(highlight, self.exposure, self._period_seconds, max_seconds)
        seconds = min(seconds, _in_whole_periods(max_seconds, self._period_seconds))
        return max(seconds, camera_min_seconds)


def better_exposure(
    highlight: float,
    seconds: float,
    period_seconds: float,
    max_seconds: float = MAX_HAND_HELD_SECONDS,
) -> float:
    """The exposure to use after one of `seconds` gave this highlight: the same, if that was good.

    `highlight` is the frame's 99.9th percentile, as a share of the range. The result is a whole
    number of flicker periods, which leaves no bands, unless one period would clip. A new exposure
    is aimed at no longer than `max_seconds`.
    """
    if highlight >= CLIPPING_LEVEL:
        return _exposure_after_clipping(seconds, period_seconds)

    full_scale_seconds = seconds / max(highlight, _HIGHLIGHT_FLOOR)
    spans_a_period = seconds >= period_seconds
    max_highlight = _MAX_HIGHLIGHT if spans_a_period else _MAX_HIGHLIGHT - _HIGHLIGHT_HYSTERESIS
    can_span_a_period = period_seconds <= full_scale_seconds * max_highlight
    is_well_exposed = _MIN_HIGHLIGHT <= highlight <= _MAX_HIGHLIGHT
    if is_well_exposed and spans_a_period == can_span_a_period:
        return seconds

    ideal_seconds = min(_TARGET_HIGHLIGHT * full_scale_seconds, max_seconds)
    if can_span_a_period:
        return _in_whole_periods(ideal_seconds, period_seconds)
    return ideal_seconds


def _exposure_after_clipping(seconds: float, period_seconds: float) -> float:
    """An exposure about two stops shorter than `seconds`, in whole flicker periods if it can be.

    The step is fixed because a clipped frame does not say how much too bright it is.
    """
    if seconds < 2 * period_seconds:
        return seconds / _CLIPPED_STEP
    period_count = round(seconds / period_seconds)
    return max(1, period_count // _CLIPPED_STEP) * period_seconds


def _in_whole_periods(seconds: float, period_seconds: float) -> float:
    """`seconds` rounded down to a whole number of flicker periods, but to no fewer than one."""
    period_count = math.floor(seconds / period_seconds + 1e-9)  # The 1e-9 absorbs rounding error.
    return max(1, period_count) * period_seconds


def _suits_a_dim_sweep(highlight: float, seconds: float) -> bool:
    """Whether a dim frame is bright enough for a sweep, which a longer exposure would blur.

    `highlight` is its 99.9th percentile as a share of the range, and `seconds` its exposure.
    """
    is_dim_but_usable = _SWEEP_MIN_HIGHLIGHT <= highlight < _MIN_HIGHLIGHT
    return is_dim_but_usable and _SWEEP_MIN_DIM_SECONDS < seconds <= MAX_HAND_HELD_SECONDS


def _max_sweep_seconds(highlight: float, seconds: float) -> float:
    """The longest exposure for a sweeping hand: 1/20 s, or as much more as a dim pattern needs.

    `highlight` is that of a frame exposed for `seconds`.
    """
    needed_seconds = _SWEEP_TARGET_HIGHLIGHT * seconds / max(highlight, _HIGHLIGHT_FLOOR)
    return min(max(needed_seconds, _SWEEP_SECONDS), MAX_HAND_HELD_SECONDS)
