"""A Raspberry Pi camera, through picamera2's linear raw stream.

Every wait is counted in frames, since one frame may take anything from 36 ms to minutes.
"""

import math
import random
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from sso_device.cameras.camera import FRAME_SECONDS, OnWait
from sso_device.cameras.line_time import DURATION_COUNT, line_seconds_from
from sso_device.cameras.pi_access import acquire, device_faults, import_picamera2
from sso_device.cameras.pi_tuning import colour_matrix, shading_table
from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import Setup, defocus_blur, is_too_close, sensor_ppd

# Microseconds: the exposure until another is set. It is one period of 60 Hz.
_FIRST_EXPOSURE_US = 16_667
# The share by which a frame's exposure may differ from the one asked for. A judgement.
_EXPOSURE_TOLERANCE = 0.02
# Microseconds by which it may differ too: about two of the lines that a sensor rounds it to.
_EXPOSURE_TOLERANCE_US = 35
# Frames that are taken at the start, to see the sensor's shortest exposure. libcamera mistrusts the
# metadata of the first.
_SHORTEST_EXPOSURE_FRAMES = 2
# Microseconds: no sensor's shortest exposure is longer. The Pi's are 1 to 20 lines. A judgement.
_MAX_SHORTEST_EXPOSURE_US = 1000
# Microseconds by which frames are lengthened at most, to find the line time. A judgement.
_MAX_FRAME_STRETCH_US = 3000
# Frames allowed for finding the line time. It takes about 25. A judgement.
_MAX_LINE_TIME_FRAMES = 100
# Metres: the pixel pitch of a sensor that does not state its own. It is a binned IMX708's.
_USUAL_PIXEL_PITCH = 2.8e-6

# A mode that sees this share of the largest field's area sees the whole field. A judgement.
_WHOLE_FIELD_SHARE = 0.95
# A mode of this share of the greatest width is binned no more than 2×2: a half, less a margin.
_MIN_WIDTH_SHARE = 0.48
# Buffers that libcamera fills in turn. With too few, frames are dropped. A judgement.
_BUFFER_COUNT = 4

# Seconds between calls of `on_wait`. A judgement.
_POLL_SECONDS = 0.1
# Frames allowed for a new control to show. It takes about the buffer count plus four.
_SETTLING_FRAMES = 12
# Frames allowed for autofocus, whose scan takes up to 111 by libcamera's source.
_SCAN_FRAMES = 130 + _SETTLING_FRAMES
# Frames that may be missed, beyond the time-out, before the camera counts as dead. A judgement.
_MAX_MISSED_FRAMES = 3
# Frames that may be missed before the first arrives. libcamera drops up to five at the start.
_MAX_MISSED_START_UP_FRAMES = 7
# Frames for the lens to arrive, since the metadata gives only where it was sent. A judgement.
_LENS_TRAVEL_FRAMES = 2

# The value of libcamera's control AfMode that leaves the lens where it is sent.
_MANUAL_FOCUS = 0
# Dioptres within which the metadata must repeat the focus that was asked for. A judgement.
_LENS_POSITION_TOLERANCE = 0.01
# Dioptres of error that are allowed for while no scan has confirmed the focus, since libcamera's
# LensPosition is only roughly 1 / distance. A judgement.
_UNCHECKED_FOCUS_DIOPTRES = 2.0
# Dioptres from the stated distance, within which a scan has found the target. A judgement.
_SCAN_TOLERANCE_DIOPTRES = 2.5
# That tolerance as a share of the stated distance's dioptres, if this is more. A judgement.
_SCAN_TOLERANCE_SHARE = 0.5


class Scan(NamedTuple):
    """How one scan of autofocus went."""

    frame_count: int
    dioptres: float | None  # where it found the picture sharp, or None if it failed
    is_used: bool  # False if it failed, or ended too far from the stated distance


