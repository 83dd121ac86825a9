"""Capturing the next frame while the last is being measured."""

import threading
from collections.abc import Generator

from sso_device.cameras.camera import Camera, Frame


class _Slot:
    """Holds one frame between the capturing thread and the measuring one."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.frame: Frame | None = None
        self.error: Exception | None = None
        self.ended = False


def frames(camera: Camera) -> Generator[Frame, None, None]:
    """The camera's frames, read in a second thread until the generator is closed.

    From a real-time camera only the newest is kept, so a slow consumer never falls behind.
    From any other, none is lost. What the camera raises is raised here.
    """
    slot = _Slot()
    thread = threading.Thread(target=_fill, args=(camera, slot), name="capture", daemon=True)
    thread.start()
    try:
        while True:
            with slot.changed:
                slot.changed.wait_for(lambda: slot.frame or slot.ended)
                frame, slot.frame = slot.frame, None
                slot.changed.notify_all()
            if frame is None:
                break
            yield frame
        if slot.error:
            raise slot.error
    finally:
        with slot.changed:
            slot.ended = True
            slot.changed.notify_all()
        thread.join()


def _fill(camera: Camera, slot: _Slot) -> None:
    try:
        while not slot.ended and (frame := camera.read()):
            with slot.changed:
                slot.changed.wait_for(lambda: camera.realtime or not slot.frame or slot.ended)
                slot.frame = frame
                slot.changed.notify_all()
    except Exception as error:
        slot.error = error
    finally:
        with slot.changed:
            if slot.error and camera.realtime:
                slot.frame = None  # It is as old as the time-out.
            slot.ended = True
            slot.changed.notify_all()
