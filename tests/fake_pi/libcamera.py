"""Enough of libcamera's Python binding for picamera2 0.3.38. Only the raw stream gets pixels."""

import os
import sys
import threading
import time
from collections import deque, namedtuple
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

_LINE_US = 13
_CONTROL_DELAY = 3  # frames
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
        self.controls = {Id(name): Range(*limits) for name, limits in ranges.items()}

    def acquire(self):
        if self.rig.busy:
            raise RuntimeError("Failed to acquire camera: Device or resource busy")
        self.rig.busy = True

    def release(self):
        self.rig.busy = False

    def generate_configuration(self, roles):
        sensor = self.rig.sensor
        formats = SimpleNamespace(
            pixel_formats=[f"{'SRGGB' if self.rig.bayer else 'R'}{sensor.bits}_CSI2P"],
            sizes=lambda _: [Size(*size) for size in sensor.modes],
        )
        streams = (SimpleNamespace(role=role, formats=formats, stream=Stream()) for role in roles)
        return CameraConfiguration(self.rig, streams)

    def configure(self, configuration):
        self.configuration, size = configuration, configuration.sensor_config.output_size
        self.crop = Rectangle(*self.rig.sensor.modes[size.width, size.height])
        limits = Range(Rectangle(0, 0, 64, 64), self.crop, self.crop)
        self.controls[Id("ScalerCrop", ControlType.Rectangle)] = limits

    def start(self, initial):
        self.rig.controls = _by_name(initial)
        self.halt, self.scan = threading.Event(), deque([controls.AfStateEnum.Idle])
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def stop(self):
        self.halt.set()
        self.thread.join()
        self.queue.clear()

    def _run(self):
        pending = deque([{}] * _CONTROL_DELAY)
        while not self.halt.wait(self.rig.frame_seconds):
            if self.queue and not self.rig.unplugged:
                request = self.queue.popleft()
                pending.append(_by_name(request.controls))
                self.rig.controls.update(pending.popleft())
                self._expose(request)
                request.status = Request.Status.Complete
                self.manager.ready.append(request)
                os.eventfd_write(self.manager.event_fd, 1)

    def _expose(self, request):
        rig, state = self.rig, self.rig.controls
        wanted_us = 20_000 if rig.ignores_exposure else state.get("ExposureTime", 20_000)
        frame_us = state.get("FrameDurationLimits", (33_333, 33_333))[1]
        exposure_us = min(wanted_us, frame_us) // _LINE_US * _LINE_US
        gain = state.get("AnalogueGain", 1.0)
        for stream in self.configuration:
            if stream.role is StreamRole.Raw and "_" not in stream.pixel_format:
                rows, columns = stream.size.height, stream.size.width
                words = np.full((rows, stream.stride // 2), 0xFFFF, "<u2")  # Padding is rubbish.
                shift = 16 - rig.sensor.bits if rig.pi5 else 0
                words[:, :columns] = rig.counts(rows, columns, exposure_us, gain) << shift
                os.pwrite(request.buffers[stream.stream].planes[0].fd, words, 0)
        request.metadata = _by_id(
            ExposureTime=exposure_us,
            AnalogueGain=gain,
            DigitalGain=1.3,  # It does not apply to raw frames.
            SensorBlackLevels=rig.black_levels,
            SensorTimestamp=time.monotonic_ns(),
            ScalerCrop=self.crop,
            **(self._focus() if rig.sensor.motorised else {}),
        )

    def _focus(self):
        """A scan takes a few frames."""
        rig, state, states = self.rig, self.rig.controls, controls.AfStateEnum
        if state.pop("AfTrigger", None) == 0:
            self.scan = deque([states.Scanning] * 8)
            self.scan.append(states.Focused if rig.sharp_at else states.Failed)
        if self.scan[0] == states.Focused and state["AfMode"]:
            state["LensPosition"] = rig.sharp_at
        now = self.scan.popleft() if len(self.scan) > 1 else self.scan[0]
        return {"AfState": now, "LensPosition": state.get("LensPosition", 1.0)}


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