class PiCamera:
    """A Pi camera's full field, binned if it can be, at a locked exposure and focus."""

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
        """Open and start the camera of this `number`.

        `exposure` is the first, in seconds. `focus` is in dioptres, as an earlier scan found it.
        `timeout` is the seconds that a frame may be late by.
        """
        self._setup = setup
        self._timeout_seconds = timeout
        self._on_wait = on_wait
        self._exposure_us = 0  # as last asked for
        self._frame_duration_us = 0  # of the latest frame; 0 until there has been one
        self._stated_dioptres = 1 / setup.camera_distance if setup.camera_distance else None
        self._focus_doubt_dioptres = 0.0  # how far out of focus the lens may be
        self._is_focus_unknown = not self._stated_dioptres  # not known even roughly

        self._picamera2 = import_picamera2()
        self._camera = acquire(number)
        try:
            with device_faults("the camera could not be started"):
                self._configure()
                self._read_optics()
                self._start(gain, focus)
                self._find_shortest_exposure()
                min_us, max_us = self._exposure_range_us
                first_us = round(exposure * 1e6) if exposure else _FIRST_EXPOSURE_US
                _require_within("--exposure", first_us, min_us, max_us, unit="us")
                self.set_exposure(first_us / 1e6)
        except BaseException:
            self.close()
            raise

    def read(self) -> Frame:
        """Wait for the next frame whose metadata shows the exposure that was asked for.

        If none soon does, even when it is asked for again, this raises a `DeviceError`.
        """
        frame = self._wait_for_control(self.has_exposure, lambda: self.set_exposure(self.exposure))
        if frame:
            return frame
        actual_us = self.next_frame().metadata["ExposureTime"]
        raise DeviceError(
            f"the camera keeps an exposure of {actual_us} us when asked for {self._exposure_us} "
            "us; update picamera2 with apt"
        )

    def next_frame(self) -> Frame:
        """Wait for the very next frame, whatever its exposure."""
        with device_faults("the camera failed"):
            request = self._wait_for_job(self._camera.capture_request(wait=False))
            try:
                metadata = request.get_metadata()
                with self._picamera2.MappedArray(request, "raw", write=False) as mapped:
                    raster = to_raster(mapped.array, self._layout, metadata, self.sensor)
            finally:
                request.release()
        self._note_duration(metadata)
        return Frame(
            replace(raster, to_xyz=self._to_xyz),
            self.sensor,
            warnings=self._focus_warnings(),
            focus=metadata.get("LensPosition"),
            shading=self._shading,
            defocus=self._possible_defocus_pixels(),
            metadata=metadata,
        )

    def close(self) -> None:
        """Stop and release the camera. Closing twice is harmless."""
        # A capture that timed out stays queued, and stopping would wait behind it for ever.
        self._camera.cancel_all_and_flush()
        self._camera.close()

    @property
    def exposure(self) -> float:
        """The exposure time that was last asked for, in seconds."""
        return self._exposure_us / 1e6

    @property
    def exposure_range(self) -> tuple[float, float]:
        """The shortest and the longest exposure that the camera's mode allows, in seconds."""
        min_us, max_us = self._exposure_range_us
        return min_us / 1e6, max_us / 1e6

    def set_exposure(self, seconds: float) -> None:
        """Ask for an exposure time. It shows some frames later, and `read` waits for that.

        One out of the camera's range becomes the nearest.
        """
        min_us, max_us = self._exposure_range_us
        self._exposure_us = min(max(round(seconds * 1e6), min_us), max_us)
        self._camera.set_controls(self._timing_controls(self._exposure_us))

    def stretch_frames(self, seconds: float) -> None:
        """Ask for frames that last this much longer than usual, until an exposure is next set."""
        self._camera.set_controls(self._timing_controls(self._exposure_us, round(seconds * 1e6)))

    def has_exposure(self, frame: Frame) -> bool:
        """Whether a frame's metadata shows the exposure that was last asked for, once rounded."""
        return math.isclose(
            frame.metadata["ExposureTime"],
            self._exposure_us,
            rel_tol=_EXPOSURE_TOLERANCE,
            abs_tol=_EXPOSURE_TOLERANCE_US,
        )

    @cached_property
    def line_seconds(self) -> float | None:
        """The seconds from one row to the next, or None if the frames' metadata does not show it.

        The first use takes about a second, in which frames of many lengths are asked for.
        """
        shortest_us, _ = self._exposure_range_us
        stretches = random.Random(0)  # A regular step could be mistaken for the line time.
        durations_us: set[int] = set()
        for _ in range(_MAX_LINE_TIME_FRAMES):
            stretch_us = stretches.randrange(_MAX_FRAME_STRETCH_US)
            self._camera.set_controls(self._timing_controls(shortest_us, stretch_us))
            metadata = self._next_metadata()
            if metadata["ExposureTime"] <= _MAX_SHORTEST_EXPOSURE_US:  # It is no earlier frame.
                durations_us.add(self._frame_duration_us)
            if len(durations_us) == DURATION_COUNT:
                break
        self.set_exposure(self.exposure)
        return line_seconds_from(durations_us, self._layout.height, self._shortest_frame_us)

    @property
    def needs_focus(self) -> bool:
        """Whether the lens has a motor, and is not known to be focused on the target."""
        return self._focus_doubt_dioptres > 0

    def set_focus(self, dioptres: float) -> None:
        """Send the lens to a focus without waiting. Later frames show it in their own `focus`."""
        position = self._nearest_lens_position(dioptres)
        self._camera.set_controls({"AfMode": _MANUAL_FOCUS, "LensPosition": position})

    def lock_focus(self, dioptres: float) -> None:
        """Send the lens to a focus, and wait until it is there.

        One out of reach becomes the nearest. A lens that does not move is a `DeviceError`.
        """
        position = self._nearest_lens_position(dioptres)

        def shows_position(frame: Frame) -> bool:
            """Whether a frame's metadata has the lens at the wanted position."""
            return abs((frame.focus or 0) - position) < _LENS_POSITION_TOLERANCE

        self.set_focus(position)
        if not self._wait_for_control(shows_position, lambda: self.set_focus(position)):
            raise DeviceError("the camera's lens does not move where it is sent")
        for _ in range(_LENS_TRAVEL_FRAMES):
            self.next_frame()

    def hold_focus(self, dioptres: float, *, is_checked: bool) -> None:
        """Lock the lens at a known focus, with no scan. It `is_checked` if a scan once found it."""
        self.lock_focus(dioptres)
        self._focus_doubt_dioptres = 0 if is_checked else _UNCHECKED_FOCUS_DIOPTRES
        self._is_focus_unknown = False

    def focus_once(self, *, is_aimed: bool = True) -> Scan:
        """Scan for the focus, and lock it. If that fails, the stated camera distance must serve.

        Unless the camera `is_aimed` at the target, what it finds is used, but stays in doubt.
        """
        self.read()  # A scan needs the exposure that was asked for.
        first_frame_number = self._camera.frames
        with device_faults("the camera could not focus"):
            is_sharp = self._wait_for_job(self._camera.autofocus_cycle(wait=False), _SCAN_FRAMES)
        frame_count = self._camera.frames - first_frame_number
        position = self.next_frame().focus
        stated = self._stated_dioptres

        if is_sharp and position is not None and _agrees_with_distance(position, stated):
            self.hold_focus(position, is_checked=is_aimed)
            if stated and not is_aimed:
                self._focus_doubt_dioptres = max(_UNCHECKED_FOCUS_DIOPTRES, abs(position - stated))
            return Scan(frame_count, position, is_used=True)

        self.hold_focus(stated or position or 0, is_checked=False)
        self._is_focus_unknown = not stated
        return Scan(frame_count, position if is_sharp else None, is_used=False)

    def _configure(self) -> None:
        """Choose the sensor's mode, ask for its unpacked raw stream, and note what was granted."""
        camera = self._camera
        self.sensor = str(camera.camera_properties["Model"])
        # Reading `sensor_modes` replaces the configuration, so it must come first.
        raw_modes = [mode for mode in camera.sensor_modes if "unpacked" in mode]
        if not raw_modes:
            raise DeviceError(f"{self.sensor} has no raw stream; use a Raspberry Pi camera module")
        mode = choose_mode(raw_modes)
        configuration = camera.create_video_configuration(
            main={"size": (320, 240)},  # Unused, but it cannot be left out.
            raw={"format": mode["unpacked"], "size": mode["size"]},
            sensor={"output_size": mode["size"], "bit_depth": mode["bit_depth"]},
            buffer_count=_BUFFER_COUNT,
            queue=False,  # A frame that was finished before it was asked for would be stale.
        )
        camera.configure(configuration)
        granted = camera.camera_configuration()
        self.granted = {name: granted[name] for name in ("raw", "sensor", "buffer_count")}
        self._layout = granted_format(granted["raw"], granted["sensor"]["bit_depth"])
        # The limits depend on the mode. The one listed for the longest exposure follows the frame's
        # present duration, so that of the longest frame is used.
        min_exposure_us, _, _ = camera.camera_controls["ExposureTime"]
        self._shortest_frame_us, max_frame_us, _ = camera.camera_controls["FrameDurationLimits"]
        self._exposure_range_us = (min_exposure_us, max_frame_us)

    def _read_optics(self) -> None:
        """Note the configured camera's nominal shading and colours, pixel pitch and `ppd`."""
        is_mono = not self._layout.bayer
        focal_length = self._setup.focal_length
        self._shading = shading_table(self.sensor, is_mono=is_mono, focal_length=focal_length)
        self._to_xyz = None if is_mono else colour_matrix(self.sensor)

        self.pixel_pitch: float | None = None  # metres, after binning
        self.ppd: float | None = None
        cell_size_nm = self._camera.camera_properties.get("UnitCellSize")  # before binning
        if cell_size_nm:
            _, largest_crop, _ = self._camera.camera_controls["ScalerCrop"]
            _, _, unbinned_width, _ = largest_crop
            pixel_pitch = cell_size_nm[0] * 1e-9 * unbinned_width / self._layout.width
            self.pixel_pitch = pixel_pitch
            self.ppd = sensor_ppd(self.sensor, pixel_pitch, self._setup)

    def _start(self, gain: float | None, focus_dioptres: float | None) -> None:
        """Start the configured camera, at its shortest exposure, with its gain and focus locked.

        The lens goes to `focus_dioptres`; or else to any stated distance, and is then in doubt.
        """
        offered_controls = self._camera.camera_controls
        min_gain, max_gain, _ = offered_controls["AnalogueGain"]
        # A gain of 1 stands for the sensor's least, which is 1.12 on an IMX708.
        _require_within("--gain", gain or 1, min(min_gain, 1), max_gain, unit="")
        self._exposure_us, _ = self._exposure_range_us
        controls = self._timing_controls(self._exposure_us)
        controls["AnalogueGain"] = max(gain or 0, min_gain)
        if "AwbEnable" in offered_controls:
            # Raw frames have no use for white balance, and it holds up the first of them.
            controls["AwbEnable"] = False
        if "LensPosition" in offered_controls:
            controls["AfMode"] = _MANUAL_FOCUS
            if focus_dioptres is None:
                focus_dioptres = self._stated_dioptres
                self._focus_doubt_dioptres = _UNCHECKED_FOCUS_DIOPTRES
            if focus_dioptres is not None:
                controls["LensPosition"] = self._nearest_lens_position(focus_dioptres)
        self._camera.set_controls(controls)
        self._camera.start()

    def _find_shortest_exposure(self) -> None:
        """Raise the range's lower end to what the camera's first frames were exposed for.

        The IMX708's driver states a least exposure of one line, but exposes for at least four.
        """
        min_us, max_us = self._exposure_range_us
        for _ in range(_SHORTEST_EXPOSURE_FRAMES):
            actual_us = self._next_metadata().get("ExposureTime", 0)
            if min_us < actual_us <= _MAX_SHORTEST_EXPOSURE_US:
                min_us = actual_us
        self._exposure_range_us = (min_us, max_us)

    def _timing_controls(self, exposure_us: int, stretch_us: int = 0) -> dict[str, Any]:
        """libcamera's controls for an exposure, in frames of the usual length plus `stretch_us`.

        A frame's duration caps its exposure, so it may grow to the longest that the sensor has.
        """
        usual_frame_us = max(round(FRAME_SECONDS * 1e6), self._shortest_frame_us)
        _, max_frame_us = self._exposure_range_us
        return {
            "ExposureTime": exposure_us,
            "FrameDurationLimits": (usual_frame_us + stretch_us, max_frame_us),
        }

    def _next_metadata(self) -> dict[str, Any]:
        """Wait for the very next frame, and return only its metadata."""
        with device_faults("the camera failed"):
            metadata: dict[str, Any] = self._wait_for_job(self._camera.capture_metadata(wait=False))
        self._note_duration(metadata)
        return metadata

    def _note_duration(self, metadata: dict[str, Any]) -> None:
        """Keep the microseconds that the latest frame lasted, or else those of its exposure."""
        self._frame_duration_us = metadata.get("FrameDuration") or metadata.get("ExposureTime", 0)

    def _nearest_lens_position(self, dioptres: float) -> float:
        """The focus nearest to `dioptres` that the lens can reach."""
        min_dioptres, max_dioptres, _ = self._camera.camera_controls["LensPosition"]
        return min(max(dioptres, min_dioptres), max_dioptres)

    def _focus_warnings(self) -> tuple[str, ...]:
        """The warnings for a frame whose target is too near, or whose focus is in doubt."""
        warnings = []
        if is_too_close(self.sensor, self._setup):
            warnings.append(warning.TOO_CLOSE)
        if self.needs_focus and self._is_focus_unknown:
            warnings.append(warning.UNFOCUSED)
        elif self.needs_focus:
            warnings.append(warning.FOCUS_UNCHECKED)
        return tuple(warnings)

    def _possible_defocus_pixels(self) -> float:
        """The σ, in pixels, of the blur that an unchecked focus may leave; 0 if it is checked."""
        if not self.needs_focus:
            return 0.0
        pixel_pitch = self.pixel_pitch or _USUAL_PIXEL_PITCH
        return defocus_blur(self.sensor, pixel_pitch, self._setup, self._focus_doubt_dioptres)

    def _wait_for_control(
        self, shows_control: Callable[[Frame], bool], set_again: Callable[[], None]
    ) -> Frame | None:
        """The first frame that shows a control that has been set, or None if none soon does.

        picamera2 can lose a control that is set as it recycles a buffer, so it is set once more.
        """
        for frame_number in range(2 * _SETTLING_FRAMES):
            frame = self.next_frame()
            if shows_control(frame):
                return frame
            if frame_number == _SETTLING_FRAMES:
                set_again()
        return None

    def _wait_for_job(self, job: Any, max_frames: float = math.inf) -> Any:
        """The result of one of picamera2's jobs, or None if `max_frames` have not brought it.

        Raises a `DeviceError` if frames stop coming, which picamera2 itself does not report.
        """
        first_frame_number = self._camera.frames
        last_frame_number = first_frame_number
        last_frame_time = time.monotonic()
        while last_frame_number - first_frame_number < max_frames:
            self._on_wait()
            with suppress(TimeoutError):
                return job.get_result(timeout=_POLL_SECONDS)
            if self._camera.frames != last_frame_number:
                last_frame_number = self._camera.frames
                last_frame_time = time.monotonic()
            if time.monotonic() - last_frame_time > self._max_silence_seconds():
                raise DeviceError("the camera stopped sending frames; check its ribbon cable")
        self._camera.cancel_all_and_flush()
        return None

    def _max_silence_seconds(self) -> float:
        """How long a sound camera may send no frame: the time-out, and a few frames' time."""
        has_sent_a_frame = self._frame_duration_us > 0
        missed_frames = _MAX_MISSED_FRAMES if has_sent_a_frame else _MAX_MISSED_START_UP_FRAMES
        frame_seconds = max(self._frame_duration_us, self._exposure_us) / 1e6
        return self._timeout_seconds + missed_frames * frame_seconds


