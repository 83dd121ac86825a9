"""Getting hold of a Pi camera and its tuning file, and saying why that fails."""

import io
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.errors import DeviceError, one_line
from sso_edge.sensor.optics import module

DEVICES = Path("/dev")
_DEMO_HINT = "to try without a camera, use --source demo"
_JOIN_VIDEO = "this user may not use the camera: join the group video, and log in again"
_SHADING_SHAPES = {192: (12, 16), 1024: (32, 32)}  # a Pi 4's table, and a Pi 5's


def import_picamera2() -> Any:
    """The package, which comes from apt."""
    os.environ.setdefault("LIBCAMERA_LOG_LEVELS", "*:ERROR")  # Its notices would break the meter.
    try:
        import picamera2
    except Exception as error:  # A NumPy newer than apt's packages makes this a ValueError.
        raise DeviceError(
            f"no camera: picamera2 cannot be imported ({one_line(error)}). On a Pi, run `sudo apt "
            "install python3-picamera2` and use a venv made with --system-site-packages and the "
            f"system's numpy; {_DEMO_HINT}"
        ) from None
    return picamera2


def acquire(library: Any, number: int) -> Any:
    """An open `Picamera2`, which is the class `library`, with any HDR on its sensor turned off."""
    for is_retry in (False, True):
        with device_faults("the camera could not be opened"):
            camera = _open(library, number)
            is_usable = False
            try:
                if is_usable := not _is_in_hdr(camera):
                    return camera
            finally:
                if not is_usable:
                    camera.close()
        if not is_retry:
            _turn_hdr_off(camera.camera_idx)
    raise DeviceError(
        "another program has left the sensor in HDR mode, which is not linear; "
        "run `rpicam-hello --list-cameras`, which turns it off"
    )


def describe(number: int) -> dict[str, Any]:
    """What libcamera says of a camera. The controls' limits are those of the last mode."""
    library = import_picamera2().Picamera2
    with closing(acquire(library, number)) as camera, device_faults("the camera failed"):
        about = {"properties": camera.camera_properties, "modes": camera.sensor_modes}
        return {**about, "controls": camera.camera_controls}


def _open(library: Any, number: int) -> Any:
    found = len(library.global_camera_info())
    if not found and not all(os.access(node, os.W_OK) for node in DEVICES.glob("media*")):
        raise DeviceError(_JOIN_VIDEO)
    if not 0 <= number < found:
        raise DeviceError(
            f"no camera{f' number {number}' if found else ''} found: check the ribbon cable "
            f"and `rpicam-hello --list-cameras`; {_DEMO_HINT}"
        )
    # In two steps, since a constructor that fails keeps its pipe, and perhaps the camera too.
    camera = library.__new__(library)
    try:
        camera.__init__(number)
    except BaseException:
        with suppress(Exception):
            camera.close()
        camera.is_open = False
        with suppress(AttributeError, OSError):
            if not camera.notifymeread.closed:
                camera.notifymeread.close()
                os.close(camera.notifyme_w)
        raise
    return camera


def _is_in_hdr(camera: Any) -> bool:
    """libcamera has no control for it, but the IMX708's driver then lists one binned mode."""
    about = camera.camera_properties
    if not str(about["Model"]).startswith("imx708"):
        return False
    sizes = [mode["size"] for mode in camera.sensor_modes]
    return len(sizes) == 1 and 2 * sizes[0][0] == about["PixelArraySize"][0]


def _turn_hdr_off(index: int) -> None:
    with suppress(Exception), redirect_stdout(io.StringIO()):  # The caller sees if it has worked.
        from picamera2.devices.imx708 import IMX708

        with closing(IMX708(index)) as sensor:
            sensor.set_sensor_hdr_mode(False)


def shading_table(library: Any, sensor: str, is_mono: bool, lens: float | None) -> Array | None:
    """The gains against vignetting in the Pi's own tuning file, unless they are another lens's."""
    known = module(sensor)
    if known.focal_length and lens and abs(lens / known.focal_length - 1) > 0.05:
        return None
    if known.across and not (known.focal_length or is_mono):
        return None
    try:
        tuning = library.load_tuning_file(f"{sensor}{'_mono' * is_mono}.json")
        table = np.array(library.find_tuning_algo(tuning, "rpi.alsc")["luminance_lut"], float)
        table = table.reshape(_SHADING_SHAPES[table.size])
    except (KeyError, OSError, RuntimeError, StopIteration, TypeError, ValueError):
        return None
    return table if 0.5 < table.min() < table.max() < 20 else None


def colour_matrix(library: Any, sensor: str) -> Array | None:
    """From the sensor's R, G and B to XYZ in daylight, by the Pi's own tuning file."""
    try:
        tuning = library.load_tuning_file(f"{sensor}.json")
        greys = np.reshape(library.find_tuning_algo(tuning, "rpi.awb")["ct_curve"], (-1, 3))
        ccms = library.find_tuning_algo(tuning, "rpi.ccm")["ccms"]
        red, blue = _in_daylight(greys)  # over green
        to_srgb = _in_daylight(np.array([[each["ct"], *each["ccm"]] for each in ccms]))
        matrix = SRGB_TO_XYZ @ to_srgb.reshape(3, 3) / (red, 1, blue)
    except (KeyError, OSError, RuntimeError, StopIteration, TypeError, ValueError, IndexError):
        return None
    return matrix if np.linalg.cond(matrix) < 100 else None


def _in_daylight(rows: Array) -> Array:
    """Each row is a colour temperature, and then its values."""
    return np.array([np.interp(6500, rows[:, 0], column) for column in rows.T[1:]])


@contextmanager
def device_faults(what: str) -> Iterator[None]:
    """Turn what picamera2 raises into one line, with a cure only if the cause shows one."""
    try:
        yield
    except DeviceError:
        raise
    except (OSError, RuntimeError) as error:
        cause = one_line(error.__cause__ or error)
        if "permission" in cause.lower() or "dmaheap" in cause.lower():
            what = f"{what}; {_JOIN_VIDEO}"
        elif "busy" in cause.lower():
            what = f"{what}; stop any other program that uses it"
        raise DeviceError(f"{what} ({cause})") from None
