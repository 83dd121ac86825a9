"""Runs the real picamera2 package on a machine that is no Pi.

Only libcamera and the source of buffer memory are replaced. The stand-in follows what libcamera's
source says that a Pi does, so it is no evidence about hardware.
"""

import os
import sys
from types import SimpleNamespace
from unittest import mock

from tests.fake_pi import libcamera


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
    return picamera2
