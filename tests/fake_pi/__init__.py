"""Runs the real picamera2 package on a machine that is no Pi.

Only libcamera, the source of buffer memory, the tuning files and the HDR switch are replaced. The
stand-in follows what libcamera's source says that a Pi does, so it is no evidence about hardware.
"""

import os
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np

from sso_edge.common.colorimetry import SRGB_TO_XYZ
from tests.fake_pi import libcamera
from tests.fake_pi.rig import colour_fall_off, fall_off

CCM = np.array([[1.6, -0.45, -0.15], [-0.3, 1.7, -0.4], [0, -0.6, 1.6]])
TO_XYZ = SRGB_TO_XYZ @ CCM / (0.4, 1, 0.65) * (1.05, 1, 1.05)  # in daylight, with no colour shading
_CCM_OFFSETS = {3000: 0.2, 6000: 0.05, 7000: -0.05}


def install(monkeypatch, rig):
    """Make `import picamera2` give the real package, looking at `rig`."""
    monkeypatch.setitem(sys.modules, "libcamera", libcamera)
    for name in ("pykms", "prctl"):  # Imported, but only used for previews and video files.
        monkeypatch.setitem(sys.modules, name, mock.MagicMock())
    import picamera2
    from picamera2.allocators import dmaallocator
    from picamera2.dma_heap import UniqueFD

    class MemfdHeap:
        def alloc(self, name, size):
            descriptor = os.memfd_create(name)
            os.ftruncate(descriptor, size)
            return UniqueFD(descriptor)

        def close(self):
            pass

    monkeypatch.setattr(dmaallocator, "DmaHeap", MemfdHeap)
    monkeypatch.setattr(dmaallocator, "fcntl", SimpleNamespace(ioctl=lambda *_: 0))  # cache sync
    manager = libcamera.CameraManager.singleton()
    monkeypatch.setattr(manager, "cameras", [libcamera.Camera(manager, rig)] if rig else [])
    monkeypatch.setattr(picamera2.Picamera2, "load_tuning_file", lambda name: _tuning(rig, name))
    monkeypatch.setitem(sys.modules, "picamera2.devices", mock.MagicMock())
    monkeypatch.setitem(sys.modules, "picamera2.devices.imx708", _hdr_switch(rig))
    return picamera2


def _tuning(rig, name):
    own = f"{rig.sensor.model}{'' if rig.bayer else '_mono'}.json"
    if name not in (files := rig.tunings or {own: rig.vignetting}):
        raise RuntimeError("Tuning file not found")
    shape = (32, 32) if rig.pi5 else (12, 16)
    gains = 1 / fall_off(shape, files[name])
    alsc = {"luminance_lut": gains.round(3).ravel().tolist()}
    algorithms = [{"rpi.agc": {}}, {"rpi.alsc": alsc}]
    if rig.bayer:  # Daylight lies halfway between the last two of each.
        awb = {"ct_curve": [2500, 0.9, 0.3, 5500, 0.45, 0.6, 7500, 0.35, 0.7]}
        awb |= {"sensitivity_r": 1.05, "sensitivity_b": 1.05}
        red, _, blue = colour_fall_off(shape, rig.colour_shading)
        for key, table in (("calibrations_Cr", 2.2 / red), ("calibrations_Cb", 1.6 / blue)):
            by_kelvin = {3000: table**1.3, 6000: table}  # As in the real files, the least is not 1.
            alsc[key] = [{"ct": ct, "table": t.ravel().tolist()} for ct, t in by_kelvin.items()]
        ccms = [{"ct": ct, "ccm": (CCM + off).ravel().tolist()} for ct, off in _CCM_OFFSETS.items()]
        algorithms += [{"rpi.awb": awb}, {"rpi.ccm": {"ccms": ccms}}]
    return {"version": 2.0, "algorithms": algorithms}


def _hdr_switch(rig):
    """picamera2's own needs the sensor's device node. Like it, this only prints a failure."""

    def switch(enable):
        if rig.busy or rig.hdr == "stuck":
            print("IMX708: Unable to set HDR control in the device node")
        else:
            rig.hdr = enable

    return SimpleNamespace(IMX708=lambda _: SimpleNamespace(set_sensor_hdr_mode=switch, close=int))
