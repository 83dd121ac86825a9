"""What the Pi's own tuning files say of a camera. It stands in until the camera is calibrated."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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

    A colour sensor's are [row, column, (R, G, B)], and leave the middle's colour as it is.
    `focal_length` is in metres, if the user has stated it.
    """
    if _has_another_lens(sensor, is_mono=is_mono, focal_length=focal_length):
        return None
    file_name = f"{sensor}_mono.json" if is_mono else f"{sensor}.json"
    try:
        shading = _algorithm(file_name, "rpi.alsc")
        gains = _as_table(shading["luminance_lut"])
        if not is_mono:
            red, blue = (table / _middle(table) for table in _colour_tables(shading))
            gains = np.dstack([gains * red, gains, gains * blue])
    except _TUNING_ERRORS:
        return None
    min_gain, max_gain = _SHADING_GAIN_RANGE
    return gains if min_gain < gains.min() < gains.max() < max_gain else None


def colour_matrix(sensor: str) -> Array | None:
    """The tuning file's matrix from the sensor's R, G and B to XYZ in daylight, or else None.

    It is for the middle of the frame. Elsewhere it needs `shading_table` or a flat field first.
    """
    file_name = f"{sensor}.json"
    try:
        red_gain, blue_gain = _daylight_gains(file_name)
        # Each row is a colour temperature, and a matrix from white-balanced RGB to sRGB.
        entries = _algorithm(file_name, "rpi.ccm")["ccms"]
        matrix_rows = np.array([[entry["ct"], *entry["ccm"]] for entry in entries])
        balanced_to_srgb = _interpolate_daylight(matrix_rows).reshape(3, 3)
        to_xyz = SRGB_TO_XYZ @ balanced_to_srgb @ np.diag([red_gain, 1, blue_gain])
    except _TUNING_ERRORS:
        return None
    return to_xyz if np.linalg.cond(to_xyz) < _MAX_CONDITION_NUMBER else None


def _daylight_gains(file_name: str) -> Array:
    """The gains of red and blue that make a grey in daylight neutral, in the middle of the frame.

    libcamera corrects colour shading first, and then balances what that leaves.
    """
    white_balance = _algorithm(file_name, "rpi.awb")
    # Each row is a colour temperature, and a grey's red and blue over its green.
    grey = _interpolate_daylight(np.reshape(white_balance["ct_curve"], (-1, 3)))
    # These are of the sensor that gave that curve, over those of a usual one.
    sensitivities = np.array([white_balance.get(f"sensitivity_{colour}", 1) for colour in "rb"])
    try:
        shading = _algorithm(file_name, "rpi.alsc")
    except _TUNING_ERRORS:  # A tuning with no shading has a curve for the raw colours.
        shading = {}
    shading_gains = np.array([_middle(table) for table in _colour_tables(shading)])
    return shading_gains * sensitivities / grey


def _colour_tables(shading: Any) -> list[Array]:
    """The gains of red and of blue against colour shading in daylight, from "rpi.alsc" settings.

    Each table's least is 1, as libcamera and its tuning tool make it. An absent table is one 1.
    """
    tables = []
    for key in ("calibrations_Cr", "calibrations_Cb"):
        if shading.get(key):
            rows = np.array([[entry["ct"], *entry["table"]] for entry in shading[key]])
            table = _as_table(_interpolate_daylight(rows))
            if not table.min() > 0:
                raise ValueError("a gain is not positive")
            tables.append(table / table.min())
        else:
            tables.append(np.ones((1, 1)))
    return tables


def _as_table(gains: ArrayLike) -> Array:
    """A tuning file's list of gains, in the rows and columns of a Pi 4's or a Pi 5's table."""
    listed = np.array(gains, float)
    return listed.reshape(_SHADING_SHAPES[listed.size])


def _middle(table: Array) -> float:
    """The mean of the cells that meet at the middle of a table."""
    rows, columns = table.shape
    return float(
        table[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1].mean()
    )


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
