"""A Raspberry Pi camera, through picamera2's linear raw stream."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from sso_device.cameras.camera import FRAME_SECONDS, OnWait
from sso_device.cameras.metered import MAX_HAND_HELD_SECONDS
from sso_device.cameras.pi_access import (
    acquire,
    colour_matrix,
    device_faults,
    import_picamera2,
    shading_table,
)
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import Setup, defocus_blur, is_too_close, sensor_ppd

_FIRST_EXPOSURE_US = 16_667
_USUAL_PITCH = 2.8e-6  # metres
_POLL_SECONDS = 0.1
# Every wait is counted in frames, since one may take anything from 36 ms to minutes.
_SETTLING_FRAMES = 12  # A new control takes about the buffer count plus four.
_SCAN_FRAMES = 130 + _SETTLING_FRAMES  # A scan takes up to 111.
_SILENT_FRAMES, _START_UP_FRAMES = 3, 7  # libcamera drops up to five at the start.
_LENS_FRAMES = 2  # The metadata gives where the lens was sent, and not where it has got to.
# `LensPosition` is only roughly 1 / distance. In dioptres:
_UNCHECKED_ERROR = 2.0  # what is allowed for when no scan has confirmed it
_LEAST_PLAY, _PLAY_SHARE = 2.5, 0.5  # A scan that ends further off has found something else.


class Scan(NamedTuple):
    """How autofocus went."""

    frames: int
    found: float | None  # dioptres
    is_used: bool


class PiCamera:
    """The full field, binned on the sensor if it can be, with exposure and focus locked.

    `exposure` is in seconds. It is the first, and the longest that will be set if that is long.
    `focus` is in dioptres, as an earlier scan found it. `timeout` is the seconds that a frame may
    be late by.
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
        on_wait: OnWait = lambda: None,
    ) -> None:
        self._picamera2 = import_picamera2()
        self._setup, self._timeout, self._on_wait = setup, timeout, on_wait
        self._frame_us = 0  # the latest frame's duration
        self._camera = acquire(self._picamera2.Picamera2, number)
        try:
            with device_faults("the camera could not be started"):
                self._configure()
                self._start(focus, exposure, gain)
        except BaseException:
            self.close()
            raise

    def set_exposure(self, seconds: float) -> None:
        self._exposure_us = round(seconds * 1e6)
        self._camera.set_controls({"ExposureTime": self._exposure_us})

    def set_focus(self, dioptres: float) -> None:
        """Frames show it some time later, in their own `focus`."""
        self._camera.set_controls({"AfMode": 0, "LensPosition": self._reachable(dioptres)})

    def lock_focus(self, dioptres: float) -> None:
        """Move the lens, and wait until it is there."""
        wanted = self._reachable(dioptres)
        self.set_focus(wanted)
        if not self._await(
            lambda frame: abs((frame.focus or 0) - wanted) < 0.01, lambda: self.set_focus(wanted)
        ):
            raise DeviceError("the camera's lens does not move where it is sent")
        for _ in range(_LENS_FRAMES):
            self.next_frame()

    @property
    def needs_focus(self) -> bool:
        """Whether the lens has a motor, and is not known to be focused on the target."""
        return self._doubt > 0

    def hold_focus(self, dioptres: float, *, is_checked: bool) -> None:
        """Go back to an earlier focus, with no scan."""
        self.lock_focus(dioptres)
        self._doubt, self._is_lost = 0 if is_checked else _UNCHECKED_ERROR, False

    def focus_once(self, *, is_aimed: bool = True) -> Scan:
        """Scan for the focus, and lock it. If that fails, the camera distance must serve.

        Unless the camera `is_aimed` at the target, what it finds is used, but stays in doubt.
        """
        camera, hint = self._camera, self._hint
        with device_faults("the camera could not focus"):
            start = camera.frames
            is_focused = self._finish(camera.autofocus_cycle(wait=False), _SCAN_FRAMES)
        frames, place = camera.frames - start, self.next_frame().focus
        found = place if is_focused else None
        is_used = found is not None and (
            not hint or abs(found - hint) <= max(_LEAST_PLAY, _PLAY_SHARE * hint)
        )
        self.lock_focus((found if is_used else hint or place) or 0)
        self._doubt, self._is_lost = _UNCHECKED_ERROR, not (is_used or hint)
        if is_used and found is not None:
            self._doubt = 0 if is_aimed else max(_UNCHECKED_ERROR, abs(found - (hint or found)))
        return Scan(frames, found, is_used)

    def read(self) -> Frame:
        """The next frame whose metadata shows the exposure."""
        if frame := self._await(self.has_exposure, lambda: self.set_exposure(self.exposure)):
            return frame
        raise DeviceError(
            f"the camera keeps an exposure of {self.next_frame().metadata['ExposureTime']} us when "
            f"asked for {self._exposure_us} us; update picamera2 with apt"
        )

    @property
    def exposure(self) -> float:
        """The seconds that were last asked for."""
        return self._exposure_us / 1e6

    def has_exposure(self, frame: Frame) -> bool:
        """Whether its metadata shows `exposure`, give or take a sensor line."""
        shown = frame.metadata["ExposureTime"]
        return math.isclose(shown, self._exposure_us, rel_tol=0.02, abs_tol=35)

    def next_frame(self) -> Frame:
        """Whatever its exposure."""
        with device_faults("the camera failed"):
            request = self._finish(self._camera.capture_request(wait=False))
            try:
                metadata = request.get_metadata()
                with self._picamera2.MappedArray(request, "raw", write=False) as mapped:
                    raster = to_raster(mapped.array, self._layout, metadata, self._sensor)
            finally:
                request.release()
        self._frame_us = metadata.get("FrameDuration") or metadata["ExposureTime"]
        warnings, defocus = [warning.TOO_CLOSE] * is_too_close(self._sensor, self._setup), 0.0
        if self.needs_focus:
            warnings.append(warning.UNFOCUSED if self._is_lost else warning.FOCUS_UNCHECKED)
            pitch = self.pixel_pitch or _USUAL_PITCH
            defocus = defocus_blur(self._sensor, pitch, self._setup, self._doubt)
        return Frame(
            replace(raster, to_xyz=self._to_xyz),
            self._sensor,
            warnings=tuple(warnings),
            focus=metadata.get("LensPosition"),
            shading=self._shading,
            defocus=defocus,
            metadata=metadata,
        )

    def close(self) -> None:
        # A capture that timed out stays queued, and stopping would wait behind it for ever.
        self._camera.cancel_all_and_flush()
        self._camera.close()

    def _configure(self) -> None:
        camera, setup = self._camera, self._setup
        self._sensor = str(camera.camera_properties["Model"])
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
        self.granted = {name: granted[name] for name in ("raw", "sensor", "buffer_count")}
        self._layout = granted_format(granted["raw"], granted["sensor"]["bit_depth"])
        is_mono = not self._layout.bayer
        self._shading = shading_table(type(camera), self._sensor, is_mono, setup.focal_length)
        self._to_xyz = None if is_mono else colour_matrix(type(camera), self._sensor)
        self.ppd = self.pixel_pitch = None
        if cell := camera.camera_properties.get("UnitCellSize"):  # nanometres, before binning
            _, (_, _, field_width, _), _ = camera.camera_controls["ScalerCrop"]
            self.pixel_pitch = cell[0] * 1e-9 * field_width / self._layout.width
            self.ppd = sensor_ppd(self._sensor, self.pixel_pitch, setup)

    def _start(self, focus: float | None, exposure: float | None, gain: float | None) -> None:
        limits = self._camera.camera_controls  # They depend on the mode.
        exposure_us = round(exposure * 1e6) if exposure else _FIRST_EXPOSURE_US
        least_gain, most_gain, _ = limits["AnalogueGain"]
        _require_within("--gain", gain or 1, min(least_gain, 1), most_gain, unit="")
        # The listed exposure limit follows the frame duration, which is set here too.
        shortest, longest = limits["ExposureTime"][0], limits["FrameDurationLimits"][1]
        _require_within("--exposure", exposure_us, shortest, longest, unit="us")
        self._exposure_us, self.exposure_range = exposure_us, (shortest / 1e6, longest / 1e6)
        longest_frame = min(longest, 2 * max(exposure_us, round(MAX_HAND_HELD_SECONDS * 1e6)))
        controls = {
            "ExposureTime": exposure_us,
            "AnalogueGain": max(gain or 0, least_gain),
            "FrameDurationLimits": (round(FRAME_SECONDS * 1e6), longest_frame),
        }
        if "AwbEnable" in limits:  # Raw frames have no use for it, and it holds up the first.
            controls["AwbEnable"] = False
        distance = self._setup.camera_distance
        self._hint = 1 / distance if distance else None
        self._doubt = _UNCHECKED_ERROR if "LensPosition" in limits and focus is None else 0
        self._is_lost = not self._hint
        if "LensPosition" in limits:
            controls["AfMode"] = 0  # manual
            if (place := self._hint if focus is None else focus) is not None:
                controls["LensPosition"] = self._reachable(place)
        self._camera.set_controls(controls)
        self._camera.start()

    def _reachable(self, dioptres: float) -> float:
        least, most, _ = self._camera.camera_controls["LensPosition"]
        return min(max(dioptres, least), most)

    def _await(self, is_right: Callable[[Frame], bool], ask: Callable[[], None]) -> Frame | None:
        """picamera2 can lose a control that is set as it recycles a buffer, so `ask` again."""
        for number in range(2 * _SETTLING_FRAMES):
            if is_right(frame := self.next_frame()):
                return frame
            if number == _SETTLING_FRAMES:
                ask()
        return None

    def _finish(self, job: Any, most_frames: float = math.inf) -> Any:
        """The result of one of picamera2's jobs, or None if so many frames have not brought it."""
        camera = self._camera
        first = seen = camera.frames
        since = time.monotonic()
        while seen - first < most_frames:
            self._on_wait()
            with suppress(TimeoutError):
                return job.get_result(timeout=_POLL_SECONDS)
            if camera.frames != seen:
                seen, since = camera.frames, time.monotonic()
            frames = _SILENT_FRAMES if self._frame_us else _START_UP_FRAMES
            frame_seconds = max(self._frame_us, self._exposure_us) / 1e6
            if time.monotonic() - since > self._timeout + frames * frame_seconds:
                raise DeviceError("the camera stopped sending frames; check its ribbon cable")
        camera.cancel_all_and_flush()
        return None


def choose_mode(modes: list[dict[str, Any]]) -> dict[str, Any]:
    """Of the modes that see the whole field, the smallest that is binned no more than 2×2."""

    def field(mode: dict[str, Any]) -> int:
        return mode["crop_limits"][2] * mode["crop_limits"][3]

    whole = [mode for mode in modes if field(mode) >= 0.95 * max(map(field, modes))]
    widest = max(mode["size"][0] for mode in whole)
    sharp = [mode for mode in whole if mode["size"][0] >= 0.48 * widest]
    return min(sharp, key=lambda mode: (mode["size"][0], -mode["bit_depth"]))


def _require_within(flag: str, value: float, least: float, most: float, unit: str) -> None:
    if not least <= value <= most:
        raise InputError(f"this camera takes {flag} from {least:g}{unit} to {most:.10g}{unit}")
