"""Taking the frames that show flicker, from a camera or from recorded files."""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sso_device.cameras.camera import Adjustable
from sso_device.cameras.line_time import possible_line_seconds
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.pi import PiCamera
from sso_device.flicker.bands import band_of_rows_hz, hertz_of_bands, waveform_in_rows
from sso_device.flicker.rows import RowMeans, is_clipped, lit_columns, row_means
from sso_device.flicker.thumbnails import is_thumbnail, thumbnail_of
from sso_device.flicker.whole_band import Viewer, rate_frames
from sso_device.settings import LiveSettings
from sso_edge.common import warning
from sso_edge.common.arrays import size_text
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_levels, exposure_warnings
from sso_edge.images.raster import Raster, turned
from sso_edge.sensor import optics
from sso_edge.sensor.frame import Frame
from sso_edge.waveform.flicker import Flicker

# Hertz. Until the flicker is known, the long exposure is metered for this. A judgement.
_ASSUMED_FLICKER_HZ = 60
# The frames that are taken with the long exposure, for the picture. A judgement.
_LONG_FRAME_COUNT = 6
# The frames that are taken with each short exposure, for the bands. A judgement.
_SHORT_FRAME_COUNT = 4
# The share of the sensor's range that the shortest exposure fills: two counts in ten bits.
_SHORTEST_SIGNAL = 0.002
# The shortest exposure lasts at least so many line times. A judgement.
_MIN_EXPOSURE_LINES = 2
# The short exposures, over the shortest, so that each is blind at other frequencies. A judgement.
# In this order no two in a row are so near that a late frame of one could pass for the next.
_SHORT_MULTIPLES = (1.62, 3.7, 1)
# Line times that are added to an exposure, since a sensor rounds it down to whole lines.
_ROUNDING_MARGIN_LINES = 0.2
# An exposure may be this many times the metered one, to hold one more whole cycle. A judgement.
_MAX_EXPOSURE_STRETCH = 1.01
# The TIFF orientation in which rows are as the sensor read them out.
_SENSOR_ORIENTATION = 1
# The frames in the run that shows slow flicker. They take about two seconds. A judgement.
_RUN_FRAME_COUNT = 44
# Seconds by which each of them is lengthened at most, so that no flicker keeps in step with them.
_MAX_RUN_STRETCH_SECONDS = 0.024
# Their exposure holds about so many cycles of the fastest flicker that they must show. A judgement.
_RUN_EXPOSURE_CYCLES = 0.6
# It may fill this share of the sensor's range, to hold a whole cycle of a faster one. A judgement.
_MAX_RUN_HIGHLIGHT = 0.85
# Times that the long exposure is halved, if the crests of a slow flicker clip. A judgement.
_MAX_HALVINGS = 2


class _BandFrames(NamedTuple):
    """The frames that show a fast flicker's bands, and what was learnt in taking them."""

    rows: list[RowMeans]
    line_seconds: float
    full_seconds: float  # the exposure in which the mean light would fill the sensor's range
    hertz: float | None  # of the strongest bands, if there are any
    is_simulated: bool


def flicker_from_camera(
    camera: Adjustable,
    viewer: Viewer,
    line_seconds: float | None = None,
    kept: list[Frame] | None = None,
) -> Flicker:
    """Measure the flicker of the light before a camera, and leave the camera's exposure changed.

    `line_seconds` is the time from one row to the next, in place of the camera's own. If a list is
    given as `kept`, the frames that were used are added to it: whole ones, each with its line time,
    and then the thumbnails of a run.
    """
    bands = _take_band_frames(camera, line_seconds, kept)
    run = _take_run(camera, _run_exposure(bands))
    if kept is not None:
        kept += run
    flicker = rate_frames(bands.rows, [frame.raster for frame in run], bands.line_seconds, viewer)
    return flicker.with_warnings(warning.SIMULATED) if bands.is_simulated else flicker


