"""Capturing the next frame while the last is being measured."""

import threading
from typing import Self

from sso_device.cameras.camera import Camera
from sso_edge.sensor.frame import Frame


class Stream:
    """A camera's frames, read in a second thread until the stream is closed.

    From a real-time camera only the newest is kept, so a slow consumer never falls behind.
    From any other, none is lost. What the camera raises is raised by iterating.
    """

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._changed = threading.Condition()
        self._ready_frame: Frame | None = None
        self._error: Exception | None = None
        self._has_ended = False
        self._thread = threading.Thread(target=self._capture_frames, name="capture", daemon=True)
        self._thread.start()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        """Wait for the next frame. After the last, raise the camera's error if it had one."""
        with self._changed:
            self._changed.wait_for(lambda: self._ready_frame or self._has_ended)
            frame = self.take_ready()
        if frame:
            return frame
        if self._error:
            raise self._error
        raise StopIteration

    def take_ready(self) -> Frame | None:
        """Take the next frame if it has been captured already, and otherwise return None."""
        with self._changed:
            frame = self._ready_frame
            self._ready_frame = None
            self._changed.notify_all()
        return frame

    def close(self) -> None:
        """Stop capturing, and wait for the frame that is being read. The camera stays open."""
        self._end()
        self._thread.join()

    def _capture_frames(self) -> None:
        """Read frames until the camera ends or fails, or the stream is closed."""
        try:
            while not self._has_ended:
                frame = self._camera.read()
                if frame is None:
                    break
                self._hand_over(frame)
        except Exception as error:
            self._error = error
        finally:
            self._end()

    def _hand_over(self, frame: Frame) -> None:
        """Make `frame` the ready one. A recorded frame first waits for the last to be taken."""
        with self._changed:
            if not self._camera.realtime:
                self._changed.wait_for(lambda: not self._ready_frame or self._has_ended)
            self._ready_frame = frame
            self._changed.notify_all()

    def _end(self) -> None:
        """Mark the stream as ended, and wake whichever thread is waiting on it."""
        with self._changed:
            if self._error and self._camera.realtime:
                self._ready_frame = None  # The frame is stale: as old as the camera's time-out.
            self._has_ended = True
            self._changed.notify_all()
