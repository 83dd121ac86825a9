"""A Raspberry Pi camera, through picamera2's linear raw stream."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sso_device.cameras.camera import FRAME_SECONDS, Frame
from sso_device.cameras.metered import LONGEST_SECONDS
from sso_device.cameras.optics import Setup, sensor_ppd
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.images.raster import Raster

_DEMO_HINT = "to try without a camera, use --source demo"
_FIRST_EXPOSURE_US = 16_667
_SETTLING_FRAMES = 16  # A new control takes about the buffer count plus four.
_FOCUS_SECONDS = 10
_SHADING_SHAPES = {192: (12, 16), 1024: (32, 32)}  # a Pi 4's table, and a Pi 5's


class PiCamera:
    """The full field, binned on the sensor if it can be, with exposure and focus locked.

    `exposure` is in seconds. It is the first, and the longest that will be set if that is long.
    `focus` is in dioptres. A camera distance overrides it.
    """

    realtime = True

    def __init__(
        self,
        setup: Setup,
        *,
        number: int = 0,
        exposure: float | None = None,
        gain: float | None = None,
        focus: float | None = None,
        timeout: float = 2.0,
    ) -> None:
        self._picamera2 = _import_picamera2()
        self._timeout = timeout + 3 * (exposure or LONGEST_SECONDS)
        self._warnings: tuple[str, ...] = ()
        self._camera = _open(self._picamera2, number)
        try:
            with _device_faults("the camera could not be started"):
                self._configure(setup)
                self._start(
                    1 / setup.camera_distance if setup.camera_distance else focus, exposure, gain
                )
        except BaseException:
            self.close()
            raise

    def set_exposure(self, seconds: float) -> None:
        self._exposure_us = round(seconds * 1e6)
        self._camera.set_controls({"ExposureTime": self._exposure_us})

    def set_focus(self, dioptres: float) -> None:
        """Frames show it some time later, in their own `focus`."""
        self._camera.set_controls({"LensPosition": dioptres})

    def focus_once(self) -> None:
        """Scan for the focus, and lock it where it is found."""
        with _device_faults("the camera could not focus"):
            is_focused = self._camera.autofocus_cycle(wait=_FOCUS_SECONDS + self._timeout)
        lock = {"AfMode": 0, "LensPosition": self.read().focus}
        self._camera.set_controls({key: value for key, value in lock.items() if value is not None})
        self._warnings = () if is_focused else (warning.UNFOCUSED,)

    def read(self) -> Frame:
        """The next frame whose metadata shows the exposure, give or take a sensor line."""
        for _ in range(_SETTLING_FRAMES):
            raster, metadata = self._capture()
            if math.isclose(metadata["ExposureTime"], self._exposure_us, rel_tol=0.02, abs_tol=35):
                focus, warnings = metadata.get("LensPosition"), self._warnings
                return Frame(
                    raster, self._sensor, warnings=warnings, focus=focus, shading=self._shading
                )
        raise DeviceError(
            f"the camera keeps an exposure of {metadata['ExposureTime']} us when asked for "
            f"{self._exposure_us} us; update picamera2 with apt"
        )

    def close(self) -> None:
        # A capture that timed out stays queued, and stopping would wait behind it for ever.
        self._camera.cancel_all_and_flush()
        self._camera.close()

    def _configure(self, setup: Setup) -> None:
        camera = self._camera
        self._sensor = str(camera.camera_properties["Model"])
        self._shading = _shading_table(self._picamera2.Picamera2, self._sensor)
        modes = [mode for mode in camera.sensor_modes if "unpacked" in mode]  # Before configuring.
        if not modes:
            raise DeviceError(f"{self._sensor} has no raw stream; use a Raspberry Pi camera module")
        wanted = choose_mode(modes)
        camera.configure(
            camera.create_video_configuration(
                main={"size": (320, 240)},  # Unused, but it cannot be left out.
                raw={"format": wanted["unpacked"], "size": wanted["size"]},
                sensor={"output_size": wanted["size"], "bit_depth": wanted["bit_depth"]},
                buffer_count=4,
                queue=False,
            )
        )
        granted = camera.camera_configuration()
        self._layout = granted_format(granted["raw"], granted["sensor"]["bit_depth"])
        self.ppd = None
        if cell := camera.camera_properties.get("UnitCellSize"):  # nanometres, before binning
            _, (_, _, field_width, _), _ = camera.camera_controls["ScalerCrop"]
            pitch = cell[0] * 1e-9 * field_width / self._layout.width
            self.ppd = sensor_ppd(self._sensor, pitch, setup)

    def _start(self, focus: float | None, exposure: float | None, gain: float | None) -> None:
        limits = self._camera.camera_controls  # They depend on the mode.
        exposure_us = round(exposure * 1e6) if exposure else _FIRST_EXPOSURE_US
        least_gain, most_gain, _ = limits["AnalogueGain"]
        gain = gain or least_gain
        _require_within("--gain", gain, least_gain, most_gain, unit="")
        # The listed exposure limit follows the frame duration, which is set here too.
        shortest, longest = limits["ExposureTime"][0], limits["FrameDurationLimits"][1]
        _require_within("--exposure", exposure_us, shortest, longest, unit="us")
        self._exposure_us, self.exposure_range = exposure_us, (shortest / 1e6, longest / 1e6)
        longest_frame = min(longest, 2 * max(exposure_us, round(LONGEST_SECONDS * 1e6)))
        controls = {
            "ExposureTime": exposure_us,
            "AnalogueGain": gain,
            "FrameDurationLimits": (round(FRAME_SECONDS * 1e6), longest_frame),
        }
        self.needs_focus = "LensPosition" in limits and focus is None
        if "LensPosition" in limits:
            controls["AfMode"] = 0  # manual
            if focus is not None:
                controls["LensPosition"] = min(focus, limits["LensPosition"][1])
        self._camera.set_controls(controls)
        self._camera.start()

    def _capture(self) -> tuple[Raster, dict[str, Any]]:
        with (
            _device_faults("the camera failed"),
            self._camera.captured_request(wait=self._timeout) as request,
            self._picamera2.MappedArray(request, "raw", write=False) as mapped,
        ):
            metadata = request.get_metadata()
            return to_raster(mapped.array, self._layout, metadata, self._sensor), metadata


def choose_mode(modes: list[dict[str, Any]]) -> dict[str, Any]:
    """Of the modes that see the whole field, the smallest that is binned no more than 2×2."""

    def field(mode: dict[str, Any]) -> int:
        return mode["crop_limits"][2] * mode["crop_limits"][3]

    whole = [mode for mode in modes if field(mode) >= 0.95 * max(map(field, modes))]
    widest = max(mode["size"][0] for mode in whole)
    sharp = [mode for mode in whole if mode["size"][0] >= 0.48 * widest]
    return min(sharp, key=lambda mode: (mode["size"][0], -mode["bit_depth"]))


def _shading_table(library: Any, sensor: str) -> Array | None:
    """The gains against vignetting in the Pi's own tuning file, if it has them."""
    try:
        tuning = library.load_tuning_file(f"{sensor}.json")
        table = np.array(library.find_tuning_algo(tuning, "rpi.alsc")["luminance_lut"], float)
        table = table.reshape(_SHADING_SHAPES[table.size])
    except (KeyError, OSError, RuntimeError, StopIteration, TypeError, ValueError):
        return None
    return table if 0.5 < table.min() < table.max() < 20 else None


def _import_picamera2() -> Any:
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


def _open(picamera2: Any, number: int) -> Any:
    with _device_faults("the camera could not be opened; stop any other program that uses it"):
        found = len(picamera2.Picamera2.global_camera_info())
        if not 0 <= number < found:
            raise DeviceError(
                f"no camera{f' number {number}' if found else ''} found: check the ribbon cable "
                f"and `rpicam-hello --list-cameras`; {_DEMO_HINT}"
            )
        return picamera2.Picamera2(number)


def _require_within(flag: str, value: float, least: float, most: float, unit: str) -> None:
    if not least <= value <= most:
        raise InputError(f"this camera takes {flag} from {least:g}{unit} to {most:.10g}{unit}")


@contextmanager
def _device_faults(what: str) -> Iterator[None]:
    """Turn what picamera2 raises into one line."""
    try:
        yield
    except DeviceError:
        raise
    except TimeoutError:
        raise DeviceError("the camera stopped sending frames; check its ribbon cable") from None
    except (OSError, RuntimeError) as error:
        raise DeviceError(f"{what} ({one_line(error.__cause__ or error)})") from None