def _take_band_frames(
    camera: Adjustable, line_seconds: float | None = None, kept: list[Frame] | None = None
) -> _BandFrames:
    """Take long and short exposures, and add them to any `kept`. Darkness is an InputError."""
    metered = MeteredCamera(camera, _ASSUMED_FLICKER_HZ)
    first = metered.read()
    line_time = _line_seconds(first.raster, line_seconds or _measured_line_seconds(camera))
    if warning.NO_SIGNAL in exposure_warnings(first.raster):
        raise InputError(warning.describe(warning.NO_SIGNAL))
    columns = lit_columns(first.raster)

    def take(seconds: float, frame_count: int, max_halvings: int = 0) -> list[RowMeans]:
        """Take so many frames with this exposure time, or a shorter if they clip, as their rows."""
        camera.set_exposure(seconds)
        frames = [camera.read() for _ in range(frame_count)]
        if max_halvings and any(map(is_clipped, frames)):
            return take(seconds / 2, frame_count, max_halvings - 1)
        if kept is not None:
            for frame in frames:
                kept.append(replace(frame, raster=replace(frame.raster, line_seconds=line_time)))
        return [row_means(frame, columns) for frame in frames]

    long = take(metered.exposure, _LONG_FRAME_COUNT, _MAX_HALVINGS)
    short = []
    for seconds in _short_exposures(camera, first.raster, metered.exposure, line_time):
        short += take(seconds, _SHORT_FRAME_COUNT)

    hertz = hertz_of_bands(long + short, line_time)
    # An exposure of whole cycles has no bands at all, so it gives a better picture.
    whole_cycles = int(_MAX_EXPOSURE_STRETCH * long[0].seconds * (hertz or 0))
    if hertz and whole_cycles:
        long = take(whole_cycles / hertz, _LONG_FRAME_COUNT, _MAX_HALVINGS)

    # The first frame's highlight may be a flicker's crest, which the long frames' mean lacks.
    mean_rows = np.mean([frame.levels for frame in long], axis=0)
    mean_over_first = mean_rows.max() / row_means(first, columns).levels.max()
    full_seconds = long[0].seconds / (mean_over_first * exposure_levels(first.raster).highlight)
    return _BandFrames(long + short, line_time, full_seconds, hertz, first.simulated)


def _run_exposure(bands: _BandFrames) -> float:
    """Seconds that keep the flicker which is too slow for bands, and cancel that which made any."""
    start_hz, _ = band_of_rows_hz(bands.rows, bands.line_seconds)
    max_seconds = _MAX_RUN_HIGHLIGHT * bands.full_seconds
    # Half of that leaves room for the crests of a slow flicker.
    seconds = min(_RUN_EXPOSURE_CYCLES / start_hz, max_seconds / 2)
    if bands.hertz and 1 / bands.hertz <= max_seconds:
        seconds = max(1, int(seconds * bands.hertz)) / bands.hertz
    whole_lines = max(1, round(seconds / bands.line_seconds))
    return (whole_lines + _ROUNDING_MARGIN_LINES) * bands.line_seconds


def _take_run(camera: Adjustable, seconds: float) -> list[Frame]:
    """Thumbnails of frames of one exposure, at uneven times. Unstamped ones are left out."""
    camera.set_exposure(seconds)
    stretches = random.Random(0)
    run = []
    for _ in range(_RUN_FRAME_COUNT):
        camera.stretch_frames(stretches.uniform(0, _MAX_RUN_STRETCH_SECONDS))
        run.append(thumbnail_of(camera.read()))
    camera.stretch_frames(0)
    return [frame for frame in run if is_thumbnail(frame.raster)]


def _short_exposures(
    camera: Adjustable, metered: Raster, metered_seconds: float, line_seconds: float
) -> list[float]:
    """Three short exposure times, in seconds. The last is the least that still gives a signal.

    `metered` is a frame that was well exposed in `metered_seconds`.
    """
    seconds_for_signal = metered_seconds * _SHORTEST_SIGNAL / exposure_levels(metered).highlight
    lines_for_signal = round(seconds_for_signal / line_seconds)
    lines_for_camera = math.ceil(camera.exposure_range[0] / line_seconds)
    shortest_lines = max(_MIN_EXPOSURE_LINES, lines_for_camera, lines_for_signal)
    whole_lines = [round(shortest_lines * multiple) for multiple in _SHORT_MULTIPLES]
    return [(lines + _ROUNDING_MARGIN_LINES) * line_seconds for lines in whole_lines]