def choose_mode(modes: list[dict[str, Any]]) -> dict[str, Any]:
    """The smallest of picamera2's `sensor_modes` that sees the whole field, binned 2×2 at most.

    Of two of one size, the one with more bits is chosen.
    """
    largest_field = max(_field_area(mode) for mode in modes)
    whole_field_modes = [
        mode for mode in modes if _field_area(mode) >= _WHOLE_FIELD_SHARE * largest_field
    ]
    max_width = max(mode["size"][0] for mode in whole_field_modes)
    sharp_modes = [
        mode for mode in whole_field_modes if mode["size"][0] >= _MIN_WIDTH_SHARE * max_width
    ]
    return min(sharp_modes, key=lambda mode: (mode["size"][0], -mode["bit_depth"]))


def _field_area(mode: dict[str, Any]) -> int:
    """The area of the sensor that one of its modes reads, in unbinned pixels."""
    _, _, width, height = mode["crop_limits"]
    return width * height


def _agrees_with_distance(scanned_dioptres: float, stated_dioptres: float | None) -> bool:
    """Whether a scan ended near enough to any stated distance to have found the target."""
    if not stated_dioptres:
        return True
    tolerance = max(_SCAN_TOLERANCE_DIOPTRES, _SCAN_TOLERANCE_SHARE * stated_dioptres)
    return abs(scanned_dioptres - stated_dioptres) <= tolerance


def _require_within(flag: str, value: float, minimum: float, maximum: float, unit: str) -> None:
    """Raise an `InputError` that names `flag`, unless its value is in the camera's range."""
    if not minimum <= value <= maximum:
        raise InputError(f"this camera takes {flag} from {minimum:g}{unit} to {maximum:.10g}{unit}")
