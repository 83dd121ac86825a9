"""What a DNG's first directory says of the camera: its sensor, its exposure and its colours."""

import math
import re
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65
from sso_edge.images.tiff_tags import Directory, UnusableTagError

# How a recorded frame's ImageDescription states the time from row to row, and when the first row
# was read. DNG has no tags for them.
_LINE_TIME = re.compile(r"line time (\d{1,4}\.\d+) us")
_CLOCK_TIME = re.compile(r"read at (\d{1,12}\.\d+) s")
_TIMING_SEPARATOR = ", "
_D65_ILLUMINANT = 21  # EXIF's number for it
# A colour matrix with a greater condition number is not believed. A judgement.
_MAX_MATRIX_CONDITION = 100
_UNIT_GAIN_ISO = 100  # by convention
_MIN_ISO_BY_SENSOR = {"imx708": 112}  # for a sensor whose least analogue gain is not 1
# PiDNG stores 1 / int(1 / seconds), which is good to 1% only up to this many seconds.
_MAX_EXACT_PIDNG_SECONDS = 0.01
_MIN_EXPOSURE = 1e-15  # seconds at unit gain and f/1. Any less is junk. A judgement.
_MAX_EXPOSURE = 1e15  # in the same unit. Any more is junk. A judgement.
_SENSOR_NAME = re.compile(r"[a-z]+\d+\w*|demo")  # such as imx708_wide


class Exposure(NamedTuple):
    """How much a frame was exposed."""

    seconds: float | None
    relative: float  # seconds · gain / f-number², or 1 if that is not known
    is_exact: bool  # to 1%


_UNKNOWN_EXPOSURE = Exposure(seconds=None, relative=1.0, is_exact=False)


def sensor_name(tags: Directory) -> str:
    """The sensor's model, if the Model tag gives that, as rpicam-still's does. Otherwise empty."""
    model = tags.text("Model")
    return model if _SENSOR_NAME.fullmatch(model) else ""


def timing_text(line_seconds: float | None, clock_seconds: float | None) -> str:
    """The description of a recorded frame, which states whichever of these times is known."""
    phrases = []
    if line_seconds:
        phrases.append(f"line time {line_seconds * 1e6:.4f} us")
    if clock_seconds is not None:
        phrases.append(f"read at {clock_seconds:.6f} s")
    return _TIMING_SEPARATOR.join(phrases)


def read_line_seconds(tags: Directory) -> float | None:
    """The seconds from row to row, if the DNG's description states them as a survey's does."""
    microseconds = _described_number(tags, _LINE_TIME)
    return None if microseconds is None else microseconds / 1e6


def read_clock_seconds(tags: Directory) -> float | None:
    """When the first row was read, if the DNG's description states that as a survey's does."""
    return _described_number(tags, _CLOCK_TIME)


def _described_number(tags: Directory, pattern: re.Pattern[str]) -> float | None:
    """The number in the phrase of a DNG's description that has this pattern, if one has."""
    for phrase in tags.text("ImageDescription").split(_TIMING_SEPARATOR):
        if match := pattern.fullmatch(phrase):
            return float(match[1])
    return None


def read_exposure(tags: Directory) -> Exposure:
    """A DNG's exposure. If any part of it is junk, it is not known, and so is not exact.

    picamera2, through PiDNG, rounds the time and stores an ISO that includes a digital gain which
    the pixels lack. Only the sensor's least ISO can hold none.
    """
    try:
        seconds = _camera_setting(tags, "ExposureTime")
        iso = _camera_setting(tags, "ISOSpeedRatings") or _UNIT_GAIN_ISO
        f_number = _camera_setting(tags, "FNumber") or 1
    except UnusableTagError:
        return _UNKNOWN_EXPOSURE
    if seconds is None:
        return _UNKNOWN_EXPOSURE
    relative = seconds * iso / _UNIT_GAIN_ISO / f_number / f_number
    if not _MIN_EXPOSURE < relative < _MAX_EXPOSURE:
        return _UNKNOWN_EXPOSURE
    if not tags.text("Software").startswith("PiDNG"):
        return Exposure(seconds, relative, is_exact=True)
    sensor_family = sensor_name(tags).partition("_")[0]
    min_iso = _MIN_ISO_BY_SENSOR.get(sensor_family, _UNIT_GAIN_ISO)
    is_exact = seconds <= _MAX_EXACT_PIDNG_SECONDS and iso <= min_iso
    return Exposure(seconds, relative, is_exact)


def _camera_setting(tags: Directory, name: str) -> float | None:
    """A number from the first directory, or from EXIF under it, where rpicam-still stores it.

    It is None if it is absent, or is 0 or has a denominator of 0, as cameras write for "unknown".
    """
    values = tags.any_numbers(name) or tags.subdirectory("ExifTag").any_numbers(name)
    if not values or values[0] == 0 or not math.isfinite(values[0]):
        return None
    if values[0] < 0:
        raise UnusableTagError(name)
    return values[0]


def has_colour_matrix(tags: Directory) -> bool:
    """Whether a DNG states a colour matrix, be it usable or not."""
    return "ColorMatrix1" in tags or "ColorMatrix2" in tags


def camera_to_xyz(tags: Directory) -> Array | None:
    """The matrix from the sensor's R, G and B to XYZ. None if the DNG has no credible one.

    Of its two calibrations this takes that for D65, or else the second, which is usually daylight.
    If that one is missing or junk, it takes the other.
    """
    is_first_d65 = tags.optional_number("CalibrationIlluminant1", default=0) == _D65_ILLUMINANT
    is_second_d65 = tags.optional_number("CalibrationIlluminant2", default=0) == _D65_ILLUMINANT
    for calibration in (1, 2) if is_first_d65 and not is_second_d65 else (2, 1):
        from_xyz = _xyz_to_camera(tags, calibration)
        if from_xyz is not None:
            sees_white = (from_xyz @ D65 > 0).all()
            return np.linalg.inv(from_xyz) if sees_white else None
    return None


@np.errstate(all="ignore")  # What is not finite is turned down.
def _xyz_to_camera(tags: Directory, calibration: int) -> Array | None:
    """AnalogBalance · CameraCalibration · ColorMatrix for calibration 1 or 2. None for junk."""
    try:
        colour_matrix = tags.numbers(f"ColorMatrix{calibration}", count=9)
        unit_matrix = tags.numbers(f"CameraCalibration{calibration}", count=9) or np.eye(3)
        balance = tags.numbers("AnalogBalance", count=3) or np.ones(3)
    except UnusableTagError:
        return None
    if not colour_matrix:
        return None
    from_xyz = (
        np.diag(balance) @ np.reshape(unit_matrix, (3, 3)) @ np.reshape(colour_matrix, (3, 3))
    )
    if np.isfinite(from_xyz).all() and np.linalg.cond(from_xyz) < _MAX_MATRIX_CONDITION:
        return from_xyz
    return None