def flicker_in_files(
    frames: Iterable[Frame], viewer: Viewer, line_seconds: float | None = None
) -> Flicker:
    """Measure the flicker in recorded raw frames, which must be of one camera and one mode.

    Any frame whose exposure is much longer than the shortest gives the picture, and any
    thumbnails of a run give slow flicker. `line_seconds` is the time from one row to the next, in
    place of any that the files state. With neither, the result allows for each that the sensor is
    known to have.
    """
    rows = []
    run = []
    codes: list[str] = []
    first_mode = None
    line_times: tuple[float, ...] = ()
    for frame in frames:
        raster = turned(frame.raster, _SENSOR_ORIENTATION)
        if not (raster.from_sensor and raster.seconds):
            raise InputError(f"{frame.source} is not a raw frame that records its exposure time")
        if is_thumbnail(raster):
            run.append(raster)
            continue
        mode = (raster.sensor, raster.samples.shape)
        if first_mode is None:
            first_mode = mode
            line_times = _line_times_of_file(raster, line_seconds)
        elif mode != first_mode:
            raise InputError(f"{frame.source} is of another camera or size than the first frame")
        rows.append(row_means(replace(frame, raster=raster)))
        codes += frame.warnings
        if frame.simulated:
            codes.append(warning.SIMULATED)
    if not rows:
        raise InputError("there is no whole frame; copy all of the recording's flicker folder")
    distinct_codes = dict.fromkeys(codes)
    return _rate_for_each(rows, run, line_times, viewer).with_warnings(*distinct_codes)


def _line_times_of_file(raster: Raster, stated_seconds: float | None) -> tuple[float, ...]:
    """A recorded frame's line time in seconds, or else each that it may have had."""
    possible_seconds = possible_line_seconds(raster.sensor, rows=len(raster.samples))
    if possible_seconds and not (stated_seconds or raster.line_seconds):
        return possible_seconds
    return (_line_seconds(raster, stated_seconds),)


def _rate_for_each(
    rows: list[RowMeans], run: list[Raster], line_times: Sequence[float], viewer: Viewer
) -> Flicker:
    """Rate flicker by the first of these line times that fits, with bounds that hold for them all.

    One that does not fit could hide anything. If none fits, the first one's InputError is raised.
    """
    ratings = []
    errors = []
    for line_seconds in line_times:
        try:
            ratings.append(rate_frames(rows, run, line_seconds, viewer))
        except InputError as error:
            errors.append(error)
    if not ratings:
        raise errors[0]
    if len(line_times) == 1:
        return ratings[0]
    flicker = replace(ratings[0], alternatives=(*ratings[1:], *[None] * len(errors)))
    return flicker.with_warnings(warning.LINE_TIME_ASSUMED)


def backlight_hertz(camera: Adjustable, settings: LiveSettings) -> float:
    """The flicker frequency in hertz to expose for: that of `--flicker`, or else 60.

    With `--flicker auto` it is measured, which changes the camera's exposure, and is 60 if that
    fails. A camera that can never measure flicker raises an InputError.
    """
    if settings.flicker != "auto":
        return settings.flicker_hz
    # A camera that can never measure flicker is refused here, before errors are let pass.
    cure = "give --flicker the frequency"
    _line_seconds(camera.read().raster, _measured_line_seconds(camera), cure=cure)
    try:
        bands = _take_band_frames(camera)
        waveform, _ = waveform_in_rows(bands.rows, bands.line_seconds)
    except InputError:  # Too dark or too slow. Readings have warnings of their own for both.
        return settings.flicker_hz
    return waveform.components.fundamental_hz or settings.flicker_hz


def _measured_line_seconds(camera: Adjustable) -> float | None:
    """The time from one row to the next by a Pi camera's own metadata, or None for another."""
    return camera.line_seconds if isinstance(camera, PiCamera) else None


def _line_seconds(raster: Raster, stated_seconds: float | None, *, cure: str = "") -> float:
    """The time from one row of a frame to the next: as stated, as recorded, or as its mode fixes.

    Raises an InputError if it is unknown, or the shutter is global. `cure` replaces its advice.
    """
    if optics.has_global_shutter(raster.sensor):
        advice = cure or "use a photodiode"
        raise InputError(
            f"the {raster.sensor} has a global shutter, whose rows show no flicker; {advice}"
        )
    fixed_seconds = optics.fixed_line_seconds(raster.sensor, rows=len(raster.samples))
    seconds = stated_seconds or raster.line_seconds or fixed_seconds
    if not seconds:
        mode = f"{raster.sensor or 'this camera'} at {size_text(raster.samples.shape)}"
        advice = cure or "give --line-time, which `sso-edge doctor` shows for a Pi's camera"
        raise InputError(f"the line time of {mode} is not known; {advice}")
    return seconds
