"""What the Pi's own tuning files say of a camera. It stands in until the camera is calibrated."""

from typing import Any

import numpy as np

from sso_device.cameras.pi_access import import_picamera2
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.sensor.optics import module

# The rows and columns of a shading table, by its length: a Pi 4's, and a Pi 5's.
_SHADING_SHAPES = {192: (12, 16), 1024: (32, 32)}
# Gains outside this range are not believed. The Pi's own tables reach from 1 to 4.7.
_SHADING_GAIN_RANGE = (0.5, 20)
# The share by which a focal length may differ from the stock lens's, and be that lens. A judgement.
_SAME_LENS_TOLERANCE = 0.05
# Kelvin: the colour temperature of D65, which is the white of sRGB.
_DAYLIGHT_KELVIN = 6500
# A colour matrix with a higher condition number is not believed. A judgement.
_MAX_CONDITION_NUMBER = 100

# What picamera2 and NumPy raise for a tuning file that is missing, or is laid out otherwise.
_TUNING_ERRORS = (LookupError, OSError, RuntimeError, StopIteration, TypeError, ValueError)


def shading_table(sensor: str, *, is_mono: bool, focal_length: float | None) -> Array | None:
    """The tuning file's coarse gains against vignetting, or None if it has none for this lens.

    `focal_length` is in metres, if the user has stated it.
    """
    if _has_another_lens(sensor, is_mono=is_mono, focal_length=focal_length):
        return None
    file_name = f"{sensor}_mono.json" if is_mono else f"{sensor}.json"
    try:
        gains = np.array(_algorithm(file_name, "rpi.alsc")["luminance_lut"], float)
        gains = gains.reshape(_SHADING_SHAPES[gains.size])
    except _TUNING_ERRORS:
        return None
    min_gain, max_gain = _SHADING_GAIN_RANGE
    return gains if min_gain < gains.min() < gains.max() < max_gain else None


def colour_matrix(sensor: str) -> Array | None:
    """The tuning file's matrix from the sensor's R, G and B to XYZ in daylight, or else None."""
    file_name = f"{sensor}.json"
    try:
        # Each row is a colour temperature, and a grey's red and blue over its green.
        grey_rows = np.reshape(_algorithm(file_name, "rpi.awb")["ct_curve"], (-1, 3))
        grey_red, grey_blue = _interpolate_daylight(grey_rows)
        # Each row is a colour temperature, and a matrix from white-balanced RGB to sRGB.
        entries = _algorithm(file_name, "rpi.ccm")["ccms"]
        matrix_rows = np.array([[entry["ct"], *entry["ccm"]] for entry in entries])
        balanced_to_srgb = _interpolate_daylight(matrix_rows).reshape(3, 3)
        to_xyz = SRGB_TO_XYZ @ balanced_to_srgb / (grey_red, 1, grey_blue)
    except _TUNING_ERRORS:
        return None
    return to_xyz if np.linalg.cond(to_xyz) < _MAX_CONDITION_NUMBER else None


def _has_another_lens(sensor: str, *, is_mono: bool, focal_length: float | None) -> bool:
    """Whether the camera's lens is likely not the one that its tuning file was made with."""
    stock = module(sensor)
    if stock.focal_length and focal_length:
        return abs(focal_length / stock.focal_length - 1) > _SAME_LENS_TOLERANCE
    is_known_module = stock.across > 0
    is_sold_without_lens = is_known_module and not stock.focal_length
    return is_sold_without_lens and not is_mono


def _algorithm(file_name: str, name: str) -> Any:
    """The settings of one algorithm, such as "rpi.alsc", in one of the Pi's tuning files."""
    camera_class = import_picamera2().Picamera2
    return camera_class.find_tuning_algo(camera_class.load_tuning_file(file_name), name)


def _interpolate_daylight(rows: Array) -> Array:
    """The values at 6500 K, from rows that each hold a colour temperature and then its values."""
    kelvins, *columns = rows.T
    return np.array([np.interp(_DAYLIGHT_KELVIN, kelvins, column) for column in columns])
