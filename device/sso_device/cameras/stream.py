"""Capturing the next frame while the last is being measured."""

import threading
from typing import Self

from sso_device.cameras.camera import Camera
from sso_edge.sensor.frame import Frame


class Stream:
    """The camera's frames, read in a second thread until this is closed.

    From a real-time camera only the newest is kept, so a slow consumer never falls behind.
    From any other, none is lost. What the camera raises is raised by iterating.
    """

    def __init__(self, camera: Camera) -> None:
        self._camera, self._changed = camera, threading.Condition()
        self._frame: Frame | None = None
        self._error: Exception | None = None
        self._has_ended = False
        self._thread = threading.Thread(target=self._fill, name="capture", daemon=True)
        self._thread.start()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        with self._changed:
            self._changed.wait_for(lambda: self._frame or self._has_ended)
            if frame := self.take_ready():
                return frame
        raise self._error or StopIteration

    def take_ready(self) -> Frame | None:
        """The next frame, if it needs no wait."""
        with self._changed:
            frame, self._frame = self._frame, None
            self._changed.notify_all()
        return frame

    def close(self) -> None:
        """Wait for the frame that is being read."""
        self._end()
        self._thread.join()

    def _end(self) -> None:
        with self._changed:
            if self._error and self._camera.realtime:
                self._frame = None  # It is as old as the time-out.
            self._has_ended = True
            self._changed.notify_all()

    def _fill(self) -> None:
        camera = self._camera
        try:
            while not self._has_ended and (frame := camera.read()):
                with self._changed:
                    self._changed.wait_for(
                        lambda: camera.realtime or not self._frame or self._has_ended
                    )
                    self._frame = frame
                    self._changed.notify_all()
        except Exception as error:
            self._error = error
        finally:
            self._end()
