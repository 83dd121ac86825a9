"""Enough of libcamera's Python binding for picamera2 0.3.38. Only the raw stream gets pixels."""

import os
import sys
import threading
from collections import deque, namedtuple
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

_BLANKING_LINES = 40  # the fewest between frames
_READ_OUT_LINES = 22  # by which a frame outlasts its exposure
_CONTROL_DELAY = 3  # frames
_HIDDEN_FRAMES, _WHITE_BALANCE_FRAMES = 1, 4  # dropped at start-up; the second if it is automatic
_LENS_SLEW = 2.0  # dioptres a frame
_FOCUS_ERROR = 0.04  # dioptres, of a scan that succeeds
_RANGES = {  # least, most, default
    "ExposureTime": (13, 112_000_000, 20_000),
    "ExposureTimeMode": (0, 1, 0),
    "AnalogueGain": (1.0, 16.0, 1.0),
    "AnalogueGainMode": (0, 1, 0),
    "AeEnable": (False, True, True),
    "NoiseReductionMode": (0, 4, 0),
    "FrameDurationLimits": (17_849, 112_000_000, 33_333),
}
_COLOUR_RANGES = {"AwbEnable": (False, True, None), "ColourGains": (0.0, 32.0, None)}
_FOCUS_RANGES = {"AfMode": (0, 2, 0), "AfTrigger": (0, 1, 0), "LensPosition": (0.0, 15.0, 1.0)}

_libcamera = sys.modules[__name__]
PixelFormat, SensorConfiguration = str, SimpleNamespace
StreamRole = Enum("StreamRole", "Raw StillCapture VideoRecording Viewfinder")
ControlType = Enum("ControlType", "Other Rectangle Size")
Orientation = Enum(
    "Orientation",
    [f"Rotate{angle}{flip}" for angle in (0, 90, 180, 270) for flip in ("", "Mirror")],
)
FrameMetadata = SimpleNamespace(Status=Enum("Status", "Success Error"))
Id = namedtuple("Id", "name type", defaults=[ControlType.Other])
Range = namedtuple("Range", "min max default")
controls = SimpleNamespace(
    **{name: Id(name) for name in _RANGES | _COLOUR_RANGES | _FOCUS_RANGES},
    AfModeEnum=IntEnum("Af", "Manual Auto Continuous", start=0),
    AfTriggerEnum=IntEnum("Trigger", "Start Cancel", start=0),
    AfStateEnum=IntEnum("State", "Idle Scanning Focused Failed", start=0),
    draft=SimpleNamespace(
        NoiseReductionModeEnum=IntEnum("Nr", "Off Fast HighQuality Minimal", start=0)
    ),
)
properties = SimpleNamespace(
    draft=SimpleNamespace(ColorFilterArrangementEnum=SimpleNamespace(MONO=5))
)


@dataclass
class Size:
    width: int
    height: int


@dataclass
class Rectangle:
    x: int
    y: int
    width: int
    height: int


class Transform:
    def __init__(self, other=None, hflip=False, vflip=False, transpose=False):
        flips = {"hflip": bool(hflip), "vflip": bool(vflip), "transpose": bool(transpose)}
        vars(self).update(vars(other) if other else flips)

    def __str__(self):
        return f"Transform({vars(self)})"


class ColorSpace:
    YcbcrEncoding, Range = SimpleNamespace(Null=None), SimpleNamespace(Full="full")

    def __init__(self, other):
        self.primaries = self.transferFunction = str(other)
        self.ycbcrEncoding = self.range = None

    def __str__(self):
        return self.primaries


for _name in ("Raw", "Sycc", "Smpte170m", "Rec709"):
    setattr(ColorSpace, _name, staticmethod(partial(ColorSpace, _name)))


class FrameBuffer:
    class Plane:
        """Like the real one, it owns a duplicate of the descriptor that it is given."""

        @property
        def fd(self):
            return self._descriptor

        @fd.setter
        def fd(self, descriptor):
            self._descriptor = os.dup(descriptor)

        def __del__(self):
            os.close(self._descriptor)

    def __init__(self, planes):
        self.planes, self.metadata = planes, SimpleNamespace(status=FrameMetadata.Status.Success)


class Request:
    Status = Enum("Status", "Complete Cancelled")

    def __init__(self, cookie):
        self.cookie, self.buffers, self.controls = cookie, {}, {}
        self.add_buffer = self.buffers.__setitem__
        self.set_control, self.reuse = self.controls.__setitem__, self.controls.clear


class Stream:
    pass


