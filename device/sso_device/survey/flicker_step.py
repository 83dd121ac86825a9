"""The flicker step: the light that it is judged at, and its result."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sso_device.calibration.lookup import corrector
from sso_device.cameras.stage import Code
from sso_device.flicker.thumbnails import is_thumbnail
from sso_device.flicker.whole_band import Viewer
from sso_device.settings import LiveSettings
from sso_device.survey import confirming, judging
from sso_device.survey.confirming import PatternLight
from sso_device.survey.sequence import Step
from sso_device.survey.step_result import StepResult
from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.measuring.tracker import candelas_per_unit
from sso_edge.sensor.frame import Frame
from sso_edge.waveform.flicker import Flicker, covers_slow_flicker, hertz_text

# cd/m², for a display of unknown luminance. Flicker shows more in brighter light, so it errs high.
_BRIGHT_DISPLAY = 1000
# Degrees: the whole of the view ahead, which is the largest light that is rated.
_MAX_SIZE_DEGREES = 180
# Hertz. The SVM counts components up to this (CIE TN 006).
_SVM_BAND_END_HZ = 2000
# The percentile of a frame's light that stands for the display's level. A judgement.
_DISPLAY_PERCENTILE = 98
# A part of a frame is the display if it has this share of that level. A judgement.
_MIN_LIT_SHARE = 0.5


def viewer_of(light: PatternLight, settings: LiveSettings) -> Viewer:
    """How bright and how large the flicker step's own pattern looks.

    Without its measured cd/m², the luminance is any that the settings state, or else a bright
    display's. The size is that of a disc of the panel's area.
    """
    assert isinstance(settings.panel, tuple) and settings.viewing_distance
    diameter_metres = math.sqrt(4 / math.pi * math.prod(settings.panel))
    size_degrees = round(math.degrees(diameter_metres / settings.viewing_distance), 1)
    luminance = light.rough_luminance or settings.luminance or _BRIGHT_DISPLAY
    return Viewer(luminance, min(size_degrees, _MAX_SIZE_DEGREES))


def light_in_frames(frames: Iterable[Frame], code: Code, settings: LiveSettings) -> PatternLight:
    """The light of the pattern `code` in the longest exposed of flicker's raw frames.

    It is the mean of whatever is lit, since the display may fill the frame and show no outline.
    Frames that hold no light are an InputError.
    """
    whole_frames = (_checked_frame(each) for each in frames if not is_thumbnail(each.raster))
    frame = max(whole_frames, key=lambda each: each.raster.seconds or 0, default=None)
    if frame is None:
        raise InputError("there is no whole frame; copy all of the recording's flicker folder")
    raster = frame.raster
    if warning.NO_SIGNAL in exposure_warnings(raster):
        raise InputError(f"{frame.source} is too dark, and no frame has a longer exposure")
    correction = corrector(settings)(frame)
    luminance = correction.luminance(raster, raster.natural_binning)
    is_lit = luminance >= _MIN_LIT_SHARE * np.percentile(luminance, _DISPLAY_PERCENTILE)
    level = float(luminance[is_lit].mean())

    colours = None
    colour_planes = correction.colours(raster, raster.natural_binning)
    if colour_planes:
        means = [level, *(float(plane[is_lit].mean()) for plane in colour_planes)]
        colours = (correction.to_xyz(raster) @ means).reshape(1, 1, 3)
    candelas = candelas_per_unit(frame, correction)
    return PatternLight(
        code=code,
        level=level,
        rgb=None if colours is None else confirming.scaled_rgb(colours, 1),
        rough_luminance=candelas * level if candelas else None,
        colours=colours,
    )


def judge_flicker(
    step: Step, flicker: Flicker, light: PatternLight, others: Sequence[PatternLight]
) -> StepResult:
    """The result of the flicker step, whose pattern gave `light`, beside the `others` so far.

    An SVM above the step's `most_svm` adds the warning `stroboscopic`. One that is above it only
    for some of the line times that the frames may have had prevents a pass. Frames that could show
    no frequency at all are an InputError.
    """
    lowest_hz, highest_hz = flicker.band_hz
    if highest_hz <= lowest_hz:
        raise InputError(
            "the frames can show no flicker, since even the shortest exposure averages it away; "
            "add several of about 100 µs and 160 µs"
        )
    flicker = flicker.held_against(step.limit)
    measurement = flicker.measurement
    assert measurement and step.most_svm  # `viewer_of` and `steps_for` have seen to these.
    result = StepResult(
        step=step,
        measurement=measurement,
        warnings=flicker.warnings,
        light=replace(light, colours=None, is_rough=True),
        flicker=flicker,
    )

    # Flicker's own gap in its frequencies says more than its band can.
    has_band_gap = any(gap.aspect == Aspect.FREQUENCIES for gap in flicker.gaps)
    gaps = [] if has_band_gap else [*_slow_gaps(flicker), *_fast_gaps(flicker)]
    lower_svm, upper_svm = flicker.svm_bounds
    if lower_svm > step.most_svm:
        result = result.with_warnings(warning.STROBOSCOPIC)
    elif upper_svm > step.most_svm:
        sentence = "The SVM may be over its limit, by the frames' line time. Give --line-time."
        gaps.append(Gap(Aspect.FREQUENCIES, sentence))
    return judging.with_pattern_confirmed(result, light, others).with_gaps(*gaps)


def _checked_frame(frame: Frame) -> Frame:
    """A frame that flicker can be sought in. One that is not raw, or is blank, is an InputError."""
    raster = frame.raster
    if not (raster.from_sensor and raster.seconds):
        raise InputError(f"{frame.source} is not a raw frame that records its exposure time")
    if raster.samples.min() == raster.samples.max():
        raise InputError(f"{frame.source} is blank: all its samples are the same")
    return frame


def _slow_gaps(flicker: Flicker) -> list[Gap]:
    """The gap left if the band starts above the slowest flicker that people see."""
    if covers_slow_flicker(flicker.band_hz):
        return []
    sentence = (
        f"Flicker slower than {hertz_text(flicker.band_hz[0])} was not measured, since the frames "
        "lack a run with time stamps. Take this step with the Pi's camera, or check it with a "
        "photodiode and `sso-edge flicker`."
    )
    return [Gap(Aspect.FREQUENCIES, sentence)]


def _fast_gaps(flicker: Flicker) -> list[Gap]:
    """The gap left if the band ends below the fastest flicker that the SVM counts."""
    highest_hz = flicker.band_hz[1]
    if highest_hz >= _SVM_BAND_END_HZ:
        return []
    sentence = (
        f"Flicker faster than {hertz_text(highest_hz)} was not measured, though the SVM counts it "
        f"up to {hertz_text(_SVM_BAND_END_HZ)}. Use shorter exposures, or a brighter pattern."
    )
    return [Gap(Aspect.FREQUENCIES, sentence)]
