"""Getting hold of a Pi camera, and saying why that fails."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from sso_edge.common.errors import DeviceError, one_line

_DEVICE_FOLDER = Path("/dev")
_DEMO_HINT = "to try without a camera, use --source demo"
_JOIN_VIDEO = "this user may not use the camera: join the group video, and log in again"


def import_picamera2() -> Any:
    """Import and return the package picamera2, or raise a `DeviceError` that says how to get it."""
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


def acquire(number: int) -> Any:
    """Open the camera of this number as a `Picamera2`, with any HDR on its sensor turned off.

    Raises a `DeviceError` if it cannot be opened, or its HDR stays on.
    """
    for is_first_try in (True, False):
        with device_faults("the camera could not be opened"), ExitStack() as cleanup:
            camera = _open(number)
            cleanup.callback(camera.close)
            if not _is_in_hdr(camera):
                cleanup.pop_all()  # The caller will close it.
                return camera
        if is_first_try:
            _turn_hdr_off(camera.camera_idx)  # This works only while the camera is closed.
    raise DeviceError(
        "another program has left the sensor in HDR mode, which is not linear; "
        "run `rpicam-hello --list-cameras`, which turns it off"
    )


def describe(number: int) -> dict[str, Any]:
    """What libcamera says of a camera: its properties, its modes, and its last mode's controls."""
    with closing(acquire(number)) as camera, device_faults("the camera failed"):
        return {
            "properties": camera.camera_properties,
            "modes": camera.sensor_modes,
            "controls": camera.camera_controls,
        }


@contextmanager
def device_faults(summary: str) -> Iterator[None]:
    """Turn what picamera2 raises into a one-line `DeviceError` that begins with `summary`.

    A cure is added only if the cause shows one.
    """
    try:
        yield
    except DeviceError:
        raise
    except (OSError, RuntimeError) as error:
        cause = one_line(error.__cause__ or error)
        if "permission" in cause.lower() or "dmaheap" in cause.lower():
            summary += f"; {_JOIN_VIDEO}"
        elif "busy" in cause.lower():
            summary += "; stop any other program that uses it"
        raise DeviceError(f"{summary} ({cause})") from None


def _open(number: int) -> Any:
    """Open the camera of this number as a `Picamera2`, and leave nothing open if that fails."""
    camera_class = import_picamera2().Picamera2
    _require_attached(number, camera_count=len(camera_class.global_camera_info()))
    # In two steps, since a constructor that fails keeps its pipe, and perhaps the camera too.
    camera = camera_class.__new__(camera_class)
    try:
        camera.__init__(number)
    except BaseException:
        _close_half_opened(camera)
        raise
    return camera


def _require_attached(number: int, camera_count: int) -> None:
    """Raise a `DeviceError`, with the likely cure, unless libcamera lists a camera `number`."""
    if 0 <= number < camera_count:
        return
    if camera_count:
        missing = f"no camera number {number}"
    elif all(os.access(node, os.W_OK) for node in _DEVICE_FOLDER.glob("media*")):
        missing = "no camera"
    else:
        raise DeviceError(_JOIN_VIDEO)
    raise DeviceError(
        f"{missing} found: check the ribbon cable and `rpicam-hello --list-cameras`; {_DEMO_HINT}"
    )


def _close_half_opened(camera: Any) -> None:
    """Release the device and the pipe of a `Picamera2` whose constructor has failed."""
    with suppress(Exception):
        camera.close()
    camera.is_open = False  # Its finalizer would otherwise try to close it again.
    with suppress(AttributeError, OSError):
        if not camera.notifymeread.closed:
            camera.notifymeread.close()
            os.close(camera.notifyme_w)


def _is_in_hdr(camera: Any) -> bool:
    """Whether a `Picamera2` has an IMX708 whose own HDR is on.

    libcamera has no control for that, but the sensor's driver then lists just one, binned, mode.
    """
    properties = camera.camera_properties
    if not str(properties["Model"]).startswith("imx708"):
        return False
    mode_widths = [mode["size"][0] for mode in camera.sensor_modes]
    sensor_width = properties["PixelArraySize"][0]
    return mode_widths == [sensor_width / 2]


def _turn_hdr_off(camera_index: int) -> None:
    """Try to turn an IMX708's HDR off. A failure is silent, since the caller looks again."""
    with suppress(Exception), redirect_stdout(io.StringIO()):
        from picamera2.devices.imx708 import IMX708

        with closing(IMX708(camera_index)) as sensor:
            sensor.set_sensor_hdr_mode(False)