class CameraConfiguration(list):
    Status = Enum("Status", "Valid Adjusted Invalid")
    at = list.__getitem__

    def __init__(self, rig, streams):
        super().__init__(streams)
        self.rig = rig

    def validate(self):
        for stream in self:
            name, planes = stream.pixel_format, 1
            if stream.role is StreamRole.Raw:
                stream.size = self.sensor_config.output_size
                stream.pixel_format, pixel_bytes = _granted(self.rig, packed="_" in name)
            elif name == "YUV420":
                pixel_bytes, planes = 1, 1.5
            else:
                pixel_bytes = 4 if name.startswith("X") else 3
            stream.stride = (int(stream.size.width * pixel_bytes) // 64 + 1) * 64  # always padded
            stream.frame_size = int(stream.stride * stream.size.height * planes)
        return self.Status.Adjusted


def _granted(rig, packed):
    """The raw format's name, and its bytes a pixel."""
    prefix, bits = f"S{rig.bayer}" if rig.bayer else "R", rig.sensor.bits
    if not (packed or rig.only_packed):
        return f"{prefix}{16 if rig.pi5 else bits}", 2
    if rig.pi5:
        return f"{rig.bayer or 'MONO'}_PISP_COMP1", 1
    return f"{prefix}{bits}_CSI2P", bits / 8


class Camera:
    def __init__(self, manager, rig):
        self.manager, self.rig, self.queue = manager, rig, deque()
        self.queue_request, self.create_request = self.queue.append, Request
        sensor = rig.sensor
        self.id = f"/stand-in/{sensor.model}@1a"
        self.properties = _by_id(
            Model=sensor.model,
            Location=2,
            Rotation=180,
            ColorFilterArrangement=0 if rig.bayer else 5,
            UnitCellSize=Size(sensor.pitch_nm, sensor.pitch_nm),
            PixelArraySize=Size(*max(sensor.modes)),
        )
        ranges = _RANGES | (_COLOUR_RANGES if rig.bayer else {})
        ranges |= _FOCUS_RANGES if sensor.motorised else {}
        ranges["AnalogueGain"] = sensor.least_gain, 16.0, 1.0
        self.controls = {Id(name): Range(*limits) for name, limits in ranges.items()}

    def acquire(self):
        if self.rig.forbidden:
            raise RuntimeError("Failed to acquire camera: Permission denied")
        if self.rig.busy:
            raise RuntimeError("Failed to acquire camera: Device or resource busy")
        self.rig.busy = True

    def release(self):
        self.rig.busy = False

    def generate_configuration(self, roles):
        sensor = self.rig.sensor
        formats = SimpleNamespace(
            pixel_formats=[f"{'SRGGB' if self.rig.bayer else 'R'}{sensor.bits}_CSI2P"],
            sizes=lambda _: [Size(*size) for size in self.rig.modes],
        )
        streams = (SimpleNamespace(role=role, formats=formats, stream=Stream()) for role in roles)
        return CameraConfiguration(self.rig, streams)

    def configure(self, configuration):
        self.configuration, size = configuration, configuration.sensor_config.output_size
        self.crop = Rectangle(*self.rig.sensor.modes[size.width, size.height])
        limits = Range(Rectangle(0, 0, 64, 64), self.crop, self.crop)
        self.controls[Id("ScalerCrop", ControlType.Rectangle)] = limits
        for name, lines in (
            ("ExposureTime", self.rig.sensor.exposure_lines[0]),
            ("FrameDurationLimits", size.height + _BLANKING_LINES),
        ):
            self.controls[Id(name)] = Range(int(lines * self.rig.line_us), *_RANGES[name][1:])

    def start(self, initial):
        self.rig.controls = _by_name(initial)
        self.rig.lens = self.rig.controls.get("LensPosition", 1.0)
        self.halt, self.scan, self.af_state = threading.Event(), deque(), controls.AfStateEnum.Idle
        self.clock_us, self.shown = 0, deque(maxlen=self.rig.pixels_lag + 1)
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def stop(self):
        self.halt.set()
        self.thread.join()
        self.queue.clear()

    def _run(self):
        rig, pending = self.rig, deque([{}] * _CONTROL_DELAY)
        is_balancing = rig.bayer and rig.controls.get("AwbEnable", True)
        hidden = _HIDDEN_FRAMES + (_WHITE_BALANCE_FRAMES if is_balancing else 0)
        while not self.halt.wait(self._seconds_to_wait()):
            self.clock_us += self._timing()[1]
            hidden -= 1
            if hidden < 0 and self.queue and not rig.unplugged:
                request = self.queue.popleft()
                self._expose(request)
                pending.append(_by_name(request.controls))
                self._obey(pending.popleft())
                request.status = Request.Status.Complete
                self.manager.ready.append(request)
                os.eventfd_write(self.manager.event_fd, 1)

    def _seconds_to_wait(self):
        """A scan in good light is hurried, since nearly every test begins with one."""
        seconds = self._timing()[1] / 1e6
        is_hurried = self.scan and seconds < 0.05
        return seconds / self.rig.speed / (8 if is_hurried else 1)

    def _obey(self, asked):
        """The lens takes a position only in manual mode."""
        state = self.rig.controls
        if asked.get("AfMode", state.get("AfMode")):
            asked.pop("LensPosition", None)
        state.update(asked)

    def _timing(self):
        """The exposure and the frame's duration, in microseconds. Both are whole lines."""
        state, line_us = self.rig.controls, self.rig.line_us
        is_manual = state.get("ExposureTimeMode") == 1 and not self.rig.ignores_exposure
        shortest, longest = state.get("FrameDurationLimits", (33_333, 33_333))
        wanted = (state["ExposureTime"] if is_manual else 20_000) // line_us
        frame_lines = min(max(wanted + _READ_OUT_LINES, shortest // line_us), longest // line_us)
        _, fewest, step = self.rig.sensor.exposure_lines
        lines = max(min(wanted, frame_lines - _READ_OUT_LINES), fewest) // step * step
        return lines * line_us, frame_lines * line_us if self.rig.states_whole_lines else shortest

    def _expose(self, request):
        rig, state, (exposure_us, frame_us) = self.rig, self.rig.controls, self._timing()
        gain = state["AnalogueGain"] if state.get("AnalogueGainMode") == 1 else 2.0
        gain = max(gain, rig.sensor.least_gain)
        focus = self._focus() if rig.sensor.motorised else {}
        self.shown.append(exposure_us)
        for stream in self.configuration:
            # A scan's frames keep their old pixels, which saves the tests much time.
            if stream.role is StreamRole.Raw and "_" not in stream.pixel_format and not self.scan:
                rows, columns = stream.size.height, stream.size.width
                words = np.full((rows, stream.stride // 2), 0xFFFF, "<u2")  # Padding is rubbish.
                shift = 16 - rig.sensor.bits if rig.pi5 else 0
                counts = rig.counts(rows, columns, self.shown[0], gain, self.clock_us)
                words[:, :columns] = counts << shift
                os.pwrite(request.buffers[stream.stream].planes[0].fd, words, 0)
        request.metadata = _by_id(
            ExposureTime=int(exposure_us),
            FrameDuration=int(frame_us),
            AnalogueGain=gain,
            DigitalGain=1.3,  # It does not apply to raw frames.
            SensorBlackLevels=rig.black_levels,
            SensorTimestamp=int(self.clock_us * 1000),
            ScalerCrop=self.crop,
            **focus,
        )

    def _focus(self):
        """A scan goes through the whole range. One that fails leaves the lens anywhere."""
        rig, state, states = self.rig, self.rig.controls, controls.AfStateEnum
        if state.pop("AfTrigger", None) == 0 and state["AfMode"] == 1:
            rig.scans += 1
            found = rig.finds or rig.sharp_at
            self.scan = deque(np.linspace(0, 12, rig.scan_frames).tolist())
            self.scan.append(found + _FOCUS_ERROR if found else 11.0)
            self.af_state = states.Focused if found else states.Failed
        if not state["AfMode"]:
            self.scan, self.af_state = deque(), states.Idle
        if self.scan:
            rig.lens = state["LensPosition"] = self.scan.popleft()
        move = state.get("LensPosition", rig.lens) - rig.lens
        rig.lens += max(-_LENS_SLEW, min(move, _LENS_SLEW))
        return {
            "AfState": states.Scanning if self.scan else self.af_state,
            "LensPosition": rig.lens,
        }


class CameraManager:
    @staticmethod
    @cache
    def singleton():
        return CameraManager()

    def __init__(self):
        self.event_fd, self.ready, self.cameras = os.eventfd(0, os.EFD_NONBLOCK), deque(), []

    def get_ready_requests(self):
        try:
            os.eventfd_read(self.event_fd)
        except BlockingIOError:
            return []
        return [self.ready.popleft() for _ in range(len(self.ready))]


def _by_id(**values):
    return {Id(name): value for name, value in values.items()}


def _by_name(values):
    return {key.name: value for key, value in dict(values).items()}
